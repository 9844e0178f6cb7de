"""The samples of many series, arranged so that those with the same times share their work."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, xlog1py, xlogy

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.inference.series import MAX_SIZE, GenotypeSeries, TimeSeries

_UNDERFLOW = 1e-250  # A sum of chances below this has lost terms, and is done again in logarithms.


class Design:
    """Series with the same generations, pool and error: a row for each sample, a column for each.

    `codes` number the distinct pairs of a count and a size, whose chances are worked out once.
    """

    def __init__(self, series: list[TimeSeries], owners: list[int]) -> None:
        first, self.owners = series[0], np.array(owners)
        self.pool, self.error = first.pool, first.error
        counts, sizes = np.array([s.counts for s in series]), np.array([s.sizes for s in series])
        order = first.generations.argsort(kind="stable")
        order = order[sizes.max(axis=0)[order] > 0]
        self.generations = first.generations[order]
        pairs, codes = np.unique((sizes * (MAX_SIZE + 1) + counts).T[order], return_inverse=True)
        self.codes = codes.reshape(len(order), len(series))
        self.sizes, self.counts = np.divmod(pairs, MAX_SIZE + 1)
        self._tables: dict[Grid, tuple[Array, Array]] = {}

    def log_chances(self, x: Array, codes: Any = slice(None)) -> Array:
        """ln P(count | size, x), with a row for each code."""
        return log_count_chances(self.counts[codes], self.sizes[codes], x, self.pool, self.error)

    def seen(self) -> Array:
        """Whether each series holds a copy of the allele, and one of the other: two rows."""
        return np.array([self.counts, self.sizes - self.counts])[:, self.codes].max(axis=1) > 0

    def table(self, grid: Grid) -> tuple[Array, Array]:
        """The chances at the nodes, each row scaled to at most 1, and ln of the scales."""
        if grid not in self._tables:
            logs = self.log_chances(grid.nodes)
            scales = logs.max(axis=1, initial=-1e300)
            self._tables[grid] = np.exp(logs - scales[:, None]), scales
        return self._tables[grid]

    def evidence(self, column: int, stops: Array, x: Array, first: int = 0) -> Array:
        """ln of the chance of one series' samples at each of `stops`, from the `first` on."""
        codes, places = np.unique(self.codes[first:, column], return_inverse=True)
        logs = np.zeros((len(stops), len(x)))
        np.add.at(
            logs, stops.searchsorted(self.generations[first:]), self.log_chances(x, codes)[places]
        )
        return logs

    def evidence_by_stop(self, column: int, stops: Array, x: Array, first: int = 0) -> Array:
        """`evidence`, where `x` has a row of frequencies for each of `stops`."""
        codes, rows = self.codes[first:, column], stops.searchsorted(self.generations[first:])
        logs = np.zeros(x.shape)
        if self._is_binomial:  # Then each code can take its own row at once.
            np.add.at(logs, rows, self.log_chances(x[rows], codes))
        else:
            for code, row in zip(codes, rows, strict=True):
                logs[row] += self.log_chances(x[row], [code])[0]
        return logs

    @property
    def _is_binomial(self) -> bool:
        return self.pool is None


