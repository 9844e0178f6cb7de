"""The one collocation core.

A law is held as the row w that takes a function's values at the nodes to its mean, and moves by
w' = w L(t). Sample probabilities, the whole law, the frequency spectrum and likelihoods differ only
in the first row and in what they average.
"""

from collections import deque
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.exponential import after_each
from lagrangian_wf.grids.time_steps import TimeSteps
from lagrangian_wf.model.timeline import just_before


@attrs.define(slots=False)
class Collocation(TimeSteps):
    """Moves rows forward in time on one grid: by exponentials, or else by adaptive steps."""

    time_error: float = attrs.field(default=0.0, init=False)
    """What the errors of the steps add up to in the results so far. Two grids could share it."""
    _transitions: dict[Any, tuple[Array, Array | float]] = attrs.field(factory=dict, init=False)

    def evolve(self, rows: Array, start: float, end: float) -> Array:
        """Rows, one under the other, from time `start` to time `end`."""
        if self._is_stepwise:
            for exponential in self._over(list(self._pieces(start, end)), rows):
                rows = exponential(rows)
            return rows
        steps = self._steps(rows, start, end, np.zeros(0))
        for _, _, rows, error in deque(steps, maxlen=1):
            self.time_error += self.step_error(error, rows)
        return rows

    def at_times(self, row: Array, times: Array) -> Array:
        """One row at time 0, taken to each of the increasing `times`, which are all after 0."""
        results, rows, until = np.empty((len(times), len(row))), row[None], float(times[-1])
        if not self._is_stepwise:
            for start, end, later, error in self._steps(rows, 0.0, until, times):
                for i in range(*times.searchsorted([start, end], side="right")):
                    results[i] = later if times[i] == end else self._within(rows, start, times[i])
                    self.time_error = max(self.time_error, self.step_error(error, later))
                rows = later
            return results
        pieces = np.array(list(self._pieces(0.0, until)))
        firsts, lasts = times.searchsorted(pieces.T, side="right")
        holds_outputs = firsts < times.searchsorted(pieces[:, 1])
        whole = self._over(pieces[~holds_outputs].tolist(), rows)
        for (start, end), first, last, holds in zip(
            pieces.tolist(), firsts, lasts, holds_outputs, strict=True
        ):
            if holds:
                durations = np.append(times[first:last], end) - start
                generator = self.generator(self.coefficients([start])[0])
                reached = after_each(rows[0], generator, durations, self.tolerance, self.budget)
                results[first:last], rows = reached[:-1], reached[-1:]
            else:
                results[first:last] = rows = next(whole)(rows)
        return results

    def transition(self, start: float, end: float) -> tuple[Array, Array | float]:
        """The matrix that takes rows from `start` to `end`, and the error of its Magnus steps."""
        if not self._is_stepwise:
            key: Any = start, end
        else:  # Intervals of one length, to within round-off, share a matrix until the next jump.
            first, last = self._stops.searchsorted([start, just_before(end)], side="right")
            key = (first, f"{end - start:.12e}") if first == last else (start, end)
        if key not in self._transitions:
            self.budget.spend_seconds(2e-7 * self.grid.points**2)  # Keeps them under 1 GB in all.
            identity = np.eye(self.grid.points)
            if self._is_stepwise:
                self._transitions[key] = self.evolve(identity, start, end), 0.0
            else:
                (last_step,) = deque(self._steps(identity, start, end, np.zeros(0)), maxlen=1)
                self._transitions[key] = last_step[2:]
        return self._transitions[key]
