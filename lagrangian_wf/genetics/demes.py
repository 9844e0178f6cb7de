"""A deme's size through time, from a model in the Demes format.

Demes counts time backward from the present. Here it is turned round, once, to count forward.
Messages give times to ten digits and without commas, so that they can be typed back in.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import attrs

from lagrangian_wf._base import positive
from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.genetics.demes_files import read_graph
from lagrangian_wf.model.schedules import Schedule, Steps


@attrs.frozen(repr=False)
class DemeSizes(Steps):
    """Sizes that are known only up to generation `end`: the present, or the deme's extinction."""

    end: float

    def __repr__(self) -> str:
        epochs = f"{len(self.times)} epoch{'s' * (len(self.times) != 1)}"
        return (
            f"<Sizes from a Demes model: {epochs}, from {self(0):g} in generation 0 to "
            f"{self(self.end):g} in generation {self.end:.10g}>"
        )

    def of_generation(self, generation: int) -> float:
        """The size of one discrete generation.

        An epoch holds its end time and not its start time, so the generation on a boundary has
        the earlier size, where `Steps` gives the later. Round-off from a model in years is allowed.
        """
        epoch = bisect_left(self.times, generation - 1e-6) - 1
        size = self.values[max(epoch, 0)]
        return size(generation) if callable(size) else size

    def check_covers(self, generation: float, whole: bool) -> None:
        """Refuse a generation past the end, and offer the last one, or the last `whole` one."""
        if _exceeds(generation, self.end):
            text = (
                "{generations} holds {value:.10g}, which is past the present or the end of the "
                "deme; give at most {last:.10g}, counted forward from the start"
            )
            last = math.floor(self.end + 1e-6) if whole else self.end
            raise ValueError(Message(text, value=generation, last=last))


@attrs.frozen
class _Growth:
    """The size in an epoch that begins at generation `first` and lasts for `span`."""

    shape: str
    start_size: float
    end_size: float
    first: float
    span: float

    def __call__(self, generation: float) -> float:
        share = min(max((generation - self.first) / self.span, 0), 1)
        if self.shape == "linear":
            return self.start_size + (self.end_size - self.start_size) * share
        return self.start_size * (self.end_size / self.start_size) ** share

    @property
    def __name__(self) -> str:
        """What a saved result records of a function."""
        return f"{self.shape} from {self.start_size:g} to {self.end_size:g}"


def deme_sizes(model: Any, deme: str | None, start: float, ignore_migration: bool) -> DemeSizes:
    """The size of a deme and its ancestors, by generations since `start` generations ago."""
    graph = read_graph(model)
    last = _find(graph, deme)
    start = positive("start", start)
    if start <= last.end_time:
        text = (
            "{start} is {value:.10g}, but {name} ended {end:.10g} generations ago; give an "
            "earlier start, or one of its descendants as the deme"
        )
        raise ValueError(Message(text, value=start, name=last.name, end=last.end_time))
    pieces: dict[float, Schedule] = {}
    for ancestor, oldest, newest in _lineage(graph, last, start):
        if not ignore_migration:
            _refuse_migrants(graph, ancestor.name, oldest, newest, start)
        for epoch in ancestor.epochs:
            if epoch.end_time < oldest and epoch.start_time > newest:
                pieces[start - min(epoch.start_time, oldest)] = _size(ancestor.name, epoch, start)
    times, sizes = zip(*sorted(pieces.items()), strict=True)
    # The first time is 0 already, unless `start` is the rounded time of an admixture.
    return DemeSizes((0, *times[1:]), sizes, end=start - last.end_time)


def _exceeds(time: float, limit: float) -> bool:
    """Whether by more than rounding to six digits explains, or by a tenth of a generation."""
    return time - limit > min(5e-6 * limit, 0.1)


def _find(graph: Any, name: str | None) -> Any:
    names = [deme.name for deme in graph.demes]
    if name is None and len(names) == 1:
        return graph.demes[0]
    if name is None:
        text = "{deme} is not given; give one of {names}"
        raise ValueError(Message(text, names=", ".join(names)))
    if name not in names:
        raise ValueError(invalid("deme", name, "give one of {names}", names=", ".join(names)))
    return graph[name]


def _lineage(graph: Any, deme: Any, start: float) -> Iterator[tuple[Any, float, float]]:
    """The deme and its ancestors, each with the oldest and newest times at which it is followed."""
    newest = deme.end_time
    while deme.start_time < start and len(deme.ancestors) == 1:
        yield deme, deme.start_time, newest
        deme, newest = graph[deme.ancestors[0]], deme.start_time
    if _exceeds(start, deme.start_time):
        text = (
            "{name} arose by admixture of {sources} {time:.10g} generations ago, which one "
            "population cannot represent; give a {start} of at most {time:.10g}"
        )
        sources = " and ".join(deme.ancestors)
        raise ValueError(Message(text, name=deme.name, sources=sources, time=deme.start_time))
    yield deme, min(start, deme.start_time), newest


def _refuse_migrants(graph: Any, name: str, oldest: float, newest: float, start: float) -> None:
    arrivals = [
        (flow.end_time, f"migration from {flow.source} into {name}")
        for flow in graph.migrations
        if flow.dest == name and flow.rate and flow.start_time > newest
    ] + [
        (
            time,
            f"a pulse from {' and '.join(pulse.sources)} into {name} {time:.10g} generations ago",
        )
        for pulse in graph.pulses
        if pulse.dest == name and (time := pulse.time) >= newest
    ]
    for time, arrival in arrivals:
        if time < oldest and _exceeds(start, time):
            text = (
                "the model has {arrival}, which one population cannot represent; give {switch} "
                "to leave out all migration and pulses"
            )
            raise ValueError(Message(text, arrival=arrival, switch=Name("ignore_migration", True)))


def _size(name: str, epoch: Any, start: float) -> Schedule:
    for process, rate in (("selfing", epoch.selfing_rate), ("cloning", epoch.cloning_rate)):
        if rate and _exceeds(start, epoch.end_time):
            text = (
                "{name} has {process} at rate {rate:g} until {end:.10g} generations ago, and a "
                "Population mates at random; give a later {start}, or remove it from the model"
            )
            values = {"name": name, "process": process, "rate": rate, "end": epoch.end_time}
            raise ValueError(Message(text, **values))
    if epoch.start_size == epoch.end_size:
        return float(epoch.start_size)
    first = start - epoch.start_time
    return _Growth(epoch.size_function, epoch.start_size, epoch.end_size, first, epoch.time_span)
