"""The peaks of ln L along one parameter, for one locus."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from lagrangian_wf.inference.parameters import Parameter

_NARROWEST = 1e-7  # In position. A peak that is still rough in so narrow a gap is at a jump.
_GOLDEN = (3 - math.sqrt(5)) / 2


class Point(NamedTuple):
    """Values of the parameters, and ln L there. That is -inf if it could not be computed."""

    values: tuple[float, ...]
    height: float
    is_sure: bool = True
    """False if ln L could not be computed here, or beside a peak."""


class Line:
    """The points found so far along a parameter, in the order of their positions.

    `evaluate` takes a value of the parameter, and the height of the point that led to it.
    """

    def __init__(self, parameter: Parameter, evaluate: Callable[[float, float], Point]) -> None:
        self.parameter, self._evaluate = parameter, evaluate
        self.positions: list[float] = []
        self.points: list[Point] = []

    def add(self, position: float, beside: float = math.inf) -> Point:
        """The point at a position, which is evaluated unless it is known."""
        i = bisect_left(self.positions, position - _NARROWEST / 8)
        if i == len(self.positions) or self.positions[i] > position + _NARROWEST / 8:
            self.points.insert(i, self._evaluate(self.parameter.value_at(position), beside))
            self.positions.insert(i, position)
        return self.points[i]

    def walk(self, starts: Iterable[float], floor: Callable[[], float] | None = None) -> None:
        """From these values uphill along the lattice, and on down to the `floor`, if there is one.

        The highest point goes first, since the floor rises with what is found.
        """
        lattice = self.parameter.lattice
        for start in starts:
            self.add(min(max(float(self.parameter.position(start)), lattice[0]), lattice[-1]))
        while True:
            lowest, steps = floor() if floor else math.inf, []
            heights = [-math.inf, *(point.height for point in self.points), -math.inf]
            around = [-math.inf, *self.positions, math.inf]
            for i, position in enumerate(self.positions, 1):
                if heights[i] > lowest or heights[i] >= max(heights[i - 1], heights[i + 1]):
                    below = bisect_left(lattice, position - _NARROWEST) - 1
                    above = bisect_right(lattice, position + _NARROWEST)
                    if below >= 0 and lattice[below] > around[i - 1] + _NARROWEST:
                        steps.append((heights[i], lattice[below]))
                    if above < len(lattice) and lattice[above] < around[i + 1] - _NARROWEST:
                        steps.append((heights[i], lattice[above]))
            if not steps:
                return
            height, position = max(steps)
            self.add(position, height)

    def peaks(self, tolerance: float, level: Callable[[], float] | None = None) -> list[Point]:
        """Each local maximum, the highest first.

        One is found to the `tolerance` if it is near the `level`, which is by default the highest.
        Otherwise it is only found well enough to tell on which side of the level it lies.
        """
        while True:
            tops = sorted(self._tops(), key=lambda i: -self.points[i].height)
            for i in tops:
                height = self.points[i].height
                gap = abs((level() if level else self.points[tops[0]].height) - height)
                if (position := self._next_around(i, tolerance + gap / 4)) is not None:
                    self.add(position, height)
                    break
            else:
                return [
                    self.points[i]._replace(
                        is_sure=all(p.is_sure for p in self.points[max(i - 1, 0) : i + 2])
                    )
                    for i in tops
                ]

    def _tops(self) -> list[int]:
        heights = [-math.inf, *(point.height for point in self.points), -math.inf]
        return [i for i in range(len(self.points)) if heights[i] < heights[i + 1] >= heights[i + 2]]

    def _next_around(self, i: int, allowed: float) -> float | None:
        """Where to look next for the peak beside point i, unless it is less than `allowed` higher.

        ln L is taken to be concave there, so it lies under the line through any two points.
        """
        x, y = self.positions, [point.height for point in self.points]
        gains = {}
        for side in (-1, 1):
            if not 0 <= (j := i + side) < len(x) or abs(x[j] - x[i]) < _NARROWEST:
                continue
            if not self.points[j].is_sure and y[j] == -math.inf:
                continue  # Each failure takes long.
            if 0 <= (k := j + side) < len(x) and y[i] - min(y[j], y[k]) < allowed:
                continue  # A plateau, however steep the cliff on its other side.
            if 0 <= (k := i - side) < len(x) and y[k] > -math.inf:
                gains[j] = (y[i] - y[k]) * (x[j] - x[i]) / (x[i] - x[k])
            elif 0 <= (k := j + side) < len(x) and y[j] > -math.inf:  # Point i is on a bound.
                gains[j] = abs(y[j] - y[i] + (y[j] - y[k]) * (x[j] - x[i]) / (x[k] - x[j]))
            else:
                gains[j] = math.inf
        if not gains or max(gains.values()) <= allowed:
            return None
        j = max(gains, key=gains.__getitem__)
        nearest = sorted(range(max(i - 2, 0), min(i + 3, len(x))), key=lambda k: abs(x[k] - x[i]))
        if len(three := [k for k in nearest if y[k] > -math.inf][:3]) == 3:
            _, a, b = three
            slopes = [(y[k] - y[i]) / (x[k] - x[i]) for k in (a, b)]
            if (bend := (slopes[0] - slopes[1]) / (x[a] - x[b])) < 0:
                step = (x[a] - x[i]) / 2 - slopes[0] / (2 * bend)  # To the parabola's vertex.
                least = max(math.sqrt(allowed / -bend) / 2, _NARROWEST / 2)
                k = i + (1 if step > 0 else -1)
                if abs(step) > least and k in gains and abs(step) < 0.7 * abs(x[k] - x[i]):
                    return x[i] + step
                if abs(step) <= least or k not in gains:  # Point i is the top: close in on it.
                    return x[i] + math.copysign(min(least, abs(x[j] - x[i]) / 2), j - i)
        return x[i] + (x[j] - x[i]) * _GOLDEN
