"""A table with a row for each sample of each locus, in any order. It is held in memory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import compress, count, pairwise
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, show
from lagrangian_wf.inference.series import MAX_SAMPLES, Locus, TimeSeries
from lagrangian_wf.readers.pairs import (
    CHROMOSOMES,
    POSITIONS,
    Pairs,
    in_blocks,
    is_summary,
    note_hash,
    numbers,
    place_of,
    skip_totals,
)
from lagrangian_wf.readers.sampling import Counts, Dates, Sampling
from lagrangian_wf.results.cells import read_only
from lagrangian_wf.tables.cells import Kind
from lagrangian_wf.tables.table import DELIMITERS, Table, plain_name
from lagrangian_wf.tables.text import TextFile

COLUMNS: dict[str, Kind] = {
    "locus": "text",
    "generation": "number",
    "count": "number",
    "size": "number",
    "replicate": "text",
    "years_ago": "number",
}
_DETAILS = (CHROMOSOMES, POSITIONS, ("allele", "alt"))  # Columns that only describe a locus.
_POPULATIONS = {"rep", "replicates", "pop", "population", "treatment"}  # Columns that are not read.
_LONE_ROW = "it has only one row; check that its name is spelt as in any others"
_REPEATED_ROWS = "it has several rows for one time, which are taken to be different samples"


class _Rows(NamedTuple):
    """What a long table holds."""

    table: Table
    places: dict[str, int]
    """Where each known column is."""
    names: list[str]
    """Those of the loci."""
    labels: list[str]
    """Those of the replicates."""
    details: dict[int, tuple[str, ...]]
    """The chromosome, position and allele of each locus, if a column gives any."""
    faults: dict[int, str]
    """The first of each locus that has one."""
    arrays: Array
    """By row: the indices of the locus and the replicate, the time, the count and the size."""


def read_long_tables(files: list[TextFile], sampling: Sampling) -> list[Counts]:
    """Each file has loci of its own, and all count their generations from one origin."""
    reason = f"{files[0].name} is a long table, whose columns say that"
    sampling.refuse(reason, "generations", "years_ago", "replicates")
    parts = [_read(Table(file, COLUMNS, DELIMITERS + " ")) for file in files]
    in_years = ["years_ago" in part.places for part in parts]
    if len(set(in_years)) > 1:
        years, generations = (files[in_years.index(each)].name for each in (True, False))
        raise ValueError(f"{years} has years_ago and {generations} has generation; use one of them")
    names = Counter(name for part in parts for name in part.names) if len(parts) > 1 else {}
    if twice := [name for name, times in names.items() if times > 1]:
        sampling.warnings.append(
            f"{show(twice[0])} is in several files, and is read as a locus of each; if it is one "
            "locus, put its rows in one file"
        )
    # A locus with a fault still dates the files, so that mending it changes no other locus.
    times = [part.arrays[2] for part in parts]
    dates = (sampling.from_years if in_years[0] else sampling.from_generations)(np.hstack(times))
    own = np.split(dates.generations, np.cumsum(list(map(len, times)))[:-1])
    return [
        _counts(part, attrs.evolve(dates, generations=generations), sampling)
        for part, generations in zip(parts, own, strict=True)
    ]


def _counts(rows: _Rows, dates: Dates, sampling: Sampling) -> Counts:
    table, places, names, labels, details, faults, arrays = rows
    file, is_valid = table.file, ~np.isin(arrays[0], list(faults))
    locus, replicate, times, counts, sizes = map(read_only, arrays[:, is_valid])
    is_same_series = (np.diff(locus) == 0) & (np.diff(replicate) == 0)
    repeats = locus[1:][is_same_series & (np.diff(times) == 0)].astype(int).tolist()
    warnings = dict.fromkeys(repeats, _REPEATED_ROWS)
    warnings |= dict.fromkeys(
        np.flatnonzero(np.bincount(locus.astype(int)) == 1).tolist(), _LONE_ROW
    )
    ignored = _POPULATIONS.intersection(map(plain_name, table.header))
    if repeats:
        file.warnings["repeats"] = (
            f"{show(names[repeats[0]])} has several rows for one time, which are taken to be "
            "different samples of one locus in one population; if they are not, remove the extra "
            "rows, or name the column that tells them apart locus or replicate"
        )
    elif ignored and "replicate" not in places:
        file.warnings["repeats"] = (
            f"the column {min(ignored)} is ignored, and all the rows of a locus are taken to be "
            "from one population; if they are not, name the column replicate"
        )
    # Where each series begins among the rows, and where each locus begins among the series.
    edges = np.flatnonzero(np.concatenate([[True], ~is_same_series, [True]]))
    firsts = np.searchsorted(locus[edges[:-1]], np.arange(len(names) + 1))

    def loci(wanted: Iterator[bool]) -> Iterator[Locus]:
        shared: dict[bytes, Array] = {}

        def series(first: int, end: int) -> TimeSeries:
            own = generations[first:end]
            own = shared.setdefault(own.tobytes(), own)
            return TimeSeries._unchecked(
                own, counts[first:end], sizes[first:end], sampling.pool, sampling.error
            )._labelled(labels[int(replicate[first])])

        generations, bounds = read_only(dates.generations[is_valid]), edges.tolist()
        for index, (first, end) in compress(enumerate(pairwise(firsts.tolist())), wanted):
            found = tuple(map(series, bounds[first:end], bounds[first + 1 : end + 1]))
            chromosome, position, allele = details.get(index, ("", "", ""))
            notes = warnings.get(index, ""), faults.get(index, "")
            yield Locus(
                names[index], found, allele or None, *notes, *place_of(chromosome, position)
            )

    most = int(np.diff(edges[firsts]).max()), int(np.diff(firsts).max())
    return Counts(file.name, "a long table", *most, dates, len(names), loci)


def _places(table: Table) -> dict[str, int]:
    """Where each known column is."""
    names = list(map(plain_name, table.header))
    places = {name: names.index(name) for name in COLUMNS if name in names}
    for name in places:
        if names.count(name) > 1:
            raise table.file.fault(table.header_line, f"two columns are named {name}; rename one")
    if "generation" in places:
        places.pop("years_ago", None)
    needed = ["count", "size"] + ["generation"] * ("years_ago" not in places)
    if len(names) > len(places):  # Another column may name the loci, which must not be merged.
        needed.append("locus")
    if missing := [name for name in needed if name not in places]:
        raise table.file.fault(
            table.header_line,
            f"no column is named {' or '.join(missing)}, among {show(table.header)}; a long table "
            "has locus, generation (or years_ago), count, size, and optionally replicate",
        )
    return places


def _read(table: Table) -> _Rows:
    """The rows are sorted by locus, replicate and time. Those without a time are left out."""
    places, labels = _places(table), list(map(plain_name, table.header))
    detail_places = [
        next((labels.index(name) for name in names if name in labels), None) for names in _DETAILS
    ]
    details: dict[int, tuple[str, ...]] = {}
    file, width = table.file, len(table.header)
    time = "generation" if "generation" in places else "years_ago"
    loci, replicates = (defaultdict[str, int](count().__next__) for _ in range(2))
    pairs = Pairs(file, 1, lambda: table.overview.decimal)
    faults: dict[int, str] = {}
    blocks = []
    for block in in_blocks(table, 20 * width):
        firsts = {cells[0] or next(filter(None, cells)) for _, cells in block}
        if totals := set(filter(is_summary, firsts)):
            is_kept = [next(filter(None, cells)) not in totals for _, cells in block]
            skip_totals(file, block[is_kept.index(False)][0])
            if not (block := list(compress(block, is_kept))):
                continue
        if any(cell[0] == "#" for cell in firsts):
            note_hash(file, next(n for n, cells in block if next(filter(None, cells))[0] == "#"))
        lines, rows = zip(*block, strict=True)
        found = {}
        for row, cells in enumerate(rows):
            if len(cells) != width:
                if misfit := table.misfit(cells):
                    found[row] = f"line {lines[row]}: {misfit}"
                cells += [""] * (width - len(cells))
        columns = list(zip(*rows, strict=False))
        cells_of = {"locus": (Path(file.name).stem,) * len(rows), "replicate": ("1",) * len(rows)}
        cells_of |= {name: columns[place] for name, place in places.items()}
        for name in ("locus", "replicate"):
            for blank in {"", "."}.intersection(cells_of[name]):
                line = lines[cells_of[name].index(blank)]
                raise file.fault(line, f"{name} is empty; give it in every row")
        times, time_faults = numbers(time, cells_of[time], lambda: table.overview.decimal)
        times[list(found)] = np.nan
        for row in np.flatnonzero(np.isnan(times)).tolist():
            cause = time_faults.get(cells_of[time][row], f"{time} is missing; give a number")
            found.setdefault(row, f"line {lines[row]}: {cause}")
        counts, sizes, pair_faults = pairs.read(lines, cells_of["count"], cells_of["size"])
        locus = list(map(loci.__getitem__, cells_of["locus"]))
        replicate = list(map(replicates.__getitem__, cells_of["replicate"]))
        for row, fault in sorted((pair_faults | found).items()):
            faults.setdefault(locus[row], fault)
        if any(place is not None for place in detail_places):
            described = (("",) * len(rows) if i is None else columns[i] for i in detail_places)
            for index, *cells in zip(locus, *described, strict=True):
                if any(cells):
                    details.setdefault(index, tuple(cells))
        blocks.append(np.array([locus, replicate, times, counts[:, 0], sizes[:, 0]]))
    if not blocks:
        raise ValueError(f"{file.name} has only a row of totals; add the loci above it")
    pairs.check_columns()
    unsorted = np.hstack(blocks)
    samples = np.bincount(unsorted[0].astype(int))
    for index in np.flatnonzero(samples > MAX_SAMPLES).tolist():
        faults[index] = f"it has {samples[index]:,} samples; keep at most {MAX_SAMPLES:,}"
    if len(faults) == len(loci):
        raise ValueError(f"no locus of {file.name} can be read; {next(iter(faults.values()))}")
    dated = unsorted[:, ~np.isnan(unsorted[2])]
    arrays = dated[:, np.lexsort(dated[2::-1])]
    return _Rows(table, places, list(loci), list(replicates), details, faults, arrays)
