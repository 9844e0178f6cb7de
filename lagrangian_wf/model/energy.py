"""`Term`, `Drift`, and the `EnergyFunctional` that is their sum: the model that a solver sees."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array, positive, show, subclassable
from lagrangian_wf._messages import Message, Time, invalid
from lagrangian_wf.model.schedules import (
    Landmark,
    Schedule,
    is_stepwise,
    jumps_of,
    schedule_of,
    value_at,
)
from lagrangian_wf.model.splitting import ConcavePart, ConvexPart
from lagrangian_wf.model.velocity import PROBES, VelocityField


class Term(VelocityField):
    """A force: one summand of the velocity b(x, t) in f_t = (x(1-x) f)_xx / size - (b f)_x.

    A subclass must implement `velocity` and nothing else. The other methods derive the rest
    numerically, and may be overridden with closed forms; `lwf.testing.check_term` tests that they
    agree. Terms add: `Drift() + Selection(4)` is an `EnergyFunctional`.

    Examples
    --------
    >>> class Balancing(lwf.Term):
    ...     def velocity(self, x, t):
    ...         return 30 * x * (1 - x) * (0.3 - x)
    >>> lwf.Drift() + Balancing()
    Drift(size=1.0) + Balancing()
    """

    def __add__(self, other: "Term") -> "EnergyFunctional":
        return EnergyFunctional([self, other])

    def __radd__(self, other: int) -> "Term":
        """Lets the built-in `sum` start from its 0."""
        return self if other == 0 else NotImplemented


@subclassable
@attrs.frozen
class Drift(Term):
    """Random genetic drift: the diffusion itself. Every model has one.

    Parameters
    ----------
    size : float, callable or Steps
        The population's size relative to N, the size by which time and the rates are scaled.

    Examples
    --------
    >>> halved = lwf.solve(lwf.Drift(size=0.5), initial=0.5, times=[0.25])[0]
    >>> print(f"{halved.heterozygosity:.4f}")  # exp(-1) / 2
    0.1839
    """

    size: Schedule = attrs.field(default=1.0, validator=schedule_of(positive))

    def velocity(self, x: Array, t: float) -> Array:
        return np.zeros(np.shape(x))

    def is_stepwise(self) -> bool:
        return is_stepwise(self.size)

    def _is_smooth(self) -> bool:
        return True


def _refuse_several_alleles(term: object) -> None:
    if hasattr(term, "_is_for_several_alleles") and not isinstance(term, type):
        raise TypeError(
            f"{term!r} is for several alleles, in a model of two; take every term from "
            "lwf.alleles, and use lwf.alleles.solve or lwf.alleles.Population"
        )


def _flatten(terms: Iterable[Term]) -> tuple[Term, ...]:
    flat: list[Term] = []
    for term in terms:
        _refuse_several_alleles(term)
        if isinstance(term, type) and issubclass(term, Term):
            name = term.__name__
            raise TypeError(f"one of the terms is the class {name}; give a Term, as {name}(...)")
        if not isinstance(term, Term):
            raise TypeError(
                f"one of the terms is {show(term)}; give a Term such as Drift() or "
                "Selection(gamma), or wrap a function as Force(velocity)"
            )
        flat += _summands(term) if isinstance(term, EnergyFunctional) else [term]
    return tuple(flat)


def _summands(energy: "EnergyFunctional") -> tuple[Term, ...]:
    """Its terms. A subclass with its own velocity or size is one force, beside a `Drift`."""
    if not _overrides(energy, "velocity", "size"):
        return energy.terms
    size = energy.size if _overrides(energy, "size") else energy._size
    return (*([] if size is None else [Drift(size)]), _ForcesOf(energy))


def _overrides(energy: "EnergyFunctional", *methods: str) -> bool:
    return any(getattr(type(energy), m) is not getattr(EnergyFunctional, m) for m in methods)


@attrs.frozen(repr=False)
class _ForcesOf(Term):
    energy: "EnergyFunctional"

    def velocity(self, x: Array, t: float) -> Array:
        return self.energy.velocity(x, t)

    def jumps(self) -> set[float]:
        return self.energy.jumps()

    def __repr__(self) -> str:
        return f"{type(self.energy).__name__}()"


@attrs.frozen
class EnergyFunctional(Term):
    """E[f] = integral of f (ln(x(1-x) f) / size + V), where V sums the terms' potentials.

    Build one by adding terms. It is a `Term` itself, and each of its methods sums over them.

    Parameters
    ----------
    terms : iterable of Term
        At most one of them is a `Drift`.

    Examples
    --------
    >>> energy = lwf.Drift(size=2) + lwf.Mutation(gain=0.1) + lwf.Migration(1, 0.5)
    >>> energy.size(0.0), energy.inflow(0.0)
    (2.0, (0.6, 0.5))
    """

    terms: tuple[Term, ...] = attrs.field(converter=_flatten)
    _drift: Drift | None = attrs.field(init=False, repr=False, eq=False)
    _forces: tuple[Term, ...] = attrs.field(init=False, repr=False, eq=False)

    @_drift.default
    def _only_drift(self) -> Drift | None:
        drifts = [term for term in self.terms if isinstance(term, Drift)]
        if len(drifts) > 1:
            raise ValueError(f"terms holds {show(drifts)}; keep one Drift, and give it the size")
        return drifts[0] if drifts else None

    @_forces.default
    def _moving_terms(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if type(term) is not Drift)

    def size(self, t: float) -> float:
        """The relative population size."""
        if self._drift is None:
            text = "{energy} is {model}, with no Drift; add one, as in Drift() + ..."
            raise ValueError(Message(text, model=self))
        return value_at(self._drift.size, t, "size", positive)

    def powers(self, t: float) -> tuple[float, float]:
        """size * inflow at each end: the p of a density that goes as distance^(p - 1) there."""
        size, (at_0, at_1) = self.size(t), self.inflow(t)
        return size * at_0, size * at_1

    def convex(self, masses: Array, t: float = 0.0) -> ConvexPart:
        """The convex part of the paper's discrete energy, for particles of these masses."""
        return ConvexPart(self, self.size(t), masses, t)

    def concave(self, masses: Array, t: float = 0.0) -> ConcavePart:
        """The concave part. The energy is the sum of the two."""
        return ConcavePart(self, self.size(t), masses, t)

    def check(self, t: float) -> None:
        """Raise if the model cannot be solved at time t, naming the term at fault."""
        self.size(t)
        for term in self._forces:
            check_velocity(term, t)
        self.inflow(t)

    def is_constant(self) -> bool:
        """Whether nothing ever changes. A term that does not declare it is sampled over time."""
        return self._stays_the_same(math.inf)

    def velocity(self, x: Array, t: float) -> Array:
        return self._total("velocity", x, t)

    def slope(self, x: Array, t: float) -> Array:
        return self._total("slope", x, t)

    def potential(self, x: Array, t: float) -> Array:
        return self._total("potential", x, t)

    def gradient(self, x: Array, t: float) -> Array:
        return self._total("gradient", x, t)

    def curvature(self, x: Array, t: float) -> Array:
        return self._total("curvature", x, t)

    def concavity(self, t: float) -> float:
        return sum(term.concavity(t) for term in self._forces)

    def inflow(self, t: float) -> tuple[float, float]:
        at_0 = at_1 = 0.0
        for term in self._forces:
            rates = term.inflow(t)
            at_0, at_1 = at_0 + rates[0], at_1 + rates[1]
        if at_0 < 0 or at_1 < 0:
            end, velocity = (0, at_0) if at_0 < 0 else (1, -at_1)
            text = (
                "the velocity of {model} is {value:g} at x = {end}, {time}, which points out of "
                "[0, 1]; make it vanish there, for example with a factor x * (1 - x)"
            )
            raise ValueError(Message(text, model=self, value=velocity, end=end, time=Time(t)))
        return at_0, at_1

    def jumps(self) -> set[float]:
        return set().union(*(term.jumps() for term in self.terms))

    def is_stepwise(self) -> bool:
        return is_stepwise(self._size) and all(term.is_stepwise() for term in self._forces)

    def describe(self) -> dict[str, Any]:
        return {"terms": [term.describe() for term in self.terms]}

    def __repr__(self) -> str:
        return " + ".join(map(_name, self.terms)) or "EnergyFunctional([])"

    def _velocities(self, x: Array, times: list[float]) -> Array:
        return sum(
            (term._velocities(x, times) for term in self._forces), np.zeros((len(times), len(x)))
        )

    def _is_smooth(self) -> bool:
        return all(term._is_smooth() for term in self.terms)

    def _stays_the_same(self, until: float) -> bool:
        is_fixed = is_stepwise(self._size) and not jumps_of(self._size)
        return is_fixed and all(term._stays_the_same(until) for term in self._forces)

    @property
    def _size(self) -> Schedule | None:
        return None if self._drift is None else self._drift.size

    def _landmarks(self, until: float) -> list[Landmark]:
        return [mark for term in self.terms for mark in term._landmarks(until)]

    def _total(self, method: str, x: Array, t: float) -> Array:
        total = None
        for term in self._forces:
            part = getattr(term, method)(x, t)
            total = part if total is None else total + part
        return np.zeros(np.shape(x)) if total is None else total


