"""`scan` gives the numbers of `fit`, a row for each locus, however the work is shared out."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import lagrangian_wf as lwf
from lagrangian_wf.inference import scanning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POPULATION, GENERATIONS = lwf.Population(size=2000), [0, 100, 200, 300]


def simulated(count):
    rng = np.random.default_rng(0)
    histories = [
        lwf.Population(size=2000, s=s).simulate(np.ones_like, GENERATIONS, count, rng)
        for s in (0, 0.03)
    ]
    return [lwf.TimeSeries(GENERATIONS, row, 30) for row in rng.binomial(30, np.vstack(histories))]


def test_each_row_has_the_numbers_of_fit():
    leaps = [lwf.TimeSeries(GENERATIONS, [k, 59, 1, 60], 60) for k in range(6)]
    others = [lwf.TimeSeries([0, 7], [1, 9], 12, pool=20), leaps[:2], lwf.TimeSeries([0], [0], 0)]
    loci = simulated(6) + leaps + others
    rows = list(lwf.scan(loci, POPULATION))
    assert [row["locus"] for row in rows] == list(range(len(loci)))
    for row, series in zip(rows[:13] + rows[-3:], loci[:13] + others, strict=True):
        fit = lwf.fit(series, POPULATION)
        for name in ("log_likelihood", "null_log_likelihood"):
            assert row[name] == pytest.approx(getattr(fit, name), abs=1e-3)
        assert [row["s"], row["s_low"], row["s_high"]] == pytest.approx(
            [fit.estimates["s"], *fit.interval("s")], rel=2e-3, abs=5e-5
        )
        assert (bool(row["warning"]), row["error"]) == (bool(fit.warnings), "")


def test_a_peak_between_far_apart_values_is_as_high_as_in_a_fit():
    population, generations = lwf.Population(size=10_000), range(0, 4001, 500)
    counts = [[11, 34, 39, *[40] * 6], [8, 19, 37, *[40] * 6], [5, 2, *[0] * 7]]
    loci = [lwf.TimeSeries(generations, row, 40) for row in counts]
    for row, series in zip(lwf.scan(loci, population), loci, strict=True):
        there = lwf.log_likelihood(series, lwf.Population(size=10_000, s=row["s"]))
        assert row["log_likelihood"] == pytest.approx(there, abs=5e-4)


def test_a_locus_that_fails_has_an_error_and_the_rest_go_on():
    good = lwf.TimeSeries([0, 50], [0, 0], 10)
    loci = {
        "a": good,
        "impossible": lwf.TimeSeries([0, 50], [0, 3], 10),
        "text": "x",
        "far": lwf.TimeSeries([1e20], [0], 2),
        "b": good,
    }
    rows = {row["locus"]: row for row in lwf.scan(loci, POPULATION, initial=0)}
    assert list(rows) == list(loci)
    assert [bool(row["error"]) for row in rows.values()] == [False, True, True, True, False]
    assert list(rows["text"]) == list(rows["a"]) and rows["text"]["s"] is None
    assert "impossible" in rows["impossible"]["error"]


def test_several_free_parameters():
    series = lwf.TimeSeries(GENERATIONS, [6, 14, 15, 26], 30)
    free = {"s": (-0.02, 0.02), "size": (100, 1e4)}
    (row,) = lwf.scan([("x", series)], POPULATION, free)
    assert row["log_likelihood"] >= lwf.fit(series, POPULATION).log_likelihood - 1e-3
    assert row["size_low"] <= row["size"] <= row["size_high"]


def test_rows_are_streamed(monkeypatch):
    monkeypatch.setattr(scanning, "_BLOCK", 4)
    endless = itertools.cycle(simulated(2))
    assert len(list(itertools.islice(lwf.scan(endless, POPULATION), 6))) == 6


def test_the_rows_are_the_same_however_the_work_is_shared_out(monkeypatch):
    monkeypatch.setattr(scanning, "_BLOCK", 5)
    loci = simulated(6)
    serial = list(lwf.scan(loci, POPULATION))
    assert list(lwf.scan(loci, POPULATION, workers=2)) == serial
    with ThreadPoolExecutor(2) as threads:
        assert list(lwf.scan(loci, POPULATION, executor=threads)) == serial
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert list(lwf.scan(loci, POPULATION, executor=client.get_executor())) == serial


def test_bad_arguments_are_refused_before_any_locus_is_read():
    with pytest.raises(ValueError, match="give some of"):
        lwf.scan(itertools.count(), POPULATION, free=["gamma"])
    with pytest.raises(TypeError, match="give read_counts"):
        lwf.scan("sites.vcf", POPULATION)


def test_a_short_series_gets_its_interval_beside_a_long_one():
    short, long = lwf.TimeSeries([0, 5], [20, 20], 40), lwf.TimeSeries([0, 20000], [20, 30], 40)
    population = lwf.Population(size=1e5)
    rows = list(lwf.scan([short, long, short], population))
    # Drift is negligible, so 5 s is the difference of two logits, each of variance 1 / 10.
    for row in rows[::2]:
        assert (row["s_low"], row["s_high"]) == pytest.approx((-0.175, 0.175), abs=0.003)
    assert rows[1]["s"] == pytest.approx(lwf.fit(long, population).estimates["s"], rel=0.01)


def test_a_later_bottleneck_that_is_too_small_for_the_diffusion_is_warned_of():
    population = lwf.Population(size=lwf.Steps([0, 40, 45], [5000, 8, 5000]))
    (row,) = lwf.scan([lwf.TimeSeries([0, 50, 100], [8, 20, 31], 40)], population)
    assert "a size of 8" in row["warning"]
