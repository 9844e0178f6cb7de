"""The cells of a table of counts: many at a time, with the cause of each one that is wrong."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from lagrangian_wf._base import Array, show
from lagrangian_wf.inference.series import MAX_SIZE
from lagrangian_wf.tables.cells import parse
from lagrangian_wf.tables.table import is_total
from lagrangian_wf.tables.text import HEADER_LINES, TextFile

Item = TypeVar("Item")
Row = TypeVar("Row", str, list[str])
Place = tuple[str | None, int | None]  # A chromosome and a position.
Decimal = Callable[[], str | None]  # Finding a table's decimal mark takes a pass over it.

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "none", "null", ".", "..", "-", "?"})
# The plain names of the columns that say where a locus is.
CHROMOSOMES, POSITIONS = ("chromosome", "chrom", "chr"), ("position", "pos")
_BLOCK = 20_000  # Numbers to convert at a time: few enough to stay in the processor's cache.


def in_blocks(items: Iterable[Item], width: int) -> Iterator[list[Item]]:
    """Lists of items, each of which holds `width` numbers."""
    remaining = iter(items)
    while block := list(islice(remaining, _BLOCK // width + 1)):
        yield block


def first_rows(rows: Iterable[tuple[int, Row]]) -> list[tuple[int, Row]]:
    """Enough of (line number, text or cells) to tell the usual width: fewer if they are long."""
    found, length = [], 0
    for line, row in islice(rows, HEADER_LINES):
        found.append((line, row))
        if (length := length + len(row)) > 50 * _BLOCK:
            break
    return found


def is_summary(label: str) -> bool:
    """Whether a row so labelled sums up the loci, and is not one."""
    return is_total(label) or label.lower() in ("mean", "average")


def place_of(chromosome: str, position: str) -> Place:
    """Both or neither. The position may be written 19,330,642 or 1.9330642E+07.

    One that has lost digits, as 1.93E+07 has, is none.
    """
    if not chromosome or position.isdecimal():
        return (chromosome, int(position)) if chromosome and len(position) < 20 else (None, None)
    try:
        value = parse("position", "number", position, "." if "," in position else None)
    except ValueError:
        return None, None
    written = re.sub(r"\D", "", position.lower().partition("e")[0])
    is_exact = value.is_integer() and written.startswith(f"{value:.0f}")
    return (chromosome, int(value)) if is_exact else (None, None)


def note_hash(file: TextFile, line: int) -> None:
    text = "begins with #, but holds counts and is read as a locus; delete it if it is not one"
    file.warnings.setdefault("hash", f"{file.name}, line {line} {text}")


def skip_commented_site(file: TextFile, line: int) -> None:
    text = "looks like a site, but begins with # and is skipped"
    file.warnings.setdefault("hash", f"{file.name}, line {line} {text}")


def skip_totals(file: TextFile, line: int) -> None:
    file.warnings.setdefault("totals", f"{file.name}, line {line} is skipped as a row of totals")


def numbers(name: str, cells: Sequence[str], decimal: Decimal) -> tuple[Array, dict[str, str]]:
    """The value of each cell or else NaN, and what is wrong with each text that is not missing."""
    values, faults = dict.fromkeys(cells, math.nan), {}
    for text in values:
        try:
            if text.isdecimal():
                values[text] = min(float(text), 1e308)
            elif text.lower() not in MISSING:
                values[text] = parse(name, "number", text, decimal())
        except ValueError as error:
            faults[text] = str(error)
    return np.fromiter(map(values.__getitem__, cells), float, len(cells)), faults


class Pairs:
    """Reads `width` pairs of count and size from each row, and watches for a wrong column."""

    def __init__(self, file: TextFile, width: int, decimal: Decimal) -> None:
        self._file, self._width, self._decimal = file, width, decimal
        self._is_ever_below = np.zeros(width, bool)  # Whether a count is below its size.
        self._first_above: dict[int, tuple[int, str]] = {}
        self._first_fraction: tuple[int, str] | None = None
        self._largest = 0.0

    def read(
        self, lines: Sequence[int], count_cells: Sequence[str], size_cells: Sequence[str]
    ) -> tuple[Array, Array, dict[int, str]]:
        """Counts and sizes with a row for each line, and the first fault of each row that has one.

        A sample that is missing has size 0.
        """
        counts, count_faults = numbers("count", count_cells, self._decimal)
        sizes, size_faults = numbers("size", size_cells, self._decimal)
        is_empty = ~(np.abs(counts) > 0) & ~(np.abs(sizes) > 0)
        counts[is_empty] = sizes[is_empty] = 0
        is_whole = (counts == np.rint(counts)) & (sizes == np.rint(sizes))
        is_valid = is_whole & (counts >= 0) & (counts <= sizes) & (sizes <= MAX_SIZE)
        if count_faults or size_faults:
            is_valid &= [text not in count_faults for text in count_cells]
            is_valid &= [text not in size_faults for text in size_cells]
        self._is_ever_below |= (counts < sizes).reshape(-1, self._width).any(axis=0)
        self._largest = np.fmax.reduce(counts, initial=self._largest)
        faults: dict[int, str] = {}
        for i in np.flatnonzero(~is_valid).tolist():
            row, column = divmod(i, self._width)
            where = f" in sample {column + 1}" if self._width > 1 else ""
            cells = f"count is {show(count_cells[i])} and size is {show(size_cells[i])}{where}"
            if counts[i] > sizes[i] >= 0:
                self._first_above.setdefault(column, (lines[row], cells))
                cause = f"{cells}; a size counts gene copies, which is twice the diploids"
            else:
                cause = f"{cells}; give whole numbers from 0 to {MAX_SIZE:,}, or leave out both"
            if 0 < counts[i] < 1:
                self._first_fraction = self._first_fraction or (lines[row], cells)
            unread = count_faults.get(count_cells[i]) or size_faults.get(size_cells[i])
            faults.setdefault(row, f"line {lines[row]}: {unread or cause}")
        return counts.reshape(-1, self._width), sizes.reshape(-1, self._width), faults

    def check_columns(self) -> None:
        """Refuse columns that hold something else. Some of their rows would pass for counts."""
        for column, (line, cells) in self._first_above.items():
            if not self._is_ever_below[column]:
                cause = "no count there is below its size, so the two columns look swapped"
                raise self._file.fault(line, f"{cells}, and {cause}; exchange them")
        if self._first_fraction and self._largest <= 1:
            line, cells = self._first_fraction
            cause = "the counts look like frequencies; multiply each by the size of its sample"
            raise self._file.fault(line, f"{cells}, and {cause}")
