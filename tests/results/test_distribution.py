import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lagrangian_wf as lwf
from lagrangian_wf.results.cells import Cells, Spike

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
        (lambda d: d.rvs((10**5, 10**5)), r"size is \(100000, 100000\); .* 100,000,000 draws"),
        (lambda d: d.rvs(3, rng=-1), "rng is -1"),
        (lambda d: d.sample_probabilities(2.5), "n is 2.5"),
        (lambda d: d.sample_probabilities(10**9), "from 1 to 1,000,000"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(as_given(0.5))


def test_many_draws_are_those_of_one_stream_and_need_little_more_than_their_own_memory():
    d = lwf.Distribution.from_histogram([0, 0.5], [1])
    tracemalloc.start()
    draws = d.rvs((500, 600), rng=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * draws.nbytes
    assert_allclose(draws, np.random.default_rng(3).random((500, 600)) / 2, atol=1e-15)
    assert isinstance(d.rvs(), float)
    assert d.rvs((0, 3)).shape == (0, 3)


@pytest.mark.parametrize(("count", "degree"), [(1, 0), (20, 7), (200, 0), (200, 7), (1600, 1)])
@pytest.mark.parametrize("n", [1, 30, 35])
def test_small_samples_are_exact_on_cells_of_any_width(count, degree, n):
    rng = np.random.default_rng(count)
    edges = np.r_[0, np.sort(rng.beta(0.5, 0.5, count - 1)), 1]
    shapes = rng.random((count, 1)) * np.c_[np.ones(count), rng.uniform(-1, 1, (count, degree))]
    u, weights = np.polynomial.legendre.leggauss(25)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + u) / 2
    masses = np.polynomial.legendre.legval(u, shapes.T) * weights / 2 / shapes[:, 0].sum()
    exact = stats.binom.pmf(np.arange(n + 1)[:, None], n, x.ravel()) @ masses.ravel()
    found = lwf.Distribution(cells=Cells(edges, shapes)).sample_probabilities(n)
    assert_allclose(found, exact, rtol=0, atol=1e-12)


def test_atoms_may_be_unsorted_repeated_empty_or_at_the_ends():
    d = lwf.Distribution.from_atoms([0.7, 1, 0.2, 0, 0.7, 0.9], [1, 2, 3, 1, 1, 0])
    assert (d.lost, d.fixed, d.mass, d.mean) == pytest.approx((1, 2, 8, 0.5))
    assert d.cdf([0.1, 0.2, 0.69, 0.7, 0.95]).tolist() == [1, 4, 4, 6, 6]
    assert d.ppf([0.1, 0.3, 0.6, 0.9]).tolist() == [0, 0.2, 0.7, 1]


def test_a_histogram_may_have_empty_bins_and_bins_of_no_width():
    d = lwf.Distribution.from_histogram([0, 0, 0.2, 0.6, 0.6, 1, 1], [1, 2, 0, 1, 4, 1], fixed=1)
    assert (d.lost, d.fixed, d.mass, d.mean) == pytest.approx((1, 2, 10, 0.6))
    assert_allclose(d.pdf([0.1, 0.4, 0.8]), [10, 0, 10])
    assert_allclose(d.cdf([0, 0.5, 0.6, 0.8]), [1, 3, 4, 6])
    assert lwf.Distribution.from_histogram([0, 1], [0], lost=1).mean == 0


@pytest.mark.parametrize(
    "start",
    [
        lwf.Distribution.from_histogram([0, 0.2, 0.6, 1], [0.5, 0, 0.4], lost=0.1),
        lwf.Distribution.from_atoms([0.7, 0.2, 1], [0.3, 0.6, 0.1]),
    ],
)
def test_a_solver_starts_from_a_built_distribution(start):
    solved = lwf.solve(lwf.Drift(), start, [0.1])[0]
    assert solved.heterozygosity == pytest.approx(start.heterozygosity * np.exp(-0.2), abs=1e-5)
    assert solved.lost == pytest.approx(lwf.neutral_series(start, [0.1]).lost[0], abs=1e-5)


def test_a_start_of_another_mass_is_told_the_fix():
    with pytest.raises(ValueError, match=r"initial has mass 8; .* divide the masses .* by 8"):
        as_given(lwf.Distribution.from_histogram([0, 0.5, 1], [3, 5]))


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        ("from_histogram", ([0, 1.5], [1]), "edges is 1.5"),
        ("from_histogram", ([0.5, 0.2], [1]), "edges is .*increasing order"),
        ("from_histogram", ([0.5], []), "edges is .*two or more"),
        ("from_histogram", ([0, 1], [1, 1]), "masses has shape .* of 1, one for each bin"),
        ("from_histogram", ([0, 1], [-1]), "masses holds -1"),
        ("from_histogram", ([0, 1], [0]), "total above 0"),
        ("from_histogram", ([0, 1], [1], -0.1), "lost is -0.1"),
        ("from_histogram", ([0, 1], [1], 0, np.nan), "fixed is nan"),
        ("from_atoms", ([np.nan], [1]), "positions is nan"),
        ("from_atoms", ([], []), "positions is .*one or more"),
        ("from_atoms", ([0.1, 0.2], [1]), "one for each position"),
        ("from_atoms", ([0.1], [np.inf]), "masses holds inf"),
        ("from_atoms", (["0.1"], [1]), "positions is .*numbers"),
    ],
)
def test_bad_parts_are_refused(build, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(lwf.Distribution, build)(*arguments)


def test_scipys_tools_and_its_name_for_the_seed_work():
    d, law = as_given(stats.beta(2, 5)), stats.beta(2, 5)
    assert d.rvs(5, random_state=1).tolist() == d.rvs(5, rng=1).tolist()
    draws = d.rvs(size=200, random_state=np.random.RandomState(0))
    assert_allclose(draws, law.ppf(np.random.RandomState(0).random(200)), atol=1e-9)
    assert stats.kstest(draws, d.cdf).pvalue == pytest.approx(stats.kstest(draws, law.cdf).pvalue)
    with pytest.raises(TypeError, match="give only one"):
        d.rvs(rng=1, random_state=1)


@pytest.mark.parametrize(("a", "b"), [(2, 5), (0.01, 0.3), (1e-6, 2)])
def test_the_heterozygosity_of_a_beta_law(a, b):
    exact = 2 * a * b / ((a + b) * (a + b + 1))
    assert as_given(stats.beta(a, b)).heterozygosity == pytest.approx(exact, rel=1e-8)


def test_the_heterozygosity_of_wide_cells_and_spikes():
    parabola = lwf.Distribution(cells=Cells([0, 1], [[1, 1.5, 0.5]]))  # Beta(3, 1).
    spike = lwf.Distribution(spikes=(Spike(), Spike(2, 1, 3)))  # Beta(1, 3).
    assert (parabola.heterozygosity, spike.heterozygosity) == pytest.approx((0.3, 0.3))
    assert repr(parabola.cells) == "<Cells: 1 of degree 2, from 0 to 1>"


def test_a_spike_of_next_to_no_mass_is_still_infinite_at_its_end():
    d = lwf.Distribution(fixed=1, spikes=(Spike(5e-324, 1e-10, 1e-5), Spike()))
    assert d.pdf([0, 0.5]).tolist() == [np.inf, 0]
