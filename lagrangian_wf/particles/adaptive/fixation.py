"""`PressureFixation`: which slices sit at an end after a step, known before it is solved."""

from functools import partial
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, checked, number
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.state import Layout, State

_NEGLIGIBLE = 1e-11  # Less mass than this on the move is not worth a step.
_SHORT_STEP = 1e-4  # The threshold is at most this share of how far drift reaches in the step...
_CLOSEST = 1e-11  # ...and at least this, where the gaps near 1 run out of digits.


class Front(NamedTuple):
    """What one end does in a step. Particles and links are counted from that end."""

    held: int
    """How many particles sit at the end."""
    pressure: Array
    """Q_i, with which the first i particles press on the next if they all sit there."""
    least: Array
    """The least pressure that each link carries when it is open."""
    threshold: float
    """The distance within which a released particle counts as at the end."""
    push: float
    """How far the inflow alone would move a particle in the step."""


@attrs.frozen
class PressureFixation(FixationManager):
    """Fixes and releases particles by the pressure that they would exert from the end.

    In the step m (x - y)/k = P_- - P_+ + m b(x), particles that sit at 0 press on the next with
    Q = sum m (y/k + b(0)). A link that is open carries at least w / (2 size). So the particles up
    to the last one whose Q is less than that stay at 0, and likewise at 1. Mutation crowds the
    released ones geometrically towards the end; those within `threshold` count as at it.
    """

    layout: ClassVar[Layout] = Layout.SLICES
    threshold: float = attrs.field(
        default=1e-8, validator=checked(partial(number, low=_CLOSEST, high=1e-4))
    )

    def check(self, energy: EnergyFunctional, t: float) -> None:
        """Every model suits this rule."""

    def is_settled(self, state: State, until: float, energy: EnergyFunctional) -> bool:
        """Next to nothing is free, or sits at an end that could release it."""
        m, free = state.masses, state.free
        if m[free].sum() > _NEGLIGIBLE:
            return False
        pushed = np.add(energy.inflow(state.time), energy.inflow(just_before(until))) > 0
        return bool(pushed @ [m[: free.start].sum(), m[free.stop :].sum()] <= _NEGLIGIBLE)

    def apply(self, state: State, energy: EnergyFunctional) -> State:
        """The step has already put the particles where `fronts` said."""
        return state

    def fronts(
        self, masses: Array, y: Array, k: float, size: float, inflow: tuple[float, float]
    ) -> tuple[Front, Front]:
        """The fronts at 0 and at 1, with at least one free particle between them."""
        least = (masses[:-1] + masses[1:]) * (0.25 / size)
        threshold = min(self.threshold, max(_SHORT_STEP * k / size, _CLOSEST))
        inertia = masses / k
        low = _front(inertia, y, k * inflow[0], least, threshold)
        high = _front(inertia[::-1], 1 - y[::-1], k * inflow[1], least[::-1], threshold)
        if low.held + high.held < len(masses):
            return low, high
        # Both ends claim the last free particles. The one that the mean leaves half way stays.
        at_1 = min(int(masses[::-1].cumsum().searchsorted(masses @ y)), len(masses) - 1)
        return low._replace(held=len(masses) - at_1 - 1), high._replace(held=at_1)


def _front(inertia: Array, y: Array, push: float, least: Array, threshold: float) -> Front:
    pressure = np.zeros(len(y) + 1)
    np.add.accumulate(inertia * (y + push if push else y), out=pressure[1:])
    closed = (pressure[1:-1] <= least).nonzero()[0]
    return Front(int(closed[-1]) + 1 if closed.size else 0, pressure, least, threshold, push)
