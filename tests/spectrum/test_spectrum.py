"""`frequency_spectrum` against the reference cases, Wright's formula and the coalescent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import SPECTRA, population_of
from scipy import integrate, linalg, special, stats

import lagrangian_wf as lwf

DRIFT = lwf.Drift()


def assert_close(spectrum, expected, share=1e-6):
    assert spectrum[0] == spectrum[-1] == 0 <= spectrum.min()
    assert_allclose(spectrum[1:-1], expected, rtol=0, atol=share * np.max(expected))


def from_density(density, n):
    """The classes of a density of sites, given as x(1-x) f at x and 1 - x, by trapezoids."""
    z = np.linspace(-35, 35, 7001)
    x, rest = special.expit(z), special.expit(-z)
    return stats.binom.pmf(np.arange(1, n)[:, None], n, x) @ density(x, rest) * (z[1] - z[0])


def coalescent(n, clock, source):
    """Under drift the classes obey a closed linear system: Moran's, on the clock dt / size."""
    k = np.arange(1, n)
    rates = k * (n - k) * 1.0
    matrix = np.diag(-2 * rates) + np.diag(rates[1:], 1) + np.diag(rates[:-1], -1)
    spectrum = 1 / k
    for duration, size in zip(clock, source, strict=True):
        spectrum = size / k + linalg.expm(matrix * duration) @ (spectrum - size / k)
    return spectrum


@pytest.mark.parametrize("name", SPECTRA)
def test_the_reference_cases(name):
    case = SPECTRA[name]
    population = population_of(case)
    time = case["generations"] / population.time_unit
    assert_close(lwf.frequency_spectrum(population.energy, case["n"], time), case["spectrum"])


@pytest.mark.parametrize("n", [2, 20, 1000])
@pytest.mark.parametrize("time", [0, 0.3])
def test_neutral_equilibrium_is_theta_over_k(n, time):
    assert_close(lwf.frequency_spectrum(DRIFT, n, time, theta=7), 7 / np.arange(1, n), 1e-8)


@pytest.mark.parametrize("n", [20, 1000])
@pytest.mark.parametrize("gamma", [-1e5, -2000, -90, -1e-3, 3, 150, 2000, 1e5])
def test_equilibrium_under_selection_is_wrights(gamma, n):
    def wright(x, rest):
        ratio = np.expm1(-abs(gamma) * rest) / np.expm1(-abs(gamma))
        return ratio * np.exp(min(gamma, 0) * x)

    energy = DRIFT + lwf.Selection(gamma)
    expected = from_density(wright, n)
    assert_close(lwf.frequency_spectrum(energy, n), expected)
    assert_close(lwf.frequency_spectrum(energy, n, time=0.01), expected)


@pytest.mark.parametrize(("gamma", "h"), [(-3000, 0), (-300, 2), (40, 0), (60, 2), (-90, -1)])
def test_equilibrium_with_dominance(gamma, h):
    def wright(x, _):
        def potential(y):
            return -gamma * y * (2 * h + (1 - 2 * h) * y)

        top = potential(np.linspace(0, 1, 101)).max()

        def above(y):
            if y > 1 - 1e-9:
                return (1 - y) * np.exp(potential(y) - top)
            return integrate.quad(lambda v: np.exp(potential(v) - top), y, 1, epsabs=0)[0]

        keep = potential(x) < 600
        losses = np.array([above(y) if kept else 0 for y, kept in zip(x, keep, strict=True)])
        return np.exp(-potential(x)) * losses / above(0)

    assert_close(
        lwf.frequency_spectrum(DRIFT + lwf.Selection(gamma, h), 30), from_density(wright, 30)
    )


def test_a_history_of_steps_and_of_growth_follows_the_coalescent():
    size = lwf.Steps([0, 0.01, 0.03], [1, 0.1, 5])
    spectrum = lwf.frequency_spectrum(lwf.Drift(size), 200, 0.0301)
    assert_close(spectrum, coalescent(200, [0.2, 0.0001 / 5], [0.1, 5]))

    edges = np.linspace(0, 0.2, 2001)
    clock = -np.diff(np.exp(-10 * edges)) / 10
    expected = coalescent(12, clock, np.diff(edges) / clock)
    assert_close(lwf.frequency_spectrum(lwf.Drift(lambda t: np.exp(10 * t)), 12, 0.2), expected)


