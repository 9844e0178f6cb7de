"""When a file's samples were taken, and how: what turns its counts into `TimeSeries`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._base import Array, floats, positive
from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.inference.series import MAX_SAMPLES, GenotypeSeries, Locus, TimeSeries, noise
from lagrangian_wf.results.cells import read_only
from lagrangian_wf.tables.text import TextFile

# Ages "before present" count from 1950, so a modern sample may have one a little below 0.
_YOUNGEST = -100


def refuse_unused(reason: str, **arguments: object) -> None:
    """Raise if any of these arguments is given, since it would have no effect."""
    for name, value in arguments.items():
        if value is not None:
            text = "{argument} is given, but {reason}; leave it out"
            raise ValueError(Message(text, argument=Name(name), reason=reason))


@attrs.frozen
class Dates:
    """The generation of each sample, and what generation 0 is."""

    generations: Array
    origin: str
    start: float | None
    """The generations from generation 0 to the present, if they are known."""


@attrs.frozen(kw_only=True)
class Sampling:
    """The arguments of `read_counts` that every format shares."""

    generations: Any
    years_ago: Any
    generation_time: float | None
    start: float | None
    replicates: Any
    pool: int | None
    error: float
    warnings: list[str] = attrs.field(factory=list)
    """What to warn of."""

    @classmethod
    def checked(cls, *, pool: Any, error: Any, **given: Any) -> "Sampling":
        for name in ("generation_time", "start"):
            given[name] = None if given[name] is None else positive(name, given[name])
        pool, error = noise(pool, error)
        return cls(pool=pool, error=error, **given)

    def refuse(self, reason: str, *names: str) -> None:
        refuse_unused(reason, **{name: getattr(self, name) for name in names})

    def from_generations(self, generations: Array) -> Dates:
        self.refuse("the times are already in generations", "generation_time")
        first = generations.min()
        if self.start is None:
            numbered = f", which was given as generation {first:.10g}" if first else ""
            return Dates(generations - first, f"the oldest sample{numbered}", None)
        if first < 0:
            text = "a sample is at generation {first:g}; count forward from {start}, which is 0"
            raise ValueError(Message(text, first=first))
        return Dates(generations, f"{self.start:.10g} generations ago", self.start)

    def from_years(self, ages: Array) -> Dates:
        """Rounded to whole generations from the oldest sample."""
        if self.generation_time is None:
            text = (
                "{generation_time} is missing; give the years in a generation, to convert the ages"
            )
            raise ValueError(Message(text))
        if ages.min() < _YOUNGEST:
            raise ValueError(
                f"a sample has the age {ages.min():g}; give years before the present, which count "
                "back, and not calendar years"
            )
        if ages.min() < 0:
            self.warnings.append(
                f"a sample has the age {ages.min():g}, which is taken to be after 1950; if that "
                "stands for an unknown age, write NA"
            )
        oldest = ages.max()
        generations = np.rint((oldest - ages) / self.generation_time)
        ago = float(np.rint(oldest / self.generation_time))
        rate = f"at {self.generation_time:g} years a generation"
        if self.start is None:
            return Dates(generations, f"the oldest sample, {oldest:.10g} years ago, {rate}", ago)
        if self.start < ago:
            fix = "give at least {ago:.10g}, the age of the oldest sample in generations"
            raise ValueError(invalid("start", self.start, fix, ago=ago))
        origin = f"{self.start:.10g} generations ago, {rate}"
        return Dates(generations + (self.start - ago), origin, self.start)

    def of_columns(self, file: TextFile, columns: int, what: str) -> "Columns":
        """For a file that has `columns` samples side by side, and does not say when they are."""
        if columns > MAX_SAMPLES:
            raise ValueError(f"{file.name} has {columns:,} {what}; keep at most {MAX_SAMPLES:,}")
        found = f"{file.name} has {columns:,} {what}"
        if self.generations is None and self.years_ago is None:
            text = (
                "{found}, and does not say when they were taken; give {generations}, counted "
                "forward, or {years_ago} with {generation_time}"
            )
            raise ValueError(Message(text, found=found))
        if self.generations is not None:
            self.refuse("the generations are given too", "years_ago")
        name = "years_ago" if self.generations is None else "generations"
        times = np.atleast_1d(floats(name, getattr(self, name)))
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError(invalid(name, times, "give a flat list of finite numbers"))
        labels = np.zeros(columns) if self.replicates is None else np.ravel(self.replicates)
        for argument, length in ((name, len(times)), ("replicates", len(labels))):
            if length != columns:
                text = "{argument} has {length} entries, but {found}; give one for each"
                raise ValueError(Message(text, argument=Name(argument), length=length, found=found))
        dates = self.from_years(times) if name == "years_ago" else self.from_generations(times)
        distinct = dict.fromkeys(labels.tolist())
        groups = [np.flatnonzero(labels == label) for label in distinct]
        steps = np.concatenate([np.diff(dates.generations[group]) for group in groups])
        if steps.any() and (steps <= 0).all():
            file.warnings["order"] = Message(
                "the samples are taken to run from the newest to the oldest, since {generations} "
                "count forward and {years_ago} count back"
            )
        if self.replicates is None and len(set(times)) < columns:
            file.warnings["repeats"] = Message(
                "samples of the same time are taken to be from one population; if they are not, "
                "give {replicates}"
            )
        return Columns(dates, groups, self.pool, self.error, list(map(str, distinct)))


@attrs.frozen
class Columns:
    """Samples that every locus of a file shares."""

    dates: Dates
    replicates: list[Any]
    """The columns of each."""
    pool: int | None
    error: float
    labels: Sequence[str | None] = (None,)
    """Those of the replicates."""
    _generations: list[Array] = attrs.field(init=False)

    @_generations.default
    def _of_each_replicate(self) -> list[Array]:
        return [read_only(self.dates.generations[columns]) for columns in self.replicates]

    def series(self, counts: NDArray[Any], sizes: NDArray[Any]) -> Iterator[tuple[TimeSeries, ...]]:
        """Those of each locus, from valid arrays that have a row for each."""

        def of_replicate(generations: Array, columns: Any, label: Any) -> Iterator[TimeSeries]:
            own = (read_only(np.ascontiguousarray(a[:, columns])) for a in (counts, sizes))
            for copies, totals in zip(*own, strict=True):
                series = TimeSeries._unchecked(generations, copies, totals, self.pool, self.error)
                yield series._labelled(label)

        return zip(*map(of_replicate, self._generations, self.replicates, self.labels), strict=True)

    def genotype_series(self, likelihoods: Array) -> Iterator[tuple[TimeSeries, ...]]:
        """Those of each locus, from valid likelihoods by locus, individual and genotype."""
        replicates = list(zip(self._generations, self.replicates, self.labels, strict=True))
        for locus in likelihoods:
            yield tuple(
                GenotypeSeries.of(generations, locus[columns], self.error)._labelled(label)
                for generations, columns, label in replicates
            )


@attrs.frozen(repr=False, eq=False)
class Counts:
    """The loci of one or more files. It can be iterated over more than once, and has a length.

    Attributes
    ----------
    name, kind : str
        The file, and the format that it was found to have.
    samples, replicates : int
        Of a locus. In a long table, those of the locus that has the most.
    span : (float, float)
        The generations of the oldest sample and of the newest.
    start : float or None
        The generations from generation 0 to the present, if ages or `start` tell.
    """

    name: str
    kind: str
    samples: int
    replicates: int
    _dates: Dates
    _length: int
    _loci: Callable[[Iterator[bool]], Iterator[Locus]]
    _labels: Sequence[str] = ()
    """The header's names for the samples, where only their order says when they were taken."""

    @classmethod
    def joined(cls, parts: Sequence["Counts"]) -> "Counts":
        """The loci of each file in turn. Their generations must count from one origin."""
        first = parts[0]
        if len(parts) == 1:
            return first

        def loci(wanted: Iterator[bool]) -> Iterator[Locus]:
            for part in parts:
                for locus in part.compress(wanted):
                    error = locus.error and f"{part.name}, {locus.error}"
                    yield locus._replace(error=error) if error else locus

        return cls(
            f"{first.name} and {len(parts) - 1:,} more file{'s' * (len(parts) > 2)}",
            first.kind,
            max(part.samples for part in parts),
            max(part.replicates for part in parts),
            attrs.evolve(first._dates, generations=np.ravel([part.span for part in parts])),
            sum(map(len, parts)),
            loci,
        )

    @property
    def span(self) -> tuple[float, float]:
        return float(self._dates.generations.min()), float(self._dates.generations.max())

    @property
    def start(self) -> float | None:
        return self._dates.start

    def __iter__(self) -> Iterator[Locus]:
        return self._loci(repeat(True))

    def compress(self, selectors: Iterator[bool]) -> Iterator[Locus]:
        """As `itertools.compress`, without parsing the samples of the other loci."""
        return self._loci(selectors)

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        loci = "1 locus" if len(self) == 1 else f"{len(self):,} loci"
        samples = f"{self.samples:,} sample{'s' * (self.samples != 1)}"
        replicates = f" in {self.replicates:,} replicates" if self.replicates > 1 else ""
        first, last = self.span
        return (
            f"<{self.name}: {self.kind}; {loci}; {samples}{replicates}, from generation "
            f"{first:.10g} to {last:.10g}\nGeneration 0 is {self._dates.origin}>"
        )
