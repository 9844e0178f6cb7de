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

from lagrangian_wf._base import Array, switch
from lagrangian_wf._workers import map_in_order
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.inference.block_fits import TEST_COLUMNS, BlockFit, Result
from lagrangian_wf.inference.diagnostics import UniformStartCheck
from lagrangian_wf.inference.likelihood import starting_distribution
from lagrangian_wf.inference.loci import as_loci, frequency_and_copies, weight
from lagrangian_wf.inference.parameters import Free, family_of
from lagrangian_wf.inference.reports import joined
from lagrangian_wf.inference.series import GenotypeSeries, Locus, TimeSeries
from lagrangian_wf.results.fitting import Initial

Row = dict[str, Any]

_BLOCK = 5000  # Loci. Making the matrices is then a small share of the work.
_MOST_SAMPLES = 500_000  # In a block, which keeps it to some 100 MB.
_LITTLE_DRIFT = 0.05  # In units of 4N generations. A uniform start loses 10% to the ends by then.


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
    fit_block = BlockFit(
        population, bounds, starting_distribution(initial), switch("shared_start", shared_start)
    )
    blocks = _blocks(stream, _BLOCK if len(bounds) == 1 else 1)
    waiting: deque[list[Locus]] = deque()  # The blocks whose results have yet to come.

    def packed() -> Iterator[_Packed]:
        for block in blocks:
            waiting.append(block)
            yield _Packed.of(block)

    def rows(outcomes: Iterable[Any]) -> Iterator[Row]:
        check = None
        if family.null and isinstance(initial, str):
            check = UniformStartCheck(_LITTLE_DRIFT * family.null.time_unit)
        for outcome in outcomes:
            block = waiting.popleft()
            has_failed = isinstance(outcome, BaseException)
            results = [Result.of_failure(outcome)] * len(block) if has_failed else outcome
            own = list(map(partial(_row, list(bounds)), block, results))
            if check:
                has_both = (0 < (row["frequency"] or 0) < 1 for row in own)
                check.add(locus.series for locus in itertools.compress(block, has_both))
            yield from own
        if check:  # Only now, since the first loci of a sorted file may be unlike the rest.
            warn(check.warning())

    workers = 1 if workers is None and executor is None else workers
    return rows(map_in_order(fit_block, packed(), executor, workers, ahead=2))


class _Packed(list[Sequence[TimeSeries]]):
    """The series of each locus of a block, which go to another process as a few large arrays."""

    @classmethod
    def of(cls, block: list[Locus]) -> "_Packed":
        return cls(() if locus.error else locus.series for locus in block)

    def __reduce__(self) -> Any:
        flat = [series for locus in self for series in locus]
        if any(isinstance(series, GenotypeSeries) for series in flat):
            return _Packed, (list(self),)
        shared = [(each.generations, each.pool, each.error, each._replicate) for each in flat]
        counts, sizes = (
            np.concatenate([np.zeros(0), *map(attrgetter(name), flat)])
            for name in ("counts", "sizes")
        )
        return _unpacked, (list(map(len, self)), shared, counts, sizes)


def _unpacked(lengths: list[int], shared: list[Any], counts: Array, sizes: Array) -> _Packed:
    edges = pairwise(itertools.accumulate((len(each[0]) for each in shared), initial=0))
    flat = (
        TimeSeries._unchecked(generations, counts[i:j], sizes[i:j], pool, error)._labelled(label)
        for (generations, pool, error, label), (i, j) in zip(shared, edges, strict=True)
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


def _row(names: list[str], locus: Locus, result: Result) -> Row:
    columns = [f"{name}{suffix}" for name in names for suffix in ("", "_low", "_high")]
    error = locus.error or result.error
    row: Row = {"locus": locus.name}
    if locus.is_allele_chosen:
        row["allele"] = locus.allele
    row.update(zip_longest([*columns, *TEST_COLUMNS], () if error else result.numbers))
    frequency, copies = (None, None) if locus.error else frequency_and_copies(locus.series)
    return row | {
        "warning": joined([locus.warning, "" if error else result.warning]),
        "error": error,
        "chromosome": locus.chromosome,
        "position": locus.position,
        "allele": locus.allele,
        "frequency": frequency,
        "copies": copies,
    }
