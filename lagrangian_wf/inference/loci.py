"""Streams of loci: the forms that they come in, what each holds, and a random sample of them."""

import heapq
import itertools
import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.special import xlogy

from lagrangian_wf._messages import invalid
from lagrangian_wf.inference.samples import log_genotype_chances
from lagrangian_wf.inference.series import GenotypeSeries, Locus, TimeSeries, as_list


def as_loci(loci: Iterable[Any] | Mapping[str, Any]) -> Iterator[Locus]:
    """What a function does with its `loci` argument."""
    if isinstance(loci, str | TimeSeries) or not isinstance(loci, Iterable):
        raise TypeError(invalid("loci", loci, "give read_counts(path), or a list of TimeSeries"))
    return map(_as_locus, loci.items() if isinstance(loci, Mapping) else loci, itertools.count())


def _as_locus(item: Any, index: int) -> Locus:
    if isinstance(item, Locus):
        return item
    is_named = isinstance(item, tuple) and len(item) == 2 and not isinstance(item[0], TimeSeries)
    name: Any
    name, series = item if is_named else (index, item)
    try:
        return Locus(name, (series,) if isinstance(series, TimeSeries) else tuple(as_list(series)))
    except TypeError as error:
        return Locus(name, (), error=str(error))


def totals(replicates: Sequence[TimeSeries]) -> tuple[float, float]:
    """The copies of the allele in all the samples, and all the copies."""
    count = copies = 0.0
    for series in replicates:
        count += sum(series.counts.tolist())
        copies += sum(series.sizes.tolist())
    return count, copies


def frequency_and_copies(replicates: Sequence[TimeSeries]) -> tuple[float | None, int]:
    """Over all the samples. With genotype likelihoods, the frequency is the likeliest."""
    count, copies = totals(replicates)
    if not copies:
        return None, 0
    if has_likelihoods(replicates):
        return _likeliest_frequency(replicates), int(copies)
    return count / copies, int(copies)


def has_likelihoods(replicates: Sequence[TimeSeries]) -> bool:
    return GenotypeSeries in map(type, replicates)


def _likeliest_frequency(replicates: Sequence[TimeSeries]) -> float:
    """To five decimals, by a grid that closes in on it."""
    count, copies = totals([s for s in replicates if not isinstance(s, GenotypeSeries)])
    low, high = 0.0, 1.0
    for _ in range(6):
        x = np.linspace(low, high, 17)
        logs = xlogy(count, x) + xlogy(copies - count, 1 - x)
        for series in replicates:
            if isinstance(series, GenotypeSeries):
                logs += log_genotype_chances(series.likelihoods, x).sum(axis=0)
        best = logs.argmax()
        low, high = x[max(best - 1, 0)], x[min(best + 1, 16)]
    return round(float(x[best]), 5)


def weight(replicates: Sequence[TimeSeries]) -> int:
    """The memory that a locus takes in a likelihood, in samples of counts.

    Genotype likelihoods keep a row on each grid for each of their generations.
    """
    samples = 0
    for series in replicates:
        samples += len(series.sizes)
        if isinstance(series, GenotypeSeries):
            samples += 20 * len(set(series.generations.tolist()))
    return samples


def random_sample(
    loci: Iterable[Any] | Mapping[str, Any], most_loci: int, most_samples: int
) -> list[Locus]:
    """Some of the loci that may have both alleles, each as likely as any other, in one pass.

    There are fewer than `most_loci` if their `weight` would pass `most_samples`. Each locus draws a
    number, and those with the highest stay, so the same loci always give the same sample.
    """
    heap: list[tuple[float, int, Locus]] = []
    numbers: deque[float] = deque()
    threshold, room = 0.0, most_samples

    def could_stay() -> Iterator[bool]:
        for number in iter(random.Random(0).random, None):
            if number > threshold:
                numbers.append(number)
            yield number > threshold

    # A file need not parse the sites that cannot stay.
    compress = loci.compress if isinstance(loci, Skippable) else partial(_compress, loci)
    for index, locus in enumerate(compress(could_stay())):
        number, (count, copies) = numbers.popleft(), totals(locus.series)
        may_have_both = 0 < count < copies or (copies and has_likelihoods(locus.series))
        if number > threshold and may_have_both and not locus.error:
            kept = locus._replace(series=tuple(map(_copy, locus.series)))
            heapq.heappush(heap, (number, index, kept))
            room -= weight(kept.series)
            while len(heap) > most_loci or (room < 0 and len(heap) > most_loci / 20):
                threshold, _, dropped = heapq.heappop(heap)
                room += weight(dropped.series)
    return [locus for *_, locus in sorted(heap, key=lambda entry: entry[1])]


@runtime_checkable
class Skippable(Protocol):
    """Loci that have an `itertools.compress` of their own, as those of `read_counts` do."""

    def compress(self, selectors: Iterator[bool]) -> Iterator[Locus]: ...


def _compress(loci: Any, selectors: Iterator[bool]) -> Iterator[Locus]:
    return itertools.compress(as_loci(loci), selectors)


def _copy(series: TimeSeries) -> TimeSeries:
    """A reader's arrays are views, each of which would keep a whole block of its file alive."""
    copy: TimeSeries
    if isinstance(series, GenotypeSeries):
        copy = GenotypeSeries.of(series.generations, series.likelihoods.copy(), series.error)
    else:
        arrays = series.generations, series.counts.copy(), series.sizes.copy()
        copy = TimeSeries._unchecked(*arrays, series.pool, series.error)
    return copy._labelled(series._replicate)
