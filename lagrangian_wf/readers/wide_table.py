"""A table with a row for each locus: its name, then a count and a size for each sample.

This is what diplo-locus writes. The header is optional, and its names are free. The numbers are
held in memory.
"""

import re
from collections.abc import Iterator
from itertools import chain, compress, dropwhile
from typing import NamedTuple

from lagrangian_wf.inference.series import Locus
from lagrangian_wf.readers.pairs import (
    CHROMOSOMES,
    MISSING,
    POSITIONS,
    Pairs,
    Place,
    first_rows,
    in_blocks,
    is_summary,
    note_hash,
    place_of,
    skip_totals,
)
from lagrangian_wf.readers.sampling import Counts, Sampling
from lagrangian_wf.tables.cells import is_number
from lagrangian_wf.tables.table import DELIMITERS, plain_name, records
from lagrangian_wf.tables.text import HEADER_LINES, TextFile

_NAMES = ("id", "locus", "snp", "rsid", "name", "site", "marker", "gene", "variant")
_TIMES = ("generation", "generations", "time", "year", "years", "years_ago")  # Of a second header.
# Words in the name of a column that holds the copies of one allele, and in that of all copies.
_NOT_ALT = {"ref", "derived", "ancestral", "anc", "major", "minor"}
_ALLELE = {"count", "alt", "d", *_NOT_ALT}
_ALL = {"size", "total", "depth", "coverage", "n"}
_FORMS = (
    "give a header of locus, generation, count and size, or else a row for each locus with its "
    "name and then pairs of count and size"
)


class _LocusColumns(NamedTuple):
    """The columns before the counts: how many there are, and which say what."""

    width: int
    name: int | None
    chromosome: int | None
    position: int | None
    allele: int | None

    @classmethod
    def of(cls, header: list[str], rows: list[list[str]]) -> "_LocusColumns":
        """They are the first, and then any that name or place a locus or that hold only text."""
        labels = dict(enumerate(map(plain_name, header)))
        width = next((i + 1 for i in range(3) if labels.get(i) in POSITIONS), 1)
        while labels.get(width) in (*_NAMES, *CHROMOSOMES, *POSITIONS) or _is_text(rows, width):
            width += 1
        leading = {labels.get(i): i for i in reversed(range(width))}
        is_alt_counted = _NOT_ALT.isdisjoint(_words(" ".join(header[width::2])))
        name, chromosome, position, allele = (
            next((leading[name] for name in names if name in leading), None)
            for names in (_NAMES, CHROMOSOMES, POSITIONS, ["allele"] + ["alt"] * is_alt_counted)
        )
        if chromosome is None and position:  # Such as "scaffold".
            chromosome = next((i for i in range(position) if i != name), None)
        return cls(width, 0 if name is position is None else name, chromosome, position, allele)

    def describe(self, cells: list[str]) -> tuple[str, str | None, Place]:
        """The name, the allele and the place of a row's locus."""
        name, chromosome, position, allele = ["" if i is None else cells[i] for i in self[1:]]
        place = place_of(chromosome, position)
        if name in ("", ".") and position:
            name = f"{chromosome}:{place[1] or position}" if chromosome else position
        return name, allele or None, place


def read_wide_table(file: TextFile, sampling: Sampling) -> Counts:
    delimiter, first, has_header = _find_rows(file)
    header = next(records(file, delimiter, first - 1))[1] if has_header else []

    def rows() -> Iterator[tuple[int, list[str]]]:
        headers, has_begun = [header], False
        for line, cells in records(file, delimiter, first):
            if not cells or cells in headers or (cells[0][:1] == "#" and not _is_row(cells)):
                continue
            if is_summary(cells[0]):
                skip_totals(file, line)
            elif (
                not has_begun and plain_name(cells[0]) in _TIMES and _has_one_value_per_pair(cells)
            ):
                headers.append(cells)
            else:
                if cells[0][:1] == "#":
                    note_hash(file, line)
                has_begun = True
                yield line, cells

    head = [cells for _, cells in first_rows(rows())]
    if not (widths := list(map(len, head))):
        raise ValueError(f"{file.name} has no loci; {_FORMS}")
    # A row loses the empty cells at its end, and R's header has no cell over the names.
    width = len(header) if len(header) >= min(widths) else max(widths, key=widths.count)
    labels = ["", *header] if len(header) == width - 1 and all(header[1:]) else header
    if (width - (lead := _LocusColumns.of(labels, head)).width) % 2:
        labels, lead = header, _LocusColumns.of(header, head)
    samples, odd = divmod(width - lead.width, 2)
    if odd or samples < 1:
        cause = f"{width - lead.width} columns follow the name of the locus, which are not pairs"
        raise file.fault(first + 1, f"{cause}; {_FORMS}")
    columns = sampling.of_columns(file, samples, "pairs of count and size")
    _check_labels(file, first, labels[lead.width :])

    pairs = Pairs(file, samples, lambda: "." if delimiter == "," else None)
    blocks = []
    for block in in_blocks(rows(), width):
        lines = [line for line, _ in block]
        padded = [(cells + [""] * (width - len(cells)))[:width] for _, cells in block]
        cells = list(chain.from_iterable(row[lead.width :] for row in padded))
        counts, sizes, faults = pairs.read(lines, cells[::2], cells[1::2])
        warnings = {}
        for row, (line, written) in enumerate(block):
            if len(written) != width:
                found = f"line {line}: it has {len(written)} cells, where others have {width}"
                if len(written) > width or len(written) <= lead.width:
                    faults[row] = f"{found}; give a count and a size for each sample"
                else:
                    warnings[row] = f"{found}, so its last samples are taken to be missing"
        described = list(map(lead.describe, padded))
        for line, (name, *_) in zip(lines, described, strict=True):
            if not name:
                raise file.fault(line, "the locus has no name; give one in every row")
        blocks.append((described, counts, sizes, warnings, faults))
    pairs.check_columns()

    def loci(wanted: Iterator[bool]) -> Iterator[Locus]:
        for described, counts, sizes, warnings, faults in blocks:
            for row, series in compress(enumerate(columns.series(counts, sizes)), wanted):
                name, allele, place = described[row]
                warning, error = warnings.get(row, ""), faults.get(row, "")
                yield Locus(name, () if error else series, allele, warning, error, *place)

    length, replicates = sum(len(block[0]) for block in blocks), len(columns.replicates)
    kind = "a wide table" + ("" if lead.allele is None else f", counting {labels[lead.allele]}")
    return Counts(
        file.name, kind, samples, replicates, columns.dates, length, loci, labels[lead.width :]
    )


