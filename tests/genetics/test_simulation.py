"""`Population.simulate`, against the discrete chain and, at large sizes, against theory."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[1] / "data"
GRID = np.linspace(0, 1, 201)[:-1] + 1e-9
MODELS = {
    "neutral": lambda: lwf.Population(size=lambda g: 30 if g < 4 else 8),
    "recessive": lambda: lwf.Population(size=25, s=0.1, h=0),
    "haploid": lambda: lwf.Population(size=40, s=-0.3, ploidy=1),
    "selfing": lambda: lwf.Population(size=30, s=0.04, h=0.1, selfing=lwf.Steps([0, 5], [0, 0.9])),
    "demes": lambda: lwf.Population.from_demes(DATA / "founder.yaml", "island", start=20, s=0.02),
    "terms": lambda: lwf.Population(
        size=15, terms=lwf.Force(lambda x, g: 0.3 * np.cos(g) * x * (1 - x))
    ),
}


def assert_drawn_from(frequencies, law):
    """Kolmogorov's test, at a level under 1e-4."""
    found = (frequencies[:, None] <= GRID).mean(axis=0)
    assert np.abs(found - law.cdf(GRID)).max() < 2.3 / np.sqrt(len(frequencies))


@pytest.mark.parametrize("given", [None, "fixed", "lost", "present", "segregating"])
@pytest.mark.parametrize("initial", [0.2, stats.beta(2, 5)], ids=["point", "beta"])
@pytest.mark.parametrize("name", MODELS)
def test_histories_agree_with_the_chain(name, initial, given):
    population, generations = MODELS[name](), [1, 6, 20]
    histories = population.simulate(initial, generations, 20_000, rng=1, given=given)
    laws = population.evolve_discrete(initial, generations, given)
    for column in [2] if given in ("present", "segregating") else range(3):
        assert_drawn_from(histories[:, column], laws[column])


def test_mutation_and_migration():
    population = lwf.Population(
        size=20, gain=0.01, loss=0.02, migration=0.03, migrant_frequency=0.9
    )
    for given in (None, "present"):
        histories = population.simulate(0, 7, 20_000, rng=2, given=given)
        assert_drawn_from(histories[:, 0], population.evolve_discrete(0, 7, given)[0])


@pytest.mark.parametrize("given", ["present", "segregating"])
def test_the_last_generation_conditions_the_whole_history(given):
    population, start = lwf.Population(size=10, s=-0.05), stats.beta(2, 5)
    plain = population.simulate(start, [0, 5, 25], 200_000, rng=3)
    kept = plain[(plain[:, -1] > 0) & ((plain[:, -1] < 1) | (given == "present"))]
    histories = population.simulate(start, [0, 5, 25], 20_000, rng=4, given=given)
    assert histories.min() > 0
    np.testing.assert_allclose(histories.mean(axis=0), kept.mean(axis=0), atol=0.012)
    np.testing.assert_allclose(np.cov(histories.T), np.cov(kept.T), atol=0.004)


def test_conditions_too_rare_for_a_float():
    population = lwf.Population(size=600, ploidy=1, s=-0.6)
    for given, last in (("fixed", 8), ("present", 900)):
        histories = population.simulate(1 / 600, last, 4000, rng=5, given=given)
        assert_drawn_from(histories[:, 0], population.evolve_discrete(1 / 600, last, given)[0])


def test_the_shape_and_the_seed():
    population = lwf.Population(size=50, s=0.01)
    assert population.simulate(0.123, 7).shape == (1, 1)
    for given in (None, "fixed", "present"):
        first = population.simulate(0.123, [0, 3, 3, 9], 5, rng=6, given=given)
        assert first.shape == (5, 4)
        assert (first[:, 0] == 0.123).all()
        assert (first[:, 1] == first[:, 2]).all()
        again = population.simulate(0.123, range(10), 5, np.random.default_rng(6), given)
        np.testing.assert_array_equal(again[:, [0, 3, 3, 9]], first)
        assert population.simulate(0.123, 0, given=given).tolist() == [[0.123]]


def test_a_huge_population_follows_selection_with_the_variance_of_drift():
    histories = lwf.Population(size=1e9, ploidy=1, s=0.1).simulate(0.1, [1, 30], 5000, rng=7)
    odds = 1.1 ** np.array([1, 30]) / 9
    expected = odds / (1 + odds)
    assert histories.mean(axis=0) == pytest.approx(expected, abs=5e-6)
    assert histories[:, 0].var() == pytest.approx(expected[0] * (1 - expected[0]) / 1e9, rel=0.08)


