"""A table with a row for each locus: its name, then a count and a size for each sample.

This is what diplo-locus writes. The header is optional, and its names are free. The numbers are
held in memory.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice

from lagrangian_wf.inference.series import Locus
from lagrangian_wf.readers.pairs import (
    MISSING,
    Pairs,
    in_blocks,
    is_summary,
    note_hash,
    skip_totals,
)
from lagrangian_wf.readers.sampling import Counts, Sampling
from lagrangian_wf.tables.cells import is_number
from lagrangian_wf.tables.table import DELIMITERS, HEADER_LINES, plain_name, records
from lagrangian_wf.tables.text import TextFile

_NAMES = ("id", "locus", "snp", "rsid", "name", "site", "marker", "gene", "variant")
_CHROMOSOMES, _POSITIONS = ("chr", "chrom", "chromosome"), ("pos", "position")
_TIMES = ("generation", "generations", "time", "year", "years", "years_ago")  # Of a second header.
# Words in the name of a column that holds the copies of one allele, and in that of all copies.
_ALLELE = {"count", "alt", "ref", "derived", "ancestral", "anc", "major", "minor"}
_ALL = {"size", "total", "depth", "coverage"}
_FORMS = (
    "give a header of locus, generation, count and size, or else a row for each locus with its "
    "name and then pairs of count and size"
)


def read_wide_table(file: TextFile, sampling: Sampling) -> Counts:
    head = list(islice(file, HEADER_LINES))
    delimiter, first, header = _find_rows(file, head)
    labels = list(map(plain_name, header))
    # The columns that name a locus: one, or its chromosome and position with or without an ID.
    is_placed = len(labels) > 2 and any(name in _POSITIONS for name in labels[:3])
    lead = 2 + any(name in _NAMES for name in labels[:3]) if is_placed else 1
    identifier = next((i for i, name in enumerate(labels[:lead]) if name in _NAMES), None)

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, cells in records(file, delimiter, first):
            if not cells or cells == header or (cells[0][:1] == "#" and not _is_row(cells)):
                continue
            if is_summary(cells[0]):
                skip_totals(file, line)
            elif cells[0].lower() not in _TIMES:
                if cells[0][:1] == "#":
                    note_hash(file, line)
                yield line, cells

    def name_of(line: int, cells: list[str]) -> str:
        if is_placed and (identifier is None or cells[identifier] in ("", ".")):
            return ":".join(cell for i, cell in enumerate(cells[:lead]) if i != identifier)
        if name := cells[identifier or 0]:
            return name
        raise file.fault(line, "the locus has no name; give one in every row")

    widths = [len(cells) for _, cells in islice(rows(), HEADER_LINES)]
    if not widths:
        raise ValueError(f"{file.name} has no loci; {_FORMS}")
    # A row loses the empty cells at its end, and R's header has no cell over the names.
    width = len(header) if len(header) >= min(widths) else max(widths, key=widths.count)
    samples, odd = divmod(width - lead, 2)
    if odd:
        cause = f"{width - lead} columns follow the name of the locus, which are not pairs"
        raise file.fault(first + 1, f"{cause}; {_FORMS}")
    _check_labels(file, header[len(header) - 2 * samples :] if len(header) >= 2 * samples else [])
    columns = sampling.of_columns(file, samples, "pairs of count and size")

    pairs = Pairs(file, samples, lambda: "." if delimiter == "," else None)
    blocks = []
    for block in in_blocks(rows(), width):
        lines = [line for line, _ in block]
        padded = [(cells + [""] * (width - len(cells)))[:width] for _, cells in block]
        cells = list(chain.from_iterable(row[lead:] for row in padded))
        counts, sizes, faults = pairs.read(lines, cells[::2], cells[1::2])
        doubts = {}
        for row, (line, written) in enumerate(block):
            if len(written) != width:
                found = f"line {line}: it has {len(written)} cells, where others have {width}"
                if len(written) > width or len(written) <= lead:
                    faults[row] = f"{found}; give a count and a size for each sample"
                else:
                    doubts[row] = f"{found}, so its last samples are taken to be missing"
        blocks.append((list(map(name_of, lines, padded)), counts, sizes, doubts, faults))
    pairs.check_columns()

    def loci() -> Iterator[Locus]:
        for names, counts, sizes, doubts, faults in blocks:
            for row, series in enumerate(columns.series(counts, sizes)):
                if row in faults:
                    yield Locus(names[row], (), error=faults[row])
                else:
                    yield Locus(names[row], series, warning=doubts.get(row, ""))

    length, replicates = sum(len(block[0]) for block in blocks), len(columns.replicates)
    return Counts(file.name, "a wide table", samples, replicates, columns.dates, length, loci)


def _check_labels(file: TextFile, labels: list[str]) -> None:
    """The names are free, but some say that the columns are not pairs of count and size."""
    for place, label in enumerate(labels):
        words = set(re.findall("[a-z]+", label.lower()))
        kind, own, other = ("size", _ALL, _ALLELE) if place % 2 else ("count", _ALLELE, _ALL)
        if words & other and not words & own:
            file.doubts.setdefault(
                "labels",
                f"the column {label} of {file.name} is read as a {kind}; each sample needs the "
                "count of one allele, and then its size, which counts both",
            )


def _cells(line: str, delimiter: str) -> list[str]:
    cells = [cell.strip().strip('"') for cell in line.split(delimiter.strip(" ") or None)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(cells: list[str]) -> bool:
    """Whether it is a locus, even one with a mistake, and not a header or a title."""
    filled = list(filter(None, cells[1:]))
    numbers = sum(is_number(cell) or cell.lower() in MISSING for cell in filled)
    return len(cells) > 2 and 2 * numbers >= len(filled) and plain_name(cells[0]) not in _NAMES


def _find_rows(file: TextFile, head: list[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the number of lines before the first locus, and the header if it has one."""
    tables = {each: [_cells(line, each) for line in head] for each in DELIMITERS + " "}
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
        raise _why_no_rows(file, head)
    first = found[delimiter][0]
    above = tables[delimiter][:first]
    named = [i for i, cells in enumerate(above) if len(cells) > 2 and _is_header(cells)]
    if not named:
        return delimiter, first, []
    width = max(len(tables[delimiter][i]) for i in found[delimiter])

    def likeness(i: int) -> tuple[bool, bool, int]:
        return width - len(above[i]) in (0, 1), plain_name(above[i][0]) in _NAMES, len(above[i])

    header = max(named, key=likeness)  # The first on a tie: a faulty locus must not pass for it.
    return delimiter, header + 1, above[header]


def _is_header(cells: list[str]) -> bool:
    return cells[0][:1] != "#" or plain_name(cells[0]) in (*_NAMES, *_CHROMOSOMES)


def _why_no_rows(file: TextFile, head: list[str]) -> ValueError:
    """Above all for two bare columns of numbers, which do not say which is the count."""
    found = [re.fullmatch(r"\W*(\d{1,9})\W+(\d{1,9})\W*", line) for line in head]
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
