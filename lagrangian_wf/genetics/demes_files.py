"""Reading a Demes file, and saying in the file's own terms what is wrong with a bad one."""

import json
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from lagrangian_wf._messages import Message, invalid, show

_KINDS: dict[str, Any] = {"text": str, "a number": int | float, "a list": list, "a mapping": dict}
# What each field of the format holds. `demes` uses some before it checks them, and then fails with
# an error about Python. A field in brackets stands for the items of that list.
_FIELDS = {
    field: kind
    for kind, fields in {
        "text": "description time_units name size_function source dest [doi] [ancestors] [sources]",
        "a number": "generation_time start_time end_time start_size end_size selfing_rate "
        "cloning_rate rate time [proportions]",
        "a list": "doi demes epochs migrations pulses ancestors proportions sources",
        "a mapping": "metadata defaults epoch migration pulse deme [epochs] [migrations] [pulses]",
    }.items()
    for field in fields.split()
}


def read_graph(model: Any) -> Any:
    """A `demes.Graph` in generations, from a path or from a graph in any units."""
    try:
        import demes
    except ImportError as error:
        raise ImportError(
            'Demes models need the package demes; pip install it, or ".[demes]" in a clone'
        ) from error
    if isinstance(model, demes.Graph):
        return model.in_generations()
    if not isinstance(model, str | os.PathLike):
        raise TypeError(invalid("model", model, "give the path of a Demes file, or a demes.Graph"))
    data = Path(model).read_bytes()
    # Outside Unicode only a description can differ, and none is used.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        return _parse(text)
    except Exception as error:  # demes and its YAML parser raise many kinds on a bad file.
        reason = _wrong_kind_in(text) or _reason(error)
        template = "{path} is not a valid Demes model: {reason}"
        raise ValueError(Message(template, path=os.fspath(model), reason=reason)) from error


@lru_cache(maxsize=8)  # A batch names the same file in every row, and YAML is slow to parse.
def _parse(text: str) -> Any:
    import demes

    return demes.loads(text).in_generations()


def _reason(error: BaseException) -> str:
    """The text of an error and of its causes: `demes` says where in one, and what in the next."""
    is_builtin = isinstance(error, KeyError | TypeError | ValueError)
    text = error.args[0] if is_builtin and error.args else error
    # attrs follows its sentence with the objects involved, and the YAML parser adds links.
    words = re.split(r" \(got |To suppress this", str(text))[0].replace('in "<file>",', "at")
    words = " ".join(words.split())
    return f"{words}: {_reason(error.__cause__)}" if error.__cause__ else words


def _wrong_kind_in(text: str) -> str | None:
    """The first field that holds the wrong kind of value, if the text is YAML at all."""
    from ruamel.yaml import YAML

    try:
        data = YAML(typ="safe").load(text)
    except Exception:
        return None
    if not (isinstance(data, dict) and "demes" in data):
        return "it has no list of demes"
    return _wrong_kind(data, "a mapping", "", "")


def _wrong_kind(value: Any, kind: str | None, field: str, path: str) -> str | None:
    if kind is None or (field == "start_time" and value == "Infinity"):
        return None
    if not isinstance(value, _KINDS[kind]):
        return f"{path} is {'empty' if value is None else show(value)}, and must be {kind}"
    if path.count(".") > 3:  # Deeper than the format goes. A YAML alias can hold itself.
        return None
    inner: list[tuple[Any, str | None, str, str]] = []
    if isinstance(value, list):
        names = "a mapping" if path == "demes" else "text"  # A migration lists its demes by name.
        items = _FIELDS.get(f"[{field}]", names)
        inner = [(item, items, "", f"{path}[{index}]") for index, item in enumerate(value)]
    elif isinstance(value, dict) and field != "metadata":
        inner = [(v, _FIELDS.get(k), k, f"{path}.{k}".lstrip(".")) for k, v in value.items()]
    return next(filter(None, (_wrong_kind(*item) for item in inner)), None)
