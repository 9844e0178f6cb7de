"""Which engine is asked for what, and in which order.

An engine answers or raises, and never calls another. A `Method` object is one engine. The names
"particles" and "auto" are lists of engines, of which the first that answers counts.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import attrs
import numpy as np

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._messages import Name
from lagrangian_wf._refinement import explained, first_answer
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import summaries_of
from lagrangian_wf.solving.by_collocation import by_collocation
from lagrangian_wf.solving.by_levels import by_levels
from lagrangian_wf.solving.by_particles import by_particles
from lagrangian_wf.solving.conditions import (
    UNRESOLVED,
    Condition,
    rarities,
    restated,
    too_rare,
    weighted_by,
)
from lagrangian_wf.solving.costs import (
    collocation_seconds,
    narrow_times,
    particle_seconds,
    sharing_pays,
)
from lagrangian_wf.solving.methods import Method, Particles, Spectral
from lagrangian_wf.solving.particle_runs import Runs
from lagrangian_wf.solving.problem import TIGHTEST, Answer, Problem, interleaved

_LIKELY = 50  # A condition that magnifies no mass by more than this costs particles little.

Engine = Callable[[], Answer]


def route(
    problem: Problem, method: str | Method, given: str | None
) -> tuple[Callable[[], Distribution], Engine]:
    """How to get the distribution at time 0, and how to get the later ones."""
    # One rare condition needs a second, plain problem to be solved beside it.
    aside = partial(_answer, method=method if _is_spectral(method) else "auto")
    problem, condition, at_first = restated(problem, given, aside)

    def later() -> Answer:
        text = "{given} {condition!r} " * bool(given) + "cannot reach the {tolerance} {value:g}"
        if method == "spectral" or _is_spectral(method):
            text = "the spectral method " + text + ": {reason}. Use {auto}"
        else:
            text = "the solve " + text + ": {reason}"
        auto = Name("method", "'auto'")
        with explained(text, condition=given, value=problem.tolerance, auto=auto):
            return _answer(problem, method, condition)

    return at_first, later


def _answer(problem: Problem, method: str | Method, condition: Condition | None = None) -> Answer:
    return first_answer(_engines(problem, method, condition))


def _engines(
    problem: Problem, method: str | Method, condition: Condition | None
) -> Iterator[Engine]:
    on_grids = partial(condition.on_grids if condition else by_collocation, problem)
    weighted = weighted_by(condition, problem)
    runs = Runs(weighted)
    if method == "spectral" or _is_spectral(method):
        yield on_grids
    elif _is_default_scheme(method):
        yield partial(_confirmed, problem, condition) if condition else partial(by_particles, runs)
    elif isinstance(method, Method):

        def second_opinion(tolerance: float) -> Answer:
            return _answer(attrs.evolve(problem, tolerance=tolerance), "auto", condition)

        yield partial(by_levels, method, weighted, second_opinion)
    else:
        if condition:
            # Particles are accurate in absolute terms, so they serve while the condition is likely.
            # Among many times, weighting their distribution at each costs more than the run.
            chosen = narrow_times(problem) | (method == "particles" and not problem.has_many_times)
            rarity = cache(partial(rarities, problem, condition))
            if chosen.any():
                chosen &= rarity() < _LIKELY
            if not chosen.all():
                yield partial(_shared, problem, condition, chosen) if chosen.any() else on_grids
                if rarity().max() * UNRESOLVED <= problem.tolerance:
                    yield partial(_last_resort, runs, is_rare=rarity().max() >= _LIKELY)
                return
        elif method == "auto" and collocation_seconds(problem) < particle_seconds(problem):
            yield partial(by_collocation, problem, seconds=particle_seconds(problem))
        elif method == "auto" and sharing_pays(problem, early := narrow_times(problem)):
            yield partial(_shared, problem, None, early)
        yield partial(by_particles, runs, only_if_short=True)
        yield on_grids
        yield partial(by_particles, runs)


def _shared(problem: Problem, condition: Condition | None, chosen: np.ndarray) -> Answer:
    """Particles at the `chosen` times, and grids at the others."""
    on_grids = condition.on_grids if condition else by_collocation
    others = on_grids(problem.at(problem.times[~chosen]))
    ours = by_particles(Runs(weighted_by(condition, problem.at(problem.times[chosen]))))
    return interleaved(chosen, ours, others)


def _confirmed(problem: Problem, condition: Condition) -> Answer:
    """Particles at all times. Where the condition is rare, grids must agree with them.

    It may then lie in a tail that particles do not reach, so that two runs agree and are wrong.
    """
    answer = by_particles(Runs(weighted_by(condition, problem)))
    if not (rare := np.flatnonzero(rarities(problem, condition) >= _LIKELY)).size:
        return answer
    part = problem.at(problem.times[rare])
    try:
        known = condition.on_grids(attrs.evolve(part, tolerance=max(part.tolerance / 10, TIGHTEST)))
    except ConvergenceError:
        return _unconfirmed(answer)
    found = summaries_of((answer.entries[i] for i in rare), part.margins)
    apart = np.abs(found - summaries_of(known.entries, part.margins)).max(axis=1)
    if apart.max() + min(known.error, problem.tolerance / 2) > problem.tolerance:
        raise too_rare(float(part.times[apart.argmax()]))
    return answer._replace(error=max(answer.error, float(apart.max())))


def _last_resort(runs: Runs, is_rare: bool) -> Answer:
    return _unconfirmed(by_particles(runs)) if is_rare else by_particles(runs)


def _unconfirmed(answer: Answer) -> Answer:
    text = (
        "the condition is rare, and no grid could confirm the answer of the particles, which leave "
        f"out any history whose chance is under {UNRESOLVED:g}"
    )
    warnings.warn(text, stacklevel=2)
    return answer


# The built-in methods have a check of their own, which belongs to their own runs. A subclass that
# overrides `run` is checked like any other method.
def _is_spectral(method: object) -> bool:
    return isinstance(method, Spectral) and type(method).run is Spectral.run


def _is_default_scheme(method: object) -> bool:
    return isinstance(method, Particles) and type(method).run is Particles.run and not method.build
