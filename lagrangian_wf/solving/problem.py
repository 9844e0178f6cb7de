"""What every method is asked, and what it answers."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, number, output_times
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import Timeline, just_before, timeline
from lagrangian_wf.particles.outputs import FEW_OUTPUTS
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.solution import Entry, Solution
from lagrangian_wf.results.summary import Margin, no_margin

TIGHTEST, LOOSEST = 1e-8, 0.1  # The range of `tolerance`. A tighter one is lost in round-off.


def unweighted(d: Distribution, t: float) -> Distribution:
    return d


@attrs.frozen(eq=False)
class Problem:
    """A checked call of `solve`. Its `times` are above 0 and increase strictly."""

    energy: EnergyFunctional
    initial: Distribution
    times: Array
    events: Timeline
    tolerance: float
    margin: Margin = no_margin
    weighted: Callable[[Distribution, float], Distribution] = unweighted
    """Takes the distribution at a time to the one under a condition."""

    @classmethod
    def checked(
        cls,
        energy: Term,
        initial: Initial,
        times: ArrayLike,
        tolerance: float = TIGHTEST,
        margin: Margin = no_margin,
        for_ever: bool = False,
    ) -> tuple[Self, Array]:
        """The problem behind a user's arguments, and their times, which may repeat or be 0.

        The model matters `for_ever` if the answer is conditional on what happens in the end.
        """
        energy, times = as_energy(energy), output_times("times", times)
        tolerance = number("tolerance", tolerance, TIGHTEST, LOOSEST)
        later = np.unique(times[times > 0]) if times[-1] else np.array([np.finfo(float).eps])
        energy = held_where_constant(energy, float(later[-1]), for_ever=for_ever)
        events = timeline(energy, float(later[-1]))
        return cls(energy, as_distribution(initial), later, events, tolerance, margin), times

    @property
    def until(self) -> float:
        return float(self.times[-1])

    @property
    def has_many_times(self) -> bool:
        """Then only the summaries are kept, and a distribution is built when it is asked for."""
        return len(self.times) > FEW_OUTPUTS

    @property
    def starts_from_a_density(self) -> bool:
        return len(self.initial.cells.masses) > 1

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


def assembled(times: Array, start: Distribution, later: Answer) -> Solution:
    """The solution at `times`, which may repeat, from the distribution at 0 and the later ones."""
    entries, methods = [start, *later.entries], ["initial", *later.methods]
    places = np.union1d(0.0, times).searchsorted(times).tolist()
    return Solution(
        times,
        [entries[i] for i in places],
        error_estimate=later.error,
        stats={"runs": 0, "particles": 0, **later.work, "methods": [methods[i] for i in places]},
    )
