"""Carrying a multistep history over a small jump in the parameters, in place of a restart."""

import attrs
import numpy as np

from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.adaptive.constants import SMALL_JUMP
from lagrangian_wf.particles.state import State

_ROUND_OFF = 1e-15  # Of a gap.


def carried_over(state: State, energy: EnergyFunctional) -> State | None:
    """The state with the past that it would have had under the new parameters, if that is near.

    On the clock dt / size, drift does not change and the velocity is size * b. So the past times
    are stretched by the ratio of the sizes, and the past positions follow the change in size * b.
    """
    history, t, x = state.history, state.time, state.positions
    if history is None or not history.next_step:
        return None
    ratio = energy.size(t) / energy.size(just_before(t))
    old, new = energy.powers(just_before(t)), energy.powers(t)
    if any(abs(p - q) > SMALL_JUMP * max(p, q) for p, q in zip(old, new, strict=True)):
        return None  # The density at that end takes another shape.
    change = energy.velocity(x, t) - energy.velocity(x, just_before(t)) / ratio
    offsets = ratio * (t - np.array([*history.times, state.smooth_since]))
    if (offsets[-2] * np.abs(np.diff(change)) > SMALL_JUMP * np.diff(x) + _ROUND_OFF).any():
        return None
    *times, smooth_since = (t - offsets).tolist()
    if len(set(times)) < len(times):  # The clock has no digits left to tell them apart.
        return None
    history = attrs.evolve(
        history,
        times=tuple(times),
        positions=history.positions - offsets[:-1, None] * change,
        next_step=ratio * history.next_step,
    )
    return attrs.evolve(state, smooth_since=smooth_since, history=history)
