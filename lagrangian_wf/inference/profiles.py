"""The search in several parameters: the profile of each, which is ln L maximised over the others.

With one parameter held, ln L can have several peaks in the others. A sweep that ends near fixation,
say, is explained by a recessive allele and by an overdominant one. So every peak is kept, and is
followed from one value of the held parameter to the next. On the lattice, and at every value that
is reported, the whole line through the best peak is searched for further ones too.
"""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.inference.curves import DEPTH
from lagrangian_wf.inference.lines import Line, Point
from lagrangian_wf.inference.reports import IMPOSSIBLE
from lagrangian_wf.inference.search import AT_LEVEL, ONE, Interval, Surface

Values = tuple[float, ...]

_TOLERANCE = 0.01  # Of ln L during the search. What a fit reports is then checked more closely.
_FAR = 15.0  # A walk ends this far under the maximum, so it crosses any shallower valley.
_FLAT = 1e-3
_BRIEF, _PATIENT = 0.03, 5.0  # Seconds for a point beside a low one, and beside a high one.


class Heights:
    """ln L of one locus. It remembers its values, and which is the highest."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self.top = surface, -math.inf
        self._known: dict[Values, tuple[float, float, float]] = {}  # With error and seconds.

    def at(self, values: Values, level: float, beside: float = math.inf) -> Point:
        """It is rough if it is well under `level`. `beside` is ln L at a neighbouring point."""
        seconds = _PATIENT if beside > level - DEPTH else _BRIEF
        height, error, spent = self._known.get(values, (math.nan, 0.0, 0.0))
        is_rough = error > _TOLERANCE and height + min(error, DEPTH) > level - 2
        if is_rough or (math.isnan(height) and spent < seconds):
            found = self.surface.at(values, ONE, _TOLERANCE, level - 1, seconds)
            if found.values[0] > self.top + 1:  # Rough values can agree by chance, far too high.
                found = self.surface.at(values, ONE, self.surface.tolerance, level - 1, _PATIENT)
            height = float(found.values[0])
            self._known[values] = height, float(found.errors[0]), seconds
            self.top = max(self.top, height)
        return Point(values, -math.inf, False) if math.isnan(height) else Point(values, height)


class Profile:
    """That of one parameter. A column is the peaks in the others, at one of its values."""

    def __init__(self, heights: Heights, index: int) -> None:
        self.heights, self.index = heights, index
        self._parameters = heights.surface.family.parameters
        self.parameter = self._parameters[index]
        self.columns: dict[float, list[Point]] = {}
        self.seeds: list[Point] = []
        """Points from elsewhere, which the columns near them start from too."""

    def copy(self) -> "Profile":
        """One to add columns to. What a fit answers then does not depend on what it was asked."""
        other = copy.copy(self)
        other.columns = dict(self.columns)
        return other

    def explore(self, seeds: list[Point], tolerance: float) -> None:
        """Walk from the seeds that are new to it, and climb the profile's own peaks."""
        self.seeds += seeds
        line = self._line(tolerance, None)
        starts = [seed.values[self.index] for seed in seeds]
        depth = _FAR if len(self._parameters) == 2 else DEPTH
        line.walk(starts, lambda: self.heights.top - depth)
        line.peaks(tolerance, lambda: self.heights.top)

    def has_missed(self, point: Point) -> bool:
        """Whether a point is higher than the profile can be there, to judge by its columns."""
        around = self._around(value := point.values[self.index])
        if len(around) == 1 and around[0] != value:
            return True
        known = max(self.columns[each][0].height for each in around)
        return point.height > known + _FLAT + (self.heights.top - known) / 4  # Low ones are rough.

    def at(
        self, value: float, tolerance: float, level: float | None = None, thorough: bool = True
    ) -> Point:
        """The profile at a value, which becomes a column. It may be rough far from the `level`."""
        starts = [_with(values, self.index, value) for values in self._starts(value)]

        def target() -> float:
            return self.heights.top if level is None else level

        others = [i for i in range(len(self._parameters)) if i != self.index]
        if len(others) == 1:
            peaks = self._along(others[0], starts, tolerance, target, thorough)
        else:
            peaks = self._climbed(others, starts, tolerance, target, thorough)
        self.columns[value] = peaks or [self.heights.at(starts[0], target())]
        return self.columns[value][0]

    def interval(self, top: float, drop: float, tolerance: float) -> Interval:
        level, line = top - drop, self._line(tolerance, top - drop)
        line.peaks(tolerance, lambda: level)  # A lesser peak may reach the level between columns.
        ends = [self._end(side, top, drop, tolerance) for side in (0, 1)]
        return Interval(ends[0][0], ends[1][0], ends[0][1] or ends[1][1])

    def _end(self, side: int, top: float, drop: float, tolerance: float) -> tuple[float, bool]:
        """An end of the interval, and whether ln L jumps there."""
        from scipy.optimize import brentq  # Slow to import.

        parameter, level = self.parameter, top - drop
        confirmed = set()

        def excess(position: float) -> float:
            """Linear where ln L is a parabola, and 0 once it is near enough to the level."""
            value = parameter.value_at(position)
            is_known = value in confirmed or value == inside
            point = self.columns[value][0] if is_known else self.at(value, tolerance, level, False)
            if abs(point.height - level) < tolerance:
                return 0.0
            return math.sqrt(min(max(top - point.height, 0), 1e4)) - math.sqrt(drop)

        while True:
            ordered = sorted(self.columns, reverse=bool(side))
            first = next(i for i, v in enumerate(ordered) if self.columns[v][0].height > level)
            if (inside := ordered[first]) == (parameter.low, parameter.high)[side]:
                return parameter.open_ends[side], False
            position = float(parameter.position(inside))
            beyond = [at for at in parameter.lattice if (at - position) * (side - 0.5) > 1e-9]
            outside = ordered[first - 1] if first else parameter.value_at(beyond[side - 1])
            if outside not in confirmed:
                confirmed.add(outside)
                self.at(outside, tolerance, level)
                continue
            ends = position, float(parameter.position(outside))
            end = parameter.value_at(brentq(excess, *ends, xtol=1e-8))
            point = self.at(end, tolerance, level)
            if not point.is_sure:
                raise self.heights.surface.failure(point.values)
            is_narrow = abs(ends[0] - ends[1]) < 1e-6
            if abs(point.height - level) < AT_LEVEL / 2 or is_narrow:
                return end, abs(point.height - level) > AT_LEVEL

    def _line(self, tolerance: float, level: float | None) -> Line:
        lattice = set(map(self.parameter.value_at, self.parameter.lattice))

        def evaluate(value: float, _: float) -> Point:
            return self.at(value, tolerance, level, thorough=value in lattice)

        line = Line(self.parameter, evaluate)
        for value in sorted(self.columns):
            if not any(s.values[self.index] == value and self.has_missed(s) for s in self.seeds):
                line.positions.append(float(self.parameter.position(value)))
                line.points.append(self.columns[value][0])
        return line

    def _around(self, value: float) -> list[float]:
        """The values of the nearest columns on each side, or that of the column itself."""
        below = max((v for v in self.columns if v <= value), default=None)
        above = min((v for v in self.columns if v >= value), default=None)
        return sorted({v for v in (below, above) if v is not None})

    def _starts(self, value: float) -> list[Values]:
        """The peaks of the nearest columns, the line between their best, and the best seed."""
        below = max((v for v in self.columns if v < value), default=-math.inf)
        above = min((v for v in self.columns if v > value), default=math.inf)
        columns = [self.columns[v] for v in (value, below, above) if v in self.columns]
        starts = [
            point.values
            for column in columns
            for point in column
            if point is column[0] or point.height > self.heights.top - _FAR
        ]
        if len(columns) == 2 and value not in self.columns and above - below < math.inf:
            share = (value - below) / (above - below)
            first, last = (np.array(column[0].values) for column in columns)
            starts.insert(0, tuple((first + share * (last - first)).tolist()))
        if seeds := [seed for seed in self.seeds if below < seed.values[self.index] < above]:
            own = [seed for seed in seeds if seed.values[self.index] == value]
            starts += [seed.values for seed in own or [max(seeds, key=_height)]]
        return starts

    def _along(
        self,
        index: int,
        starts: Sequence[Values],
        tolerance: float,
        level: Callable[[], float],
        thorough: bool,
    ) -> list[Point]:
        """The peaks along one other parameter."""
        line = Line(
            self._parameters[index],
            lambda value, beside: self.heights.at(_with(starts[0], index, value), level(), beside),
        )
        floor = (lambda: self.heights.top - _FAR) if thorough else None
        line.walk((values[index] for values in starts), floor)
        return line.peaks(tolerance, level)

    def _climbed(
        self,
        free: list[int],
        starts: Sequence[Values],
        tolerance: float,
        level: Callable[[], float],
        thorough: bool,
    ) -> list[Point]:
        """The peaks in several other parameters: from the best start, and beside what it gives."""
        climbed = partial(self._simplex, free, tolerance, level)
        peaks = [climbed(max((self.heights.at(v, level()) for v in starts), key=_height))]
        for index in free if thorough else ():
            others = self._along(index, [peaks[0].values], 1.0, level, thorough)
            peaks += [
                climbed(point)
                for point in others
                if point.height > max(peaks[0].height - DEPTH, self.heights.top - 2 * DEPTH)
                and self._distance(index, point, peaks[0]) > 0.3
            ][:1]
        return sorted(peaks, key=_height, reverse=True)

    def _distance(self, index: int, one: Point, other: Point) -> float:
        positions = self._parameters[index].position(np.array([one.values, other.values])[:, index])
        return float(np.ptp(positions))

    def _simplex(
        self, free: list[int], tolerance: float, level: Callable[[], float], start: Point
    ) -> Point:
        """The nearest peak, by Nelder and Mead's method."""
        from scipy.optimize import minimize  # Slow to import.

        parameters = [self._parameters[i] for i in free]
        bounds = np.array([parameter.ends for parameter in parameters])

        def at(positions: Array) -> Point:
            values = list(start.values)
            for i, parameter, position in zip(free, parameters, positions.tolist(), strict=True):
                values[i] = parameter.value_at(position)
            return self.heights.at(tuple(values), level(), best.height)

        best = start
        for size in (0.4, 0.1):  # Roughly at first, which may show that no more is needed.
            first = np.array(
                [p.position(best.values[i]) for p, i in zip(parameters, free, strict=True)]
            ).clip(*bounds.T)
            inwards = np.minimum(size, np.ptp(bounds, axis=1) / 8)
            inwards[first > bounds.mean(axis=1)] *= -1
            options = {
                "initial_simplex": [first, *(first + np.diag(inwards))],
                "xatol": size / 4,
                "fatol": 0.1 if size == 0.4 else tolerance / 4,
            }
            result = minimize(
                lambda positions: -max(at(positions).height, -1e12),
                first,
                method="Nelder-Mead",
                bounds=bounds,
                options=options,
            )
            best = at(result.x)
            if abs(best.height - level()) > 1:
                break
        return best


