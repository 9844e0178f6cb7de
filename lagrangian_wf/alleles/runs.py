"""One run: the row carried through the epochs, at one degree."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.integrate import DOP853

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.alleles.budget import Budget, seconds_to_apply
from lagrangian_wf.alleles.epochs import Epoch
from lagrangian_wf.alleles.generator import Generator
from lagrangian_wf.alleles.krylov import exponential
from lagrangian_wf.alleles.loss import distribution_of_total
from lagrangian_wf.alleles.polynomials import GaussGrid, indices, row_length
from lagrangian_wf.alleles.probes import members
from lagrangian_wf.alleles.problem import Problem
from lagrangian_wf.alleles.samples import sample_matrix
from lagrangian_wf.alleles.terms import Model
from lagrangian_wf.model.timeline import just_before

_SETTLED = 20  # In units of the size: by then only slow changes are left.
_STEP_ERROR = 1e-3  # Of the tolerance, for the error of a step in time.


class Stepper:
    """Carries rows forward in time on one grid."""

    def __init__(self, problem: Problem, degree: int, budget: Budget) -> None:
        self._problem, self._budget, self._dynamics = problem, budget, problem.dynamics
        shape = self._dynamics.alleles, degree, problem.points(degree)
        self.grid, self._cost = GaussGrid(*shape), seconds_to_apply(*shape)
        changing = sum(not term.is_stepwise() for term in self._dynamics.model.forces)
        self._cost_of_stage = self._cost * (2 + 3 * changing)
        self._generator = Generator(self.grid)
        self._allowance = problem.tolerance * _STEP_ERROR / max(len(problem.epochs) / 10, 1)
        self._step: float | None = None  # Carried from one epoch to the next.
        budget.spend(self._cost * (degree + 20) * 2 ** (self.grid.alleles - 3))

    def run(self, row: Array, times: Array) -> "Run":
        """The row at time 0, taken to each of the increasing `times`."""
        epochs = [epoch for epoch in self._problem.epochs if epoch.start < times[-1]]
        self._budget.require(sum(self._least_cost(epoch, times[-1]) for epoch in epochs))
        run = Run(self.grid, times)
        for epoch in epochs:
            end = min(epoch.end, times[-1])
            checkpoints = self._checkpoints(epoch.start, end)
            own = times[slice(*times.searchsorted([epoch.start, end], side="right"))]
            stops = np.union1d(own, [*checkpoints, end])
            advance = self._by_exponential if epoch.is_steady else self._by_steps
            error_before = run.time_error
            rows = advance(row, epoch.start, stops)
            for t in stops.tolist():
                row, error = next(rows)
                run.record(t, row, t in checkpoints or t == epoch.end, error_before + error)
        return run

    def _checkpoints(self, start: float, end: float) -> list[float]:
        """Times that double, from a quarter of the time scale of drift."""
        first = max(self._dynamics.model.size(start) / 4, 4 * math.ulp(start))
        count = math.ceil(math.log2(end - start) - math.log2(first))
        return [t for k in range(count) if (t := start + math.ldexp(first, k)) < end]

    def _least_cost(self, epoch: Epoch, until: float) -> float:
        if epoch.is_steady:
            return 20 * self._cost
        # Explicit steps are stable up to about 6.4 / (the largest eigenvalue), and take 12 stages.
        times = np.linspace(epoch.start, min(epoch.end, until), 17)
        middles = ((times[:-1] + times[1:]) / 2).tolist()
        drift = sum((times[1] - times[0]) / self._dynamics.model.size(t) for t in middles)
        return float(self._cost_of_stage * (8 + 1.8 * self.grid.degree**2 * drift))

    def _by_exponential(
        self, row: Array, start: float, stops: Array
    ) -> Iterator[tuple[Array, float]]:
        """For an epoch in which nothing changes. It ends early once all the mass is absorbed."""
        dynamics, corners = self._dynamics, np.eye(self.grid.alleles)
        size = dynamics.model.size(start)
        velocities = dynamics.velocity(self.grid.x, start), dynamics.velocity(corners, start)
        operator = self._generator.steady_operator(size, *velocities)
        self._budget.spend(10 * self._cost)

        def apply(row: Array) -> Array:
            self._budget.spend(self._cost)
            return operator(row)

        absorbs = ~dynamics.inflow(start)[:, 1 << np.arange(len(corners))].any(axis=(0, 2))
        unabsorbed = self.grid.sums(
            self.grid.weights * (1 - (self.grid.x[absorbs] ** 2).sum(axis=0))
        )
        durations, done, settled_since = stops - start, 0, math.inf
        spend = self._budget.spend_floats
        batches = exponential(apply, row, durations, self._allowance, spend, _SETTLED * size)
        for rows, error in batches:
            for row in rows:
                duration, done = float(durations[done]), done + 1
                yield row, error
                if not abs(row[: len(unabsorbed)] @ unabsorbed) < self._allowance:
                    settled_since = math.inf
                # Mass very near a corner is given time either to be absorbed or to get away.
                elif duration >= size / 4 + (settled_since := min(settled_since, duration)):
                    yield from [(row, error + 10 * self._allowance)] * (len(stops) - done)
                    return

    def _by_steps(self, row: Array, start: float, stops: Array) -> Iterator[tuple[Array, float]]:
        """For an epoch in which the model changes."""
        dynamics, generator, end = self._dynamics, self._generator, float(stops[-1])
        steady, changing = (
            dynamics._replace(
                model=Model(t for t in dynamics.model.forces if t.is_stepwise() == kind)
            )
            for kind in (True, False)
        )
        steady_flow = generator.flow(steady.velocity(self.grid.x, start))

        def slope(t: float, row: Array) -> Array:
            self._budget.spend(self._cost_of_stage)
            t, flow = min(float(t), just_before(end)), steady_flow
            if changing.model.terms:
                flow = flow + generator.flow(changing.velocity(self.grid.x, t))
            return generator.operator(dynamics.model.size(t), flow)(row)

        # An error in a high degree decays quickly, and has little weight in any probability.
        weights = (1 + indices(self.grid.alleles, self.grid.degree)[0]) / math.sqrt(len(row))
        accuracy = {"rtol": 1e-13, "atol": self._problem.tolerance * _STEP_ERROR * weights}
        first_step = self._step and min(self._step, end - start)
        stepper, within = DOP853(slope, start, row, end, first_step=first_step, **accuracy), None
        for t in stops.tolist():
            while stepper.t < t:
                if stepper.step() or not np.isfinite(stepper.y).all():
                    raise ConvergenceError("the time steps shrink to nothing")
                within = None
                if stepper.t < end or self._step is None:
                    self._step = stepper.h_abs
            if t == stepper.t:
                yield stepper.y, self._allowance
            else:
                yield (within := within or stepper.dense_output())(t), self._allowance


class Run:
    """The rows at the output times, and their lowest moments at checkpoints on the way."""

    def __init__(self, grid: GaussGrid, times: Array) -> None:
        self.degree, self.times, self.time_error = grid.degree, times, 0.0
        self.rows = np.empty((len(times), row_length(grid.alleles, grid.degree)))
        self.path: dict[float, Array] = {}
        self._grid, self._done = grid, 0
        self._totals: dict[int, tuple[Array, Array]] = {}

    def record(self, t: float, row: Array, is_checkpoint: bool, time_error: float) -> None:
        self.time_error = time_error
        if is_checkpoint:
            self.path[t] = row[: row_length(self._grid.alleles, 2)].copy()
        if t == self.times[self._done]:
            self.rows[self._done], self._done = row, self._done + 1

    def at(self, chosen: np.ndarray) -> "Run":
        """The same run with fewer output times."""
        if chosen.all():
            return self
        run = Run(self._grid, self.times[chosen])
        run.rows, run.path, run.time_error = self.rows[chosen], self.path, self.time_error
        return run

    @cached_property
    def chances(self) -> Array:
        """Of each of `all_counts`, a row for each time."""
        matrix = sample_matrix(self._grid.alleles)
        return self.rows[:, : len(matrix)] @ matrix

    def totals_outside(self, face: int) -> tuple[Array, Array]:
        """The `distribution_of_total` of the alleles that a face lacks."""
        alleles = self._grid.alleles
        if face >= 2 ** (alleles - 1):
            nodes, masses = self.totals_outside(2**alleles - 1 - face)
            return 1 - nodes, masses
        if face not in self._totals:
            group = np.flatnonzero(~members(alleles)[face]).tolist()
            self._totals[face] = distribution_of_total(self._grid, self.rows, group)
        return self._totals[face]
