"""`Solution`: a distribution of several alleles for each of the times asked for, and its file.

docs/storage.md describes the format.
"""

import operator
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs

from lagrangian_wf._base import Array, show
from lagrangian_wf._version import __version__
from lagrangian_wf.alleles.distribution import Distribution, at_point
from lagrangian_wf.alleles.measures import Point, Row, Series
from lagrangian_wf.alleles.polynomials import row_length
from lagrangian_wf.alleles.samples import all_counts
from lagrangian_wf.results import storage
from lagrangian_wf.results.cells import read_only

KIND, FORMAT = "alleles", 2


def _tuple(distributions: Iterable[Distribution]) -> tuple[Distribution, ...]:
    return tuple(distributions)


@attrs.frozen(eq=False, repr=False)
class Solution:
    """The result of a solve for several alleles. `solution[i]` is the `Distribution` at `times[i]`.

    Attributes
    ----------
    times : ndarray
        The output times, in `units`: "4N generations", or "generations" from a `Population`.
    lost, fixed, mean : ndarray
        The probabilities of loss and of fixation, and the mean frequency, with a row for each time
        and a column for each allele.
    names : tuple of str or None
        Those that a `Population` has given to the alleles.
    error_estimate : float
        The largest error that the solve expects at any time.
    stats : dict
        The highest `degree` of the polynomials, and the number of `runs`.
    model : dict
        The parameters, as plain data.
    version : str
        The release of this package that computed it.

    Examples
    --------
    >>> lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2, 10]).fixed.round(3)
    array([[0.001, 0.005, 0.036],
           [0.2  , 0.3  , 0.5  ]])
    """

    _is_for_several_alleles = True  # Tells `plot.history`, which does not import this package.

    times: Array = attrs.field(converter=read_only)
    _distributions: tuple[Distribution, ...] = attrs.field(converter=_tuple)
    error_estimate: float = attrs.field(default=0.0, kw_only=True)
    stats: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    model: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    units: str = attrs.field(default="4N generations", kw_only=True)
    version: str = attrs.field(default=__version__, kw_only=True)

    @property
    def names(self) -> tuple[str, ...] | None:
        return self[0].names

    @cached_property
    def lost(self) -> Array:
        """The probability that each allele is absent, a row for each time."""
        return read_only([d.lost for d in self])

    @cached_property
    def fixed(self) -> Array:
        """The probability that each is the only one."""
        return read_only([d.fixed for d in self])

    @cached_property
    def mean(self) -> Array:
        """Their mean frequencies."""
        return read_only([d.mean for d in self])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to an `.npz` file, for `lwf.load`.

        Parameters
        ----------
        path : str or path
            The file's exact name. If writing fails, an older file of that name is left whole.

        Examples
        --------
        >>> lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2]).save("run.npz")
        >>> lwf.load("run.npz").lost.round(3)
        array([[0.316, 0.165, 0.036]])
        """
        header = {name: getattr(self, name) for name in storage.HEADER_FIELDS}
        storage.write(path, header | {"kind": KIND, "names": self.names}, self.times, self)

    def __len__(self) -> int:
        return len(self._distributions)

    def __iter__(self) -> Iterator[Distribution]:
        return iter(self._distributions)

    def __getitem__(self, index: int) -> Distribution:
        try:
            return self._distributions[operator.index(index)]
        except (TypeError, IndexError) as error:
            raise type(error)(
                f"index is {show(index)}; give a position among the {len(self)} times, "
                "such as 0 for the first or -1 for the last"
            ) from None

    def __repr__(self) -> str:
        return (
            f"<Solution at {len(self)} time{'s' * (len(self) != 1)}, up to {self.times[-1]:g} "
            f"(in {self.units}), for {self[-1]._summary()}; error about {self.error_estimate:.1g}>"
        )


def _pack(d: Distribution) -> dict[str, Any]:
    if isinstance(series := d._measure, Point):
        return {"point": series.x}
    return {
        "faces": d._masses,
        "samples": d._chances,
        "present": series.present,
        "degrees": [series.fine.degree, series.coarse.degree],
        "fine": series.fine.means,
        "coarse": series.coarse.means,
        "powers": series.powers,
        "age": series.age,
        "tolerance": series.tolerance,
    }


def _unpack(arrays: dict[str, Array]) -> Distribution:
    if "point" in arrays:
        return at_point(arrays["point"])
    present = tuple(map(int, arrays["present"]))
    rows = [
        Row(present, int(degree), arrays[name])
        for name, degree in zip(("fine", "coarse"), arrays["degrees"], strict=True)
    ]
    age, tolerance = float(arrays["age"]), float(arrays["tolerance"])
    series = Series(rows[0], rows[1], arrays["powers"], age, tolerance)
    d = Distribution(arrays["faces"], arrays["samples"], series)
    fits = all(row.means.shape == (row_length(len(present), row.degree),) for row in rows)
    if not (fits and len(d._chances) == len(all_counts(d._alleles))):
        raise ValueError("the arrays do not fit the degrees")
    return d


def _from_file(header: dict[str, Any], times: Array, distributions: list[Distribution]) -> Solution:
    names = header["names"] and tuple(header["names"])
    named = (attrs.evolve(d, names=names) for d in distributions)
    return Solution(times, named, **{name: header[name] for name in storage.HEADER_FIELDS})


storage.KINDS[KIND] = storage.Kind(FORMAT, _pack, _unpack, _from_file)
