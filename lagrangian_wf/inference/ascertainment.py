"""Which sites a file leaves out, and the chance of that under a model.

Nearly every file leaves out the sites that show one allele, and many were filtered by the frequency
of the rarer allele too. The loci that are left show how.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.inference.loci import totals
from lagrangian_wf.inference.samples import log_count_chances
from lagrangian_wf.inference.series import GenotypeSeries, TimeSeries

# A filter is taken to lie above this share of the loci. Any stricter one than the true is as valid,
# and a few sites may be under the true one, as when some samples were dropped after it.
_STRAYS = 0.01
_REPRESENTATIVES, _MANY_COPIES = 12, 50


class FrequencyFilter:
    """The least frequency and count of the rarer allele, as the loci themselves show them.

    A `least` frequency that is higher takes its place.
    """

    def __init__(self, loci: Sequence[Sequence[TimeSeries]], least: float = 0.0) -> None:
        counts, copies = np.transpose([totals(locus) for locus in loci])
        rarer = np.minimum(counts, copies - counts)
        self.frequency = max(float(np.quantile(rarer / copies, _STRAYS, method="lower")), least)
        count = np.quantile(rarer, _STRAYS, method="lower")
        fewest = np.maximum(np.ceil(self.frequency * copies - 1e-9), count).astype(int)
        self.is_in_effect = bool(np.median(fewest) > 1)
        self.passes = (rarer >= fewest) | (not self.is_in_effect)
        # The chance of passing changes little with the sample sizes, so a few loci stand for all.
        # It changes still less where the filter asks for many copies.
        number = int(np.ceil(_REPRESENTATIVES * min(_MANY_COPIES / np.median(fewest + 1), 1)))
        ranks = np.empty(len(loci), dtype=int)
        ranks[order := copies.argsort(kind="stable")] = np.arange(len(loci))
        middles = order[(2 * np.arange(number) + 1) * len(loci) // (2 * number)]
        chosen, places = distinct_sizes([loci[i] for i in middles])
        self._totals = [[_Totals(series, fewest[i]) for series in loci[i]] for i in middles[chosen]]
        self.representative = places[ranks * number // len(loci)]

    def chances_left_out(
        self, solver: Collocation, unit: float, shared_start: bool
    ) -> Callable[[Array], Array]:
        """From a start, as a row, to the chance that each representative fails the filter."""
        members = []
        for locus in self._totals:
            each = [series.chances(solver, unit) for series in locus]
            members.append([reduce(_added, each)] if shared_start else each)

        def chances(row: Array) -> Array:
            averaged = ([each @ row for each in own] for own in members)
            return np.array([reduce(_added, own).sum() for own in averaged])

        return chances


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


class _Totals:
    """The totals under `limit` that all the samples of a series could hold."""

    def __init__(self, series: TimeSeries, limit: int) -> None:
        generations, sizes = series.generations[series.sizes > 0], series.sizes[series.sizes > 0]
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
