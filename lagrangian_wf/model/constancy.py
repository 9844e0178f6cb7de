"""Evidence on whether a function `velocity(x, t)` depends on the time.

Code that never loads `t` is constant. Code that loads it may only pass it on, as a call of
`super().velocity(x, t)` does, so its values are compared at sample times.
The numbers that it compares `t` with are sampled too, since a short event begins and ends at them.
"""

import dis
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from numbers import Real
from types import CodeType
from typing import Any

import numpy as np

from lagrangian_wf._base import Array

# An event shorter than 1/SCAN_POINTS of the run is seen only through `Steps` or `times_compared`.
SCAN_POINTS = 1031  # A prime, so that no round number of seasons falls in step with the scan.
_EARLY = np.geomspace(1e-8, 1 / SCAN_POINTS, 128, endpoint=False)  # Denser near the start.
_SHARES_OF_A_RUN = np.union1d(_EARLY, np.linspace(0, 1, SCAN_POINTS + 1))
# Each time is 2% after the last, over every scale in generations or in 4N, and sparser beyond.
_ALL_TIME = np.r_[0, np.geomspace(1e-6, 1e8, 1600), np.geomspace(1e9, 1e300, 30)]

# Names through which code can read its variables without loading them.
_INTROSPECTION = {"locals", "vars", "eval", "exec", "evaluate", "query", "f_locals"}
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne", "sub", "rsub", "array_function")
_OTHER_USES = ("bool", "int", "round", "floor", "ceil", "trunc", "neg", "abs")
_MAX_COMPARISONS = 30_000  # Enough to follow a chain of `elif` through 100 events.


def scan_times(start: float, until: float) -> Array:
    """The times at which a model is sampled for undeclared changes. `until` may be infinite."""
    if until == math.inf:
        return start + _ALL_TIME
    return np.minimum(start + _SHARES_OF_A_RUN * (until - start), math.nextafter(until, 0))


def never_loads_time(velocity: Callable[..., Any]) -> bool:
    """Whether its code shows that the second argument of `velocity(x, t)` is unused."""
    position = 1
    while not inspect.isfunction(velocity):
        if inspect.ismethod(velocity):
            velocity, position = velocity.__func__, position + 1
        elif isinstance(velocity, partial):
            position += len(velocity.args)
            velocity = velocity.func
        elif inspect.ismethod(call := getattr(velocity, "__call__", None)):  # noqa: B004
            velocity = call
        else:
            return False
    return _never_loads(velocity.__code__, position)


@lru_cache(maxsize=256)
def _never_loads(code: CodeType, position: int) -> bool:
    if position >= code.co_argcount or _INTROSPECTION.intersection(code.co_names):
        return False
    name = code.co_varnames[position]
    return name not in code.co_cellvars and not any(
        name in (step.argval if isinstance(step.argval, tuple) else [step.argval])
        for step in dis.get_instructions(code)
        if step.opcode in dis.haslocal and "LOAD" in step.opname
    )


def computes_with_time(run: Callable[[float], object]) -> bool:
    """Whether `run(t)` is seen to compare t or to calculate with it.

    That reveals an event too short for any sample. False proves nothing, as compiled code can
    read a float unseen.
    """
    return _watch(run, 0.0).was_used


def times_compared(run: Callable[[float], object], start: float, until: float) -> list[float]:
    """The numbers between two times that `run(t)` compares t with, and one between each pair.

    Those that it subtracts from t count too, as in a narrow peak. `a < t < b` reaches b only once
    t has passed a, so `run` is called again just after each number found.
    """
    found: set[float] = set()
    pending, comparisons = [start], 0
    while pending and comparisons < _MAX_COMPARISONS:
        comparisons += len(compared := _watch(run, pending.pop()).compared)
        new = {t for t in compared if start < t < until} - found
        if len(found) + len(new) > SCAN_POINTS:
            break  # A long table, which would cost many times the scan itself.
        found |= new
        pending += [math.nextafter(t, math.inf) for t in sorted(new, reverse=True)]
    times = np.array(sorted(found))
    return [*times.tolist(), *((times[1:] + times[:-1]) / 2).tolist()]


class _WatchedTime(float):
    """A time that records the operations on it."""

    was_used = False
    compared: list[float]
    __array_priority__ = math.inf  # NumPy's operators then call those of this class.
    __hash__ = float.__hash__


def _watch(run: Callable[[float], object], t: float) -> _WatchedTime:
    time = _WatchedTime(t)
    time.compared = []
    with suppress(Exception), np.errstate(all="ignore"):  # A solve reports a faulty term.
        run(time)
    return time


def _numbers_in(value: Any) -> Iterator[float]:
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim == 1):
        for item in value:
            yield from _numbers_in(item)
    elif isinstance(value, Real) and not isinstance(value, _WatchedTime):
        yield float(value)


def _recording(name: str) -> Callable[..., Any]:
    def operation(time: _WatchedTime, *operands: Any, **_: Any) -> Any:
        time.was_used = True
        if name in _COMPARISONS:
            time.compared += _numbers_in(operands)
        has_array = any(isinstance(operand, np.ndarray) for operand in operands)
        plain = np.float64(time.real) if has_array else time.real
        return getattr(plain, f"__{name}__", lambda *_: NotImplemented)(*operands)

    return operation


for _name in {*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC), *_COMPARISONS, *_OTHER_USES}:
    setattr(_WatchedTime, f"__{_name}__", _recording(_name))
