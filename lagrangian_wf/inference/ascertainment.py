"""Which sites a file leaves out, and the chance of that under a model.

Nearly every file leaves out the sites that show one allele, and many were filtered by the frequency
of the rarer allele too, in all the samples or in the first. The loci that are left show how.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.inference.loci import has_likelihoods, totals
from lagrangian_wf.inference.samples import log_count_chances
from lagrangian_wf.inference.series import GenotypeSeries, TimeSeries

# A filter is taken to lie above this share of the loci. Any stricter one than the true is as valid,
# and a few sites may be under the true one, as when some samples were dropped after it.
_STRAYS = 0.01
_REPRESENTATIVES, _MANY_COPIES = 12, 50


class FrequencyFilter:
    """The least frequency and count of the rarer allele, as the loci themselves show them.

    There is one for all the samples together, where a `least` frequency that is higher takes its
    place. There is another for the founders: the samples of generation 0 from one population.
    """

    def __init__(
        self, loci: Sequence[Sequence[TimeSeries]], shared_start: bool, least: float = 0.0
    ) -> None:
        counts, copies = np.transpose([totals(locus) for locus in loci])
        frequency, fewest, passes = _threshold(counts, copies, least)
        self.founders_frequency, fewest_founders, founders_pass = _threshold(
            *np.transpose([_totals_of_founders(locus, shared_start) for locus in loci])
        )
        self.frequency = frequency if np.median(fewest) > 1 else 0.0
        self.is_in_effect = bool(self.frequency or self.founders_frequency)
        self.passes = (passes & founders_pass) | (not self.is_in_effect)
        fewest = np.maximum(fewest, fewest_founders)
        # The chance of passing changes little with the sample sizes, so a few loci stand for all.
        # It changes still less where the filter asks for many copies.
        number = int(np.ceil(_REPRESENTATIVES * min(_MANY_COPIES / np.median(fewest + 1), 1)))
        kept = np.flatnonzero(self.passes)
        ranks = np.empty(len(kept), dtype=int)
        ranks[order := copies[kept].argsort(kind="stable")] = np.arange(len(kept))
        middles = kept[order[(2 * np.arange(number) + 1) * len(kept) // (2 * number)]]
        chosen, places = distinct_sizes([loci[i] for i in middles])
        self.representative = places[ranks * number // len(kept)]
        """That of each locus which passes."""
        self._members = [
            [
                _Member(replicates, fewest[i], fewest_founders[i])
                for replicates in ([loci[i]] if shared_start else zip(loci[i], strict=True))
            ]
            for i in middles[chosen]
        ]

    def chances_left_out(
        self, solver: Collocation, unit: float, by_founders: bool = True
    ) -> Callable[[Array], Array]:
        """From a start, as a row, to the chance that each representative fails the filter."""
        members = [
            [each.chances(solver, unit, by_founders) for each in own] for own in self._members
        ]

        def chances(row: Array) -> Array:
            averaged: Iterable[list[Array]] = ([each @ row for each in own] for own in members)
            return np.array([reduce(_added, own).sum() for own in averaged])

        return chances


def _threshold(counts: Array, copies: Array, least: float = 0.0) -> tuple[float, Any, Any]:
    """The least frequency of the rarer allele, each locus's fewest copies, and if it has them."""
    rarer = np.minimum(counts, copies - counts)
    frequency = float(np.quantile(rarer / np.maximum(copies, 1), _STRAYS, method="lower"))
    frequency, count = max(frequency, least), np.quantile(rarer, _STRAYS, method="lower")
    fewest = np.maximum(np.ceil(frequency * copies - 1e-9), count).astype(int)
    return frequency, fewest, rarer >= fewest


def _totals_of_founders(locus: Sequence[TimeSeries], shared_start: bool) -> tuple[float, float]:
    """None count if replicates start apart, or if genotype likelihoods leave them uncertain."""
    if (len(locus) > 1 and not shared_start) or has_likelihoods(locus):
        return 0.0, 0.0
    count = copies = 0.0
    for series in locus:
        is_founder = series.generations == 0
        count, copies = count + series.counts @ is_founder, copies + series.sizes @ is_founder
    return count, copies


