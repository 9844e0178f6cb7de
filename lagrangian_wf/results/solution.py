"""`Solution`: a distribution for each of the times asked for."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs

from lagrangian_wf._base import Array, show
from lagrangian_wf._version import __version__
from lagrangian_wf.results import storage
from lagrangian_wf.results.assembly import corrected
from lagrangian_wf.results.cells import read_only
from lagrangian_wf.results.distribution import Distribution


class Deferred:
    """A distribution whose loss, fixation and mean are known, and whose shape is built on use."""

    def __init__(self, summary: list[float], build: Callable[[], Distribution]) -> None:
        self.lost, self.fixed, self.mean = summary
        self._build = build

    @cached_property
    def distribution(self) -> Distribution:
        return corrected(self._build(), self.lost, self.fixed, self.mean)

    def __reduce__(self) -> Any:
        # What builds it may hold a user's lambda, which another process cannot receive.
        return attrs.evolve, (self.distribution,)


def _entries(entries: Iterable[Distribution | Deferred]) -> tuple[Distribution | Deferred, ...]:
    return tuple(entries)


@attrs.frozen(eq=False, repr=False)
class Solution:
    """The result of a solve. `solution[i]` is the `Distribution` at `times[i]`."""

    times: Array = attrs.field(converter=read_only)
    _entries: tuple[Distribution | Deferred, ...] = attrs.field(converter=_entries)
    error_estimate: float | None = attrs.field(default=None, kw_only=True)
    """The largest error that the solve expects of itself, or None if it made no check."""
    stats: dict[str, int] = attrs.field(factory=dict, kw_only=True)
    """Counts of the work done."""
    model: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    """The parameters, as plain data."""
    units: str = attrs.field(default="4N generations", kw_only=True)
    """What `times` count."""
    version: str = attrs.field(default=__version__, kw_only=True)
    """The release of this package that computed it."""

    @cached_property
    def lost(self) -> Array:
        """The probability that the allele is lost, at each time."""
        return read_only([entry.lost for entry in self._entries])

    @cached_property
    def fixed(self) -> Array:
        """The probability that it is fixed."""
        return read_only([entry.fixed for entry in self._entries])

    @cached_property
    def mean(self) -> Array:
        """Its mean frequency."""
        return read_only([entry.mean for entry in self._entries])

    def columns(self) -> dict[str, Array]:
        """One row a time, as `pandas.DataFrame` takes it."""
        spread = {
            name: read_only([getattr(distribution, name) for distribution in self])
            for name in ("variance", "heterozygosity")
        }
        time = "generation" if self.units == "generations" else "time"
        return {
            time: self.times,
            "lost": self.lost,
            "fixed": self.fixed,
            "mean": self.mean,
        } | spread

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to an `.npz` file, under exactly this name, for `lwf.load`."""
        header = {name: getattr(self, name) for name in storage.HEADER_FIELDS}
        storage.write(path, header, self.times, list(self))

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Distribution]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Distribution:
        try:
            entry = self._entries[operator.index(index)]
        except (TypeError, IndexError) as error:
            raise type(error)(
                f"index is {show(index)}; give a position among the {len(self)} times, "
                "such as 0 for the first or -1 for the last"
            ) from None
        return entry.distribution if isinstance(entry, Deferred) else entry

    def __repr__(self) -> str:
        error = "" if self.error_estimate is None else f"; error about {self.error_estimate:.1g}"
        return (
            f"<Solution at {len(self)} time{'s' * (len(self) != 1)}, up to {self.times[-1]:g} "
            f"(in {self.units}): lost {self.lost[-1]:.6g}, fixed {self.fixed[-1]:.6g}, "
            f"mean {self.mean[-1]:.6g}{error}>"
        )


def merged(solutions: Iterable[Solution], times: list[float]) -> Solution:
    """The results at `times`, each from whichever of the `solutions` has it."""
    found: dict[float, Distribution | Deferred] = {}
    for solution in solutions:
        found.update(zip(solution.times.tolist(), solution._entries, strict=True))
    return Solution(times, [found[time] for time in times])


def load(path: str | os.PathLike[str]) -> Solution:
    """Read what `Solution.save` wrote, in this or any earlier release."""
    header, times, distributions = storage.read(path)
    return Solution(times, distributions, **header)
