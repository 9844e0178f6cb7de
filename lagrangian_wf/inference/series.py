"""`TimeSeries`: allele counts in samples from one population over time."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count, floats, number
from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.results.cells import read_only

MAX_SAMPLES = 100_000  # In one series. Its likelihood then takes seconds.
MAX_SIZE = 10**7  # Of one sample. No grid resolves the likelihood of a larger one.
MAX_POOL = 100_000  # The chance of a sample is a sum over the copies in the pool.
MAX_PLOIDY = 1000  # A pool whose caller gives a likelihood for each count is one individual.


@attrs.frozen(init=False, eq=False, repr=False)
class TimeSeries:
    """The copies of an allele in samples from one population, at some generations.

    Parameters
    ----------
    generations : array_like
        When each sample was taken, counted forward from generation 0. They may come in any order,
        repeat, and be fractions.
    counts : array_like
        The copies of the allele in each sample.
    sizes : array_like or int
        The gene copies in each sample, which is twice the diploids, or else its reads. It may be 0.
    pool : int, optional
        For pooled sequencing: the gene copies that each sample's reads were drawn from.
    error : float
        The chance that one allele is read as the other, below 0.5.

    Examples
    --------
    >>> lwf.TimeSeries(generations=[0, 10, 20], counts=[3, 9, 14], sizes=[20, 20, 24])
    <TimeSeries: 26 of 64 copies in 3 samples, from generation 0 to 20>
    """

    generations: Array
    counts: Array
    sizes: Array
    pool: int | None
    error: float
    _replicate: str | None = attrs.field(init=False, default=None)
    """The label that a file or its flags give to the population."""

    def __init__(
        self,
        generations: ArrayLike,
        counts: ArrayLike,
        sizes: ArrayLike,
        pool: int | None = None,
        error: float = 0,
    ) -> None:
        times = _column("generations", generations)
        copies = _whole("counts", _column("counts", counts, len(times)))
        totals = floats("sizes", sizes)
        totals = _column(
            "sizes", totals if totals.ndim else np.full(len(times), totals), len(times)
        )
        _check_within(copies, _whole("sizes", totals), times)
        self.__attrs_init__(
            read_only(times), read_only(copies), read_only(totals), *noise(pool, error)
        )

    @staticmethod
    def from_genotype_likelihoods(generations: ArrayLike, likelihoods: ArrayLike) -> "TimeSeries":
        """A series of individuals whose genotypes are uncertain, as at low coverage.

        At the frequency x, an individual of ploidy m contributes the sum over g of
        L(g) Binomial(g; m, x).

        Parameters
        ----------
        generations : array_like
            When each individual lived, counted forward from generation 0.
        likelihoods : array_like
            A row for each individual: L(g), the chance of its reads if it has g = 0, 1, ..., m
            copies of the allele. These are not logarithms: give 10**GL, or 10**(-PL / 10). The
            scale of a row only adds a constant to ln L. A row of lower ploidy ends in nan, and
            that of a missing individual is all ones or all nan.

        Returns
        -------
        TimeSeries
            It keeps the `likelihoods`. Its `counts` are the likeliest genotypes, which no fit
            uses, and its `sizes` are the ploidies, or 0 where a row says nothing.

        Examples
        --------
        >>> likelihoods = [[1, 0.5, 0.001], [0.001, 0.5, 1], [0.01, 1, 0.04]]
        >>> lwf.TimeSeries.from_genotype_likelihoods([0, 80, 80], likelihoods)
        <TimeSeries: genotype likelihoods of 3 individuals, from generation 0 to 80>
        """
        times = read_only(_column("generations", generations))
        return GenotypeSeries.of(times, _likelihood_rows(likelihoods, len(times)))

    @classmethod
    def _unchecked(
        cls, generations: Array, counts: Array, sizes: Array, pool: int | None, error: float
    ) -> Self:
        """For arrays of floats that are known to be valid. They are kept, and not copied."""
        self = object.__new__(cls)
        self.__attrs_init__(generations, counts, sizes, pool, error)
        return self

    def _labelled(self, replicate: str | None) -> Self:
        """For a series that has just been made. It is changed in place."""
        object.__setattr__(self, "_replicate", replicate)
        return self

    def __repr__(self) -> str:
        pool = f", in pools of {self.pool}" if self.pool else ""
        error = f", with an error of {self.error:g}" if self.error else ""
        samples = len(self.sizes)
        return (
            f"<TimeSeries: {self.counts.sum():.0f} of {self.sizes.sum():.0f} "
            f"{'reads' if self.pool else 'copies'} in {samples} sample{'s' * (samples != 1)}, from "
            f"generation {self.generations.min():g} to {self.generations.max():g}{pool}{error}>"
        )


@attrs.frozen(init=False, eq=False, repr=False)
class GenotypeSeries(TimeSeries):  # type: ignore[override]  # It has a field more.
    """What `TimeSeries.from_genotype_likelihoods` makes. Each individual is one sample."""

    likelihoods: Array

    @classmethod
    def of(cls, generations: Array, likelihoods: Array, error: float = 0.0) -> Self:
        """For arrays of floats that are known to be valid. They are kept, and not copied."""
        is_given = ~np.isnan(likelihoods)
        filled = np.where(is_given, likelihoods, likelihoods[:, :1])
        is_informative = filled.max(axis=1) > filled.min(axis=1)
        calls, ploidies = (
            read_only(np.where(is_informative, column, 0.0))
            for column in (filled.argmax(axis=1), is_given.sum(axis=1) - 1)
        )
        self = object.__new__(cls)
        self.__attrs_init__(generations, calls, ploidies, None, error, read_only(likelihoods))
        return self

    def __repr__(self) -> str:
        individuals = len(self.sizes)
        return (
            f"<TimeSeries: genotype likelihoods of {individuals} "
            f"individual{'s' * (individuals != 1)}, from generation {self.generations.min():g} "
            f"to {self.generations.max():g}>"
        )


class Locus(NamedTuple):
    """One site of a file, as `read_counts` yields it and `scan` takes it."""

    name: str
    series: tuple[TimeSeries, ...]
    """One for each replicate. There is none if the site could not be read."""
    allele: str | None = None
    """The allele that is counted, if the file names it."""
    warning: str = ""
    error: str = ""
    chromosome: str | None = None
    position: int | None = None
    is_allele_chosen: bool = False
    """Whether the reader chose `allele`, as in a .sync file. A row then has it beside the name."""


def noise(pool: Any, error: Any) -> tuple[int | None, float]:
    """`pool` and `error`, checked."""
    if number("error", error, 0, 1) >= 0.5:
        raise ValueError(
            invalid("error", error, "give the chance of a miscall, from 0 to under 0.5")
        )
    return None if pool is None else count("pool", pool, 1, MAX_POOL), float(error)


def as_list(series: TimeSeries | Locus | Iterable[TimeSeries]) -> list[TimeSeries]:
    """What a function does with its `series` argument."""
    if isinstance(series, Locus):
        if series.error:
            raise ValueError(series.error)
        return list(series.series)
    found = list(series) if isinstance(series, Iterable) else [series]
    if not found or not all(isinstance(each, TimeSeries) for each in found):
        fix = "give a TimeSeries(generations, counts, sizes), or a list of one or more"
        raise TypeError(invalid("series", series, fix))
    return found


def _column(name: str, values: ArrayLike, length: int | None = None) -> Array:
    array = np.atleast_1d(floats(name, values))
    if array.ndim != 1 or not 1 <= len(array) <= MAX_SAMPLES:
        text = "{argument} has shape {shape}; give a flat list, of 1 to {most:,} samples"
        raise ValueError(Message(text, argument=Name(name), shape=array.shape, most=MAX_SAMPLES))
    if length not in (None, len(array)):
        text = "{argument} has {found} entries and {generations} has {length}; give one a sample"
        raise ValueError(Message(text, argument=Name(name), found=len(array), length=length))
    if (bad := ~((array >= 0) & np.isfinite(array))).any():
        fix = "give a size of 0 for a sample that is missing"
        if name == "generations":
            fix = "count them forward from generation 0, which may be that of the oldest sample"
        text = "{argument} holds {value:g}; give finite numbers of at least 0, and " + fix
        raise ValueError(Message(text, argument=Name(name), value=array[bad][0]))
    return array


def _likelihood_rows(likelihoods: ArrayLike, individuals: int) -> Array:
    rows = floats("likelihoods", likelihoods)
    if rows.ndim != 2 or len(rows) != individuals or not 2 <= rows.shape[1] <= MAX_PLOIDY + 1:
        text = (
            "{likelihoods} has shape {shape}; give a row for each of the {length} {generations}, "
            "with a column for 0, 1, ... copies of the allele, up to {most}"
        )
        raise ValueError(Message(text, shape=rows.shape, length=individuals, most=MAX_PLOIDY))
    is_given = ~np.isnan(rows)

    def refuse(is_bad: Any, fix: str) -> None:
        if is_bad.any():
            text = "row {row} of {likelihoods} is {value!r}; " + fix
            raise ValueError(Message(text, row=is_bad.argmax(), value=rows[is_bad.argmax()]))

    fix = "give finite chances of at least 0, and no logarithms: 10**GL, or 10**(-PL / 10)"
    refuse(((rows < 0) | np.isinf(rows)).any(axis=1), fix)
    # In Phred's scale a row is whole numbers, the least of which is 0.
    if not (rows % 1 > 0).any() and not (np.fmin.reduce(rows, axis=1) > 0).any():
        refuse((rows > 1).any(axis=1), "these look like PL, so give 10**(-PL / 10)")
    fix = "give nan only at the end of a row, for a lower ploidy, or in all of it"
    refuse((is_given[:, 1:] > is_given[:, :-1]).any(axis=1), fix)
    fix = "no genotype is possible, so give ones if the individual is missing"
    refuse(is_given[:, 0] & ~(rows > 0).any(axis=1), fix)
    return rows


def _whole(name: str, values: Array) -> Array:
    whole = values.round()
    if (bad := (np.abs(values - whole) > 1e-9 * whole) | (whole > MAX_SIZE)).any():
        text = "{argument} holds {value:g}; give whole numbers of copies, up to {most:,}"
        if values.max() <= 1:
            text += ". These look like frequencies: multiply each by the size of its sample"
        raise ValueError(Message(text, argument=Name(name), value=values[bad][0], most=MAX_SIZE))
    values[:] = whole
    return values


def _check_within(counts: Array, sizes: Array, generations: Array) -> None:
    if (over := counts > sizes).any():
        cause = "a size counts gene copies, which is twice the diploids"
        if (counts >= sizes).all():
            cause = "no count is below its size, so the two may be swapped"
        i = over.argmax()
        text = (
            "{counts} holds {k:.0f} at generation {g:g}, where {sizes} holds only {n:.0f}; " + cause
        )
        raise ValueError(Message(text, k=counts[i], g=generations[i], n=sizes[i]))
