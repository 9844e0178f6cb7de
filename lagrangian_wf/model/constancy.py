"""Evidence on whether a function `velocity(x, t)` depends on the time.

Code that never loads `t` is constant. Code that loads it may only pass it on, as a call of
`super().velocity(x, t)` does, so its values are compared at sample times.
"""

import dis
import inspect
import math
from collections.abc import Callable
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np

from lagrangian_wf._base import Array

# An event shorter than 1/SCAN_POINTS of the run can go unseen, unless the model announces it.
SCAN_POINTS = 1031  # A prime, so that no round number of seasons falls in step with the scan.
_EARLY = np.geomspace(1e-8, 1 / SCAN_POINTS, 128, endpoint=False)  # A long run's busy beginning.
_SHARES_OF_A_RUN = np.union1d(_EARLY, np.linspace(0, 1, SCAN_POINTS + 1))
# Every 2% of the way, on any scale that a model has in generations or in 4N, and sparsely beyond.
_ALL_TIME = np.r_[0, np.geomspace(1e-6, 1e8, 1600), np.geomspace(1e9, 1e300, 30)]

# Names through which code can read its variables without loading them.
_INTROSPECTION = {"locals", "vars", "eval", "exec", "evaluate", "query", "f_locals"}
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow")
_OTHER_USES = (
    "lt", "le", "gt", "ge", "eq", "ne", "bool", "int", "round", "floor", "ceil", "trunc", "neg",
    "abs", "array_ufunc", "array_function",
)  # fmt: skip


def scan_times(start: float, until: float) -> Array:
    """Where a run, which may last for ever, reads a model whose changes are not announced."""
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

    That betrays an event too short for any sample. False proves nothing, as compiled code can
    read a float unseen.
    """
    time = _WatchedTime()
    run(time)
    return time.was_used


class _WatchedTime(float):
    """The time 0, which notes each operation on it."""

    was_used = False
    __hash__ = float.__hash__


def _noting(name: str) -> Callable[..., Any]:
    def operation(time: _WatchedTime, *operands: Any, **_: Any) -> Any:
        time.was_used = True
        return getattr(0.0, name)(*operands) if hasattr(float, name) else NotImplemented

    return operation


for _name in [*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC), *_OTHER_USES]:
    setattr(_WatchedTime, f"__{_name}__", _noting(f"__{_name}__"))
