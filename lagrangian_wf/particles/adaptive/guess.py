"""Where Newton's iteration starts, in the default scheme."""

import numpy as np
from scipy.special import expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf.particles.adaptive.constants import (
    CROWDED,
    MAX_CROWDED,
    MIN_PREDICTED_GAP,
    RELEASE_TAIL,
    UNKNOWN_GAP,
)
from lagrangian_wf.particles.adaptive.fixation import Front


def first_guess(
    predicted: Array | None, old: Array, low: Front, high: Front, reach: float
) -> tuple[slice, Array]:
    """The free particles, and positions for them that are in order and inside (0, 1).

    The prediction, or else the `old` positions, serve where they are both. Nearer the ends, the
    pressure gives each gap from the inside out. `reach` is k / size, the distance from an end that
    drift covers in the step.
    """
    near = min(CROWDED * reach, MAX_CROWDED)
    lowest = near if low.push or predicted is None else 0.0
    highest = 1 - near if high.push or predicted is None else 1.0
    predicted = old if predicted is None else predicted
    free = slice(low.held, len(old) - high.held)
    x = predicted[free]
    if x[0] > lowest and x[-1] < highest and (x[1:] > x[:-1]).all():
        return free, x

    first = int(np.flatnonzero(x <= lowest).max(initial=-1)) + 1
    stop = int(np.flatnonzero(x >= highest).min(initial=len(x)))
    if first < stop:
        core = slice(free.start + first, free.start + stop)
        z = _in_order(
            logit(predicted[core]), old[core], low.min_pressure[core.start : core.stop - 1]
        )
    else:
        # Nothing is predicted inside, as when mutation begins at an end that holds everything.
        first = max(int(old[free].searchsorted(0.5)) - 1, 0)
        stop, rooms = first + 1, (_outermost(low, reach), 1 - _outermost(high, reach))
        z = logit(old[free][first:stop].clip(*rooms))

    was = old[free]
    below = _towards_end(low, z[0], first, reach, first > 0 and was[first - 1] == 0)
    above = _towards_end(high, -z[-1], len(x) - stop, reach, stop < len(x) and was[stop] == 1)
    start = free.start + first - len(below)
    x = expit(np.concatenate([below[::-1], z, -above]))
    return slice(start, start + len(x)), x


def _outermost(front: Front, reach: float) -> float:
    """About how far from the end the lightest of newly released particles gets."""
    return min(front.push + RELEASE_TAIL * reach, 0.5)


def _in_order(z: Array, old: Array, weights: Array) -> Array:
    """`z`, with any tangled gaps put back to their old length around the heaviest link."""
    gaps = z[1:] - z[:-1]
    if (gaps > 0).all():
        return z
    with np.errstate(invalid="ignore"):  # Old positions on an end give inf - inf.
        before = np.diff(logit(old))
    before = np.where((before > 0) & (before < np.inf), before, UNKNOWN_GAP)
    offsets = np.append(0.0, np.where(gaps > MIN_PREDICTED_GAP * before, gaps, before).cumsum())
    anchor = weights.argmax()
    return z[anchor] + offsets - offsets[anchor]


def _towards_end(front: Front, z: float, count: int, reach: float, fresh: bool) -> Array:
    """logit of the distance from the end, for the `count` free particles outside the one at `z`.

    So near the end the pressure is Q, and on a link P = min_pressure coth(dz / 2). If all of
    them are `fresh` from the end, they make a cloud of their own, with an exponential tail.
    """
    links = slice(front.held, front.held + count)
    min_pressure, pressure = front.min_pressure[links][::-1], front.pressure[1:][links][::-1]
    gaps = 2 * np.arctanh(min_pressure / np.maximum(pressure, min_pressure * (1 + 1e-9)))
    if fresh:
        gaps += UNKNOWN_GAP * min_pressure / min_pressure.cumsum()
        z = min(z, logit(_outermost(front, reach)))
    inside_out = z - gaps.cumsum()
    return inside_out[inside_out > logit(front.threshold)]