def test_a_neutral_mutation_that_is_fixed_survives_any_bottleneck():
    """Given fixation, the mean of 1 - x falls by one part in the number of copies."""
    population = lwf.Population(size=lwf.Steps([0, 10], [1e9, 5]))
    histories = population.simulate(0, [0, 9, 14], 20_000, rng=8, given="fixed")
    assert histories.min() == 5e-10
    assert histories.mean(axis=0) == pytest.approx([5e-10, 5e-9, 1 - 0.9**5], rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("selection", "given"),
    [
        ({"s": 0.01}, "fixed"),
        ({"s": -0.01, "h": 0.2, "selfing": 0.2}, "fixed"),
        ({"fitness": (1, 0.99, 1.01)}, "lost"),
    ],
)
def test_large_sweeps_take_the_diffusions_time(selection, given):
    population, start = lwf.Population(size=5000, **selection), float(given == "lost")
    histories = population.simulate(start, range(0, 4000, 4), 600, rng=9, given=given)
    assert (histories[:, -1] == 1 - start).all()
    assert (histories != start).all()
    times = 4 * (histories != 1 - start).sum(axis=1) - 2
    expected = population.absorption_time(abs(start - 1e-4), given)
    assert times.mean() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("s", [0.01, -0.01])
def test_a_sweep_in_a_billion(s):
    population = lwf.Population(size=1e9, s=s)
    histories = population.simulate(0, range(5000), 100, rng=10, given="fixed")
    times = (histories < 1).sum(axis=1)
    assert times.mean() == pytest.approx(population.absorption_time(5e-10, "fixed"), rel=0.03)


def test_a_large_population_starts_from_the_conditioned_density():
    population = lwf.Population(size=1e4, s=1e-4)
    starts = population.simulate(stats.uniform(), 0, 50_000, rng=11, given="lost")
    x = (np.arange(1000) + 0.5) / 1000
    chances = np.exp(-4 * x) - np.exp(-4)
    assert starts.mean() == pytest.approx(x @ chances / chances.sum(), abs=0.004)


def test_the_diffusions_fate_warns_under_strong_selection():
    with pytest.warns(UserWarning, match="poor model") as caught:
        lwf.Population(size=1e5, s=0.3).simulate(0, 5, given="fixed")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({}, {"replicates": 0}, "replicates is 0"),
        ({}, {"replicates": 1e9}, "replicates is 1000000000"),
        ({}, {"rng": "seed"}, "rng is 'seed'"),
        ({}, {"generations": 2.5}, "generations holds 2.5"),
        ({}, {"generations": [5, 2]}, "increasing"),
        ({}, {"initial": 2}, "initial is 2"),
        ({"size": 1e20}, {}, "size comes to 2e\\+20"),
        ({"terms": lwf.Force(lambda x, g: 0.9 + 0 * x)}, {}, "outside"),
        ({}, {"given": "present"}, "over 5000 copies"),
        ({"gain": lwf.Steps([0, 5], [1e-4, 0])}, {"given": "fixed"}, "without mutation or"),
        ({"size": 2500}, {"given": "present", "generations": 20_000}, "give fewer"),
    ],
)
def test_what_cannot_be_done_is_refused(parameters, arguments, message):
    population = lwf.Population(**{"size": 1e6} | parameters)
    with pytest.raises((ValueError, TypeError), match=message):
        population.simulate(**{"initial": 0.5, "generations": 5} | arguments)


@pytest.mark.parametrize("given", ["fixed", "lost"])
def test_a_large_population_that_changes_follows_the_conditioned_diffusion(given):
    size, s = lwf.Steps([0, 100, 200], [5000, 3000, 20_000]), lwf.Steps([0, 150], [0.002, 0.0005])
    population = lwf.Population(size=size, s=s)
    law = population.evolve(0.01, [120, 300], method="auto", given=given).columns()
    histories = population.simulate(0.01, [120, 300], replicates=3000, rng=0, given=given)
    assert (
        np.abs(histories.mean(axis=0) - law["mean"]) < 4 * np.sqrt(law["variance"] / 3000)
    ).all()
    plain = population.evolve(0.01, [300], method="auto").mean[0]
    assert abs(plain - law["mean"][1]) > 8 * np.sqrt(law["variance"][1] / 3000)
