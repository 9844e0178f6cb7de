"""Distributions under a condition that may be very rare, on grids that keep a relative accuracy.

Collocation is tried first, since it is the cheapest. Where the condition lies in a tail under its
round-off, no two of its grids agree, and local differences take over.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._refinement import first_answer, refine
from lagrangian_wf.grids.differences import local_solvers
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.forward_backward import Evidence, Passes
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.resolution import MAX_TIME, CoefficientSamples, layer_for
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.solving.by_collocation import Rows, agreed_distributions, fewest_points
from lagrangian_wf.solving.problem import Answer, Problem

Result = TypeVar("Result")

_MOST_PLAIN, _MOST_STRETCHED = 128, 320  # Points, beyond which the next kind of grid is cheaper.


def families(
    coefficients: CoefficientSamples, fewest: float, tolerance: float
) -> Iterator[tuple[Iterator[Propagator], Budget]]:
    """Solvers on ever finer grids, of one kind after another. Plain ones need `fewest` points."""
    if coefficients.ends[-1] > MAX_TIME:
        raise ConvergenceError(f"round-off builds up beyond t = {MAX_TIME:g}")

    def collocations(least: float, layer: float, most: int, budget: Budget) -> Iterator[Propagator]:
        grids = coefficients.grids(least, tolerance, layer, most=most)
        yield from coefficients.solvers(grids, tolerance / 10, budget)

    yield collocations(max(fewest, 20), math.inf, _MOST_PLAIN, budget := Budget(3.0)), budget
    if fewest > 40:
        layer, budget = layer_for(fewest), Budget(3.0)
        yield collocations(-8 * math.log(layer), layer, _MOST_STRETCHED, budget), budget
    yield local_solvers(coefficients, 2 * fewest, tolerance, budget := Budget(30.0)), budget


def first_on_any_grid(
    coefficients: CoefficientSamples,
    fewest: float,
    tolerance: float,
    work: Callable[[Propagator], tuple[Result, Array]],
) -> tuple[Result, float]:
    """The first result of `work` whose numbers two grids of one kind agree on, and its error."""

    def compared(solvers: Iterator[Propagator]) -> Iterator[tuple[Result, float]]:
        for (_, coarse), (result, fine) in pairwise(map(work, solvers)):
            yield result, np.abs(fine - coarse).max()

    kinds = families(coefficients, fewest, tolerance)
    return first_answer(partial(refine, compared(solvers), tolerance) for solvers, _ in kinds)


def rare_distributions(
    problem: Problem, coefficients: CoefficientSamples, rows_by: Callable[[Propagator], Rows]
) -> Answer:
    """The first answer on which two grids of one kind agree."""
    fewest = fewest_points(problem, coefficients)
    return first_answer(
        partial(agreed_distributions, problem, map(rows_by, solvers), budget)
        for solvers, budget in families(coefficients, fewest, problem.tolerance)
    )


def as_rows(solver: Propagator, vectors: list[Scaled]) -> Rows:
    values, logs = map(np.array, zip(*(vector.normalised() for vector in vectors), strict=True))
    return Rows(*solver.grid.for_series(values), logs)


def smoothed_rows(problem: Problem, times: Array, evidence: Evidence, solver: Propagator) -> Rows:
    """The rows at the problem's times, given `evidence` at the `times` that they are among."""
    passes, wanted = Passes(solver, times, evidence), times.searchsorted(problem.times).tolist()
    functions = list(passes.backward())[::-1]
    rows = list(islice(passes.forward(solver.grid.row_of(problem.initial)), wanted[-1] + 1))
    vectors = [rows[i].times(functions[i]) for i in wanted]
    # Where the evidence rules an end out, its point mass is 0 exactly.
    ruled_out = np.array([vector.signs[[0, -1]] == 0 for vector in vectors])
    ends = np.where(ruled_out & ~problem.flowing, 0.0, np.nan)
    return as_rows(solver, vectors)._replace(ends=ends)
