"""`Distribution.expect` is right, or it warns."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import betaln, digamma

import lagrangian_wf as lwf
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.fitting import as_distribution

pytestmark = pytest.mark.filterwarnings("error")

UNIFORM = lwf.Distribution.from_histogram([0, 1], [1])
TRIANGLE = lwf.Distribution(cells=Cells([0, 1], [[1, 1]]))  # The density 2x.


def wright(a, b):
    return lwf.stationary(lwf.Drift() + lwf.Mutation(a, b))


@pytest.fixture(
    scope="module",
    params=[
        (make, shape)
        for make in (wright, lambda a, b: as_distribution(stats.beta(a, b)))
        for shape in [(1e-8, 3e-8), (1e-4, 2), (0.02, 0.02), (0.5, 0.3), (1, 1), (30, 4)]
    ],
    ids=lambda param: f"{param[0].__name__}{param[1]}",
)
def beta(request):
    make, shape = request.param
    return make(*shape), *shape


def test_logarithms(beta):
    d, a, b = beta
    assert d.expect(np.log) == pytest.approx(digamma(a) - digamma(a + b), rel=1e-7)
    at_1 = d.expect(lambda x: np.log(1 - x))
    assert at_1 == pytest.approx(digamma(b) - digamma(a + b), rel=1e-7)


def test_powers(beta):
    d, a, b = beta
    for p, q in [(-a / 2, 0), (0, -b / 2), (0.5, 0.1), (3, 0)]:
        if min(a, b) < 1e-3 and min(p, q) < 0:
            continue  # Floats cannot tell so small a power from a logarithm.
        exact = np.exp(betaln(a + p, b + q) - betaln(a, b))
        assert d.expect(lambda x, p=p, q=q: x**p * (1 - x) ** q) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("edge", [1e-100, 1e-11, 0.3137, 0.5, 1 - 1e-6])
def test_an_indicator(beta, edge):
    d, a, b = beta
    assert d.expect(lambda x: x < edge) == pytest.approx(stats.beta.cdf(edge, a, b), abs=1e-9)


@pytest.mark.parametrize(
    ("d", "g", "exact"),
    [
        (UNIFORM, math.log, -1),
        (UNIFORM, lambda x: x**-0.99, 100),
        (UNIFORM, lambda x: (1 - x) ** -0.9, 10),
        (UNIFORM, lambda x: abs(x - 0.3), 0.29),
        (UNIFORM, lambda x: np.log(abs(x - 0.5)), -1 - math.log(2)),
        (UNIFORM, lambda x: np.floor(100 * x), 49.5),
        (UNIFORM, lambda x: np.sin(5000 * x), (1 - math.cos(5000)) / 5000),
        (TRIANGLE, lambda x: 1 / x, 2),
        (
            lwf.Distribution.from_histogram([0.3, 0.4], [7]),
            lambda x: math.sqrt(x - 0.3),
            0.21081851,
        ),
        (lwf.Distribution.from_histogram([0, 0.5], [1]), lambda x: x >= 0.5, 0),
        (lwf.Distribution.from_atoms([0, 0.3, 0.6], [1, 1, 2]), lambda x: x <= 0.3, 0.5),
        (lwf.Distribution.from_histogram([0, 1], [1], lost=1), np.log, -np.inf),
    ],
)
def test_cells_and_atoms(d, g, exact):
    assert d.expect(g) == pytest.approx(exact, rel=1e-7)


def test_the_result_of_a_solve():
    d = lwf.solve(lwf.Drift(), np.ones_like, [0.1])[0]  # It stays flat, at exp(-2t).
    assert d.expect(lambda x: x <= 0.41) == pytest.approx(d.cdf(0.41), abs=1e-11)
    inside = d.expect(lambda x: np.log(np.where(x > 0, x, 1)))
    assert inside == pytest.approx(-np.exp(-0.2), abs=1e-4)
    d = lwf.solve(lwf.Drift() + lwf.Mutation(0.3, 0.6), stats.beta(0.3, 0.6), [0.1])[0]
    assert d.expect(np.log) == pytest.approx(digamma(0.3) - digamma(0.9), rel=1e-3)


@pytest.mark.parametrize(
    ("d", "g", "value"),
    [
        (UNIFORM, lambda x: 1 / x, np.inf),
        (UNIFORM, lambda x: 1 / (x - 1), -np.inf),
        (TRIANGLE, lambda x: x**-2, np.inf),
        (wright(0.02, 0.02), lambda x: x**-0.02, np.inf),
        (wright(1e-8, 1), lambda x: 1 / x, np.inf),
        (as_distribution(stats.beta(2, 5)), lambda x: x**-2, np.inf),
    ],
)
def test_a_divergent_expectation_is_infinite(d, g, value):
    with pytest.warns(UserWarning, match="g grows too fast near x = [01]"):
        assert d.expect(g) == value


@pytest.mark.parametrize(
    ("d", "g"),
    [
        (UNIFORM, lambda x: 1 / abs(x - 0.3)),
        (UNIFORM, lambda x: 1 / (x - 0.5)),
        (UNIFORM, lambda x: 1 / (x * (1 - np.log(x)))),
        (UNIFORM, lambda x: np.exp(1 / x)),
        (UNIFORM, lambda x: np.log(x - 0.3)),
        (UNIFORM, lambda x: np.random.default_rng(0).random(x.shape)),
        (wright(0.02, 0.02), lambda x: np.log(1 - x) ** 2),
        (wright(0.02, 0.02), lambda x: x > 1 - 1e-15),
        (wright(1e-8, 1e-8), lambda x: np.log(x) ** 2),
        (wright(1e-8, 3e-8), lambda x: x**-5e-9),
        (wright(1e-8, 3e-8), lambda x: (1 - x) ** -1.5e-8),
    ],
)
def test_what_floats_cannot_tell_warns(d, g):
    with pytest.warns(UserWarning, match="^g "):
        d.expect(g)


@pytest.mark.parametrize(("lb", "ub"), [(None, 0.2), (1e-30, 1e-20), (0.3, 0.30001), (0.7, np.inf)])
def test_an_interval(beta, lb, ub):
    d, a, b = beta

    def between(a):  # The integral of x^(a-1) (1-x)^(b-1).
        if ub > 1:
            return stats.beta.sf(lb, a, b) * np.exp(betaln(a, b))
        if lb is None:
            return stats.beta.cdf(ub, a, b) * np.exp(betaln(a, b))
        return quad(lambda z: np.exp(a * z) * (1 - np.exp(z)) ** (b - 1), *np.log([lb, ub]))[0]

    assert d.expect(lb=lb, ub=ub) == pytest.approx(between(a + 1) / np.exp(betaln(a, b)), abs=1e-9)
    if between(a) / np.exp(betaln(a, b)) > 1e-12:
        given = d.expect(lb=lb, ub=ub, conditional=True)
        assert given == pytest.approx(between(a + 1) / between(a), rel=1e-6, abs=0)


def test_an_interval_holds_the_atoms_at_its_ends_and_g_is_not_read_outside_it():
    d = lwf.Distribution.from_histogram([0, 0.5, 0.5, 1], [1, 1, 1], lost=1)
    assert d.expect() == pytest.approx(0.375)
    assert d.expect(lambda x: 1, 0.5, 0.5) == pytest.approx(0.25)
    assert d.expect(math.log, lb=0.5) == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": 3}, "g is 3"),
        ({"lb": np.nan}, "lb is nan"),
        ({"lb": 0.6, "ub": 0.4}, "lb is 0.6; give at most ub"),
        ({"lb": 0.6, "conditional": True}, "no probability from lb = 0.6"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lwf.Distribution.from_histogram([0, 0.5], [1]).expect(**arguments)


def test_a_point_mass_where_g_has_no_value_is_named():
    d = lwf.Distribution.from_histogram([0, 1], [1], lost=1)
    with pytest.warns(UserWarning, match="g is nan at x = 0, which holds a point mass"):
        assert np.isnan(d.expect(lambda x: x * np.log(x)))
    assert d.expect(lambda x: x * np.log(x), lb=1e-300) == pytest.approx(-1 / 8)
