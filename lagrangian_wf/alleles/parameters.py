"""Vectors and matrices that may change with time, as a whole or entry by entry."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from lagrangian_wf._base import Array, floats
from lagrangian_wf._messages import Message, Name, Time, invalid, message_of
from lagrangian_wf.model.schedules import Steps

ArrayCheck: TypeAlias = Callable[[str, Any], Array]

MAX_ALLELES = 5  # The work grows as degree^alleles.
_STRAY = 1e-9  # What frequencies may add up to beside 1, as round-off.


def frozen(parameter: Any) -> Any:
    """Lists and arrays as tuples, so that a later change to them does not reach the model."""
    if isinstance(parameter, np.ndarray):
        parameter = parameter.tolist()
    return tuple(map(frozen, parameter)) if isinstance(parameter, list | tuple) else parameter


def schedules_in(parameter: Any) -> Iterator[Callable[[float], Any]]:
    """Each `Steps` and each function in a parameter, however deep."""
    if callable(parameter):
        yield parameter
    parts = parameter.values if isinstance(parameter, Steps) else parameter
    for part in parts if isinstance(parts, list | tuple) else ():
        yield from schedules_in(part)


def jumps_in(parameter: Any) -> set[float]:
    """The times after 0 at which it is known to jump."""
    return {
        t for part in schedules_in(parameter) if isinstance(part, Steps) for t in part.times[1:]
    }


def changes_in_steps(parameter: Any) -> bool:
    """Whether it holds no function of time."""
    return all(isinstance(part, Steps) for part in schedules_in(parameter))


def array_at(parameter: Any, t: float, name: str, check: ArrayCheck) -> Array:
    """A parameter at time t, checked."""
    value = _evaluated(parameter, t)
    try:
        return check(name, value)
    except (TypeError, ValueError) as error:
        if not t:
            raise
        message = Message("at {time}, {cause}", time=Time(t), cause=message_of(error))
        raise type(error)(message) from None


def validate_array(name: str, parameter: Any, check: ArrayCheck) -> None:
    """Check as much of a parameter as can be known before a run."""
    sizes = {len(array_at(parameter, t, name, check)) for t in {0.0, *jumps_in(parameter)}}
    if len(sizes) > 1:
        text = (
            "{argument} is for {few} alleles at one time and {many} at another; keep to one number"
        )
        raise ValueError(Message(text, argument=Name(name), few=min(sizes), many=max(sizes)))


def vector_or_matrix(name: str, value: Any) -> Array:
    """A finite number for each allele, or for each pair."""
    array = floats(name, value)
    if array.ndim not in (1, 2) or array.shape[0] != array.shape[-1]:
        text = "{argument} has shape {shape}; give a number for each allele, or a square matrix"
        raise ValueError(Message(text, argument=Name(name), shape=array.shape))
    if not np.isfinite(array).all():
        raise ValueError(invalid(name, array, "give finite numbers"))
    check_alleles(name, len(array))
    return array


def rate_matrix(name: str, value: Any) -> Array:
    """A rate from each allele to each other. The diagonal is set to 0."""
    if (shape := floats(name, value).shape) != shape[:1] * 2 or not shape:
        text = "{argument} has shape {shape}; give a square matrix, of the rates from i to j"
        raise ValueError(Message(text, argument=Name(name), shape=shape))
    rates = vector_or_matrix(name, value)
    np.fill_diagonal(rates, 0)
    if rates.min() < 0:
        text = "{argument} holds {value:g}; give rates of at least 0"
        raise ValueError(Message(text, argument=Name(name), value=rates.min()))
    return rates


def check_alleles(name: str, alleles: int) -> None:
    if not 2 <= alleles <= MAX_ALLELES:
        text = "{argument} is for {alleles} allele{s}; give from 2 to {most}"
        text += ", for example by merging those that are alike" * (alleles > MAX_ALLELES)
        plural = "s" * (alleles != 1)
        raise ValueError(
            Message(text, argument=Name(name), alleles=alleles, s=plural, most=MAX_ALLELES)
        )


def on_the_simplex(name: str, value: Any) -> Array:
    """Frequencies with the alleles on their first axis, which add up to 1."""
    x = floats(name, value)
    if not x.ndim:
        raise ValueError(
            invalid(name, value, "give the frequency of each allele, as in [0.2, 0.8]")
        )
    if not (is_valid := x >= -_STRAY * 1e-3).all():  # 1 - 0.9 - 0.1 is a little below 0.
        text = "{argument} holds {value:g}; give frequencies from 0 to 1"
        raise ValueError(Message(text, argument=Name(name), value=x[~is_valid][0]))
    totals = np.ravel(x.sum(axis=0))
    if (is_off := np.abs(totals - 1) > _STRAY).any():
        text = "{argument} adds up to {total:.12g}; give frequencies that add up to 1"
        text += ", with the alleles on the first axis" * (x.ndim > 1)
        raise ValueError(Message(text, argument=Name(name), total=totals[is_off][0]))
    x = x.clip(0)
    return x / x.sum(axis=0)


def _evaluated(parameter: Any, t: float) -> Any:
    if callable(parameter):
        parameter = parameter(t)
    return [_evaluated(part, t) for part in parameter] if type(parameter) is tuple else parameter
