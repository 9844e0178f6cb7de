"""From a collocation row to a distribution: a series for the density, and the mass at each end.

With a = x(1-x), the density is f = x^alpha (1-x)^beta sum c_k P_k / a. The P_k are the Jacobi
polynomials that are orthonormal under that weight, so c_k = E[a P_k], which a row gives at once.
At an end that absorbs the exponent is 1, which makes them Gegenbauer's of index 3/2. At an end with
inflow it is size * inflow. What the density leaves of the total and of the mean lies at the ends.

On a stretched grid all this holds in its coordinate xi. The result is then held on cells, as any
`Distribution` is. Everything here takes a row for each time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import betaln, comb

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.results.cells import Cells, Spike
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import END
from lagrangian_wf.results.summary import (
    FIXED,
    LOST,
    MEAN,
    NEAR_0,
    NEAR_1,
    SAMPLE,
    integrands,
    with_variance,
)

_DEGREE = 7
_NODES, _WEIGHTS = legendre.leggauss(_DEGREE + 1)
_ORDERS = np.arange(_DEGREE + 1)
_TO_LEGENDRE = legendre.legvander(_NODES, _DEGREE) * _WEIGHTS[:, None] * (_ORDERS + 0.5)
# A polynomial is positive where its Bernstein coefficients are.
_TO_BERNSTEIN = np.linalg.solve(
    comb(_DEGREE, _ORDERS)
    * ((1 + _NODES[:, None]) / 2) ** _ORDERS
    * ((1 - _NODES[:, None]) / 2) ** _ORDERS[::-1],
    legendre.legvander(_NODES, _DEGREE),
).T
_STEEP = 0.25  # Under this power, so much lies within END that the balance gives it better.


class Distributions(NamedTuple):
    """For each time: the Legendre shapes of the cells, and the mass beyond them at each end."""

    shapes: Array
    ends: Array

    def totals(self) -> Array:
        return self.shapes[..., 0].sum(axis=-1) + self.ends.sum(axis=-1)

    def normalised(self) -> "Distributions":
        total = self.totals()
        return Distributions(self.shapes / total[:, None, None], self.ends / total[:, None])

    def non_negative(self) -> "Distributions":
        """Each cell is flattened just enough, as by Zhang and Shu's limiter. The total stays 1."""
        masses, lowest = self.shapes[..., 0], (self.shapes @ _TO_BERNSTEIN).min(axis=-1)
        kept = np.divide(
            masses, masses - lowest, out=1.0 * (masses > 0), where=(lowest < 0) & (masses > 0)
        )
        shapes, ends = self.shapes * kept[..., None], np.maximum(self.ends, 0)
        shapes[..., 0] = np.maximum(masses, 0)
        return Distributions(shapes, ends).normalised()


