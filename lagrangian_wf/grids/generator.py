"""The generator L = x(1-x)/size d^2/dx^2 + b d/dx of a model, as a matrix on a `Grid`.

No boundary condition is imposed: at an end, L itself is b d/dx.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.exponential import Budget, Exponential, exponentials
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline

_STACK = 20_000  # Entries in a stack of matrices that still fits in the processor's cache.


@attrs.define(slots=False)
class Generator:
    """A model on a grid. Its exponentials are within `tolerance`, and are charged to `budget`."""

    energy: EnergyFunctional
    events: Timeline
    grid: Grid
    tolerance: float
    budget: Budget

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
