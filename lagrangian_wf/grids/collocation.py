"""`Collocation`: the `Propagator` whose generator is a dense matrix on the Chebyshev nodes.

Sample probabilities, the whole distribution, the frequency spectrum and likelihoods differ only in
the first row and in what they average. A stretch of constant parameters is one exponential. Where
they change, a few vectors go to an ODE solver, and a whole matrix takes Magnus steps.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.exponential import (
    Exponential,
    Powers,
    after_each,
    after_each_decaying,
    exponentials,
)
from lagrangian_wf.grids.magnus import magnus_transition
from lagrangian_wf.grids.ode import integrate
from lagrangian_wf.grids.propagator import Propagator, has_stepwise_forces, intervals_between
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.model.timeline import just_before

_STACK = 20_000  # Entries in a stack of matrices that still fits in the processor's cache.


class _Stretch(NamedTuple):
    """The time between two jumps."""

    start: float
    end: float
    is_steady: bool


@attrs.define(slots=False)
class Collocation(Propagator):
    """It is accurate against the largest value of a vector, since every node sees every other."""

    resolves_tails = False
    _transitions: dict[Any, tuple[Array, Array | float]] = attrs.field(factory=dict, init=False)
    _powers: dict[tuple[int, float], Powers] = attrs.field(factory=dict, init=False)

    def forward(self, row: Scaled, start: float, end: float) -> Scaled:
        values, scale = row.normalised()
        if self._is_stepwise:
            return Scaled.of(values @ self.transition(start, end)[0], scale)
        return Scaled.of(self.evolve(values[None], start, end)[0], scale)

    def backward(self, function: Scaled, start: float, end: float) -> Scaled:
        values, scale = function.normalised()
        if self._is_stepwise:
            return Scaled.of(self.transition(start, end)[0] @ values, scale)
        return Scaled.of(self.evolve(values[None], start, end, backward=True)[0], scale)

    def evolve(self, vectors: Array, start: float, end: float, backward: bool = False) -> Array:
        """Rows from `start` to `end`, or functions from `end` back, one under the other."""
        stretches = self._stretches(start, end)[:: -1 if backward else 1]
        steady = self._exponentials_over(stretches, len(vectors))
        for stretch in stretches:
            if stretch.is_steady:
                exponential = next(steady)
                vectors = (exponential.transposed() if backward else exponential)(vectors)
            else:
                length = np.array([stretch.end - stretch.start])
                vectors = self._integrated(vectors, stretch, length, backward)[0]
        return vectors

    def at_times(self, row: Array, times: Array) -> Array:
        """One row at time 0, taken to each of the increasing `times`, which are all after 0."""
        results, reached = [], 0.0
        for stretch, durations in self._stretches_with_outputs(times):
            if len(durations) == 1:
                continue  # Those without an output are crossed together, which is quicker.
            row = self.evolve(row[None], reached, stretch.start)[0]
            if not stretch.is_steady:
                rows = self._integrated(row[None], stretch, durations)[:, 0]
            elif durations[0] == durations[-1]:
                rows = self.evolve(row[None], stretch.start, stretch.end)[[0, 0]]
            else:
                generator = self.generator_at(stretch.start)
                rows = after_each(row, generator, durations, self.tolerance, self.budget)
            results.append(rows[:-1])
            row, reached = rows[-1], stretch.end
        return np.concatenate(results)

    def surviving(self, row: Scaled, times: Array, kept: np.ndarray) -> list[Scaled]:
        """The absorbing nodes are left out of the generator, so that no decay is too deep."""
        row, results = row.where(kept), []
        for stretch, durations in self._stretches_with_outputs(times):
            values, scale = row.normalised()
            rows = np.zeros((len(durations), len(kept)))
            if stretch.is_steady:
                generator = self.generator_at(stretch.start)[kept][:, kept]
                found = after_each_decaying(values[kept], generator, durations, self.budget)
            else:
                found = self._integrated_decaying(values[kept], stretch, durations, kept)
            rows[:, kept], logs = found
            *outputs, row = map(Scaled.of, rows, logs + scale)
            results += outputs
        return results

    def transition(self, start: float, end: float) -> tuple[Array, Array | float]:
        """The matrix that takes rows from `start` to `end`, and the error of its Magnus steps."""
        key: Any = start, end
        if self._is_stepwise:  # Intervals of one length share a matrix until the next jump.
            first, last = self._stops.searchsorted([start, just_before(end)], side="right")
            key = (first, f"{end - start:.12e}") if first == last else key
        if key not in self._transitions:
            points = self.grid.points
            self.budget.spend_seconds(2e-7 * points**2)  # Keeps them under 1 GB in all.
            if all(stretch.is_steady for stretch in self._stretches(start, end)):
                self._transitions[key] = self.evolve(np.eye(points), start, end), 0.0
            else:
                self._transitions[key] = magnus_transition(
                    self,
                    partial(self._exponentials, rows=points),
                    intervals_between(self._stops, start, end),
                )
        return self._transitions[key]

    def by_powers(self, functions: Array, start: float, end: float, base: float) -> Array:
        """Functions from `end` back to `start`, under a model that changes only in steps.

        All intervals between two jumps share one set of `Powers`, with this `base`.
        """
        for a, b in intervals_between(self._jumps, start, end)[::-1]:
            key = int(self._jumps.searchsorted(a, side="right")), base
            if key not in self._powers:
                generator = self.generator_at(a)
                self._powers[key] = Powers(generator, base, self.tolerance, self.budget)
            functions = self._powers[key].times_columns(b - a, functions.T).T
        return functions

    @cached_property
    def operators(self) -> tuple[Array, Array]:
        """x(1-x) d^2/dx^2 and d/dx, whose rows the coefficients multiply."""
        return self.grid.diffusion, self.grid.derivative

    @property
    def units(self) -> Array | float:
        """For each entry of a vector, the error that counts as 1."""
        return 1.0

    def generator(self, coefficients: Array) -> Array:
        """L for a row of coefficients, or a stack of them for several."""
        diffusion, derivative = self.operators
        return coefficients[..., -1:, None] * diffusion + coefficients[..., :-1, None] * derivative

    def generator_at(self, t: float) -> Array:
        return self.generator(self.coefficients([t])[0])

    def _stretches(self, start: float, end: float) -> list[_Stretch]:
        return [
            _Stretch(a, b, self._is_stepwise or any(c <= a < b <= d for c, d in self.events.steady))
            for a, b in intervals_between(self._jumps, start, end)
        ]

    def _stretches_with_outputs(self, times: Array) -> Iterator[tuple[_Stretch, Array]]:
        """Each stretch, and the durations from its start to each of its `times` and to its end."""
        stretches, first = self._stretches(0.0, float(times[-1])), 0
        lasts = times.searchsorted([stretch.end for stretch in stretches], side="right").tolist()
        for stretch, last in zip(stretches, lasts, strict=True):
            yield stretch, np.concatenate([times[first:last], [stretch.end]]) - stretch.start
            first = last

    @cached_property
    def _jumps(self) -> Array:
        return np.array(self.events.jumps)

    def _exponentials(self, integrals: Array, rows: int) -> list[Exponential]:
        """One for each row of `integrals`, which are those of the coefficients over some time."""
        return exponentials(self.generator(integrals), rows, self.tolerance, self.budget)

    def _exponentials_over(self, stretches: list[_Stretch], rows: int) -> Iterator[Exponential]:
        """That of each steady stretch, worked out a stack at a time."""
        steady = [stretch for stretch in stretches if stretch.is_steady]
        stack = 1 + _STACK // self.grid.points**2
        for first in range(0, len(steady), stack):
            starts, ends, _ = np.transpose(steady[first : first + stack])
            integrals = (ends - starts)[:, None] * self.coefficients(starts.tolist())
            yield from self._exponentials(integrals, rows)

    def _integrated(
        self, vectors: Array, stretch: _Stretch, durations: Array, backward: bool = False
    ) -> Array:
        """The vectors after each of the `durations`, from one end of a stretch."""
        read, stops = self._reader(stretch, len(vectors), backward)
        diffusion, derivative = self.operators

        def slope(vectors: Array, elapsed: float) -> Array:
            velocity, drift = read(elapsed)
            if backward:
                return drift * vectors.dot(diffusion.T) + velocity * vectors.dot(derivative.T)
            return drift * vectors.dot(diffusion) + (velocity * vectors).dot(derivative)

        def jacobian(_: Array, elapsed: float) -> Array:
            self.budget.spend(len(vectors), self.grid.points)
            generator = self.generator(np.append(*read(elapsed)))
            return generator.T if backward else generator

        return integrate(slope, jacobian, vectors, durations, stops, self.tolerance, self.units)

    def _integrated_decaying(
        self, row: Array, stretch: _Stretch, durations: Array, kept: np.ndarray
    ) -> tuple[Array, Array]:
        """As `after_each_decaying`: the row keeps its length, and a last entry is ln of its unit.

        With g = (w . w L) / (w . w) the rate at which w would grow, w' = w L - g w and ln' = g.
        """
        read, stops = self._reader(stretch, 3)

        def jacobian(both: Array, elapsed: float) -> Array:
            """But for terms that vanish as the row settles into its shape."""
            w, generator = both[0, :-1], self.generator(np.append(*read(elapsed)))[kept][:, kept]
            shifted = generator - (w @ generator @ w) / (w @ w) * np.eye(len(w))
            gradient = shifted @ w / (w @ w)  # Of g.
            return np.pad(np.c_[shifted - np.outer(gradient, w), gradient], ((0, 1), (0, 0)))

        def slope(both: Array, elapsed: float) -> Array:
            w = both[0, :-1]
            change = w @ self.generator(np.append(*read(elapsed)))[kept][:, kept]
            growth = change @ w / (w @ w)
            return np.append(change - growth * w, growth)

        first = np.append(row, 0.0)[None]
        found = integrate(slope, jacobian, first, durations, stops, self.tolerance)[:, 0]
        return found[:, :-1], found[:, -1]

    def _reader(
        self, stretch: _Stretch, rows: int, backward: bool = False
    ) -> tuple[Callable[[float], tuple[Array, float]], Array]:
        """b and 1 / size by the time since one end of a stretch, and its extrema by that time."""
        start, end, _ = stretch
        origin, direction = (end, -1) if backward else (start, 1)
        last, seconds = just_before(end), 2e-5 + 2e-9 * rows * self.grid.points**2
        steady = self.coefficients([start])[0, :-1] if has_stepwise_forces(self.energy) else None

        @lru_cache(maxsize=1)  # A step reads the same time more than once.
        def read(elapsed: float) -> tuple[Array, float]:
            t = min(max(origin + direction * elapsed, start), last)
            self.budget.spend_seconds(seconds + 6e-5 * (steady is None))
            if steady is not None:
                return steady, 1 / self.energy.size(t)
            (row,) = self.coefficients([t])
            return row[:-1], row[-1]

        extrema = [t for t in self.events.extrema if start < t < end]
        return read, np.abs(np.array(extrema) - origin)
