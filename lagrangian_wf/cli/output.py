"""Printing: aligned tables, CSV and JSON for programs, and messages."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from tqdm import tqdm

BAD_INPUT = 2  # The exit status that argparse and the shell's own tools use.
# Text that a spreadsheet would run. A signed number is only a number.
_FORMULA = re.compile(r"\s*(?![+-][\d.,]+([eE][+-]?\d+)?\Z)[=+@-]")
_COLUMN_WIDTH = len("-0.0001234")
_LABEL_WIDTH = len("chr10:123456789")
_NOTES = ("warning", "error")
_FORMATS = {
    "log_likelihood": "z.2f",
    "null_log_likelihood": "z.2f",
    "statistic": "z.2f",
    "p_value": ".2g",
}
CONDITIONS = {
    "fixed": "Given that A is fixed in the end",
    "lost": "Given that A is lost in the end",
    "present": "Given that A is present in each generation shown",
    "segregating": "Given that A is segregating in each generation shown",
}


def heading(population: object, given: str | None = None) -> str:
    """The model, and on a second line any condition."""
    return str(population).strip("<>") + (f"\n{CONDITIONS[given]}" if given else "")


def report(kind: str, message: str) -> None:
    """One line on standard error, above any progress bar."""
    tqdm.write(f"lagrangian-wf: {kind}: {' '.join(message.split())}", file=sys.stderr)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Columns aligned on the right, after a blank line."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def print_columns(rows: Iterable[dict[str, Any]]) -> None:
    """An aligned table, each row as soon as it comes. It has a label first, and notes last."""
    for index, row in enumerate(rows):
        for shown in [row] if index else [{name: name for name in row}, row]:
            label, *cells = (
                _short(name, value).rjust(max(len(name), _COLUMN_WIDTH))
                for name, value in shown.items()
                if name not in _NOTES
            )
            notes = filter(None, (shown[name] for name in _NOTES))
            print(label.strip().ljust(_LABEL_WIDTH), *cells, *notes, sep="  ", flush=True)


def _short(name: str, value: Any) -> str:
    if isinstance(value, float):
        return format(value, _FORMATS.get(name, "z.4g"))
    return "-" if value is None else str(value)


def print_csv(rows: Iterable[dict[str, Any]]) -> None:
    """Each row as soon as it comes, under the names of the first."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for index, row in enumerate(rows):
        if not index:
            writer.writerow(map(_cell, row))
        writer.writerow(map(_cell, row.values()))
        sys.stdout.flush()


def print_json(rows: Iterable[dict[str, Any]]) -> None:
    """A list with one row a line, each as soon as it comes. It is closed even on Ctrl-C."""
    print("[", end="")
    try:
        for index, row in enumerate(rows):
            text = json.dumps(_finite(row), allow_nan=False)
            print("," if index else "", text, sep="\n", end="", flush=True)
    finally:
        print("\n]")


def _finite(value: Any) -> Any:
    """With null for any infinity or NaN, which JSON does not have."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return "" if value is None else str(value).removesuffix(".0")