def test_strong_selection_through_a_change_in_size_is_never_negative():
    """Sites this rare never meet, and soon follow Wright's density at the new size."""
    energy = lwf.Drift(lwf.Steps([0, 0.01], [1, 5])) + lwf.Selection(-1e5)
    spectrum = lwf.frequency_spectrum(energy, 1000, 0.05)
    assert_close(spectrum, 5 * from_density(lambda x, _: np.exp(-5e5 * x), 1000))


@pytest.mark.parametrize("shape", [np.abs, np.sign])
def test_a_force_with_a_kink_or_a_jump_reaches_wrights_law(shape):
    """After a change in size the spectrum relaxes to that of the density, worked out in pieces."""
    force = lwf.Force(lambda x, t: 6 * x * (1 - x) * shape(x - 0.3))
    y = np.linspace(0, 1, 200_001)
    potential = -0.5 * 6 * np.append(0, np.cumsum(shape((y[1:] + y[:-1]) / 2 - 0.3) * y[1]))
    above = integrate.cumulative_simpson(np.exp(potential)[::-1], dx=y[1], initial=0)[::-1]
    density = 0.5 * np.exp(-potential) * above / above[0]
    expected = from_density(lambda x, _: np.interp(x, y, density), 10)
    spectrum = lwf.frequency_spectrum(
        lwf.Drift(lwf.Steps([0, 1e-3], [1, 0.5])) + force, 10, 8, 1, 1e-5
    )
    assert_close(spectrum, expected, 1e-5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"energy": DRIFT + lwf.Mutation(0.1)}, ValueError, "each site mutates once"),
        (
            {"energy": DRIFT + lwf.Migration(lwf.Steps([0, 0.5], [0, 1]), 0.2), "time": 1},
            ValueError,
            "recurrent mutation or migration at t = 0.75",
        ),
        ({"energy": DRIFT + lwf.Selection(1e4, h=2)}, OverflowError, "weaker balancing selection"),
        ({"n": 1}, ValueError, "n is 1; give a whole number from 2"),
        ({"time": -1}, ValueError, "time is -1"),
        ({"theta": -1}, ValueError, "theta is -1"),
        ({"tolerance": 1}, ValueError, "tolerance is 1"),
    ],
)
def test_what_has_no_spectrum_is_refused_with_the_reason(arguments, error, message):
    with pytest.raises(error, match=message):
        lwf.frequency_spectrum(**{"energy": DRIFT} | arguments)


@pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
@pytest.mark.parametrize("s", [-1e-6, -0.007, -0.1])
def test_collocation_answers_for_human_growth_as_steps_of_constant_size_do(s, monkeypatch):
    """Tennessen et al. (2012). Steps at the midpoint sizes take other numerics, of order 2."""
    monkeypatch.delattr("lagrangian_wf.spectrum.by_chain.site_density")
    sizes = [7310, 14474, 1861]
    sizes += [lambda g: 1032 * np.exp(0.00307 * (g - 5001))]
    sizes += [lambda g: 9300 * np.exp(0.0195 * (g - 5716))]
    size = lwf.Steps([0, 1, 3881, 5001, 5716], sizes)

    def spectrum(size, tolerance):
        return lwf.Population(size=size, s=s).frequency_spectrum(100, 5921, tolerance=tolerance)

    def in_steps(count):
        edges = np.r_[
            np.linspace(5001, 5716, count // 4, False), np.linspace(5716, 5921, count + 1)
        ]
        values = [*sizes[:3], *map(size, (edges[1:] + edges[:-1]) / 2)]
        return spectrum(lwf.Steps([0, 1, 3881, *edges[:-1]], values), 1e-6)[1:-1]

    a, b, c = map(in_steps, (40, 80, 160))
    assert_close(spectrum(size, 1e-6), (64 * c - 20 * b + a) / 45, 1e-5)
