"""Reading a user's function of the frequency, which may be infinite at single points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangian_wf._base import Array, evaluate
from lagrangian_wf._panels import NARROWEST


def values_of(name: str, function: Callable[[Any], Any], x: Array) -> Array:
    """The function at each of `x`. A division by 0 gives infinity, in Python as in NumPy."""

    def guarded(x: Any) -> Any:
        try:
            return function(x)
        except ZeroDivisionError:
            return np.inf

    with np.errstate(all="ignore"):
        return evaluate(name, guarded if callable(function) else function, x)


def regular_values(name: str, function: Callable[[Any], Any], x: Array) -> Array:
    """The same, with 0 at each isolated point where it is not finite. A point has no mass."""
    values = values_of(name, function, x)
    if (singular := ~np.isfinite(values)).any():
        beside = x[singular] + NARROWEST * np.spacing(x[singular]) * np.array([[-1], [1]])
        isolated = np.isfinite(values_of(name, function, beside.clip(0, 1))).any(axis=0)
        values[singular] = np.where(isolated, 0, values[singular])
    return values
