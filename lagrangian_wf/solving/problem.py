"""What every method is asked, and what it answers."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline, just_before
from lagrangian_wf.particles.outputs import FEW_OUTPUTS
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Entry
from lagrangian_wf.results.summary import Margin, no_margin


@attrs.frozen(eq=False)
class Problem:
    """A checked call of `solve`. Its `times` are above 0 and increase strictly."""

    energy: EnergyFunctional
    initial: Distribution
    times: Array
    events: Timeline
    tolerance: float
    margin: Margin = no_margin
    weighted: Callable[[Distribution, float], Distribution] | None = None
    """Takes the law at a time to the one under a condition, if there is one."""

    @property
    def until(self) -> float:
        return float(self.times[-1])

    @property
    def has_many_times(self) -> bool:
        """Then only the summaries are kept, and a distribution is built when it is asked for."""
        return len(self.times) > FEW_OUTPUTS

    @cached_property
    def margins(self) -> Array:
        return np.array([self.margin(t) for t in self.times.tolist()])

    @cached_property
    def flowing(self) -> np.ndarray:
        """Whether mass is leaving 0, and whether it is leaving 1: a row for each time."""
        return np.array([self.energy.inflow(just_before(t)) for t in self.times.tolist()]) > 0

    @cached_property
    def coefficients(self) -> CoefficientSamples:
        return CoefficientSamples(self.energy, self.events, self.until)

    def at(self, times: Array) -> Self:
        """The same problem, for only some of its times."""
        return attrs.evolve(self, times=times, events=self.events.between(0.0, float(times[-1])))


class Answer(NamedTuple):
    entries: list[Entry]
    methods: list[str]
    """Which method gave each entry."""
    error: float
    """The largest that is expected, in the summary of any entry."""
    work: Counter[str]


def interleaved(chosen: np.ndarray, first: Answer, second: Answer) -> Answer:
    """One answer from two: `first` is for the times that are `chosen`, `second` for the rest."""
    order = np.argsort(np.argsort(~chosen, kind="stable")).tolist()
    entries, methods = first.entries + second.entries, first.methods + second.methods
    return Answer(
        [entries[i] for i in order],
        [methods[i] for i in order],
        max(first.error, second.error),
        first.work + second.work,
    )
