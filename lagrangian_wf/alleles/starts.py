"""The row that a run starts from.

A model may need a higher degree than the result that it starts from has: a sweep does, after
a balance of mutation and drift. That result is then computed again, at the higher degree.
"""

from typing import Any

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.budget import Budget
from lagrangian_wf.alleles.measures import Point, Row, Series
from lagrangian_wf.alleles.polynomials import row_of_point
from lagrangian_wf.alleles.problem import Problem
from lagrangian_wf.alleles.runs import Stepper
from lagrangian_wf.alleles.samples import sample_matrix

_MAX_STAGES = 100  # A longer chain of results is not computed again.


def first_rows(problem: Problem, degree: int, budget: Budget) -> list[Array]:
    """The row at time 0. If the degree does not decide its error, a rougher one follows."""
    start, present = problem.start, problem.dynamics.present
    if isinstance(start, Point):
        return [row_of_point(start.x[list(present)], degree)]
    rows = [start.fine, start.coarse]
    if start.origin and degree > start.coarse.degree:
        finest = start.origin.row(start, degree, budget)
        rows = [finest] if finest else rows
    return [row.row(present, degree) for row in rows]


def lacks_detail(problem: Problem, degree: int, budget: Budget) -> bool:
    """Whether the start is a result of a lower degree, which cannot be computed again."""
    start = problem.start
    if isinstance(start, Point) or degree <= start.coarse.degree:
        return False
    return not (start.origin and start.origin.row(start, degree, budget))


class Origin:
    """The problem and the time that gave a result."""

    def __init__(self, problem: Problem, time: float) -> None:
        self._problem, self._time = problem, time
        self._rows: dict[int, Row | None] = {}
        earlier = problem.start.origin
        self.stages: int = 1 + (earlier.stages if earlier else 0)

    def row(self, result: Series, degree: int, budget: Budget) -> Row | None:
        """That of the result at this degree, unless the user's model has changed since."""
        problem = self._problem
        if degree == result.fine.degree:
            return result.fine
        if degree not in self._rows:
            self._rows[degree] = None
            if lacks_detail(problem, degree, budget):
                return None
            first = first_rows(problem, degree, budget)[0]
            run = Stepper(problem, degree, budget).run(first, np.array([self._time]))
            matrix = sample_matrix(problem.dynamics.alleles)
            change = run.chances[0] - result.fine.means[: len(matrix)] @ matrix
            if not np.abs(change).sum() / 2 <= result.tolerance:
                return None
            self._rows[degree] = Row(problem.dynamics.present, degree, run.rows[0])
        return self._rows[degree]

    def __bool__(self) -> bool:
        return self.stages <= _MAX_STAGES

    def __reduce__(self) -> Any:
        return type(None), ()  # The model may hold a lambda, which pickle cannot take.
