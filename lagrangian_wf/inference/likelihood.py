"""The likelihood of counts over time, for many loci at once, on grids that must agree.

Collocation serves many series at once, and is tried while it is the cheaper. Those that are left
get local differences: on a window that moves with each series, or else on all of [0, 1].
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError, switch
from lagrangian_wf._messages import invalid
from lagrangian_wf._refinement import first_answer, refine
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import local_solvers
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.local_grid import local_grid_of
from lagrangian_wf.grids.moving import log_chance, moving_solvers
from lagrangian_wf.grids.resolution import MAX_TIME, CoefficientSamples, layer_for
from lagrangian_wf.grids.windows import Forces
from lagrangian_wf.inference.agreement import Agreement, Runs
from lagrangian_wf.inference.backward import FEW, Backward
from lagrangian_wf.inference.costs import Costs
from lagrangian_wf.inference.samples import Design, Group, designs_of, groups_of
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution

_MISFIT = 1e-6  # The most that a grid may miss of a velocity, whatever the tolerance.
_POINTS = (32, 48, 64, 100, 160, 256, 400)
_LOCAL_POINTS = (80, 112, 160, 208, 288, 384, 528)  # Few enough for whole matrices.
MARGIN = 10  # Two grids must agree this much closer than the tolerance, as they may by chance.
_UNIFORM = Distribution.from_histogram([0, 1], [1])
row_of = lru_cache(maxsize=64)(Grid.row_of)


class Checked(NamedTuple):
    """ln L for some loci, and how far off each may be. nan where no two grids agreed."""

    values: Array
    errors: Array


class AtStart(NamedTuple):
    """On one grid, the chance of each member's data from each node in generation 0."""

    solver: Collocation
    functions: Array
    log_scales: Array


def starting_distribution(initial: Initial) -> Distribution:
    if not isinstance(initial, str):
        return as_distribution(initial)
    if initial != "uniform":
        raise ValueError(
            invalid("initial", initial, "give 'uniform', a frequency or a distribution")
        )
    return _UNIFORM


class Likelihood:
    """The data of some loci, each a list of replicates, and the distribution they start from."""

    def __init__(
        self, loci: Sequence[Sequence[TimeSeries]], initial: Initial, shared_start: bool = False
    ) -> None:
        self.loci, self.start, self.designs = (
            len(loci),
            starting_distribution(initial),
            designs_of(loci),
        )
        self.until = max((design.generations[-1] for design in self.designs), default=0.0)
        # Replicates that start from a known frequency are independent either way.
        self.shared_start = switch("shared_start", shared_start) and self.point is None
        self.groups = groups_of(self.designs, self.shared_start)
        self._members = np.array([1 if self.shared_start else len(each) for each in loci])

    def under(self, population: Population, seconds: float = 60.0) -> "Model":
        return Model(self, population, seconds)

    def spans(self) -> Array:
        """For each locus, the last generation in which it has a sample that is not empty."""
        spans = np.zeros(self.loci)
        for design in self.designs:
            lasts = design.generations[:, None] * (design.sizes[design.codes] > 0)
            np.maximum.at(spans, design.owners, lasts.max(axis=0))
        return spans

    def shows_one_allele(self) -> np.ndarray:
        """For each locus, whether all its samples hold the same allele alone."""
        seen = np.zeros((2, self.loci), dtype=bool)
        for design in self.designs:
            np.logical_or.at(seen.T, design.owners, design.seen().T)
        return seen[0] != seen[1]

    def is_no_evidence(self) -> np.ndarray:
        """For each locus, whether its start alone explains it, whatever the population.

        That is so of one allele from an unknown start, and of no sample after generation 0.
        """
        return (self.shows_one_allele() & (self.point is None)) | (self.spans() == 0)

    def first_row(self, grid: Grid) -> Array:
        return row_of(grid, self.start)

    @cached_property
    def point(self) -> Array | None:
        """The frequency, if the start is a single one. Samples at time 0 then need no grid."""
        x = np.unique(self.start.quadrature()[0])
        return x if len(x) == 1 else None


