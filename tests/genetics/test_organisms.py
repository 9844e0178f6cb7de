"""Haploids, selfers and an X-linked locus, against formulas in their own units."""

import pickle

import attrs
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom

import lagrangian_wf as lwf
from lagrangian_wf.model.timeline import timeline

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.linspace(0, 1, 11)


@pytest.mark.parametrize("selection", [{"s": 0.3}, {"fitness": (2, 2.6)}])
def test_the_chain_of_haploids(selection):
    population = lwf.Population(size=40, ploidy=1, **selection)
    assert population.evolve_discrete(0.1, 20).fixed[0] == pytest.approx(0.407644, abs=5e-7)
    assert repr(population) == "<Population: haploid; size 40; fitness a 1, A 1.3>"


@pytest.mark.parametrize("selection", [{"s": 0.004}, {"fitness": (2, 2.008)}])
def test_the_diffusion_of_haploids(selection):
    population = lwf.Population(size=501, ploidy=1, **selection)
    assert population.time_unit == 1002
    kimura = np.expm1(-2 * 0.004) / np.expm1(-2 * 501 * 0.004)
    assert population.fixation_probability(1 / 501) == pytest.approx(kimura)


def test_haploids_lose_one_part_in_n_of_their_heterozygosity(tmp_path):
    population = lwf.Population(size=lwf.Steps([0, 100], [400, 200]), ploidy=1)
    population.evolve(0.5, 200).save(tmp_path / "run.npz")
    solution = lwf.load(tmp_path / "run.npz")
    assert solution[0].heterozygosity == pytest.approx(0.5 * np.exp(-0.75), abs=1e-5)
    assert (solution.model["ploidy"], solution.model["h"]) == (1, None)


