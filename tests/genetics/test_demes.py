"""`Population.from_demes`: the direction of time, the epochs, and what one population cannot be."""

import copy
import json
import re
import sys
from pathlib import Path

import demes
import numpy as np
import pytest

import lagrangian_wf as lwf

DATA = Path(__file__).parents[1] / "data"
BOTTLENECK = """\
description: a crash, as at Hévíz
time_units: generations
demes:
  - name: only
    epochs:
      - {start_size: 1e4, end_time: 500}
      - {start_size: 1e2, end_time: 100}
      - {start_size: 1e4}
"""
FAMILY = """\
time_units: years
generation_time: 10
demes:
  - name: root
    epochs: [{start_size: 800, end_time: 4000}, {start_size: 400, end_time: 1000}]
  - name: east
    ancestors: [root]
    start_time: 3000
    epochs:
      - {start_size: 100, end_size: 1600, end_time: 1000}
      - {end_size: 600, size_function: linear}
  - name: west
    ancestors: [root]
    epochs: [{start_size: 500}]
"""
MIXED = """\
  - name: mixed
    ancestors: [east, west]
    proportions: [0.5, 0.5]
    start_time: 500
    epochs: [{start_size: 70}]
"""


def east(more="", start=450, **options):
    return lwf.Population.from_demes(demes.loads(FAMILY + more), "east", start=start, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_bottleneck_removes_heterozygosity(tmp_path, encoding):
    (tmp_path / "model.yaml").write_text(BOTTLENECK, encoding)
    population = lwf.Population.from_demes(tmp_path / "model.yaml", start=500)
    assert population.energy.is_stepwise()
    before, after = population.evolve(0.5, [0, 500])
    assert after.heterozygosity / before.heterozygosity == pytest.approx(0.13466, abs=2e-5)


def test_a_deme_is_followed_back_through_its_ancestor():
    population = east(s=0.001)
    sizes = {0: 800, 49: 800, 50: 400, 149: 400, 150: 100, 250: 400, 350: 1600, 400: 1100, 450: 600}
    assert {g: population.size(g) for g in sizes} == pytest.approx(sizes)
    assert population.s == 0.001


def test_a_run_may_start_within_an_epoch_of_growth():
    population = east(start=200)
    assert population.size(0) == pytest.approx(400)
    integral = 100 / np.log(4) * (1 / 400 - 1 / 1600) + 100 / 1000 * np.log(1600 / 600)
    solution = population.evolve(0.5, 200)
    assert solution[0].heterozygosity == pytest.approx(0.5 * np.exp(-integral / 2), abs=1e-5)
    assert "exponential from 100 to 1600" in solution.model["size"]["values"][0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("migrations: [{demes: [east, west], rate: 1e-3}]", "migration from west into east"),
        ("pulses: [{sources: [west], dest: east, time: 500, proportions: [0.1]}]", "pulse"),
    ],
)
def test_migrants_are_refused_unless_ignored(more, message):
    with pytest.raises(ValueError, match=f"{message}.*ignore_migration"):
        east(more)
    assert east(more, ignore_migration=True) == east()


@pytest.mark.parametrize(
    ("more", "start"),
    [
        ("migrations: [{source: east, dest: west, rate: 1e-3}]", 450),
        ("migrations: [{source: east, dest: root, rate: 1e-3}]", 450),  # After the line left root.
        ("migrations: [{source: west, dest: east, rate: 1e-3, end_time: 500}]", 50),
        ("pulses: [{sources: [west], dest: east, time: 500, proportions: [0.1]}]", 50),
        (MIXED, 450),
    ],
)
def test_what_does_not_touch_the_line_is_no_obstacle(more, start):
    assert east(more, start) == east(start=start)


def test_admixture_is_refused_only_within_the_run():
    graph = demes.loads(FAMILY + MIXED)
    with pytest.raises(ValueError, match=r"admixture of east and west.*at most 50"):
        lwf.Population.from_demes(graph, "mixed", start=51, ignore_migration=True)
    assert lwf.Population.from_demes(graph, "mixed", start=50).size(0) == 70


def test_cloning_is_refused():
    graph = demes.loads(BOTTLENECK.replace("1e2,", "1e2, cloning_rate: 0.5,"))
    with pytest.raises(ValueError, match="cloning"):
        lwf.Population.from_demes(graph, start=101)
    assert lwf.Population.from_demes(graph, start=100).size(0) == 1e4


