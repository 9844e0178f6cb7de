"""`run_batch`: one population a row, and its results beside it."""

import math
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from contextlib import contextmanager
from itertools import tee, zip_longest
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from lagrangian_wf._base import ConvergenceError, output_times, show
from lagrangian_wf._messages import Message, Name, message_of
from lagrangian_wf._workers import map_in_order
from lagrangian_wf.batch.columns import column_warnings, setting_of
from lagrangian_wf.genetics.population import collecting_caveats
from lagrangian_wf.genetics.settings import SETTINGS, Run
from lagrangian_wf.tables.cells import parse
from lagrangian_wf.tables.table import Table
from lagrangian_wf.tables.text import TextFile

Row = dict[Any, Any]

_RESULTS = (
    "generation", "lost", "fixed", "mean", "variance", "heterozygosity", "sample_probabilities",
    "error_estimate", "warning", "error",
)  # fmt: skip
_REQUIRED = (("size", "demes"), ("initial",), ("generations", "start"))  # One of each group.


class _Entry(NamedTuple):
    """A row that has been read."""

    place: str
    columns: Row
    """What the results repeat: the settings as they were understood, and the rest as it came."""
    settings: Row | Exception


def run_batch(
    rows: str | os.PathLike[str] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    encoding: str | None = None,
    progress: bool = False,
    **defaults: Any,
) -> Iterator[Row]:
    """Evolve one population for each row of a table, in parallel.

    A row that fails says why under "error", and the rest go on. Nothing is solved until the
    results are asked for, as by `list`.

    Parameters
    ----------
    rows : path, pandas.DataFrame or iterable of dict
        Columns are named as the flags of `lagrangian-wf evolve`, in the units of `Population`:
        `size`, `s`, `initial`, `generations` and so on. Other columns are passed through.
    executor : concurrent.futures.Executor, optional
        Takes the place of the local processes. For Dask it is `client.get_executor()`.
    workers : int, optional
        The number of local processes, one a core by default; 1 uses only this process. With an
        `executor`, the number of workers that it has to keep busy.
    encoding : str, optional
        The code page of a file that is not in Unicode, such as "cp1250".
    progress : bool, default False
        Show a bar, if standard error is a terminal.
    **defaults
        Settings for the rows in which that column is missing or empty.

    Returns
    -------
    iterator of dict
        One for each row and generation, in order. It has the row's own columns, then `generation`,
        `lost`, `fixed`, `mean`, `variance`, `heterozygosity`, `sample_probabilities`,
        `error_estimate`, `warning` and `error`, with None where there is nothing to say.

    Examples
    --------
    >>> rows = [{"size": 100}, {"size": 1000}]
    >>> for row in lwf.run_batch(rows, workers=1, initial=0.5, generations=200):
    ...     print(row["size"], round(row["heterozygosity"], 3))
    100 0.184
    1000 0.452
    """
    defaults = {name: _checked_default(name, value) for name, value in defaults.items()}
    total: int | None
    if isinstance(rows, str | os.PathLike):
        table = Table(TextFile(rows, encoding), SETTINGS)
        total, _, totals = table.overview
        of_file = list(table.file.warnings.values())
        if totals:
            of_file.append(f"line {totals} looks like a row of totals, but is run as a model")
        _check_columns(table.header, defaults, of_file)
        entries = _from_table(table, defaults)
    else:
        entries = _from_mappings(rows, defaults)
        total = len(rows) if isinstance(rows, Sized) else None
    # Only the settings go to the workers, so the other columns need not be picklable.
    kept, sent = tee(entries)
    outcomes = map_in_order(_solve, (entry.settings for entry in sent), executor, workers)
    shown = (
        tqdm(outcomes, total=total, unit="row", leave=False, disable=None) if progress else outcomes
    )
    pairs = zip(shown, kept, strict=True)
    return (row for outcome, entry in pairs for row in _results(entry, outcome))


def _checked_default(name: str, value: Any) -> Any:
    """The checked value. A run of 0 generations finds a bad one now, and not in every row."""
    if name not in SETTINGS:
        raise TypeError(f"{name} is not a setting; give any of {', '.join(SETTINGS)}")
    value = _parsed(name, value, ".")
    if name == "generations":
        output_times(name, value)
    elif name not in ("demes", "deme", "start"):
        trial: Row = {"size": 1, "migrant_frequency": 0, "initial": 0, "generations": 0}
        if name == "fitness" and np.size(value) == 2:
            trial["ploidy"] = 1
        elif name == "given":
            trial["initial"] = 0.5  # From here every condition can be met.
        _solve(trial | {name: value})
    return value


def _parsed(name: str, cell: Any, decimal: str | None) -> Any:
    return parse(name, SETTINGS[name], cell.strip(), decimal) if isinstance(cell, str) else cell


def _check_columns(columns: Iterable[Any], defaults: Row, of_file: Iterable[str] = ()) -> None:
    """Warn of columns that look misnamed, and of the file. Refuse missing columns."""
    for text in (*of_file, *column_warnings(columns)):
        warnings.warn(UserWarning(text), stacklevel=3)
    _require({*map(setting_of, columns), *defaults}, "a column of that name, or one for all rows")


