"""`lagrangian-wf fit`. The horses' counts are from Ludwig et al. (2009)."""

import csv
import io
import json
import math
from pathlib import Path

import pytest

import lagrangian_wf as lwf

HORSES = "ASIP 0 10 1 22 15 20 12 20 15 36 18 38\nMC1R 0 10 0 22 1 20 6 20 13 36 24 38\n"
AGES = "horses.txt --years-ago 20000,13100,3700,2800,1100,500 --generation-time 5"
FIT = f"fit {AGES} --size 2500 --gain 1e-6 --loss 1e-6 --workers 1"
# s, its interval and ln L, by independent methods.
FITS = {
    "ASIP": (0.000590, -0.000538, 0.001782, -18.9311),
    "MC1R": (0.003467, 0.000233, 0.006959, -18.2303),
}


@pytest.fixture(autouse=True)
def _horses(tmp_path):
    (tmp_path / "horses.txt").write_text(HORSES)


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def check_horses(rows):
    assert [row["locus"] for row in rows] == list(FITS)
    for row, (*s, log_likelihood) in zip(rows, FITS.values(), strict=True):
        assert [float(row[name]) for name in ("s", "s_low", "s_high")] == pytest.approx(s, abs=3e-6)
        assert float(row["log_likelihood"]) == pytest.approx(log_likelihood, abs=1e-3)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_horses(run, workers):
    out, err = run(f"{FIT} --format csv --workers {workers}")
    check_horses(records(out))
    assert out.startswith(
        "locus,s,s_low,s_high,log_likelihood,null_log_likelihood,statistic,p_value,warning,error,"
        "chromosome,position,allele,frequency,copies\n"
    )
    for understood in ("2 loci", "6 samples", "generation 0 to 3900", "fitness aa 1, Aa 1, AA 1"):
        assert understood in err


def test_on_a_dask_cluster(run):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        out = run(f"{FIT} --format json --scheduler {cluster.scheduler_address}").out
    check_horses(json.loads(out))


def test_bounds_and_several_parameters(run):
    (row,) = json.loads(run(f"{FIT} --locus MC1R --free s=-0.001:0.002 --format json").out)
    assert row["s"] == pytest.approx(0.002)
    assert "bound" in row["warning"]
    command = f"{FIT} --locus MC1R --free 's=0:0.01, h=0:1' --format csv"
    (row,) = records(run(command).out)
    assert list(row)[1:7] == ["s", "s_low", "s_high", "h", "h_low", "h_high"]
    assert float(row["log_likelihood"]) >= FITS["MC1R"][-1] - 1e-3


def test_the_start_the_pool_and_the_error_reach_the_likelihood(run):
    Path("one.sync").write_text("X\t7\tA\t0:1:0:0:0:0\t0:0:0:0:0:0\nX\t8\tA\t0:2:0:0:0:0\t.\n")
    flags = "--generations 0,5 --size 100 --initial 0.25 --pool 4 --error 0.1 --workers 1"
    first, second = json.loads(run(f"fit one.sync {flags} --format json").out)
    # A read is T with the chance 0.1 + 0.8 y, and the pool's y has mean 1/4 and variance 3/64.
    chances = [math.exp(row["null_log_likelihood"]) for row in (first, second)]
    assert chances == pytest.approx([0.3, 0.3**2 + 0.8**2 * 3 / 64], rel=1e-3)
    assert (first["locus"], first["allele"]) == ("X:7", "T")


@pytest.mark.parametrize(("flag", "start"), [("", 4000), ("--start 4500", 4500)])
def test_ages_place_the_samples_in_a_demes_model(run, flag, start):
    Path("model.yaml").write_text(
        "time_units: generations\n"
        "demes: [{name: a, epochs: [{start_size: 4000, end_time: 600}, {start_size: 900}]}]"
    )
    out = run(f"fit {AGES} --demes model.yaml {flag} --locus ASIP --format json --workers 1").out
    generations = [start - ago for ago in (4000, 2620, 740, 560, 220, 100)]
    series = lwf.TimeSeries(generations, [0, 1, 15, 12, 15, 18], [10, 22, 20, 20, 36, 38])
    population = lwf.Population(size=lwf.Steps([0, start - 600], [4000, 900]))
    expected = lwf.log_likelihood(series, population)
    assert json.loads(out)[0]["null_log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_a_bad_locus_is_reported_and_names_stay_text(run):
    bad = "".join(f"@{n} 0 10 x 22 1 20 6 20 13 36 24 38\n" for n in range(12))
    Path("horses.txt").write_text(HORSES + bad)
    out, err = run(f"{FIT} --format csv", status=2)
    check_horses(records(out)[:2])
    last = records(out)[-1]
    assert (last["locus"], last["s"]) == ("'@11", "")
    assert last["error"] == "line 14: count is 'x'; give a number"
    assert err.count("count is 'x'") == 10
    assert "loci with an error: 12" in err
    assert "line 3: count is 'x'" in run(f"{FIT} --locus @0", status=2).err


@pytest.mark.parametrize(
    ("flags", "drawn"),
    [("", "p = 0.05 / 2"), ("--locus ASIP", "Locus ASIP"), ("--locus ASIP --format csv", "ASIP")],
)
def test_plots(run, flags, drawn):
    assert "0.00058" in run(f"{FIT} {flags} --plot fit.svg").out
    assert drawn in Path("fit.svg").read_text("utf-8")


def test_ctrl_c_keeps_the_rows_that_were_written(run, monkeypatch):
    def interrupted(*arguments, scan=lwf.scan, **settings):
        yield from scan(*arguments, **settings)
        raise KeyboardInterrupt

    monkeypatch.setattr(lwf, "scan", interrupted)
    check_horses(records(run(f"{FIT} --format csv", status=130).out))
    check_horses(json.loads(run(f"{FIT} --format json", status=130).out))
    assert "MC1R" in run(FIT, status=130).out


def test_a_terminal_shows_the_progress(run, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "0/2" in run(f"{FIT} --format csv").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"fit {AGES}", "--size is missing"),
        ("fit absent.csv --size 10", "absent.csv: No such file"),
        ("fit horses.txt --size 10", "give --generations, counted forward, or --years-ago"),
        ("fit horses.txt --size 10 --years-ago 9,5", "--years-ago has 2 entries"),
        (f"{FIT} --locus KIT", "--locus KIT is not in horses.txt"),
        (f"{FIT} --free t", "--free"),
        (f"{FIT} --free s=0", "as in s=0:0.1,h"),
        (f"{FIT} --initial 2", "--initial is 2"),
        (f"{FIT} --pool 0", "--pool is 0"),
        (f"{FIT} --start 5000", "--demes is not given"),
        (f"{FIT} --samples horses.txt", "--samples is given, but horses.txt is not a VCF"),
        (f"{FIT} --plot horses.txt", "ends in .png"),
    ],
)
def test_bad_input_is_named_by_its_flag(run, line, message):
    out, err = run(line, status=2)
    assert not out
    assert message in err.splitlines()[-1]


def test_a_late_sweep_is_answered_and_names_the_flag_for_mutation(run):
    path = Path(__file__).parent / "late_sweep.csv"
    (row,) = records(run(f"fit {path} --ploidy 1 --size 1e7 --format csv").out)
    assert row["warning"].endswith("if it arose late, give --gain")
    assert 0 < float(row["s_low"]) < float(row["s_high"]) < 0.0057
