"""The likelihood of counts over time: going back through the samples, on grids that must agree.

Collocation takes a block of loci at once, as a run of matrix products. But it is accurate only
against the largest value of the backward function, and unlikely data lie in a tail under its
round-off. To find those, every comparison has one side with noise added on purpose. A series
that feels the noise goes to local differences, which keep their relative accuracy.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import invalid
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import local_solvers
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.forward_backward import Passes
from lagrangian_wf.grids.local_grid import LocalGrid, local_grid_of
from lagrangian_wf.grids.resolution import MAX_TIME, Survey, layer_for
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.inference.samples import Design, designs_of
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution

_POINTS = (32, 48, 64, 100, 160, 256, 400)
_LOCAL_POINTS = (80, 112, 160, 208, 288, 384, 528)  # Few enough for whole matrices.
_MANY = 5  # Series in a tail, for which it pays to make those.
_CHUNK = 400  # Series at a time, whose functions then stay in the processor's cache.
_NOISE = 1e-12  # Added to each row of a matrix: some hundred times its own round-off.
_MARGIN = 10  # Two grids must agree this much closer than the tolerance, lest it be by chance.
_UNIFORM = Distribution.from_histogram([0, 1], [1])


class Checked(NamedTuple):
    """ln L for some loci, and how far off each may be. nan where no two grids agreed."""

    values: Array
    errors: Array


def starting_law(initial: Initial) -> Distribution:
    if not isinstance(initial, str):
        return as_distribution(initial)
    if initial != "uniform":
        raise ValueError(
            invalid("initial", initial, "give 'uniform', a frequency or a distribution")
        )
    return _UNIFORM


class Likelihood:
    """The data of some loci, each a list of independent series, and the law they start from."""

    def __init__(self, loci: Sequence[Sequence[TimeSeries]], initial: Initial) -> None:
        self.loci, self.start, self.designs = len(loci), starting_law(initial), designs_of(loci)
        self.until = max((design.generations[-1] for design in self.designs), default=0.0)
        self._replicates = np.array([max(len(replicates), 1) for replicates in loci])
        self._first_rows: dict[Grid, Array] = {}

    def under(self, population: Population, seconds: float = 60.0) -> "Model":
        return Model(self, population, seconds)

    def shows_one_allele(self) -> np.ndarray:
        """For each locus, whether all its samples hold the same allele alone."""
        seen = np.zeros((2, self.loci), dtype=bool)
        for design in self.designs:
            np.logical_or.at(seen.T, design.owners, design.seen().T)
        return seen[0] != seen[1]

    def first_row(self, grid: Grid) -> Array:
        if grid not in self._first_rows:
            self._first_rows[grid] = grid.row_of(self.start)
        return self._first_rows[grid]

    @cached_property
    def point(self) -> Array | None:
        """The frequency, if the start is a single one. Samples at time 0 then need no grid."""
        x = np.unique(self.start.quadrature()[0])
        return x if len(x) == 1 else None


class Model:
    """A `Likelihood` under one population. It keeps its matrices for further loci."""

    def __init__(self, data: Likelihood, population: Population, seconds: float) -> None:
        population._generations(data.until)
        self.data, self.population, self.seconds = data, population, seconds
        self.unit, energy = population.time_unit, population.energy
        until = max(data.until / self.unit, np.finfo(float).eps)
        if until > MAX_TIME:
            raise ValueError(
                invalid("generations", data.until, "give at most {most:g} times 4N", most=MAX_TIME)
            )
        with population._own_words():
            self.survey = Survey(energy, timeline(energy, until), until)
        largest = max((min(d.sizes.max(), d.pool or math.inf) for d in data.designs), default=1)
        self.fewest = self.survey.points_for_layers(
            int(min(max(largest, 20), 40)), np.array([until]), 1e-3
        )
        self._solvers: dict[tuple[Grid, float], Collocation] = {}
        self._grids: dict[float, list[list[Grid]]] = {}

    def __call__(
        self, loci: np.ndarray, tolerance: float, floors: Array | float = -np.inf
    ) -> Checked:
        """ln L of these loci. A value that is surely under its locus's floor may be rough."""
        data = self.data
        values, errors, wanted, lowest = np.zeros((4, data.loci))
        wanted[loci], lowest[loci] = tolerance / _MARGIN, floors
        with self.population._own_words(), np.errstate(all="ignore"):
            for design in data.designs:
                columns = np.flatnonzero(wanted[design.owners])
                owners = design.owners[columns]
                allowed = wanted[owners] / data._replicates[owners]
                found = self._checked(
                    design, columns, _Standard(allowed, lowest[owners]), tolerance
                )
                values += np.bincount(owners, found.values, data.loci)
                errors += np.bincount(owners, found.errors, data.loci)
        return Checked(np.minimum(values[loci], 0), errors[loci])

    def _checked(
        self, design: Design, columns: np.ndarray, standard: "_Standard", tolerance: float
    ) -> Checked:
        found = Checked(*np.full((2, len(columns)), np.nan))
        first, exact = self._known_exactly(design, columns)
        is_done = (exact == -np.inf) | (first == len(design.generations))
        found.values[is_done], found.errors[is_done] = 0, 0
        standard = standard._replace(floors=standard.floors - exact)
        in_tail = np.zeros(len(columns), dtype=bool)
        on_grid = partial(self._collocated, design, first, columns, tolerance)
        for grids in self._families(tolerance):
            pending = np.flatnonzero(np.isnan(found.values) & ~in_tail)
            in_tail[self._compare(grids, on_grid, pending, standard, found)] = True
        pending = np.flatnonzero(np.isnan(found.values))
        if len(pending) >= _MANY and self.survey.energy.is_stepwise() and self._families(tolerance):
            grids = [local_grid_of(points) for points in _LOCAL_POINTS if points > self.fewest]
            self._compare(grids, on_grid, pending, standard, found)
        for i in np.flatnonzero(np.isnan(found.values)):
            versions = self._by_differences(design, first, columns[i], tolerance)
            for coarse, fine in pairwise(np.array([value]) for value in versions):
                if standard.accepts(np.array([i]), fine, coarse, found, slack=3):
                    break
        return Checked(found.values + exact, found.errors)

    def _compare(
        self,
        grids: list[Grid],
        on_grid: Callable[..., Array],
        pending: np.ndarray,
        standard: "_Standard",
        found: Checked,
    ) -> list[int]:
        """Refine until two grids agree on each pending series. Returns those that feel noise."""
        in_tail: list[int] = []
        with suppress(ConvergenceError):  # The budget is spent.
            coarse = on_grid(grids[0], 0, pending, shaken=True) if grids else np.zeros(0)
            for level, grid in enumerate(grids[1:], 1):
                fine = on_grid(grid, level, pending, shaken=False)
                agree = standard.accepts(pending, fine, coarse, found)
                pending, fine = pending[~agree], fine[~agree]
                coarse = on_grid(grid, level, pending, shaken=True)
                if self.survey.energy.is_stepwise() or level > 1:  # Else it may be the time steps.
                    noisy = np.abs(coarse - fine) > standard.allowed(pending, np.fmax(coarse, fine))
                    noisy |= np.isnan(fine) & (coarse > -np.inf)
                    # The noise then puts it too high. If even that is far down, no more is needed.
                    is_low = noisy & (np.fmax(coarse, fine) < standard.floors[pending] - 3)
                    found.values[pending[is_low]], found.errors[pending[is_low]] = (
                        coarse[is_low],
                        100,
                    )
                    in_tail += pending[noisy].tolist()
                    pending, coarse = pending[~noisy], coarse[~noisy]
                if len(pending) < (
                    _MANY if grid.points > 200 and isinstance(grid, LocalGrid) else 1
                ):
                    break
        return in_tail

    def _known_exactly(self, design: Design, columns: np.ndarray) -> tuple[int, Array]:
        """How many first samples need no grid, and their ln L. That is -inf for impossible data."""
        first, logs, start = 0, np.zeros(len(columns)), self.data.start
        if self.data.point is not None and (first := int((design.generations == 0).sum())):
            logs = design.log_chances(self.data.point)[design.codes[:first, columns], 0].sum(axis=0)
        between = start.cells.masses.any() or any(spike.mass for spike in start.spikes)
        if between and design.pool != 1:
            return first, logs  # The diffusion takes such a start anywhere.
        # Follow which of 0, the inside and 1 the frequency could be in.
        could = np.tile([start.lost > 0, between, start.fixed > 0], (len(columns), 1))
        is_possible = design.log_chances(np.array([0, 0.5, 1])) > -np.inf
        times = np.append(0, design.generations / self.unit).tolist()
        for (before, after), codes in zip(pairwise(times), design.codes, strict=True):
            if before < after:
                leaving = self.survey.inflows_between(before, after)
                could |= (could[:, 1] | (could[:, ::2] & leaving).any(axis=1))[:, None]
            could &= is_possible[codes[columns]]
        return first, np.where(could.any(axis=1), logs, -np.inf)

    def _families(self, tolerance: float) -> list[list[Grid]]:
        """Plain grids; and where the forces are strong, first some that are drawn to the ends."""
        if tolerance not in self._grids:
            is_long = np.abs(self.survey.slopes).max(axis=1) @ self.survey.durations > 30
            layer = layer_for(self.fewest)
            kinds = [(-6 * math.log(layer), layer, 256)] * (self.fewest > (64 if is_long else 200))
            self._grids[tolerance] = []
            for fewest, width, most in [*kinds, (self.fewest, math.inf, _POINTS[-1])]:
                with suppress(ConvergenceError):
                    grids = self.survey.grids(
                        fewest, tolerance / 100, width, most=most, sizes=_POINTS
                    )
                    self._grids[tolerance].append(grids)
        return self._grids[tolerance]

    def _solver(self, grid: Grid, level: int, tolerance: float) -> Collocation:
        allowed = (
            1e-9 if self.survey.energy.is_stepwise() else max(tolerance / 100 * 0.2**level, 1e-13)
        )
        if (grid, allowed) not in self._solvers:
            budget = Budget(min(self.seconds, 2.0))
            self._solvers[grid, allowed] = Collocation(
                self.survey.energy, self.survey.events, grid, allowed, budget
            )
        return self._solvers[grid, allowed]

    def _collocated(
        self,
        design: Design,
        first: int,
        columns: np.ndarray,
        tolerance: float,
        grid: Grid,
        level: int,
        which: np.ndarray,
        shaken: bool,
    ) -> Array:
        """ln L of some columns, from their `first` sample on, by the matrices of one grid."""
        if not which.size:
            return np.zeros(0)
        solver, times = self._solver(grid, level, tolerance), design.generations[first:] / self.unit
        matrices = [
            _transposed(solver, before, after, shaken) if before < after else None
            for before, after in pairwise([0.0, *times.tolist()])
        ]
        (table, scales), codes = design.table(grid), design.codes[first:, columns[which]]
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
            chances = functions @ self.data.first_row(grid)
            logs[chunk] += np.log(np.where(chances > 1e-280, chances, np.nan))
        return logs

    def _by_differences(
        self, design: Design, first: int, column: int, tolerance: float
    ) -> Iterator[float]:
        stops = np.union1d(0.0, design.generations)
        evidence = partial(design.evidence, column, stops, first=first)
        for solver in local_solvers(self.survey, self.fewest, tolerance, Budget(self.seconds)):
            try:
                (function,) = deque(
                    Passes(solver, stops / self.unit, evidence).backward(), maxlen=1
                )
            except ConvergenceError:
                if solver.budget.seconds < 0:
                    return
                yield math.nan  # The grid is too coarse to be stable.
            else:
                yield Scaled.of(self.data.first_row(solver.grid)).times(function).log_sum()


