import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lagrangian_wf as lwf

Q = np.linspace(0.001, 0.999, 200)


def as_given(initial):
    return lwf.solve(lwf.Drift(), initial, [0])[0]


@pytest.fixture(scope="module", params=["absorbing", "spikes", "one way"])
def solved(request):
    mutation = {"absorbing": (0, 0), "spikes": (0.3, 0.6), "one way": (0.2, 0)}[request.param]
    energy = lwf.Drift() + lwf.Selection(3) + lwf.Mutation(*mutation)
    return lwf.solve(energy, 0.4, [0.4], tolerance=1e-4)[0]


@pytest.mark.parametrize("shape", [(2, 5), (0.3, 0.6), (0.01, 4), (4000, 9000)])
def test_a_beta_law_is_held_as_scipy_has_it(shape):
    law = stats.beta(*shape)
    d, x = as_given(law), law.ppf(Q)
    assert_allclose(d.pdf(x), law.pdf(x), rtol=1e-7)
    assert_allclose(d.cdf(x), Q, atol=1e-9)
    assert_allclose(d.ppf(Q), x, rtol=1e-6)
    assert (d.mean, d.variance) == pytest.approx((law.mean(), law.var()), abs=1e-10)
    assert_allclose(
        d.sample_probabilities(300), stats.betabinom(300, *shape).pmf(range(301)), atol=1e-10
    )


def test_a_density_with_gaps_is_found_and_scaled():
    d = as_given(lambda x: 1 if 0.1 < x < 0.2 or 0.6 < x < 0.9 else 0)
    assert_allclose(d.cdf([0.1, 0.15, 0.4, 0.9]), [0, 0.125, 0.25, 1], atol=1e-12)
    assert_allclose(d.ppf([0, 0.125, 0.5, 1]), [0.1, 0.15, 0.7, 0.9], atol=1e-12)
    assert_allclose(d.pdf([0.15, 0.4]), [2.5, 0])


@pytest.mark.parametrize("x0", [0, 0.3, 1])
def test_a_point_is_an_atom(x0):
    d = as_given(x0)
    assert (d.lost, d.fixed, d.mean, d.variance) == (x0 == 0, x0 == 1, x0, 0)
    assert d.cdf([x0 - 1e-9, x0]).tolist() == [0, 1]
    assert d.ppf([0, 0.5, 1]).tolist() == [x0] * 3
    assert_allclose(d.sample_probabilities(5), stats.binom(5, x0).pmf(range(6)), atol=1e-15)


def test_the_density_integrates_to_the_distribution_function(solved):
    x = np.linspace(0.01, 0.99, 200_001)
    integral = integrate.cumulative_trapezoid(solved.pdf(x), x)
    assert_allclose(integral, solved.cdf(x[1:]) - solved.cdf(x[0]), atol=1e-7)


def test_quantiles_invert_the_distribution_function(solved):
    q = solved.lost + Q * (1 - solved.lost - solved.fixed)
    assert_allclose(solved.cdf(solved.ppf(q)), q, atol=1e-9)
    assert solved.cdf([-1, 0, 1, np.inf]).tolist() == [0, solved.lost, 1, 1]
    assert solved.ppf([solved.lost / 2, 1 - solved.fixed / 2]).tolist() == [0, 1]


def test_moments_samples_and_draws_describe_the_same_law(solved):
    x = np.sin(np.linspace(0, np.pi / 2, 100_001)[:-1]) ** 2
    assert solved.mean == pytest.approx(np.trapezoid(1 - solved.cdf(x), x), abs=1e-8)
    assert solved.expect(lambda x: x) == pytest.approx(solved.mean, abs=1e-14)
    spread = 2 * (solved.mean * (1 - solved.mean) - solved.variance)
    assert solved.heterozygosity == pytest.approx(spread, abs=1e-14)
    assert solved.sample_probabilities(2)[1] == pytest.approx(spread, abs=1e-14)
    draws = solved.rvs(20_000, rng=0)
    assert abs(draws.mean() - solved.mean) < 4 * np.sqrt(solved.variance / 20_000)
    assert abs(np.mean(draws == 1) - solved.fixed) < 4 * 0.5 / np.sqrt(20_000)


def test_shapes_follow_the_argument(solved):
    for method in (solved.pdf, solved.cdf, solved.ppf):
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
    assert solved.rvs((2, 3), rng=1).tolist() == solved.rvs((2, 3), rng=1).tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.ppf(1.5), "q is 1.5"),
        (lambda d: d.pdf(np.nan), "x holds nan"),
        (lambda d: d.rvs(-1), "size is -1"),
        (lambda d: d.sample_probabilities(2.5), "n is 2.5"),
        (lambda d: d.sample_probabilities(10**9), "from 1 to 1,000,000"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(as_given(0.5))
