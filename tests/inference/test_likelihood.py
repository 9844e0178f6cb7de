"""`log_likelihood` against the reference cases, closed forms and a birth-death chain."""

import itertools

import chain
import numpy as np
import pytest
from reference import LIKELIHOODS, population_of, series_of
from scipy import special, stats

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
NEUTRAL = lwf.Population(size=100)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_reference_cases(name):
    case = LIKELIHOODS[name]
    value = lwf.log_likelihood(series_of(case), population_of(case), case.get("initial", "uniform"))
    assert value == pytest.approx(case["log_likelihood"], abs=1e-4)


@pytest.mark.parametrize("noise", [{}, {"pool": 3}, {"error": 0.1}, {"pool": 2, "error": 0.2}])
@pytest.mark.parametrize(
    ("population", "initial"),
    [
        (lwf.Population(size=lwf.Steps([0, 30], [200, 60]), s=0.02, h=2, gain=1e-3), "uniform"),
        (lwf.Population(size=80, s=lambda g: 0.03 * np.cos(g / 20), ploidy=1), 0.3),
        (lwf.Population(size=100, s=-0.02, h=0, selfing=0.5), stats.beta(0.5, 2)),
    ],
)
def test_the_likelihoods_of_all_possible_counts_add_up_to_1(population, initial, noise):
    values = [
        lwf.log_likelihood(
            lwf.TimeSeries([0, 12.5, 60], counts, [1, 2, 1], **noise), population, initial, 1e-5
        )
        for counts in itertools.product(range(2), range(3), range(2))
    ]
    assert np.exp(values).sum() == pytest.approx(1, abs=1e-5)


def test_a_single_sample_gives_sample_probabilities():
    population = lwf.Population(size=500, s=0.01, h=0.2, loss=1e-4)
    chances = lwf.sample_probabilities(population.energy, 0.2, 300 / 2000, 8)
    values = [lwf.log_likelihood(lwf.TimeSeries([300], [k], 8), population, 0.2) for k in range(9)]
    np.testing.assert_allclose(values, np.log(chances), rtol=0, atol=1e-4)


def test_samples_of_one_generation_are_beta_binomial_however_much_they_disagree():
    counts, sizes = np.array([0, 3000, 10]), np.array([3000, 3000, 20])
    choices = np.sum(
        special.gammaln(sizes + 1)
        - special.gammaln(counts + 1)
        - special.gammaln(sizes - counts + 1)
    )
    exact = choices + special.betaln(counts.sum() + 1, (sizes - counts).sum() + 1)
    assert exact < -4000
    assert lwf.log_likelihood(lwf.TimeSeries([0, 0, 0], counts, sizes), NEUTRAL) == pytest.approx(
        exact, abs=1e-4
    )


def test_a_pool_and_miscalls_at_a_known_frequency():
    read = 0.02 + 0.96 * np.arange(31) / 30
    exact = stats.binom.pmf(np.arange(31), 30, 0.2) @ stats.binom.pmf(70, 100, read)
    series = lwf.TimeSeries([0], [70], 100, pool=30, error=0.02)
    assert lwf.log_likelihood(series, NEUTRAL, 0.2) == pytest.approx(np.log(exact), abs=1e-10)


def test_a_polymorphism_that_lasts_far_too_long():
    """The heterozygosity decays as exp(-2t), here to 1e-261."""
    value = lwf.log_likelihood(lwf.TimeSeries([120_000], [1], 2), NEUTRAL, 0.3)
    assert value == pytest.approx(np.log(0.42) - 600, abs=1e-4)


@pytest.mark.parametrize(
    ("s", "counts"), [(0, [1, 14, 29]), (-0.02, [3, 15, 24]), (0.02, [27, 12, 4])]
)
def test_unlikely_data_agree_with_a_birth_death_chain(s, counts):
    series, population = lwf.TimeSeries([0, 30, 60], counts, 30), lwf.Population(size=500, s=s)
    exact, error = chain.extrapolated(
        lambda cells: chain.log_likelihood(series, population, cells), 150
    )
    assert exact < -20 and error < 2e-4
    assert lwf.log_likelihood(series, population) == pytest.approx(exact, abs=1e-4)