def _transposed(solver: Collocation, start: float, end: float, shaken: bool) -> Array:
    """The transition, which if `shaken` has its time error and more than its round-off added."""
    matrix, error = solver.transition(start, end)
    if shaken:
        noise = _NOISE * (matrix.diagonal() != 1)  # The row of an end that absorbs is exact.
        is_local = isinstance(solver.grid, LocalGrid)
        matrix = matrix + error + (np.diag(noise) if is_local else noise[:, None] / len(matrix))
    return matrix.T


class _Standard(NamedTuple):
    """How well two grids must agree on each of some series."""

    closely: Array
    floors: Array
    """Of each series' locus, whose ln L is lower still. Far under it, a rough value will do."""

    def allowed(self, which: np.ndarray, values: Array) -> Array:
        depth = self.floors[which] - values
        return np.where(depth > 1, 0.1 + 0.05 * depth, self.closely[which])

    def accepts(
        self, which: np.ndarray, fine: Array, coarse: Array, found: Checked, slack: float = 1
    ) -> np.ndarray:
        """Where the two agree, put the fine one in `found`."""
        errors = np.abs(fine - coarse)
        agree = errors <= slack * self.allowed(which, np.maximum(fine, coarse))
        found.values[which[agree]], found.errors[which[agree]] = fine[agree], errors[agree]
        return agree