def distinct_sizes(loci: Sequence[Sequence[TimeSeries]]) -> tuple[np.ndarray, np.ndarray]:
    """The first locus with each set of sample times and sizes, and which set each locus has."""
    numbers: dict[object, int] = {}
    keys = (
        tuple((s.generations.tobytes(), s.sizes.tobytes(), s.pool, s.error) for s in locus)
        for locus in loci
    )
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return np.unique(places, return_index=True)[1], places


def with_one_allele(series: TimeSeries, allele: int) -> TimeSeries:
    """The same samples with no copy of the allele, for 0, or with nothing else, for 1."""
    sizes = series.sizes
    return TimeSeries._unchecked(
        series.generations, allele * sizes, sizes, series.pool, series.error
    )


@np.errstate(divide="ignore")
def log_chances_if_one_allele(locus: Sequence[TimeSeries]) -> Array:
    """Of a locus's reads, if nobody has the allele and if nobody has the other.

    Counts that show both rule that out, but genotype likelihoods do not.
    """
    logs = np.zeros(2)
    for series in locus:
        if not isinstance(series, GenotypeSeries):
            return logs - np.inf
        rows = series.likelihoods
        ends = rows[:, 0], rows[np.arange(len(rows)), series.sizes.astype(int)]
        logs += np.nansum(np.log(ends), axis=1)
    return logs


class _Member:
    """Series that start from one frequency, and the totals under `limit` that they could hold.

    Where the founders hold under `fewest_founders`, the site is left out whatever comes later, so
    the total counts as theirs alone.
    """

    def __init__(self, replicates: Sequence[TimeSeries], limit: int, fewest_founders: int) -> None:
        self._founders = [_Totals(each, each.generations == 0, limit) for each in replicates]
        self._later = [_Totals(each, each.generations > 0, limit) for each in replicates]
        self._is_too_few = np.arange(limit)[:, None] < fewest_founders

    def chances(self, solver: Collocation, unit: float, by_founders: bool) -> Array:
        """As `_Totals.chances`. Unless `by_founders`, their filter is ignored."""
        founders, later = (
            reduce(_added, (each.chances(solver, unit) for each in part))
            for part in (self._founders, self._later)
        )
        too_few: Array = founders * (self._is_too_few & by_founders)
        return too_few + _added(founders - too_few, later)


class _Totals:
    """The totals under `limit` that the chosen samples of a series could hold."""

    def __init__(self, series: TimeSeries, is_chosen: np.ndarray, limit: int) -> None:
        is_chosen = is_chosen & (series.sizes > 0)
        generations, sizes = series.generations[is_chosen], series.sizes[is_chosen]
        if series.pool is None:  # Samples of one generation are then one sample.
            generations, places = np.unique(generations, return_inverse=True)
            sizes = np.bincount(places, sizes).astype(float)
        order = generations.argsort()
        self._generations, self._sizes = np.append(0, generations[order]), sizes[order]
        self._series, self._limit = series, limit
        self._tables: dict[Grid, list[Array]] = {}

    def chances(self, solver: Collocation, unit: float) -> Array:
        """The axes are the allele that is counted, the total, and the node in generation 0."""
        times = self._generations / unit
        chances: Array = np.zeros((2, self._limit, solver.grid.points))
        chances[:, 0] = 1
        for i, table in reversed(list(enumerate(self._of_each_sample(solver.grid)))):
            # The nodes are symmetric about 1/2, so the other allele has the chances in reverse.
            chances = _added(chances, np.array([table, table[:, ::-1]]))
            if times[i] < times[i + 1]:
                chances = chances @ solver.transition(times[i], times[i + 1])[0].T
        return chances

    def _of_each_sample(self, grid: Grid) -> list[Array]:
        """The chances of its counts at the nodes."""
        if len(self._sizes) and grid not in self._tables:
            lengths = np.minimum(self._limit, self._sizes + 1).astype(int)
            counts, sizes = (
                np.concatenate(list(map(np.arange, lengths))),
                self._sizes.repeat(lengths),
            )
            logs = log_count_chances(
                counts, sizes, grid.nodes, self._series.pool, self._series.error
            )
            self._tables[grid] = np.split(np.exp(logs), lengths.cumsum()[:-1])
        return self._tables.get(grid, [])


def _added(first: Array, second: Array) -> Array:
    """The chances of the sum of two independent totals, along axis 1 and as far as `first` goes."""
    limit = first.shape[1]
    one, other = (np.fft.rfft(each, 2 * limit, axis=1) for each in (first, second))
    return np.fft.irfft(one * other, axis=1)[:, :limit]
