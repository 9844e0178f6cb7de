"""`lagrangian-wf fit`: from a file of counts to a row for each locus."""

import inspect
import sys
import warnings
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import Any

from tqdm import tqdm

import lagrangian_wf as lwf
from lagrangian_wf._base import number
from lagrangian_wf._messages import Message, message_of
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
from lagrangian_wf.inference.diagnostics import FEWEST_LOCI, about_one_region
from lagrangian_wf.inference.likelihood import Likelihood, starting_distribution
from lagrangian_wf.inference.loci import frequency_and_copies, totals
from lagrangian_wf.inference.null import TooFewLociError, fitted_null
from lagrangian_wf.inference.parameters import family_of
from lagrangian_wf.inference.reports import about_founders
from lagrangian_wf.inference.series import Locus
from lagrangian_wf.inference.significance import RATE, PValues, is_tested
from lagrangian_wf.readers.sampling import Counts

Row = dict[str, Any]

_PRINTERS = {"table": print_columns, "csv": print_csv, "json": print_json}
_PLOTTED = ("locus", "position", "frequency", "statistic", "p_value")
_FEW_LOCI = 10_000  # They take a second or two, which starting other processes would not shorten.
_ERRORS_SHOWN = 10  # Any more are only counted, and left to the `error` column.
_FIRST_SIZE = 3000  # Where the search for a size begins.


def fit(
    form: str,
    path: list[str],
    free: Any = ("s",),
    initial: Any = None,
    shared_start: bool = False,
    min_frequency: float = 0.0,
    locus: list[str] | None = None,
    plot: Path | None = None,
    workers: Any = None,
    scheduler: str | None = None,
    **flags: Any,
) -> int:
    if plot:
        check_format(plot)
    number("min_frequency", min_frequency, 0, 0.5)
    if is_size_fitted := not flags.keys() & {"size", "demes"}:
        flags["size"] = _FIRST_SIZE
    if initial is None:
        initial = "genome" if is_size_fitted else "uniform"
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
    family_of(population, free, 1.0)  # Nor need a mistake here wait for the null.
    chosen = _chosen(counts, locus) if locus else counts
    _say(str(counts)[1:-1])
    start = {"initial": initial, "shared_start": shared_start}
    if is_size_fitted or initial == "genome":
        population, start["initial"] = _null(counts, population, is_size_fitted, **start)
    elif counts.replicates > 1:
        _warn_of_founders(chosen, **start)
    _say(heading(population), _assumptions(free, initial, shared_start, reading), "")

    loci = _common(chosen, min_frequency) if min_frequency else chosen
    if len(chosen) == 1 and (plot or form == "table") and (loci := list(loci)):
        return _fit_one(form, loci[0], population, free, start, plot)
    if workers is None and not scheduler and len(free) == 1 and len(chosen) <= _FEW_LOCI:
        workers = 1
    summary = _Summary(keeps_points=bool(plot))
    with shared_out(scheduler, workers) as sharing:
        rows = lwf.scan(loci, population, free, **start, **sharing)
        if not sys.stdout.isatty():  # On a terminal the rows themselves show the progress.
            total = None if min_frequency else len(chosen)
            rows = iter(tqdm(rows, total=total, unit="locus", leave=False, disable=None))
        status = _print(form, map(summary.noted, rows))
    if min_frequency:
        _say(
            f"{len(chosen) - summary.rows:,} of {len(chosen):,} loci have a minor allele frequency "
            f"under {min_frequency:g}, and are left out"
        )
    summary.report()
    if plot and not summary.points:
        raise ValueError(f"--plot is {plot}, but no locus is left to draw; see the lines above")
    if plot:
        draw_scan(plot, f"{Path(counts.name).name}\n{heading(population)}", summary.points)
    return status


def _null(
    counts: Counts,
    population: lwf.Population,
    is_size_fitted: bool,
    initial: Any,
    shared_start: bool,
) -> tuple[lwf.Population, Any]:
    """The population and the start that fit all the loci of the files, whichever are scanned."""
    given = None if initial == "genome" else starting_distribution(initial)
    try:
        null = fitted_null(counts, population, ["size"] * is_size_fitted, shared_start, given)
    except TooFewLociError as error:
        text = (
            "{size} is missing, and {cause}"
            if is_size_fitted
            else "{fit_null} cannot be used: {cause}"
        )
        raise ValueError(Message(text, cause=message_of(error))) from None
    _say(str(null)[1:-1])
    for warning in filter(None, [about_one_region(null.sample), *null.warnings]):
        warnings.warn(UserWarning(warning), stacklevel=1)
    return null.population, null.initial if given is None else initial


def _warn_of_founders(loci: Iterable[Locus], initial: Any, shared_start: bool) -> None:
    """Each row has this warning too, but it is about the flags and should come first."""
    first = next((locus.series for locus in loci if totals(locus.series)[1]), ())
    if warning := about_founders(first, Likelihood([first], initial, shared_start)):
        warnings.warn(UserWarning(warning), stacklevel=1)


