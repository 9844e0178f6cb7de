"""The search for the maximum of ln L over a family of populations, and the profiles around it."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message
from lagrangian_wf.inference.curves import DEPTH, Curves
from lagrangian_wf.inference.likelihood import Checked, Likelihood, Model
from lagrangian_wf.inference.parameters import Family, Parameter
from lagrangian_wf.inference.reports import IMPOSSIBLE, OUT_OF_REACH

_ONE = np.zeros(1, dtype=int)
_BRIEF = 0.3  # Seconds for a point that is only a guess, and is dropped if it needs more.
_NEAR_START = 3.5  # In position: first guesses for a named parameter stay so near its start.


class Point(NamedTuple):
    """Values of the parameters, and ln L there."""

    values: tuple[float, ...]
    height: float


class Surface:
    """ln L of some loci as a function of a family's parameters."""

    def __init__(self, data: Likelihood, family: Family, tolerance: float) -> None:
        self.data, self.family, self.tolerance = data, family, tolerance
        self._model = lru_cache(maxsize=256)(partial(_model, data, family))

    def at(
        self,
        values: Sequence[float],
        loci: np.ndarray,
        tolerance: float,
        floors: Array | float,
        seconds: float = 20.0,
    ) -> Checked:
        if (model := self._model(tuple(values), seconds)) is None:
            return Checked(np.full(len(loci), -np.inf), np.zeros(len(loci)))
        return model(loci, tolerance, floors)

    def height(
        self, values: Sequence[float], floor: float = -np.inf, seconds: float = 20.0
    ) -> float:
        """For a single locus. A value that cannot be had counts as -inf."""
        height = float(self.at(values, _ONE, self.tolerance, floor, seconds).values[0])
        return -math.inf if math.isnan(height) else height

    def only_curves(self, depth: float = DEPTH) -> Curves:
        """Those of a family with one parameter."""
        (parameter,) = self.family.parameters
        return Curves(
            parameter,
            lambda value, *rest: self.at([value], *rest),
            self.data.loci,
            self.tolerance,
            depth,
            everywhere=not self.family.is_named,
        )


def _model(
    data: Likelihood, family: Family, values: tuple[float, ...], seconds: float
) -> Model | None:
    """None where named parameters together make a fitness negative."""
    try:
        population = family.population(values)
    except ValueError:
        if family.is_named and len(values) > 1:
            return None
        raise
    return data.under(population, seconds)


class Profile:
    """ln L of one locus along one of several parameters, maximised over the others."""

    def __init__(self, surface: Surface, index: int, best: Point) -> None:
        self.surface, self.index, self.points = surface, index, [best]
        self.parameter = attrs.evolve(surface.family.parameters[index], start=best.values[index])

    def curves(self, depth: float) -> Curves:
        def evaluate(value: float, *_: object) -> Checked:
            return Checked(np.array([self.at(value).height]), np.zeros(1))

        everywhere = self.surface.family.has_two_lobes or not self.surface.family.is_named
        return Curves(self.parameter, evaluate, 1, 20 * self.surface.tolerance, depth, everywhere)

    def at(self, value: float) -> Point:
        """The others start from where they were best for the nearest value so far."""
        position = self.parameter.position

        def distance(point: Point) -> float:
            return abs(position(point.values[self.index]) - position(value))

        start = list(min(self.points, key=distance).values)
        start[self.index] = value
        others = [i for i in range(len(start)) if i != self.index]
        floor = max(point.height for point in self.points) - DEPTH
        point = climbed(self.surface, start, others, floor)
        if (
            self.surface.family.has_two_lobes
            and self.parameter.name == "h"
            and not point.height > floor + DEPTH - 1
        ):
            s = [parameter.name for parameter in self.surface.family.parameters].index("s")
            start[s] = -start[s]  # The best s may have the other sign at this dominance.
            point = max(point, climbed(self.surface, start, others, floor), key=lambda p: p.height)
        if point.height > -math.inf:
            self.points.append(point)
        return point


