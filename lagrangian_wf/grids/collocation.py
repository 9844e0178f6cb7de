"""The one collocation core: the generator L = x(1-x)/size d^2/dx^2 + b d/dx on a `Grid`.

A law is held as the row w that takes a function's values at the nodes to its mean, and moves by
w' = w L(t). No boundary condition is imposed: at an end, L itself is b d/dx. Sample probabilities,
the whole law and the frequency spectrum differ only in the first row and in what they average.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.exponential import Budget, Exponential, after_each, exponentials
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline, just_before
from lagrangian_wf.results.sampling import binomial_table

# A commutator-free Magnus step of order 4 (Blanes and Moan, 2006) is two exponentials, of the
# averages of L under the weights 3/2 - 2s and 2s - 1/2, for s from 0 to 1. Boole's rule gives
# those from five even readings. A double step is one such step, and two half as long.
MAGNUS_SHARES = np.linspace(0, 1, 5)
MAGNUS = np.array([1.5 - 2 * MAGNUS_SHARES, 2 * MAGNUS_SHARES - 0.5]) * [7, 32, 12, 32, 7] / 90
_DOUBLE_STEP = np.zeros((6, 9))
_DOUBLE_STEP[:2, ::2], _DOUBLE_STEP[2:4, :5], _DOUBLE_STEP[4:, 4:] = (
    MAGNUS,
    MAGNUS / 2,
    MAGNUS / 2,
)
_EIGHTHS = np.linspace(0, 1, 9)
# Under this tolerance, Magnus steps would be very many where the law follows its equilibrium.
_TIGHT = 5e-8
_PARTS = np.unique([part / parts for parts in range(1, 7) for part in range(parts + 1)])
_EXTRAPOLATION = np.array(
    [
        [math.prod(j / (j - i) for i in range(low, 7) if i != j) * (j >= low) for j in range(1, 7)]
        for low in (1, 2)
    ]
)
_QUADRATURE_ERROR = _EXTRAPOLATION[0] @ [
    np.isin(_PARTS, np.arange(1, parts + 1) / parts) / parts for parts in range(1, 7)
]
_QUADRATURE_ERROR[_PARTS.searchsorted(np.arange(7) / 6)] -= (
    np.array([41, 216, 27, 272, 27, 216, 41]) / 840
)
_STACK = 20_000  # Entries in a stack of matrices that still fits in the processor's cache.
_SHRINK, _GROW, _SAFETY = 0.1, 5.0, 0.8  # The usual bounds and margin on a change of step.


@attrs.define(slots=False)
class Collocation:
    """Moves rows forward in time on one grid. Each time step is held within `tolerance`."""

    energy: EnergyFunctional
    events: Timeline
    grid: Grid
    tolerance: float
    budget: Budget
    time_error: float = attrs.field(default=0.0, init=False)
    """What the errors of the steps add up to in the results so far. Two grids could share it."""
    _transitions: dict[Any, tuple[Array, Array | float]] = attrs.field(factory=dict, init=False)

    def coefficients(self, times: list[float]) -> Array:
        """A row for each time: b at each node, and then 1 / size. The generator is linear in it."""
        values = np.empty((len(times), self.grid.points + 1))
        values[:, :-1] = self.energy._velocities(self.grid.nodes, times)
        values[:, -1] = [1 / self.energy.size(t) for t in times]
        if not math.isfinite(values.sum()):
            i, j = np.argwhere(~np.isfinite(values))[0]
            text = "the velocity of {model} is not finite at {time}, x = {x:g}; return a number"
            time, x = Time(times[i]), self.grid.nodes[j]
            raise ValueError(Message(text, model=self.energy, time=time, x=x))
        if values[:, :: self.grid.points - 1].any():
            ends = values[:, [0, -2]] * [1, -1]
            noise = 1e-12 * np.abs(values[:, :-1]).max(axis=1, keepdims=True)
            for i in np.flatnonzero(((ends != 0) & (ends <= noise)).any(axis=1)):
                at_0, at_1 = self.energy.inflow(times[i])  # Exactly 0 where an end absorbs.
                values[i, [0, -2]] = at_0, -at_1
        return values

    def generator(self, coefficients: Array) -> Array:
        """L for a row of coefficients, or a stack of them for several."""
        drift, velocity = coefficients[..., -1:, None], coefficients[..., :-1, None]
        return drift * self.grid.diffusion + velocity * self.grid.derivative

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

    def step_error(self, difference: Array, rows: Array) -> float:
        """How much a change in the rows can matter: the most that it changes a test function."""
        return float(np.abs(difference @ self._test_functions).max())

    @cached_property
    def _test_functions(self) -> Array:
        """The chances of a sample of 10, and layers at each end as thin as the grid can hold."""
        x = self.grid.nodes
        layers = np.exp(-x[:, None] * np.geomspace(10, max(0.5 / x[1], 10), 8))
        return np.hstack([binomial_table(x, 10), layers, layers[::-1]])

    @cached_property
    def _is_stepwise(self) -> bool:
        return self.energy.is_stepwise()

    def _pieces(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """The stretches over which the model is smooth and monotone."""
        stops = self._stops
        inside = stops[stops.searchsorted(start, side="right") : stops.searchsorted(end)]
        return pairwise([start, *inside.tolist(), end] if end > start else [])

    @cached_property
    def _stops(self) -> Array:
        return np.sort(self.events.jumps + self.events.extrema)

    def _exponentials(self, integrals: Array, rows: Array) -> list[Exponential]:
        """One for each row of `integrals`, which are those of the coefficients over some time."""
        return exponentials(self.generator(integrals), len(rows), self.tolerance, self.budget)

    def _over(self, pieces: list[Any], rows: Array) -> Iterator[Exponential]:
        """The exponential of each constant piece (start, end), worked out a stack at a time."""
        stack = 1 + _STACK // self.grid.points**2
        for first in range(0, len(pieces), stack):
            starts, ends = np.transpose(pieces[first : first + stack])
            integrals = (ends - starts)[:, None] * self.coefficients(starts.tolist())
            yield from self._exponentials(integrals, rows)

    def _steps(
        self, rows: Array, start: float, end: float, outputs: Array
    ) -> Iterator[tuple[float, float, Array, Array]]:
        """(from, to, the rows there, their error) for each step.

        The readings of the model include both ends of a step, so a kink or a peak cannot hide.
        """
        both, step = np.array([rows, 0 * rows]), end - start
        for t, stop in self._pieces(start, end):
            while t < stop:
                length = (stop - t) / math.ceil((stop - t) / step - 0.1 * (stop - t > step))
                later = t + length if length < stop - t else stop
                due = outputs[outputs.searchsorted(t, side="right") :][:1].min(initial=end)
                error, middle, result = self._step(both, t, later, due - later >= length)
                factor = _SAFETY * (self.tolerance / error) ** 0.2 if error else math.inf
                if error <= self.tolerance or length <= 64 * math.ulp(t):
                    if not np.isfinite(result).all():
                        raise ConvergenceError("the grid is unstable")
                    if middle is not None:
                        yield t, t + length / 2, middle[0], result[1]
                    yield t if middle is None else t + length / 2, later, result[0], result[1]
                    t, both = later, result
                    step = min(factor * length, _GROW * max(step, length))
                    step = max(step, 64 * math.ulp(t))
                else:
                    step = length * max(_SHRINK, factor)

    def _step(
        self, both: Array, start: float, end: float, has_future: bool
    ) -> tuple[float, Array | None, Array]:
        """One step of the rows and their error: its own error, `both` half way, and at the end."""
        is_tight, step = self.tolerance < _TIGHT, end - start
        times = np.minimum(start + step * (_PARTS if is_tight else _EIGHTHS), just_before(end))
        readings = self.coefficients(times.tolist())
        if (readings == readings[0]).all():
            return 0.0, None, self._exponentials(step * readings[:1], both[0])[0](both)
        error, middle, result = (
            self._implicit_step(both, step * readings)
            if is_tight
            else self._double_step(both, step * readings, has_future)
        )
        return (error if math.isfinite(error) else math.inf), middle, result

    def _implicit_step(self, both: Array, readings: Array) -> tuple[float, None, Array]:
        """Backward Euler in 1 to 6 parts, extrapolated. It keeps its order in stiff modes."""
        self.budget.spend(50, self.grid.points)
        generators, identity = self.generator(readings), np.eye(self.grid.points)
        rows, changes = both.reshape(-1, len(identity)), []
        for parts in range(1, 7):
            change = 0 * rows  # Solving for the change keeps its digits.
            for part in _PARTS.searchsorted(np.arange(1, parts + 1) / parts):
                matrix = generators[part] / parts
                change += np.linalg.solve((identity - matrix).T, ((rows + change) @ matrix).T).T
            changes.append(change.reshape(both.shape))
        sixth, fifth = np.tensordot(_EXTRAPOLATION, changes, 1)
        # A kink in time shows in how the step's integral of L differs from Newton and Cotes's.
        missed = both[0] @ self.generator(_QUADRATURE_ERROR @ readings)
        missed = np.linalg.solve((identity - generators[-1]).T, missed.T).T
        difference = sixth[0] - fifth[0]
        error = self.step_error(difference, both[0]) + self.step_error(missed, both[0])
        result = both + sixth + [0 * difference, difference / 4]
        return error, None, result

    def _double_step(
        self, both: Array, readings: Array, has_future: bool
    ) -> tuple[float, Array | None, Array]:
        """Two Magnus steps of half the length, compared with a whole one."""
        mixtures = _DOUBLE_STEP @ readings
        if mixtures[:, -1].min() <= 0:  # The size changes so fast that drift would run backward.
            return math.inf, None, both
        a, b, c, d, e, f = self._exponentials(mixtures, both[0])
        middle = d(c(both))
        result = f(e(middle))
        difference = result[0] - b(a(both[0]))
        # The part of the error that the next step damps out does no harm. Leaving it out lets a law
        # that follows its equilibrium take steps far longer than its time to relax. In that part
        # the order falls from 4 to 1, and in the rest to no less than 2.
        error = self.step_error(b(a(difference)) / 4 if has_future else difference, result[0])
        result += [difference / 15, difference / 4 if has_future else difference]
        return error, middle, result

    def _within(self, rows: Array, start: float, t: float) -> Array:
        """Dense output: one more step, over a part of a step that was accepted."""
        if self.tolerance < _TIGHT:
            return self._step(np.array([rows, rows]), start, t, False)[2][0]
        readings = self.coefficients((start + (just_before(t) - start) * MAGNUS_SHARES).tolist())
        first, second = self._exponentials((t - start) * MAGNUS @ readings, rows)
        return second(first(rows))