class SeveralParameters:
    """The `Search` for two or more."""

    def __init__(self, surface: Surface) -> None:
        self._tolerance = surface.tolerance
        self._profiles = _explored(surface, len(surface.family.parameters))
        best = _best(self._profiles)
        for i, profile in enumerate(self._profiles):
            if self.is_flat(i):  # Its estimate is then the null's value.
                best = profile.at(profile.parameter.start, self._tolerance)
        if not best.is_sure:
            raise surface.failure(best.values)
        if best.height == -math.inf:
            raise ValueError(Message(IMPOSSIBLE))
        for profile in self._profiles:
            profile.columns[best.values[profile.index]] = [best]
        self.estimates, self._top = best.values, best.height

    def is_flat(self, index: int) -> bool:
        heights = [column[0].height for column in self._profiles[index].columns.values()]
        return max(heights) - min(heights) < _FLAT

    def interval(self, index: int, drop: float) -> Interval:
        return self._profiles[index].copy().interval(self._top, drop, min(AT_LEVEL, drop) / 5)

    def profile(self, index: int, value: float) -> float:
        profile, level = self._profiles[index].copy(), self._top
        for _ in range(3):  # It is accurate only near the level, which it must first find.
            point = profile.at(value, AT_LEVEL / 10, level)
            if abs(point.height - level) < AT_LEVEL / 10 or point.height < self._top - 2 * DEPTH:
                break
            level = point.height
        if not point.is_sure and point.height == -math.inf:
            raise profile.heights.surface.failure(point.values)
        return point.height


