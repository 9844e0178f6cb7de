"""ln L on one grid: back through the samples, multiplying by the chance of each."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import Differences
from lagrangian_wf.grids.forward_backward import Passes
from lagrangian_wf.grids.local_grid import LocalGrid
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.inference.samples import Design

_CHUNK = 400  # Series at a time, whose functions then stay in the processor's cache.
_NOISE = 1e-12  # Added to each row of a shaken matrix: some hundred times its own round-off.


class Backward(NamedTuple):
    """Some `columns` of a design, from their `first` sample on."""

    design: Design
    columns: np.ndarray
    first: int
    unit: float
    """The generations in a unit of time."""
    start_on: Callable[[Grid], Array]
    """The law in generation 0, as a row."""

    def by_matrices(self, solver: Collocation, which: np.ndarray, shaken: bool) -> Array:
        """Many series at once, as a run of matrix products. nan where the chance is not above 0."""
        times = self.design.generations[self.first :] / self.unit
        matrices = [
            _transition(solver, before, after, shaken).T if before < after else None
            for before, after in pairwise([0.0, *times.tolist()])
        ]
        table, scales = self.design.table(solver.grid)
        codes = self.design.codes[self.first :, self.columns[which]]
        logs = scales[codes].sum(axis=0)
        for start in range(0, len(which), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            functions: Any = 1.0
            for i in reversed(range(len(codes))):
                functions = functions * table.take(codes[i, chunk], axis=0)
                if i % 10 == 9:  # Often enough that only very unlikely data underflow.
                    functions /= (sizes := np.abs(functions).max(axis=1))[:, None]
                    logs[chunk] += np.log(sizes)
                if matrices[i] is not None:
                    functions = functions @ matrices[i]
            chances = functions @ self.start_on(solver.grid)
            logs[chunk] += np.log(np.where(chances > 1e-280, chances, np.nan))
        return logs

    def by_differences(self, solvers: Iterable[Differences], which: int) -> Iterator[float]:
        """One series on each grid in turn, for as long as their budget lasts."""
        stops = np.union1d(0.0, self.design.generations)
        evidence = partial(self.design.evidence, self.columns[which], stops, first=self.first)
        for solver in solvers:
            try:
                functions = Passes(solver, stops / self.unit, evidence).backward()
                (function,) = deque(functions, maxlen=1)
            except ConvergenceError:
                if solver.budget.seconds < 0:
                    return
                yield math.nan  # The grid is too coarse to be stable.
            else:
                yield Scaled.of(self.start_on(solver.grid)).times(function).log_sum()


def _transition(solver: Collocation, start: float, end: float, shaken: bool) -> Array:
    """If `shaken`, it has its time error and more than its round-off added."""
    matrix, error = solver.transition(start, end)
    if not shaken:
        return matrix
    noise = _NOISE * (matrix.diagonal() != 1)  # The row of an end that absorbs is exact.
    is_local = isinstance(solver.grid, LocalGrid)
    return matrix + error + (np.diag(noise) if is_local else noise[:, None] / len(matrix))
