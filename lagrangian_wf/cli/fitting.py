"""`lagrangian-wf fit`: from a file of counts to a row for each locus."""

import inspect
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

import lagrangian_wf as lwf
from lagrangian_wf.cli.arguments import with_flags
from lagrangian_wf.cli.cluster import shared_out
from lagrangian_wf.cli.figure import check_format, draw_locus, draw_scan
from lagrangian_wf.cli.output import (
    BAD_INPUT,
    heading,
    print_columns,
    print_csv,
    print_json,
    report,
)
from lagrangian_wf.genetics.settings import population_from
from lagrangian_wf.inference.series import Locus
from lagrangian_wf.readers.sampling import Counts

Row = dict[str, Any]

_PRINTERS = {"table": print_columns, "csv": print_csv, "json": print_json}
_FEW_LOCI = 10_000  # They take a second or two, which starting other processes would not shorten.
_ERRORS_SHOWN = 10  # Any more are only counted, and left to the `error` column.


def fit(
    form: str,
    path: list[str],
    free: Any = ("s",),
    initial: Any = "uniform",
    locus: list[str] | None = None,
    plot: Path | None = None,
    workers: Any = None,
    scheduler: str | None = None,
    **flags: Any,
) -> int:
    if plot:
        check_format(plot)
    reading = {n: flags.pop(n) for n in inspect.signature(lwf.read_counts).parameters if n in flags}
    if "start" in reading:
        flags["start"] = reading["start"]
    if "demes" not in flags or "start" in flags:
        population_from(**flags)  # A mistake here need not wait for a large file to be read.
    counts = lwf.read_counts(path, **reading)
    if "demes" in flags and counts.start is not None:
        flags["start"] = counts.start
    population = population_from(**flags)
    population.checked_generations(counts.span)
    loci = _chosen(counts, locus) if locus else counts
    print(_understood(counts, population, free, initial, reading), end="\n\n", file=sys.stderr)

    if len(loci) == 1 and (plot or form == "table"):
        (only,) = loci
        return _fit_one(form, only, population, free, initial, plot)
    if workers is None and not scheduler and len(free) == 1 and len(loci) <= _FEW_LOCI:
        workers = 1
    points: list[Row] = []
    with shared_out(scheduler, workers) as sharing:
        places: deque[Locus] = deque()
        rows = lwf.scan(_kept(loci, places) if plot else loci, population, free, initial, **sharing)
        if not sys.stdout.isatty():  # On a terminal the rows themselves show the progress.
            rows = iter(tqdm(rows, total=len(loci), unit="locus", leave=False, disable=None))
        status = _print(form, _plotted(rows, places, points) if plot else rows)
    if plot:
        draw_scan(plot, f"{Path(counts.name).name}\n{heading(population)}", points)
    return status


def _fit_one(
    form: str, locus: Locus, population: lwf.Population, free: Any, initial: Any, plot: Path | None
) -> int:
    """One locus has room for the whole fit, and for its posterior."""
    if form != "table" and (status := _print(form, lwf.scan([locus], population, free, initial))):
        return status
    if locus.error:
        raise ValueError(f"{locus.name}: {locus.error}")
    result = lwf.fit(locus.series, population, free, initial)
    title = f"Locus {locus.name}" + (f", allele {locus.allele}" if locus.allele else "")
    if form == "table":
        if locus.warning:
            warnings.warn(locus.warning, stacklevel=1)
        print(title, str(result).strip("<>"), sep="\n")
    if plot:
        estimates = ", ".join(f"{name} = {value:.3g}" for name, value in result.estimates.items())
        title += f": {estimates}; p = {result.p_value:.2g}"
        draw_locus(plot, title, locus.series, result.population, initial)
    return 0


def _chosen(counts: Counts, names: list[str]) -> list[Locus]:
    wanted = set(names)
    loci = [locus for locus in counts if locus.name in wanted]
    if missing := wanted - {locus.name for locus in loci}:
        raise ValueError(
            f"--locus {min(missing)} is not in {counts.name}; give a name as the file has it, "
            f"such as {next(iter(counts)).name}"
        )
    return loci


def _understood(
    counts: Counts, population: lwf.Population, free: Any, initial: Any, reading: dict[str, Any]
) -> str:
    lines = [str(counts)[1:-1], heading(population)]
    start = "uniform" if initial == "uniform" else f"{initial:g}"
    parts = [f"Free: {', '.join(free)}", f"frequency in generation 0: {start}"]
    if "pool" in reading:
        parts.append(f"reads from pools of {reading['pool']:g} copies")
    if "error" in reading:
        parts.append(f"miscalls {reading['error']:g}")
    return "\n".join([*lines, "; ".join(parts)])


def _print(form: str, rows: Iterable[Row]) -> int:
    """Print the rows, report their faults, and return the exit status."""
    errors = doubts = 0

    def counted() -> Iterator[Row]:
        nonlocal errors, doubts
        for row in rows:
            if row["error"] or row["warning"]:
                row |= {name: str(with_flags(row[name] or "")) for name in ("warning", "error")}
                errors, doubts = errors + bool(row["error"]), doubts + bool(row["warning"])
                if row["error"] and errors <= _ERRORS_SHOWN:
                    report("error", f"{row['locus']}: {row['error']}")
            yield row | {name: row[name] or None for name in ("warning", "error")}

    _PRINTERS[form](counted())
    if doubts:
        report("warning", f"loci with a warning: {doubts:,}; see that column")
    if errors > _ERRORS_SHOWN:
        report("error", f"loci with an error: {errors:,}; see that column")
    return BAD_INPUT if errors else 0


def _kept(loci: Iterable[Locus], places: deque[Locus]) -> Iterator[Locus]:
    """Each locus waits in `places` until its row comes."""
    for locus in loci:
        places.append(locus)
        yield locus


def _plotted(rows: Iterable[Row], places: deque[Locus], points: list[Row]) -> Iterator[Row]:
    """Add to `points` what the plot needs of each row."""
    for row in rows:
        locus = places.popleft()
        point = {name: row[name] for name in ("locus", "statistic", "p_value")}
        if locus.chromosome is not None:
            point |= {"chromosome": sys.intern(locus.chromosome), "position": locus.position}
        points.append(point)
        yield row
