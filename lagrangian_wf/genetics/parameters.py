"""The parameters of a `Population`: what they mean, their checks, and one generation of them."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np

from lagrangian_wf._base import Array, floats, frequency, number
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term, check_velocity
from lagrangian_wf.model.schedules import Check, Schedule, describe, jumps_of, validate, value_at
from lagrangian_wf.model.velocity import PROBES

CHECKS: dict[str, Check] = {
    "size": partial(number, low=1),
    "s": partial(number, low=-0.5),  # The fitness 1 + 2s is then not negative.
    "h": number,
    "gain": frequency,
    "loss": frequency,
    "migration": frequency,
    "migrant_frequency": frequency,
}


def _relative_fitness(fitness: Iterable[float] | None) -> tuple[float, ...] | None:
    """Relative to aa, or if that is lethal to AA, or else to Aa."""
    if fitness is None:
        return None
    values = floats("fitness", fitness)
    if values.shape != (3,) or not (np.isfinite(values).all() and values.min() >= 0 < values.max()):
        fix = "give three numbers, for aa, Aa and AA, with none negative and one above 0"
        raise ValueError(invalid("fitness", fitness, fix))
    return tuple((values / (values[0] or values[2] or values[1])).tolist())


def _extra_terms(terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    flat = EnergyFunctional(terms if isinstance(terms, Iterable) else [terms]).terms
    for term in flat:
        if isinstance(term, Drift):
            text = "{terms} holds {term}; leave it out, since {size} sets the drift"
            raise ValueError(Message(text, term=term))
        check_velocity(term, 0.0)
        if (change := np.abs(term.velocity(PROBES, 0.0)).max()) > 1:
            text = (
                "{terms} holds one with a velocity of {value:.3g}; give the change in frequency "
                "per generation, without the factor 4N"
            )
            raise ValueError(Message(text, value=change))
    return flat


def _unless_fitness(value: float) -> Any:
    return attrs.Factory(lambda self: None if self.fitness else value, takes_self=True)


@attrs.frozen(kw_only=True, repr=False)
class Parameters:
    """The base of `Population`, which adds what can be asked of it."""

    size: Schedule
    """The effective number of individuals N, who carry 2N copies."""
    fitness: tuple[float, ...] | None = attrs.field(default=None, converter=_relative_fitness)
    """Of aa, Aa and AA, in place of `s` and `h`. Relative to aa, or if that is lethal to AA."""
    s: Schedule | None = attrs.field(default=_unless_fitness(0.0))
    """Selection: the fitnesses are 1, 1 + 2hs and 1 + 2s."""
    h: Schedule | None = attrs.field(default=_unless_fitness(0.5))
    """Dominance."""
    gain: Schedule = 0.0
    """The chance that a copy of a mutates to A, per generation."""
    loss: Schedule = 0.0
    """The chance that a copy of A mutates to a."""
    migration: Schedule = 0.0
    """The share of the population that migrants replace, per generation."""
    migrant_frequency: Schedule | None = None
    """The frequency of A among the migrants."""
    terms: tuple[Term, ...] = attrs.field(default=(), converter=_extra_terms)
    """Further forces. Here `velocity(x, t)` is the change per generation, at generation t."""

    def __attrs_post_init__(self) -> None:
        if self.fitness and (self.s is not None or self.h is not None):
            fix = "give either that or {s} and {h}, not both"
            raise ValueError(invalid("fitness", self.fitness, fix))
        if self.migration and self.migrant_frequency is None:
            text = "{migrant_frequency} is not given; with {migration}, give one from 0 to 1"
            raise ValueError(Message(text))
        unused = ["s", "h"] if self.fitness else []
        unused += ["migrant_frequency"] if self.migrant_frequency is None else []
        for name, check in CHECKS.items():
            if name not in unused:
                validate(name, getattr(self, name), check)
        for generation in {0.0} | jumps_of(self.s) | jumps_of(self.h):
            self._fitness(generation)

    def __repr__(self) -> str:
        def text(name: str) -> str:
            varies = callable(getattr(self, name))
            return f"{name} {self._at(name, 0.0):.12g}" + " at first" * varies

        fitness = "fitness aa {:.12g}, Aa {:.12g}, AA {:.12g}".format(*self._fitness(0.0))
        parts = [text("size"), fitness + " at first" * (callable(self.s) or callable(self.h))]
        parts += [text(name) for name in ("gain", "loss", "migration") if getattr(self, name)]
        parts += [text("migrant_frequency")] if self.migration else []
        parts += [f"terms {EnergyFunctional(self.terms)!r}"] if self.terms else []
        return f"<Population: {'; '.join(parts)}>"

    def _at(self, name: str, generation: float) -> float:
        return value_at(getattr(self, name), generation, name, CHECKS[name])

    def _fitness(self, generation: float) -> tuple[float, ...]:
        if self.fitness:
            return self.fitness
        s, h = self._at("s", generation), self._at("h", generation)
        if 1 + 2 * h * s < 0:
            text = "{h} is {value:g} and {s} is {other:g}; keep the fitness 1 + 2hs at 0 or above"
            raise ValueError(Message(text, value=h, other=s))
        return 1.0, 1 + 2 * h * s, 1 + 2 * s

    def _expected_frequency(self, x: Array, generation: int) -> Array:
        """The frequency that the next generation is drawn from."""
        none, one, two = self._fitness(generation)
        carriers = x * (one * (1 - x) + two * x)
        everyone = carriers + (1 - x) * (none * (1 - x) + one * x)
        # Where every individual is lethal, one allele is already fixed, and it stays so.
        x = np.divide(carriers, everyone, out=x.copy(), where=everyone > 0)
        x = x + self._at("gain", generation) * (1 - x) - self._at("loss", generation) * x
        if self.migration:
            source = self._at("migrant_frequency", generation)
            x = x + self._at("migration", generation) * (source - x)
        return x + EnergyFunctional(self.terms).velocity(x, generation) if self.terms else x

    def _describe(self) -> dict[str, Any]:
        """The parameters, as a `Solution` records them."""
        model = {name: describe(getattr(self, name)) for name in (*CHECKS, "fitness")}
        return model | {"terms": [term.describe() for term in self.terms]}
