"""Starts whose density is infinite inside (0, 1)."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import roots_jacobi

import lagrangian_wf as lwf
from lagrangian_wf.results.fitting import as_distribution

pytestmark = pytest.mark.filterwarnings("error")


def beta_rule(a, b, loc, scale):
    """Gauss-Jacobi nodes and weights for a beta law, which average polynomials exactly."""
    u, weights = roots_jacobi(30, b - 1, a - 1)
    return loc + scale * (1 + u) / 2, weights / weights.sum()


def cusp_rule(pole, power):
    """The same for |x - pole|^(power - 1)."""
    (x, v), (y, w) = beta_rule(1, power, 0, pole), beta_rule(power, 1, pole, 1 - pole)
    weights = np.r_[v * pole**power, w * (1 - pole) ** power]
    return np.r_[x, y], weights / weights.sum()


BETAS = [(2, 0.5, 0, 0.5), (0.5, 2, 0.2, 0.7), (0.1, 0.3, 0.1, 0.6), (0.9, 0.02, 0.001, 0.01)]
STARTS = {
    **{f"law {beta}": (stats.beta(*beta), beta_rule(*beta)) for beta in BETAS},
    **{f"pdf {beta}": (stats.beta(*beta).pdf, beta_rule(*beta)) for beta in BETAS[:2]},
    "cusp": (lambda x: abs(x - 0.3) ** -0.5, cusp_rule(0.3, 0.5)),
    "steep cusp": (lambda x: abs(x - 0.37) ** -0.9, cusp_rule(0.37, 0.1)),
    "scalar": (lambda x: 1 / math.sqrt(abs(x - 0.5)), cusp_rule(0.5, 0.5)),
    "nan at the pole": (lambda x: (x < 0.5) / np.sqrt(abs(x - 0.5)), beta_rule(1, 0.5, 0, 0.5)),
}


@pytest.mark.parametrize("name", STARTS)
def test_a_pole_in_every_solver(name):
    initial, (x, weights) = STARTS[name]
    drift, times = lwf.Drift(), [0, 0.05]
    exact = [weights @ lwf.sample_probabilities(drift, x, t, 10) for t in times]
    assert lwf.sample_probabilities(drift, initial, 0.05, 10) == pytest.approx(exact[1], abs=1e-8)
    series, solved = lwf.neutral_series(initial, times), lwf.solve(drift, initial, times)
    for i, expected in enumerate(exact):
        assert series[i].sample_probabilities(10) == pytest.approx(expected, abs=1e-8)
        assert solved[i].sample_probabilities(10) == pytest.approx(expected, abs=1e-5)


def test_a_law_with_a_pole_in_the_middle():
    law = stats.dgamma(0.3, loc=0.4, scale=0.01)
    d, x = as_distribution(law), np.linspace(0.301, 0.5, 50)
    assert d.cdf(x) == pytest.approx(law.cdf(x), abs=1e-8)
    assert (d.mean, d.variance) == pytest.approx((0.4, law.var()), abs=1e-10)


def test_a_law_with_nearly_all_its_mass_at_the_ends():
    assert as_distribution(stats.beta(1e-8, 3e-8)).mean == pytest.approx(0.25, abs=1e-10)


def test_a_pole_whose_mass_floats_cannot_tell_warns():
    with pytest.warns(UserWarning, match="initial is so steep at x = 0.316228.*scipy.stats"):
        as_distribution(lambda x: abs(x * x - 0.1 + 1e-17) ** -0.99)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (lambda x: 1 / abs(x - 0.3), "near x = 0.3, as if its mass is infinite"),
        (lambda x: (x - 0.5) ** -2, "near x = 0.5, as if its mass is infinite"),
        (lambda x: np.where(abs(x - 0.3) < 0.01, np.inf, 1), "initial is inf at x = 0.29"),
        (lambda x: np.sqrt(x - 0.3), "initial is nan"),
    ],
)
def test_a_density_without_a_finite_mass_is_refused(density, message):
    with pytest.raises(ValueError, match=message):
        as_distribution(density)


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(0.2, 0.3),
        stats.uniform(0.25, 1e-7),
        stats.truncnorm(-1, 2, 0.4, 0.1),
        stats.triang(0.3, 0.1, 0.7),
        stats.norm(0.31, 1e-7),
        stats.loguniform(1e-9, 0.5),
        stats.beta(2, 1e5),
    ],
    ids=lambda law: law.dist.name,
)
def test_laws_with_jumps_kinks_and_narrow_peaks(law):
    d, q = as_distribution(law), np.linspace(0.01, 0.99, 30)
    assert d.cdf(law.ppf(q)) == pytest.approx(q, abs=1e-7)
    assert d.mean == pytest.approx(law.mean(), rel=1e-8)


def test_a_light_narrow_peak_on_a_wide_law_is_found_by_the_cdf():
    class Mixture(stats.rv_continuous):
        def _pdf(self, x):
            return 0.999 + 0.001 * stats.norm.pdf(x, 0.3137, 1e-7)

        def _cdf(self, x):
            return 0.999 * x + 0.001 * stats.norm.cdf(x, 0.3137, 1e-7)

    mean = as_distribution(Mixture(a=0, b=1)()).mean
    assert mean == pytest.approx(0.999 * 0.5 + 0.001 * 0.3137, abs=1e-10)


@pytest.mark.parametrize("law", [stats.beta(0.02, 0.2, 0.25, 0.75), stats.beta(0.3, 0.1, 0.3, 0.7)])
def test_a_pole_at_1_that_scipy_reads_with_rounding(law):
    assert as_distribution(law).mean == pytest.approx(law.mean(), abs=1e-9)


@pytest.mark.parametrize("law", [stats.beta([1, 2], 2), stats.beta(-1, 2)])
def test_a_law_with_bad_parameters_is_refused(law):
    with pytest.raises(ValueError, match=r"^initial is .*one number for each parameter"):
        as_distribution(law)