class Expansion:
    """The series for a grid and these powers, size * inflow, at the two ends.

    Nearer to an end than `spike_width`, a power of 2, a singular density is that power alone.
    """

    def __init__(self, grid: Grid, powers: tuple[float, float], spike_width: float = END) -> None:
        self.powers, self._spike_width = powers, spike_width * grid.end
        # Whole powers of x belong to the polynomial. In the weight they would magnify round-off.
        self._exponents = alpha, beta = tuple(p if 0 < p < 2 else 1 + p % 1 for p in powers)
        self.edges, x, rest, self._summaries = _cells(grid, alpha != 1, beta != 1, spike_width)
        widths = np.diff(self.edges)[:, None] / grid.stretch(np.minimum(x, rest))
        xi, rest = grid.coordinate(x), grid.coordinate(rest)
        series = _jacobi(np.append(xi, [0, 1]), _terms(grid.points), alpha, beta)
        densities = series[:, :-2].reshape(-1, *x.shape) * (xi ** (alpha - 1) * rest ** (beta - 1))
        self._shapes = ((densities * widths) @ _TO_LEGENDRE).reshape(len(series), -1)

        # The masses beyond the cells, from the coefficients, the total and the mean.
        inside, moment = (
            self._shapes[:, :: _DEGREE + 1].sum(axis=1),
            self._shapes @ self._summaries[:, MEAN] / grid.end,
        )
        self._ends = np.array([[*(moment - inside), 1, -1], [*-moment, 0, 1]]).T
        for end, (power, exponent) in enumerate(zip(powers, self._exponents, strict=True)):
            if power >= _STEEP:
                within = (
                    grid.coordinate(np.array(self._spike_width)) ** exponent / exponent
                    if exponent != 1
                    else 0.0
                )
                self._ends[:, end] = [*series[:, end - 2] * within, 0, 0]
        self._end_summaries = integrands(np.array([0.0, 1.0]))
        self._end_summaries[[0, 1], [LOST, FIXED]] = [not power for power in powers]

    def distributions(self, grid: Grid, rows: Array) -> Distributions:
        """The distributions of rows on this grid or a coarser one. They may dip below 0."""
        moments = rows @ _test_functions(grid, *self._exponents)
        terms = _terms(grid.points)
        shapes = moments[:, :terms] @ self._shapes[:terms]
        ends = moments[:, :terms] @ self._ends[:terms] + moments[:, terms:] @ self._ends[-2:]
        return Distributions(shapes.reshape(len(rows), -1, _DEGREE + 1), ends)

    def summaries(self, batch: Distributions, margins: Array) -> Array:
        """As `results.summary` has them."""
        summaries = batch.shapes.reshape(len(batch.ends), -1) @ self._summaries
        summaries += batch.ends @ self._end_summaries
        if margins.any():
            summaries[:, NEAR_0] = self._within(
                batch.shapes, batch.ends[:, 0], self.edges, margins, 0
            )
            mirrored = batch.shapes[:, ::-1] * (-1) ** _ORDERS
            edges = 1 - self.edges[::-1]
            summaries[:, NEAR_1] = self._within(mirrored, batch.ends[:, 1], edges, margins, 1)
        return with_variance(summaries)

    def _within(
        self, shapes: Array, beyond: Array, edges: Array, margins: Array, end: int
    ) -> Array:
        """The mass within the margins of an end, from cells in the order of their distance."""
        times = np.arange(len(shapes))
        cell = (edges.searchsorted(margins, side="right") - 1).clip(0, len(edges) - 2)
        u = (2 * (margins - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1).clip(-1, 1)
        integrals = legendre.legint(shapes[times, cell], lbnd=-1, scl=0.5, axis=1)
        before = shapes[..., 0].cumsum(axis=1)[times, cell] - shapes[times, cell, 0]
        spike = beyond * np.minimum(margins / self._spike_width, 1) ** self.powers[end]
        return spike + before + legendre.legval(u, integrals.T, tensor=False)

    def cdf_at_edges(self, batch: Distributions) -> Array:
        return batch.ends[:, :1] + batch.shapes[..., 0].cumsum(axis=1)

    def distribution(self, shapes: Array, ends: Array) -> Distribution:
        """One of the distributions."""
        at_0, at_1 = (
            Spike(mass, self._spike_width, power) if power else Spike()
            for mass, power in zip(ends.tolist(), self.powers, strict=True)
        )
        return Distribution(
            lost=ends[0] - at_0.mass,
            fixed=ends[1] - at_1.mass,
            cells=Cells(self.edges, shapes),
            spikes=(at_0, at_1),
        )


expansion_of = lru_cache(maxsize=16)(Expansion)


@lru_cache(maxsize=32)
def _cells(
    grid: Grid, graded_at_0: bool, graded_at_1: bool, spike_width: float
) -> tuple[Array, Array, Array, Array]:
    """The edges; x and 1 - x at the Gauss nodes; and the matrix from shapes to a summary.

    The cells are even in arcsin(sqrt(xi)). Towards a singular end they halve down to the spike,
    and on a stretched grid down to its layer.
    """
    even = np.sin(np.linspace(0, np.pi / 4, math.ceil(grid.points / 4) + 1)) ** 2
    even = grid.frequency(even) / grid.end
    even[-1] = 0.5

    def half(is_singular: bool) -> Array:
        lowest = spike_width if is_singular else min(grid.layer / 4, 1)
        edges = np.union1d(even[is_singular:], 2.0 ** np.arange(round(math.log2(lowest)), -2))
        return edges[np.append(np.diff(edges) > 1e-9 * edges[1:], True)]

    low, high = half(graded_at_0), half(graded_at_1)

    def nodes(edges: Array, gauss: Array) -> Array:
        return edges[:-1, None] + np.diff(edges)[:, None] * (1 + gauss) / 2

    edges = grid.end * np.concatenate([low, 1 - high[-2::-1]])
    from_0, from_1 = nodes(low, _NODES), nodes(high, _NODES)[::-1, ::-1]
    x, rest = grid.end * np.array(
        [np.vstack([from_0, 1 - from_1]), np.vstack([1 - from_0, from_1])]
    )

    gauss, weights = legendre.leggauss((SAMPLE + _DEGREE) // 2 + 1)
    exact = nodes(edges, gauss)
    functions = integrands(exact.ravel()).T
    by_order = legendre.legvander(gauss, _DEGREE) * weights[:, None] / 2
    summaries = (functions.reshape(-1, *exact.shape) @ by_order).reshape(len(functions), -1).T
    return edges, x, rest, summaries


@lru_cache(maxsize=32)
def _test_functions(grid: Grid, alpha: float, beta: float) -> Array:
    """a P_k for each k that the grid can hold, then 1 and x: a column for each."""
    xi = grid.xi
    return np.vstack(
        [
            xi * xi[::-1] * _jacobi(xi, _terms(grid.points), alpha, beta),
            np.ones(len(xi)),
            grid.nodes / grid.end,
        ]
    ).T


def _terms(points: int) -> int:
    """The last few that a grid could hold are left out, since aliasing spoils them."""
    return points - 2 - points // 8


def _jacobi(x: Array, terms: int, alpha: float, beta: float) -> Array:
    """The first polynomials that are orthonormal under x^alpha (1-x)^beta, a row for each."""
    k = np.arange(terms + 1.0)
    s = 2 * k + alpha + beta
    centres = 0.5 + (alpha**2 - beta**2) / (2 * s * (s + 2))
    k, s = k[1:], s[1:]
    links = np.sqrt(k * (k + alpha) * (k + beta) * (k + alpha + beta) / (s * s * (s * s - 1)))
    rows = np.empty((terms, len(x)))
    rows[0] = math.exp(-betaln(alpha + 1, beta + 1) / 2)
    rows[1] = (x - centres[0]) * rows[0] / links[0]
    for i in range(1, terms - 1):
        rows[i + 1] = ((x - centres[i]) * rows[i] - links[i - 1] * rows[i - 1]) / links[i]
    return rows
