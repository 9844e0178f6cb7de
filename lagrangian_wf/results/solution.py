"""`Solution`: a distribution for each of the times asked for."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from lagrangian_wf._base import Array, show
from lagrangian_wf._version import __version__
from lagrangian_wf.results import storage
from lagrangian_wf.results.cells import read_only
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.summary import COLUMNS, summary_of


@attrs.frozen(eq=False)
class Deferred:
    """A distribution whose summary is known, and which is built on use, so that it takes no room.

    `build` holds all that it needs as numbers. It does not read the model again.
    """

    summary: Array
    build: Callable[[], Distribution]

    def __reduce__(self) -> Any:
        return attrs.evolve, (self.build(),)  # `build` may be a closure, which cannot be pickled.


Entry: TypeAlias = Distribution | Deferred


def distribution_of(entry: Entry) -> Distribution:
    return entry.build() if isinstance(entry, Deferred) else entry


def summaries_of(entries: Iterable[Entry], margins: Iterable[float]) -> Array:
    """A row for each entry. A deferred one has the margin that it was made with."""
    return np.array(
        [
            entry.summary if isinstance(entry, Deferred) else summary_of(entry, margin)
            for entry, margin in zip(entries, margins, strict=True)
        ]
    )


def _entries(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    return tuple(entries)


@attrs.frozen(eq=False, repr=False)
class Solution:
    """The result of a solve. `solution[i]` is the `Distribution` at `times[i]`.

    Attributes
    ----------
    times : ndarray
        The output times, in `units`: "4N generations", or "generations" from a `Population`.
    lost, fixed, mean : ndarray
        The probabilities of loss and of fixation, and the mean frequency, at each time.
    error_estimate : float or None
        The largest error that the solve expects at any time, or None if it made no check.
    given : str or None
        The condition that the distributions are under, as `solve` took it.
    stats : dict
        Counts of the work done. From `solve`, also the `methods` that gave each time.
    model : dict
        The parameters, as plain data.
    version : str
        The release of this package that computed it.

    Examples
    --------
    >>> solution = lwf.solve(lwf.Drift(), initial=0.1, times=[0.1, 1])
    >>> solution.lost.round(3), solution.stats["methods"]
    (array([0.343, 0.863]), ['particles', 'particles'])
    """

    times: Array = attrs.field(converter=read_only)
    _entries: tuple[Entry, ...] = attrs.field(converter=_entries)
    error_estimate: float | None = attrs.field(default=None, kw_only=True)
    stats: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    model: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    units: str = attrs.field(default="4N generations", kw_only=True)
    version: str = attrs.field(default=__version__, kw_only=True)
    _last_read: list[tuple[Entry, Distribution] | None] = attrs.field(
        factory=lambda: [None], init=False
    )

    @property
    def given(self) -> str | None:
        return self.model.get("given")

    @cached_property
    def lost(self) -> Array:
        """The probability that the allele is lost, at each time."""
        return self._column("lost")

    @cached_property
    def fixed(self) -> Array:
        """The probability that it is fixed."""
        return self._column("fixed")

    @cached_property
    def mean(self) -> Array:
        """Its mean frequency."""
        return self._column("mean")

    def columns(self) -> dict[str, Array]:
        """A table with one row a time, as `pandas.DataFrame` takes it.

        Returns
        -------
        dict of ndarray
            `time` or `generation`, `lost`, `fixed`, `mean`, `variance` and `heterozygosity`.

        Examples
        --------
        >>> lwf.solve(lwf.Drift(), 0.5, [0, 0.5]).columns()["heterozygosity"].round(4)
        array([0.5   , 0.1839])
        """
        time = "generation" if self.units == "generations" else "time"
        return {time: self.times} | {name: self._column(name) for name in COLUMNS}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to an `.npz` file, for `lwf.load`.

        Parameters
        ----------
        path : str or path
            The file's exact name. If writing fails, an older file of that name is left whole.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lwf.solve(lwf.Drift(), 0.1, [1]).save(f"{folder}/run.npz")
        """
        header = {name: getattr(self, name) for name in storage.HEADER_FIELDS}
        storage.write(path, header, self.times, map(distribution_of, self._entries))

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
        # A loop may well ask for the same one again and again.
        if (last := self._last_read[0]) is None or last[0] is not entry:
            last = self._last_read[0] = entry, distribution_of(entry)
        return last[1]

    def __repr__(self) -> str:
        error = "" if self.error_estimate is None else f"; error about {self.error_estimate:.1g}"
        given = f", given {self.given}" if self.given else ""
        return (
            f"<Solution at {len(self)} time{'s' * (len(self) != 1)}, up to {self.times[-1]:g} "
            f"(in {self.units}){given}: lost {self.lost[-1]:.6g}, fixed {self.fixed[-1]:.6g}, "
            f"mean {self.mean[-1]:.6g}{error}>"
        )

    def _column(self, name: str) -> Array:
        index = COLUMNS.index(name)
        return read_only(
            [
                entry.summary[index] if isinstance(entry, Deferred) else getattr(entry, name)
                for entry in self._entries
            ]
        )


def _from_file(header: dict[str, Any], times: Array, distributions: list[Entry]) -> Solution:
    return Solution(times, distributions, **{name: header[name] for name in storage.HEADER_FIELDS})


storage.KINDS[None] = storage.Kind(storage.FORMAT, storage.pack, storage.unpack, _from_file)


def load(path: str | os.PathLike[str]) -> Solution | Any:
    """Read what `Solution.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The `.npz` file.

    Returns
    -------
    Solution
        That of `lwf.alleles`, if the file is of several alleles.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lwf.solve(lwf.Drift(), 0.1, [1]).save(f"{folder}/run.npz")
    ...     lwf.load(f"{folder}/run.npz").lost.round(3)
    array([0.863])
    """
    return storage.read(path)
