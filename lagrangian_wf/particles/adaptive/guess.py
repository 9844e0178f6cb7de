"""Where Newton's iteration starts, in the default scheme."""

import numpy as np
from scipy.special import expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf.particles.adaptive.fixation import Front

_CROWDED = 0.2  # Of the reach of drift in a step: within it, inflow makes the prediction useless.
_MOST_CROWDED = 0.01  # However long the step.
_TAIL = 20.0  # In reaches: an exponential tail has 1e-9 of its mass beyond it.
_MOST_SHRINK = 0.2  # A predicted gap under this share of its old length is not believed.
_UNKNOWN_GAP = 0.1  # In logit(x), between particles that have no old gap either.


def first_guess(
    predicted: Array | None, old: Array, low: Front, high: Front, reach: float
) -> tuple[slice, Array]:
    """The free particles, and positions for them that are in order and inside (0, 1).

    The prediction, or else the `old` positions, serve where they are both. Nearer the ends, the
    pressure gives each gap from the inside out. `reach` is k / size, the distance from an end that
    drift covers in the step.
    """
    near = min(_CROWDED * reach, _MOST_CROWDED)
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
        z = _in_order(logit(predicted[core]), old[core], low.least[core.start : core.stop - 1])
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
    return min(front.push + _TAIL * reach, 0.5)


def _in_order(z: Array, old: Array, weights: Array) -> Array:
    """`z`, with any tangled gaps put back to their old length around the heaviest link."""
    gaps = z[1:] - z[:-1]
    if (gaps > 0).all():
        return z
    with np.errstate(invalid="ignore"):  # Old positions on an end give inf - inf.
        before = np.diff(logit(old))
    before = np.where((before > 0) & (before < np.inf), before, _UNKNOWN_GAP)
    offsets = np.append(0.0, np.where(gaps > _MOST_SHRINK * before, gaps, before).cumsum())
    anchor = weights.argmax()
    return z[anchor] + offsets - offsets[anchor]


def _towards_end(front: Front, z: float, count: int, reach: float, fresh: bool) -> Array:
    """logit of the distance from the end, for the `count` free particles outside the one at `z`.

    So near the end the pressure is Q, and on a link P = least coth(dz / 2). If all of them are
    `fresh` from the end, they make a cloud of their own, with an exponential tail.
    """
    links = slice(front.held, front.held + count)
    least, pressure = front.least[links][::-1], front.pressure[1:][links][::-1]
    gaps = 2 * np.arctanh(least / np.maximum(pressure, least * (1 + 1e-9)))
    if fresh:
        gaps += _UNKNOWN_GAP * least / least.cumsum()
        z = min(z, logit(_outermost(front, reach)))
    inside_out = z - gaps.cumsum()
    return inside_out[inside_out > logit(front.threshold)]
