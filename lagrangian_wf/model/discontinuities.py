"""Velocities that jump in x, as under truncation selection.

At such a jump an implicit step of the particles has no solution. So they are given a ramp in its
place, a few gaps wide. Its error falls as the square of its width, like the scheme's own.
"""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.model.velocity import PROBES

_SEARCHED = np.union1d(np.linspace(0, 1, 1022), PROBES[np.minimum(PROBES, 1 - PROBES) < 1e-3])
_SMALLEST = 1e-4  # Of the largest velocity. The particles can cross a smaller jump.
_MOST_JUMPS = 64  # More is noise, which no ramp can smooth.
_SHARP = 1e-3  # In arcsin(sqrt(x)): a rise over less is narrower than a gap between particles.
_SECTIONS = np.linspace(0, 1, 129)


def users_terms(energy: EnergyFunctional) -> list[Term]:
    """Those that are not known to be smooth in x."""
    return [term for term in energy.terms if not term._is_smooth()]


def terms_with_jumps(energy: EnergyFunctional, times: Iterable[float]) -> list[Term]:
    """Those whose velocity jumps in x at any of these times."""
    unknown = users_terms(energy)
    times = list(times) if unknown else []
    return [term for term in unknown if any(len(_jumps_of(term, t)) for t in times)]


def with_ramps(energy: EnergyFunctional, terms: list[Term], width: float) -> EnergyFunctional:
    """The model with each jump of these `terms` spread over `width` in arcsin(sqrt(x))."""
    if not terms:
        return energy
    return EnergyFunctional(
        _Ramped(term, width) if any(term is other for other in terms) else term
        for term in energy.terms
    )


def _jumps_of(term: Term, t: float) -> Array:
    """A row for each jump, or equally steep rise: its two ends, its centre and its height."""
    x = _SEARCHED
    found: list[tuple[float, float, float, float]] = []
    b = term.velocity(x.copy(), t)
    slopes = np.pad(np.diff(b) / np.diff(x), 2, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(slopes, 5), axis=1)
    excess = np.diff(b) - usual * np.diff(x)
    suspects = np.flatnonzero(np.abs(excess) > _SMALLEST * np.abs(b).max()).tolist()
    for i in suspects if len(suspects) <= 2 * _MOST_JUMPS else ():
        low, high = x[max(i - 1, 0)], x[min(i + 2, len(x) - 1)]
        for _ in range(6):  # Each round closes in on the sections that hold the rise.
            cuts = low + (high - low) * _SECTIONS
            rises = np.diff(term.velocity(cuts.copy(), t))
            rises = np.abs(rises - np.median(rises))
            steep = np.flatnonzero(rises >= 1e-3 * rises.max()).tolist()
            low, high = cuts[max(steep[0] - 1, 0)], cuts[min(steep[-1] + 2, len(cuts) - 1)]
        values = term.velocity(low + (high - low) * _SECTIONS, t)
        height, is_new = values[-1] - values[0], not (found and low < found[-1][1])
        is_sharp = high - low < _SHARP * math.sqrt(min(low, 1 - high))
        if (
            is_new
            and is_sharp
            and abs(height) > abs(excess[i]) / 4
            and np.ptp(values) < 1.1 * abs(height)
        ):
            centre = high - (high - low) * np.trapezoid(values - values[0], _SECTIONS) / height
            found.append((low, high, centre, height))
    return np.reshape(found, (-1, 4))


@attrs.frozen(eq=False, repr=False)
class _Ramped(Term):
    term: Term
    width: float
    _known: dict[float, Array] = attrs.field(factory=dict, init=False)

    def velocity(self, x: Array, t: float) -> Array:
        if t not in self._known:
            self._known.clear()
            self._known[t] = _jumps_of(self.term, t)
        x = np.asarray(x, dtype=float)
        away, ramps = x, np.zeros(x.shape)
        for low, high, centre, height in self._known[t]:
            room = min(low, 1 - high)
            if (reach := min(self.width * math.sqrt(room), room)) < high - low:
                continue  # The particles resolve the rise without a ramp.
            u = ((x - centre) / reach).clip(-1, 1)
            ramps += height * (0.5 + u * (0.75 - 0.25 * u * u) - (x >= high))
            away = np.where((x > low) & (x < high), low, away)
        return self.term.velocity(away, t) + ramps

    def inflow(self, t: float) -> tuple[float, float]:
        return self.term.inflow(t)

    def jumps(self) -> set[float]:
        return self.term.jumps()

    def is_stepwise(self) -> bool:
        return self.term.is_stepwise()

    def __repr__(self) -> str:
        return repr(EnergyFunctional([self.term]))
