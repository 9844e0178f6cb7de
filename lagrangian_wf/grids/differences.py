"""Local differences: the engine that keeps its relative accuracy in a tail.

Collocation is accurate only against the largest value of a function, since every node sees every
other. Here a node sees six on each side, so a value of 1e-300 can be right to many digits. The
price is several times as many nodes.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import cast

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.banded import LONGEST, Banded
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.local_grid import LocalGrid, local_grid_of
from lagrangian_wf.grids.magnus import MAGNUS, MAGNUS_SHARES
from lagrangian_wf.grids.propagator import Propagator, intervals_between
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.grids.scaled import LOG_ZERO, Scaled
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.timeline import just_before

POINTS = tuple(16 * round(4 * 1.35**level) for level in range(21))  # From 64 to about 26,000.


class Differences(Propagator):
    """The `Propagator` whose generator is a banded matrix on a `LocalGrid`."""

    resolves_tails = True

    @property
    def local(self) -> LocalGrid:
        return cast(LocalGrid, self.grid)

    def forward(self, row: Scaled, start: float, end: float) -> Scaled:
        return self._carry(row, start, end, forward=True)

    def backward(self, function: Scaled, start: float, end: float) -> Scaled:
        return self._carry(function, start, end, forward=False)

    def _carry(self, vector: Scaled, start: float, end: float, forward: bool) -> Scaled:
        order = 1 if forward else -1
        for piece in intervals_between(self._stops, start, end)[::order]:
            readings = self.coefficients([piece[0], sum(piece) / 2, just_before(piece[1])])
            absorbs = np.zeros(self.grid.points, dtype=bool)
            absorbs[[0, -1]] = ~readings[:, [0, -2]].any(axis=0)
            vector = self._marched(vector, *piece, absorbs, forward)
        return vector

    def _marched(
        self, vector: Scaled, start: float, end: float, absorbs: np.ndarray, forward: bool
    ) -> Scaled:
        """In enough steps for the quickest change of any logarithm that the grid can follow."""
        points, order = self.grid.points, 1 if forward else -1
        ends = [self._reading(t) * (end - start) for t in (start, just_before(end))]
        by_drift, by_forces = np.max([Banded(self.local, *each).reaches() for each in ends], axis=0)
        steps = min(math.ceil((by_drift**2 + by_forces) / LONGEST), points // 8)
        is_constant = self._is_stepwise
        if not is_constant:
            steps = max(steps, POINTS.index(points) + 2)
        while True:
            self.budget.spend_seconds(
                (steps + 6 if is_constant else 14 * steps) * (3e-5 + 2.5e-7 * points)
            )
            if is_constant:
                moved = Banded(self.local, *ends[0] / steps).applied(
                    vector, steps, absorbs, forward
                )
            else:
                moved = vector
                for t, later in list(pairwise(np.linspace(start, end, steps + 1).tolist()))[
                    ::order
                ]:
                    readings = [
                        self._reading(s) for s in t + (just_before(later) - t) * MAGNUS_SHARES
                    ]
                    for integrals in np.tensordot((later - t) * MAGNUS, readings, 1)[::order]:
                        moved = Banded(self.local, *integrals).applied(moved, 1, absorbs, forward)
            # If all that is left between the ends dies out, the steps must follow its decay.
            decay = vector.logs[~absorbs].max() - moved.logs[~absorbs].max()
            if not LONGEST * steps + 10 < decay < -LOG_ZERO / 2:
                return moved
            steps *= 4

    def _reading(self, t: float) -> Array:
        """The coefficients of x(1-x) d^2/dx^2 and of d/dx, at each node."""
        (row,) = self.coefficients([t])
        return np.array([np.full(self.grid.points, row[-1]), row[:-1]])


def local_solvers(
    coefficients: CoefficientSamples, fewest: float, tolerance: float, budget: Budget
) -> Iterator[Differences]:
    """One for each grid of at least so many points. A jump in x is spread over a few nodes."""
    jumping = terms_with_jumps(
        coefficients.energy, coefficients.times[:: 1 + len(coefficients.times) // 32]
    )
    # A ramp's error is of second order, so only grids further apart differ by more than it.
    for points in POINTS[:: 2 if jumping else 1]:
        if points >= fewest and not coefficients.misses_a_feature(local_grid_of(points)):
            energy = with_ramps(coefficients.energy, jumping, 8 / points)
            yield Differences(energy, coefficients.events, local_grid_of(points), tolerance, budget)
