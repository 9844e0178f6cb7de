"""What each engine is expected to cost, before it runs.

Costs are counted in seconds of a typical machine, and never timed, so that the choice of an engine
does not depend on how busy the machine is.
"""

import math
import warnings

import numpy as np

from lagrangian_wf._messages import Message
from lagrangian_wf.grids.exponential import product_seconds
from lagrangian_wf.solving.by_collocation import fewest_points, points_for_density
from lagrangian_wf.solving.problem import Problem

LONG_RUN = 10  # Seconds. Before a longer run, another engine is tried or the user is warned.
_FEWEST = 180  # Particles, so that the rough run too is fine enough for its error to be regular.
_TYPICAL = 25  # The error of N particles is about 5 / N^2. This margin makes a third run rare.


def particles_for(tolerance: float) -> int:
    return max(round(math.sqrt(_TYPICAL / tolerance)), _FEWEST)


def particle_seconds(problem: Problem) -> float:
    events, coefficients = problem.events, problem.coefficients
    steps = (
        120 + 8 * len(events.jumps) + 30 * len(events.extrema) + 6 * min(len(problem.times), 200)
    )
    per_step = 1.5e-4 + 1e-7 * particles_for(problem.tolerance)
    if not problem.energy.is_stepwise():
        steps += 5 * min(np.abs(coefficients.slopes).max(axis=1) @ coefficients.durations, 2000)
        per_step += 2e-4  # Each step reads the parameters several times.
    return float(steps * (1e-5 / problem.tolerance) ** 0.15 * per_step)


def collocation_seconds(problem: Problem) -> float:
    """For the first two grids, which is the least that it can take."""
    points = round(1.25 * min(fewest_points(problem), 1e6)) + 4
    seconds = 2 * (10 + len(problem.times) / 10) * product_seconds(points)
    if problem.energy.is_stepwise():
        return seconds + 40 * (1 + len(problem.events.jumps)) * product_seconds(points)
    steps = 100 + 40 * len(problem.events.jumps) + 10 * len(problem.events.extrema)
    return seconds + 2 * steps * (5e-5 + product_seconds(points) / 20)


def narrow_times(problem: Problem) -> np.ndarray:
    """The output times up to the last at which the distribution is costly to hold on a grid."""
    times, most, first = problem.times, 64 if problem.has_many_times else 160, 0
    while first < len(times) and points_for_density(problem, times[first:]) > most:
        first = int(times.searchsorted(2 * times[first]))  # A factor of 2 is near enough.
    return np.arange(len(times)) < first


def sharing_pays(problem: Problem, early: np.ndarray) -> bool:
    """Whether particles at the `early` times and collocation at the others beat particles alone."""
    if early.all() or not early.any():
        return False
    first, rest = problem.at(problem.times[early]), problem.at(problem.times[~early])
    return particle_seconds(first) + collocation_seconds(rest) < particle_seconds(problem)


def warn_of_a_long_run(problem: Problem, seconds: float) -> None:
    text = (
        "{tolerance} is {value:g}, which will take about {seconds:,.0f} s to reach here; a larger "
        "one is quicker"
    )
    rounded = float(f"{seconds:.1g}") if seconds < 100 else float(f"{seconds:.2g}")
    warnings.warn(
        UserWarning(Message(text, value=problem.tolerance, seconds=rounded)), stacklevel=2
    )