def test_a_haploid_allele_may_be_lethal():
    assert lwf.Population(size=9, ploidy=1, s=-1).evolve_discrete(0.5, 1).lost[0] == 1
    assert lwf.Population(size=9, ploidy=1, fitness=(0, 3)).evolve_discrete(0.5, 1).fixed[0] == 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"ploidy": 4}, "ploidy is 4; give 1 for haploids or 2"),
        ({"ploidy": "1"}, "ploidy is '1'"),
        ({"ploidy": 1, "h": 0.5}, "h is 0.5; haploids have no dominance"),
        ({"ploidy": 1, "fitness": (1, 1, 1)}, "haploids have no heterozygote"),
        ({"ploidy": 1, "selfing": 0.1}, "selfing is 0.1; haploids"),
        ({"ploidy": 1, "s": -1.5}, "s is -1.5"),
        ({"fitness": (1, 1.1)}, "ploidy=1"),
        ({"selfing": 1.5}, "selfing is 1.5"),
        ({"selfing": lwf.Steps([0, 9], [0, -1])}, "at time 9, selfing is -1"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lwf.Population(size=100, **parameters)


@pytest.mark.parametrize("parameters", [{"ploidy": 1}, {"selfing": 1}])
def test_the_warning_of_a_small_size_counts_copies(parameters):
    lwf.Population(size=100, **parameters).fixation_probability(0.5)
    with pytest.warns(UserWarning, match="poor model"):
        lwf.Population(size=99, **parameters).fixation_probability(0.5)


@pytest.mark.parametrize(
    ("selfing", "mean_f"),
    [
        (0.9, 9 / 11),
        (lwf.Steps([0, 100], [0, 1]), 0.75),
        (lambda g: g / 400, 2 * np.log(2) - 1),
        (lwf.Steps([0, 200], [1, lambda g: g / 200 - 1]), np.log(2)),
    ],
)
@pytest.mark.parametrize("size", [800, lwf.Steps([0, 150], [800, lambda g: 800])])
def test_selfing_speeds_up_drift(size, selfing, mean_f):
    solution = lwf.Population(size=size, selfing=selfing).evolve(0.3, 400, method="auto")
    expected = 0.42 * np.exp(-400 * (1 + mean_f) / 1600)
    assert solution[0].heterozygosity == pytest.approx(expected, abs=1e-5)


def test_the_heterozygosity_of_a_selfer():
    population = lwf.Population(size=800, selfing=0.9)
    solution = population.evolve(0.3, 400)
    assert solution[0].heterozygosity == pytest.approx(0.266589, abs=1e-5)
    assert solution.model["selfing"] == 0.9
    assert repr(population).endswith("; selfing 0.9>")


@pytest.mark.parametrize("selection", [{"s": 0.01, "h": 0.1}, {"fitness": (1, 1.002, 1.02)}])
@pytest.mark.parametrize("selfing", [0.5, lwf.Steps([0, 7], [0, 0.5]), lambda g: g / 20])
def test_selection_under_selfing(selection, selfing):
    population, f = lwf.Population(size=800, selfing=selfing, **selection), 1 / 3
    change = 0.02 * X * (1 - X) * ((1 - f) * (0.1 + 0.8 * X) + f)
    np.testing.assert_allclose(population.energy.velocity(X, 10 / 3200), 3200 * change)


def test_selfing_of_one_generation_is_seen():
    population = lwf.Population(
        size=1e5, fitness=(1, 1.00001, 1), selfing=lambda g: 0.0 + (g // 1 == 7001)
    )
    jumps = timeline(population.energy, 50_000 / population.time_unit).jumps
    assert np.array(jumps) * population.time_unit == pytest.approx([7001, 7002])


def test_the_chain_under_selfing_selects_among_inbred_genotypes():
    population = lwf.Population(size=8, fitness=(1, 1.5, 0.5), selfing=0.5)
    shares = np.array([0.49, 0.42, 0.09]) + np.array([1, -2, 1]) * 0.21 / 3
    survivors = shares * [1, 1.5, 0.5]
    with pytest.warns(UserWarning, match="neutral equilibrium") as caught:
        (law,) = population.evolve_discrete(0.3, 1)
    assert caught[0].filename == __file__
    expected = binom.cdf(range(13), 12, survivors @ [0, 0.5, 1] / survivors.sum())
    np.testing.assert_allclose(law.cdf(np.arange(13) / 12), expected)


def test_the_chain_under_selfing_is_near_a_population_of_individuals():
    """Each offspring is selfed with the chance 0.8, and drawn from parents after selection."""
    rng, size, fitness = np.random.default_rng(0), 90, np.array([1, 1.004, 1.04])
    start = np.array([0.49, 0.42, 0.09]) + np.array([1, -2, 1]) * 0.21 * 2 / 3
    shares = np.tile(start, (20_000, 1))
    for _ in range(60):
        parents = shares * fitness / (shares @ fitness)[:, None]
        selfed = parents @ [[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]]
        x = parents @ [0, 0.5, 1]
        crossed = np.column_stack([(1 - x) ** 2, 2 * x * (1 - x), x**2])
        shares = rng.multinomial(size, 0.8 * selfed + 0.2 * crossed) / size
    x = shares @ [0, 0.5, 1]
    (law,) = lwf.Population(size=size, fitness=fitness, selfing=0.8).evolve_discrete(0.3, 60)
    assert (law.mean, law.variance) == pytest.approx((x.mean(), x.var()), abs=0.007)


@pytest.mark.parametrize("parameters", [{"ploidy": 1}, {"selfing": lwf.Steps([0, 5], [0, 0.5])}])
def test_they_can_be_changed_and_sent_to_another_process(parameters):
    population = attrs.evolve(lwf.Population(size=100, **parameters), s=0.01, size=200)
    assert population == lwf.Population(size=200, s=0.01, **parameters)
    assert pickle.loads(pickle.dumps(population)).energy == population.energy


def test_the_recipe_for_an_x_linked_locus():
    """Two thirds of the 1500 copies are in females, and a third in males of fitness 1 + 2s."""
    s, h = 0.005, 0

    def scale_density(x):
        females, males = 2 * s * (h * x + (1 - 2 * h) * x**2 / 2), 2 * s * x
        return np.exp(-2 * 1500 * (2 * females + males) / 3)

    population = lwf.Population(size=0.75 * 1000, s=4 * s / 3, h=(1 + 2 * h) / 4)
    found = population.fixation_probability(1 / 1500)
    assert found == pytest.approx(
        quad(scale_density, 0, 1 / 1500)[0] / quad(scale_density, 0, 1)[0]
    )
    assert found == pytest.approx(0.007678, abs=5e-7)
