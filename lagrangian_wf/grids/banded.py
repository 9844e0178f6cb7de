"""The exponential of a generator on a `LocalGrid`, by Pade steps that keep a relative accuracy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lagrangian_wf._base import Array
from lagrangian_wf.grids.local_grid import OFFSETS, REACH, LocalGrid
from lagrangian_wf.grids.scaled import Scaled

LONGEST = 2.0  # A step may change a logarithm by this much. Its error is then 2e-8.
_STEEPEST = 2.0  # The stencil cannot follow a logarithm that falls faster than this per node.


def _pade_fractions() -> tuple[np.ndarray, np.ndarray]:
    """Poles p and residues r of the (5, 6) Pade approximant, exp(z) = Re sum r / (z - p)."""
    above = [math.comb(5, k) / math.perm(11, k) for k in range(5, -1, -1)]
    below = [(-1) ** k * math.comb(6, k) / math.perm(11, k) for k in range(6, -1, -1)]
    poles = np.roots(below)
    poles = poles[poles.imag > 0]
    return poles, 2 * np.polyval(above, poles) / np.polyval(np.polyder(below), poles)


_POLES, _RESIDUES = _pade_fractions()


class Banded(NamedTuple):
    """drift x(1-x) d^2/dx^2 + velocity d/dx, where both are integrals over a step, at each node."""

    grid: LocalGrid
    drift: Array
    velocity: Array

    def reaches(self) -> Array:
        """How many nodes drift moves the allele by in the step, and how many the velocity does."""
        nodes = self.grid.nodes
        speeds = np.abs(self.velocity) / np.sqrt(np.maximum(nodes * nodes[::-1], nodes[1]))
        return np.array([np.sqrt(np.abs(self.drift).max()), speeds.max()]) * len(nodes) / np.pi

    def applied(self, vector: Scaled, repeats: int, absorbs: np.ndarray, to_row: bool) -> Scaled:
        """So many steps of a function, or of a row.

        The nodes that absorb are kept out of the solves, whose round-off they would keep for ever.
        """
        at_ends, vector = vector.where(absorbs), vector.where(~absorbs) if to_row else vector
        slope = min(_STEEPEST, 1.5 / self.reaches().sum())
        while repeats and vector.signs.any():
            # Each node has a scale of its own. Rescale every 64 steps, before overflow.
            units = _envelope(vector.logs, slope)
            step, values = self._step(-units if to_row else units, to_row), vector.over(units)
            fixed, arrived = values[absorbs], np.zeros(len(values))
            for _ in range(done := min(repeats, 64)):
                values = step(values)
                arrived[absorbs] += values[absorbs]
                values[absorbs] = fixed
            if not np.isfinite(values).all():  # The grid is too coarse to be stable.
                return Scaled.of(np.full(len(values), np.nan))
            vector, repeats = Scaled.of(values, units), repeats - done
            at_ends = at_ends.plus(Scaled.of(arrived, units)) if to_row else at_ends
        return Scaled(*np.where(absorbs, at_ends, vector))

    def _step(self, units: Array, transposed: bool) -> Callable[[Array], Array]:
        """exp(D^-1 A D) with D = exp(units), or its transpose."""
        points, (diffusion, derivative, upwind) = self.grid.points, self.grid.bands
        neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(units, REACH, "edge"), points)
        by_row = self.drift * diffusion + self.velocity * derivative + abs(self.velocity) * upwind
        by_row *= np.exp(neighbours - units)
        # LAPACK stores the bands by column, under room for its pivoting.
        stored = np.zeros((3 * REACH + 1, points), dtype=complex, order="F")
        for offset, band in zip(OFFSETS.tolist(), by_row, strict=True):
            rows = slice(max(-offset, 0), points - max(offset, 0))
            stored[2 * REACH - offset, rows.start + offset : rows.stop + offset] = band[rows]
        factors = []
        for pole in _POLES:
            shifted = stored.copy(order="F")
            shifted[2 * REACH] -= pole
            factors.append(lapack.zgbtrf(shifted, REACH, REACH, overwrite_ab=True)[:2])

        def step(values: Array) -> Array:
            solved = [
                lapack.zgbtrs(lu, REACH, REACH, values, pivots, trans=transposed)[0]
                for lu, pivots in factors
            ]
            return (_RESIDUES @ solved).real

        return step


def _envelope(logs: Array, slope: float) -> Array:
    """The lowest curve above `logs` that is nowhere steeper than `slope` per node.

    With a slope at which one step spreads a peak, no value can outgrow its unit by much.
    """
    ramp = slope * np.arange(len(logs))
    from_left = np.maximum.accumulate(logs + ramp) - ramp
    return np.maximum(from_left, np.maximum.accumulate((logs - ramp)[::-1])[::-1] + ramp)
