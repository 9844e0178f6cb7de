"""`Remesher`: how heavy each slice should be, and when to cut them anew."""

from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from lagrangian_wf._base import Array, checked, count, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.particles.adaptive.constants import (
    FRONT_SWEEP,
    GRADING,
    LIGHTEST,
    NARROWEST,
    RELEASE_RESERVE,
    REMESH_INTERVAL,
    TOO_HEAVY,
    TOO_MANY,
)
from lagrangian_wf.particles.adaptive.slices import recut
from lagrangian_wf.particles.mesh import MAX_CELLS
from lagrangian_wf.particles.state import Layout, State

_TINY = 1e-100  # For a gap that has sunk into round-off.


@subclassable
@attrs.frozen
class Remesher:
    """Keeps about `particles` free slices, where they do most for the accuracy.

    The total mass and the mean are kept to round-off, as are the order of the particles and the
    mass at each end. A subclass may override `fineness` to place them by another rule.

    Contract of `apply`:

    - It returns a `State`, and does not write into the arrays that it is given.
    - It leaves the time as it is.
    - No mass is negative, and the total stays the same.
    - The particles stay in [0, 1] and in order, and meet only on an end.
    - The particles before `free` sit at 0, and those after it at 1.

    Parameters
    ----------
    particles : int
        From 16 to 500,000.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.BDF())
    >>> state = lwf.Remesher(100).remesh(solver.start(lwf.Mesh.uniform(20)), solver.energy)
    >>> print(f"{state.masses @ state.positions:.12f}")
    0.500000000000
    """

    _verified = True
    layout: ClassVar[Layout] = Layout.SLICES
    particles: int = attrs.field(validator=checked(partial(count, low=16, high=MAX_CELLS // 2)))

    def apply(self, state: State, energy: EnergyFunctional) -> State:
        """The state to take the next step from: this one, unless its slices have become poor."""
        if state.work["steps"] % REMESH_INTERVAL != REMESH_INTERVAL - 1:
            return state
        wanted, free = self._wanted(state, energy), state.free
        excess = 2 * state.masses / (wanted[:-1] + wanted[1:])
        heaviest = excess[max(free.start - 2, 0) : free.stop + 2].max()
        if heaviest < TOO_HEAVY and free.stop - free.start < TOO_MANY * self.particles:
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
        wanted, lightest = np.full(len(below), below[-1]), np.full(len(below), LIGHTEST)
        x, edges = state.positions[free], slice(free.start, free.stop + 1)
        if len(x) < 2:  # A lone particle is cut in eight, so that there are gaps to go by.
            has_room = np.minimum(x, 1 - x).sum() > 100 * NARROWEST
            wanted[edges] = m[free].sum() / (8 if has_room else 1)
        else:
            links = (m[free][:-1] + m[free][1:]) / 2
            duration = state.time - history.times[-1] if history else 0.0
            fineness = (
                self.fineness(x, links, FRONT_SWEEP * duration / energy.size(state.time)) + _TINY
            )
            inner = (links @ fineness / self.particles) / fineness
            wanted[edges] = np.concatenate([inner[:1], inner, inner[-1:]])
            lightest[edges] = _lightest(x, links)

        if history:
            # A front that has been releasing slices will go on into the mass behind it.
            fronts = below[[free.start, free.stop]]
            earlier = below[history.positions[-1].searchsorted([np.nextafter(0, 1), 1])]
            first, last = below.searchsorted(fronts + RELEASE_RESERVE * (fronts - earlier))
            wanted[first : free.start] = wanted[free.start]
            wanted[free.stop : last] = wanted[free.stop]

        return np.maximum(_graded(np.maximum(wanted, lightest), below), lightest)


def _lightest(x: Array, links: Array) -> Array:
    """The least mass at each edge that keeps the gaps on either side of it above round-off."""
    bound = NARROWEST * x[1:] * links / np.maximum(x[1:] - x[:-1], 1e-16 * x[1:])
    bound = np.concatenate([[LIGHTEST] * 2, np.maximum(bound, LIGHTEST), [LIGHTEST] * 2])
    return np.maximum(np.maximum(bound[:-2], bound[2:]), bound[1:-1])


def _graded(wanted: Array, below: Array) -> Array:
    """The largest masses within those `wanted` that grow by at most GRADING per unit of mass."""
    ramp = GRADING * below
    from_left = np.minimum.accumulate(wanted - ramp) + ramp
    return np.minimum(from_left, np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp)
