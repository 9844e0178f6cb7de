"""Functions and integrals on panels that halve until a polynomial fits, for any range of sizes."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from lagrangian_wf._base import Array, ConvergenceError

Function: TypeAlias = Callable[[Array], Array]

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # With the edges: no jump or boundary layer can hide.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_AVERAGE = chebyshev.chebval(1.0, chebyshev.chebint(_TO_SERIES, lbnd=-1, scl=0.5))
_NEGLIGIBLE = 60.0  # exp(-60) of a peak is round-off, however narrow the peak.
_MAX_PANELS = 10_000  # Only noise, or detail at every scale, needs more.
_MAX_HALVINGS = 60  # Takes any panel down to adjacent floats.
_BLOCK = 2048  # Integrals at a time, which keeps the table of their panels small.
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


def fit(function: Function, edges: Array, allowed: Callable[[Array], Array | float]) -> Piecewise:
    """The function, to within `allowed(width)` on each panel."""
    series, rough = np.zeros((_DEGREE + 1, len(edges) - 1)), np.ones(len(edges) - 1, dtype=bool)
    for _ in range(_MAX_HALVINGS):
        series[:, rough] = _TO_SERIES @ _sample(function, edges[:-1][rough], edges[1:][rough])
        rough = np.abs(series[-2:]).sum(axis=0) > allowed(np.diff(edges))
        if not rough.any():
            return Piecewise(edges, series)
        if len(edges) > _MAX_PANELS:
            break
        edges = np.sort(np.concatenate([edges, (edges[:-1] + edges[1:])[rough] / 2]))
        series, rough = np.repeat(series, 1 + rough, axis=1), np.repeat(rough, 1 + rough)
    raise ConvergenceError(_TOO_ROUGH)


def log_integrals(exponent: Function, low: Array, high: Array, tolerance: float) -> Array:
    """ln of the integral of exp(exponent) from each `low` to its `high`, to within `tolerance`."""
    blocks = (slice(i, i + _BLOCK) for i in range(0, max(len(low), 1), _BLOCK))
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
        # Between two nodes the exponent can pass them by no more than neighbours differ.
        done |= top + np.abs(np.diff(logs, axis=0)).max(axis=0) < peaks[owner] - _NEGLIGIBLE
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
