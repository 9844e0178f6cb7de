"""The spectral method: the distribution on ever finer grids, until two of them agree."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._refinement import refine
from lagrangian_wf.grids.chebyshev import Grid, grid_of
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.expansion import Distributions, Expansion, expansion_of
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import MAX_TIME, CoefficientSamples
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Deferred, Entry
from lagrangian_wf.results.summary import SAMPLE
from lagrangian_wf.solving.problem import Answer, Problem
from lagrangian_wf.solving.unresolved import unresolved_error

_CDF_SLACK = 10  # The distribution function is held to this many times the tolerance.
_BLOCK = 256  # Times whose distributions are in memory at once.


class Rows(NamedTuple):
    """The distribution at each output time, as a row on `grid`."""

    grid: Grid
    rows: Array
    logs: Array | None = None
    """Under a condition, ln of each row's unit. A row's total is then the condition's chance."""
    ends: Array | None = None
    """The point masses in that unit, where they are known better than from the rows, or nan."""

    def distributions(self, expansion: Expansion, block: slice) -> tuple[Distributions, Array]:
        """Those of a block of times, each of mass 1, and the logarithms of their chances."""
        batch = expansion.distributions(self.grid, self.rows[block])
        if self.logs is None:
            return batch, np.zeros(len(batch.ends))
        if self.ends is not None:
            batch = batch._replace(
                ends=np.where(np.isnan(self.ends[block]), batch.ends, self.ends[block])
            )
        with np.errstate(invalid="ignore", divide="ignore"):  # Noise, which no check will pass.
            return batch.normalised(), self.logs[block] + np.log(batch.totals())


def by_collocation(problem: Problem, seconds: float = 10.0) -> Answer:
    """It raises rather than do more than so many `seconds` of counted work."""
    if problem.until > MAX_TIME:
        raise ConvergenceError(f"round-off builds up beyond t = {MAX_TIME:g}")
    coefficients, budget = problem.coefficients, Budget(seconds)
    grids = coefficients.grids(fewest_points(problem), problem.tolerance)
    solvers = coefficients.solvers(grids, problem.tolerance, budget)
    return agreed_distributions(problem, (_rows(problem, solver) for solver in solvers), budget)


def on_one_grid(problem: Problem, grid: Grid) -> Answer:
    """With no check, and with time steps whose error is near round-off."""
    rows = _rows(problem, Collocation(problem.energy, problem.events, grid, 1e-10, Budget(60.0)))
    entries: list[Entry] = [
        _distribution(powers, rows, index)
        for powers, block in _groups(problem)
        for index in range(block.start, block.stop)
    ]
    return Answer(entries, ["spectral"] * len(entries), math.nan, Counter(points=grid.points))


def _rows(problem: Problem, solver: Collocation) -> Rows:
    rows = solver.at_times(solver.grid.row_of(problem.initial), problem.times)
    return Rows(solver.grid, rows)


def fewest_points(problem: Problem, coefficients: CoefficientSamples | None = None) -> float:
    """Those that can hold both the chances of a sample and the density itself."""
    coefficients = coefficients or problem.coefficients
    for_samples = coefficients.points_for_layers(SAMPLE, problem.times, problem.tolerance)
    return max(for_samples, points_for_density(problem, problem.times))


def points_for_density(problem: Problem, times: Array) -> float:
    """The series of a distribution of width w has terms of exp(-k^2 w)."""
    d = problem.initial
    width = 0.0
    if problem.starts_from_a_density:
        width = d.variance / (2 * d.mean * (1 - d.mean) + np.finfo(float).tiny)
    narrowest = problem.coefficients.narrowest_distribution(width, times)
    return math.sqrt(-math.log(min(problem.tolerance, 1e-3)) / narrowest)


def agreed_distributions(problem: Problem, candidates: Iterable[Rows], budget: Budget) -> Answer:
    """The distributions of the first candidate that agrees with the one before."""
    groups = list(_groups(problem))

    def compared() -> Iterator[tuple[tuple[Rows, list[Entry]], float]]:
        for coarse, fine in pairwise(candidates):
            if coarse.grid.points == fine.grid.points:  # Cut the series at another place too.
                fewer = grid_of(3 * fine.grid.points // 4)
                coarse = coarse._replace(
                    grid=fewer, rows=coarse.rows @ fewer.interpolation(fine.grid.nodes)
                )
            entries: list[Entry] = []
            error = unresolved_error(problem, fine.grid)
            for powers, block in groups:
                budget.spend(4 + (block.stop - block.start) / 10, fine.grid.points)
                expansion = expansion_of(fine.grid, powers)
                found, errors = _checked(problem, expansion, coarse, fine, block)
                entries, error = entries + found, np.max([errors, error])
                if not error <= problem.tolerance:
                    break
            yield (fine, entries), error

    needed = problem.coefficients.agreements_needed(problem.tolerance)
    (fine, entries), error = refine(compared(), problem.tolerance, needed)
    work = Counter(points=fine.grid.points, exponentials=budget.exponentials)
    return Answer(entries, ["spectral"] * len(entries), error, work)


def _groups(problem: Problem) -> Iterator[tuple[tuple[float, float], slice]]:
    """Runs of output times at which the density has the same powers at the ends."""
    powers = (problem.energy.powers(just_before(t)) for t in problem.times.tolist())
    start = 0
    for shared, run in groupby(powers):
        stop = start + len(list(run))
        for first in range(start, stop, _BLOCK):
            yield shared, slice(first, min(first + _BLOCK, stop))
        start = stop


def _checked(
    problem: Problem, expansion: Expansion, coarse: Rows, fine: Rows, block: slice
) -> tuple[list[Entry], float]:
    """The fine distributions without their dips below 0, and their error.

    That is their difference from the coarse ones, plus what removing the dips has changed, plus
    any mass that the series has missed beside an end with inflow.
    """
    margins = problem.margins[block]
    (rough, rough_logs), (raw, logs) = (
        coarse.distributions(expansion, block),
        fine.distributions(expansion, block),
    )
    batch = raw.non_negative()
    versions = [rough, raw, batch]
    summaries = np.array([expansion.summaries(version, margins) for version in versions])
    cdfs = np.array([expansion.cdf_at_edges(version) for version in versions])
    # Round-off that has outlived a rare condition can take the right shape, but not the right size.
    if not (np.abs(logs - rough_logs) <= 1e-3 + 1e-6 * np.abs(logs)).all():
        return [], math.inf
    error = np.maximum(
        np.abs(np.diff(summaries, axis=0)).sum(axis=0).max(),
        np.abs(np.diff(cdfs, axis=0)).sum(axis=0).max() / _CDF_SLACK,
    )
    if problem.starts_from_a_density:  # Soon after that, the error falls only as K^-2.
        error *= 2
    error += np.abs(raw.totals() - 1).max()
    if not error <= problem.tolerance:
        return [], float(error) if error > 0 else math.inf
    if not problem.has_many_times:
        return list(map(expansion.distribution, *batch)), float(error)
    builds = (
        partial(_distribution, expansion.powers, fine, i) for i in range(block.start, block.stop)
    )
    return list(map(Deferred, summaries[-1], builds)), float(error)


def _distribution(powers: tuple[float, float], rows: Rows, index: int) -> Distribution:
    expansion = expansion_of(rows.grid, powers)
    shapes, ends = rows.distributions(expansion, slice(index, index + 1))[0].non_negative()
    return expansion.distribution(shapes[0], ends[0])
