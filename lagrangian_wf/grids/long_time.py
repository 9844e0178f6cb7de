"""The long-time solver: for when the distribution has settled, and only slow changes are left.

Mass may then trickle over a barrier, or from one end to the other by rare mutation, through a
stretch that holds next to none of it. Particles would have to make that trip one by one. Here the
nodes stand still and exchange mass, at rates that are exact for a steady flux (Scharfetter and
Gummel). Under constant parameters the linear system is solved for any time at once, by inverting
its Laplace transform. Under changing ones it takes implicit steps of many crossing times.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf._progress import progress_bar
from lagrangian_wf.grids.birth_death import (
    dual_widths,
    extrapolated_step,
    fitted_chain,
    spread_nodes,
)
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.timescales import crossing_time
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
_STEP_ERROR = 20.0  # A step's error is within this / count^2, a little under that of the nodes.
_MOST_KEPT = 2e8  # Masses, over all steps: 1.6 GB.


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
    x = spread_nodes(energy, t, count)
    chain, start = fitted_chain(energy, t, x), shared_onto(x, initial, resolution=4 / len(x))
    durations = times - t
    entries: list[Entry] = []
    while len(entries) < len(durations):
        latest = _DELAY * _SPAN * durations[len(entries)]
        served = slice(len(entries), durations.searchsorted(latest, side="right"))
        z, weights = _contour(latest)
        transforms = np.array([chain.resolvent(point)(start) for point in z])
        weights = weights * np.exp(durations[served, None] * z)
        entries += _entries(energy, x, times[served], weights, transforms, margin)
    return entries


def slow_change(
    energy: EnergyFunctional,
    stops: list[float],
    initial: Distribution,
    times: Array,
    count: int,
    margin: Margin | None,
) -> list[Entry]:
    """`long_time` from the first of `stops` to the last, between which the model is monotone."""
    x = spread_nodes(energy, stops[0], count)
    reached, masses = [stops[0]], [shared_onto(x, initial, resolution=4 / len(x))]
    landings = sorted({*stops, *(times.tolist() if margin is None else ())})
    with progress_bar(stops[-1]) as report:
        for t, moved in _steps(energy, x, masses[0], landings, count, margin is not None):
            reached.append(t)
            masses.append(moved)
            report(t)
            if len(masses) * len(x) > _MOST_KEPT:
                text = "the long-time solver is out of room at {time}; solve over a shorter time"
                raise ConvergenceError(Message(text, time=Time(t)))
    from scipy.interpolate import make_interp_spline  # Slow to import, and seldom needed.

    spline = make_interp_spline(reached, np.eye(len(reached)), k=min(len(reached) - 1, 5))
    return _entries(energy, x, times, spline(times), np.array(masses), margin)


def _steps(
    energy: EnergyFunctional,
    x: Array,
    masses: Array,
    landings: list[float],
    count: int,
    for_spline: bool,
) -> Iterator[tuple[float, Array]]:
    """The time and the masses after each step, from the first of `landings` through the others."""
    chain_at = lru_cache(maxsize=6)(partial(fitted_chain, energy, x=x))
    tests = np.vander(x, 4) * (1 - x[:, None]) ** np.arange(4)  # The chances of a sample of 3.
    t, step = landings[0], crossing_time(energy, landings[0])
    reached, samples = [t], [masses @ tests]
    for start, end in pairwise(landings):
        # So many steps make the error of the spline through them fall as 1 / count^2.
        longest = (end - start) / max(count ** (1 / 3) / math.sqrt(len(landings) - 1), 2)
        while t < end:
            step = (end - t) / math.ceil((end - t) / min(step, longest) * (1 - 1e-9))
            later = end if end - t <= step else t + step
            moved, error = extrapolated_step(chain_at, masses, t, later)
            miss = np.abs(error @ tests).max()
            if for_spline and len(reached) > 4:  # A kink would make the spline ring.
                past = np.linalg.solve(
                    np.vander((np.array(reached[-5:]) - later) / step), samples[-5:]
                )
                miss = max(miss, np.abs(past[-1] - moved @ tests).max() / 50)
            excess = miss * count**2 / _STEP_ERROR + 1e-9
            if excess <= 1 or step < 1e-9 * end:
                t, masses = later, moved
                reached.append(t)
                samples.append(masses @ tests)
                yield t, masses
            step *= min(0.8 * excess**-0.25, 3)


def _entries(
    energy: EnergyFunctional,
    x: Array,
    times: Array,
    weights: Array,
    basis: Array,
    margin: Margin | None,
) -> list[Entry]:
    """One for each time, whose masses at the nodes are the real part of its `weights @ basis`."""
    powers = [energy.powers(just_before(t)) for t in times.tolist()]
    builds = [partial(_distribution, x, *each, basis) for each in zip(powers, weights, strict=True)]
    if margin is None:
        return [build() for build in builds]
    summaries = (weights @ (basis @ integrands(x))).real
    summaries[:, [LOST, FIXED]] = (weights @ basis[:, [0, -1]]).real * np.equal(powers, 0)
    within = lru_cache(maxsize=1)(lambda distance: basis @ _shares_within(x, distance))
    for row, weight, t in zip(summaries, weights, times.tolist(), strict=True):
        if distance := margin(t):
            row[[NEAR_0, NEAR_1]] = (weight @ within(distance)).real
    return list(map(Deferred, with_variance(summaries.clip(0, 1)), builds))


def _shares_within(x: Array, margin: float) -> Array:
    """The share of each node's mass that lies within the margin of 0, and of 1."""

    def from_zero(x: Array) -> Array:
        edges = np.concatenate([x[1:2], (x[1:-2] + x[2:-1]) / 2, [1]])
        return np.concatenate([[1], ((margin - edges[:-1]) / np.diff(edges)).clip(0, 1), [0]])

    return np.column_stack([from_zero(x), from_zero(1 - x[::-1])[::-1]])


def _contour(latest: float) -> tuple[Array, Array]:
    """Points z and weights w with m(t) = Re sum w e^(zt) (z - A)^-1 m(0)."""
    spacing = _REACH / _POINTS
    scale = (4 * _ANGLE - math.pi) * math.pi / (spacing * latest)
    phase = 1j * spacing * (np.arange(_POINTS) + 0.5) - _ANGLE
    return scale * (1 + np.sin(phase)), scale * spacing / math.pi * np.cos(phase)


def _distribution(
    x: Array, powers: tuple[float, float], weights: Array, basis: Array
) -> Distribution:
    masses = (weights @ basis).real.clip(0)
    masses /= masses.sum()
    f, gaps = masses[1:-1] / dual_widths(x), np.diff(x[1:-1])
    cells = Cells(x[1:-1], np.column_stack([f[1:] + f[:-1], f[1:] - f[:-1]]) * gaps[:, None] / 2)
    return with_ends(cells, (masses[0], masses[-1]), powers, float(masses @ x))
