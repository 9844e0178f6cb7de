"""`alleles.Population`, and saved results."""

import json
import zipfile

import numpy as np
import pytest
from simplex_reference import CASES, error_of

import lagrangian_wf as lwf
from lagrangian_wf.alleles import Drift, Mutation, Population, Selection, Term, solve

START = [0.2, 0.3, 0.5]


@pytest.mark.parametrize("name", ["genic", "overdominant", "mutation", "linked"])
def test_a_reference_case_in_generations(name):
    case = CASES[name]
    gamma = np.array(case["gamma"])
    population = Population(
        size=20_000 / gamma.ndim,
        ploidy=gamma.ndim,
        fitness=1 + gamma / 40_000,
        mutation=np.divide(case["mutation"], 40_000) if "mutation" in case else None,
        recombination=case["rho"] / 40_000 if "rho" in case else None,
    )
    solution = population.evolve(case["x0"], [40_000 * case["t"]])
    assert error_of(solution[0], case) < 1e-5
    assert solution.units == "generations"


def test_two_alleles_give_the_population_of_two():
    size = lwf.Steps([0, 100, 150], [1000, 100, 2000])
    ours = Population(size=size, fitness=[[1.004, 1.001], [1.001, 1]])
    theirs = lwf.Population(size=size, s=0.002, h=0.25)
    expected = theirs.evolve(0.2, [500], method="auto").lost
    assert ours.evolve([0.2, 0.8], [500]).lost[:, 0] == pytest.approx(expected, abs=2e-5)
    chance = ours.fixation_probability([0.2, 0.8])[0]
    assert chance == pytest.approx(theirs.evolve(0.2, [1e5], method="auto").fixed[0], abs=2e-5)


def test_a_bottleneck_of_one_generation_in_a_function_is_seen():
    population = Population(size=lambda g: 50 if 12_345 <= g < 12_346 else 1e5)
    chance = population.evolve(START, [20_000])[0].sample_probability([1, 1, 0])
    assert chance == pytest.approx(0.12 * np.exp(-19_999 / 2e5 - 1 / 100), abs=1e-5)


def test_names_stand_for_alleles():
    d = Population(size=1000, names=["A", "B", "O"]).evolve(START, [800])[0]
    assert d.probability(present=["B", "O"]) == d.probability(present=[1, 2])
    assert d.marginal("O").lost == pytest.approx(CASES["neutral"]["lost"][2], abs=1e-5)
    with pytest.raises(ValueError, match="one of"):
        d.marginal("C")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"size": 20}, "a size of 20"),
        ({"size": 100, "ploidy": 1, "fitness": [1.2, 1, 1]}, "a fitness difference"),
        ({"size": 100, "ploidy": 1, "mutation": np.full((3, 3), 0.06)}, "a mutation rate"),
    ],
)
def test_it_warns_where_the_diffusion_is_poor(parameters, message):
    with pytest.warns(UserWarning, match=message):
        Population(**parameters).evolve(START, [10], 1e-3)


def test_a_huge_population_follows_the_deterministic_recursion():
    class Migration(Term):
        def velocity(self, x, t):
            return 0.01 * (1 / 3 - x)

    fitness, x = np.array([1.3, 1.1, 1]), np.array(START)
    for _ in range(5):
        x = 0.99 * fitness * x / (fitness @ x) + 0.01 / 3
    population = Population(size=1e14, ploidy=1, fitness=fitness, terms=[Migration()])
    histories = population.simulate(START, [0, 5], replicates=2, rng=0)
    assert histories == pytest.approx(np.array([[START, x]] * 2), abs=1e-5)


def test_a_file_holds_the_whole_result(tmp_path):
    population = Population(size=1000, ploidy=1, fitness=[1.005, 1.002, 1], names=[*"ABO"])
    saved = population.evolve(START, [0, 400])
    saved.save(tmp_path / "run.npz")
    loaded = lwf.load(tmp_path / "run.npz")
    assert (loaded.names, loaded.units, loaded.model) == (saved.names, saved.units, saved.model)
    for name in ("times", "lost", "fixed", "mean"):
        assert (getattr(loaded, name) == getattr(saved, name)).all()
    assert loaded[1].pdf(START) == saved[1].pdf(START)
    assert loaded[1].marginal("A").cdf(0.5) == saved[1].marginal("A").cdf(0.5)
    later = population.evolve(loaded[1], [200]).lost
    assert later == pytest.approx(population.evolve(START, [600]).lost, abs=2e-5)
    with np.load(tmp_path / "run.npz", allow_pickle=False) as arrays:
        assert json.loads(arrays["header"].item())["format"] == 2
        assert {arrays[name].dtype.kind for name in arrays} <= set("fiU")


def test_a_file_that_lacks_an_array_is_refused(tmp_path):
    model = Drift() + Selection(lambda t: [float(t > 5), 0, 0]) + Mutation(np.ones((3, 3)))
    solve(model, START, [1]).save(tmp_path / "run.npz")
    with (
        zipfile.ZipFile(tmp_path / "run.npz") as whole,
        zipfile.ZipFile(tmp_path / "cut", "w") as cut,
    ):
        for name in set(whole.namelist()) - {"0/fine.npy"}:
            cut.writestr(name, whole.read(name))
    with pytest.raises(ValueError, match="damaged"):
        lwf.load(tmp_path / "cut")
