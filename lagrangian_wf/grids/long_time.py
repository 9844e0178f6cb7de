"""The long-time solver: for constant parameters, once only slow leaks are left.

Mass may then trickle over a barrier, or from one end to the other by rare mutation, through a
stretch that holds next to none of it. Particles would have to make that trip one by one. Here the
nodes stand still and exchange mass, at rates that are exact for a steady flux (Scharfetter and
Gummel), and the linear system is solved for any time at once by inverting its Laplace transform.
"""

import math
from functools import partial

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.birth_death import dual_widths, fitted_chain, spread_nodes
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.results.assembly import shared_onto, with_ends
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Deferred, Entry
from lagrangian_wf.results.summary import (
    FIXED,
    LOST,
    NEAR_0,
    NEAR_1,
    Margin,
    integrands,
    with_variance,
)

# Weideman and Trefethen's hyperbola, z = scale (1 + sin(iu - angle)), tuned as in their paper so
# that one contour serves times over a factor of _SPAN with an error near 1e-13.
_SPAN, _ANGLE, _POINTS = 12.0, 1.02, 32
_REACH = math.acosh(
    ((math.pi - 2 * _ANGLE) * _SPAN + 4 * _ANGLE - math.pi)
    / ((4 * _ANGLE - math.pi) * math.sin(_ANGLE))
)
_DELAY = 0.45  # Mass in transit sees a shorter time, so the contour must serve from this share on.


def long_time(
    energy: EnergyFunctional,
    t: float,
    initial: Distribution,
    times: Array,
    count: int,
    margin: Margin | None,
) -> list[Entry]:
    """From `initial` at time t to each of the later `times`, with the parameters of time t.

    It uses about `count` nodes. The error falls as 1 / count^2, provided that each time is at
    least twice the model's `crossing_time` after t. With a `margin`, the entries are deferred.
    """
    durations = times - t
    x = spread_nodes(energy, t, count)
    widths = dual_widths(x)
    chain, powers = fitted_chain(energy, t, x), energy.powers(t)
    start = shared_onto(x, initial, resolution=4 / len(x))
    table = None if margin is None else _summary_table(x, powers, margin(float(times[0])))

    entries: list[Entry] = []
    while len(entries) < len(durations):
        latest = _DELAY * _SPAN * durations[len(entries)]
        served = durations[len(entries) : durations.searchsorted(latest, side="right")]
        z, weights = _contour(latest)
        transforms = np.array([chain.resolvent(point)(start) for point in z])
        weights = weights * np.exp(served[:, None] * z)
        builds = [partial(_distribution, x, widths, powers, row, transforms) for row in weights]
        if table is None:
            entries += [build() for build in builds]
        else:
            summaries = with_variance((weights @ (transforms @ table)).real.clip(0, 1))
            entries += map(partial(Deferred, keep=False), summaries, builds)
    return entries


def _summary_table(x: Array, powers: tuple[float, float], margin: float) -> Array:
    """The matrix from the masses at the nodes to a summary."""
    table = integrands(x)
    table[0, LOST], table[-1, FIXED] = not powers[0], not powers[1]
    if margin:
        for column, distance, order in ((NEAR_0, x, 1), (NEAR_1, 1 - x[::-1], -1)):
            edges = np.concatenate([distance[1:2], (distance[1:-2] + distance[2:-1]) / 2, [1]])
            shares = ((margin - edges[:-1]) / np.diff(edges)).clip(0, 1)
            table[:, column] = np.concatenate([[1], shares, [0]])[::order]
    return table


def _contour(latest: float) -> tuple[Array, Array]:
    """Points z and weights w with m(t) = Re sum w e^(zt) (z - A)^-1 m(0)."""
    spacing = _REACH / _POINTS
    scale = (4 * _ANGLE - math.pi) * math.pi / (spacing * latest)
    phase = 1j * spacing * (np.arange(_POINTS) + 0.5) - _ANGLE
    return scale * (1 + np.sin(phase)), scale * spacing / math.pi * np.cos(phase)


def _distribution(
    x: Array, widths: Array, powers: tuple[float, float], weights: Array, transforms: Array
) -> Distribution:
    masses = (weights @ transforms).real.clip(0)
    masses /= masses.sum()
    f, gaps = masses[1:-1] / widths, np.diff(x[1:-1])
    cells = Cells(x[1:-1], np.column_stack([f[1:] + f[:-1], f[1:] - f[:-1]]) * gaps[:, None] / 2)
    return with_ends(cells, (masses[0], masses[-1]), powers, float(masses @ x))
