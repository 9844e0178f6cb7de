"""`sample_probabilities`: the backward equation from binomial end values, on ever finer grids."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from lagrangian_wf._base import Array, ConvergenceError, count, frequencies, number
from lagrangian_wf.grids.chebyshev import Grid, grid_of
from lagrangian_wf.grids.collocation import BackwardEquation
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.sampling import binomial_table

MAX_SAMPLE = 10_000  # The binomials of a larger one do not fit on the finest grids.
MAX_TIME = 1e9  # Beyond it, round-off can empty a state that should last, on every grid alike.
_TOLERANCES = 1e-12, 0.1  # Round-off is just under the first.
# Each has about a quarter more points than the last. The finest takes seconds.
_POINTS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 256, 320, 400, 512, 640, 800,
           1024)  # fmt: skip
_LOOSEST = 1e-3  # Whatever the tolerance, a grid must resolve the layers this well to see them.
_PATIENCE = 3  # Grids in a row that do no better, after which round-off has the upper hand.
_LOOKS = 16  # At a changing model, between each two of its jumps and turns.
_STEP_SHARE = 0.3  # A time step's tolerance, against that on the grid before.
_ROUND_OFF = 1e-13  # Of an interpolant or a time step, against its largest value.
_START_RESOLUTION = 0.05  # Over the points: two Gauss nodes then integrate u to 1e-10.
_LEAK = 1e-14  # The round-off of a run, for each time that its forces could cross [0, 1].
_PROBE_GAPS = np.diff(PROBES)


class _Look(NamedTuple):
    """The model at one time, standing for a stretch of the run."""

    time: float
    duration: float
    size: float
    velocity: Array

    @property
    def speed(self) -> float:
        return float(np.abs(self.velocity).max())


def sample_probabilities(
    energy: Term, initial: Initial, time: float, n: int, tolerance: float = 1e-9
) -> Array:
    """P(k copies of the allele in a sample of n taken at `time`), for k = 0..n.

    `initial` is anything that `solve` takes, or an array of frequencies, which gives an array of
    shape initial.shape + (n + 1,). Each probability is within `tolerance`, or this raises.

    u_k(x, t) = E[Binomial(k; n, X_time) | X_t = x] solves -u_t = x(1-x) u''/size + b u'. It is
    found by Chebyshev collocation, on finer grids until two agree.
    """
    energy = as_energy(energy)
    start = _as_start(initial)
    time = number("time", time, 0, MAX_TIME)
    n = count("n", n, 1, MAX_SAMPLE)
    tolerance = number("tolerance", tolerance, *_TOLERANCES)
    if time == 0:
        if isinstance(start, Distribution):
            return start.sample_probabilities(n)
        return binomial_table(start.ravel(), n).reshape(*start.shape, n + 1)

    events = timeline(energy, time)
    pieces = list(pairwise([0.0, *sorted(events.jumps + events.extrema), time]))[::-1]
    stepwise, equation = energy.is_stepwise(), BackwardEquation(energy)

    def answers(grids: list[Grid], pieces: list[tuple[float, float]]) -> Iterator[Array]:
        for level, grid in enumerate(grids, start=1):
            u, basis = _end_values(grid, n)
            # Finer grids take finer steps too, so that comparing them checks both.
            allowed = max(tolerance * _STEP_SHARE**level, _ROUND_OFF)
            for piece in pieces:
                if stepwise:
                    u = equation.exponentiate(u, *piece)
                else:
                    u = equation.integrate(u, *piece, allowed)
            yield _at(start, grid, u) if basis is None else _at(start, grid, u) @ basis

    try:
        looks = [look for piece in pieces for look in _look_at(energy, *piece, stepwise)]
        grids = _grids(energy, looks, n, tolerance)
        if not stepwise:
            pieces = [part for piece in pieces for part in equation.split(*piece, tolerance / n)]
        # Round-off piles up at random in a long run, and two answers could agree by chance.
        pace = sum(look.duration * (1 / look.size + look.speed) for look in looks)
        return _agreed(answers(grids, pieces), tolerance, 2 + (_LEAK * pace > tolerance))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"sample_probabilities cannot reach the tolerance {tolerance:g}: {error}. "
            "Use lwf.solve(energy, initial, [time])[-1].sample_probabilities(n)"
        ) from None


def _agreed(answers: Iterator[Array], tolerance: float, witnesses: int) -> Array:
    """The last of the first so many answers in a row that agree within `tolerance`."""
    errors: list[float] = []
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # Too coarse a grid can be unstable.
            for coarse, fine in pairwise(answers):
                answer = np.maximum(fine, 0)
                answer /= answer.sum(axis=-1, keepdims=True)
                errors.append(np.abs(answer - coarse).max(initial=0))
                if len(errors) >= witnesses - 1 and np.max(errors[1 - witnesses :]) <= tolerance:
                    return answer
                if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors):
                    raise ConvergenceError("finer grids only add round-off")
        reason = "there is no finer grid"
    except ConvergenceError as error:
        reason = str(error)
    closest = min((error for error in errors if error > tolerance), default=None)
    raise ConvergenceError(f"it reached {closest:.1g}, and {reason}" if closest else reason)


def _grids(energy: EnergyFunctional, looks: list[_Look], n: int, tolerance: float) -> list[Grid]:
    """The grids that can see the whole problem: two that miss the same feature would agree.

    A layer exp(-S x) has Chebyshev coefficients exp(-k^2 / S). The binomials start with S = n.
    Back in time, a slope c > 0 in the velocity sharpens them and drift blunts them, as
    S' = c S - S^2 / size.
    """
    sharpness, width, stretch = float(n), 1 / n, 0.0
    for look in looks:
        slope = ((look.velocity[1:] - look.velocity[:-1]) / _PROBE_GAPS).max()
        growth = max(float(slope), 0.0) * look.duration
        width = width * math.exp(-growth) + float(exprel(-growth)) * look.duration / look.size
        sharpness, stretch = max(sharpness, 1 / width), stretch + growth
    # What a grid leaks through a barrier adds up over time, so long runs need more digits.
    digits = max(-math.log(min(tolerance, _LOOSEST)), 2 * math.log1p(stretch))
    fewest = math.sqrt(sharpness * digits)
    if fewest > _POINTS[-2]:
        raise ConvergenceError(
            f"forces this strong need about {fewest:.0f} points, and it can check {_POINTS[-2]}"
        )
    sharp_enough = (grid_of(points) for points in _POINTS if points >= fewest)
    grids = list(dropwhile(lambda grid: _misfit(energy, looks, grid) > tolerance, sharp_enough))
    if len(grids) < 2:
        misfit = _misfit(energy, looks, grid_of(_POINTS[-2]))
        raise ConvergenceError(f"the velocity is not smooth in x, which limits it to {misfit:.1g}")
    return grids


def _misfit(energy: EnergyFunctional, looks: list[_Look], grid: Grid) -> float:
    """About how far the part of the velocity that falls between the nodes moves a frequency."""
    moved = 0.0
    for look in looks:
        seen = grid.to_probes @ energy.velocity(grid.nodes.copy(), look.time)
        missed = np.abs(seen - look.velocity)[1:] @ _PROBE_GAPS - _ROUND_OFF * look.speed
        moved += max(missed, 0) * min(look.duration, look.size)  # Drift forgets in about `size`.
    return moved


def _look_at(energy: EnergyFunctional, start: float, end: float, stepwise: bool) -> list[_Look]:
    midpoints = (end - (end - start) * (i + 0.5) / _LOOKS for i in range(_LOOKS))
    times = [start] if stepwise else list(midpoints)
    for t in filter(None, times):  # `as_energy` has checked time 0.
        energy.check(t)
    duration = (end - start) / len(times)
    return [_Look(t, duration, energy.size(t), energy.velocity(PROBES.copy(), t)) for t in times]


def _as_start(initial: Initial) -> Array | Distribution:
    if callable(initial) or hasattr(initial, "cdf"):
        return as_distribution(initial)
    return frequencies("initial", initial)


def _at(start: Array | Distribution, grid: Grid, u: Array) -> Array:
    """The columns of u at each starting frequency, or averaged over a distribution of them."""
    if isinstance(start, Distribution):
        return grid.average(u, *start.quadrature(_START_RESOLUTION / len(u)))
    return grid.interpolate(u, start.ravel()).reshape(*start.shape, u.shape[1])


@lru_cache(maxsize=8)
def _end_values(grid: Grid, n: int) -> tuple[Array, Array | None]:
    """The binomials at the nodes: as they are, or if wide as a square matrix times a basis."""
    binomials = binomial_table(grid.nodes, n)
    if n < 2 * len(binomials):
        return binomials, None
    basis, square = np.linalg.qr(binomials.T)
    return square.T, basis.T
