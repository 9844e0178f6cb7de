"""`Remesher`: how heavy each slice should be, and when to cut them anew."""

from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from lagrangian_wf._base import Array, checked, count
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.particles.adaptive.slices import recut
from lagrangian_wf.particles.mesh import MAX_CELLS
from lagrangian_wf.particles.state import Layout, State

_EVERY = 5  # Steps between looks. Looking more often costs more and gains nothing measurable.
_HEAVIEST, _MOST = 1.4, 2.0  # Recut at a slice this much too heavy, or this many times too many.
_GRADING = 0.4  # Neighbours' masses differ by at most e^0.4. A heavy one would close the link.
_LIGHTEST = 1e-13  # Lighter slices are lost in the running sum of the masses.
NARROWEST = 1e-13  # Of x: a narrower gap has under three digits.
_TINY = 1e-100  # For a gap that has sunk into round-off.
_FROM_ONE = 8  # A lone free particle is cut in so many, to give the next look some gaps.
_SWEEP = 2.0  # In histories: a front is not refined below the stretch that it is about to cross.
_RESERVE = 1.5  # In histories: how much of an end's mass is kept finely cut, ready for release.


@attrs.frozen
class Remesher:
    """Keeps about `particles` free slices, where they do most for the accuracy.

    The total mass and the mean are kept to round-off, as are the order of the particles and the
    mass at each end. A subclass may override `fineness` to place them by another rule.
    """

    layout: ClassVar[Layout] = Layout.SLICES
    particles: int = attrs.field(validator=checked(partial(count, low=16, high=MAX_CELLS // 2)))

    def apply(self, state: State, energy: EnergyFunctional) -> State:
        """The state to take the next step from: this one, unless its slices have become poor."""
        if state.work["steps"] % _EVERY != _EVERY - 1:
            return state
        wanted, free = self._wanted(state, energy), state.free
        excess = 2 * state.masses / (wanted[:-1] + wanted[1:])
        heaviest = excess[max(free.start - 2, 0) : free.stop + 2].max()
        if heaviest < _HEAVIEST and free.stop - free.start < _MOST * self.particles:
            return state
        state.work["remeshes"] += 1
        return recut(state, wanted)

    def remesh(self, state: State, energy: EnergyFunctional) -> State:
        """The same distribution on new slices."""
        return recut(state, self._wanted(state, energy))

    def fineness(self, x: Array, links: Array, sweep: float) -> Array:
        """Slices per unit of mass on each link, up to a factor.

        Each slice gets an equal share of m^(1/4) dz^(3/4), with dz the gap in logit(x). The error
        alone, m dz^2, would ask for the power 1/3; 1/4 reaches further into a thin tail, where
        loss and fixation begin. Within `sweep` of an end, dz is softened.
        """
        a = (x[:-1] * (1 - x[1:]) + x[1:] * (1 - x[:-1])) / 2
        per_mass = np.sqrt((x[1:] - x[:-1]) / (links * np.sqrt(a * (a + sweep))))
        return per_mass * np.sqrt(per_mass)

    def _wanted(self, state: State, energy: EnergyFunctional) -> Array:
        """The mass that a slice should have, at each edge of the present ones."""
        m, free, history = state.masses, state.free, state.history
        below = np.concatenate([[0.0], m.cumsum()])
        wanted, lightest = np.full(len(below), below[-1]), np.full(len(below), _LIGHTEST)
        x, edges = state.positions[free], slice(free.start, free.stop + 1)
        if len(x) < 2:
            has_room = np.minimum(x, 1 - x).sum() > 100 * NARROWEST
            wanted[edges] = m[free].sum() / (_FROM_ONE if has_room else 1)
        else:
            links = (m[free][:-1] + m[free][1:]) / 2
            lately = state.time - history.times[-1] if history else 0.0
            fineness = self.fineness(x, links, _SWEEP * lately / energy.size(state.time)) + _TINY
            inner = (links @ fineness / self.particles) / fineness
            wanted[edges] = np.concatenate([inner[:1], inner, inner[-1:]])
            lightest[edges] = _lightest(x, links)

        if history:
            # A front that has been releasing slices will go on into the mass behind it.
            fronts = below[[free.start, free.stop]]
            earlier = below[history.positions[-1].searchsorted([np.nextafter(0, 1), 1])]
            first, last = below.searchsorted(fronts + _RESERVE * (fronts - earlier))
            wanted[first : free.start] = wanted[free.start]
            wanted[free.stop : last] = wanted[free.stop]

        return np.maximum(_graded(np.maximum(wanted, lightest), below), lightest)


def _lightest(x: Array, links: Array) -> Array:
    """The least mass at each edge that keeps the gaps on either side of it above round-off."""
    bound = NARROWEST * x[1:] * links / np.maximum(x[1:] - x[:-1], 1e-16 * x[1:])
    bound = np.concatenate([[_LIGHTEST] * 2, np.maximum(bound, _LIGHTEST), [_LIGHTEST] * 2])
    return np.maximum(np.maximum(bound[:-2], bound[2:]), bound[1:-1])


def _graded(wanted: Array, below: Array) -> Array:
    """The largest masses within those `wanted` that grow by at most _GRADING per unit of mass."""
    ramp = _GRADING * below
    from_left = np.minimum.accumulate(wanted - ramp) + ramp
    return np.minimum(from_left, np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp)
