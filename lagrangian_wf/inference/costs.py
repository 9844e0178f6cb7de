"""About how long each engine takes for a likelihood. It is counted, so that runs repeat."""

import math
from functools import cached_property

from lagrangian_wf.grids.exponential import product_seconds
from lagrangian_wf.grids.windows import Forces
from lagrangian_wf.inference.backward import FEW, distinct_gaps
from lagrangian_wf.inference.samples import Design

_PRODUCTS = 20  # In an exponential.
_MAGNUS = 25  # Exponentials in an interval over which the model changes smoothly.


class Costs:
    """Those of series with these designs, under a model whose layers need the `fewest` points."""

    def __init__(self, forces: Forces, fewest: float, designs: list[Design], limit: float) -> None:
        self._designs, self._model = designs, forces.coefficients
        self._fewest, self._limit = fewest, limit
        self._is_stepwise = self._model.energy.is_stepwise()
        self._intervals = sum(len(design.generations) for design in designs)
        self._gaps = sum(distinct_gaps(design.generations) for design in designs)
        self._depth = max(min(d.sizes.mean(), d.pool or math.inf) for d in designs)
        self.windows = sum(5e-3 + 6e-4 * forces.pieces(len(d.generations)) for d in designs)
        """The seconds for one series on a moving window."""

    @cached_property
    def differences(self) -> float:
        """The seconds for one series by local differences on all of [0, 1]."""
        points = max(4 * self._fewest, 30 * math.sqrt(self._depth), 100)
        pieces = self._intervals + len(self._model.events.jumps) + len(self._model.events.extrema)
        steps = pieces * (points / 8 + 6) * (2 if self._is_stepwise else 28)
        return float(steps * (3e-5 + 2.5e-7 * points))

    def is_affordable(self, points: int, series: int) -> bool:
        """Whether a shared grid takes less than the `limit`, in seconds."""
        return self._matrices(points, series) < self._limit

    def matrices_pay(self, points: int, series: int) -> bool:
        """Whether so many series also take less on it than each does alone."""
        alone = min(self.windows, self.differences / 4)  # Likely data need a quarter of the points.
        return self._matrices(points, series) < min(series * alone, self._limit)

    def could_pay(self, series: int) -> bool:
        """The same, for the fewest points that could hold the chance of a typical sample."""
        return self.matrices_pay(round(8 * math.sqrt(self._depth)), series)

    def _matrices(self, points: int, series: int) -> float:
        jumps, extrema = len(self._model.events.jumps), len(self._model.events.extrema)
        if self._is_stepwise:
            exponentials = jumps + (min(self._gaps, 2) if series <= FEW else self._gaps)
        else:
            exponentials = _MAGNUS * (self._intervals + jumps + extrema)
        return exponentials * _PRODUCTS * product_seconds(points)
