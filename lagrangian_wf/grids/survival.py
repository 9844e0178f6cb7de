"""Rows that follow only the histories which no end has absorbed, however few those become."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import Differences
from lagrangian_wf.grids.exponential import after_each_decaying
from lagrangian_wf.grids.scaled import Scaled

_MOST_DECAY = 3.0  # In the logarithm, between two renewals of the unit under Magnus steps.


def survivors(solver: Collocation, row: Array, times: Array, kept: np.ndarray) -> list[Scaled]:
    """The row at each of the increasing `times`, on the nodes that are `kept`."""
    vector = Scaled.of(row).where(kept)
    if isinstance(solver, Differences):
        return [
            vector := solver.carry(vector, start, end, forward=True).where(kept)
            for start, end in pairwise([0.0, *times.tolist()])
        ]
    if solver.energy.is_stepwise():
        return list(_by_squaring(solver, vector, times, kept))
    return list(_by_magnus_steps(solver, vector, times, kept))


def _by_squaring(
    solver: Collocation, vector: Scaled, times: Array, kept: np.ndarray
) -> Iterator[Scaled]:
    for start, end in pairwise([0.0, *solver.events.jumps, float(times[-1])]):
        durations = np.append(times[(times > start) & (times <= end)], end) - start
        generator = solver.generator(solver.coefficients([start])[0])[kept][:, kept]
        values, scale = vector.normalised()
        rows = np.zeros((len(durations), len(kept)))
        rows[:, kept], logs = after_each_decaying(values[kept], generator, durations, solver.budget)
        *outputs, vector = map(Scaled.of, rows, logs + scale)
        yield from outputs


def _by_magnus_steps(
    solver: Collocation, vector: Scaled, times: Array, kept: np.ndarray
) -> Iterator[Scaled]:
    """The steps control an absolute error, so the row is scaled up again before it gets small."""
    t, stride = 0.0, float(times[-1])
    for time in times.tolist():
        while t < time:
            values, scale = vector.normalised()
            later, error_before = min(t + stride, time), solver.time_error
            moved = solver.evolve(values[None], t, later)[0] * kept
            left = np.abs(moved).sum() / np.abs(values).sum()
            own_error, solver.time_error = solver.time_error - error_before, error_before
            if not left > np.exp(-_MOST_DECAY):
                stride = (later - t) / 4
                continue
            solver.time_error = max(error_before, own_error / np.abs(moved).sum())
            stride *= 2 if left > np.exp(-_MOST_DECAY / 3) else 1
            t, vector = later, Scaled.of(moved, scale)
        yield vector
