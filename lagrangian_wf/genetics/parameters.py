"""The parameters of a `Population`: what they mean, their checks, and one generation of them."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, floats, frequency, number, output_times
from lagrangian_wf._messages import Message, Name, invalid, rewording
from lagrangian_wf.genetics.demes import DemeSizes, Epochs
from lagrangian_wf.genetics.scaling import InGenerations, in_generations
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term, check_velocity
from lagrangian_wf.model.schedules import Check, Schedule, describe, jumps_of, validate, value_at
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.solution import Solution

CHECKS: dict[str, Check] = {
    "size": partial(number, low=1),
    "s": partial(number, low=-0.5),  # The fitness 1 + 2s is then not negative.
    "h": number,
    "gain": frequency,
    "loss": frequency,
    "migration": frequency,
    "migrant_frequency": frequency,
    "selfing": frequency,
}
_HAPLOID_CHECKS = CHECKS | {"s": partial(number, low=-1)}  # Here the fitness is 1 + s.
_GENOTYPES = {1: ("a", "A"), 2: ("aa", "Aa", "AA")}


def inbreeding(selfing: float) -> float:
    """Wright's F at its equilibrium under this rate of selfing."""
    return selfing / (2 - selfing)


def _ploidy(ploidy: Any) -> int:
    if number("ploidy", ploidy) not in _GENOTYPES:
        raise ValueError(invalid("ploidy", ploidy, "give 1 for haploids or 2 for diploids"))
    return int(ploidy)


def _relative_fitness(fitness: Iterable[float] | None) -> tuple[float, ...] | None:
    """Relative to the first genotype, or if that is lethal to the last, or else to Aa."""
    if fitness is None:
        return None
    values = floats("fitness", fitness)
    is_valid = values.shape in ((2,), (3,)) and np.isfinite(values).all()
    if not (is_valid and values.min() >= 0 < values.max()):
        fix = (
            "give three numbers, for aa, Aa and AA, or two for haploids, with none negative and "
            "one above 0"
        )
        raise ValueError(invalid("fitness", fitness, fix))
    return tuple((values / (values[0] or values[-1] or values[1])).tolist())


