"""`--term module:name`."""

import json
import math
import sys
from pathlib import Path

import pytest

import lagrangian_wf as lwf

# Each of the first four is s = 0.001 in the diffusion.
MINE = """
import math
import lagrangian_wf as lwf

print("hello")

def function(x, generation):
    return 0.001 * x * (1 - x)

class Subclass(lwf.Term):
    def velocity(self, x, t):
        return function(x, t)

instance = lwf.Force(lambda x, t: 0.001 * x * (1 - x))
half = lambda x, t: 0.0005 * x * (1 - x)
both = lwf.Force(half) + lwf.Force(half)

def mutation(x, generation): return 1e-4 * (1 - x)
def seasons(x, generation): return function(x, 0) * math.cos(generation / 50)
def scaled(x, t): return 30 * x * (1 - x)
def timeless(x): return 0 * x
def misspelt(x, t): return y
def scalar(x, t): return 1e-3 * math.sin(math.pi * x)
def short(x, t): return [0.0][int(t / 50)] * x
class Needy(lwf.Selection): pass
drift, number = lwf.Drift(), 3
"""
EVOLVE = "evolve --size 1000 --initial 0.1 --generations 200 --method auto"
COUNTS = "locus,generation,count,size\n" + "".join(
    f"{locus},{g},{count},40\n"
    for locus, counts in {"a": (5, 9, 20), "b": (20, 15, 16)}.items()
    for g, count in zip((0, 50, 100), counts, strict=True)
)


@pytest.fixture(autouse=True)
def _modules(run, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(MINE)
    Path("broken.py").write_text("import no_such_package")
    Path("garbled.py").write_text("def f(:")
    Path("leaving.py").write_text("raise SystemExit(0)")
    Path("counts.csv").write_text(COUNTS)
    yield
    sys.modules.pop("mine", None)


def rows(run, line):
    return json.loads(run(f"{line} --format json").out)


@pytest.mark.parametrize("names", ["function", "Subclass", "instance", "both", "half half"])
def test_each_kind_of_term_gives_kimuras_fixation_probability(run, names):
    flags = " ".join(f"--term mine:{name}" for name in names.split())
    (row,) = rows(run, f"fixation --size 1000 --initial 0.1 {flags}")
    assert row["fixation_probability"] == pytest.approx(math.expm1(-0.4) / math.expm1(-4))


@pytest.mark.parametrize("line", [EVOLVE, "spectrum --size 1000 --n 4"])
def test_a_term_is_per_generation_as_the_flags_are(run, line):
    found, expected = (rows(run, f"{line} {more}") for more in ("--term mine:instance", "--s 1e-3"))
    for row, other in zip(found, expected, strict=True):
        assert row == pytest.approx(other, abs=2e-5)


def test_its_time_is_the_generation_and_its_name_is_shown_and_saved(run):
    assert "; terms mine:seasons\n" in run(f"{EVOLVE} --term mine:seasons --save run.npz").out
    saved = lwf.load("run.npz")
    same = lwf.Population(size=1000, s=lambda g: 0.001 * math.cos(g / 50))
    assert saved.mean == pytest.approx(same.evolve(0.1, 200, method="auto").mean, abs=2e-5)
    assert saved.model["terms"][0]["imported_from"] == "mine:seasons"


def test_a_mutation_term_gets_the_columns_that_the_flag_gets(run):
    found, expected = (rows(run, f"{EVOLVE} {f}") for f in ("--term mine:mutation", "--gain 1e-4"))
    assert found[0]["nearly_lost"] == pytest.approx(expected[0]["nearly_lost"], abs=2e-5)


def assert_the_term_takes_the_place_of_some_s(run, flags):
    line = "fit counts.csv --size 1000"
    found, plain = rows(run, f"{line} --term mine:instance {flags}"), rows(run, line)
    assert [row["s"] for row in found] == pytest.approx([r["s"] - 1e-3 for r in plain], abs=5e-5)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_lambda_reaches_the_workers_of_a_fit(run, workers):
    assert_the_term_takes_the_place_of_some_s(run, f"--workers {workers}")


def test_a_dask_worker_imports_the_module_itself(run):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert_the_term_takes_the_place_of_some_s(run, f"--scheduler {cluster.scheduler_address}")


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine", "give a module and a name in it, such as mine:balancing"),
        ("code/mine:function", "put its folder on PYTHONPATH"),
        ("mine.py:function", "leave out the .py, as in mine:function"),
        ("yours:function", "there is no module yours in"),
        ("broken:f", "No module named 'no_such_package' (broken.py, line 1)"),
        ("garbled:f", "SyntaxError: invalid syntax (garbled.py, line 1)"),
        ("leaving:f", "importing leaving fails with SystemExit"),
        ("mine:funktion", "mine.py has no funktion; give one of function, Subclass, instance"),
        ("mine:number", "it is 3; give a function"),
        ("mine:timeless", "it takes (x); let it take (x, generation)"),
        ("mine:Needy", "make an instance in the module"),
        ("mine:misspelt", "NameError: name 'y' is not defined (mine.py, line 22)"),
        ("mine:scalar", "use NumPy's functions"),
        ("mine:short", "with IndexError: list index out of range (mine.py, line 24)"),
        ("mine:scaled", "--term holds one with a velocity of 7.5; give the change in frequency"),
        ("mine:drift", "leave it out, since --size sets the drift"),
    ],
)
def test_a_slip_is_explained(run, reference, message):
    printed = run(f"{EVOLVE} --term {reference}", status=2)
    assert message in printed.err
    assert not printed.out


@pytest.mark.parametrize(
    ("name", "message"), [("mutation", "brings a lost allele back"), ("seasons", "changes with")]
)
def test_fixation_refuses_a_term_that_leaves_no_fate_to_compute(run, name, message):
    assert message in run(f"fixation --size 1000 --term mine:{name}", status=2).err


@pytest.mark.parametrize("column", ["term", "terms", "scaled_terms"])
def test_no_cell_of_a_table_names_code(run, column):
    Path("models.csv").write_text(f"size,initial,generations,{column}\n100,0.5,1,mine:function\n")
    run("batch models.csv --workers 1", status=2)
    assert "mine" not in sys.modules
