"""What every layer shares: the array type, the one exception, and the checks on arguments.

A check returns the value in its plain form, or raises naming the argument, the value and the fix.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf._messages import show as show

Array: TypeAlias = NDArray[np.floating[Any]]
Class = TypeVar("Class", bound=type)


class ConvergenceError(RuntimeError):
    """A solve could not reach its answer. The message says what it did reach."""


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number in [low, high]."""
    if not isinstance(value, float):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(invalid(name, value, "give a number"))
    if not (low <= value <= high and math.isfinite(value)):
        wanted = "a finite number" + (f" of at least {low:g}" if low > -math.inf else "")
        if high < math.inf:
            wanted = f"a number from {low:g} to {high:g}"
        raise ValueError(invalid(name, value, "give {wanted}", wanted=wanted))
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """A finite number, zero or more."""
    return number(name, value, low=0)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if isinstance(value, float) and 0 < value < math.inf:  # Solvers check each size that they read.
        return float(value)
    if isinstance(value, numbers.Real) and not 0 < float(value) < math.inf:
        raise ValueError(invalid(name, value, "give a finite number above 0"))
    return number(name, value)


def frequency(name: str, value: Any) -> float:
    """A number in [0, 1]."""
    return number(name, value, 0, 1)


def count(name: str, value: Any, low: int, high: int) -> int:
    """A whole number in [low, high]; `1e4` is one."""
    if not low <= number(name, value) <= high or value != int(value):
        fix = "give a whole number from {low:,} to {high:,}"
        raise ValueError(invalid(name, value, fix, low=low, high=high))
    return int(value)


def floats(name: str, values: Any) -> Array:
    """A new array of real numbers, of any shape."""
    try:
        array = np.array(list(values) if hasattr(values, "__next__") else values)
        if array.dtype.kind in "iuf":
            return array.astype(float, copy=False)
    except ValueError:
        pass  # Ragged: refused below with the rest.
    raise TypeError(invalid(name, values, "give a number or an array of numbers"))


def frequencies(name: str, values: Any) -> Array:
    """An array of any shape with every entry in [0, 1]."""
    array = floats(name, values)
    outside = ~((array >= 0) & (array <= 1))
    if outside.any():
        frequency(name, array[outside][0])
    return array


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(invalid(name, value, "give True or False"))
    return bool(value)


def one_of(name: str, value: Any, choices: tuple[str | None, ...]) -> Any:
    """One of a few words."""
    if not (isinstance(value, str | None) and value in choices):
        *others, last = map(repr, choices)
        fix = "give {others} or {last}"
        raise ValueError(invalid(name, value, fix, others=", ".join(others), last=last))
    return value


def output_times(name: str, values: Any) -> Array:
    """One or more finite times from 0 on, in order."""
    times = np.atleast_1d(floats(name, values))
    if times.ndim != 1 or not times.size:
        raise ValueError(invalid(name, values, "give a flat list of one or more times"))
    bad = ~((times >= 0) & np.isfinite(times))
    if bad.any():
        text = "{argument} holds {value}; give finite times, counted forward from 0"
        raise ValueError(Message(text, argument=Name(name), value=times[bad][0]))
    if (np.diff(times) < 0).any():
        raise ValueError(invalid(name, times, "give the times in increasing order"))
    return times


def evaluate(name: str, function: Callable[[Any], Any], x: Array) -> Array:
    """A user's function at each of `x`, whether it takes arrays or only single numbers."""
    if not callable(function):
        raise TypeError(invalid(name, function, "give a function of the frequency x"))
    try:
        values = np.asarray(function(x.ravel()))
    except (TypeError, ValueError):
        values = np.array([function(point) for point in x.ravel()])
    if values.dtype.kind in "cSU":
        text = "{argument} returned {value!r}; return real numbers"
        raise TypeError(Message(text, argument=Name(name), value=values.flat[0]))
    if values.shape not in ((), (x.size,)):
        raise ValueError(
            Message(
                "{argument} returned shape {shape} for {count} frequencies; return one value "
                "for each",
                argument=Name(name),
                shape=values.shape,
                count=x.size,
            )
        )
    return np.broadcast_to(values, x.size).reshape(x.shape).astype(float)


def checked(check: Callable[[str, Any], object]) -> Callable[[Any, Any, Any], None]:
    """One of the checks above as an attrs validator."""

    def validate(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        check(field.name, value)

    return validate


def subclassable(cls: Class) -> Class:
    """Let a plain subclass of a frozen attrs class have its own `__init__` and attributes.

    The class itself stays frozen. A subclass that never calls `super().__init__` reads the
    defaults of the fields that it has not set.
    """

    def set_attribute(self: object, name: str, value: object) -> None:
        if type(self) is cls:
            raise attrs.exceptions.FrozenInstanceError
        object.__setattr__(self, name, value)

    def default_of(self: object, name: str) -> Any:
        field = attrs.fields_dict(cls).get(name)
        if field is not None and field.default is not attrs.NOTHING:
            factory = getattr(field.default, "factory", None)
            return factory() if factory else field.default
        hint = f"; pass it to super().__init__ of {cls.__name__}" if field else ""
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")

    def get_state(self: object) -> dict[str, Any]:
        """For `copy` and `pickle`. That of attrs leaves out a subclass's own attributes."""
        held: Any = object.__getstate__(self)
        return {**(held[0] or {}), **held[1]} if isinstance(held, tuple) else dict(held or {})

    def set_state(self: object, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    same_fields, hash_of_fields = cls.__eq__, cls.__hash__

    def equals(self: Any, other: Any) -> Any:
        same = same_fields(self, other)  # type: ignore[call-arg]
        if same is True and getattr(self, "__dict__", None) and self is not other:
            return False  # It has attributes of its own, which may be of any kind.
        return same

    def keep_hashable(subclass: Any) -> None:
        """attrs calls this for an `attrs.define` subclass, whose hash it has taken away."""
        subclass.__hash__ = subclass.__hash__ or hash_of_fields

    for name, method in (
        ("__eq__", equals),
        ("__attrs_init_subclass__", classmethod(keep_hashable)),
        ("__setattr__", set_attribute),
        ("__getattr__", default_of),
        ("__getstate__", get_state),
        ("__setstate__", set_state),
    ):
        setattr(cls, name, method)
    return cls


def copy_with(original: Any, **changes: object) -> Any:
    """A copy and not a new instance, since a subclass may have an `__init__` of its own."""
    changed = object.__new__(type(original))
    held: Any = object.__getstate__(original)  # `copy.copy` would keep only the fields of attrs.
    for attributes in (*(held if isinstance(held, tuple) else [held]), changes):
        for name, value in (attributes or {}).items():
            object.__setattr__(changed, name, value)
    return changed
