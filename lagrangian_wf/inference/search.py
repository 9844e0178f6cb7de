"""ln L over a family of populations, and the search for its maximum in one parameter."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message
from lagrangian_wf.inference.curves import DEPTH, Curves
from lagrangian_wf.inference.likelihood import MARGIN, Checked, Likelihood, Model
from lagrangian_wf.inference.parameters import Family
from lagrangian_wf.inference.reports import IMPOSSIBLE, OUT_OF_REACH

ONE = np.zeros(1, dtype=int)  # The loci of a fit.
_DECISIVE = 100.0  # A null this far under the maximum has a p-value under 1e-44.
AT_LEVEL = 0.01  # ln L at the end of an interval is this near its level, unless it jumps there.


class Interval(NamedTuple):
    low: float
    high: float
    jumps: bool = False
    """Whether ln L jumps past the level at an end."""


class Search(Protocol):
    """What a fit asks about the maximum of one locus. A parameter is given by its index."""

    estimates: tuple[float, ...]

    def is_flat(self, index: int) -> bool: ...

    def interval(self, index: int, drop: float) -> Interval:
        """The outermost values at which the profile is within `drop` of the maximum."""

    def profile(self, index: int, value: float) -> float:
        """The highest ln L with the parameter at this value."""


class Surface:
    """ln L of some loci as a function of a family's parameters."""

    def __init__(self, data: Likelihood, family: Family, tolerance: float) -> None:
        self.data, self.family, self.tolerance = data, family, tolerance
        self._model = lru_cache(maxsize=256 if data.loci > 1 else 16)(partial(_model, data, family))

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

    def checked(self, values: Sequence[float], floor: float) -> float:
        """ln L of a single locus, or an error."""
        height = float(self.at(values, ONE, self.tolerance, floor).values[0])
        if math.isnan(height):
            raise self.failure(values)
        return height

    def null(self, maximum: float) -> float:
        """ln L of a single locus under the null. Far under the maximum, its error is relative."""
        assert self.family.null
        model = self.data.under(self.family.null)
        found = model(ONE, self.tolerance, maximum - _DECISIVE)
        tolerance = max(self.tolerance, 1e-3 * (maximum - _DECISIVE - found.values[0]))
        if found.errors[0] > tolerance / MARGIN:
            found = model(ONE, min(tolerance, 1.0))
        if math.isnan(found.values[0]):
            raise ConvergenceError(Message(OUT_OF_REACH, model=self.family.null))
        return float(found.values[0])

    def failure(self, values: Sequence[float]) -> ConvergenceError:
        return ConvergenceError(Message(OUT_OF_REACH, model=self.family.population(values)))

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


class OneParameter:
    """The `Search` for a single parameter, which is that of a scan with its ends checked."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self._curves = surface, surface.only_curves()
        self.estimates = tuple(self._curves.maxima.estimates.tolist())
        self._top = float(self._curves.maxima.values[0])
        if self._curves.maxima.failed[0]:
            raise surface.failure([self._curves.nearest_failure(0)])
        if self._top == -math.inf:
            raise ValueError(Message(IMPOSSIBLE))

    def is_flat(self, index: int) -> bool:
        return bool(self._curves.maxima.is_flat[0])

    def interval(self, index: int, drop: float) -> Interval:
        curves = self._curves if drop < DEPTH - 1 else self._surface.only_curves(drop + 2)
        ends, level = curves.intervals(drop)[:, 0].tolist(), self._top - drop
        if any(map(math.isnan, ends)):
            raise self._surface.failure([curves.nearest_failure(0)])
        closed = set(ends) - set(curves.parameter.open_ends)
        gaps = [abs(self._surface.checked([end], level - 1) - level) for end in closed]
        return Interval(ends[0], ends[1], max(gaps, default=0) > AT_LEVEL)

    def profile(self, index: int, value: float) -> float:
        return self._surface.checked([value], self._top - DEPTH)
