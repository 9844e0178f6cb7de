"""`method="auto"`: whichever method is expected to be cheaper, and the other if that one fails.

Costs are counted in seconds of a typical machine, and never timed, so that a solve repeats exactly.
"""

import numpy as np

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf.grids.exponential import Budget, product_seconds
from lagrangian_wf.solving.by_collocation import (
    by_collocation,
    grids_for,
    points_for_law,
    spectral_fallback,
)
from lagrangian_wf.solving.by_particles import by_particles, particles_for
from lagrangian_wf.solving.problem import Answer, Problem, interleaved

_BROAD = 64  # A law that so many points can hold is cheap for collocation.


def by_cost(problem: Problem) -> Answer:
    seconds, spectral = _particle_seconds(problem), spectral_fallback(problem)
    if _collocation_seconds(problem) < seconds:
        budget = Budget(seconds)
        try:
            return by_collocation(problem, budget)
        except ConvergenceError:
            # Another try helps only if this one ran out of less than the usual budget.
            if budget.seconds >= 0 or seconds >= Budget().seconds:
                spectral = _no_answer
    # The law may be too narrow for collocation only at first, where particles have little to do.
    elif (early := narrow_times(problem)).any() and not early.all():
        first, rest = problem.at(problem.times[early]), problem.at(problem.times[~early])
        if _particle_seconds(first) + _collocation_seconds(rest) < seconds:
            return interleaved(early, by_cost(first), by_cost(rest))
    try:
        return by_particles(problem, spectral)
    except ConvergenceError:
        if answer := spectral():
            return answer
        raise


def _no_answer() -> None:
    return None


def narrow_times(problem: Problem, points: int = _BROAD) -> np.ndarray:
    """The output times up to the last whose law needs more `points`, to within a factor of 2."""
    times = problem.times
    first = 0
    while first < len(times) and points_for_law(problem, times[first:]) > points:
        first = int(times.searchsorted(2 * times[first]))
    return np.arange(len(times)) < first


def _particle_seconds(problem: Problem) -> float:
    events, coefficients = problem.events, problem.coefficients
    steps = (
        120 + 8 * len(events.jumps) + 30 * len(events.extrema) + 6 * min(len(problem.times), 200)
    )
    if not problem.energy.is_stepwise():
        steps += 5 * min(np.abs(coefficients.slopes).max(axis=1) @ coefficients.durations, 2000)
    per_step = 1.5e-4 + 1e-7 * particles_for(problem.tolerance)
    return float(steps * (1e-5 / problem.tolerance) ** 0.15 * per_step)


def _collocation_seconds(problem: Problem) -> float:
    """For the first two grids, which is the least that it can take."""
    try:
        grids = grids_for(problem)[:2]
    except ConvergenceError:
        return np.inf
    exponentials = 1 + len(problem.events.jumps) + len(problem.events.extrema)
    if not problem.energy.is_stepwise():
        exponentials = 60 + 12 * exponentials + 2 * len(problem.times)
    products = 20 * exponentials + 10 + len(problem.times) / 10
    return sum(products * product_seconds(grid.points) for grid in grids)
