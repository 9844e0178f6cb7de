"""The forces on several alleles, and the `Model` that is their sum."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array, non_negative, positive, show, subclassable
from lagrangian_wf._messages import Message
from lagrangian_wf.alleles.parameters import (
    array_at,
    changes_in_steps,
    frozen,
    jumps_in,
    rate_matrix,
    validate_array,
    vector_or_matrix,
)
from lagrangian_wf.model import energy
from lagrangian_wf.model.constancy import never_loads_time
from lagrangian_wf.model.schedules import Schedule, describe, schedule_of, value_at

COUPLING = np.array([1.0, -1.0, -1.0, 1.0])  # How D enters the haplotypes AB, Ab, aB and ab.


class Term(ABC):
    """A force on several alleles: one summand of their velocity.

    A subclass implements `velocity` and nothing else. Terms add, as in
    `Drift() + Selection([4, 2, 0])`, and `lwf.testing.check_term(term, alleles=3)` tests one.

    Examples
    --------
    >>> class RareAdvantage(lwf.alleles.Term):
    ...     def velocity(self, x, t):
    ...         fitness = -20 * x
    ...         return x * (fitness - (x * fitness).sum(axis=0))
    >>> lwf.alleles.Drift() + RareAdvantage()
    Drift(size=1.0) + RareAdvantage()
    """

    _is_for_several_alleles = True  # Lets the solvers for two alleles say what is wrong.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A parent's declaration is about the parent's velocity.
        newest = next(i for i, base in enumerate(cls.__mro__) if "velocity" in vars(base))
        if not any("is_stepwise" in vars(base) for base in cls.__mro__[: newest + 1]):
            cls.is_stepwise = Term.is_stepwise  # type: ignore[method-assign]

    @abstractmethod
    def velocity(self, x: Array, t: float) -> Array:
        """4N times the expected change of each frequency in a generation, shaped like `x`.

        `x` has a row for each allele and a column for each state of the population. Each column of
        the result adds up to 0, and is not negative for an allele that is absent.
        """

    def jumps(self) -> set[float]:
        """The times at which the term is known to jump: by default those of the `Steps` it holds.

        Other changes are sought by sampling the velocity over the run.
        """
        return jumps_in(list(self._parameters().values()))

    def is_stepwise(self) -> bool:
        """Whether the term is known to be constant between its jumps.

        By default it is if the code of `velocity` never mentions `t`. If the code does, the solver
        samples the velocity over time. Override this to declare the answer, and spare it that.
        """
        if is_built_in(self):
            return changes_in_steps(list(self._parameters().values()))
        return never_loads_time(self.velocity)

    def __add__(self, other: "Term") -> "Model":
        return Model([self, other])

    def __radd__(self, other: int) -> "Term":
        """Lets the built-in `sum` start from its 0."""
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _alleles(self) -> int | None:
        """How many alleles it is for, if its parameters tell."""
        return None

    def _parameters(self) -> dict[str, Any]:
        names = [field.name for field in getattr(self, "__attrs_attrs__", ())]
        names += getattr(self, "__dataclass_fields__", ())
        return {name: getattr(self, name, None) for name in names} | getattr(self, "__dict__", {})


@subclassable
@attrs.frozen
class Drift(Term):
    """Random genetic drift among several alleles. Every model has one.

    Parameters
    ----------
    size : float, callable or Steps
        The population's size relative to N, the size by which time and the rates are scaled.

    Examples
    --------
    >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.5, 0.3, 0.2], [0.25])[0]
    >>> print(f"{d.probability(present=[0, 1, 2]):.4f}")
    0.3954
    """

    size: Schedule = attrs.field(default=1.0, validator=schedule_of(positive))

    def velocity(self, x: Array, t: float) -> Array:
        return np.zeros(np.shape(x))


@subclassable
@attrs.frozen
class Selection(Term):
    """Selection among several alleles: b_i = x_i (f_i - the mean of f).

    Parameters
    ----------
    gamma : vector or matrix
        A vector is 4Ns of each allele, and then f = gamma. A matrix is 4N times the fitness of i
        when it meets j, and then f = gamma x: diploid selection if it is symmetric, and otherwise
        a game. Only differences matter. The whole, or any entry, may be `Steps` or a function of
        time.

    Examples
    --------
    >>> lwf.alleles.Selection([10, 4, 0]).velocity(np.array([0.5, 0.25, 0.25]), 0.0)
    array([ 2. , -0.5, -1.5])
    """

    gamma: Any = attrs.field(converter=frozen)

    def __attrs_post_init__(self) -> None:
        validate_array("gamma", self.gamma, vector_or_matrix)

    def velocity(self, x: Array, t: float) -> Array:
        return _selection(array_at(self.gamma, t, "gamma", vector_or_matrix), x)

    def _alleles(self) -> int:
        return len(array_at(self.gamma, 0.0, "gamma", vector_or_matrix))


@subclassable
@attrs.frozen
class Mutation(Term):
    """Recurrent mutation among several alleles.

    Parameters
    ----------
    rates : matrix
        `rates[i][j]` is 4N times the rate per generation from allele i to allele j. The diagonal
        is ignored. The whole, or any entry, may be `Steps` or a function of time.

    Examples
    --------
    >>> stepwise = lwf.alleles.Mutation([[0, 2, 0], [0, 0, 1], [0, 0, 0]])
    >>> stepwise.velocity(np.array([0.5, 0.25, 0.25]), 0.0)
    array([-1.  ,  0.75,  0.25])
    """

    rates: Any = attrs.field(converter=frozen)

    def __attrs_post_init__(self) -> None:
        validate_array("rates", self.rates, rate_matrix)

    def velocity(self, x: Array, t: float) -> Array:
        rates = array_at(self.rates, t, "rates", rate_matrix)
        return _times(rates.T - np.diag(rates.sum(axis=1)), x)

    def _alleles(self) -> int:
        return len(array_at(self.rates, 0.0, "rates", rate_matrix))


@subclassable
@attrs.frozen
class Recombination(Term):
    """Recombination between two loci, whose haplotypes AB, Ab, aB and ab are the four alleles.

    Parameters
    ----------
    rho : float, callable or Steps
        4Nr, where r is the chance of a crossover between the loci in a generation.

    Examples
    --------
    >>> lwf.alleles.Recombination(8).velocity(np.array([0.5, 0, 0, 0.5]), 0.0)
    array([-2.,  2.,  2., -2.])
    """

    rho: Schedule = attrs.field(validator=schedule_of(non_negative))

    def velocity(self, x: Array, t: float) -> Array:
        rho = value_at(self.rho, t, "rho", non_negative)
        return np.multiply.outer(-rho * COUPLING, x[0] * x[3] - x[1] * x[2])

    def _alleles(self) -> int:
        return 4


def _selection(gamma: Array, x: Array) -> Array:
    gamma = gamma - gamma.max()  # A large common part would leave round-off.
    if gamma.ndim == 1:
        return x * np.subtract.outer(gamma, _times(gamma, x))
    weighted = x * _times(gamma, x)
    return weighted - x * weighted.sum(axis=0)


def _times(matrix: Array, x: Array) -> Array:
    """A product over the alleles, for frequencies of any shape."""
    return (matrix @ np.reshape(x, (len(x), -1))).reshape(matrix.shape[:-1] + np.shape(x)[1:])


def _flatten(terms: Iterable[Term]) -> tuple[Term, ...]:
    flat: list[Term] = []
    for term in terms:
        if isinstance(term, energy.Term):
            raise TypeError(
                f"{energy.EnergyFunctional([term])!r} is a term for two alleles, in a model of "
                "several; use the terms of lwf.alleles, or subclass lwf.alleles.Term"
            )
        if not isinstance(term, Term):
            raise TypeError(
                f"one of the terms is {show(term)}; give an instance of lwf.alleles.Term, such as "
                "lwf.alleles.Drift()"
            )
        flat += term.terms if isinstance(term, Model) else [term]
    return tuple(flat)


@attrs.frozen(repr=False)
class Model(Term):
    """A sum of terms, which is a `Term` itself."""

    terms: tuple[Term, ...] = attrs.field(converter=_flatten)

    def __attrs_post_init__(self) -> None:
        if len(drifts := [term for term in self.terms if isinstance(term, Drift)]) > 1:
            raise ValueError(f"the terms hold {show(drifts)}; keep one Drift, and give it the size")
        counted = {term._alleles(): term for term in self.terms if term._alleles()}
        if len(counted) > 1:
            parts = " and ".join(f"{term!r} is for {n} alleles" for n, term in counted.items())
            raise ValueError(f"{parts}; give terms for one number of alleles")

    @property
    def drift(self) -> Drift:
        for term in self.terms:
            if isinstance(term, Drift):
                return term
        text = "{model} is {terms}, with no Drift; add one, as in lwf.alleles.Drift() + ..."
        raise ValueError(Message(text, terms=self))

    @property
    def forces(self) -> list[Term]:
        return [term for term in self.terms if type(term) is not Drift]

    def size(self, t: float) -> float:
        return value_at(self.drift.size, t, "size", positive)

    def velocity(self, x: Array, t: float) -> Array:
        x = np.asarray(x, dtype=float)
        return sum((term.velocity(x.copy(), t) for term in self.forces), np.zeros(x.shape))

    def jumps(self) -> set[float]:
        return set().union(*(term.jumps() for term in self.terms))

    def is_stepwise(self) -> bool:
        return all(term.is_stepwise() for term in self.terms)

    def describe(self) -> dict[str, Any]:
        """The terms and their parameters, as a `Solution` records them."""
        return {
            "terms": [
                {"term": type(term).__name__}
                | {name: describe(frozen(value)) for name, value in term._parameters().items()}
                for term in self.terms
            ]
        }

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _alleles(self) -> int | None:
        return next(filter(None, (term._alleles() for term in self.terms)), None)


def is_built_in(term: Term) -> bool:
    """Whether its velocity changes with time only through its parameters."""
    known = (Drift.velocity, Selection.velocity, Mutation.velocity, Recombination.velocity)
    return type(term).velocity in known