def _words(label: str) -> set[str]:
    return set(re.findall("[a-z]+", label.lower()))


def _is_text(rows: list[list[str]], column: int) -> bool:
    """Whether a column holds text, such as bases, and never a number."""
    cells = {row[column] for row in rows if column < len(row)}
    return any(cell.lower() not in MISSING for cell in cells) and not any(map(is_number, cells))


def _has_one_value_per_pair(cells: list[str]) -> bool:
    """As a row of times has: each is written twice, or followed by an empty cell."""
    values = list(dropwhile(lambda cell: not is_number(cell), cells))
    return all(
        second in (first, "") for first, second in zip(values[::2], values[1::2], strict=False)
    )


def _check_labels(file: TextFile, line: int, labels: list[str]) -> None:
    """The names are free, but some say that the columns are not pairs of count and size."""
    if all(map(is_number, labels)) and not _has_one_value_per_pair(labels):
        file.warnings["header"] = (
            f"{file.name}, line {line} is taken for the header, though it holds numbers; if it is "
            "a locus, put a header above it"
        )
    for place, label in enumerate(labels):
        words = _words(label)
        kind, own, other = ("size", _ALL, _ALLELE) if place % 2 else ("count", _ALLELE, _ALL)
        if words & other and not words & own:
            file.warnings.setdefault(
                "labels",
                f"the column {label} of {file.name} is read as a {kind}; each sample needs the "
                "count of one allele, and then its size, which counts both",
            )


def _cells(line: str, delimiter: str) -> list[str]:
    """The first few hundred, which are enough to tell a locus from a header or a title."""
    cells = [cell.strip().strip('"') for cell in line.split(delimiter.strip(" ") or None)[:300]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(cells: list[str]) -> bool:
    """Whether it is a locus, even one with a mistake, and not a header or a title."""
    filled = list(filter(None, cells[1:]))
    numbers = sum(is_number(cell) or cell.lower() in MISSING for cell in filled)
    return len(cells) > 2 and 2 * numbers >= len(filled) and plain_name(cells[0]) not in _NAMES


def _find_rows(file: TextFile) -> tuple[str, int, bool]:
    """The delimiter, how many lines come before the loci, and whether the last is a header."""
    tables = {each: [_cells(line, each) for line in file.head] for each in DELIMITERS + " "}
    found = {
        each: [i for i, cells in enumerate(table) if _is_row(cells) and cells[0][:1] != "#"]
        for each, table in tables.items()
    }
    # Spaces are the last resort, since a title has them too.
    delimiter = max(
        found,
        key=lambda each: len(found[each]) - 1.5 * (each == " " and any(map(found.get, DELIMITERS))),
    )
    if not found[delimiter]:
        raise _why_no_rows(file)
    first = found[delimiter][0]
    above = tables[delimiter][:first]
    named = [i for i, cells in enumerate(above) if len(cells) > 2 and _is_header(cells)]
    if not named:
        return delimiter, first, False
    width = max(len(tables[delimiter][i]) for i in found[delimiter])

    def likeness(i: int) -> tuple[bool, bool, int]:
        return width - len(above[i]) in (0, 1), plain_name(above[i][0]) in _NAMES, len(above[i])

    header = max(named, key=likeness)  # The first on a tie: a faulty locus must not pass for it.
    return delimiter, header + 1, True


def _is_header(cells: list[str]) -> bool:
    return cells[0][:1] != "#" or plain_name(cells[0]) in (*_NAMES, *CHROMOSOMES)


def _why_no_rows(file: TextFile) -> ValueError:
    """Above all for two bare columns of numbers, which do not say which is the count."""
    found = [re.fullmatch(r"\W*(\d{1,9})\W+(\d{1,9})\W*", line) for line in file.head]
    pairs = [(line, int(m[1]), int(m[2])) for line, m in enumerate(found, 1) if m]
    if not pairs:
        return ValueError(f"{file.name} has no counts in its first {HEADER_LINES} lines; {_FORMS}")
    line, cause = pairs[0][0], "it has two numbers, and no header says what they are"
    if all(a >= b for _, a, b in pairs) and (above := [p for p in pairs if p[1] > p[2]]):
        line, a, b = above[0]
        cause = (
            f"it has {a} and then {b}, and the first is never below the second, so count and size "
            "look swapped, and no header says what they are"
        )
    fix = "add a column of generations, and a header that names generation, count and size"
    return file.fault(line, f"{cause}; {fix}")
