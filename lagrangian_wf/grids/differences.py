"""Differences of order 12 on the Chebyshev nodes, which keep their relative accuracy in a tail.

Collocation is accurate only against the largest value of a function, since every node sees every
other. Here a node sees six on each side, so a value of 1e-300 can be right to many digits. The
price is several times as many nodes.

With x = sin^2(theta / 2) the nodes are even in theta, and a smooth function of x is its own mirror
image at both ends. So one centred stencil serves everywhere, for

    L u = (u'' - cot(theta) u') / size + 2 b u' / sin(theta).
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.linalg import lapack

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import MAGNUS, MAGNUS_SHARES, Collocation
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import Survey
from lagrangian_wf.grids.scaled import LOG_ZERO, Scaled
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.timeline import just_before

POINTS = (64, 96, 128, 176, 240, 320, 432, 576, 768, 1024, 1376, 1856, 2496, 3360, 4544, 6144)
_REACH = 6
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_STEEPEST = 2.0  # The stencil cannot follow a logarithm that falls faster than this per node.
_LONGEST = 2.0  # A step may change the logarithm by this much. Its error is then 2e-8.


def _lagrange_series() -> Array:
    """The coefficients of the Lagrange polynomials on the offsets: a column for each."""
    others = [np.delete(_OFFSETS, j) for j in range(len(_OFFSETS))]
    return np.array(
        [np.poly(o)[::-1] / np.prod(j - o) for j, o in zip(_OFFSETS, others, strict=True)]
    ).T


def _pade_fractions() -> tuple[np.ndarray, np.ndarray]:
    """Poles p and residues r of the (5, 6) Pade approximant, exp(z) = Re sum r / (z - p)."""
    above = [math.comb(5, k) / math.perm(11, k) for k in range(5, -1, -1)]
    below = [(-1) ** k * math.comb(6, k) / math.perm(11, k) for k in range(6, -1, -1)]
    poles = np.roots(below)
    poles = poles[poles.imag > 0]
    return poles, 2 * np.polyval(above, poles) / np.polyval(np.polyder(below), poles)


_LAGRANGE, (_POLES, _RESIDUES) = _lagrange_series(), _pade_fractions()


class LocalGrid(Grid):
    """The nodes of a `Grid`, between which a function is interpolated from the nearest 13."""

    @cached_property
    def bands(self) -> tuple[Array, Array]:
        """x(1-x) d^2/dx^2 and d/dx. Entry [j, i] is the weight of node i + j - 6 at node i."""
        theta, h = np.linspace(0, np.pi, self.points)[1:-1], np.pi / (self.points - 1)
        first, second = _LAGRANGE[1][:, None] / h, 2 * _LAGRANGE[2][:, None] / h**2
        diffusion = np.pad(second - first / np.tan(theta), ((0, 0), (1, 1)))
        derivative = np.hstack([2 * second, 2 * first / np.sin(theta), -2 * second])
        nodes = np.arange(self.points)
        place = (self._mirrored(nodes + _OFFSETS[:, None]) - nodes + _REACH) * self.points + nodes
        folded = (np.bincount(place.ravel(), m.ravel(), m.size) for m in (diffusion, derivative))
        by_drift, by_velocity = (band.reshape(place.shape).astype(float) for band in folded)
        return by_drift, by_velocity

    def stencils(self, x: Array) -> tuple[np.ndarray, Array]:
        """The nodes that each of `x` is interpolated from, and their weights."""
        position = np.arctan2(np.sqrt(x), np.sqrt(1 - x)) * (2 * (self.points - 1) / np.pi)
        nearest = position.round().astype(int)
        weights = np.vander(position - nearest, len(_OFFSETS), increasing=True) @ _LAGRANGE
        return self._mirrored(nearest[:, None] + _OFFSETS), weights

    def interpolate(self, values: Array, x: Array) -> Array:
        nodes, weights = self.stencils(x)
        return np.einsum("ij,ij...->i...", weights, values[nodes])

    def average(self, x: Array, weights: Array) -> Array:
        nodes, shares = self.stencils(x)
        return np.bincount(nodes.ravel(), (weights[:, None] * shares).ravel(), self.points).astype(
            float
        )

    def _mirrored(self, nodes: np.ndarray) -> np.ndarray:
        return self.points - 1 - np.abs(self.points - 1 - np.abs(nodes))


local_grid_of = lru_cache(maxsize=len(POINTS))(LocalGrid)


class Differences(Collocation):
    """Carries rows forward and functions backward on a `LocalGrid`.

    A finer grid takes more time steps, so the comparison of two grids checks the time steps too.
    """

    @property
    def local(self) -> LocalGrid:
        return cast(LocalGrid, self.grid)

    def carry(self, vector: Scaled, start: float, end: float, forward: bool) -> Scaled:
        """A row from `start` to `end`, or a function from `end` back to `start`."""
        for piece in list(self._pieces(start, end))[:: 1 if forward else -1]:
            readings = self.coefficients([piece[0], sum(piece) / 2, just_before(piece[1])])
            absorbs = np.zeros(self.grid.points, dtype=bool)
            absorbs[[0, -1]] = ~readings[:, [0, -2]].any(axis=0)
            # The mass at an absorbing end takes no part, and would only spread its round-off.
            moving, steps = (
                vector.where(~absorbs) if forward else vector,
                self._steps(readings, *piece),
            )
            while True:
                moved = self._marched(
                    moving, self._integrals(*piece, steps, forward), absorbs, forward
                )
                # If all that is left between the ends dies out, the steps must follow its decay.
                decay = moving.logs[~absorbs].max() - moved.logs[~absorbs].max()
                if not _LONGEST * steps + 10 < decay < -LOG_ZERO / 2:
                    break
                steps *= 4
            vector = (moved if forward else moved.where(~absorbs)).plus(vector.where(absorbs))
        return vector

    def _steps(self, readings: Array, start: float, end: float) -> int:
        """Enough for the quickest change of any logarithm that the grid can follow."""
        points = self.grid.points
        reach = max(self._reach(reading * (end - start)) for reading in readings)
        fewest = 1 if self._is_stepwise else points // 64 + 1
        return max(min(math.ceil(max(reach, reach**2) / _LONGEST), points // 8), fewest)

    def _reach(self, integral: Array) -> float:
        """How many nodes drift and the forces move the allele by, over an integral of them."""
        nodes = self.grid.nodes
        speeds = np.abs(integral[:-1]) / np.sqrt(np.maximum(nodes * nodes[::-1], nodes[1]))
        return float(math.sqrt(abs(integral[-1])) + speeds.max()) * self.grid.points / np.pi + 1e-9

    def _integrals(
        self, start: float, end: float, steps: int, forward: bool
    ) -> Iterator[tuple[Array, int]]:
        """The coefficients of each exponential in turn, and how often it is repeated."""
        if self._is_stepwise:
            yield self.coefficients([start])[0] * ((end - start) / steps), steps
            return
        order = 1 if forward else -1
        for t, later in list(pairwise(np.linspace(start, end, steps + 1).tolist()))[::order]:
            readings = self.coefficients((t + (just_before(later) - t) * MAGNUS_SHARES).tolist())
            yield from ((integral, 1) for integral in ((later - t) * MAGNUS @ readings)[::order])

    def _marched(
        self,
        vector: Scaled,
        integrals: Iterator[tuple[Array, int]],
        absorbs: np.ndarray,
        forward: bool,
    ) -> Scaled:
        arrived = vector.where(absorbs & False)
        for integral, repeats in integrals:
            self.budget.spend_seconds((repeats + 6) * (1e-5 + 2.5e-7 * self.grid.points))
            while repeats and vector.signs.any():
                # Each node has a unit of its own, which is renewed before the values leave floats.
                units = _envelope(vector.logs, min(_STEEPEST, 1.5 / self._reach(integral)))
                step, values = (
                    self._pade_step(integral, -units if forward else units, forward),
                    vector.over(units),
                )
                ends, gathered = values[absorbs], np.zeros(len(values))
                for _ in range(done := min(repeats, 64)):
                    values = step(values)
                    gathered[absorbs] += values[absorbs]
                    values[absorbs] = ends
                if not np.isfinite(values).all():
                    raise ConvergenceError("the grid is unstable")
                vector, repeats = Scaled.of(values, units), repeats - done
                arrived = arrived.plus(Scaled.of(gathered, units)) if forward else arrived
        return vector.plus(arrived)

    def _pade_step(
        self, integral: Array, units: Array, transposed: bool
    ) -> Callable[[Array], Array]:
        """exp(A) for A = D^-1 (the integral of L) D with D = exp(units), or its transpose."""
        points, (diffusion, derivative) = self.grid.points, self.local.bands
        neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(units, _REACH, "edge"), points)
        by_row = (integral[-1] * diffusion + integral[:-1] * derivative) * np.exp(
            neighbours - units
        )
        # LAPACK stores the bands by column, under room for its pivoting.
        stored = np.zeros((3 * _REACH + 1, points), dtype=complex, order="F")
        for offset, band in zip(_OFFSETS.tolist(), by_row, strict=True):
            rows = slice(max(-offset, 0), points - max(offset, 0))
            stored[2 * _REACH - offset, rows.start + offset : rows.stop + offset] = band[rows]
        factors = []
        for pole in _POLES:
            shifted = stored.copy(order="F")
            shifted[2 * _REACH] -= pole
            factors.append(lapack.zgbtrf(shifted, _REACH, _REACH, overwrite_ab=True)[:2])

        def step(values: Array) -> Array:
            solved = [
                lapack.zgbtrs(lu, _REACH, _REACH, values, pivots, trans=transposed)[0]
                for lu, pivots in factors
            ]
            return (_RESIDUES @ solved).real

        return step


def local_solvers(
    survey: Survey, fewest: float, tolerance: float, budget: Budget
) -> Iterator[Differences]:
    """One for each grid of at least so many points. A jump in x is spread over a few nodes."""
    jumping = terms_with_jumps(survey.energy, survey.times[:: 1 + len(survey.times) // 32])
    for points in POINTS:
        if points >= fewest:
            energy = with_ramps(survey.energy, jumping, 8 / points)
            yield Differences(energy, survey.events, local_grid_of(points), tolerance, budget)


def _envelope(logs: Array, slope: float) -> Array:
    """The lowest curve above `logs` that is nowhere steeper than `slope` per node.

    With a slope at which one step spreads a peak, no value can outgrow its unit by much.
    """
    ramp = slope * np.arange(len(logs))
    from_left = np.maximum.accumulate(logs + ramp) - ramp
    return np.maximum(from_left, np.maximum.accumulate((logs - ramp)[::-1])[::-1] + ramp)