class Model:
    """A `Likelihood` under one population. It keeps its matrices for further loci."""

    def __init__(self, data: Likelihood, population: Population, seconds: float) -> None:
        population.checked_generations(data.until)
        self.data, self.population, self.seconds = data, population, seconds
        self.unit, energy = population.time_unit, population.energy
        until = max(data.until / self.unit, np.finfo(float).eps)
        if until > MAX_TIME:
            raise ValueError(
                invalid("generations", data.until, "give at most {most:g} times 4N", most=MAX_TIME)
            )
        with population.errors_in_generations():
            energy = held_where_constant(energy, until)
            self.coefficients = CoefficientSamples(energy, timeline(energy, until), until)
        largest = max((min(d.sizes.max(), d.pool or math.inf) for d in data.designs), default=1)
        self.fewest = self.coefficients.points_for_layers(
            int(min(max(largest, 20), 40)), np.array([until]), 1e-3
        )
        # The product of several replicates' functions has layers so many times as thin.
        self.fewest *= math.sqrt(max((len(group.designs) for group in data.groups), default=1))
        self._solvers: dict[tuple[Grid, float], Collocation] = {}

    def __call__(
        self, loci: np.ndarray, tolerance: float, floors: Array | float = -np.inf
    ) -> Checked:
        """ln L of these loci. A value that is surely under its locus's floor may be rough."""
        data = self.data
        values, errors, wanted, lowest = np.zeros((4, data.loci))
        wanted[loci], lowest[loci] = tolerance / MARGIN, floors
        with self.population.errors_in_generations(), np.errstate(all="ignore"):
            for group in data.groups:
                chosen = Group(group.designs, group.columns[:, wanted[group.owners] > 0])
                owners = chosen.owners
                allowed = wanted[owners] / data._members[owners]
                found = self._checked(chosen, allowed, lowest[owners], tolerance)
                values += np.bincount(owners, found.values, data.loci)
                errors += np.bincount(owners, found.errors, data.loci)
        return Checked(np.minimum(values[loci], 0), errors[loci])

    def at_start(self, tolerance: float, fewest: int) -> Iterator[Iterator[AtStart]]:
        """For each family of grids, its results on those of at least `fewest` points.

        The functions serve any start, and are for the caller to check.
        """

        def on_grid(solver: Collocation) -> AtStart:
            with np.errstate(all="ignore"):
                each = [
                    Backward(group, 0, self.unit, self.data.first_row).at_start(
                        solver, np.arange(len(group.owners)), False
                    )
                    for group in self.data.groups
                ]
            functions, logs = map(np.concatenate, zip(*each, strict=True))
            return AtStart(solver, functions, logs)

        for grids in self._families:
            start = min(sum(grid.points < fewest for grid in grids), len(grids) - 2)
            yield map(on_grid, self._solvers_on(grids[start:], tolerance))

    @np.errstate(all="ignore")
    def is_impossible(self) -> bool:
        """Whether some series has the chance 0. It takes no grid to tell."""
        each = (self._known_exactly(d, np.arange(len(d.owners)))[1] for d in self.data.designs)
        return any((logs == -np.inf).any() for logs in each)

    def _checked(self, group: Group, closely: Array, floors: Array, tolerance: float) -> Checked:
        known = [self._known_exactly(*series) for series in zip(*group, strict=True)]
        first, exact = known[0][0], sum(logs for _, logs in known)
        backward = Backward(group, first, self.unit, self.data.first_row)
        found = Agreement(closely, floors - exact)
        is_done = (exact == -np.inf) | (first == len(group.designs[0].generations))
        found.values[is_done] = found.errors[is_done] = 0
        if len(found.pending()):
            with suppress(ConvergenceError):  # What no engine can compute stays nan.
                attempts = self._attempts(backward, found, tolerance)
                first_answer(partial(refine, runs, 1.0) for runs in attempts)
        return Checked(found.values + exact, found.errors)

    def _attempts(self, backward: Backward, found: Agreement, tolerance: float) -> Iterator[Runs]:
        """The engines in order. Each takes the series that those before it have left."""
        costs = Costs(self.forces, self.fewest, backward.group.designs, self.seconds)
        start, is_smooth = self.data.start, self.coefficients.is_smooth(_MISFIT)

        def by_collocation(is_worth: Callable[[int, int], bool]) -> Iterator[Runs]:
            for grids in self._families:
                which, solvers = found.pending(), self._solvers_on(grids, tolerance)
                which = which[~found.in_tail[which]]
                yield found.together(which, solvers, backward.by_matrices, is_worth)

        def by_windows(seconds: float) -> Iterator[Runs]:
            for i in found.pending() if is_smooth and costs.windows < seconds else ():
                levels = moving_solvers(backward.samples(i), start, self.forces, Budget(seconds))
                yield found.alone(i, map(partial(log_chance, start=start), levels), 1, 0.1)

        def by_differences(seconds: float) -> Iterator[Runs]:
            for i in found.pending():
                finer = local_solvers(self.coefficients, self.fewest, tolerance, Budget(seconds))
                # Differences of order 12 gain a factor of over 30 from one grid to the next.
                yield found.alone(i, map(partial(backward.by_differences, which=i), finer), 3, 0)

        if costs.could_pay(len(found.pending())):
            yield from by_collocation(costs.matrices_pay)
        if len(found.pending()) > FEW and is_smooth and self.coefficients.energy.is_stepwise():
            local = (local_grid_of(points) for points in _LOCAL_POINTS if points > self.fewest)
            solvers = self._solvers_on(local, tolerance)
            yield found.together(found.pending(), solvers, backward.by_matrices, costs.matrices_pay)
        if costs.differences < costs.windows:
            yield from by_differences(min(costs.differences, self.seconds))
        yield from by_windows(min(5 * costs.differences, self.seconds))
        yield from by_collocation(costs.is_affordable)
        yield from by_differences(self.seconds)
        if 5 * costs.differences < self.seconds:
            yield from by_windows(self.seconds)

    @cached_property
    def forces(self) -> Forces:
        return Forces(self.coefficients)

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
                leaving = self.coefficients.inflows_between(before, after)
                could |= (could[:, 1] | (could[:, ::2] & leaving).any(axis=1))[:, None]
            could &= is_possible[codes[columns]]
        return first, np.where(could.any(axis=1), logs, -np.inf)

    @cached_property
    def _families(self) -> list[list[Grid]]:
        """Plain grids; and where the forces are strong, first some that are drawn to the ends."""
        is_long = np.abs(self.coefficients.slopes).max(axis=1) @ self.coefficients.durations > 30
        layer, families = layer_for(self.fewest), []
        kinds = [(self.fewest, math.inf)]
        if self.fewest > (64 if is_long or self.data.shared_start else 200):
            between = self.fewest * self.coefficients.stretching_cost(layer)
            kinds.insert(0, (max(-6 * math.log(layer), between), layer))
        for fewest, width in kinds:
            with suppress(ConvergenceError):
                families.append(self.coefficients.grids(fewest, _MISFIT, width, sizes=_POINTS))
        return families

    def _solvers_on(self, grids: Iterable[Grid], tolerance: float) -> Iterator[Collocation]:
        energy, events = self.coefficients.energy, self.coefficients.events
        for level, grid in enumerate(grids):
            step_error = max(min(tolerance, 0.01) / 100 * 0.2**level, 1e-13)
            key = grid, (1e-9 if tolerance < 1e-4 else 1e-6) if energy.is_stepwise() else step_error
            if key not in self._solvers:
                self._solvers[key] = Collocation(energy, events, *key, Budget(min(self.seconds, 2)))
            yield self._solvers[key]