class GenotypeDesign(Design):
    """Series of genotype likelihoods. The individuals of one generation make one sample.

    Each sample of each series has a code of its own.
    """

    _is_binomial = False

    def __init__(self, series: list[GenotypeSeries], owners: list[int]) -> None:
        first, self.owners = series[0], np.array(owners)
        self.pool, self.error = None, first.error
        likelihoods, counts, sizes = (
            np.array([getattr(s, name) for s in series])
            for name in ("likelihoods", "counts", "sizes")
        )
        is_used = (np.nan_to_num(likelihoods, nan=1) != 1).any(axis=(0, 2))
        self.generations = np.unique(first.generations[is_used])
        members = [first.generations == generation for generation in self.generations]
        self._likelihoods = [likelihoods[:, each] for each in members]
        self.codes = np.arange(len(members) * len(series)).reshape(-1, len(series))
        self.counts, self.sizes = (
            np.ravel([table[:, each].sum(axis=1) for each in members]) for table in (counts, sizes)
        )
        self._tables = {}

    def log_chances(self, x: Array, codes: Any = slice(None)) -> Array:
        samples, columns = np.divmod(self.codes.ravel()[codes], self.codes.shape[1])
        logs = np.zeros((len(samples), len(x)))
        for sample in np.unique(samples):
            chosen = np.flatnonzero(samples == sample)
            likelihoods = self._likelihoods[sample]
            for part in np.array_split(chosen, 1 + len(chosen) * likelihoods.shape[1] // 2000):
                each = log_genotype_chances(likelihoods[columns[part]], _as_read(x, self.error))
                logs[part] = each.sum(axis=1)
        return logs


class Group(NamedTuple):
    """Members that are alike: each has a series of each design, and one starting frequency."""

    designs: list[Design]
    columns: np.ndarray
    """Of the series: a row for each design, and a column for each member."""

    @property
    def owners(self) -> np.ndarray:
        """The locus of each member."""
        return self.designs[0].owners[self.columns[0]]


def groups_of(designs: list[Design], shared_start: bool) -> list[Group]:
    """A member is a whole locus if its replicates share their start, and else one series."""
    if not shared_start:
        return [Group([design], np.arange(len(design.owners))[None]) for design in designs]
    loci: dict[int, list[tuple[Design, int]]] = defaultdict(list)
    for design in designs:
        for column, owner in enumerate(design.owners.tolist()):
            loci[owner].append((design, column))
    alike: dict[tuple[Design, ...], list[tuple[int, ...]]] = defaultdict(list)
    for replicates in loci.values():
        own, columns = zip(*replicates, strict=True)
        alike[own].append(columns)
    return [Group(list(own), np.transpose(columns)) for own, columns in alike.items()]


def designs_of(loci: Sequence[Sequence[TimeSeries]]) -> list[Design]:
    """A column's owner is the index of its locus. Series without a single copy are left out."""
    groups: dict[Any, tuple[list[Any], list[int]]] = defaultdict(lambda: ([], []))
    for owner, replicates in enumerate(loci):
        for series in replicates:
            genotypes = series.likelihoods.shape[1] if isinstance(series, GenotypeSeries) else 0
            key = genotypes, series.generations.tobytes(), series.pool, series.error
            members, owners = groups[key]
            members.append(series)
            owners.append(owner)
    designs = ((GenotypeDesign if key[0] else Design)(*group) for key, group in groups.items())
    return [design for design in designs if len(design.generations)]


def log_count_chances(
    counts: Array, sizes: Array, x: Array, pool: int | None, error: float
) -> Array:
    """ln P(count | size, x), with a row for each count."""
    if pool is None:
        return _log_binomial(counts, sizes, _as_read(x, error))
    copies = np.arange(pool + 1.0)
    blocks = np.array_split(x, 1 + len(x) * pool // 10**6)
    reads = _log_binomial(counts, sizes, _as_read(copies / pool, error))
    pools = (_log_binomial(copies, np.full(len(copies), pool), part) for part in blocks)
    return np.hstack([_log_product(reads, each) for each in pools])


@np.errstate(divide="ignore")
def log_genotype_chances(likelihoods: Array, x: Array) -> Array:
    """ln of the sum of L(g) Binomial(g; ploidy, x). The last axis, of g, becomes that of `x`."""
    ploidies = (~np.isnan(likelihoods)).sum(axis=-1) - 1
    logs = np.zeros((*ploidies.shape, len(x)))
    for ploidy in np.unique(ploidies[ploidies >= 0]):
        genotypes, chosen = np.arange(ploidy + 1.0), ploidies == ploidy
        binomial = _log_binomial(genotypes, np.full(ploidy + 1, ploidy), x)
        logs[chosen] = _log_product(np.log(likelihoods[chosen][:, : ploidy + 1]), binomial)
    return logs


def _as_read(x: Array, error: float) -> Array:
    return x + error * (1 - 2 * x)


def _log_binomial(counts: Array, sizes: Array, x: Array) -> Array:
    k, rest = counts[:, None], (sizes - counts)[:, None]
    choices = gammaln(k + rest + 1) - gammaln(k + 1) - gammaln(rest + 1)
    return choices + xlogy(k, x) + xlog1py(rest, -x)


@np.errstate(divide="ignore")
def _log_product(left: Array, right: Array) -> Array:
    """ln(exp(left) @ exp(right)), where each column of `right` is a distribution."""
    scales = left.max(axis=1, keepdims=True, initial=-1e300)
    sums = np.exp(left - scales) @ np.exp(right)
    logs = np.log(sums) + scales
    is_certain = right.max(axis=0) == 0  # At the two ends, where most underflows are.
    logs[:, is_certain] = left[:, right[:, is_certain].argmax(axis=0)]
    is_small = (sums < _UNDERFLOW) & ~is_certain
    for row in np.flatnonzero(is_small.any(axis=1)):
        logs[row, is_small[row]] = logsumexp(left[row, :, None] + right[:, is_small[row]], axis=0)
    return logs
