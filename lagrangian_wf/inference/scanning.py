"""`scan`: a fit for each of many loci, in blocks that share their matrices."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice, pairwise, zip_longest
from operator import attrgetter
from typing import Any

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError, switch
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf._workers import map_in_order
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.inference.diagnostics import UniformStartCheck
from lagrangian_wf.inference.fitting import DROP, TOLERANCE, Fit
from lagrangian_wf.inference.likelihood import Likelihood, starting_law
from lagrangian_wf.inference.loci import as_loci, frequency_and_copies, weight
from lagrangian_wf.inference.parameters import Free, family_of
from lagrangian_wf.inference.reports import (
    IMPOSSIBLE,
    ONE_ALLELE,
    OUT_OF_REACH,
    about_founders,
    about_origin,
    joined,
    likelihood_ratio,
    remark,
)
from lagrangian_wf.inference.search import Surface
from lagrangian_wf.inference.series import GenotypeSeries, Locus, TimeSeries
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial

Row = dict[str, Any]

_TOLERANCE = 3 * TOLERANCE
_BLOCK = 5000  # Loci. Making the matrices is then a small share of the work.
_MOST_SAMPLES = 500_000  # In a block, which keeps it to some 100 MB.
_SPANS = 8  # The loci of a block share one scale for s. It suits spans within this factor.
_LITTLE_DRIFT = 0.05  # In units of 4N generations. A uniform start loses 10% to the ends by then.
_TEST = ("log_likelihood", "null_log_likelihood", "statistic", "p_value")


def scan(
    loci: Iterable[Any] | Mapping[str, Any],
    population: Population,
    free: Free = ("s",),
    initial: Initial = "uniform",
    *,
    shared_start: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Iterator[Row]:
    """Fit each locus by itself, and yield a row for each, in order.

    The p-values hold if `population` and `initial` are right, so take both from `lwf.fit_null`.
    After the last row it warns if the start is uniform and the loci's frequencies are far from it.

    Parameters
    ----------
    loci : iterable
        What `read_counts` returns. Or, for each locus, a `TimeSeries`, a list of its replicates,
        or a pair of a name and either; or a dict from names to those.
    population, free, initial, shared_start
        As in `lwf.fit`. One free parameter is far quicker than several.
    executor : concurrent.futures.Executor, optional
        Shares out the blocks of loci. For Dask, give `client.get_executor()`.
    workers : int, optional
        How many local processes to use, or how many workers the executor has. Without either,
        the scan runs in this process.

    Yields
    ------
    dict
        `locus`; each estimate with its 95% interval, such as `s`, `s_low` and `s_high`;
        `log_likelihood`, `null_log_likelihood`, `statistic`, `p_value`, `warning` and `error`;
        `chromosome`, `position` and `allele`, or None; and over all the samples, the allele's
        `frequency` and the gene `copies`.
        A locus that fails has an `error` and None for its numbers, and the rest go on.

    Examples
    --------
    >>> loci = {"a": lwf.TimeSeries([0, 20, 40], [3, 9, 17], 20)}
    >>> for row in lwf.scan(loci, lwf.Population(size=500)):
    ...     print(row["locus"], round(row["s"], 2))
    a 0.08
    """
    family = family_of(population, free, 1.0)
    stream = as_loci(loci)
    if family.null:
        warn(caveats.about_likelihood(family.null, 0.0))
    bounds = {p.name: (p.low, p.high) if p.has_own_bounds else None for p in family.parameters}
    scanned = partial(
        _scanned, population, bounds, starting_law(initial), switch("shared_start", shared_start)
    )
    blocks = _blocks(stream, _BLOCK if len(bounds) == 1 else 1)
    in_hand: deque[list[Locus]] = deque()

    def handed_out() -> Iterator[_Packed]:
        for block in blocks:
            in_hand.append(block)
            yield _Packed.of(block)

    def rows(results: Iterator[list[Row] | BaseException]) -> Iterator[Row]:
        check = None
        if family.null and isinstance(initial, str):
            check = UniformStartCheck(_LITTLE_DRIFT * family.null.time_unit)
        for result in results:
            block = in_hand.popleft()
            found = [_failure(result)] * len(block) if isinstance(result, BaseException) else result
            own = list(map(partial(_row, list(bounds)), block, found))
            if check:
                has_both = (0 < (row["frequency"] or 0) < 1 for row in own)
                check.add(locus.series for locus in itertools.compress(block, has_both))
            yield from own
        if check:  # Only now, since the first loci of a sorted file may be unlike the rest.
            warn(check.warning())

    workers = 1 if workers is None and executor is None else workers
    return rows(map_in_order(scanned, handed_out(), executor, workers, ahead=2))


class _Packed(list[Sequence[TimeSeries]]):
    """The series of each locus of a block, which go to another process as a few large arrays."""

    @classmethod
    def of(cls, block: list[Locus]) -> "_Packed":
        return cls(() if locus.error else locus.series for locus in block)

    def __reduce__(self) -> Any:
        flat = [series for locus in self for series in locus]
        if any(isinstance(series, GenotypeSeries) for series in flat):
            return _Packed, (list(self),)
        shared = [(series.generations, series.pool, series.error) for series in flat]
        counts, sizes = (
            np.concatenate([np.zeros(0), *map(attrgetter(name), flat)])
            for name in ("counts", "sizes")
        )
        return _unpacked, (list(map(len, self)), shared, counts, sizes)


def _unpacked(lengths: list[int], shared: list[Any], counts: Array, sizes: Array) -> _Packed:
    edges = pairwise(itertools.accumulate((len(each[0]) for each in shared), initial=0))
    flat = (
        TimeSeries._unchecked(generations, counts[i:j], sizes[i:j], pool, error)
        for (generations, pool, error), (i, j) in zip(shared, edges, strict=True)
    )
    return _Packed(list(islice(flat, length)) for length in lengths)


def _blocks(loci: Iterator[Locus], most: int) -> Iterator[list[Locus]]:
    block: list[Locus] = []
    samples = 0
    for locus in loci:
        block.append(locus)
        samples += weight(locus.series)
        if len(block) == most or samples > _MOST_SAMPLES:
            yield block
            block, samples = [], 0
    if block:
        yield block


def _scanned(
    population: Any,
    free: Free,
    start: Distribution,
    shared_start: bool,
    loci: Sequence[Sequence[TimeSeries]],
) -> list[Row]:
    """The numbers of each locus. If a block fails as a whole, halving finds those at fault."""
    try:
        return _fitted(population, free, start, shared_start, loci)
    except (ValueError, ArithmeticError, ConvergenceError) as error:
        if len(loci) == 1:
            return [_failure(error)]
    halves = loci[: len(loci) // 2], loci[len(loci) // 2 :]
    return [row for half in halves for row in _scanned(population, free, start, shared_start, half)]


def _fitted(
    population: Any,
    free: Free,
    start: Distribution,
    shared_start: bool,
    loci: Sequence[Sequence[TimeSeries]],
) -> list[Row]:
    data = Likelihood(loci, start, shared_start)
    if (is_short := ((spans := data.spans()) > 0) & (spans < data.until / _SPANS)).any():
        long, short = (
            iter(
                _scanned(
                    population, free, start, shared_start, list(itertools.compress(loci, chosen))
                )
            )
            for chosen in (~is_short, is_short)
        )
        return [next(short if is_among else long) for is_among in is_short]
    family = family_of(population, free, data.until)
    if len(family.parameters) > 1:
        result = Fit(list(loci[0]), start, Surface(data, family, TOLERANCE))
        numbers = [
            n for name, value in result.estimates.items() for n in (value, *result.interval(name))
        ]
        return [
            {
                "numbers": [*numbers, *(getattr(result, name) for name in _TEST)],
                "warning": joined(result.warnings),
            }
        ]

    (parameter,), curves = family.parameters, Surface(data, family, _TOLERANCE).only_curves()
    maxima, (low, high) = curves.maxima, curves.intervals(DROP)
    columns = [
        maxima.estimates,
        np.minimum(low, maxima.estimates),
        np.maximum(high, maxima.estimates),
        maxima.values,
    ]
    failed = maxima.failed | np.isnan(low) | np.isnan(high)
    if family.null:
        nulls = data.under(family.null)(np.arange(len(loci)), _TOLERANCE).values
        with np.errstate(invalid="ignore"):
            columns += [nulls, *likelihood_ratio(maxima.values, nulls, 1, data.is_no_evidence())]
        failed = failed | np.isnan(nulls)
    rows: list[Row] = [{"numbers": numbers} for numbers in np.transpose(columns).tolist()]
    is_odd = (
        maxima.is_flat
        | maxima.on_bound
        | (low == parameter.open_ends[0])
        | (high == parameter.open_ends[1])
    )
    for i in np.flatnonzero(is_odd):
        rows[i]["warning"] = remark(
            parameter, maxima.estimates[i], (low[i], high[i]), maxima.is_flat[i]
        )

    def add_warning(indices: Iterable[int], text: str | None) -> None:
        for i in indices if text else ():
            rows[i]["warning"] = joined([rows[i].get("warning"), text])

    add_warning(range(len(rows)), family.caveat)
    add_warning(np.flatnonzero(data.shows_one_allele()), ONE_ALLELE)
    for index, replicates in enumerate(loci):
        add_warning([index], about_founders(replicates, data))
    sweeps = np.flatnonzero(~is_odd & (nulls < maxima.values - 25)).tolist() if family.null else []
    for index in sweeps:
        fitted = family.population([maxima.estimates[index]])
        add_warning([index], about_origin(loci[index], fitted))
    if poor := family.null and caveats.about_likelihood(family.null, data.until):
        add_warning(range(len(rows)), poor)
    else:  # Then the diffusion is poor, if at all, at the outermost estimates.
        inside = np.flatnonzero(~is_odd & np.isfinite(maxima.values))
        ordered = inside[maxima.estimates[inside].argsort()].tolist()
        for end in (0, -1):
            while ordered and (
                poor := caveats.about_likelihood(
                    family.population([maxima.estimates[ordered[end]]]), data.until
                )
            ):
                add_warning([ordered.pop(end)], poor)
    for i in np.flatnonzero(maxima.values == -np.inf):
        rows[i] = {"error": Message(IMPOSSIBLE)}
    for i in np.flatnonzero(failed):
        rows[i] = {"error": Message(OUT_OF_REACH, model="this model")}
    return rows


def _failure(error: BaseException) -> Row:
    return {"error": message_of(error) or type(error).__name__}


def _row(names: list[str], locus: Locus, found: Row) -> Row:
    columns = [f"{name}{suffix}" for name in names for suffix in ("", "_low", "_high")]
    error = locus.error or found.get("error", "")
    row: Row = {"locus": locus.name}
    if locus.is_allele_chosen:
        row["allele"] = locus.allele
    row.update(zip_longest([*columns, *_TEST], [] if error else found["numbers"]))
    frequency, copies = (None, None) if locus.error else frequency_and_copies(locus.series)
    return row | {
        "warning": joined([locus.warning, "" if error else found.get("warning", "")]),
        "error": error,
        "chromosome": locus.chromosome,
        "position": locus.position,
        "allele": locus.allele,
        "frequency": frequency,
        "copies": copies,
    }
