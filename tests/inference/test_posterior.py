"""`posterior`, against Bayes' rule in closed form and on a birth-death chain."""

import chain
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lagrangian_wf as lwf

POPULATION = lwf.Population(size=500, s=0.01, gain=1e-4)


@pytest.mark.parametrize("sizes", [0, 1])
def test_without_data_it_is_the_plain_law(sizes):
    """A sample that is all but noise takes the general route."""
    series = lwf.TimeSeries([30], [0], sizes, error=0.5 - 1e-9)
    found, plain = (
        lwf.posterior(series, POPULATION, [0, 10, 80], 0.2),
        POPULATION.evolve(0.2, [0, 10, 80]),
    )
    for a, b in zip(found, plain, strict=True):
        assert_allclose(a.sample_probabilities(30), b.sample_probabilities(30), rtol=0, atol=2e-5)


@pytest.mark.parametrize(("count", "size"), [(3, 8), (4, 40), (30, 300), (0, 5000)])
def test_a_first_sample_gives_a_beta_law_that_then_evolves(count, size):
    law = stats.beta(count + 1, size - count + 1)
    found = lwf.posterior(lwf.TimeSeries([0], [count], size), POPULATION, [0, 20])
    for a, b in zip(found, POPULATION.evolve(law, [0, 20]), strict=True):
        assert_allclose(a.sample_probabilities(30), b.sample_probabilities(30), rtol=0, atol=2e-5)
    assert found[0].ppf([0.025, 0.975]) == pytest.approx(law.ppf([0.025, 0.975]), rel=1e-3)


@pytest.mark.parametrize("counts", [[5, 14], [0, 30]])
def test_the_means_between_two_samples_agree_with_a_birth_death_chain(counts):
    population = lwf.Population(size=500)

    def means(cells):
        x, half = chain.nodes(cells), chain.transition(population.energy, 0, 10 / 2000, cells)
        first, last = stats.binom.pmf(np.array(counts)[:, None], 30, x)
        first = first * np.convolve(np.diff(x), [0.5, 0.5])
        laws = [
            first * (half @ half @ last),
            first @ half * (half @ last),
            first @ half @ half * last,
        ]
        return [law @ x / law.sum() for law in laws]

    exact, error = chain.extrapolated(means, 100)
    solution = lwf.posterior(lwf.TimeSeries([0, 20], counts, 30), population, [0, 10, 20])
    assert error < 1e-5
    assert_allclose(solution.mean, exact, rtol=0, atol=1e-5)
    assert (solution.units, solution.lost[1]) == ("generations", 0)


def test_each_of_a_list_has_its_own():
    several = [lwf.TimeSeries([0], [count], 8) for count in (3, 5)]
    assert [s.mean[0] for s in lwf.posterior(several, POPULATION, [0])] == pytest.approx([0.4, 0.6])


def test_impossible_data_have_none():
    with pytest.raises(ValueError, match="impossible"):
        lwf.posterior(lwf.TimeSeries([9], [1], 8), lwf.Population(size=500), [5], initial=0)
