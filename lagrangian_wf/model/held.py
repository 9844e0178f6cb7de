"""Models whose parameters are held constant from some time on."""

import math
from typing import Any

import attrs

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.schedules import Landmark, Steps
from lagrangian_wf.model.timeline import just_before


def held_at(energy: EnergyFunctional, time: float) -> EnergyFunctional:
    """The model of that time, from time 0 on."""
    return Drift(energy.size(time)) + _Held(energy, time, 0.0)


def held_from(energy: EnergyFunctional, time: float) -> EnergyFunctional:
    """The model up to that time, and from then on as it was just before."""
    last, terms = just_before(time), []
    for term in energy.terms:
        if type(term) is Drift and not (term.is_stepwise() and max(term.jumps(), default=0) < time):
            term = Drift(
                Steps([0, time], [term.size, energy.size(last)]) if time else energy.size(0)
            )
        elif not (term.is_stepwise() and max(term.jumps(), default=0) < time):
            term = _Held(term, last, time)
        terms.append(term)
    return EnergyFunctional(terms)


def held_where_constant(
    energy: EnergyFunctional, until: float, for_ever: bool = False
) -> EnergyFunctional:
    """The model for a run, in which each force that is observed not to change declares so.

    Solvers then take their shortcuts. `for_ever` is for a result that depends on later times too.
    """

    def is_observed(term: Term) -> bool:
        if isinstance(term, Drift) or term.is_stepwise():
            return False
        return term._stays_the_same(until) and (not for_ever or term._stays_the_same(math.inf))

    observed = [is_observed(term) for term in energy.terms]
    if not any(observed):
        return energy
    terms = zip(energy.terms, observed, strict=True)
    return EnergyFunctional(_Held(term, 0.0, 0.0) if is_held else term for term, is_held in terms)


def last_change(energy: EnergyFunctional) -> float:
    """The time from which the model is known to be constant, or inf."""

    def ends_constant(value: object) -> bool:
        return ends_constant(value.values[-1]) if isinstance(value, Steps) else not callable(value)

    for term in energy.terms:
        is_built_in = type(term) in (Drift, Selection, Mutation, Migration)
        if is_built_in and all(map(ends_constant, term._parameters().values())):
            continue
        if not (isinstance(term, _Held) or term.is_stepwise()):
            return math.inf
    return max(energy.jumps(), default=0.0)


@attrs.frozen(repr=False)
class _Held(Term):
    """From the time `since` on, the forces of `term` are as they are at `time`."""

    term: Term
    time: float
    since: float

    def velocity(self, x: Array, t: float) -> Array:
        return self.term.velocity(x, self._read_at(t))

    def slope(self, x: Array, t: float) -> Array:
        return self.term.slope(x, self._read_at(t))

    def inflow(self, t: float) -> tuple[float, float]:
        return self.term.inflow(self._read_at(t))

    def potential(self, x: Array, t: float) -> Array:
        return self.term.potential(x, self._read_at(t))

    def gradient(self, x: Array, t: float) -> Array:
        return self.term.gradient(x, self._read_at(t))

    def curvature(self, x: Array, t: float) -> Array:
        return self.term.curvature(x, self._read_at(t))

    def concavity(self, t: float) -> float:
        return self.term.concavity(self._read_at(t))

    def jumps(self) -> set[float]:
        return {t for t in {*self.term.jumps(), self.since} if 0 < t <= self.since}

    def is_stepwise(self) -> bool:
        return not self.since or self.term.is_stepwise()

    def describe(self) -> dict[str, Any]:
        return self.term.describe()

    def __repr__(self) -> str:
        return repr(EnergyFunctional([self.term]))

    def _is_smooth(self) -> bool:
        return self.term._is_smooth()

    def _stays_the_same(self, until: float) -> bool:
        return not self.since or self.term._stays_the_same(min(until, self.since))

    def _landmarks(self, until: float) -> list[Landmark]:
        return self.term._landmarks(min(until, self.since))

    def _read_at(self, t: float) -> float:
        return t if t < self.since else self.time
