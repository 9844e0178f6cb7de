"""A table with a row for each sample of each locus, in any order. It is held in memory."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lagrangian_wf._base import Array, show
from lagrangian_wf.inference.series import MAX_SAMPLES, Locus, TimeSeries
from lagrangian_wf.readers.pairs import (
    Pairs,
    in_blocks,
    is_summary,
    note_hash,
    numbers,
    skip_totals,
)
from lagrangian_wf.readers.sampling import Counts, Sampling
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
_POPULATIONS = {"rep", "replicates", "pop", "population", "treatment"}  # Columns that are not read.
_LONE_ROW = "it has only one row; check that its name is spelt as in any others"


def read_long_table(file: TextFile, sampling: Sampling) -> Counts:
    table = Table(file, COLUMNS, DELIMITERS + " ")
    places = _places(table)
    reason = f"{file.name} is a long table, whose columns say that"
    sampling.refuse(reason, "generations", "years_ago", "replicates")
    names, faults, rows = _read(table, places)
    samples = np.bincount(rows[0].astype(int), minlength=len(names))
    for index in np.flatnonzero(samples > MAX_SAMPLES).tolist():
        faults[index] = f"it has {samples[index]:,} samples; keep at most {MAX_SAMPLES:,}"
    if len(faults) == len(names):
        raise ValueError(f"no locus of {file.name} can be read; {next(iter(faults.values()))}")

    # A locus with a fault still dates the file, so that mending it changes no other locus.
    rows = rows[:, ~np.isnan(rows[2])]
    rows = rows[:, np.lexsort(rows[2::-1])]
    dated = sampling.from_years if "years_ago" in places else sampling.from_generations
    dates, is_sound = dated(rows[2]), ~np.isin(rows[0], list(faults))
    locus, replicate, times, counts, sizes = map(read_only, rows[:, is_sound])
    is_same_series = (np.diff(locus) == 0) & (np.diff(replicate) == 0)
    repeats = np.flatnonzero(is_same_series & (np.diff(times) == 0))
    has_unknown = len(table.header) > len(places)
    if repeats.size and ("locus" not in places or has_unknown):
        file.doubts["repeats"] = (
            f"{show(names[int(locus[repeats[0]])])} has several rows for one time, which are taken "
            "to be of one locus in one population; if they are not, name the column that tells "
            "them apart locus or replicate"
        )
    ignored = _POPULATIONS.intersection(map(plain_name, table.header))
    if ignored and "replicate" not in places:
        file.doubts.setdefault(
            "repeats",
            f"the column {min(ignored)} is ignored, and all the rows of a locus are taken to be "
            "from one population; if they are not, name the column replicate",
        )
    # Where each series begins among the rows, and where each locus begins among the series.
    edges = np.flatnonzero(np.concatenate([[True], ~is_same_series, [True]]))
    firsts = np.searchsorted(locus[edges[:-1]], np.arange(len(names) + 1))

    def loci() -> Iterator[Locus]:
        shared: dict[bytes, Array] = {}

        def series(first: int, end: int) -> TimeSeries:
            own = generations[first:end]
            own = shared.setdefault(own.tobytes(), own)
            return TimeSeries._unchecked(
                own, counts[first:end], sizes[first:end], sampling.pool, sampling.error
            )

        generations, bounds = read_only(dates.generations[is_sound]), edges.tolist()
        for index, (first, end) in enumerate(pairwise(firsts.tolist())):
            found = tuple(map(series, bounds[first:end], bounds[first + 1 : end + 1]))
            doubt = _LONE_ROW if samples[index] == 1 and found else ""
            yield Locus(names[index], found, None, doubt, faults.get(index, ""))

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


def _read(table: Table, places: dict[str, int]) -> tuple[list[str], dict[int, str], Any]:
    """The loci, the first fault of each that has one, and the rows as five arrays.

    Those are the indices of the locus and the replicate, the time, the count and the size.
    """
    file, width = table.file, len(table.header)
    time = "generation" if "generation" in places else "years_ago"
    loci, replicates = (defaultdict[str, int](count().__next__) for _ in range(2))
    pairs = Pairs(file, 1, lambda: table.survey.decimal)
    faults: dict[int, str] = {}
    blocks = []
    for block in in_blocks(table, 20 * width):
        labels = {cells[0] or next(filter(None, cells)) for _, cells in block}
        if totals := set(filter(is_summary, labels)):
            is_kept = [next(filter(None, cells)) not in totals for _, cells in block]
            skip_totals(file, block[is_kept.index(False)][0])
            if not (block := list(compress(block, is_kept))):
                continue
        if any(label[0] == "#" for label in labels):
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
        times, time_faults = numbers(time, cells_of[time], lambda: table.survey.decimal)
        times[list(found)] = np.nan
        for row in np.flatnonzero(np.isnan(times)).tolist():
            cause = time_faults.get(cells_of[time][row], f"{time} is missing; give a number")
            found.setdefault(row, f"line {lines[row]}: {cause}")
        counts, sizes, pair_faults = pairs.read(lines, cells_of["count"], cells_of["size"])
        locus = list(map(loci.__getitem__, cells_of["locus"]))
        replicate = list(map(replicates.__getitem__, cells_of["replicate"]))
        for row, fault in sorted((pair_faults | found).items()):
            faults.setdefault(locus[row], fault)
        blocks.append(np.array([locus, replicate, times, counts[:, 0], sizes[:, 0]]))
    if not blocks:
        raise ValueError(f"{file.name} has only a row of totals; add the loci above it")
    pairs.check_columns()
    return list(loci), faults, np.hstack(blocks)
