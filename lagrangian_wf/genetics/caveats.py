"""Warnings of a `Population`: where the diffusion or the chain is a poor model of it."""

import math
from typing import Any

import numpy as np

from lagrangian_wf._messages import Message
from lagrangian_wf.genetics.parameters import CHECKS, Parameters, inbreeding
from lagrangian_wf.genetics.scaling import MAX_SCANNED
from lagrangian_wf.model.energy import Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.schedules import is_stepwise, jumps_of
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES

# The diffusion is off by terms of order 1/N and s. Past these, that is several per cent.
FEW_COPIES, _LARGE_RATE = 100, 0.1
_USE_THE_CHAIN = "{evolve_discrete} runs the Wright-Fisher chain itself"
_SAMPLE_TIMES = 33  # Of a smooth schedule. A warning need not catch every dip.
_SCALED_TERMS: dict[Any, str] = {
    Selection: "gamma is taken as s itself, not as 4Ns; give the Population {s} and {h}",
    Mutation: "rates are taken per generation, not as 4Nu; give the Population {gain} and {loss}",
    Migration: "rate is taken per generation, not as 4Nm; give the Population {migration}",
}


def about_terms(terms: tuple[Term, ...]) -> list[Message]:
    """A warning for each built-in term, whose parameters are scaled by 4N anywhere else."""
    text = "{terms} holds {term}, whose %s instead, or give it as {scaled_terms}"
    return [
        Message(text % _SCALED_TERMS[type(term)], term=term)
        for term in terms
        if type(term) in _SCALED_TERMS
    ]


def about_run(model: Parameters, until: float, advice: str = _USE_THE_CHAIN) -> Message | None:
    """What to warn of in a solve of the diffusion up to generation `until`, if anything."""
    unscanned = None
    generations, is_smooth = _sampled_generations(model, until)
    if is_smooth and until > MAX_SCANNED:
        unscanned = Message(
            "{generations} reaches {until:,.0f}, and in a run of over {most:,} a function of "
            "time is not read in every generation; give any short event in it as Steps",
            until=until,
            most=MAX_SCANNED,
        )
    poor = next(filter(None, (_poor_model(model, g, advice) for g in generations)), None)
    if poor and unscanned:
        return Message("{poor}. Also, {unscanned}", poor=poor, unscanned=unscanned)
    return poor or unscanned


def about_likelihood(model: Parameters, until: float) -> Message | None:
    """`about_run` for a likelihood, which cannot use the discrete chain."""
    return about_run(model, until, "treat the results as approximate")


def about_chain(model: Parameters, until: float) -> Message | None:
    """What to warn of in a run of the chain, which is exact unless there is partial selfing."""
    for generation in _sampled_generations(model, until)[0] if model.selfing else ():
        difference = np.ptp(model.fitness_at(generation))
        if 0 < model.value_at("selfing", generation) < 1 and is_large(difference):
            text = (
                "under partial {selfing} the chain keeps the inbreeding at its neutral "
                "equilibrium, which is only approximate with a fitness difference of {value:.3g}"
            )
            return Message(text, value=difference)
    return None


def _sampled_generations(model: Parameters, until: float) -> tuple[list[float], bool]:
    """The generations at which to check a model, and whether it changes between its jumps."""
    schedules = [getattr(model, name) for name in CHECKS]
    extra = model.further_forces
    generations = {0.0} | {g for g in extra.jumps().union(*map(jumps_of, schedules)) if g < until}
    is_smooth = not (extra.is_stepwise() and all(map(is_stepwise, schedules)))
    if is_smooth:
        generations |= set(np.linspace(0, just_before(until), _SAMPLE_TIMES).tolist())
    return sorted(generations), is_smooth


def is_large(rate: float) -> bool:
    return rate > _LARGE_RATE and not math.isclose(rate, _LARGE_RATE)


def _poor_model(model: Parameters, generation: float, advice: str) -> Message | None:
    text = "the diffusion is a poor model with {what} of {value:.3g}; " + advice
    f = inbreeding(model.value_at("selfing", generation))
    if model.ploidy * (size := model.value_at("size", generation) / (1 + f)) < FEW_COPIES:
        return Message(text, what="an effective size" if f else "a size", value=size)
    fitness = model.fitness_at(generation)
    rates = {
        "a fitness difference": max(fitness) - min(fitness),
        "a mutation rate": model.value_at("gain", generation) + model.value_at("loss", generation),
        "a migration rate": model.value_at("migration", generation),
    }
    for what, rate in rates.items():
        if is_large(rate):
            return Message(text, what=what, value=rate)
    further = model.further_forces
    if further.terms and is_large(rate := np.abs(further.velocity(PROBES, generation)).max()):
        text += ". A term that has the factor 4N belongs in {scaled_terms}" * bool(model.terms)
        return Message(text, what="a change per generation", value=rate)
    return None
