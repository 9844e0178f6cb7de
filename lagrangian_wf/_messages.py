"""The text of errors and warnings, which keeps its argument and its values as data.

A solver speaks of `energy` and of scaled time, a `Population` of generations, and the command line
of flags. Each of them says the same `Message` in its own words by replacing values.
"""

import reprlib
import string
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import attrs
import numpy as np

_CALLS = ("solve", "stationary", "absorption_time", "fixation_probability", "fit_null")


def show(value: object) -> str:
    """A value as a message quotes it: short, and without NumPy's wrapping."""
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


@attrs.frozen
class Name:
    """An argument or a function that a message names. `value` is one that it recommends."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is not None:
            return f"{self.name}={self.value}"
        return f"lwf.{self.name}" if self.name in _CALLS else self.name


@attrs.frozen
class Time:
    """A time in the solvers' units."""

    t: float

    def __str__(self) -> str:
        return f"t = {self.t:.6g}"


class _Formatter(string.Formatter):
    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return show(value) if conversion == "r" else super().convert_field(value, conversion)


class Message(str):
    """A template for `str.format`, filled in. Give it to any exception or warning.

    A field without a value is the `Name` of an argument or a function, and `!r` quotes a value
    with `show`. Text from a user goes in as a value, never as part of the template.

    >>> message = Message("{size} is {value!r}; give at least {low}", value=-5, low=1)
    >>> message, message.argument, message.values["value"]
    ('size is -5; give at least 1', 'size', -5)
    """

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        formatter = _Formatter()
        fields = [field for _, field, _, _ in formatter.parse(template) if field]
        values = {field: values.get(field, Name(field)) for field in fields}
        self = super().__new__(cls, formatter.vformat(template, (), values))
        self.template, self.values = template, values
        return self

    @property
    def argument(self) -> str | None:
        """The first argument that it names, which is the one at fault."""
        for value in self.values.values():
            name = value.name if isinstance(value, Name) else getattr(value, "argument", None)
            if isinstance(value, Name | Message) and name and name not in _CALLS:
                return str(name)
        return None

    def reworded(self, replace: Callable[[Any], Any]) -> "Message":
        """The same message with `replace` applied to each value, in inner messages too."""
        values = {
            field: value.reworded(replace) if isinstance(value, Message) else replace(value)
            for field, value in self.values.items()
        }
        return Message(self.template, **values)

    def __reduce__(self) -> Any:
        # A value may be a user's lambda, which another process cannot receive.
        values = {
            field: value if isinstance(value, Name | Time | Message) else _plain(value)
            for field, value in self.values.items()
        }
        return _restored, (str.__str__(self), self.template, values)


def invalid(argument: str, value: object, fix: str, **values: Any) -> Message:
    """The usual refusal: "size is -5; give a number above 0". `fix` is a template."""
    return Message(
        "{argument} is {value!r}; " + fix, argument=Name(argument), value=value, **values
    )


def message_of(problem: BaseException) -> str:
    """The text of an error or a warning, as a `Message` if it has one."""
    first = problem.args[0] if problem.args else None
    return first if isinstance(first, Message) else str(problem)


@contextmanager
def rewording(replace: Callable[[Any], Any]) -> Iterator[None]:
    """Apply `replace` to the values in the message of any error that is raised inside."""
    try:
        yield
    except Exception as error:
        if isinstance(message := message_of(error), Message):
            error.args = (message.reworded(replace),)
        raise


@attrs.frozen
class _Quoted:
    """Stands for a value that stayed in another process."""

    text: str
    quoted: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.quoted


def _plain(value: object) -> object:
    is_plain = value is None or type(value) in (bool, int, float, str, np.float64, np.int64)
    return value if is_plain else _Quoted(str(value), show(value))


def _restored(text: str, template: str, values: dict[str, Any]) -> Message:
    message = str.__new__(Message, text)
    message.template, message.values = template, values
    return message
