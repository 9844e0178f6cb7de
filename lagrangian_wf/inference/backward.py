"""ln L on one grid: back through the samples, multiplying by the chance of each."""

from collections import deque
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.forward_backward import Passes
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.grids.windows import Samples
from lagrangian_wf.inference.samples import Design, Group

_CHUNK = 400  # Series at a time, whose functions then stay in the processor's cache.
_NOISE = 1e-12  # Added to each row of a perturbed matrix: some hundred times its own round-off.
FEW = 8  # Series, up to which carrying each costs less than a matrix for every interval.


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

    def by_matrices(self, solver: Collocation, which: np.ndarray, perturbed: bool) -> Array:
        """Many members at once, by matrix products. nan where the chance is not above 0."""
        functions, logs = self.at_start(solver, which, perturbed)
        chances = functions @ self.start_on(solver.grid)
        return logs + np.log(np.where(chances > 1e-280, chances, np.nan))

    def at_start(
        self, solver: Collocation, which: np.ndarray, perturbed: bool
    ) -> tuple[Array, Array]:
        """Each member's chance from each node in generation 0: a row, and ln of its scale."""
        each = (
            self._carried(design, columns[which], solver, perturbed)
            for design, columns in zip(*self.group, strict=True)
        )
        functions, logs = next(each)
        for factors, scales in each:
            functions *= factors
            logs += scales + _rescale(functions)
        return functions, logs

    def by_differences(self, solver: Propagator, which: int) -> float:
        """One member. nan if the grid is too coarse to be stable."""
        functions = (
            function_at_start(solver, design, columns[which], self.unit, self.first)
            for design, columns in zip(*self.group, strict=True)
        )
        return reduce(Scaled.times, functions, Scaled.of(self.start_on(solver.grid))).log_sum()

    def samples(self, which: int) -> list[Samples]:
        """Those of one member, as the moving windows take them."""
        return [
            samples_of(design, columns[which], self.unit, first=self.first)
            for design, columns in zip(*self.group, strict=True)
        ]

    def _carried(
        self, design: Design, columns: np.ndarray, solver: Collocation, perturbed: bool
    ) -> tuple[Array, Array]:
        times = design.generations[self.first :] / self.unit
        steps = _steps(solver, times, len(columns), perturbed)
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
                functions = steps[i](functions)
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


def samples_of(
    design: Design, column: int, unit: float, also: ArrayLike = (), first: int = 0
) -> Samples:
    """One series from its `first` sample on, with a stop `also` in each of these generations."""
    stops = np.union1d(np.append(0.0, also), design.generations)
    return Samples(stops / unit, partial(design.evidence_by_stop, column, stops, first=first))


def distinct_gaps(times: Array) -> int:
    """How many lengths the intervals from 0 through these times have."""
    return len(set(np.diff(times, prepend=0).astype(np.float32).tolist()) - {0})


def _rescale(functions: Array) -> Array:
    """Divide each row by its largest value, in place, and return ln of that."""
    sizes = np.abs(functions).max(axis=1)
    functions /= sizes[:, None]
    return np.log(sizes)


def _steps(
    solver: Collocation, times: Array, rows: int, perturbed: bool
) -> list[Callable[[Array], Array]]:
    """For the interval before each of `times`, what takes so many functions back across it.

    If `perturbed`, the error of the time steps is added, and more than the round-off.
    """
    points, is_local = solver.grid.points, solver.grid.is_local
    intervals = list(pairwise([0.0, *times.tolist()]))
    lengths = np.diff(times, prepend=0)
    base = float(lengths.min(initial=np.inf, where=lengths > lengths.max(initial=0) / 100))

    transposes: dict[int, Array] = {}  # Intervals of one length share their matrix.

    def by_matrix(start: float, end: float) -> Callable[[Array], Array]:
        matrix, error = solver.transition(start, end)
        if (key := id(matrix)) not in transposes:
            if perturbed:
                noise = _NOISE * (matrix.diagonal() != 1)  # The row of an absorbing end is exact.
                matrix = matrix + error + (np.diag(noise) if is_local else noise[:, None] / points)
            transposes[key] = np.ascontiguousarray(matrix.T)
        return lambda functions: functions @ transposes[key]

    def by_powers(start: float, end: float) -> Callable[[Array], Array]:
        def step(functions: Array) -> Array:
            moved = solver.by_powers(functions, start, end, base)
            if perturbed:
                noise = functions if is_local else functions.sum(axis=1, keepdims=True) / points
                moved += _NOISE * noise * (moved != functions)
            return moved

        return step

    is_shared = rows <= FEW and solver.energy.is_stepwise()
    is_shared = is_shared and distinct_gaps(times) > 2 * (len(solver.events.jumps) + 1)
    step = by_powers if is_shared else by_matrix
    return [step(start, end) if start < end else np.asarray for start, end in intervals]
