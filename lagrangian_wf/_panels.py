"""Functions and integrals on panels that halve until a polynomial fits, for any range of sizes."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import attrs
import numpy as np
from numpy.polynomial import chebyshev, legendre

from lagrangian_wf._base import Array, ConvergenceError

Function: TypeAlias = Callable[[Array], Array]

NARROWEST = 256  # The width of a panel, in floats, at which its nodes are still distinct.
_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # With the edges, so that a jump there is seen.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_AVERAGE = chebyshev.chebval(1.0, chebyshev.chebint(_TO_SERIES, lbnd=-1, scl=0.5))
_MAX_PANELS = 10_000  # Only noise, or detail at every scale, needs more.
_MAX_HALVINGS = 60  # Takes any panel down to adjacent floats.
_TOO_ROUGH = "the model is too rough to integrate; give one that is smooth in pieces"


@attrs.frozen(eq=False)
class Piecewise:
    """A Chebyshev series, one column of `series`, between each pair of `edges`."""

    edges: Array
    series: Array

    def __call__(self, z: Array) -> Array:
        panel = locate(self.edges, z)
        left, right = self.edges[panel], self.edges[panel + 1]
        u = 2 * (z - left) / (right - left) - 1
        return chebyshev.chebval(u, self.series[:, panel], tensor=False)

    def antiderivative(self) -> "Piecewise":
        """Summed outward from z = 0, so that the far panels leave no round-off in the middle."""
        series = chebyshev.chebint(self.series, lbnd=-1) * np.diff(self.edges) / 2
        below, above = np.split(series.sum(axis=0), [np.searchsorted(self.edges, 0)])
        series[0] += np.concatenate([-np.cumsum(below[::-1])[::-1], [0], np.cumsum(above[:-1])])
        return Piecewise(self.edges, series)


def locate(edges: Array, z: Array) -> np.ndarray:
    """The panel of each z."""
    return np.searchsorted(edges[1:-1], z, side="right")


def refine(
    edges: Array,
    measure: Callable[[Array, Array], Array],
    is_rough: Callable[[Array, Array], np.ndarray],
    max_panels: int = _MAX_PANELS,
) -> tuple[Array, Array, bool]:
    """Halve panels until none is rough. Returns the edges, their table, and whether it succeeded.

    `measure(low, high)` gives a row of the table for each new panel, and `is_rough(edges, table)`
    marks the panels to halve.
    """
    table = measure(edges[:-1], edges[1:])
    for _ in range(_MAX_HALVINGS):
        rough = is_rough(edges, table)
        if not rough.any():
            return edges, table, True
        if len(table) > max_panels:
            break
        edges = np.sort(np.concatenate([edges, (edges[:-1] + edges[1:])[rough] / 2]))
        table, new = np.repeat(table, 1 + rough, axis=0), np.repeat(rough, 1 + rough)
        table[new] = measure(edges[:-1][new], edges[1:][new])
    return edges, table, False


def fit(function: Function, edges: Array, allowed: Callable[[Array], Array | float]) -> Piecewise:
    """The function, to within `allowed(width)` on each panel."""
    edges, series, converged = refine(
        edges,
        lambda low, high: (_TO_SERIES @ _sample(function, low, high)).T,
        lambda edges, series: truncation(series) > allowed(np.diff(edges)),
    )
    if not converged:
        raise ConvergenceError(_TOO_ROUGH)
    return Piecewise(edges, series.T)


def truncation(series: Array) -> Array:
    """An estimate of the error of the series in each row: its last two coefficients."""
    return np.abs(series[:, -2:]).sum(axis=1)


def floats_across(edges: Array) -> Array:
    """The width of each panel in [0, 1], as a count of floats."""
    return np.diff(edges) / np.spacing(edges[1:])


def spaced(edges: Array) -> Array:
    """Increasing edges in [0, 1], without those that would leave too narrow a panel."""
    return edges[np.append(floats_across(edges) > NARROWEST, True)]


def legendre_series(function: Function, low: Array, high: Array, degree: int) -> Array:
    """The function's interpolant on each panel in [0, 1], as a row of Legendre coefficients."""
    shares, to_series = _interpolation(degree)
    left, width = low[:, None], (high - low)[:, None]
    x = left + width * shares
    values = function(x)
    series = values @ to_series
    # In a narrow panel the nodes are visibly rounded, so interpolate at the rounded ones.
    if (narrow := high - low < 1e-5 * high).any():
        basis = legendre.legvander((2 * (x - left) / width - 1)[narrow], degree)
        series[narrow] = np.linalg.solve(basis, values[narrow, :, None])[..., 0]
    return series


@cache
def _interpolation(degree: int) -> tuple[Array, Array]:
    nodes = chebyshev.chebpts2(degree + 1)
    return (1 + nodes) / 2, np.linalg.inv(legendre.legvander(nodes, degree)).T


def log_integrals(exponent: Function, low: Array, high: Array, tolerance: float) -> Array:
    """ln of the integral of exp(exponent) from each `low` to its `high`, to within `tolerance`."""
    size = 2048  # Integrals at a time, which keeps the table of their panels small.
    blocks = (slice(i, i + size) for i in range(0, max(len(low), 1), size))
    return np.concatenate([_log_integrals(exponent, low[b], high[b], tolerance) for b in blocks])


def _log_integrals(exponent: Function, low: Array, high: Array, tolerance: float) -> Array:
    """Only panels near an integral's peak are halved, so the cost is the log of the steepness."""
    totals, peaks = np.full((2, len(low)), -np.inf)
    owner = np.flatnonzero(high > low)
    low, high = low[owner], high[owner]
    for _ in range(_MAX_HALVINGS):
        logs = _sample(exponent, low, high)
        top = logs.max(axis=0)
        np.maximum.at(peaks, owner, top)
        values = np.exp(logs - top)
        means = _AVERAGE @ values
        done = np.abs(_TO_SERIES[-2:] @ values).sum(axis=0) <= tolerance * means
        # A panel under exp(-60) of the peak is round-off, however narrow the peak. Between nodes,
        # the exponent is taken to exceed `top` by at most the largest step from node to node.
        done |= top + np.abs(np.diff(logs, axis=0)).max(axis=0) < peaks[owner] - 60
        np.logaddexp.at(totals, owner[done], (top + np.log(means * (high - low)))[done])
        if done.all():
            return totals
        owner, low, high = owner[~done], low[~done], high[~done]
        if len(owner) > _MAX_PANELS:
            break
        middle = (low + high) / 2
        owner, low, high = np.tile(owner, 2), np.append(low, middle), np.append(middle, high)
    raise ConvergenceError(_TOO_ROUGH)


def _sample(function: Function, low: Array, high: Array) -> Array:
    """A column of values for each panel."""
    z = low + (high - low) * (1 + _NODES[:, None]) / 2
    return function(z.ravel()).reshape(z.shape)
