"""Local differences: the engine that keeps its relative accuracy in a tail.

Collocation is accurate only against the largest value of a function, since every node sees every
other. Here a node sees six on each side, so a value of 1e-300 can be right to many digits. The
price is several times as many nodes.

Where selection carries a steep tail across many nodes, the stencil leaves ripples behind that are
soon far above it. There the nodes move with selection instead, so that only drift is left.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, cast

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
_SHORT_WAY = 10  # Nodes. Over so few, ripples do not grow to matter.
_MOST_FRAMES = 6  # Over a longer way, a tail steepens until drift balances selection in any frame.


class Frame(NamedTuple):
    """Nodes that set out from y at time `start`, and move in logit(x) at the rate base + tilt y."""

    start: float
    base: float = 0.0
    tilt: float = 0.0

    def positions(self, y: Array, t: float) -> tuple[Array, Array]:
        """x, and x(1-x) over y(1-y)."""
        odds = np.exp((t - self.start) * (self.base + self.tilt * y))
        total = y[::-1] + y * odds
        return y * odds / total, odds / total**2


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
            for frame, stop in self._frames(readings, *piece)[::order]:
                x = frame.positions(self.grid.nodes, stop)[0] if frame.base or frame.tilt else None
                if x is not None and not forward:
                    vector = self.local.scaled_at(vector, x)
                vector = self._marched(vector, frame, stop, absorbs, forward)
                if x is not None and forward:
                    vector = self.local.scaled_from(vector, x)
        return vector

    def _frames(self, readings: Array, start: float, end: float) -> list[tuple[Frame, float]]:
        """Each frame and the time that it lasts to. It is renewed before it is much distorted."""
        y, b = self.grid.nodes, readings[1, :-1]
        by_drift, by_forces = Banded(
            self.local, *(r * (end - start) for r in (readings[1, -1], b))
        ).reaches()
        if by_forces < _SHORT_WAY + 3 * by_drift**2:
            return [(Frame(start), end)]
        a = y * y[::-1]
        selection = b - b[0] * y[::-1] - b[-1] * y
        base, tilt = np.linalg.lstsq(np.column_stack([a, a * y]), selection)[0].tolist()
        count = math.ceil((end - start) * (abs(base + tilt / 2) + 2 * abs(tilt)) + 1e-9)
        if count > _MOST_FRAMES:
            return [(Frame(start), end)]
        times = np.linspace(start, end, count + 1).tolist()
        return [(Frame(t, base, tilt), later) for t, later in pairwise(times)]

    def _marched(
        self, vector: Scaled, frame: Frame, end: float, absorbs: np.ndarray, forward: bool
    ) -> Scaled:
        """In enough steps for the quickest change of any logarithm that the grid can follow."""
        start, points, order = frame.start, self.grid.points, 1 if forward else -1
        ends = [self._reading(frame, t) * (end - start) for t in (start, just_before(end))]
        by_drift, by_forces = np.max([Banded(self.local, *each).reaches() for each in ends], axis=0)
        steps = min(math.ceil((by_drift**2 + by_forces) / LONGEST), points // 8)
        is_constant = self._is_stepwise and not (frame.base or frame.tilt)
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
                        self._reading(frame, s)
                        for s in t + (just_before(later) - t) * MAGNUS_SHARES
                    ]
                    for integrals in np.tensordot((later - t) * MAGNUS, readings, 1)[::order]:
                        moved = Banded(self.local, *integrals).applied(moved, 1, absorbs, forward)
            # If all that is left between the ends dies out, the steps must follow its decay.
            decay = vector.logs[~absorbs].max() - moved.logs[~absorbs].max()
            if not LONGEST * steps + 10 < decay < -LOG_ZERO / 2:
                return moved
            steps *= 4

    def _reading(self, frame: Frame, t: float) -> Array:
        """The coefficients of y(1-y) d^2/dy^2 and of d/dy, at each node of the frame."""
        y = self.grid.nodes
        if not (frame.base or frame.tilt):
            (row,) = self.coefficients([t])
            return np.array([np.full(len(y), row[-1]), row[:-1]])
        (x, ratio), a = frame.positions(y, t), y * y[::-1]
        shear = 1 + (t - frame.start) * frame.tilt * a  # dx/dy is this times the ratio.
        drift = 1 / (self.energy.size(t) * ratio * shear**2)
        left = self.energy.velocity(x, t) / ratio - a * (frame.base + frame.tilt * y)
        return np.array([drift, left / shear - drift * ((1 - 2 * x) * shear - (1 - 2 * y) / shear)])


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
