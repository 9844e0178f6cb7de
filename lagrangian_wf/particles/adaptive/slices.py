"""The quantile function X(q) that a row of slices stands for, and how to cut it anew.

A slice's position is the mean of X over its mass. Within a slice X is taken to be the parabola
with that mean and the slice's two edges, as in Colella and Woodward's piecewise parabolic method.
"""

from itertools import pairwise

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.particles.state import State
from lagrangian_wf.results.cells import pieces_of

_TINY = 1e-300  # Keeps a gap that has sunk into round-off from being divided by.
_MOST_BEND = 0.9  # Under 1, so that an edge stays strictly between its two slices.


def edge_shares(gaps: Array, m: Array) -> Array:
    """How far along each gap the edge between its two slices lies, to fourth order.

    If X is straight, that is m_i / (m_i + m_{i+1}). Curvature moves the edge back by
    m_i m_{i+1} X'' / 6, and X'' / X' comes from the neighbouring gaps.
    """
    pair = m[:-1] + m[1:]
    share = m[:-1] / pair
    if len(gaps) < 3:
        return share
    log_slope = np.log((gaps + _TINY) / pair)
    bend = np.empty(len(gaps))
    bend[1:-1] = (log_slope[2:] - log_slope[:-2]) / (pair[1:-1] + (pair[:-2] + pair[2:]) / 2)
    bend[0], bend[-1] = bend[1], bend[-2]
    return share - share * (1 - share) * (2 / 3 * pair * bend).clip(-_MOST_BEND, _MOST_BEND)


def recut(state: State, wanted: Array) -> State:
    """The state on new slices, whose masses follow those `wanted` at the edges of the old ones.

    Old and new edges together cut the mass into pieces, and each new slice averages its own. No
    running sum is differenced, so the lightest slices keep all their digits.
    """
    owner, within, free = _new_edges(state.masses, wanted, state.free)
    old, u, v, first_piece = pieces_of(len(state.masses), owner, within)
    pieces = state.masses[old] * (v - u)

    # Over the share (u, v) of a slice, the parabola averages x + back (s - 1 - r) + ahead r.
    rows = state.history.positions if state.history else state.positions[None]
    back, ahead = _reach_of_slices(rows, state.masses, state.free)
    s = u + v
    r = s * s - u * v - s
    means = rows.take(old, 1) + back.take(old, 1) * (s - 1 - r) + ahead.take(old, 1) * r

    masses = np.add.reduceat(pieces, first_piece)
    rows = np.add.reduceat(means * pieces, first_piece, axis=1) / masses
    history = attrs.evolve(state.history, positions=rows) if state.history else None
    return attrs.evolve(state, positions=rows[0], masses=masses, free=free, history=history)


def _new_edges(m: Array, wanted: Array, free: slice) -> tuple[np.ndarray, Array, slice]:
    """For each new slice, the old one that it starts in and at what share; and which are free.

    The wanted mass varies linearly across an old slice, so that new masses grade geometrically.
    """
    growth = np.log(wanted[1:] / wanted[:-1]) + _TINY
    stretch = np.expm1(growth)
    counts = m / wanted[:-1] * (growth / stretch)
    before = np.concatenate([[0.0], counts.cumsum()])
    # The two fronts stay edges, so each of the three stretches gets a whole number of slices.
    cuts = []
    for start, end in pairwise(before[[0, free.start, free.stop, -1]].tolist()):
        number = max(round(end - start), 1)
        cuts.append(start + (end - start) / number * np.arange(number if end > start else 0))
    starts = np.concatenate(cuts)
    owner = before.searchsorted(starts, side="right") - 1
    within = np.expm1((starts - before[owner]) / counts[owner] * growth[owner]) / stretch[owner]
    return owner, within, slice(len(cuts[0]), len(cuts[0]) + len(cuts[1]))


def _reach_of_slices(rows: Array, m: Array, free: slice) -> tuple[Array, Array]:
    """How far each slice reaches back and ahead of its mean, for each row of positions.

    The first row decides what share of each gap that is. So the cut is one linear map for all the
    rows, and a history that was smooth in time stays smooth.
    """
    back, ahead = np.zeros((2, *rows.shape))
    x = rows[:, free]
    if x.shape[1] < 2:  # With no neighbour to go by, half way to the nearer end.
        back[:, free] = ahead[:, free] = np.minimum(x[0], 1 - x[0]) / 2
        return back, ahead
    gaps = x[:, 1:] - x[:, :-1]
    share = edge_shares(gaps[0], m[free])
    gaps = np.concatenate([gaps[:, :1], gaps, gaps[:, -1:]], axis=1)
    now = gaps[0] + _TINY
    # The outermost slices reach as far out as in, but not past an end.
    behind = np.concatenate([[min(share[0] * now[0], x[0, 0])], (1 - share) * now[1:-1]])
    before = np.concatenate([share * now[1:-1], [min(behind[-1], 1 - x[0, -1])]])
    # A parabola is monotone if neither reach is over twice the other.
    back[:, free] = gaps[:, :-1] * (np.minimum(behind, 2 * before) / now[:-1])
    ahead[:, free] = gaps[:, 1:] * (np.minimum(before, 2 * behind) / now[1:])
    return back, ahead