def as_energy(energy: Term) -> EnergyFunctional:
    """A solver's `energy` argument as a checked `EnergyFunctional`. It may be one term."""
    _refuse_several_alleles(energy)
    if not isinstance(energy, Term):
        raise TypeError(invalid("energy", energy, "give a sum of terms, such as Drift()"))
    # Solvers read a sum term by term. A subclass that splits the energy itself is kept whole.
    if not isinstance(energy, EnergyFunctional) or (
        _overrides(energy, "velocity", "size") and not _overrides(energy, "convex", "concave")
    ):
        energy = EnergyFunctional([energy])
    energy.check(0.0)
    return energy


def check_velocity(term: Term, t: float) -> None:
    """Raise unless the term gives one finite velocity for each frequency in [0, 1]."""
    term._drop_inherited_forms()  # Its class may have been given a velocity since it was defined.
    with np.errstate(all="ignore"):
        try:
            velocity = term.velocity(x := PROBES.copy(), t)
        except (TypeError, ValueError) as error:
            if not _takes_one_frequency(term, t):
                raise
            raise type(error)(
                f"the velocity of {_name(term)} fails because x is an array of frequencies "
                f"({error}); use NumPy's functions, such as np.exp for math.exp and np.where for if"
            ) from error
    if (x != PROBES).any():
        raise ValueError(f"the velocity of {_name(term)} changes x in place; make a new array")
    if not isinstance(velocity, np.ndarray) or velocity.shape != PROBES.shape:
        raise ValueError(
            f"the velocity of {_name(term)} is a {type(velocity).__name__} of shape "
            f"{np.shape(velocity)} for x of shape {PROBES.shape}; return an array shaped like x"
        )
    bad = ~np.isfinite(velocity)
    if bad.any():
        text = (
            "the velocity of {term} is {value} at x = {x:g}, {time}; return a finite number on all "
            "of [0, 1], the ends included"
        )
        value, x = velocity[bad][0], PROBES[bad][0]
        raise ValueError(Message(text, term=_name(term), value=value, x=x, time=Time(t)))


def _takes_one_frequency(term: Term, t: float) -> bool:
    half: Any = 0.5
    try:
        term.velocity(half, t)
    except Exception:
        return False
    return True


def _name(term: Term) -> str:
    has_own_repr = type(term).__repr__ is not object.__repr__
    return repr(term) if has_own_repr else f"{type(term).__name__}()"
