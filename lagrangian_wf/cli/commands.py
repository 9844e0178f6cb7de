"""What each command does. It takes the flags that were given, and returns the exit status."""

import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

import lagrangian_wf as lwf
from lagrangian_wf._base import output_times
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.cli.cluster import shared_out
from lagrangian_wf.cli.figure import check_format, draw_run, draw_spectra
from lagrangian_wf.cli.output import BAD_INPUT, heading, print_csv, print_json, print_table, report
from lagrangian_wf.genetics.settings import Run, population_from

_PRINTERS = {"csv": print_csv, "json": print_json}
_RECURRENT = ("gain", "loss", "migration")
_DIGITS = 6  # Of the eventual probability and times, which are right to 1e-7 of themselves.


def evolve(form: str, plot: Path | None = None, save: Path | None = None, **settings: Any) -> int:
    run = Run.from_settings(**settings)
    title = heading(run.population, run.given)
    files = [Path(path).resolve() for path in (plot, save, settings.get("demes")) if path]
    if len(set(files)) < len(files):
        raise ValueError("--plot, --save and --demes name the same file; give each its own")
    if plot:
        check_format(plot)
    is_recurrent = not run.discrete and (
        any(map(settings.get, _RECURRENT)) or _terms_have_inflow(run.population, run.generations)
    )
    solution, near_the_ends = run.solve_near_the_ends() if is_recurrent else (run.solve(), {})
    columns, samples = solution.columns() | near_the_ends, run.samples(solution)
    try:  # The files come first, since a closed pipe ends the command.
        if save:
            solution.save(save)
        if plot:
            draw_run(plot, title, solution, lambda g: attrs.evolve(run, generations=g).solve())
    finally:
        if form == "table":
            print(title)
            _print_rounded(columns, samples, solution.error_estimate, run.tolerance)
        else:
            _PRINTERS[form](_rows(columns, samples, solution.error_estimate, wide=form == "csv"))
    return 0


def fixation(form: str, initial: float | None = None, **model: Any) -> int:
    population = population_from(**model)
    for name in _RECURRENT:
        if model.get(name):
            text = (
                "{flag} is {rate:g}, which brings a lost allele back; leave it out for the fate of "
                "the present copies, or use evolve"
            )
            raise ValueError(Message(text, flag=Name(name), rate=model[name]))
    if _terms_have_inflow(population, 0):
        raise ValueError(
            "--term has a velocity at 0 or 1, which brings a lost allele back; leave it out for "
            "the fate of the present copies, or use evolve"
        )
    initial = population.one_copy() if initial is None else initial
    logarithm = float(population.fixation_probability(initial, log=True))
    times = {
        f"mean_time_if_{given}" if given else "mean_time": _mean_time(population, initial, given)
        for given in (None, "fixed", "lost")
    }
    if form != "table":
        chance = {"fixation_probability": math.exp(logarithm)}
        finite = {"log_fixation_probability": logarithm if initial > 0 else None}
        _PRINTERS[form]([{"initial": initial} | chance | finite | times])
        return 0
    print(heading(population))
    print(f"Starting frequency: {initial:g}\n")
    print(f"Probability of fixation: {_exponential(logarithm)}")
    for label, time in zip(("to either end", "if fixed", "if lost"), times.values(), strict=True):
        print(f"Mean generations {label}:", "too many" if time is None else f"{time:.{_DIGITS}g}")
    return 0


