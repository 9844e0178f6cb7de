"""`given=`: which method gives the law at which time, under each condition.

Particles resolve masses down to about 1e-12, and are accurate in absolute terms. So they serve
while the condition is likely, and grids with a relative accuracy serve once it is rare.
"""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf.results.distribution import Distribution, from_atoms
from lagrangian_wf.results.solution import distribution_of
from lagrangian_wf.results.summary import no_margin
from lagrangian_wf.solving.by_cost import narrow_times
from lagrangian_wf.solving.by_particles import by_particles
from lagrangian_wf.solving.fate import FATES, ChangingFate, is_certain, is_time_free, transformed
from lagrangian_wf.solving.particle_runs import Runs
from lagrangian_wf.solving.presence import Presence
from lagrangian_wf.solving.problem import Answer, Problem, interleaved
from lagrangian_wf.theory.landscape import End

CONDITIONS = ("fixed", "lost", "present", "segregating", None)
_LIKELY = 50  # A condition that magnifies no mass by more than this costs particles little.
_UNRESOLVED = 1e-12  # The mass that particles leave out of a tail.


class Condition(Protocol):
    def applied(self, d: Distribution, t: float) -> tuple[Distribution, float]: ...
    def on_grids(self, problem: Problem) -> Answer: ...


def conditioned(
    problem: Problem, given: str | None, method: str, plainly: Callable[[Problem], Answer]
) -> tuple[Callable[[], Distribution], Callable[[], Answer]]:
    """How to get the law at time 0 under the condition, and how to get the later ones."""
    if given is None:
        return lambda: problem.initial, lambda: plainly(problem)
    condition: Condition
    if given in FATES:
        end: End = 1 if given == "fixed" else 0
        if is_time_free(problem.energy):
            if is_certain(problem.energy, end, 0.0):
                return lambda: problem.initial, lambda: plainly(problem)
            pulled, _ = transformed(problem, end)
            return lambda: _just_inside(pulled.initial, [1 - end]), lambda: plainly(pulled)
        condition, excluded = ChangingFate(problem, end), [1 - end]
    else:
        condition, excluded = Presence(given == "segregating"), [0, 1][: 1 + (given != "present")]
        _check_possible(problem, condition, given)

    def at_first() -> Distribution:
        d, rarity = condition.applied(problem.initial, 0.0)
        return d if rarity < 1e300 else _just_inside(d, excluded)

    def later() -> Answer:
        try:
            return _shared_out(problem, condition, method)
        except ConvergenceError as error:
            text = "the law {given} {condition!r} cannot reach the {tolerance} {value:g}: {reason}"
            raise ConvergenceError(
                Message(text, condition=given, value=problem.tolerance, reason=message_of(error))
            ) from None

    return at_first, later


def _shared_out(problem: Problem, condition: Condition, method: str) -> Answer:
    if method == "spectral":
        return condition.on_grids(problem)
    narrow = narrow_times(problem, 64 if problem.has_many_times else 160)
    if problem.has_many_times:  # Weighting the particles' law at each would cost more than the run.
        method = "auto"
    if method == "auto" and not narrow.any():
        try:
            return condition.on_grids(problem)
        except ConvergenceError:
            method = "particles"
    with_weights = attrs.evolve(problem, weighted=lambda d, t: condition.applied(d, t)[0])
    rarities = _rarities(problem, condition)
    chosen = (rarities < _LIKELY) & (narrow | (method == "particles"))
    if chosen.all():
        return by_particles(with_weights)
    try:
        rare = condition.on_grids(problem.at(problem.times[~chosen]))
    except ConvergenceError:
        if rarities.max() * _UNRESOLVED > problem.tolerance:
            raise
        return by_particles(with_weights)
    if not chosen.any():
        return rare
    return interleaved(chosen, by_particles(with_weights.at(problem.times[chosen])), rare)


def _rarities(problem: Problem, condition: Condition) -> np.ndarray:
    """How much the condition magnifies the errors of particles at each time, from a rough run."""
    runs = Runs(problem, no_margin if problem.has_many_times else None)
    runs.check_strength()
    entries, times = runs(60).entries, problem.times.tolist()
    # Among many times, some are looked at, and each of the others counts as the next of those.
    looked = np.unique(np.geomspace(1, len(times), 200).round().astype(int)) - 1
    found = [condition.applied(distribution_of(entries[i]), times[i])[1] for i in looked]
    return np.array(found)[looked.searchsorted(np.arange(len(times)))]


def _check_possible(problem: Problem, condition: Presence, given: str) -> None:
    """Refuse a start wholly at the ends that the condition leaves out, unless inflow frees it."""
    start = problem.initial
    if condition.applied(start, 0.0)[1] < np.inf:
        return
    held = [start.lost > 0, start.fixed > 0]
    at_first = problem.at(problem.times[:1]).coefficients
    if not any(held[end] and at_first.ever_leaves(end) for end in (0, 1)):
        text = (
            "{given} is {condition!r}, but {initial} is {start}, and nothing brings the allele "
            "back from there; start from one copy, or add mutation"
        )
        where = " or ".join(str(end) for end in (0, 1) if held[end])
        raise ValueError(Message(text, condition=given, start=where))


def _just_inside(d: Distribution, ends: list[int]) -> Distribution:
    """A start wholly on `ends` that a condition rules out is the limit of one ever nearer them."""
    masses = np.array([d.lost, d.fixed])
    if not np.isclose(masses[ends].sum(), 1, rtol=0, atol=1e-15) or d.cells.masses.any():
        return d
    return from_atoms(
        np.array([np.finfo(float).tiny, np.nextafter(1, 0)])[masses > 0], masses[masses > 0]
    )
