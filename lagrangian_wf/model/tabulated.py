"""A model over one time step, kept as numbers, so that it stays as it was when it was solved."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.timeline import just_before


class Tabulated(NamedTuple):
    """The model at the frequencies `x`, which run from 0 to 1, just before each of a few times."""

    times: list[float]
    x: Array
    rows: Array
    """For each time: the size, the two inflows, the velocity at each of x, and then its slope."""

    @classmethod
    def of(cls, energy: EnergyFunctional, times: list[float], x: Array) -> "Tabulated":
        def row(t: float) -> Array:
            velocity, slope = energy.velocity(x.copy(), t), energy.slope(x.copy(), t)
            return np.concatenate([[energy.size(t), *energy.inflow(t)], velocity, slope])

        return cls(times, x, np.array([row(just_before(t)) for t in times]))

    def at(self, t: float) -> EnergyFunctional:
        """The model of time t, by a polynomial in time and by Hermite's cubics in x."""
        from scipy.interpolate import CubicHermiteSpline  # Slow to import.

        weights = [
            np.prod([(t - other) / (time - other) for other in self.times if other != time])
            for time in self.times
        ]
        row = self.rows[0] + weights @ (self.rows - self.rows[0])
        size, at_0, at_1 = np.maximum(row[:3], self.rows[:, :3].min(axis=0)).tolist()
        spline = CubicHermiteSpline(self.x, *row[3:].reshape(2, -1))
        return Drift(size) + _Interpolated(spline, (at_0, at_1))


@attrs.frozen
class _Interpolated(Term):
    spline: Callable[..., Array]
    inflows: tuple[float, float]

    def velocity(self, x: Array, t: float) -> Array:
        return self.spline(x)

    def slope(self, x: Array, t: float) -> Array:
        return self.spline(x, 1)

    def inflow(self, t: float) -> tuple[float, float]:
        return self.inflows
