"""The check of a user's method, whose order is not known.

Three runs give the ratio q of successive differences, and the finest is then off by about the last
difference over q - 1. That shows that the runs converge, but not to what: a fixed time step, or a
slip in a formula, converges to a wrong answer. So wherever the library can solve the problem
itself, the error is measured against that second opinion instead. Only a user's boundary rule may
be meant to give another answer, so there the second opinion is just a warning.
"""

import math
import os
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf._refinement import refine
from lagrangian_wf.particles.contracts import BrokenContract
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Entry, Solution, summaries_of
from lagrangian_wf.solving.costs import LONG_RUN, warn_of_a_long_run
from lagrangian_wf.solving.methods import Method
from lagrangian_wf.solving.problem import TIGHTEST, Answer, Problem

LEVELS = 16
_TOO_COARSE = 4  # A run that fails under this level is passed over.
_SAFETY = 1.25  # Roache's factor on an error that is estimated from three runs.
# A ratio is taken as at most that of order 1, since a slower term may be hiding under a quick one.
# At the lower limit, the differences must be 25 times under the tolerance.
_SLOWEST, _QUICKEST = 1.05, 2.0
_PATIENCE = 3  # Levels over which the error must fall, once it has had as many to settle.
_MEASURABLE = 0.5  # Seconds. The time of a shorter run says little about that of the next.


def by_levels(
    method: Method, problem: Problem, second_opinion: Callable[[float], Answer]
) -> Answer:
    """`second_opinion` solves the same problem, to the tolerance that it is given."""

    @cache
    def known() -> tuple[Array, float] | None:
        with suppress(ConvergenceError):  # A user's method may solve what no other can.
            answer = second_opinion(max(problem.tolerance / 10, TIGHTEST))
            return summaries_of(answer.entries, problem.margins), answer.error
        return None

    def estimated() -> Iterator[tuple[Answer, float]]:
        earlier, differences, distances = None, list[float](), list[float]()
        seconds, is_announced, counts = math.inf, False, set[int]()
        for answer, taken in _timed_runs(method, problem):
            rows = summaries_of(answer.entries, problem.margins)
            if earlier is not None:
                differences.append(float(np.abs(rows - earlier).max()))
            earlier, error = rows, _error_from(differences)
            if not answer.work["own_boundary_rule"] and (opinion := known()):
                distances.append(float(np.abs(rows - opinion[0]).max()))
                if error < math.inf:  # The runs must have settled too, as if at order 2.
                    own = min(opinion[1], problem.tolerance / 2)
                    error = max(distances[-1] + own, differences[-1] / 3)
            counts.add(answer.work["particles"])
            if not distances and differences == [0, 0] and len(counts) == 1:
                text = "{method} is {value}, whose runs are all the same; make each level finer"
                raise ConvergenceError(Message(text, value=repr(method)))
            yield answer, error

            trend, growth, seconds = distances or differences, taken / seconds, taken + 1e-9
            if len(differences) >= 2 * _PATIENCE - 1:
                _check_falling(method, trend, "are off by" if distances else "differ by")
            if taken > _MEASURABLE:
                # At best, the error falls at order 1, or at the order seen if that is higher.
                ratio, growth = _ratio(trend), min(max(growth, 2), 8)
                levels = 2.0 - len(differences)  # Three runs are the fewest.
                if levels <= 0:
                    levels = math.log(max(trend[-1] / problem.tolerance, 1), max(ratio, _QUICKEST))
                if (least := taken * growth ** max(math.floor(levels), 1)) > method.max_seconds:
                    raise ConvergenceError(_too_slow(method, ratio, least, len(differences)))
                expected = taken * growth ** max(math.ceil(levels), 1)
                if expected > 2 * LONG_RUN and not is_announced:
                    is_announced = True
                    warn_of_a_long_run(problem, expected)

    answer, error = refine(estimated(), problem.tolerance)
    if answer.work["own_boundary_rule"] and (opinion := known()):
        apart = np.abs(summaries_of(answer.entries, problem.margins) - opinion[0]).max()
        if apart > problem.tolerance:
            text = (
                "{value} converges to an answer {apart:.1g} away from that of the built-in "
                "boundary rule; that is right only if your rule is meant to change the model, and "
                "the time step shrinks from level to level"
            )
            warnings.warn(UserWarning(Message(text, value=repr(method), apart=apart)), stacklevel=2)
    return answer._replace(error=error)


