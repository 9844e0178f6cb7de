"""A table with named columns, in whatever way a person or a spreadsheet saved it.

The file is read once to learn its form and again for its rows, so it is never held in memory.
"""

import csv
import json
import os
import re
import sys
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from itertools import chain, islice
from pathlib import Path

from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.batch.cells import Kind, decimal_marks, reads_both_ways

_MAX_LINE = 1_000_000  # Characters. A file that is not a table is refused before it fills memory.
_MAX_COLUMNS = 10_000
_DELIMITERS = "\t;,|"  # On a tie the earlier wins, so a lone column keeps its decimal commas.
_HEADER_LINES = 100  # More than any title or preamble.
_CODE_PAGE = "cp1252"  # What Excel writes in western Europe and the Americas.
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # .xlsx and .ods, .xls, .gz


def plain_name(column: object) -> str:
    """A column's name without its case and punctuation: `--Migrant frequency` is one name."""
    return re.sub(r"[\W_]+", "_", str(column).lower()).strip("_")


class Table:
    """Iterates over (line number, cells), for each row that holds anything.

    `kinds` has the columns that the caller knows, by their plain names. They tell which line is
    the header, and which cells show the decimal mark. `path` may be "-" for standard input.

    Attributes
    ----------
    header : list of str
        The names of all columns, as they were written.
    length : int
        The number of rows.
    decimal : str or None
        The decimal mark to give `cells.parse`, or None if the table leaves it in doubt.
    totals : int or None
        The line of the last row, if its label is "Total" or the like. It is among the rows.
    doubts : dict
        What the reader had to assume, for the caller to warn of: the first of each kind.
    """

    def __init__(
        self, path: str | os.PathLike[str], kinds: Mapping[str, Kind], encoding: str | None = None
    ) -> None:
        self.name = self._file = os.fspath(path)
        self.doubts: dict[str, str] = {}
        self._kinds = kinds
        if path == "-" or not Path(path).is_file():
            self._copy_stream(is_stdin=path == "-")
        self._encoding = self._find_encoding(encoding)
        self._title_lines, self._delimiter = self._find_header()
        _, self.header = next(self._records())
        if len(self.header) > _MAX_COLUMNS:
            raise ValueError(
                f"{self.name} has {len(self.header):,} columns; keep at most {_MAX_COLUMNS:,}"
            )
        self.totals: int | None = None
        self.length, self.decimal = self._survey()

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self._records():
            is_comment = len(cells) == 1 and cells[0].startswith("#")
            if cells and cells != self.header and not is_comment:
                yield line, cells

    def _copy_stream(self, is_stdin: bool) -> None:
        """A pipe can be read only once, so it is kept in a temporary file while it is needed."""
        descriptor, self._file = tempfile.mkstemp()
        weakref.finalize(self, Path(self._file).unlink, missing_ok=True)
        with (
            open(descriptor, "wb") as copy,
            nullcontext(sys.stdin.buffer) if is_stdin else open(self.name, "rb") as stream,
        ):
            # No encoding takes over 4 bytes a character.
            while block := stream.read(size := 4 * _MAX_LINE + 8):
                if len(block) == size and b"\n" not in block and b"\r" not in block:
                    raise self._too_long("a line")
                copy.write(block)

    def _lines(self, encoding: str) -> Iterator[str]:
        with open(self._file, encoding=encoding) as file:
            for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE + 1), ""), 1):
                if len(line) > _MAX_LINE and not line.endswith("\n"):
                    raise self._too_long(f"line {number}")
                # Files that were joined end to end have a byte-order mark in the middle.
                yield line.lstrip("\ufeff")

    def _too_long(self, which: str) -> ValueError:
        return ValueError(
            f"in {self.name}, {which} has over {_MAX_LINE:,} characters; give a table with one "
            "row a line"
        )

    def _find_encoding(self, given: str | None) -> str:
        with open(self._file, "rb") as file:
            start = file.read(4)
        if start.startswith(_ARCHIVES):
            raise ValueError(f"{self.name} is a workbook or an archive; save the table as CSV")
        example = Name("encoding", "cp1250")
        for encoding in [given] if given else [json.detect_encoding(start), _CODE_PAGE]:
            try:
                sum(1 for _ in self._lines(encoding))
            except UnicodeError:
                continue
            except LookupError:
                raise ValueError(invalid("encoding", given, "give one such as cp1250")) from None
            if encoding == _CODE_PAGE and not given:
                text = (
                    "{file} is not UTF-8 and is read as {page}; if its text comes out wrong, name "
                    "the code page, as in {example}"
                )
                self.doubts["encoding"] = Message(
                    text, file=self.name, page=_CODE_PAGE, example=example
                )
            return encoding
        text = (
            "{file} is not text in {tried}; save it as CSV in UTF-8, or name its code page, as in "
            "{example}"
        )
        raise ValueError(Message(text, file=self.name, tried=given or "UTF-8", example=example))

    def _find_header(self) -> tuple[int, str]:
        """The line, and the delimiter, that give the most known names."""
        names = {
            (index, delimiter): sum(
                plain_name(cell) in self._kinds for cell in line.split(delimiter, _MAX_COLUMNS)
            )
            for index, line in enumerate(islice(self._lines(self._encoding), _HEADER_LINES))
            for delimiter in _DELIMITERS
        }
        if not any(names.values()):
            raise ValueError(
                f"{self.name} has no header; begin it with column names such as "
                f"{', '.join(islice(self._kinds, 4))}, separated by commas, semicolons or tabs"
            )
        header, delimiter = max(names, key=names.__getitem__)
        for index in range(header):
            if names[index, delimiter]:
                self.doubts.setdefault("title", f"line {index + 1} is skipped as a title")
        return header, delimiter

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """From the header on, without the spaces around cells or the empty cells that end a row."""
        lines = islice(self._lines(self._encoding), self._title_lines, None)
        # An added blank line comes out as a row of its own, unless a quote is still open.
        reader = csv.reader(chain(lines, "\n"), delimiter=self._delimiter, skipinitialspace=True)
        line = first = self._title_lines + 1
        try:
            for record in reader:
                cells = [cell.strip() for cell in record]
                while cells and not cells[-1]:
                    cells.pop()
                yield line, cells
                first, line = line, self._title_lines + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self.name}, line {line}: {error}; check its quotes, or shorten the cell"
            ) from None
        if record:
            raise ValueError(f"{self.name}, line {first}: a quote is never closed; close it")

    def _survey(self) -> tuple[int, str | None]:
        """The number of rows, and the decimal mark if the table shows which it uses."""
        names = list(map(plain_name, self.header))
        length, marks = 0, set[str]()
        for line, cells in self:
            length += 1
            label = plain_name(next(filter(None, cells)))
            self.totals = line if label in ("total", "totals", "grand_total", "sum") else None
            for name, text in zip(names, cells, strict=False):
                if self._kinds.get(name) == "number":
                    marks |= decimal_marks(text)
                elif self._kinds.get(name) == "list" and reads_both_ways(text):
                    self.doubts.setdefault(
                        "list",
                        f"line {line}: {name} {text} is read as a list; write one number "
                        "without a comma, or a list with spaces",
                    )
        if not length:
            raise ValueError(f"{self.name} has a header and no rows; add the rows below it")
        if not marks and self._delimiter == ",":
            return length, "."
        return length, marks.pop() if len(marks) == 1 else None