def _common(loci: Iterable[Locus], least: float) -> Iterator[Locus]:
    """Those whose minor allele has at least this frequency, and those that could not be read."""
    for locus in loci:
        frequency = frequency_and_copies(locus.series)[0] or 0.0
        if locus.error or min(frequency, 1 - frequency) > least - 1e-12:
            yield locus


def _fit_one(
    form: str,
    locus: Locus,
    population: lwf.Population,
    free: Any,
    start: dict[str, Any],
    plot: Path | None,
) -> int:
    """One locus has room for the whole fit, and for its posterior."""
    if form != "table" and (status := _print(form, lwf.scan([locus], population, free, **start))):
        return status
    if locus.error:
        raise ValueError(f"{locus.name}: {locus.error}")
    result = lwf.fit(locus.series, population, free, **start)
    title = f"Locus {locus.name}" + (f", allele {locus.allele}" if locus.allele else "")
    if form == "table":
        if locus.warning:
            warnings.warn(locus.warning, stacklevel=1)
        result.warnings = list(map(with_flags, result.warnings))
        print(title, str(result).strip("<>"), sep="\n")
    if plot:
        estimates = ", ".join(f"{name} = {value:.3g}" for name, value in result.estimates.items())
        title += f": {estimates}; p = {result.p_value:.2g}"
        draw_locus(plot, title, locus.series, result.population, **start)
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


def _say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def _assumptions(free: Any, initial: Any, shared_start: bool, reading: dict[str, Any]) -> str:
    start = {"uniform": "uniform", "genome": "as in the null"}.get(initial) or f"{initial:g}"
    start += ", shared by the replicates" * shared_start
    parts = [f"Free: {', '.join(free)}", f"frequency in generation 0: {start}"]
    if "pool" in reading:
        parts.append(f"reads from pools of {reading['pool']:g} copies")
    if "error" in reading:
        parts.append(f"miscalls {reading['error']:g}")
    return "; ".join(parts)


def _print(form: str, rows: Iterable[Row]) -> int:
    """Print the rows, report their faults, and return the exit status."""
    errors = warned = 0

    def counted() -> Iterator[Row]:
        nonlocal errors, warned
        for row in rows:
            if row["error"] or row["warning"]:
                row |= {name: str(with_flags(row[name] or "")) for name in ("warning", "error")}
                errors, warned = errors + bool(row["error"]), warned + bool(row["warning"])
                if row["error"] and errors <= _ERRORS_SHOWN:
                    report("error", f"{row['locus']}: {row['error']}")
            yield row | {name: row[name] or None for name in ("warning", "error")}

    _PRINTERS[form](counted())
    if warned:
        report("warning", f"loci with a warning: {warned:,}; see that column")
    if errors > _ERRORS_SHOWN:
        report("error", f"loci with an error: {errors:,}; see that column")
    return BAD_INPUT if errors else 0


class _Summary:
    """What the last lines of a scan and its plot need of the rows."""

    def __init__(self, keeps_points: bool) -> None:
        self.rows, self._untested, self._p_values = 0, 0, PValues()
        self.points: list[Row] = []
        self._keeps_points = keeps_points

    def noted(self, row: Row) -> Row:
        self.rows += 1
        if (p := row["p_value"]) is None:
            return row
        if is_tested(p, row["frequency"] or 0.0):
            self._p_values.add(p)
        else:
            self._untested += 1
        if self._keeps_points:
            point = {name: row[name] for name in _PLOTTED}
            point["chromosome"] = sys.intern(row["chromosome"] or "")
            self.points.append(point)
        return row

    def report(self) -> None:
        if not (tests := self._p_values.tests):
            return
        passing, p = self._p_values.discoveries()
        if passing:  # Rounded up, so that a filter at the printed value keeps them all.
            p = float(Context(3, ROUND_CEILING).create_decimal(str(p)))
        share = len(self._p_values.small) / tests
        others = f", without {self._untested:,} of one allele or none" * bool(self._untested)
        threshold = f"at p <= {p:.3g}" if passing else f"since no p is under {p:.3g}"
        _say(
            f"Loci tested: {tests:,}{others}; inflation factor {self._p_values.inflation():.2f}; "
            f"{share:.1%} have p < {RATE:g}",
            f"Loci that pass a false discovery rate of {RATE:.0%}: {passing:,}, {threshold}",
        )
        if tests >= FEWEST_LOCI and share > 2 * RATE + 0.5 * tests**-0.5:
            report(
                "warning",
                f"far more than {RATE:.0%} of the loci have p < {RATE:g}; unless so many are "
                "selected, linked to a sweep or chosen for their change, the null model is wrong",
            )
