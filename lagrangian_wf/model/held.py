"""A model that stays for ever as it is at one time."""

import attrs

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term


def held_at(energy: EnergyFunctional, time: float) -> EnergyFunctional:
    return Drift(energy.size(time)) + _Held(energy, time)


@attrs.frozen
class _Frozen(Term):
    """The forces of `term`, for ever as they are at `time`."""

    term: Term
    time: float

    def velocity(self, x: Array, t: float) -> Array:
        return self.term.velocity(x, self.time)

    def slope(self, x: Array, t: float) -> Array:
        return self.term.slope(x, self.time)

    def inflow(self, t: float) -> tuple[float, float]:
        return self.term.inflow(self.time)

    def potential(self, x: Array, t: float) -> Array:
        return self.term.potential(x, self.time)

    def gradient(self, x: Array, t: float) -> Array:
        return self.term.gradient(x, self.time)

    def curvature(self, x: Array, t: float) -> Array:
        return self.term.curvature(x, self.time)

    def concavity(self, t: float) -> float:
        return self.term.concavity(self.time)


@attrs.frozen
class _Held(Term):
    """The forces of `term`, for ever as they are at `time`."""

    term: Term
    time: float

    def velocity(self, x: Array, t: float) -> Array:
        return self.term.velocity(x, self.time)

    def slope(self, x: Array, t: float) -> Array:
        return self.term.slope(x, self.time)

    def inflow(self, t: float) -> tuple[float, float]:
        return self.term.inflow(self.time)

    def potential(self, x: Array, t: float) -> Array:
        return self.term.potential(x, self.time)

    def gradient(self, x: Array, t: float) -> Array:
        return self.term.gradient(x, self.time)

    def curvature(self, x: Array, t: float) -> Array:
        return self.term.curvature(x, self.time)

    def concavity(self, t: float) -> float:
        return self.term.concavity(self.time)
