"""A deme's size through time, from a model in the Demes format.

Demes counts time backward from the present. Here it is turned round, once, to count forward.
"""

import json
import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import attrs

from lagrangian_wf._base import positive, show
from lagrangian_wf.model.schedules import Schedule, Steps


@attrs.frozen
class History(Steps):
    """Sizes that are known only up to generation `end`: the present, or the deme's extinction."""

    end: float


@attrs.frozen
class _Growth:
    """The size in an epoch that begins at generation `first` and lasts for `span`."""

    shape: str
    start_size: float
    end_size: float
    first: float
    span: float

    def __call__(self, generation: float) -> float:
        share = min((generation - self.first) / self.span, 1)
        if self.shape == "linear":
            return self.start_size + (self.end_size - self.start_size) * share
        return self.start_size * (self.end_size / self.start_size) ** share

    @property
    def __name__(self) -> str:
        """What a saved result records of a function."""
        return f"{self.shape} from {self.start_size:g} to {self.end_size:g}"


def size_history(model: Any, deme: str | None, start: float, ignore_migration: bool) -> History:
    """The size of a deme and its ancestors, by generations since `start` generations ago."""
    graph = _graph(model)
    last = _find(graph, deme)
    start = positive("start", start)
    if start <= last.end_time:
        raise ValueError(
            f"start is {start:g}, but {last.name} ended {last.end_time:g} generations ago; "
            "give an earlier start, or one of its descendants as the deme"
        )
    pieces: dict[float, Schedule] = {}
    for ancestor, oldest, newest in _line(graph, last, start):
        if not ignore_migration:
            _refuse_migrants(graph, ancestor.name, oldest, newest)
        for epoch in ancestor.epochs:
            if epoch.end_time < oldest and epoch.start_time > newest:
                pieces[start - min(epoch.start_time, oldest)] = _size(ancestor.name, epoch, start)
    times, sizes = zip(*sorted(pieces.items()), strict=True)
    return History(times, sizes, end=start - last.end_time)


def _graph(model: Any) -> Any:
    try:
        import demes
    except ImportError as error:
        raise ImportError(
            'Demes models need the "demes" extra; in the source folder, pip install ".[demes]"'
        ) from error
    if isinstance(model, demes.Graph):
        return model.in_generations()
    if not isinstance(model, str | os.PathLike):
        raise TypeError(f"model is {show(model)}; give the path of a Demes file, or a demes.Graph")
    data = Path(model).read_bytes()
    try:
        # Outside Unicode only a description can differ, and none is used.
        return _parse(data.decode(json.detect_encoding(data), errors="replace"))
    except Exception as error:  # demes and its YAML parser raise many kinds on a bad file.
        reason = " ".join(str(error).split())
        raise ValueError(f"{os.fspath(model)} is not a valid Demes model: {reason}") from error


@lru_cache(maxsize=8)  # A batch names the same file in every row, and YAML is slow to parse.
def _parse(text: str) -> Any:
    import demes

    if "demes" not in text:
        raise ValueError("it has no list of demes")
    return demes.loads(text).in_generations()


def _find(graph: Any, name: str | None) -> Any:
    names = [deme.name for deme in graph.demes]
    if name is None and len(names) == 1:
        return graph.demes[0]
    if name not in names:
        given = "not given" if name is None else show(name)
        raise ValueError(f"deme is {given}; give one of {', '.join(names)}")
    return graph[name]


def _line(graph: Any, deme: Any, start: float) -> Iterator[tuple[Any, float, float]]:
    """The deme and its ancestors, each with the oldest and newest times that it holds the line."""
    newest = deme.end_time
    while deme.start_time < start:
        if len(deme.ancestors) > 1:
            raise ValueError(
                f"{deme.name} arose by admixture of {' and '.join(deme.ancestors)} "
                f"{deme.start_time:g} generations ago, which one population cannot represent; "
                f"give a start of at most {deme.start_time:g}"
            )
        yield deme, deme.start_time, newest
        deme, newest = graph[deme.ancestors[0]], deme.start_time
    yield deme, start, newest


def _refuse_migrants(graph: Any, name: str, oldest: float, newest: float) -> None:
    arrivals = [
        f"migration from {flow.source} into {name}"
        for flow in graph.migrations
        if flow.dest == name and flow.rate and flow.end_time < oldest and flow.start_time > newest
    ] + [
        f"a pulse from {' and '.join(pulse.sources)} into {name} {pulse.time:g} generations ago"
        for pulse in graph.pulses
        if pulse.dest == name and newest <= pulse.time < oldest
    ]
    if arrivals:
        raise ValueError(
            f"the model has {arrivals[0]}, which one population cannot represent; "
            "give ignore_migration=True to leave out all migration and pulses"
        )


def _size(name: str, epoch: Any, start: float) -> Schedule:
    for process, rate in (("selfing", epoch.selfing_rate), ("cloning", epoch.cloning_rate)):
        if rate:
            raise ValueError(
                f"{name} has {process} at rate {rate:g} until {epoch.end_time:g} generations ago, "
                "and a Population mates at random; give a later start, or remove it from the model"
            )
    if epoch.start_size == epoch.end_size:
        return float(epoch.start_size)
    first = start - epoch.start_time
    return _Growth(epoch.size_function, epoch.start_size, epoch.end_size, first, epoch.time_span)
