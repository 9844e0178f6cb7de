"""A deme's size and selfing rate through time, from a model in the Demes format.

Demes counts time backward from the present. Here it is converted, once, to count forward.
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
class Epochs(Steps):
    """A value for each epoch of a Demes model."""

    def __repr__(self) -> str:
        return f"<From a Demes model: {len(self.times)} epochs, {self(0):g} at first>"

    def of_generation(self, generation: float) -> float:
        """The value in one discrete generation.

        An epoch holds its end time and not its start time, so the generation on a boundary has
        the earlier value, where `Steps` gives the later. Round-off from years is allowed.
        """
        epoch = bisect_left(self.times, generation - 1e-6) - 1
        value = self.values[max(epoch, 0)]
        return value(generation) if callable(value) else value


@attrs.frozen(repr=False)
class DemeSizes(Epochs):
    """Sizes that are known only up to generation `end`: the present, or the deme's extinction."""

    end: float

    def __repr__(self) -> str:
        epochs = f"{len(self.times)} epoch{'s' * (len(self.times) != 1)}"
        return (
            f"<Sizes from a Demes model: {epochs}, from {self(0):g} in generation 0 to "
            f"{self(self.end):g} in generation {self.end:.10g}>"
        )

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


def read_deme(
    model: Any, deme: str | None, start: float, ignore_migration: bool
) -> tuple[DemeSizes, Schedule]:
    """The size and the selfing rate of a deme and its ancestors, from `start` generations ago."""
    graph = read_graph(model)
    last = _find(graph, deme)
    start = positive("start", start)
    if start <= last.end_time:
        text = (
            "{start} is {value:.10g}, but {name} ended {end:.10g} generations ago; give an "
            "earlier start, or one of its descendants as the deme"
        )
        raise ValueError(Message(text, value=start, name=last.name, end=last.end_time))
    pieces: dict[float, Any] = {}
    for ancestor, oldest, newest in _lineage(graph, last, start):
        if not ignore_migration:
            _refuse_migrants(graph, ancestor.name, oldest, newest, start)
        for epoch in ancestor.epochs:
            if epoch.end_time < oldest and epoch.start_time > newest:
                _refuse_cloning(ancestor.name, epoch, start)
                pieces[start - min(epoch.start_time, oldest)] = epoch
    starts, epochs = zip(*sorted(pieces.items()), strict=True)
    times = (0, *starts[1:])  # It is 0 already, unless `start` is the rounded time of an admixture.
    sizes = DemeSizes(times, tuple(_size(e, start) for e in epochs), end=start - last.end_time)
    rates = tuple(float(epoch.selfing_rate) for epoch in epochs)
    return sizes, Epochs(times, rates) if len(set(rates)) > 1 else rates[0]


def _exceeds(time: float, limit: float) -> bool:
    """Whether `time` is past `limit` by more than rounding: six digits, or 0.1 generations."""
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


def _refuse_cloning(name: str, epoch: Any, start: float) -> None:
    if epoch.cloning_rate and _exceeds(start, epoch.end_time):
        text = (
            "{name} has cloning at rate {rate:g} until {end:.10g} generations ago, which a "
            "Population cannot represent; give a later {start}, or remove it from the model"
        )
        raise ValueError(Message(text, name=name, rate=epoch.cloning_rate, end=epoch.end_time))


def _size(epoch: Any, start: float) -> Schedule:
    if epoch.start_size == epoch.end_size:
        return float(epoch.start_size)
    first = start - epoch.start_time
    return _Growth(epoch.size_function, epoch.start_size, epoch.end_size, first, epoch.time_span)
