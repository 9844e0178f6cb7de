"""The `.npz` file of a `Solution`: plain arrays and one JSON header, with no pickle.

docs/storage.md describes the format. A change to it needs a new FORMAT, a migration in `read`,
and a fixture under tests/data.
"""

import io
import json
import os
import shutil
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple
from zipfile import ZipFile

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._files import as_path, writing
from lagrangian_wf.results.cells import Cells, Spike
from lagrangian_wf.results.distribution import Distribution, NodalDistribution, from_nodes

FORMAT = 1
HEADER_FIELDS = ("error_estimate", "stats", "model", "units", "version")


class Kind(NamedTuple):
    """A kind of solution: its newest format, and how one is built from a file."""

    format: int
    pack: Callable[[Any], dict[str, Any]]
    unpack: Callable[[dict[str, Array]], Any]
    """From a distribution to its arrays, and back."""
    build: Callable[[dict[str, Any], Array, list[Any]], Any]
    """From the header, the times and the distributions."""


KINDS: dict[str | None, Kind] = {}  # By the `kind` in the header. Each class enters its own.


def write(
    path: str | os.PathLike[str],
    header: dict[str, Any],
    times: Array,
    distributions: Iterable[Any],
) -> None:
    """Each distribution is written before the next is asked for, so they need not fit in memory."""
    kind = KINDS[header.get("kind")]
    with writing(path) as file, ZipFile(file, "w") as archive:
        _put(archive, "header", json.dumps({"format": kind.format} | header))
        _put(archive, "times", times)
        for index, distribution in enumerate(distributions):
            for name, array in kind.pack(distribution).items():
                _put(archive, f"{index}/{name}", array)


def read(path: str | os.PathLike[str]) -> Any:
    """The solution, of the kind that was written."""
    with as_path(path).open("rb") as file:
        try:
            with ZipFile(file if file.seekable() else io.BytesIO(file.read())) as archive:
                header = json.loads(_get(archive, "header").item())
                kind = KINDS.get(header.get("kind"), KINDS[None])
                if header["format"] <= kind.format:
                    times = _finite(_get(archive, "times"))
                    distributions = map(kind.unpack, _arrays_by_time(archive, len(times)))
                    return kind.build(header, times, list(distributions))
        except MemoryError:
            raise
        except Exception as error:  # NumPy, zipfile and json raise many kinds on the wrong bytes.
            raise ValueError(
                f"path is {os.fspath(path)!r}, which is damaged or was not written by "
                "Solution.save; restore it from a copy, or solve and save again"
            ) from error
    raise ValueError(
        f"path is {os.fspath(path)!r}, in format {header['format']} from lagrangian_wf "
        f"{header.get('version')}; this release reads formats up to {kind.format}, so upgrade it"
    )


def _put(archive: ZipFile, name: str, array: Any) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
        np.save(entry, array, allow_pickle=False)


def _get(archive: ZipFile, name: str) -> Any:
    """An entry's checksum is tested at its last byte, which `np.load` alone may never reach."""
    checked = io.BytesIO()
    with archive.open(f"{name}.npy") as entry:
        shutil.copyfileobj(entry, checked)
    checked.seek(0)
    return np.load(checked, allow_pickle=False)


def _arrays_by_time(archive: ZipFile, count: int) -> Iterable[dict[str, Array]]:
    names: dict[str, list[str]] = {}
    for entry in archive.namelist():
        index, _, name = entry.removesuffix(".npy").partition("/")
        names.setdefault(index, []).append(name)
    for index in map(str, range(count)):
        yield {name: _finite(_get(archive, f"{index}/{name}")) for name in names[index]}


def pack(d: Distribution) -> dict[str, Any]:
    if isinstance(d, NodalDistribution):
        return {"nodes": [d.positions, d.masses], "boundary_density": d.boundary_density}
    at_0, at_1 = map(attrs.astuple, d.spikes)
    ends = [(d.lost, *at_0), (d.fixed, *at_1)]
    return {"ends": ends, "edges": d.cells.edges, "shapes": d.cells.shapes}


def unpack(arrays: dict[str, Array]) -> Distribution:
    if "nodes" in arrays:
        (positions, masses), (left, right) = arrays["nodes"], arrays["boundary_density"]
        return from_nodes(positions, masses, (left, right))
    (lost, *at_0), (fixed, *at_1) = arrays["ends"]
    cells = Cells(arrays["edges"], arrays["shapes"])
    if cells.edges.shape != (len(cells.masses) + 1,) or (np.diff(cells.edges) < 0).any():
        raise ValueError("the edges do not fit the cells")
    return Distribution(lost=lost, fixed=fixed, cells=cells, spikes=(Spike(*at_0), Spike(*at_1)))


def _finite(array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError("an array holds nan or inf")
    return array
