"""From generations and rates per generation to the solvers' units, and back in messages.

`unit` is the number of generations in one unit of scaled time: twice the copies at first.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Name, Time
from lagrangian_wf.model.constancy import SCAN_POINTS
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.model.schedules import (
    Check,
    Landmark,
    Scannable,
    Schedule,
    Steps,
    jumps_of,
    landmarks_of,
    value_at,
)
from lagrangian_wf.model.timeline import just_before, landmarks_in
from lagrangian_wf.model.velocity import PROBES

MAX_SCANNED = 1_000_000  # Generations. Reading a function in each of them takes about a second.
_OFF_WHOLE = 0.191  # Samples avoid whole and half generations, where users put their jumps.


def rescaled(name: str, schedule: Schedule, check: Check, factor: float, unit: float) -> Schedule:
    """`factor` times a parameter, as a function of scaled time."""
    if isinstance(schedule, Steps):
        values = (rescaled(name, value, check, factor, unit) for value in schedule.values)
        return Steps((time / unit for time in schedule.times), values)
    if callable(schedule):
        return _RescaledFunction(name, schedule, check, factor, unit)
    return factor * schedule


def combined(formula: Callable[..., float], *parts: Schedule) -> Schedule:
    """A formula of several parameters, which keeps their jumps and their short events."""
    if any(isinstance(part, Steps) for part in parts):
        times = sorted({0.0}.union(*map(jumps_of, parts)))
        return Steps(times, (combined(formula, *(piece_at(p, t) for p in parts)) for t in times))
    return _Combined(formula, parts) if any(map(callable, parts)) else formula(*parts)


def piece_at(schedule: Any, t: float) -> Any:
    """The number or the function that a parameter is at time t."""
    while isinstance(schedule, Steps):
        schedule = schedule.values[bisect_right(schedule.times, t) - 1]
    return schedule


def in_generations(population: object, unit: float, value: Any) -> Any:
    """A value in a solver's message, in the names and units of this `population`."""
    if isinstance(value, Time):
        return f"generation {value.t * unit:.6g}"
    if isinstance(value, EnergyFunctional):
        return population
    if isinstance(value, Name):
        own = {"energy": "the model", "solve": Name("evolve"), "times": Name("generations")}
        return own.get(value.name, value)
    return value


@attrs.frozen
class _RescaledFunction(Scannable):
    name: str
    function: Callable[[float], float]
    check: Check
    factor: float
    unit: float

    def __call__(self, t: float) -> float:
        return self.factor * value_at(self.function, t * self.unit, self.name, self.check)

    def landmarks(self, start: float, until: float) -> list[Landmark]:
        # Two samples a generation tell a staircase, such as a table of sizes, from a slope.
        generations = _sample_generations(start * self.unit, until * self.unit, spacing=0.5)
        try:
            values = np.fromiter(map(self.function, generations.tolist()), float, len(generations))
        except (TypeError, ValueError):  # Let the check say which value it was.
            values = np.array([self(generation / self.unit) for generation in generations])
        return landmarks_in(generations / self.unit, values)


@attrs.frozen
class _Combined(Scannable):
    formula: Callable[..., float]
    parts: tuple[Schedule, ...]

    def __call__(self, t: float) -> float:
        return self.formula(*(part(t) if callable(part) else part for part in self.parts))

    def landmarks(self, start: float, until: float) -> list[Landmark]:
        return [mark for part in self.parts for mark in landmarks_of(part, until, start)]


@attrs.frozen(repr=False)
class PerGeneration(Term):
    """A term that is written per generation, in scaled units."""

    term: Term
    unit: float

    def velocity(self, x: Array, t: float) -> Array:
        # Round-off in t * unit must not move a time to the other side of a jump.
        edges = self._edges
        piece = bisect_right(edges, t, key=lambda generation: generation / self.unit)
        generation = min(max(t * self.unit, edges[piece - 1]), just_before(edges[piece]))
        return self.unit * self.term.velocity(x, generation)

    def jumps(self) -> set[float]:
        return {generation / self.unit for generation in self._edges[1:-1]}

    def is_stepwise(self) -> bool:
        return self.term.is_stepwise()

    def __repr__(self) -> str:
        return f"{self.unit:g} * {EnergyFunctional([self.term])!r}"

    @cached_property
    def _edges(self) -> list[float]:
        return [0.0, *sorted(self.term.jumps()), math.inf]

    def _stays_the_same(self, until: float) -> bool:
        if not self.term._stays_the_same(until * self.unit):
            return False
        return until == math.inf or not self._landmarks(until)

    def _landmarks(self, until: float) -> list[Landmark]:
        if self.is_stepwise():
            return []
        generations = _sample_generations(0.0, until * self.unit, spacing=1.0)
        x, weights = PROBES.copy(), np.exp(3 * PROBES)  # Uneven, so opposite forces do not cancel.
        totals = (weights.dot(self.term.velocity(x, g)) for g in generations.tolist())
        return landmarks_in(generations / self.unit, np.fromiter(totals, float, len(generations)))


@attrs.frozen
class InGenerations(Term):
    """A term that is written in scaled units, per generation: the inverse of `PerGeneration`."""

    term: Term
    unit: float

    def velocity(self, x: Array, t: float) -> Array:
        # A jump that round-off has put just after a whole generation belongs to that generation.
        return self.term.velocity(x, t / self.unit * (1 + 1e-14)) / self.unit

    def jumps(self) -> set[float]:
        return {t * self.unit for t in self.term.jumps()}

    def is_stepwise(self) -> bool:
        return self.term.is_stepwise()

    def _stays_the_same(self, until: float) -> bool:
        return self.term._stays_the_same(until / self.unit)


def _sample_generations(first: float, last: float, spacing: float) -> Array:
    """Where to sample a function. Empty if the scan of `timeline` is already as fine."""
    if last <= spacing * SCAN_POINTS:
        return np.zeros(0)
    if last > MAX_SCANNED * (1 + 1e-12):
        spacing = last / (MAX_SCANNED / 10)
    inside = np.arange(math.floor(first) + _OFF_WHOLE, last, spacing)
    margin = 1e-12 * last  # A piece of `Steps` may be undefined a rounding error outside it.
    first, last = first + margin, last - margin
    return np.concatenate([[first], inside[(inside > first) & (inside < last)], [last]])
