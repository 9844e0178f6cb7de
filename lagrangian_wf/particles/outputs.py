"""`Outputs`: the results of a run at its output times."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable
from functools import cache, partial

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.tabulated import Tabulated
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.state import State
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Deferred, Entry
from lagrangian_wf.results.summary import FIXED, LOST, Margin, consistent, summary_of

FEW_OUTPUTS = 50  # Up to this many outputs, a step to each costs no more than the run itself.
_STENCIL = 5  # Times to interpolate through. More would only amplify the noise of fixation.
_INTERPOLATION_ERROR = 10.0  # It may be this / N^2, where that of N particles is about 5 / N^2.
_TABLE_GAPS = 8  # Between particles, from one frequency in a table of the model to the next.

At = Callable[[State, float, EnergyFunctional], Distribution]


class Outputs:
    """Collects a result for each of `times`, as the steps pass them.

    `at(state, time, energy)` gives the distribution by dense output. With a `margin` the results
    are deferred: only their summaries are kept, and under a multistep method those are
    interpolated between the steps.
    """

    def __init__(
        self,
        times: list[float],
        energy: EnergyFunctional,
        at: At,
        jumps: set[float],
        margin: Margin | None,
    ) -> None:
        self.times, self.energy, self.at, self.jumps = times, energy, at, jumps
        self.margin, self._is_stepwise = margin, margin is not None and energy.is_stepwise()
        self.entries: list[Entry] = []
        self._flowing = [False, False]
        self._recent: deque[tuple[float, Callable[[], Array]]] = deque(maxlen=_STENCIL)

    def record(self, before: State, after: State) -> None:
        """Take the outputs up to the end of this step."""
        due = self.times[len(self.entries) : bisect_right(self.times, after.time)]
        if self.margin is None:
            self.entries += [
                self.at(after if t == after.time else before, t, self.energy) for t in due
            ]
            return
        # A jump leaves a kink, and a point mass vanishes the moment that inflow begins.
        flowing = [rate > 0 for rate in self.energy.inflow(just_before(after.time))]
        is_smooth = after.history and before.history and before.time not in self.jumps
        if not is_smooth or flowing != self._flowing:
            self._recent.clear()
        self._flowing = flowing
        self._recent.append((after.time, cache(partial(self._summary, after, after.time))))
        if not due:
            return
        last = attrs.evolve(after, history=None)  # Lighter to keep.
        sources = [last if t == after.time else before for t in due]
        if interpolates := len(self._recent) == _STENCIL and len(due) > 2:
            summaries, error = self._interpolated(before.smooth_since, due)
            if error > _INTERPOLATION_ERROR / len(after.masses) ** 2:  # Halve the step for it.
                middle, end = (before.time + after.time) / 2, self._recent.pop()
                self._recent.extend([(middle, cache(partial(self._summary, before, middle))), end])
                summaries, _ = self._interpolated(before.smooth_since, due)
        else:
            summaries = np.array(list(map(self._summary, sources, due)))
        models = self._tabulated(after, due, interpolates)
        self.entries += [
            Deferred(summary, partial(_built, self.at, source, t, model))
            for summary, source, t, model in zip(summaries, sources, due, models, strict=True)
        ]

    def _summary(self, state: State, time: float) -> Array:
        return summary_of(
            self.at(state, time, self.energy), self.margin(time) if self.margin else 0.0
        )

    def _interpolated(self, smooth_since: float, due: list[float]) -> tuple[Array, float]:
        """The summaries at those times, and about their error: what the oldest time adds."""
        times = [t for t, _ in self._recent]
        known = np.array([summary() for _, summary in self._recent])
        clock = np.sqrt(np.array(times + due) - smooth_since)
        clock = (clock - clock[0]) / (clock[_STENCIL - 1] - clock[0])
        powers = np.vander(clock, _STENCIL)
        series = np.linalg.solve(powers[:_STENCIL], known)
        rows = powers[_STENCIL:] @ series
        spread = np.abs((clock[_STENCIL:, None] - clock[1:_STENCIL]).prod(axis=1)).max()
        # The point masses are monotone within a step.
        ends, step = [LOST, FIXED], known[[bisect_left(times, due[0]) - 1, -1]]
        rows[:, ends] = rows[:, ends].clip(*np.sort(step[:, ends], axis=0))
        return consistent(rows), float(spread * np.abs(series[0]).max())

    def _tabulated(self, state: State, due: list[float], is_smooth: bool) -> list[Tabulated]:
        """The model for each of the times `due`. Where it `is_smooth`, they share one table."""
        x = np.union1d(PROBES, state.positions[state.free][::_TABLE_GAPS])
        x = x[np.append(np.diff(x) > 1e-10, True)]  # Nearer together, differences are round-off.
        if self._is_stepwise:
            return [Tabulated.of(self.energy, due[-1:], x)] * len(due)
        if not is_smooth:
            return [Tabulated.of(self.energy, [t], x) for t in due]
        times = sorted({due[i * (len(due) - 1) // 3] for i in range(4)})
        return [Tabulated.of(self.energy, times, x)] * len(due)


def _built(at: At, state: State, time: float, model: Tabulated) -> Distribution:
    return at(state, time, model.at(time))
