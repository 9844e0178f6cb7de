"""When a `Population`'s answer may not be the one that its user is after."""

import math
from typing import Any

import numpy as np

from lagrangian_wf._messages import Message
from lagrangian_wf.genetics.parameters import CHECKS, Parameters
from lagrangian_wf.genetics.scaling import MAX_SCANNED
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.schedules import is_stepwise, jumps_of
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES

# The diffusion is off by terms of order 1/N and s. Past these, that is several per cent.
_SMALL_SIZE, _LARGE_RATE = 50, 0.1
_SAMPLE_TIMES = 33  # Of a smooth schedule. A warning need not catch every dip.
_SCALED_TERMS: dict[Any, str] = {
    Selection: "gamma is taken as s itself, not as 4Ns; give the Population {s} and {h}",
    Mutation: "rates are taken per generation, not as 4Nu; give the Population {gain} and {loss}",
    Migration: "rate is taken per generation, not as 4Nm; give the Population {migration}",
}


def about_terms(terms: tuple[Term, ...]) -> list[Message]:
    """A warning for each built-in term, whose parameters are scaled by 4N anywhere else."""
    return [
        Message("{terms} holds {term}, whose " + _SCALED_TERMS[type(term)] + " instead", term=term)
        for term in terms
        if type(term) in _SCALED_TERMS
    ]


def about_run(model: Parameters, until: float) -> Message | None:
    """What to warn of in a solve of the diffusion up to generation `until`, if anything."""
    schedules = [getattr(model, name) for name in CHECKS]
    extra = EnergyFunctional(model.terms)
    moments = {0.0} | {g for g in extra.jumps().union(*map(jumps_of, schedules)) if g < until}
    unscanned = None
    if not (extra.is_stepwise() and all(map(is_stepwise, schedules))):
        moments |= set(np.linspace(0, just_before(until), _SAMPLE_TIMES).tolist())
        if until > MAX_SCANNED:
            unscanned = Message(
                "{generations} reaches {until:,.0f}, and in a run of over {most:,} a function of "
                "time is not read in every generation; give any short event in it as Steps",
                until=until,
                most=MAX_SCANNED,
            )
    poor = next(filter(None, (_poor_model(model, extra, g) for g in sorted(moments))), None)
    if poor and unscanned:
        return Message("{poor}. Also, {unscanned}", poor=poor, unscanned=unscanned)
    return poor or unscanned


def _poor_model(model: Parameters, extra: EnergyFunctional, generation: float) -> Message | None:
    text = (
        "the diffusion is a poor model with {what} of {value:.3g}; {evolve_discrete} runs the "
        "Wright-Fisher chain itself"
    )
    if (size := model._at("size", generation)) < _SMALL_SIZE:
        return Message(text, what="a size", value=size)
    fitness = model._fitness(generation)
    rates = {
        "a fitness difference": max(fitness) - min(fitness),
        "a mutation rate": model._at("gain", generation) + model._at("loss", generation),
        "a migration rate": model._at("migration", generation),
    }
    if extra.terms:
        rates["a change per generation"] = np.abs(extra.velocity(PROBES, generation)).max()
    for what, rate in rates.items():
        if rate > _LARGE_RATE and not math.isclose(rate, _LARGE_RATE):
            return Message(text, what=what, value=rate)
    return None
