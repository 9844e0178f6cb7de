"""`Population`: a model in individuals, generations and rates per generation."""

import math
import warnings
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any, Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, output_times
from lagrangian_wf._messages import Message, rewording
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.chain import run_chain
from lagrangian_wf.genetics.demes import History, size_history
from lagrangian_wf.genetics.parameters import CHECKS, Parameters
from lagrangian_wf.genetics.scaling import PerGeneration, in_generations, rescaled
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.schedules import Schedule
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.solving.driver import solve
from lagrangian_wf.theory.absorption import absorption_time, fixation_probability


@attrs.frozen(kw_only=True, repr=False)
class Population(Parameters):
    """A randomly mating population of `size` diploids, and an allele A in it.

    Generations count forward from 0. Each parameter but `fitness` may be a number, a function of
    the generation, or `Steps`.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for caveat in caveats.about_terms(self.terms):
            _warn(caveat, stacklevel=4)

    @classmethod
    def from_demes(
        cls,
        model: Any,
        deme: str | None = None,
        *,
        start: float,
        ignore_migration: bool = False,
        **parameters: Any,
    ) -> Self:
        """A deme of a Demes file or `demes.Graph`, followed back through its ancestors.

        Generation 0 is `start` generations before the present, whatever the model's time units.
        `deme` may be left out if there is only one. `ignore_migration` leaves out the model's
        migration and pulses, which are otherwise an error. `parameters` are the rest, such as `s`.
        """
        if "size" in parameters:
            raise ValueError(
                Message("{size} is given beside a Demes model, which sets it; leave it out")
            )
        return cls(size=size_history(model, deme, start, ignore_migration), **parameters)

    @cached_property
    def time_unit(self) -> float:
        """The generations in one unit of the time of `energy`: 4N, with N the size at first."""
        return 4.0 * self._at("size", 0.0)

    @cached_property
    def energy(self) -> EnergyFunctional:
        """The same model in the solvers' units."""
        unit = self.time_unit

        def scaled(name: str, factor: float = 1.0) -> Schedule:
            return rescaled(name, getattr(self, name), CHECKS[name], factor, unit)

        terms: list[Term] = [Drift(scaled("size", 4 / unit))]
        if self.fitness:
            # Each copy of A changes the fitness by its own amount: the first where A is rare, as
            # for a dominant allele, and the second where it is common, as for a recessive one.
            first, second = np.diff(self.fitness).tolist()
            terms += [Selection(unit * first / 2, h=1), Selection(unit * second / 2, h=0)]
        elif self.s:
            terms.append(Selection(scaled("s", unit), scaled("h")))
        if self.gain or self.loss:
            terms.append(Mutation(scaled("gain", unit), scaled("loss", unit)))
        if self.migration:
            terms.append(Migration(scaled("migration", unit), scaled("migrant_frequency")))
        return EnergyFunctional([*terms, *(PerGeneration(term, unit) for term in self.terms)])

    def evolve(self, initial: Initial, generations: ArrayLike, tolerance: float = 1e-5) -> Solution:
        """The distribution of the frequency at each of `generations`, as `lwf.solve` gives it."""
        solution, caveat = diffuse(self, initial, generations, tolerance)
        _warn(caveat)
        return solution

    def evolve_discrete(self, initial: Initial, generations: ArrayLike) -> Solution:
        """The same by the Wright-Fisher chain itself, which is exact but needs a small `size`.

        Each generation has selection, mutation, migration and `terms`, in that order, and then
        draws 2N copies, rounded to a whole number.
        """
        times = self._generations(generations)
        solution = run_chain(
            lambda g: round(2 * self._at("size", g)), self._expected_frequency, initial, times
        )
        return self._labelled(solution, times)

    def fixation_probability(self, initial: ArrayLike, log: bool = False) -> Any:
        """The probability that A is fixed in the end, or its natural logarithm."""
        with self._own_words():
            probability = fixation_probability(self._for_ever(), initial, log=log)
        _warn(caveats.about_run(self, 0.0))
        return probability

    def absorption_time(
        self, initial: ArrayLike, given: Literal["fixed", "lost"] | None = None
    ) -> Any:
        """The mean number of generations until A is lost or fixed, overall or `given` which."""
        with self._own_words():
            time = absorption_time(self._for_ever(), initial, given=given)
        _warn(caveats.about_run(self, 0.0))
        return self.time_unit * time

    def _generations(self, generations: ArrayLike) -> Array:
        times = output_times("generations", generations)
        end = self.size.end if isinstance(self.size, History) else math.inf
        if times[-1] > end and not math.isclose(times[-1], end):
            raise ValueError(
                f"generations holds {times[-1]:g}, which is past the present or the end of the "
                f"deme; give at most {end:g}, counted forward from the start"
            )
        return times

    def _for_ever(self) -> EnergyFunctional:
        """The energy, for a question about all time to come."""
        if isinstance(self.size, History):
            raise ValueError(
                "loss or fixation may come after the present, where a Demes model ends; use "
                "evolve for their chances by then, or give a constant size"
            )
        return self.energy

    def _own_words(self) -> AbstractContextManager[None]:
        """Where a solver's error quotes the scaled model or its time, quote this one's."""
        return rewording(partial(in_generations, self, self.time_unit))

    def _labelled(self, solution: Solution, generations: Array) -> Solution:
        return attrs.evolve(
            solution, times=generations, units="generations", model=self._describe()
        )


def diffuse(
    population: Population, initial: Initial, generations: ArrayLike, tolerance: float
) -> tuple[Solution, str | None]:
    """`Population.evolve`, returning its caveat: threads cannot tell whose warning is whose."""
    times = population._generations(generations)
    caveat = caveats.about_run(population, times[-1])
    with population._own_words():
        solution = solve(population.energy, initial, times / population.time_unit, tolerance)
    return population._labelled(solution, times), caveat


def _warn(caveat: str | None, stacklevel: int = 3) -> None:
    if caveat:
        warnings.warn(UserWarning(caveat), stacklevel=stacklevel)