def test_selfing_comes_from_the_file():
    population = lwf.Population.from_demes(DATA / "selfing.yaml", start=400)
    assert population.selfing == 0.9
    assert population.evolve(0.3, 400)[0].heterozygosity == pytest.approx(0.266589, abs=1e-5)
    with pytest.raises(ValueError, match="selfing is given beside"):
        lwf.Population.from_demes(DATA / "selfing.yaml", start=400, selfing=0.5)
    with pytest.raises(ValueError, match=r"selfing is 0\.9; haploids"):
        lwf.Population.from_demes(DATA / "selfing.yaml", start=400, ploidy=1)
    assert east(selfing=0.5).selfing == 0.5


def test_selfing_changes_with_the_epochs():
    graph = demes.loads(BOTTLENECK.replace("1e4", "300").replace("1e2,", "1e2, selfing_rate: 1,"))
    population = lwf.Population.from_demes(graph, start=520)
    found = population.evolve(0.5, 520)[0].heterozygosity
    assert found == pytest.approx(0.5 * np.exp(-120 / 600 - 400 / 100), abs=1e-5)
    copies = np.repeat([600, 100, 600], [20, 400, 100])
    chain = population.evolve_discrete(0.5, range(1, 521)).columns()["heterozygosity"]
    np.testing.assert_allclose(chain, np.cumprod(1 - 1 / copies) / 2)


def test_the_sizes_of_a_file_may_count_haploids():
    population = lwf.Population.from_demes(DATA / "last_generation.yaml", start=10, ploidy=1)
    found = population.evolve_discrete(0.5, 10)[0].heterozygosity
    assert found == pytest.approx(0.5 * (1 / 2) * (199 / 200) ** 9)


def test_nothing_runs_past_the_end():
    with pytest.raises(ValueError, match=r"past the present.*at most 450"):
        east().evolve(0.5, [100, 451])
    with pytest.raises(ValueError, match="at most 350"):
        lwf.Population.from_demes(demes.loads(FAMILY), "root", start=450).evolve_discrete(0.5, 351)
    with pytest.raises(ValueError, match="after the present"):
        east().fixation_probability(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 100}, "deme is not given; give one of root, east, west"),
        ({"deme": "East", "start": 100}, "deme is 'East'"),
        ({"deme": "east", "start": -100}, "start is -100"),
        ({"deme": "root", "start": 100}, "root ended 100 generations ago"),
        ({"deme": "east", "start": 100, "size": 5}, "size is given"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        lwf.Population.from_demes(demes.loads(FAMILY), **arguments)


@pytest.mark.parametrize("text", ["", "size,s\n1,2", "demes: [", BOTTLENECK.replace("1e2", "-1")])
def test_a_bad_file_is_named(tmp_path, text):
    (tmp_path / "bad.yaml").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=r"bad\.yaml is not a valid Demes model"):
        lwf.Population.from_demes(tmp_path / "bad.yaml", start=10)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "demes", None)
    with pytest.raises(ImportError, match=r"\[demes\]"):
        lwf.Population.from_demes("model.yaml", start=10)


@pytest.mark.parametrize(
    ("name", "deme", "start", "expected"),
    [("founder", "island", 20, 0.357583), ("last_generation", "a", 10, 0.366646)],
)
def test_an_epoch_holds_its_end_and_not_its_start(name, deme, start, expected):
    """One generation has 4 copies, and the others 400."""
    population = lwf.Population.from_demes(DATA / f"{name}.yaml", deme, start=start)
    found = population.evolve_discrete(0.5, [start])[0].heterozygosity
    assert found == pytest.approx(0.5 * (3 / 4) * (399 / 400) ** (start - 1))
    assert found == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("years", [1, 0.1, 0.7, 28.1])
def test_the_chain_has_the_sizes_that_demes_gives(years):
    def graph(unit):
        model = demes.Builder(time_units="years", generation_time=unit)
        epochs = [(30, 30, 11), (3, 9, 7), (2, 2, 6), (20, 5, 3), (4, 4, 0)]
        fields = [{"start_size": a, "end_size": b, "end_time": t * unit} for a, b, t in epochs]
        model.add_deme("a", epochs=fields)
        return model.resolve()

    copies = np.array([round(2 * graph(1)["a"].size_at(ago)) for ago in range(12, -1, -1)])
    solution = lwf.Population.from_demes(graph(years), start=13).evolve_discrete(0.5, range(1, 14))
    np.testing.assert_allclose(solution.columns()["heterozygosity"], np.cumprod(1 - 1 / copies) / 2)


