"""The spectrum by collocation.

The sites are a row w, which takes a function that is 0 at both ends to its sum over them. New
mutations add its slope at 0: w' = w L + d/dx|0. So at equilibrium w = -d/dx|0 L^-1.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.cells import gauss
from lagrangian_wf.results.sampling import binomial_table
from lagrangian_wf.theory.influx import site_density

_UNREACHED = 40.0  # Where size * V has risen by this much, there is no site to speak of.
_DEEP_WELL = 8.0  # In size * V. Each unit of depth costs the linear solve a factor e in accuracy.
_THIN = 100.0  # Above this size * |b'|, the nodes are drawn into the layers at the ends.
_INSIDE = PROBES[1:-1]


def spectra(
    coefficients: CoefficientSamples, n: int, time: float, tolerance: float
) -> Iterator[Array]:
    """Classes 1 to n - 1 on ever finer grids."""
    is_weak = (coefficients.sizes * np.abs(coefficients.slopes).max(axis=1)).max() < _DEEP_WELL
    end = 1.0 if is_weak else _reach(coefficients)
    strength = _thinnest_layer(coefficients, n, end)
    layer, fewest = math.inf, max(math.sqrt(10 * strength) + 12, 24)
    if strength > _THIN:  # A large sample needs more of the nodes between the layers.
        layer = 4.0 ** -round(math.log(strength / np.clip(n - 20, 8, 100), 4))
        fewest = max(
            6 * math.log(strength), math.sqrt(20 * strength * layer * math.log1p(1 / layer))
        )
    if not coefficients.energy.is_stepwise():  # The time steps cost as much on fewer points.
        fewest = max(fewest, 64)
    grids = coefficients.grids(fewest, tolerance, layer, end)
    first_row = (
        _equilibrium if is_weak or _deepest_well(coefficients, end) < _DEEP_WELL else _by_wright
    )
    for solver in coefficients.solvers(grids, tolerance, Budget(), _WithInflux):
        first = np.concatenate([[1], first_row(solver), [0]])
        yield solver.evolve(first[None], 0.0, time)[0, 1:-1] @ _classes(solver.grid, n)


class _WithInflux(Collocation):
    """A row is a constant 1 that feeds the others, the `_inner` nodes, and all absorbed sites."""

    def coefficients(self, times: list[float]) -> Array:
        values = super().coefficients(times)
        if self.grid.end < 1:
            values = np.insert(values, -1, 0, axis=1)
        values[:, 0], values[:, -2] = 1, 0
        return values

    @cached_property
    def units(self) -> Array:
        """A site matters about as much as its chance to show in a sample."""
        x = self.grid.nodes[_inner(self.grid)]
        return np.concatenate([[1], 1 / np.minimum(30 * x * (1 - x), 1), [1e6]])

    @cached_property
    def operators(self) -> tuple[Array, Array]:
        both = np.array([self.grid.diffusion, self.grid.slopes])
        if self.grid.end < 1:
            # A boundary condition at the cut would make a thin layer. Drift fades out just before
            # it instead, so that none is needed.
            both[0] *= 1 - self.grid.xi[:, None] ** self.grid.points
            both = np.pad(both, ((0, 0), (0, 1), (0, 1)))
        both[..., -1] += both[..., 0]
        both[..., 0] = both[..., -1, :] = 0
        return both[0], both[1]


def _inner(grid: Grid) -> slice:
    """The nodes at which a site is polymorphic."""
    return slice(1, -1 if grid.end == 1 else None)


def _thinnest_layer(coefficients: CoefficientSamples, n: int, end: float) -> float:
    """`end` over its width: size * |b'|, unless the forces have too little time to make it so thin.

    Back in time from the sample, a positive slope sharpens its layer of 1 / n exponentially.
    """
    slopes = coefficients.slopes[:, PROBES[:-1] < end]
    growths = (slopes.max(axis=1).clip(0) * coefficients.durations)[::-1].cumsum()[::-1]
    growths[0] = math.inf  # The equilibrium has had all the time.
    balanced = coefficients.sizes * np.abs(slopes).max(axis=1)
    return end * max(np.minimum(balanced, n * np.exp(growths.clip(max=100))).max(), 1.0)


def _reach(coefficients: CoefficientSamples) -> float:
    """A frequency beyond which there is never a site to speak of, or else 1.

    The interval is cut there, which leaves out a layer at 1 that would cost many points.
    """
    cut = int((coefficients.least_rise > _UNREACHED).argmax())
    # A well further on fills in the end, however rare the sites that reach it. Wright's density
    # there goes as exp(-V) times the chance of loss, which the highest rim ahead sets.
    first = coefficients.potentials[0]
    thinning = first + first.max() - np.maximum.accumulate(first[::-1])[::-1]
    is_empty = cut and _INSIDE[cut] < 0.5 and thinning[cut:].min() > _UNREACHED - 10
    return float(_INSIDE[cut]) if is_empty else 1.0


def _deepest_well(coefficients: CoefficientSamples, end: float) -> float:
    """How far size * V at time 0 lies under the lower of its rims, at most."""
    first = coefficients.potentials[0, end >= _INSIDE]
    rims = np.minimum(np.maximum.accumulate(first), np.maximum.accumulate(first[::-1])[::-1])
    return float((rims - first).max())


def _equilibrium(solver: Collocation) -> Array:
    generator = solver.generator_at(0.0)
    return np.linalg.solve(generator[1:-1, 1:-1].T, -generator[0, 1:-1])


def _by_wright(solver: Collocation) -> Array:
    xi, weights = _panels(solver.grid.points)
    x = solver.grid.frequency(xi)
    masses = site_density(solver.energy, x) * weights * solver.grid.stretch(x)
    return solver.grid.average(x, masses)[_inner(solver.grid)]


@lru_cache(maxsize=32)
def _classes(grid: Grid, n: int) -> Array:
    """Binomial(k; n, x) for k = 1..n - 1, at the inner nodes, as the grid can best hold them.

    They are projected, and not interpolated: B / (xi (1 - xi)) is cut to a Legendre series. The
    error is then the product of the tails of that series and of the density's, so a smooth density
    needs no more points for a sample of 1000 than for one of 20. On an interval that is cut, B is
    not 0 at the end, and is divided by xi alone.
    """
    length = 2 if grid.layer == math.inf else math.log1p(1 / grid.layer)
    xi, weights = _panels(grid.points // 2 + round(length * math.sqrt(n * grid.end) / 2))
    degree, inner = 3 * grid.points // 4 - 2, grid.xi[_inner(grid)]
    factor, inner_factor = (y * (1 - y) if grid.end == 1 else y for y in (xi, inner))
    quotients = binomial_table(grid.frequency(xi), n)[:, 1:-1] * (weights / factor)[:, None]
    series = (
        legendre.legvander(2 * xi - 1, degree) * (2 * np.arange(degree + 1) + 1)
    ).T @ quotients
    return inner_factor[:, None] * legendre.legvander(2 * inner - 1, degree) @ series


def _panels(count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights for [0, 1], eight in each of so many panels even in arcsin(sqrt)."""
    edges = np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
    (nodes, weights), widths = gauss(8), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