def _forces(argument: str, terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    """A term, a sum or a list, as single terms, each checked and none a `Drift`."""
    if isinstance(terms, str):
        raise TypeError(invalid(argument, terms, "give Term objects, as text is never run as code"))
    flat = EnergyFunctional(terms if isinstance(terms, Iterable) else [terms]).terms
    for term in flat:
        if isinstance(term, Drift):
            text = "{argument} holds {term}; leave it out, since {size} sets the drift"
            raise ValueError(Message(text, argument=Name(argument), term=term))
        check_velocity(term, 0.0)
    return flat


def _terms_per_generation(terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    flat = _forces("terms", terms)
    for term in flat:
        if (change := np.abs(term.velocity(PROBES, 0.0)).max()) > 1:
            text = (
                "{terms} holds one with a velocity of {value:.3g}; give the change in frequency "
                "per generation, or if it has the factor 4N, give it as {scaled_terms}"
            )
            raise ValueError(Message(text, value=change))
    return flat


def _scaled_terms(terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    return _forces("scaled_terms", terms)


def _default_s(model: "Parameters") -> float | None:
    return None if model.fitness else 0.0


def _default_h(model: "Parameters") -> float | None:
    return None if model.fitness or model.ploidy == 1 else 0.5


@attrs.frozen(kw_only=True, repr=False)
class Parameters:
    """The base of `Population`, which adds what a user can ask of it.

    The methods here are for the rest of the package, and are left out of the API reference.
    """

    size: Schedule
    """The effective number of individuals N, who carry `ploidy` copies each."""
    ploidy: int = attrs.field(default=2, converter=_ploidy)
    """2 for diploids, and 1 for haploids."""
    fitness: tuple[float, ...] | None = attrs.field(default=None, converter=_relative_fitness)
    """Of each genotype, in place of `s` and `h`. Relative to aa, or if that is lethal to AA."""
    s: Schedule | None = attrs.field(default=attrs.Factory(_default_s, takes_self=True))
    """Selection: the fitnesses are 1, 1 + 2hs and 1 + 2s, or in haploids 1 and 1 + s."""
    h: Schedule | None = attrs.field(default=attrs.Factory(_default_h, takes_self=True))
    """Dominance. None in haploids."""
    selfing: Schedule = 0.0
    """The share of offspring that come from self-fertilisation."""
    gain: Schedule = 0.0
    """The chance that a copy of a mutates to A, per generation."""
    loss: Schedule = 0.0
    """The chance that a copy of A mutates to a."""
    migration: Schedule = 0.0
    """The share of the population that migrants replace, per generation."""
    migrant_frequency: Schedule | None = None
    """The frequency of A among the migrants."""
    terms: tuple[Term, ...] = attrs.field(default=(), converter=_terms_per_generation)
    """Further forces. Here `velocity(x, t)` is the change per generation, at generation t."""
    scaled_terms: tuple[Term, ...] = attrs.field(default=(), converter=_scaled_terms)
    """Further forces in the units of `lwf.solve`, with `time_unit` for its 4N."""

    def __attrs_post_init__(self) -> None:
        self._check_ploidy()
        if self.fitness and (self.s is not None or self.h is not None):
            fix = "give either that or {s} and {h}, not both"
            raise ValueError(invalid("fitness", self.fitness, fix))
        if self.migration and self.migrant_frequency is None:
            text = "{migrant_frequency} is not given; with {migration}, give one from 0 to 1"
            raise ValueError(Message(text))
        unused = ["s", "h"] if self.fitness else ["h"] if self.ploidy == 1 else []
        unused += ["migrant_frequency"] if self.migrant_frequency is None else []
        for name, check in self.checks.items():
            if name not in unused:
                validate(name, getattr(self, name), check)
        for generation in {0.0} | jumps_of(self.s) | jumps_of(self.h):
            self.fitness_at(generation)

    def __repr__(self) -> str:
        def text(name: str) -> str:
            varies = callable(getattr(self, name))
            return f"{name} {self.value_at(name):.12g}" + " at first" * varies

        pairs = zip(_GENOTYPES[self.ploidy], self.fitness_at(), strict=True)
        fitness = "fitness " + ", ".join(f"{genotype} {value:.12g}" for genotype, value in pairs)
        parts = ["haploid"] if self.ploidy == 1 else []
        parts += [text("size"), fitness + " at first" * (callable(self.s) or callable(self.h))]
        rates = ("selfing", "gain", "loss", "migration")
        parts += [text(name) for name in rates if getattr(self, name)]
        parts += [text("migrant_frequency")] if self.migration else []
        for label, terms in (("terms", self.terms), ("scaled terms", self.scaled_terms)):
            parts += [f"{label} {EnergyFunctional(terms)!r}"] if terms else []
        return f"<Population: {'; '.join(parts)}>"

    def _check_ploidy(self) -> None:
        if self.fitness and len(self.fitness) != self.ploidy + 1:
            fix = "give three numbers, for aa, Aa and AA, or {haploid} for haploids"
            if self.ploidy == 1:
                fix = "haploids have no heterozygote, so give two numbers, for a and A"
            raise ValueError(invalid("fitness", self.fitness, fix, haploid=Name("ploidy", 1)))
        if self.ploidy == 1 and self.h is not None:
            fix = "haploids have no dominance, so leave it out: their fitnesses are 1 and 1 + s"
            raise ValueError(invalid("h", self.h, fix))
        if self.ploidy == 1 and self.selfing:
            fix = "haploids have no heterozygotes for it to remove, so leave it out"
            raise ValueError(invalid("selfing", self.selfing, fix))

    @cached_property
    def time_unit(self) -> float:
        """The generations in a unit of scaled time: 4N at first, or 2N for haploids."""
        return 2.0 * self.ploidy * self.value_at("size")

    @cached_property
    def further_forces(self) -> EnergyFunctional:
        """The sum of `terms` and `scaled_terms`, per generation."""
        unscaled = (InGenerations(term, self.time_unit) for term in self.scaled_terms)
        return EnergyFunctional([*self.terms, *unscaled])

    @property
    def checks(self) -> dict[str, Check]:
        """The check of each parameter that may change with time."""
        return _HAPLOID_CHECKS if self.ploidy == 1 else CHECKS

    @property
    def may_leave_an_end(self) -> bool:
        """Whether some force might bring back a lost allele, or undo its fixation."""
        return bool(self.gain or self.loss or self.migration or self.further_forces.terms)

    def value_at(self, name: str, generation: float = 0.0) -> float:
        """The value of a parameter, such as "size", in a generation."""
        return value_at(getattr(self, name), generation, name, self.checks[name])

    def _of_generation(self, name: str, generation: float) -> float:
        """The value for the chain: a generation on a Demes boundary has the earlier epoch."""
        if isinstance(schedule := getattr(self, name), Epochs):
            return schedule.of_generation(generation)
        return self.value_at(name, generation)

    def one_copy(self, generation: float = 0.0) -> float:
        """The frequency of a single copy."""
        return 1 / (self.ploidy * self.value_at("size", generation))

    def fitness_at(self, generation: float = 0.0) -> tuple[float, ...]:
        """The fitness of each genotype."""
        if self.fitness:
            return self.fitness
        if self.ploidy == 1:
            return 1.0, 1 + self.value_at("s", generation)
        s, h = self.value_at("s", generation), self.value_at("h", generation)
        if 1 + 2 * h * s < 0:
            text = "{h} is {value:g} and {s} is {other:g}; keep the fitness 1 + 2hs at 0 or above"
            raise ValueError(Message(text, value=h, other=s))
        return 1.0, 1 + 2 * h * s, 1 + 2 * s

    def copies(self, generation: float) -> int:
        """The gene copies that the chain draws for a generation. Selfing reduces their number."""
        f = inbreeding(self._of_generation("selfing", generation))
        return round(self.ploidy * self._of_generation("size", generation) / (1 + f))

    def _selected(self, x: Array, generation: float) -> Array:
        """The frequency after selection."""
        fitness = self.fitness_at(generation)
        if min(fitness) == max(fitness):
            return x
        rest = 1 - x
        if self.ploidy == 1:
            carriers, others = fitness[1] * x, fitness[0] * rest
        else:
            # With the chance F two copies are identical by descent, and otherwise independent.
            none, one, two = fitness
            f = inbreeding(self._of_generation("selfing", generation))
            carriers = x * ((one + f * (two - one)) * rest + two * x)
            others = rest * ((one + f * (none - one)) * x + none * rest)
        everyone = carriers + others
        if min(fitness) > 0:
            return carriers / everyone
        # Where every individual is lethal, one allele is already fixed, and it stays so.
        return np.divide(carriers, everyone, out=x.copy(), where=everyone > 0)

    def expected_frequency(self, x: Array, generation: float) -> Array:
        """The frequency that the next generation is drawn from."""
        x = self._selected(x, generation)
        if self.gain or self.loss:
            x = (
                x
                + self.value_at("gain", generation) * (1 - x)
                - self.value_at("loss", generation) * x
            )
        if self.migration:
            source = self.value_at("migrant_frequency", generation)
            x = x + self.value_at("migration", generation) * (source - x)
        further = self.further_forces
        return x + further.velocity(x, generation) if further.terms else x

    def checked_generations(self, generations: ArrayLike, whole: bool = False) -> Array:
        """A user's output times as an array. A Demes model must reach the last of them."""
        times = output_times("generations", generations)
        if isinstance(self.size, DemeSizes):
            self.size.check_covers(times[-1], whole)
        return times

    def errors_in_generations(self) -> AbstractContextManager[None]:
        """Inside it, a solver's error quotes this population and generations, not scaled units."""
        return rewording(partial(in_generations, self, self.time_unit))

    def labelled(self, solution: Solution, generations: Array, given: str | None) -> Solution:
        """The solution with its times in generations, and with a record of these parameters."""
        model = {name: describe(getattr(self, name)) for name in (*CHECKS, "fitness")}
        model |= {"ploidy": self.ploidy, "terms": [term.describe() for term in self.terms]}
        if self.scaled_terms:
            model["scaled_terms"] = [term.describe() for term in self.scaled_terms]
        model |= {"given": given} if given else {}
        return attrs.evolve(solution, times=generations, units="generations", model=model)
