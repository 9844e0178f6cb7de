"""Laws under a condition that may be very unlikely, on grids that keep their relative accuracy.

Collocation is tried first, since it is the cheapest. Where the condition lies in a tail under its
round-off, no two of its grids agree, and local differences take over.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._refinement import refine
from lagrangian_wf.grids.chebyshev import grid_of
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import Differences, local_solvers
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.forward_backward import Evidence, Passes
from lagrangian_wf.grids.resolution import MAX_TIME, POINTS, Survey, layer_for
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.results.summary import SAMPLE, integrands
from lagrangian_wf.solving.by_collocation import Rows, agreed_laws, points_for_law
from lagrangian_wf.solving.problem import Answer, Problem

Result = TypeVar("Result")

_MOST_PLAIN, _MOST_STRETCHED = 128, 320  # Points, beyond which the next kind of grid is cheaper.


def families(
    survey: Survey, fewest: float, tolerance: float
) -> Iterator[tuple[Iterator[Collocation], Budget]]:
    """Solvers on ever finer grids, of one kind after another. Plain ones need `fewest` points."""
    if survey.ends[-1] > MAX_TIME:
        raise ConvergenceError(f"round-off builds up beyond t = {MAX_TIME:g}")
    layer = layer_for(fewest)
    kinds = [
        (max(fewest, 20), math.inf, _MOST_PLAIN),
        (-8 * math.log(layer), layer, _MOST_STRETCHED),
    ]
    for least, width, most in kinds[: 1 + (fewest > 40)]:
        try:
            grids = survey.grids(least, tolerance, width, most=most)
        except ConvergenceError:
            continue
        yield survey.solvers(grids, tolerance / 10, budget := Budget(3.0)), budget
    yield local_solvers(survey, 2 * fewest, tolerance, budget := Budget(30.0)), budget


def first_on_any_grid(
    survey: Survey,
    fewest: float,
    tolerance: float,
    work: Callable[[Collocation], tuple[Result, Array]],
) -> tuple[Result, float]:
    """The first result of `work` whose numbers two grids of one kind agree on, and its error."""
    failure = ConvergenceError()
    for solvers, _ in families(survey, fewest, tolerance):
        compared = ((b[0], np.abs(a[1] - b[1]).max()) for a, b in pairwise(map(work, solvers)))
        try:
            return refine(compared, tolerance, 1)
        except ConvergenceError as error:
            failure = error
    raise failure


def rare_laws(problem: Problem, survey: Survey, rows_by: Callable[[Collocation], Rows]) -> Answer:
    """The first laws on which two grids of one kind agree. `survey` covers all that matters."""
    fewest = max(
        survey.points_for_layers(SAMPLE, problem.times, problem.tolerance),
        points_for_law(problem, problem.times),
    )
    failure = ConvergenceError()
    for solvers, budget in families(survey, fewest, problem.tolerance):
        try:
            return agreed_laws(problem, map(rows_by, solvers), budget)
        except ConvergenceError as error:
            failure = error
    raise failure


def as_rows(solver: Collocation, vectors: list[Scaled], doubt: float = 0.0) -> Rows:
    """Rows on a grid that can be expanded. Local differences vouch for half of their modes."""
    values, logs = map(np.array, zip(*(vector.normalised() for vector in vectors), strict=True))
    grid = solver.grid
    if isinstance(solver, Differences):
        grid = grid_of(min(grid.points // 2, POINTS[-1]))
        values = values @ grid.interpolation(solver.grid.nodes)
    return Rows(grid, values, doubt, logs)


def smoothed_rows(problem: Problem, times: Array, evidence: Evidence, solver: Collocation) -> Rows:
    """The laws at the problem's times, given `evidence` at the `times` that they are among."""
    first, wanted = solver.grid.row_of(problem.initial), times.searchsorted(problem.times).tolist()

    def products(shaken: bool) -> list[Scaled]:
        passes = Passes(solver, times, evidence, shaken)
        functions = list(passes.backward())[::-1]
        rows = list(islice(passes.forward(first), wanted[-1] + 1))
        return [rows[i].times(functions[i]) for i in wanted]

    vectors = products(shaken=False)
    # Where the evidence rules an end out, its point mass is 0 exactly.
    ruled_out = np.array([vector.signs[[0, -1]] == 0 for vector in vectors])
    ends = np.where(ruled_out & ~problem.flowing, 0.0, np.nan)
    rows = as_rows(solver, vectors)._replace(ends=ends)
    if isinstance(solver, Differences) or solver.energy.is_stepwise():
        return rows
    table = integrands(solver.grid.nodes)
    one, other = (
        r @ table / r.sum(axis=1)[:, None]
        for r in (rows.rows, as_rows(solver, products(True)).rows)
    )
    return rows._replace(doubt=float(np.abs(one - other).max()))
