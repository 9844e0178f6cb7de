"""Adaptive time steps for rows, w' = w L(t), under parameters that change smoothly."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.generator import Generator
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.sampling import binomial_table

# A commutator-free Magnus step of order 4 (Blanes and Moan, 2006) is two exponentials, of the
# averages of L under the weights 3/2 - 2s and 2s - 1/2, for s from 0 to 1. Boole's rule gives
# those from five even readings. A double step is one such step, and two half as long.
MAGNUS_SHARES = np.linspace(0, 1, 5)
MAGNUS = np.array([1.5 - 2 * MAGNUS_SHARES, 2 * MAGNUS_SHARES - 0.5]) * [7, 32, 12, 32, 7] / 90
_DOUBLE_STEP = np.zeros((6, 9))
_DOUBLE_STEP[:2, ::2] = MAGNUS
_DOUBLE_STEP[2:4, :5] = _DOUBLE_STEP[4:, 4:] = MAGNUS / 2
_EIGHTHS = np.linspace(0, 1, 9)

# Under this tolerance, Magnus steps would be very many where the law follows its equilibrium.
_TIGHT = 5e-8
# Backward Euler in 1 to 6 parts reads the model at these shares of a step. The weights extrapolate
# its results to orders 6 and 5.
_PARTS = np.unique([part / parts for parts in range(1, 7) for part in range(parts + 1)])
_EXTRAPOLATION = np.array(
    [
        [math.prod(j / (j - i) for i in range(low, 7) if i != j) * (j >= low) for j in range(1, 7)]
        for low in (1, 2)
    ]
)
# The rule that this amounts to for an integral, less Newton and Cotes's with seven points.
_QUADRATURE_ERROR = _EXTRAPOLATION[0] @ [
    np.isin(_PARTS, np.arange(1, parts + 1) / parts) / parts for parts in range(1, 7)
]
_QUADRATURE_ERROR[_PARTS.searchsorted(np.arange(7) / 6)] -= (
    np.array([41, 216, 27, 272, 27, 216, 41]) / 840
)

_SHRINK, _GROW, _SAFETY = 0.1, 5.0, 0.8  # The usual bounds and margin on a change of step.


class TimeSteps(Generator):
    """Each step is held within the tolerance, and carries the sum of the errors along."""

    def step_error(self, difference: Array, rows: Array) -> float:
        """How much a change in the rows can matter: the most that it changes a test function."""
        return float(np.abs(difference @ self._test_functions).max())

    @cached_property
    def _test_functions(self) -> Array:
        """The chances of a sample of 10, and layers at each end as thin as the grid can hold."""
        x = self.grid.nodes
        layers = np.exp(-x[:, None] * np.geomspace(10, max(0.5 / x[1], 10), 8))
        return np.hstack([binomial_table(x, 10), layers, layers[::-1]])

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
