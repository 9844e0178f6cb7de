"""Parameters that may change with time: a number, a function of time, or `Steps`."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from itertools import islice, pairwise
from typing import Any, NamedTuple, TypeAlias

import attrs

from lagrangian_wf._base import number, show
from lagrangian_wf._messages import Message, invalid, message_of

Schedule: TypeAlias = float | Callable[[float], float]
Check: TypeAlias = Callable[[str, Any], float]


MAX_STEPS = 1_000_000  # A solve spends 0.1 to 1 ms on each, so more would take hours.
_FIRST_INSTANT = 1e-200  # Effectively 0, but any shift or change of unit alters it.
_steps_called: ContextVar[list["Steps"] | None] = ContextVar("steps_called", default=None)


class Landmark(NamedTuple):
    """A `time` at which a function peaks or changes fastest, between two neighbouring samples."""

    before: float
    time: float
    after: float


class Scannable(ABC):
    """A function of time that can list its own peaks, however short they are."""

    @abstractmethod
    def landmarks(self, start: float, until: float) -> list[Landmark]:
        """Its landmarks between two times."""


@attrs.frozen(init=False, repr=False)
class Steps:
    """A value that changes in steps, on which the solvers land exactly.

    Parameters
    ----------
    times : list of float
        When each value begins: increasing, from 0, and at most a million of them. They count
        generations in a `Population`, and 4N generations in a term.
    values : list of float or callable
        `values[i]` holds from `times[i]` up to the next time, and the last one for ever. A value
        may itself be a function of time, for a schedule that is smooth in pieces. For a parameter
        of `lwf.alleles` it may be a vector or a matrix.

    Examples
    --------
    >>> size = lwf.Steps(times=[0, 100, 150], values=[1000, 50, 2000])
    >>> size(99), size(100), size(1e6)
    (1000.0, 50.0, 2000.0)
    """

    times: tuple[float, ...]
    values: tuple[Schedule, ...]

    def __init__(self, times: Iterable[float], values: Iterable[Schedule]) -> None:
        times = tuple(number("one of the Steps times", t) for t in _listed("Steps times", times))
        values = tuple(map(_step_value, _listed("Steps values", values)))
        if not times or times[0] != 0 or any(a >= b for a, b in pairwise(times)):
            raise ValueError(invalid("Steps times", times, "give increasing times that start at 0"))
        if len(values) != len(times):
            raise ValueError(
                f"Steps has {len(times)} times and {len(values)} values; "
                "give the value that starts at each time"
            )
        self.__attrs_init__(times, values)

    def __call__(self, t: float) -> float:
        if t == _FIRST_INSTANT and (called := _steps_called.get()) is not None:
            called.append(self)
        value = self.values[max(bisect_right(self.times, t) - 1, 0)]
        return value(t) if callable(value) else value

    def __repr__(self) -> str:
        return f"Steps(times={show(self.times)}, values={show(self.values)})"


def steps_called_by(run: Callable[[float], object]) -> list[Steps]:
    """Each `Steps` that `run(t)` calls with its t, wherever a user's code keeps them."""
    called: list[Steps] = []
    token = _steps_called.set(called)
    try:
        run(_FIRST_INSTANT)
    finally:
        _steps_called.reset(token)
    return called


def _step_value(value: Any) -> Any:
    """A number or a function. For several alleles, also a vector or a matrix of them."""
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return tuple(map(_step_value, value))
    return value if callable(value) else number("one of the Steps values", value)


def _listed(name: str, given: Iterable[Any]) -> list[Any]:
    if not isinstance(given, Iterable):
        raise TypeError(invalid(name, given, "give a list"))
    items = list(islice(given, MAX_STEPS + 1))
    if len(items) > MAX_STEPS:
        raise ValueError(
            f"{name} has over {MAX_STEPS:,} entries; give fewer steps, or a function of time"
        )
    return items


def value_at(schedule: Schedule, t: float, name: str, check: Check = number) -> float:
    """A parameter at time t. A function's value can be checked only now, so it is."""
    if not callable(schedule):
        return float(schedule)
    value = schedule(t)
    try:
        return check(name, value)
    except (TypeError, ValueError) as error:
        message = Message("at time {t:g}, {cause}", t=t, cause=message_of(error))
        raise type(error)(message) from None


def validate(name: str, schedule: Schedule, check: Check = number) -> None:
    """Check as much of a parameter as can be known before a run."""
    if isinstance(schedule, Steps):
        for time in schedule.times:
            value_at(schedule, time, name, check)
    elif callable(schedule):
        value_at(schedule, 0.0, name, check)
    else:
        try:
            check(name, schedule)
        except TypeError as error:
            text = "{cause}, a function of time or Steps(times, values)"
            raise TypeError(Message(text, cause=message_of(error))) from None


def schedule_of(check: Check) -> Callable[[Any, Any, Any], None]:
    """`validate` as an attrs validator."""
    return lambda _, field, value: validate(field.name, value, check)


def jumps_of(schedule: object) -> set[float]:
    """The times after 0 at which a parameter is known to jump."""
    if not isinstance(schedule, Steps):
        return set()
    return set(schedule.times[1:]).union(*map(jumps_of, schedule.values))


def landmarks_of(schedule: object, until: float, start: float = 0.0) -> list[Landmark]:
    """The landmarks of a parameter that can list them, as a `Population`'s functions do."""
    if isinstance(schedule, Steps):
        pieces = zip(schedule.times, [*schedule.times[1:], until], schedule.values, strict=True)
        return [
            mark
            for begin, end, value in pieces
            if callable(value) and begin < until and end > start
            for mark in landmarks_of(value, min(end, until), max(begin, start))
        ]
    return schedule.landmarks(start, until) if isinstance(schedule, Scannable) else []


def is_stepwise(schedule: object) -> bool:
    """Whether a parameter is constant between its known jumps."""
    if isinstance(schedule, Steps):
        return all(map(is_stepwise, schedule.values))
    return not callable(schedule)


def describe(value: object) -> Any:
    """A parameter as JSON can hold it. Code is not data, so a function leaves only its name."""
    if isinstance(value, Steps):
        return {"times": list(value.times), "values": describe(value.values)}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    if value is None or isinstance(value, str | bool):
        return value
    try:
        return number("value", value)
    except (TypeError, ValueError):
        return show(value)
