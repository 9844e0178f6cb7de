"""ln L on one grid: back through the samples, multiplying by the chance of each."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import Differences
from lagrangian_wf.grids.forward_backward import Passes
from lagrangian_wf.grids.local_grid import LocalGrid
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.inference.samples import Design, Group

_CHUNK = 400  # Series at a time, whose functions then stay in the processor's cache.
_NOISE = 1e-12  # Added to each row of a shaken matrix: some hundred times its own round-off.


class Backward(NamedTuple):
    """The members of a group, from their `first` sample on.

    The backward functions of a member's series are multiplied in generation 0, and averaged once.
    """

    group: Group
    first: int
    unit: float
    """The generations in a unit of time."""
    start_on: Callable[[Grid], Array]
    """The distribution in generation 0, as a row."""

    def by_matrices(self, solver: Collocation, which: np.ndarray, shaken: bool) -> Array:
        """Many members at once, by matrix products. nan where the chance is not above 0."""
        functions, logs = self.at_start(solver, which, shaken)
        chances = functions @ self.start_on(solver.grid)
        return logs + np.log(np.where(chances > 1e-280, chances, np.nan))

    def at_start(self, solver: Collocation, which: np.ndarray, shaken: bool) -> tuple[Array, Array]:
        """Each member's chance from each node in generation 0: a row, and ln of its scale."""
        each = (
            self._carried(design, columns[which], solver, shaken)
            for design, columns in zip(*self.group, strict=True)
        )
        functions, logs = next(each)
        for factors, scales in each:
            functions *= factors
            logs += scales + _rescale(functions)
        return functions, logs

    def by_differences(self, solvers: Iterable[Differences], which: int) -> Iterator[float]:
        """One member on each grid in turn, for as long as their budget lasts."""
        for solver in solvers:
            try:
                functions = [
                    function_at_start(solver, design, columns[which], self.unit, self.first)
                    for design, columns in zip(*self.group, strict=True)
                ]
            except ConvergenceError:
                if solver.budget.seconds < 0:
                    return
                yield math.nan  # The grid is too coarse to be stable.
            else:
                start = Scaled.of(self.start_on(solver.grid))
                yield reduce(Scaled.times, functions, start).log_sum()

    def _carried(
        self, design: Design, columns: np.ndarray, solver: Collocation, shaken: bool
    ) -> tuple[Array, Array]:
        times = design.generations[self.first :] / self.unit
        matrices = [
            _transition(solver, before, after, shaken).T if before < after else None
            for before, after in pairwise([0.0, *times.tolist()])
        ]
        table, scales = design.table(solver.grid)
        codes = design.codes[self.first :, columns]
        results, logs = np.empty((len(columns), solver.grid.points)), scales[codes].sum(axis=0)
        for start in range(0, len(columns), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            functions: Any = 1.0
            for i in reversed(range(len(codes))):
                functions = functions * table.take(codes[i, chunk], axis=0)
                if i % 10 == 9:  # Often enough that only very unlikely data underflow.
                    logs[chunk] += _rescale(functions)
                if matrices[i] is not None:
                    functions = functions @ matrices[i]
            results[chunk] = functions
        return results, logs


def function_at_start(
    solver: Propagator, design: Design, column: int, unit: float, first: int = 0
) -> Scaled:
    """The chance of one series, from its `first` sample on, at each node in generation 0."""
    stops = np.union1d(0.0, design.generations)
    evidence = partial(design.evidence, column, stops, first=first)
    (function,) = deque(Passes(solver, stops / unit, evidence).backward(), maxlen=1)
    return function


def _rescale(functions: Array) -> Array:
    """Divide each row by its largest value, in place, and return ln of that."""
    sizes = np.abs(functions).max(axis=1)
    functions /= sizes[:, None]
    return np.log(sizes)


def _transition(solver: Collocation, start: float, end: float, shaken: bool) -> Array:
    """If `shaken`, it has its time error and more than its round-off added."""
    matrix, error = solver.transition(start, end)
    if not shaken:
        return matrix
    noise = _NOISE * (matrix.diagonal() != 1)  # The row of an end that absorbs is exact.
    is_local = isinstance(solver.grid, LocalGrid)
    return matrix + error + (np.diag(noise) if is_local else noise[:, None] / len(matrix))