def maximised(surface: Surface) -> tuple[list[Curves], tuple[float, ...]]:
    """The curve of each parameter, and the estimates."""
    parameters = surface.family.parameters
    if len(parameters) == 1:
        curves = [surface.only_curves()]
        best = Point((float(curves[0].maxima.estimates[0]),), float(curves[0].maxima.values[0]))
    else:
        best, curves = best_guess(surface), []
        for _ in range(5):  # A profile may come upon a higher peak, which the others must then see.
            profiles = [Profile(surface, i, best) for i in range(len(parameters))]
            curves, before = [profile.curves(depth=4) for profile in profiles], best
            found = [
                p.at(float(c.maxima.estimates[0])) for p, c in zip(profiles, curves, strict=True)
            ]
            best = max(
                [best, *found, *(point for p in profiles for point in p.points)],
                key=lambda point: point.height,
            )
            if not best.height > before.height + 0.01:
                break
    if any(each.maxima.failed[0] for each in curves):
        model = surface.family.population(best.values)
        raise ConvergenceError(
            Message("near its maximum, " + OUT_OF_REACH, value=surface.tolerance, model=model)
        )
    if best.height == -math.inf:
        raise ValueError(Message(IMPOSSIBLE))
    return curves, best.values


def best_guess(surface: Surface) -> Point:
    """The highest point reached by climbing from the best few of many that are spread evenly."""
    from scipy.stats import qmc  # Slow to import.

    parameters, is_named = surface.family.parameters, surface.family.is_named
    low, high = np.transpose([parameter.ends for parameter in parameters])
    start = np.array([parameter.position(parameter.start) for parameter in parameters])
    if is_named:
        low, high = np.maximum(low, start - _NEAR_START), np.minimum(high, start + _NEAR_START)
    spread = qmc.Halton(len(parameters), scramble=False).random(20 * len(parameters))[1:]
    guesses = [Point(first := _values(parameters, start), surface.height(first))]
    for positions in low + (high - low) * spread:
        values, floor = _values(parameters, positions), max(guess.height for guess in guesses)
        guesses.append(Point(values, surface.height(values, floor, _BRIEF)))
    guesses.sort(key=lambda guess: -guess.height)
    everything, floor = list(range(len(parameters))), guesses[0].height - DEPTH
    tops = [
        climbed(surface, guess.values, everything, floor)
        for guess in guesses[: 1 if is_named else 2]
    ]
    return max(tops, key=lambda top: top.height)


def climbed(surface: Surface, start: Sequence[float], free: list[int], floor: float) -> Point:
    """The nearest maximum over the parameters of these indices. Under `floor` it may be rough."""
    parameters = [surface.family.parameters[i] for i in free]

    def filled(chosen: Sequence[float]) -> tuple[float, ...]:
        return tuple(
            dict(zip(free, chosen, strict=True)).get(i, value) for i, value in enumerate(start)
        )

    if len(free) == 1:

        def evaluate(value: float, loci: np.ndarray, tolerance: float, floors: Array) -> Checked:
            return surface.at(filled([value]), loci, tolerance, np.maximum(floors, floor))

        (parameter,) = parameters
        parameter = attrs.evolve(
            parameter, start=min(max(start[free[0]], parameter.low), parameter.high)
        )
        maxima = Curves(parameter, evaluate, 1, surface.tolerance, depth=2, floor=floor).maxima
        height = math.nan if maxima.failed[0] and maxima.values[0] > floor else maxima.values[0]
        return Point(filled(maxima.estimates.tolist()), float(height))

    from scipy.optimize import minimize  # Slow to import.

    bounds = np.array([parameter.ends for parameter in parameters])
    first = np.array([p.position(start[i]) for p, i in zip(parameters, free, strict=True)])
    inwards = np.minimum(0.4, np.ptp(bounds, axis=1) / 8) * np.where(
        first < bounds.mean(axis=1), 1, -1
    )
    result = minimize(
        lambda at: -max(surface.height(filled(_values(parameters, at)), floor, 10 * _BRIEF), -1e12),
        first,
        method="Nelder-Mead",
        bounds=bounds,
        options={
            "initial_simplex": [first, *(first + np.diag(inwards))],
            "xatol": 2e-3,
            "fatol": surface.tolerance / 10,
        },
    )
    return Point(
        filled(_values(parameters, result.x)),
        -float(result.fun) if result.fun < 1e12 else -math.inf,
    )


def _values(parameters: list[Parameter], positions: Array) -> tuple[float, ...]:
    return tuple(float(p.value(at)) for p, at in zip(parameters, positions, strict=True))
