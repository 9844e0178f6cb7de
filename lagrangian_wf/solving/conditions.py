"""`given=`: a condition as another model, or as a weight on the distribution at each time."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Name, Time
from lagrangian_wf.results.distribution import Distribution, from_atoms
from lagrangian_wf.results.solution import distribution_of
from lagrangian_wf.solving.fate import FATES, ChangingFate, is_certain, is_time_free, transformed
from lagrangian_wf.solving.particle_runs import Runs
from lagrangian_wf.solving.presence import Presence
from lagrangian_wf.solving.problem import Answer, Problem
from lagrangian_wf.theory.landscape import End

CONDITIONS = ("fixed", "lost", "present", "segregating", None)
UNRESOLVED = 1e-12  # The mass that particles leave out of a tail.


class Condition(Protocol):
    def applied(self, d: Distribution, t: float) -> tuple[Distribution, float]:
        """`d` under the condition, and its rarity: how many times over any mass may now count."""

    def on_grids(self, problem: Problem) -> Answer:
        """The conditional distributions, by engines that keep a relative accuracy."""


def restated(
    problem: Problem, given: str | None, solve: Callable[[Problem], Answer]
) -> tuple[Problem, Condition | None, Callable[[], Distribution]]:
    """The problem to solve, the condition that is left to apply, and how to get the start."""
    condition: Condition
    if given in FATES:
        end: End = 1 if given == "fixed" else 0
        if not is_time_free(problem.energy):
            condition, excluded = ChangingFate(problem, end), [1 - end]
        elif is_certain(problem.energy, end, 0.0):
            return problem, None, lambda: problem.initial
        else:
            pulled, _ = transformed(problem, end)
            return pulled, None, lambda: _just_inside(pulled.initial, [1 - end])
    elif given:
        condition = Presence(given == "segregating", solve)
        excluded = [0, 1] if given == "segregating" else [0]
        _check_possible(problem, condition, given)
    else:
        return problem, None, lambda: problem.initial

    def at_first() -> Distribution:
        d, rarity = condition.applied(problem.initial, 0.0)
        return d if rarity < 1e300 else _just_inside(d, excluded)

    return problem, condition, at_first


def weighted_by(condition: Condition | None, problem: Problem) -> Problem:
    """The problem for an engine that is accurate in absolute terms, and so not if it is rare."""
    if condition is None:
        return problem

    def weighted(d: Distribution, t: float) -> Distribution:
        d, rarity = condition.applied(d, t)
        if not rarity * UNRESOLVED <= problem.tolerance:
            raise too_rare(t)
        return d

    return attrs.evolve(problem, weighted=weighted)


def too_rare(t: float) -> ConvergenceError:
    text = "at {time} the condition is too rare for this method; use {auto}"
    return ConvergenceError(Message(text, time=Time(t), auto=Name("method", "'auto'")))


def rarities(problem: Problem, condition: Condition) -> Array:
    """The rarity of the condition at each time, from a rough run of particles."""
    runs = Runs(problem)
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