def highest(surface: Surface) -> float:
    """The maximum of ln L, from one profile. nan if it cannot be computed."""
    best = _best(_explored(surface, 1))
    return best.height if best.is_sure else math.nan


def _explored(surface: Surface, count: int) -> list[Profile]:
    """The first profiles, once none has a high point that another has missed."""
    heights = Heights(surface)
    profiles = [Profile(heights, index) for index in range(count)]
    profiles[0].explore(_guesses(heights), surface.tolerance)
    for profile in profiles[1:]:
        profile.explore([_best(profiles)], surface.tolerance)
    tried: set[tuple[int, Values]] = set()
    while True:
        points = [point for point in _peaks(profiles) if point.height > heights.top - DEPTH]
        on_bounds = [point for point in points if surface.family.twin(point.values)]
        twin = on_bounds and surface.family.twin(max(on_bounds, key=_height).values)
        missed = [
            (point, profile)
            for profile in profiles
            for point in points
            if (profile.index, point.values) not in tried and profile.has_missed(point)
        ]
        if twin and not tried:
            point, profile = Point(twin, math.inf), profiles[-1]
        elif missed:
            point, profile = max(missed, key=lambda pair: pair[0].height)
        else:
            return profiles
        tried.add((profile.index, point.values))
        profile.explore([point], surface.tolerance)


def _guesses(heights: Heights) -> list[Point]:
    """The population's own values. For a function, the best few of many that are spread evenly."""
    family = heights.surface.family
    points = [heights.at(tuple(parameter.start for parameter in family.parameters), -math.inf)]
    if family.is_named:
        return points
    from scipy.stats import qmc  # Slow to import.

    low, high = np.transpose([parameter.ends for parameter in family.parameters])
    spread = qmc.Halton(len(low), scramble=False).random(20 * len(low))[1:]
    for positions in (low + (high - low) * spread).tolist():
        values = (p.value_at(at) for p, at in zip(family.parameters, positions, strict=True))
        points.append(heights.at(tuple(values), heights.top, -math.inf))
    return sorted(points, key=_height, reverse=True)[:3]


def _peaks(profiles: Iterable[Profile]) -> list[Point]:
    return [point for each in profiles for column in each.columns.values() for point in column]


def _best(profiles: Iterable[Profile]) -> Point:
    return max(_peaks(profiles), key=_height)


def _height(point: Point) -> float:
    return point.height


def _with(values: Values, index: int, value: float) -> Values:
    return (*values[:index], value, *values[index + 1 :])
