"""The error of the spectral method that two grids share: fine detail at the ends.

A start may have mass nearer to an end than a grid can tell, and so has a density whose power at an
end has just changed. Every grid then misplaces about the same mass, until drift smooths it out.
"""

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.expansion import expansion_of
from lagrangian_wf.results.summary import summary_of
from lagrangian_wf.solving.problem import Problem

_DAMPING = 1.5  # Drift damps the first term that a series leaves out at this / (size * first node).
_LOG_RANGE = 15  # |ln x| at the smallest distances that matter, where x^p is most sensitive to p.


def unresolved_error(problem: Problem, grid: Grid) -> float:
    """About the largest over the output times. Each cause fades from the time that it arose."""
    coefficients = problem.coefficients
    sizes = np.append(_misfit_of_start(problem, grid), _misfits_at_changes(problem, grid))
    if not sizes.any():
        return 0.0
    starts = np.append(0.0, coefficients.ends)
    decays = (
        np.append(0.0, coefficients.durations / coefficients.sizes).cumsum()
        * _DAMPING
        / grid.nodes[1]
    )
    with np.errstate(divide="ignore"):
        sums = np.logaddexp.accumulate(np.log(sizes) + decays[:-1])
    stretches = starts[:-1].searchsorted(problem.times) - 1
    errors = np.exp(sums[stretches] - np.interp(problem.times, starts, decays))
    if not problem.energy.is_stepwise():  # A power that keeps changing keeps renewing the detail.
        after = np.append(sizes[1:], sizes[-1]) / (_LOG_RANGE * np.maximum(np.diff(decays), 1))
        errors += after[stretches]
    return float(errors.max())


def _misfit_of_start(problem: Problem, grid: Grid) -> float:
    """Twice the error of the start's own series. A single frequency has grids chosen to fit."""
    start, margins = problem.initial, problem.margins[:1]
    if not problem.starts_from_a_density:
        return 0.0
    expansion = expansion_of(grid, problem.energy.powers(0.0))
    series = expansion.distributions(grid, grid.row_of(start)[None]).normalised()
    misfits = expansion.summaries(series, margins) - summary_of(start, margins[0])
    return 2 * float(np.abs(misfits).max())


def _misfits_at_changes(problem: Problem, grid: Grid) -> Array:
    """For each stretch but the first, from the change in p, where the mass within x goes as x^p.

    A point mass and the mass within a margin take that error in full. In the mean of a smooth
    function it is smaller, by about the distance that the mass is misplaced by.
    """
    coefficients = problem.coefficients
    powers = (
        coefficients.sizes[:, None]
        * np.abs(coefficients.velocities[:, [0, -1]])
        * coefficients.inflows
    )
    before, after = powers[:-1], powers[1:]
    change, lowest = np.abs(after - before), np.where(after > 0, np.minimum(before, after), before)
    in_full = np.minimum(_LOG_RANGE * change, 1) * grid.nodes[1] ** lowest
    smoothed = np.minimum(change, 1) * grid.nodes[1] ** np.maximum(lowest, 1)
    return np.where((after == 0) | problem.margins.any(), in_full, smoothed).sum(axis=1)
