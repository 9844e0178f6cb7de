"""The times that a solver must not step over.

`Steps` declares its jumps. A plain function of time does not, and an adaptive step could pass a
short bottleneck without seeing it, so a model that holds one is scanned.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.model.constancy import scan_times, times_compared
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.schedules import Landmark
from lagrangian_wf.model.velocity import PROBES

MAX_LANDMARKS = 100_000  # A solver must stop at each, and would run out of steps.
_SPARSE = 26  # Extrema are sought at every 26th probe only: a moving peak would have one at each.
_SUDDEN = 3.0  # A change this many times a neighbouring interval's is searched for a jump.
_NOISE = 1e-14  # Relative changes below this are round-off.


class Timeline(NamedTuple):
    jumps: list[float]
    """Where the model is discontinuous. Each is the first instant with the new value."""
    extrema: list[float]
    """Where a smoothly changing parameter has a peak or a trough, or a short event its middle."""
    steady: list[tuple[float, float]]
    """The stretches over which nothing changes."""

    def between(self, start: float, until: float) -> "Timeline":
        """The part of it that is strictly between two times."""
        jumps, extrema = ([t for t in times if start < t < until] for times in self[:2])
        clipped = [(max(begin, start), min(end, until)) for begin, end in self.steady]
        return Timeline(jumps, extrema, [(begin, end) for begin, end in clipped if begin < end])


def just_before(t: float) -> float:
    """Where a step that ends at t reads the model, so that a jump at t is still to come."""
    return math.nextafter(t, 0.0)


def timeline(energy: EnergyFunctional, until: float, start: float = 0.0) -> Timeline:
    """What the model does strictly between `start` and `until`, in order."""
    jumps = {t for t in energy.jumps() if start < t < until}
    if energy.is_stepwise() or until <= start:
        return Timeline(sorted(jumps), [], list(pairwise([start, *sorted(jumps), until])))

    landmarks = _landmarks(energy, start, until)
    readers = [energy.size, *(term._sample for term in energy.terms if not term.is_stepwise())]
    compared = {t for read in readers for t in times_compared(read, start, until)}
    grid = np.union1d(
        scan_times(start, until), [*jumps, *map(just_before, jumps), *landmarks.ravel(), *compared]
    )
    times = grid.tolist()
    signals = np.column_stack(
        [np.log([*map(energy.size, times)]), energy._velocities(PROBES, times)]
    )
    if not np.isfinite(signals).all():
        energy.check(float(grid[~np.isfinite(signals).all(axis=1)][0]))
    changes = np.diff(signals, axis=0)
    changes[np.abs(changes) <= _NOISE * np.abs(signals[1:])] = 0

    rates = np.pad(np.abs(changes) / np.diff(grid)[:, None], ((1, 1), (0, 0)), mode="edge")
    sudden = rates[1:-1] > _SUDDEN * np.minimum(rates[:-2], rates[2:])
    for i in np.flatnonzero(sudden.any(axis=1)):
        column = np.abs(changes[i] * sudden[i]).argmax()
        jumps |= _jump_within(energy, float(grid[i]), float(grid[i + 1]), column)

    # A landmark with a jump beside it was that jump.
    before, after = np.searchsorted(sorted(jumps), landmarks[:, [0, 2]].T, side="right")
    extrema = _extrema(grid, changes) | set(landmarks[before == after, 1].tolist())
    extrema -= jumps | set(map(just_before, jumps))
    # A steady stretch runs right up to the jump that ends it.
    at_end = np.isin(grid, [*map(just_before, [*jumps, until])])
    edges = np.where(at_end, np.nextafter(grid, np.inf), grid)
    bounds = edges[np.diff(~changes.any(axis=1), prepend=False, append=False)].tolist()
    return Timeline(
        sorted(jumps), sorted(extrema), list(zip(bounds[::2], bounds[1::2], strict=True))
    )


def signal(energy: EnergyFunctional, t: float) -> Array:
    """Numbers that change when the model does: the size, and the velocity at the probes."""
    return np.concatenate([[math.log(energy.size(t))], energy.velocity(PROBES, t)])


def landmarks_in(times: Array, values: Array) -> list[Landmark]:
    """Where a sampled function, or its slope, has an extremum. Any short event makes one."""
    if len(times) < 3:
        return []
    if not np.isfinite(values).all():  # The scan samples it there, and raises the error.
        return [Landmark(*[float(times[np.isfinite(values).argmin()])] * 3)]
    noise = 100 * _NOISE * np.maximum(np.abs(values[:-1]), np.abs(values[1:]))
    changes, steps = np.diff(values), np.diff(times)
    bends = np.diff(changes / steps)
    peaks = _sign_changes(changes, noise)
    steepest = _sign_changes(bends, (noise / steps)[:-1] + (noise / steps)[1:])
    # The first and last samples are nearer their neighbours, and an event there has one flank.
    flanks = [
        i
        for i in (1, len(times) - 2)
        if abs(bends[i - 1]) * steps[i] > np.abs(changes[i - 1 : i + 1]).min() + noise[i]
    ]
    at = np.unique(np.concatenate([peaks, steepest, np.array(flanks, dtype=int)]))
    return list(map(Landmark, *(times[at + shift].tolist() for shift in (-1, 0, 1))))


def _landmarks(energy: EnergyFunctional, start: float, until: float) -> Array:
    landmarks = np.reshape(energy._landmarks(until), (-1, 3))
    if len(landmarks) > MAX_LANDMARKS:
        text = (
            "{energy} is {model}, which has over {most:,} peaks and bends by {time}; solve over "
            "a shorter time, or give its average over the quick changes"
        )
        raise ValueError(Message(text, model=energy, most=MAX_LANDMARKS, time=Time(until)))
    return landmarks[(landmarks[:, 0] >= start) & (landmarks[:, 2] < until)]


def _sign_changes(changes: Array, noise: Array) -> np.ndarray:
    """The index of the sample after each change that the next one above the noise reverses."""
    moving = np.flatnonzero(np.abs(changes) > noise)
    return moving[:-1][np.diff(np.sign(changes[moving])) != 0] + 1


def _extrema(grid: Array, changes: Array) -> set[float]:
    """Those of the size, of the velocity at the ends and at a few probes, and of its total."""
    noise = _NOISE * np.abs(changes).sum(axis=1)  # What cancellation leaves in the total.
    trends = [*changes.T[[0, 1, -1]], *changes.T[_SPARSE::_SPARSE], changes[:, 1:].sum(axis=1)]
    return {t for trend in trends for t in grid[_sign_changes(trend, noise)].tolist()}


def _jump_within(energy: EnergyFunctional, low: float, high: float, column: np.intp) -> set[float]:
    """Follow the larger half of a change down to adjacent floats, unless it is continuous."""
    before, after = signal(energy, low)[column], signal(energy, high)[column]
    whole = abs(after - before)
    while low < (middle := (low + high) / 2) < high:
        value = signal(energy, middle)[column]
        if abs(value - before) > abs(after - value):
            high, after = middle, value
        else:
            low, before = middle, value
        if abs(after - before) < whole / 16:
            return set()
    return {high} if low > 0 else set()