def checked_run(method: Method, problem: Problem, level: int) -> Answer:
    """One run, if it is what `Method.run` promises. Its error is left unknown."""
    times = problem.times
    solution = method.run(problem.energy, problem.initial, times.copy(), level)
    found = list(solution) if isinstance(solution, Solution) else []
    if len(found) != len(times) or not all(isinstance(d, Distribution) for d in found):
        text = (
            "{method} is {name}, whose run returned {value!r}; return a Solution with a "
            "distribution for each of the {count} times"
        )
        value = found or solution
        raise TypeError(Message(text, name=repr(method), value=value, count=len(times)))
    if not all(math.isfinite(d.mass) for d in found):
        raise ConvergenceError("its masses are not finite")
    entries: list[Entry] = list(map(problem.weighted, found, times.tolist()))
    counts = {name: value for name, value in solution.stats.items() if isinstance(value, int)}
    names = solution.stats.get("methods")
    if not (isinstance(names, list) and len(names) == len(times)):
        names = [type(method).__name__] * len(times)
    return Answer(entries, names, math.nan, Counter(counts | {"level": level}))


def _timed_runs(method: Method, problem: Problem) -> Iterator[tuple[Answer, float]]:
    """The run of each level, and the processor time that it took."""
    done = 0
    for level in range(LEVELS):
        began = processor_time()
        try:
            answer = checked_run(method, problem, level)
        except (ConvergenceError, ValueError) as error:
            if isinstance(error, BrokenContract) or not (
                done or isinstance(error, ConvergenceError)
            ):
                raise
            if not done and level < _TOO_COARSE:
                continue
            text = "level {level} of {value} fails: {cause}"
            message = Message(text, level=level, value=repr(method), cause=message_of(error))
            raise ConvergenceError(message) from error
        answer.work["runs"] = done = done + 1
        yield answer, processor_time() - began


def processor_time() -> float:
    """With that of the programs that this one has run, since a method may wrap another solver."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def _ratio(trend: list[float]) -> float:
    """q: the smaller of the last two ratios, since one may be large by chance."""
    recent = np.array(trend[-3:]) + 1e-300
    return float((recent[:-1] / recent[1:]).min()) if len(recent) > 1 else 1.0


def _error_from(differences: list[float]) -> float:
    if len(differences) < 2:
        return math.inf
    last = max(differences[-1], differences[-2] / 4)  # Two runs can agree by chance.
    return _SAFETY * last / (min(max(_ratio(differences), _SLOWEST), _QUICKEST) - 1)


def _check_falling(method: Method, trend: list[float], verb: str) -> None:
    if not max(trend[-2:]) * _SLOWEST**_PATIENCE <= max(trend[-_PATIENCE - 2 : -_PATIENCE]):
        text = (
            "{method} is {value}, whose runs do not converge to the solution: they {verb} {found}. "
            "Check that its time step shrinks from level to level"
        )
        found = ", ".join(f"{error:.1g}" for error in trend)
        raise ConvergenceError(Message(text, value=repr(method), verb=verb, found=found))


def _too_slow(method: Method, ratio: float, seconds: float, differences: int) -> Message:
    text = (
        "{value} shows the order {order:.2g}, so that a fine enough run would take {seconds:,.0f} "
        "s or more; ask for a larger {tolerance}, or raise the method's max_seconds"
    )
    if differences < 2:
        text = (
            "{value} needs three runs, and the last would take {seconds:,.0f} s or more; make its "
            "level 0 coarser, or raise the method's max_seconds"
        )
    return Message(text, value=repr(method), order=math.log2(ratio), seconds=seconds)
