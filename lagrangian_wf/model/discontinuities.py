"""Velocities that jump in x, as under truncation selection.

At such a jump an implicit step of the particles has no solution. So they are given a ramp in its
place, a few gaps wide. Its error falls as the square of its width, like the scheme's own.
"""

from collections.abc import Iterable

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Migration, Mutation, Selection
from lagrangian_wf.model.velocity import PROBES

_SEARCHED = np.union1d(np.linspace(0, 1, 1022), PROBES[np.minimum(PROBES, 1 - PROBES) < 1e-3])
_SMALLEST = 1e-4  # Of the largest velocity. A smaller jump does not trouble the particles.
_MOST_JUMPS = 64  # More is noise, which no ramp mends.
_SECTIONS = np.linspace(0, 1, 33)


def terms_with_jumps(energy: EnergyFunctional, times: Iterable[float]) -> list[Term]:
    """Those whose velocity jumps in x at any of these times."""
    smooth = (Drift, Selection, Mutation, Migration)
    unknown = [term for term in energy.terms if type(term) not in smooth]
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
    """A row for each jump: the frequencies just below and just above it, and its height."""
    x = _SEARCHED
    found: list[tuple[float, float, float]] = []
    b = term.velocity(x.copy(), t)
    slopes = np.pad(np.diff(b) / np.diff(x), 2, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(slopes, 5), axis=1)
    excess = np.diff(b) - usual * np.diff(x)
    suspects = np.flatnonzero(np.abs(excess) > _SMALLEST * np.abs(b).max())
    for i in suspects if len(suspects) <= 2 * _MOST_JUMPS else ():
        low, high = x[i], x[i + 1]
        for _ in range(4):  # Down to about 1e-8. A steep slope thins out, and a jump does not.
            cuts = low + (high - low) * _SECTIONS
            values = term.velocity(cuts.copy(), t)
            most = np.abs(np.diff(values) - usual[i] * np.diff(cuts)).argmax()
            low, high = cuts[most], cuts[most + 1]
        low, high = low - (high - low), high + (high - low)  # The value at the jump may be either.
        if low > 0 and high < 1 and not (found and low < found[-1][1]):
            height = np.diff(term.velocity(np.array([low, high]), t))[0]
            if abs(height) > abs(excess[i]) / 4:
                found.append((low, high, height))
    return np.reshape(found, (-1, 3))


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
        for low, high, height in self._known[t]:
            centre, room = (low + high) / 2, min(low, 1 - high)
            u = ((x - centre) / min(self.width * np.sqrt(room), room)).clip(-1, 1)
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
