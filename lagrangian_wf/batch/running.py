"""`run_batch`: one population a row, and its results beside it."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

from tqdm import tqdm

from lagrangian_wf._base import ConvergenceError, count, output_times, show
from lagrangian_wf._messages import Message
from lagrangian_wf.batch.columns import SETTINGS, doubts, parse, setting_of
from lagrangian_wf.batch.tables import Table
from lagrangian_wf.batch.workers import available_cores, in_order
from lagrangian_wf.genetics.population import collecting_caveats
from lagrangian_wf.genetics.settings import Run

Row = dict[Any, Any]

_RESULTS = (
    "generation", "lost", "fixed", "mean", "variance", "heterozygosity", "sample_probabilities",
    "error_estimate", "warning", "error",
)  # fmt: skip
_REQUIRED = (("size", "demes"), ("initial",), ("generations", "start"))  # One of each group.
_MAX_WORKERS = 10_000  # Beyond any cluster that rows of milliseconds could keep busy.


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
    """Evolve one population a row, and yield a dictionary for each row and generation, in order.

    `rows` is the path of a table, a `pandas.DataFrame`, or any iterable of dictionaries. Columns
    are named as the flags of `lagrangian-wf evolve`, `defaults` fill in for those that are missing
    or empty, and other columns are passed through. A row that fails says why under "error", and
    the rest go on. Nothing is solved until the results are asked for, as by `list`.

    The work goes to `workers` local processes, one a core by default. With an `executor`, such as
    Dask's `client.get_executor()`, `workers` is how many it has to keep busy. `encoding` names a
    table's code page, and `progress` shows a bar on a terminal.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor is {show(executor)}; give a concurrent.futures.Executor, such as "
            "client.get_executor() for Dask"
        )
    workers = available_cores() if workers is None else count("workers", workers, 1, _MAX_WORKERS)
    for name, value in defaults.items():
        _check_default(name, value)
    total: int | None
    if isinstance(rows, str | os.PathLike):
        table = Table(rows, encoding)
        _review(table.header, defaults, table.doubts.values())
        entries, total = _from_table(table, defaults), table.length
    else:
        entries = _from_mappings(rows, defaults)
        total = len(rows) if isinstance(rows, Sized) else None
    outcomes = in_order(_solve, ((entry, entry.settings) for entry in entries), executor, workers)
    shown = (
        tqdm(outcomes, total=total, unit="row", leave=False, disable=None) if progress else outcomes
    )
    return (row for entry, outcome in shown for row in _results(entry, outcome))


def _check_default(name: str, value: Any) -> None:
    """Refuse a bad default once, and not in every row, by trying it where nothing happens."""
    if name not in SETTINGS:
        raise TypeError(f"{name} is not a setting; give any of {', '.join(SETTINGS)}")
    if name == "generations":
        output_times(name, value)
    elif name not in ("demes", "deme", "start"):
        idle: Row = {"size": 1, "migrant_frequency": 0, "initial": 0, "generations": 0}
        _evolve(**idle | {name: value})


def _review(columns: Iterable[Any], defaults: Row, earlier: Iterable[str] = ()) -> None:
    """Raise or warn about what is wrong with the columns themselves."""
    for doubt in (*earlier, *doubts(columns)):
        warnings.warn(doubt, stacklevel=3)
    _require({*map(setting_of, columns), *defaults}, "a column of that name, or one for all rows")


def _require(given: Iterable[str | None], mend: str) -> None:
    for names in _REQUIRED:
        if set(names).isdisjoint(given):
            raise ValueError(f"{names[0]} is missing; give {mend}")


def _from_table(table: Table, defaults: Row) -> Iterator[_Entry]:
    names = [name or f"column_{index}" for index, name in enumerate(table.header, 1)]
    for number, (line, cells) in enumerate(table, 1):
        pairs = zip_longest(names, cells[: len(names)], fillvalue="")
        entry = _entry(f"row {number} (line {line})", pairs, defaults, table.decimal)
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
        reviewed = set()
        for number, row in enumerate(rows, 1):
            try:
                if not isinstance(row, Mapping):
                    raise TypeError(f"it is {show(row)}; give a dictionary of settings")
                if tuple(row) not in reviewed:
                    _review(row, defaults)
                    reviewed.add(tuple(row))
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
                    is_text = isinstance(value, str)
                    settings[name] = parse(name, value.strip(), decimal) if is_text else value
                columns[name] = settings.get(name)
            except ValueError as error:
                columns[name] = value
                problems.append(error)
        else:
            while column in columns or column in _RESULTS:
                column = f"input_{column}"
            columns[column] = value
    return _Entry(place, columns, problems[0] if problems else settings)


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return value is None or (isinstance(value, float) and math.isnan(value))  # As pandas has it.


def _solve(settings: Row | Exception) -> list[Row] | Exception:
    """What a worker does. Anything that a row raises is that row's result."""
    if isinstance(settings, Exception):
        return settings
    try:
        _require(settings, "it in this row")
        return _evolve(**settings)
    except Exception as error:
        return error


def _evolve(**settings: Any) -> list[Row]:
    with collecting_caveats() as caveats:
        run = Run.from_settings(**settings)
        solution = run.solve()
    warning = reduce(_both, caveats) if caveats else None
    columns, n = solution.columns(), run.sample
    return [
        {name: float(column[index]) for name, column in columns.items()}
        | {"error_estimate": solution.error_estimate, "warning": warning}
        | {"sample_probabilities": n and solution[index].sample_probabilities(n).tolist()}
        for index in range(len(solution))
    ]


def _both(first: str, second: str) -> str:
    return Message("{first}. Also, {second}", first=first, second=second)


def _results(entry: _Entry, outcome: list[Row] | BaseException) -> Iterator[Row]:
    if isinstance(outcome, BaseException):
        speaks = isinstance(outcome, ValueError | TypeError | OSError | ConvergenceError)
        reason = str(outcome) if speaks else f"{type(outcome).__name__}: {outcome}"
        outcome = [{"error": f"{entry.place}: {reason}"}]
    return (entry.columns | dict.fromkeys(_RESULTS) | result for result in outcome)
