"""A run, cut into epochs at the times that no step may pass.

They are found as for two alleles, by `model.timeline`, from a signal that changes when the model
does.
"""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.alleles.probes import Dynamics, face_points
from lagrangian_wf.alleles.terms import Model, Term, is_built_in
from lagrangian_wf.genetics.scaling import MAX_SCANNED
from lagrangian_wf.model import energy
from lagrangian_wf.model.constancy import computes_with_time, scan_times, times_compared
from lagrangian_wf.model.schedules import Landmark, Steps, steps_called_by
from lagrangian_wf.model.timeline import just_before, landmarks_in, timeline

SAMPLES = 10_007  # Of each function of time, over a run. No round period divides it.
_FEW = 96  # Points at which a user's term is read that often.
_EARLY = np.geomspace(1e-4, 0.3, 100)  # Of the spacing: more samples at the start of a long run.
_OFF_WHOLE = 0.382  # Samples avoid whole generations, where users put their jumps.


class Epoch(NamedTuple):
    start: float
    end: float
    is_steady: bool


def epochs_of(model: Model, alleles: int, until: float, shortest: float = np.inf) -> list[Epoch]:
    """From 0 to `until`. Any event that lasts for the time `shortest` is seen."""
    signal = _Signal(model, alleles, shortest)
    events = timeline(energy.Drift(model.drift.size) + signal, until)
    # Each event has its landmarks. The other extrema are those of sums, and differ by the point.
    extrema = {mark.time for mark in signal.landmarks}.intersection(events.extrema)
    cuts = sorted({0.0, until, *events.jumps, *extrema}.union(*events.steady))
    starts = [start for start, _ in events.steady]

    def is_steady(start: float) -> bool:
        return (i := bisect_right(starts, start)) > 0 and start < events.steady[i - 1][1]

    return [Epoch(start, end, is_steady(start)) for start, end in pairwise(cuts)]


class _Signal(energy.Term):
    """A term for two alleles, each of whose values is a mix of the velocities at one point."""

    def __init__(self, model: Model, alleles: int, shortest: float) -> None:
        self._model, self._shortest = model, shortest
        changing = [term for term in self._model.forces if not term.is_stepwise()]
        self._changing = Dynamics.whole(Model(changing), alleles)
        points = face_points(alleles).reshape(alleles, -1)
        rng = np.random.default_rng(0)
        self._points = rng.permutation(np.tile(points, 4), axis=1)
        self._mix = rng.normal(size=self._points.shape)
        self.landmarks: list[Landmark] = []
        self._few = self._points[:, :_FEW]

    def velocity(self, x: Array, t: float) -> Array:
        velocity = self._changing.velocity(self._points[:, : len(x)], t)
        return (velocity * self._mix[:, : len(x)]).sum(axis=0)

    def jumps(self) -> set[float]:
        return Dynamics.whole(self._model, len(self._points)).jumps()

    def is_stepwise(self) -> bool:
        return not self._changing.model.terms

    def __repr__(self) -> str:
        return repr(Model(self._model.forces))

    def _landmarks(self, until: float) -> list[Landmark]:
        """Each function of time is read alone, which is cheap enough to do far more often."""
        spacing = until / SAMPLES
        if until <= MAX_SCANNED * self._shortest:
            spacing = min(spacing, self._shortest / 2)
        terms = self._model.terms
        schedules = [
            value for term in terms if is_built_in(term) for value in term._parameters().values()
        ]
        schedules += [
            partial(self._mixed, term)
            for term in self._changing.model.terms
            if not is_built_in(term)
        ]
        for function, start, end in _functions_in(schedules, 0.0, until):
            inside = np.arange(start + _OFF_WHOLE * spacing, end, spacing)
            early = start + _EARLY * spacing
            compared = times_compared(function, start, end)
            times = np.unique([start, *early, *inside, *compared, just_before(end)])
            times = times[times < end]
            try:
                values = np.array([*map(function, times.tolist())], dtype=float)
            except (TypeError, ValueError):  # The coarser scan, or the run, says what is wrong.
                continue
            for entry in values.reshape(len(times), -1).T:
                self.landmarks += landmarks_in(times, entry)
            if self._shortest == np.inf and (values == values[0]).all():
                _warn_of_unseen_change(function, start, self._model)
        return self.landmarks

    @np.errstate(all="ignore")
    def _mixed(self, term: Term, t: float) -> float:
        return float(np.vdot(term.velocity(self._few.copy(), t), self._mix[:, :_FEW]))


def _functions_in(
    schedule: Any, start: float, end: float
) -> Iterator[tuple[Callable[[float], Any], float, float]]:
    """Each function of time in a parameter, and from when to when it holds."""
    if isinstance(schedule, Steps):
        pieces = zip(schedule.times, [*schedule.times[1:], end], schedule.values, strict=True)
        for first, last, value in pieces:
            yield from _functions_in(value, max(first, start), min(last, end))
    elif isinstance(schedule, list | tuple):
        for part in schedule:
            yield from _functions_in(part, start, end)
    elif callable(schedule) and start < end:
        yield schedule, start, end


def _warn_of_unseen_change(function: Callable[[float], Any], start: float, model: Model) -> None:
    """A function that calculates with the time, yet is never seen to change, hides an event."""
    if not computes_with_time(function) or steps_called_by(function):
        return
    first, changes_later = function(start), False
    with suppress(Exception), np.errstate(all="ignore"):  # It may be undefined beyond the run.
        later = map(function, scan_times(start, np.inf).tolist())
        changes_later = any(not np.array_equal(value, first) for value in later)
    if not changes_later:
        text = (
            "{terms} has a function that uses the time, but is the same at all {count:,} times "
            "that were read, so a shorter event is left out; give any such event as Steps"
        )
        warnings.warn(UserWarning(Message(text, terms=repr(model), count=SAMPLES)), stacklevel=2)
