"""A table with named columns, in whatever way a person or a spreadsheet saved it.

The file is read once to learn its form and again for its rows, so it is never held in memory.
"""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from lagrangian_wf.tables.cells import Kind, decimal_marks, reads_both_ways
from lagrangian_wf.tables.text import TextFile

DELIMITERS = "\t;,|"  # On a tie the earlier wins, so a lone column keeps its decimal commas.
_MAX_COLUMNS = 10_000
_TOTAL = re.compile(r"[\W_]*(totals?|grand[\W_]+total|sum)[\W_]*", re.IGNORECASE)


def plain_name(column: object) -> str:
    """A column's name without its case and punctuation: `--Migrant frequency` is one name."""
    return re.sub(r"[\W_]+", "_", str(column).lower()).strip("_")


def is_total(label: str) -> bool:
    """Whether it is "Total" or the like."""
    return bool(_TOTAL.fullmatch(label))


def records(file: TextFile, delimiter: str, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    """(line number, cells), without the spaces around cells or the empty cells that end a row."""
    # An added blank line comes out as a row of its own, unless a quote is still open.
    lines = chain(islice(file, skip, None), "\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first = skip + 1
    try:
        for record in reader:
            cells = list(map(str.strip, record))
            while cells and not cells[-1]:
                cells.pop()
            yield line, cells
            first, line = line, skip + reader.line_num + 1
            if line > first + 1 and any(c.count(delimiter) >= len(record) - 1 > 0 for c in cells):
                file.warnings.setdefault(
                    "quote",
                    f"{file.name}, line {first} opens a quote that runs on to line {line - 1}, so "
                    "they are read as one row; remove any ditto marks",
                )
    except csv.Error as error:
        raise file.fault(line, f"{error}; check its quotes, or shorten the cell") from None
    if record:
        raise file.fault(first, "a quote is never closed; close it")


class NoHeaderError(ValueError):
    """No line of a table has any of the names that were looked for."""


class Overview(NamedTuple):
    """What a pass over all the rows of a table shows."""

    length: int
    """The number of rows."""
    decimal: str | None
    """The decimal mark to give `cells.parse`, or None if the table does not show it."""
    totals: int | None
    """The line of the last row, if its label is "Total" or the like. It is among the rows."""


class Table:
    """Iterates over (line number, cells), for each row that holds anything.

    `kinds` has the columns that the caller knows, by their plain names. They tell which line is
    the header, and which cells show the decimal mark. Those in `prefixes` may be only the start of
    a column's name. What has to be assumed goes in `file.warnings`.

    Attributes
    ----------
    header : list of str
        The names of all columns, as they were written.
    header_line : int
        Their line.
    """

    def __init__(
        self,
        file: TextFile,
        kinds: Mapping[str, Kind],
        delimiters: str = DELIMITERS,
        prefixes: Collection[str] = (),
    ) -> None:
        self.file, self._kinds, self._prefixes = file, kinds, prefixes
        self._title_lines, self._delimiter = self._find_header(delimiters)
        self.header_line, self.header = next(records(file, self._delimiter, self._title_lines))
        if len(self.header) > _MAX_COLUMNS:
            raise ValueError(
                f"{file.name} has {len(self.header):,} columns; keep at most {_MAX_COLUMNS:,}"
            )
        if not any(self):
            raise ValueError(f"{file.name} has a header and no rows; add the rows below it")

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in records(self.file, self._delimiter, self._title_lines):
            is_comment = len(cells) == 1 and cells[0].startswith("#")
            if cells and cells != self.header and not is_comment:
                yield line, cells

    def misfit(self, cells: list[str]) -> str | None:
        """Why the cells of a row cannot be matched with the columns, if they cannot."""
        width = len(self.header)
        if len(cells) > width:
            fix = "put quotes around a cell that holds the delimiter"
        elif len(cells) < width and self._delimiter == " ":
            fix = "spaces do not show which is empty, so write NA in it"
        else:
            return None
        return f"it has {len(cells)} cells under {width} column names; {fix}"

    @cached_property
    def overview(self) -> Overview:
        kinds = list(map(self._kind_of, self.header))
        length, marks = 0, set[str]()
        for line, cells in self:
            length += 1
            for kind, column, text in zip(kinds, self.header, cells, strict=False):
                if kind == "number" and not text.isdecimal():
                    marks |= decimal_marks(text)
                elif kind == "list" and reads_both_ways(text):
                    self.file.warnings.setdefault(
                        "list",
                        f"line {line}: {plain_name(column)} {text} is read as a list; write one "
                        "number without a comma, or a list with spaces",
                    )
        totals = line if is_total(next(filter(None, cells))) else None
        if not marks and self._delimiter == ",":
            return Overview(length, ".", totals)
        return Overview(length, marks.pop() if len(marks) == 1 else None, totals)

    def _kind_of(self, column: str) -> Kind | None:
        if (name := plain_name(column)) not in self._kinds:
            name = max(filter(name.startswith, self._prefixes), key=len, default="")
        return self._kinds.get(name)

    def _header_score(self, cells: list[str]) -> float:
        """How many known names the cells give. A whole name counts for more than its start."""
        names = set(map(plain_name, set(cells)))
        whole = names & self._kinds.keys()
        started = [start for start in self._prefixes if any(n.startswith(start) for n in names)]
        return len(whole) + 0.9 * len(set(started) - whole)

    def _find_header(self, delimiters: str) -> tuple[int, str]:
        """The line, and the delimiter, that give the most known names."""
        names = {
            (index, delimiter): self._header_score(line.split(delimiter, _MAX_COLUMNS))
            for index, line in enumerate(self.file.head)
            for delimiter in delimiters
        }
        if not any(names.values()):
            raise NoHeaderError(
                f"{self.file.name} has no header; begin it with column names such as "
                f"{', '.join(islice(self._kinds, 4))}, separated by commas, semicolons or tabs"
            )
        # Spaces are the last resort, since a title has them too.
        header, delimiter = max(names, key=lambda key: names[key] - (key[1] == " ") / 2)
        for index in range(header):
            if names[index, delimiter]:
                text = f"line {index + 1} is skipped as a title in {self.file.name}"
                self.file.warnings.setdefault("title", text)
        return header, delimiter
