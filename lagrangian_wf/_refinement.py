"""The two loops behind every checked result: over ever finer runs, and over engines in turn."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf._progress import progress_bar

Result = TypeVar("Result")

_PATIENCE = 3  # Runs in a row that do no better, after which round-off has the upper hand.


def refine(
    runs: Iterable[tuple[Result, float]], tolerance: float, agreements: int = 1
) -> tuple[Result, float]:
    """The first result whose error is within `tolerance`, after so many `agreements` in a row.

    `runs` gives ever finer results, each with its error as estimated from the coarser ones. One
    above `tolerance` may be a lower bound. The runs end, or raise, when there is no finer one.

    >>> refine(((2**level, 4.0**-level) for level in range(9)), tolerance=0.01)
    (16, 0.00390625)
    """
    errors: list[float] = []
    reason = "there is no finer resolution"
    try:
        with (
            np.errstate(over="ignore", invalid="ignore"),  # Too coarse a run can be unstable.
            progress_bar(max(-math.log10(tolerance), 1), "{n:.1f} of {total:.1f} digits") as report,
        ):
            for result, error in runs:
                errors.append(error if error >= 0 else math.inf)
                report(-math.log10(min(max(min(errors), tolerance), 1)))
                if len(errors) >= agreements and max(errors[-agreements:]) <= tolerance:
                    return result, max(errors[-agreements:])
                is_stuck = len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors)
                if is_stuck and min(errors) < 1e-4:
                    reason = "finer runs do no better"
                    break
    except ConvergenceError as failure:
        reason = message_of(failure)
    closest = min((error for error in errors if tolerance < error < math.inf), default=None)
    if closest is None:
        raise ConvergenceError(reason)
    text = "the error is still {error:.1g} or more, and {reason}"
    raise ConvergenceError(Message(text, error=closest, reason=reason))


def first_answer(engines: Iterable[Callable[[], Result]]) -> Result:
    """What the first engine that can answer gives. If none can, the last one's error is raised."""
    failure = ConvergenceError("no engine suits this model")
    for engine in engines:
        try:
            return engine()
        except ConvergenceError as error:
            failure = error
    raise failure


@contextmanager
def explained(template: str, **values: Any) -> Iterator[None]:
    """Say what could not be reached: a failure inside becomes the `reason` of this message."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(Message(template, reason=message_of(error), **values)) from None