def test_the_rounded_time_of_an_admixture_is_a_start():
    population = lwf.Population.from_demes(DATA / "admixed_years.yaml", "c", start=172.414)
    assert population.evolve(0.5, 172.414)[0].heterozygosity == pytest.approx(0.324918, abs=1e-5)
    with pytest.raises(ValueError, match="admixture"):
        lwf.Population.from_demes(DATA / "admixed_years.yaml", "c", start=172.42)


@pytest.mark.parametrize("digits", [6, 10])
@pytest.mark.parametrize("years", [3, 7, 29])
@pytest.mark.parametrize(
    ("model", "deme"),
    [
        (FAMILY + MIXED, "mixed"),
        (FAMILY + "pulses: [{sources: [west], dest: east, time: 500, proportions: [0.1]}]", "east"),
        (FAMILY.replace("1600,", "1600, cloning_rate: 0.5,"), "east"),
    ],
    ids=["admixture", "pulse", "cloning"],
)
def test_the_start_that_a_message_shows_is_accepted(model, deme, years, digits):
    graph = demes.loads(model.replace("generation_time: 10", f"generation_time: {years}"))
    with pytest.raises(ValueError) as refusal:
        lwf.Population.from_demes(graph, deme, start=2000 / years)
    shown = float(re.search(r"([\d.]+) generations ago", str(refusal.value))[1])
    start = float(f"{shown:.{digits}g}")
    assert lwf.Population.from_demes(graph, deme, start=start).size.end == start


@pytest.mark.parametrize("method", ["evolve", "evolve_discrete"])
@pytest.mark.parametrize("years", [7, 29])
def test_the_last_generation_that_a_message_shows_is_accepted(method, years):
    graph = demes.loads(FAMILY.replace("generation_time: 10", f"generation_time: {years}"))
    evolve = getattr(lwf.Population.from_demes(graph, "root", start=150), method)
    with pytest.raises(ValueError) as refusal:
        evolve(0, 150)
    shown = float(re.search(r"at most ([\d.]+),", str(refusal.value))[1])
    assert shown == pytest.approx(150 - 1000 / years, abs=1)
    for last in (shown, float(f"{shown:g}")):
        assert evolve(0, last).times[-1] == last


def test_the_cause_of_an_invalid_epoch_is_kept():
    with pytest.raises(ValueError, match=r"epoch\[1\].*must have start_time > end_time"):
        lwf.Population.from_demes(DATA / "epochs_forward.yaml", start=10)


def spoiled(data):
    """Copies of nested data, each with one value left out or replaced."""
    for key in data if isinstance(data, dict) else range(len(data)):
        shorter = copy.copy(data)
        del shorter[key]
        yield shorter
        inner = spoiled(data[key]) if isinstance(data[key], dict | list) else []
        for value in [None, -1, "x", [[]], {"x": 1}, *inner]:
            changed = copy.copy(data)
            changed[key] = value
            yield changed


def test_no_invalid_file_shows_python(tmp_path):
    model = {
        "time_units": "generations",
        "defaults": {"epoch": {"start_size": 9}},
        "demes": [
            {"name": "a", "epochs": [{"end_time": 9}, {"end_size": 5, "size_function": "linear"}]},
            {"name": "b", "ancestors": ["a"], "proportions": [1], "start_time": 5},
        ],
        "migrations": [{"demes": ["a", "b"], "rate": 0.1}],
        "pulses": [{"sources": ["a"], "dest": "b", "proportions": [0.1], "time": 2}],
    }
    internals = (
        r"<class|<file>|\(\W|Attribute|typing\.|object|operand|instances|unhashable|invalid \w+$"
    )
    refused = 0
    for text in [*map(json.dumps, spoiled(model)), "- demes", "demes: *a", "demes: &a [*a]"]:
        (tmp_path / "bad.yaml").write_text(text)
        try:
            lwf.Population.from_demes(tmp_path / "bad.yaml", "b", start=1, ignore_migration=True)
        except ValueError as error:
            assert not re.search(internals, str(error)), text
            refused += 1
    assert refused > 150


def test_the_sizes_have_a_short_repr():
    size = lwf.Population.from_demes(DATA / "last_generation.yaml", start=10).size
    assert "2 epochs, from 200 in generation 0 to 2 in generation 10>" in repr(size)
