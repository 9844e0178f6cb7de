"""`Propagator`: what the engines on a `Grid` have in common.

The generator is L = x(1-x)/size d^2/dx^2 + b d/dx, with no boundary condition: at an end, L itself
is b d/dx. A distribution is held as the row w that takes a function's values at the nodes to its
mean. Rows move forward in time by w' = w L, and functions move backward by -u' = L u.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.model.energy import Drift, EnergyFunctional
from lagrangian_wf.model.timeline import Timeline


@attrs.define(slots=False)
class Propagator(ABC):
    """A model on one grid. A subclass must implement `forward` and `backward`.

    It makes no estimate of its error. A finer grid takes finer time steps too, so comparing two
    grids checks both. Its work is charged to `budget`.
    """

    resolves_tails: ClassVar[bool]
    """Whether each value is accurate relative to itself, and not only to the largest."""

    energy: EnergyFunctional
    events: Timeline
    grid: Grid
    tolerance: float
    budget: Budget

    @abstractmethod
    def forward(self, row: Scaled, start: float, end: float) -> Scaled:
        """A row at time `start`, carried to `end`."""

    @abstractmethod
    def backward(self, function: Scaled, start: float, end: float) -> Scaled:
        """A function at time `end`, carried back to `start`."""

    def surviving(self, row: Scaled, times: Array, kept: np.ndarray) -> list[Scaled]:
        """A row at time 0 and each of `times`, without what the nodes not `kept` have absorbed."""
        row = row.where(kept)
        intervals = pairwise([0.0, *times.tolist()])
        return [row := self.forward(row, start, end).where(kept) for start, end in intervals]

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

    @cached_property
    def _is_stepwise(self) -> bool:
        return self.energy.is_stepwise()

    @cached_property
    def _stops(self) -> Array:
        """The times between which the model is smooth and monotone."""
        return np.sort(self.events.jumps + self.events.extrema)


def has_stepwise_forces(energy: EnergyFunctional) -> bool:
    """Whether the velocity is constant between its jumps, whatever the size does."""
    return all(term.is_stepwise() for term in energy.terms if type(term) is not Drift)


def intervals_between(stops: Array, start: float, end: float) -> list[tuple[float, float]]:
    """The time from `start` to `end`, cut at those of the increasing `stops` that lie in it."""
    inside = stops[stops.searchsorted(start, side="right") : stops.searchsorted(end)]
    return list(pairwise([start, *inside.tolist(), end] if end > start else []))
