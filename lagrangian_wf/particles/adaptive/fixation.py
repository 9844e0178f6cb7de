"""`PressureFixation`: which slices sit at an end after a step, known before it is solved."""

from functools import partial
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, checked, number, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.adaptive.constants import (
    MAX_THRESHOLD,
    MIN_THRESHOLD,
    NEGLIGIBLE_MASS,
    ROOM_AT_ONE,
    THRESHOLD_SHARE,
)
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.state import Layout, State


class Front(NamedTuple):
    """What one end does in a step. Particles and links are counted from that end."""

    held: int
    """How many particles sit at the end."""
    pressure: Array
    """Q_i, with which the first i particles press on the next if they all sit there."""
    min_pressure: Array
    """The lowest pressure under which each pair of neighbours can be apart."""
    threshold: float
    """The distance within which a released particle counts as at the end."""
    push: float
    """How far the inflow alone would move a particle in the step."""


@subclassable
@attrs.frozen
class PressureFixation(FixationManager):
    """Fixes and releases particles by the pressure that they would exert from the end.

    A step of length k from y to x solves m (x - y)/k = P_- - P_+ + m b(x), with P the pressures
    on either side of a particle. So particles that end at 0 press on the next with
    Q = sum m (y/k + b(0)). Two neighbours of mean mass w can be apart only under a pressure of at
    least w / (2 size). The particles up to the last one whose Q is less than that stay at 0, and
    likewise at 1. Mutation crowds the released ones geometrically towards the end; those within
    `threshold` count as at it.

    A rule for slices must have `fronts`, which the steppers call before each step. So write one
    as a subclass of this, and override `apply` to absorb more.

    Parameters
    ----------
    threshold : float
        A distance from the end, from 1e-11 to 1e-4.

    Examples
    --------
    >>> solver = lwf.Solver.default(lwf.Drift(), fixation=lwf.PressureFixation(threshold=1e-9))
    >>> solver.run(0.1, times=[0.1]).lost.round(3)
    array([0.343])
    """

    _verified = True
    layout: ClassVar[Layout] = Layout.SLICES
    threshold: float = attrs.field(
        default=MAX_THRESHOLD, validator=checked(partial(number, low=MIN_THRESHOLD, high=1e-4))
    )

    def check(self, energy: EnergyFunctional, t: float) -> None:
        """Every model suits this rule."""

    def is_settled(self, state: State, until: float, energy: EnergyFunctional) -> bool:
        """Whether the free mass is negligible, and so is that which inflow could release."""
        m, free = state.masses, state.free
        if m[free].sum() > NEGLIGIBLE_MASS:
            return False
        pushed = np.add(energy.inflow(state.time), energy.inflow(just_before(until))) > 0
        return bool(pushed @ [m[: free.start].sum(), m[free.stop :].sum()] <= NEGLIGIBLE_MASS)

    def apply(self, state: State, energy: EnergyFunctional) -> State:
        """The step has already put the particles where `fronts` said."""
        return state

    def fronts(
        self, masses: Array, y: Array, k: float, size: float, inflow: tuple[float, float]
    ) -> tuple[Front, Front]:
        """The fronts at 0 and at 1, with at least one free particle between them."""
        min_pressure = (masses[:-1] + masses[1:]) * (0.25 / size)
        threshold = min(self.threshold, max(THRESHOLD_SHARE * k / size, MIN_THRESHOLD))
        inertia = masses / k
        low = _front(inertia, y, k * inflow[0], min_pressure, threshold)
        threshold = with_room_at_one(threshold, len(masses))
        high = _front(inertia[::-1], 1 - y[::-1], k * inflow[1], min_pressure[::-1], threshold)
        if low.held + high.held < len(masses):
            return low, high
        # Both ends would hold the last free particles. Share them so that the mass at 1 is about
        # the mean, which drift keeps, and leave free the particle that straddles it.
        at_1 = min(int(masses[::-1].cumsum().searchsorted(masses @ y)), len(masses) - 1)
        return low._replace(held=len(masses) - at_1 - 1), high._replace(held=at_1)


def with_room_at_one(threshold: float, particles: int) -> float:
    """The threshold at 1. The gaps there are about 1 / N of it, and need some digits too."""
    return max(threshold, min(ROOM_AT_ONE * particles, MAX_THRESHOLD))


def _front(inertia: Array, y: Array, push: float, min_pressure: Array, threshold: float) -> Front:
    pressure = np.zeros(len(y) + 1)
    np.add.accumulate(inertia * (y + push if push else y), out=pressure[1:])
    closed = (pressure[1:-1] <= min_pressure).nonzero()[0]
    return Front(int(closed[-1]) + 1 if closed.size else 0, pressure, min_pressure, threshold, push)
