"""What the text of a cell means: a number, a list of numbers or a switch, as people write them."""

import math
import re
from functools import partial
from itertools import pairwise
from typing import Any, Literal

from lagrangian_wf._base import show
from lagrangian_wf.tables.ranges import expand_range

Kind = Literal["number", "list", "switch", "text"]

_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0"), False)

_GROUPED = r"[1-9]\d{0,2}(?:[%s]\d{3})+"  # Thousands, with one of these marks between them.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|{_GROUPED % grouping})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?%?"
    )
    for mark, grouping in ((".", ", '\u2019"), (",", ". '\u2019"))
}


def decimal_marks(text: str) -> set[str]:
    """The decimal mark that a number proves its table to use: none for `12` or `1,000`."""
    marks = {mark for mark, form in _NUMBER.items() if form.fullmatch(_tidy(text))}
    return marks if len(marks) == 1 else set()


def reads_both_ways(text: str) -> bool:
    """Whether a cell such as 1,500, which `parse` takes as a list, may be meant as one number."""
    return "," in text and is_number(text) and _is_list(text)


def parse(name: str, kind: Kind, text: str, decimal: str | None) -> Any:
    """A cell of the column `name`. `decimal` is the table's decimal mark, or None if unknown."""
    if kind == "number":
        return _number(name, text, decimal)
    if kind == "list":
        return _numbers(name, text, decimal)
    if kind == "switch":
        if text.lower() not in _TRUTH:
            raise ValueError(f"{name} is {show(text)}; give true or false")
        return _TRUTH[text.lower()]
    return text


def _number(name: str, text: str, decimal: str | None) -> float:
    tidy = _tidy(text)
    if _AMBIGUOUS.fullmatch(tidy):
        if decimal is None:
            raise ValueError(
                f"{name} is {show(text)}, where the mark may be for decimals or for thousands; "
                f"write {re.sub('[.,]', '', tidy)} or {tidy.replace(',', '.').rstrip('%')}0"
            )
        mark = decimal
    elif not (mark := next((mark for mark in _NUMBER if _NUMBER[mark].fullmatch(tidy)), "")):
        raise ValueError(f"{name} is {show(text)}; give a number")
    value = float(re.sub(rf"[^\deE{mark}+-]", "", tidy).replace(",", "."))
    if math.isinf(value):
        raise ValueError(f"{name} is {show(text)}; give a number under 1e308")
    return value / 100 if tidy.endswith("%") else value


def _numbers(name: str, text: str, decimal: str | None) -> list[float]:
    """Spaces or semicolons separate items, and so do commas in a list that has neither."""
    text = text.strip("()[] ")
    if is_number(text) and not _is_list(text):
        return [_number(name, text, decimal)]
    items = re.split(r",? +|; *" if re.search("[ ;]", text) else ",", text)
    number = partial(_number, name, decimal=decimal)
    if name != "generations":
        return list(map(number, items))
    return [value for item in items for value in expand_range(item, number)]


def is_number(text: str) -> bool:
    return any(form.fullmatch(_tidy(text)) for form in _NUMBER.values())


def _is_list(text: str) -> bool:
    """Whether it could be a list of generations, as 100,500 could and 10,000 could not."""
    items = re.split("[, ]", text)
    form = r"0|[1-9]\d*(\.\d*)?(e\d+)?"
    if len(items) < 2 or not all(re.fullmatch(form, item) for item in items):
        return False
    return all(float(a) <= float(b) for a, b in pairwise(items))


def _tidy(text: str) -> str:
    """Without the minus signs and spaces of a word processor."""
    return " ".join(text.replace("\u2212", "-").split()).replace(" %", "%")