def test_nearly_deterministic_selection_of_the_wrong_strength():
    """With a size of 1e12 the frequency follows the logistic curve, from a uniform start."""
    generations, counts = np.array([0, 10, 20]), np.array([20, 150, 380])
    z = np.linspace(-12, 12, 20_001)
    logs = stats.binom.logpmf(counts, 400, special.expit(z[:, None] + 0.05 * generations)).sum(
        axis=1
    )
    exact = special.logsumexp(logs + special.log_expit(z) + special.log_expit(-z)) + np.log(
        z[1] - z[0]
    )
    value = lwf.log_likelihood(
        lwf.TimeSeries(generations, counts, 400), lwf.Population(size=1e12, s=0.05)
    )
    assert exact < -100
    assert value == pytest.approx(exact, abs=1e-4)


def test_a_force_that_jumps_in_x_at_equilibrium():
    force = lwf.Force(lambda x, g: 0.01 * x * (1 - x) * np.sign(0.4 - x))
    population = lwf.Population(size=100, gain=1 / 400, loss=1 / 400, terms=[force])
    x = np.linspace(0, 1, 200_001)
    density = np.exp(-4 * np.abs(x - 0.4))
    exact = np.log(np.trapezoid(density * stats.binom.pmf(3, 10, x)) / np.trapezoid(density))
    assert lwf.log_likelihood(lwf.TimeSeries([4000], [3], 10), population) == pytest.approx(
        exact, abs=1e-4
    )


@pytest.mark.parametrize(
    ("series", "population", "initial"),
    [
        (lwf.TimeSeries([0, 50], [0, 1], 10), NEUTRAL, 0),
        (lwf.TimeSeries([0, 50], [1, 1], 10), lwf.Population(size=100, gain=0.01), 0),
        (
            lwf.TimeSeries([50], [1], 10),
            lwf.Population(size=100, gain=lwf.Steps([0, 50], [0, 0.01])),
            0,
        ),
        (
            lwf.TimeSeries([5, 50], [0, 10], 10),
            NEUTRAL,
            lwf.Distribution.from_atoms([0, 1], [0.5, 0.5]),
        ),
        (lwf.TimeSeries([5], [4], 10, pool=1), NEUTRAL, "uniform"),
    ],
)
def test_impossible_data_give_minus_infinity(series, population, initial):
    assert lwf.log_likelihood(series, population, initial) == -np.inf


def test_certain_data_and_no_data_give_0():
    assert lwf.log_likelihood(lwf.TimeSeries([0, 50], [0, 0], 10), NEUTRAL, 0) == pytest.approx(
        0, abs=1e-12
    )
    assert lwf.log_likelihood(lwf.TimeSeries([0, 50], [0, 0], 0), NEUTRAL) == 0


def test_replicates_add_whatever_their_times():
    several = [
        lwf.TimeSeries([0, 9], [2, 5], 10),
        lwf.TimeSeries([4, 30], [7, 1], 8),
        lwf.TimeSeries([0, 9], [1, 1], 4),
    ]
    each = [lwf.log_likelihood(series, NEUTRAL) for series in several]
    assert lwf.log_likelihood(several, NEUTRAL) == pytest.approx(sum(each), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"series": [3, 9]}, TypeError, r"series is \[3, 9\]; give a TimeSeries"),
        ({"series": []}, TypeError, "one or more"),
        ({"population": lwf.Drift()}, TypeError, "give a Population"),
        ({"initial": "flat"}, ValueError, "initial is 'flat'; give 'uniform'"),
        ({"tolerance": 0}, ValueError, "tolerance is 0"),
    ],
)
def test_bad_input_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        lwf.log_likelihood(
            **{"series": lwf.TimeSeries([0], [1], 2), "population": NEUTRAL} | changes
        )


@pytest.mark.parametrize("h", [-2.50249, -2.6])
def test_the_fate_of_an_allele_beside_an_unstable_equilibrium(h):
    """Grids that miss the layer there swing about the answer, and at the first h two agree."""
    size, s, initial = 2308, 0.066, 0.4387
    # Fixation is long over, and has the chance of a normal distribution's tail.
    middle, spread = h / (2 * h - 1), (8 * size * s * (1 - 2 * h)) ** -0.5
    population = lwf.Population(size=size, s=s, h=h)
    value = lwf.log_likelihood(lwf.TimeSeries([775], [33], 33), population, initial)
    assert value == pytest.approx(stats.norm.logcdf(initial, middle, spread), abs=1e-4)