def spectrum(
    form: str,
    n: Any = 20,
    generations: Any = None,
    theta: float = 1,
    tolerance: float = 1e-6,
    plot: Path | None = None,
    **model: Any,
) -> int:
    population = population_from(**model)
    if plot:
        check_format(plot)
    times = output_times("generations", generations or model.get("start", 0)).tolist()
    spectra = {g: population.frequency_spectrum(n, g, theta, tolerance) for g in times}
    classes = range(1, int(n))
    try:
        if plot:
            draw_spectra(plot, heading(population), spectra)
    finally:
        if form == "table":
            print(heading(population))
            print(f"Expected sites with each number of derived copies, for theta = {theta:g}")
            error = tolerance * (max(sites.max() for sites in spectra.values()) or 1)
            decimals = max(math.floor(-math.log10(error)), 0)
            header = [f"copies in {n:g}", *(f"generation {g:.12g}" for g in spectra)]
            body = [[str(k), *(f"{s[k]:.{decimals}f}" for s in spectra.values())] for k in classes]
            print_table([header, *body])
        else:
            _PRINTERS[form](
                {"generation": g, "copies": k, "sites": float(sites[k])}
                for g, sites in spectra.items()
                for k in classes
            )
    return 0


def batch(
    form: str, table: str, scheduler: str | None = None, workers: Any = None, **settings: Any
) -> int:
    status = 0

    def reported(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        nonlocal status
        for row in rows:
            if row["error"]:
                report("error", row["error"])
                status = BAD_INPUT
            elif row["warning"]:
                warnings.warn("some rows have a warning; see that column", stacklevel=1)
            yield row

    with shared_out(scheduler, workers) as sharing:
        # On a terminal the rows themselves show the progress.
        rows = lwf.run_batch(table, progress=not sys.stdout.isatty(), **sharing, **settings)
        _PRINTERS[form](reported(rows))
    return status


def _terms_have_inflow(population: lwf.Population, generations: Any) -> bool:
    """Whether they push the allele away from an end, at the start or in any of `generations`."""
    times = [0.0, *output_times("generations", generations).tolist()]
    return any(max(term.inflow(g)) > 0 for term in population.terms for g in times)


def _mean_time(population: lwf.Population, initial: float, given: Any) -> float | None:
    """None if balancing selection makes it too long for a float. The probability still stands."""
    try:
        return float(population.absorption_time(initial, given))
    except OverflowError:
        warnings.warn("a mean time is too long for a float, and is left out", stacklevel=1)
        return None


def _rows(
    columns: dict[str, Any], samples: list[list[float]], error: float | None, wide: bool
) -> Iterator[dict[str, Any]]:
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        row: dict[str, Any] = dict(zip(columns, map(float, values), strict=True))
        row["error_estimate"] = error
        if samples and wide:
            row |= {f"sample_{k}": chance for k, chance in enumerate(samples[index])}
        elif samples:
            row["sample_probabilities"] = samples[index]
        yield row


def _print_rounded(
    columns: dict[str, Any], samples: list[list[float]], error: float | None, tolerance: float
) -> None:
    if error is None:
        decimals = 10
        print("Error estimate: round-off only, from the discrete chain")
    else:
        decimals = math.floor(-math.log10(max(error, tolerance)))
        print(f"Error estimate: {error:.1g} (tolerance {tolerance:g})")

    def rounded(values: Iterable[float]) -> list[str]:
        return [f"{value:z.{decimals}f}" for value in values]

    labels = [f"{generation:.12g}" for generation in columns["generation"]]
    results = [rounded(values) for name, values in columns.items() if name != "generation"]
    print_table([list(columns), *zip(labels, *results, strict=True)])
    if "nearly_lost" in columns:
        print("\nnearly_lost and nearly_fixed: the chance of being under one copy from that end.")
    if samples:
        n = len(samples[0]) - 1
        header = [f"copies in {n}", *(f"generation {label}" for label in labels)]
        print_table([header, *zip(map(str, range(n + 1)), *map(rounded, samples), strict=True)])


def _exponential(logarithm: float) -> str:
    """exp(logarithm), even if it is too small for a float."""
    if math.exp(logarithm) >= sys.float_info.min or logarithm == -math.inf:
        return f"{math.exp(logarithm):.{_DIGITS}g}"
    return f"exp({logarithm:.{_DIGITS}g})"