def _require(given: Iterable[str | None], fix: str) -> None:
    for names in _REQUIRED:
        if set(names).isdisjoint(given):
            raise ValueError(f"{names[0]} is missing; give {fix}")


def _from_table(table: Table, defaults: Row) -> Iterator[_Entry]:
    names = [name or f"column_{index}" for index, name in enumerate(table.header, 1)]
    for number, (line, cells) in enumerate(table, 1):
        pairs = zip_longest(names, cells[: len(names)], fillvalue="")
        entry = _entry(f"row {number} (line {line})", pairs, defaults, table.overview.decimal)
        if len(cells) > len(names):
            problem = (
                f"it has {len(cells)} cells under {len(names)} column names; name every column, "
                "and put quotes around a cell that holds the delimiter"
            )
            entry = entry._replace(settings=ValueError(problem))
        yield entry


def _from_mappings(rows: Any, defaults: Row) -> Iterator[_Entry]:
    if hasattr(rows, "itertuples"):  # A DataFrame, which would iterate over its column names.
        names = list(rows.columns)
        rows = (dict(zip(names, row, strict=True)) for row in rows.itertuples(index=False))
    if isinstance(rows, Mapping) or not isinstance(rows, Iterable):
        raise TypeError(f"rows is {show(rows)}; give a file name, or a list of dictionaries")

    def entries() -> Iterator[_Entry]:
        checked = set()
        for number, row in enumerate(rows, 1):
            try:
                if not isinstance(row, Mapping):
                    raise TypeError(f"it is {show(row)}; give a dictionary of settings")
                if tuple(row) not in checked:
                    _check_columns(row, defaults)
                    checked.add(tuple(row))
                yield _entry(f"row {number}", row.items(), defaults, ".")
            except (TypeError, ValueError) as error:
                yield _Entry(f"row {number}", {}, error)

    return entries()


def _entry(
    place: str, pairs: Iterable[tuple[Any, Any]], defaults: Row, decimal: str | None
) -> _Entry:
    columns, settings, problems = {}, dict(defaults), []
    for column, value in pairs:
        if name := setting_of(column):
            try:
                if not _is_blank(value):
                    settings[name] = _parsed(name, value, decimal)
                is_range = name == "generations" and isinstance(value, str) and ":" in value
                columns[name] = value.strip() if is_range else settings.get(name)
            except ValueError as error:
                columns[name] = value
                problems.append(error)
        else:
            if column in columns or column in _RESULTS:
                column = f"input_{column}"
            while column in columns:
                column = f"{column}_{len(columns) + 1}"
            columns[column] = value
    return _Entry(place, columns, problems[0] if problems else settings)


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    pandas = sys.modules.get("pandas")  # If it is not loaded, the value is none of its own.
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def _solve(settings: Row | Exception) -> list[Row]:
    """What a worker does with one row."""
    if isinstance(settings, Exception):
        raise settings
    _require(settings, "it in this row")
    with _collecting_warnings() as found:
        rows = _summaries(Run.from_settings(**settings))
    warning = ". Also, ".join(dict.fromkeys(map(_with_column_names, found))) or None
    return [row | {"warning": warning} for row in rows]


def _summaries(run: Run) -> list[Row]:
    solution = run.solve()
    columns, samples = solution.columns(), run.samples(solution)
    return [
        {name: float(column[index]) for name, column in columns.items()}
        | {"error_estimate": solution.error_estimate}
        | {"sample_probabilities": samples[index] if samples else None}
        for index in range(len(solution))
    ]


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """The warnings of one row.

    Python cannot catch warnings in several threads at once. Outside the main thread the list has
    only those of `Population`, and the rest are shown as usual.
    """
    with collecting_caveats() as found:
        if threading.current_thread() is not threading.main_thread():
            yield found
            return
        with warnings.catch_warnings():
            show_as_usual = warnings.showwarning

            def collect(warning: Any, *details: Any) -> None:
                if threading.current_thread() is threading.main_thread():
                    found.append(message_of(warning))
                else:
                    show_as_usual(warning, *details)

            warnings.showwarning = collect  # type: ignore[assignment]
            yield found


def _with_column_names(message: str) -> str:
    """The message as plain text, with the column `discrete` in place of `evolve_discrete`."""

    def as_column(value: Any) -> Any:
        is_chain = isinstance(value, Name) and value.name == "evolve_discrete"
        return Name("discrete", True) if is_chain else value

    return str(message.reworded(as_column)) if isinstance(message, Message) else message


def _results(entry: _Entry, outcome: list[Row] | BaseException) -> Iterator[Row]:
    if isinstance(outcome, BaseException):
        is_expected = isinstance(outcome, ValueError | TypeError | OSError | ConvergenceError)
        reason = str(outcome) if is_expected else f"{type(outcome).__name__}: {outcome}"
        outcome = [{"error": f"{entry.place}: {reason}"}]
    return (entry.columns | dict.fromkeys(_RESULTS) | result for result in outcome)
