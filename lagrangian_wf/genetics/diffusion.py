"""The diffusion of a population: its parameters as terms in the solvers' units.

Selfing enters through the inbreeding coefficient F. The size is N / (1 + F), and selection moves
the frequency by 2s x(1-x) ((1-F)(h + (1-2h)x) + F) in a generation. That is random mating with
(1 + F) s in place of s, and ((1-F)h + F) / (1 + F) in place of h.
"""

from functools import partial

from lagrangian_wf.genetics.parameters import Parameters, inbreeding
from lagrangian_wf.genetics.scaling import PerGeneration, combined, rescaled
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.schedules import Schedule


def energy_of(model: Parameters, unit: float) -> EnergyFunctional:
    """`unit` is the number of generations in one unit of time."""

    def scaled(name: str, factor: float = 1.0) -> Schedule:
        return rescaled(name, getattr(model, name), model.checks[name], factor, unit)

    size = scaled("size", 2 * model.ploidy / unit)
    selfing = scaled("selfing")
    terms: list[Term] = [Drift(combined(_inbred_size, size, selfing) if selfing else size)]
    if model.fitness and model.ploidy == 1:
        terms.append(Selection(unit * (model.fitness[1] - model.fitness[0])))
    elif model.fitness:
        # Each copy of A changes the fitness by its own amount: the first where A is rare, as
        # for a dominant allele, and the second where it is common, as for a recessive one.
        none, one, two = model.fitness
        first, second = unit * (one - none) / 2, unit * (two - one) / 2
        terms.append(Selection(combined(partial(_inbred_effect, first, second), selfing), h=1))
        terms.append(Selection(combined(partial(_inbred_effect, second, first), selfing), h=0))
    elif model.s:
        gamma, h = scaled("s", unit), scaled("h") if model.ploidy == 2 else 0.5
        if selfing:
            gamma, h = combined(_inbred_gamma, gamma, selfing), combined(_inbred_h, h, selfing)
        terms.append(Selection(gamma, h))
    if model.gain or model.loss:
        terms.append(Mutation(scaled("gain", unit), scaled("loss", unit)))
    if model.migration:
        terms.append(Migration(scaled("migration", unit), scaled("migrant_frequency")))
    terms += [PerGeneration(term, unit) for term in model.terms]
    return EnergyFunctional([*terms, *model.scaled_terms])


def _inbred_size(size: float, selfing: float) -> float:
    return size / (1 + inbreeding(selfing))


def _inbred_gamma(gamma: float, selfing: float) -> float:
    return gamma * (1 + inbreeding(selfing))


def _inbred_h(h: float, selfing: float) -> float:
    f = inbreeding(selfing)
    return ((1 - f) * h + f) / (1 + f)


def _inbred_effect(own: float, other: float, selfing: float) -> float:
    """The effect of one copy, which with the chance F brings the other copy with it."""
    return own + inbreeding(selfing) * other
