"""The one collocation core: the generator L = x(1-x)/size d^2/dx^2 + b d/dx on a `Grid`.

A law is held as the row w that takes a function's values at the nodes to its mean, and moves by
w' = w L(t). No boundary condition is imposed: at an end, L itself is b d/dx. Sample probabilities,
the whole law and the frequency spectrum differ only in the first row and in what they average.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.exponential import Budget, Exponential, after_each
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline, just_before
from lagrangian_wf.results.sampling import binomial_table

# A commutator-free Magnus step of order 4 (Blanes and Moan, 2006) is two exponentials. With
# Simpson's rule for the moments of L, each takes these shares of L at the start, middle and end.
_MAGNUS = np.array([[3, 4, -1], [-1, 4, 3]]) / 12
_SHRINK, _GROW, _SAFETY = 0.1, 5.0, 0.8  # The usual bounds and margin on a change of step.


@attrs.define(slots=False)
class Collocation:
    """Moves rows forward in time on one grid. Each Magnus step is held within `tolerance`."""

    energy: EnergyFunctional
    events: Timeline
    grid: Grid
    tolerance: float
    budget: Budget

    def coefficients(self, t: float) -> Array:
        """b at each node, and then 1 / size. The generator is linear in them."""
        values = np.empty(self.grid.points + 1)
        values[:-1] = self.energy.velocity(self.grid.nodes.copy(), t)
        values[-1] = 1 / self.energy.size(t)
        if not math.isfinite(values.sum()):
            text = "the velocity of {model} is not finite at {time}, x = {x:g}; return a number"
            x = self.grid.nodes[np.isfinite(values[:-1]).argmin()]
            raise ValueError(Message(text, model=self.energy, time=Time(t), x=x))
        if values[0] or values[-2]:
            at_0, at_1 = self.energy.inflow(t)
            values[0], values[-2] = at_0, -at_1  # Exactly 0 where an end absorbs.
        return values

    def generator(self, coefficients: Array) -> Array:
        grid = self.grid
        return coefficients[-1] * grid.diffusion + coefficients[:-1, None] * grid.derivative

    def evolve(self, rows: Array, start: float, end: float) -> Array:
        """Rows, one under the other, from time `start` to time `end`."""
        for piece in self._pieces(start, end):
            if self._is_stepwise:
                rows = self._frozen(self.coefficients(piece[0]), piece[1] - piece[0], rows)(rows)
            else:
                *_, (_, _, rows) = self._magnus_steps(rows, *piece, np.zeros(0))
        return rows

    def at_times(self, row: Array, times: Array) -> Array:
        """One row at time 0, taken to each of the increasing `times`, which are all after 0."""
        results, rows = np.empty((len(times), len(row))), row[None]
        for start, end in self._pieces(0.0, float(times[-1])):
            first, last = times.searchsorted([start, end], side="right")
            if not self._is_stepwise:
                for begin, reached, later in self._magnus_steps(
                    rows, start, end, times[first:last]
                ):
                    for i in range(first, times.searchsorted(reached, side="right")):
                        is_last = times[i] == reached
                        results[i] = later if is_last else self._within(rows, begin, times[i])
                        first = i + 1
                    rows = later
            elif first < last and times[first] < end:
                durations = np.append(times[first:last], end) - start
                generator = self.generator(self.coefficients(start))
                reached_rows = after_each(rows[0], generator, durations, self.budget)
                results[first:last], rows = reached_rows[:-1], reached_rows[-1:]
            else:
                rows = self._frozen(self.coefficients(start), end - start, rows)(rows)
                results[first:last] = rows
        return results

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

    def _frozen(self, coefficients: Array, duration: float, rows: Array) -> Exponential:
        return Exponential(self.generator(duration * coefficients), len(rows), self.budget)

    def _magnus_steps(
        self, rows: Array, start: float, end: float, outputs: Array
    ) -> Iterator[tuple[float, float, Array]]:
        """(from, to, rows at the latter) for each step. Two half steps are compared with one whole.

        The five readings of the model include both ends, so a kink or a peak there cannot hide.
        """
        t, step, first = start, end - start, self.coefficients(start)
        while t < end:
            later = end if t + 1.1 * step >= end else t + min(step, (end - t) / 2)
            step = later - t
            inner = [min(t + share * step, just_before(end)) for share in (0.25, 0.5, 0.75, 1)]
            readings = np.array([first, *map(self.coefficients, inner)])
            due = outputs[outputs.searchsorted(t, side="right") :][:1].min(initial=end)
            error, middle, result = self._double_step(rows, readings, step, due - later >= step)
            if error <= self.tolerance or step <= 64 * math.ulp(t):
                if not np.isfinite(result).all():
                    raise ConvergenceError("the grid is unstable")
                if middle is not None:
                    yield t, inner[1], middle
                yield t if middle is None else inner[1], later, result
                t, rows, first = later, result, readings[-1]
            factor = _SAFETY * (self.tolerance / error) ** 0.2 if error else _GROW
            step *= min(max(_SHRINK, factor), _GROW)

    def _double_step(
        self, rows: Array, readings: Array, step: float, has_future: bool
    ) -> tuple[float, Array | None, Array]:
        """The error, the rows half way (unless the step is exact), and the rows at the end."""
        if (readings == readings[0]).all():
            return 0.0, None, self._frozen(readings[0], step, rows)(rows)
        mixtures = np.vstack(
            [_MAGNUS @ readings[::2], _MAGNUS / 2 @ readings[:3], _MAGNUS / 2 @ readings[2:]]
        )
        if mixtures[:, -1].min() <= 0:  # The size changes so fast that drift would run backward.
            return math.inf, None, rows
        a, b, c, d, e, f = (self._frozen(mixture, step, rows) for mixture in mixtures)
        middle = d(c(rows))
        result = f(e(middle))
        difference = result - b(a(rows))
        # The part of the error that the next step damps out does no harm. Leaving it out lets
        # a law that follows its equilibrium take steps far longer than its time to relax.
        lasting = b(a(difference)) if has_future else difference
        error = self.step_error(lasting, result)
        return (error if math.isfinite(error) else math.inf), middle, result + difference / 15

    def _within(self, rows: Array, start: float, t: float) -> Array:
        """Dense output: one more Magnus step, over a part of a step that was accepted."""
        readings = np.array([self.coefficients(s) for s in (start, (start + t) / 2, t)])
        for mixture in _MAGNUS @ readings:
            rows = self._frozen(mixture, t - start, rows)(rows)
        return rows
