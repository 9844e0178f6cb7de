"""`given="present"` and `given="segregating"`: leaving out the point masses at each output time."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import attrs
import numpy as np
from scipy.special import logsumexp

from lagrangian_wf._base import Array
from lagrangian_wf._refinement import first_answer
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.resolution import layer_for
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import summaries_of
from lagrangian_wf.results.summary import FIXED
from lagrangian_wf.solving.by_collocation import Rows, agreed_distributions, points_for_density
from lagrangian_wf.solving.fate import transformed
from lagrangian_wf.solving.problem import Answer, Problem
from lagrangian_wf.solving.rare import as_rows, rare_distributions

_HIGH_BARRIER = 12.0  # In size * V. Fixation over a higher one is near collocation's round-off.


@attrs.define(slots=False)
class Presence:
    """The condition that the allele is not lost, and with `segregating` not fixed either."""

    segregating: bool
    solve: Callable[[Problem], Answer]
    """For the diffusion given fixation, where that is too rare for the grids to resolve."""

    def applied(self, d: Distribution, t: float) -> tuple[Distribution, float]:
        fixed = 0.0 if self.segregating else d.fixed
        chance = d.cells.masses.sum() + sum(spike.mass for spike in d.spikes) + fixed
        if not chance > 1e-300:
            return d, np.inf
        at_0, at_1 = (attrs.evolve(spike, mass=spike.mass / chance) for spike in d.spikes)
        cells = Cells(d.cells.edges, d.cells.shapes / chance)
        return Distribution(fixed=fixed / chance, cells=cells, spikes=(at_0, at_1)), 1 / chance

    def on_grids(self, problem: Problem) -> Answer:
        engines = [partial(self._on_part_of_the_interval, problem)] * (_reach(problem) < 0.5)
        survivors = _Survivors(problem, self.segregating, self.solve)
        return first_answer(
            [*engines, partial(rare_distributions, problem, problem.coefficients, survivors)]
        )

    def _on_part_of_the_interval(self, problem: Problem) -> Answer:
        """Leaving out the frequencies that are never reached leaves out their slow decay too."""
        coefficients, tolerance, end = problem.coefficients, problem.tolerance, _reach(problem)
        fewest = math.sqrt(end) * points_for_density(problem, problem.times)
        layer = layer_for(fewest) if fewest > 64 else math.inf
        grids = coefficients.grids(32, tolerance, layer, end, most=256)
        solvers = coefficients.solvers(grids, tolerance / 10, budget := Budget(3.0))
        return agreed_distributions(
            problem, map(_Survivors(problem, True, self.solve), solvers), budget
        )


def _reach(problem: Problem) -> float:
    """A frequency that selection makes far rarer to reach than it can make it to survive, or 1."""
    coefficients, start = problem.coefficients, problem.initial
    if (
        coefficients.ever_leaves(0)
        or coefficients.ever_leaves(1)
        or start.fixed
        or start.spikes[1].mass
    ):
        return 1.0
    decay = (
        np.abs(coefficients.slopes).max(axis=1) + 2 / coefficients.sizes
    ) @ coefficients.durations
    first = min(PROBES[1:-1].searchsorted(start.cells.edges[-1]), len(coefficients.least_rise) - 1)
    is_far = (
        coefficients.least_rise[first:]
        > coefficients.least_rise[: first + 1].max() + 1.2 * decay + 40
    )
    return float(PROBES[1 + first + is_far.argmax()]) if is_far.any() else 1.0


@attrs.define(slots=False)
class _Survivors:
    problem: Problem
    segregating: bool
    solve: Callable[[Problem], Answer]

    def __call__(self, solver: Propagator) -> Rows:
        problem, coefficients = self.problem, self.problem.coefficients
        absorbs = [not coefficients.ever_leaves(end) for end in (0, 1)]
        rise = coefficients.least_rise
        barrier = (rise - np.minimum.accumulate(rise)).max()
        # Local differences follow a logarithm that falls by up to about 1 from node to node.
        is_unresolved = barrier > (solver.grid.points if solver.resolves_tails else _HIGH_BARRIER)
        apart = is_unresolved and all(absorbs) and not (self.segregating or problem.initial.fixed)
        kept = np.ones(solver.grid.points, dtype=bool)
        kept[0], kept[-1] = not absorbs[0], not (absorbs[1] and (self.segregating or apart))
        first = Scaled.of(solver.grid.row_of(problem.initial))
        rows = as_rows(solver, solver.surviving(first, problem.times, kept))
        ends = np.where(problem.flowing | [False, not self.segregating], np.nan, 0.0)
        if apart and rows.logs is not None:
            fixed, units = self._fixed_mass(rows.logs)
            rows = rows._replace(rows=rows.rows * np.exp(rows.logs - units)[:, None], logs=units)
            ends[:, 1] = fixed
        return rows._replace(ends=ends)

    def _fixed_mass(self, logs: Array) -> tuple[Array, Array]:
        """Where fixation is too rare for the rows to tell: its mass, and ln of a unit for both.

        It is the chance of fixation in the end, times that of being fixed by now given that.
        """
        matters = self._log_bound - logs > np.log(self.problem.tolerance) - 10
        if not matters.any():
            return np.zeros(len(logs)), logs
        if not (self.problem.energy.is_stepwise() and self.problem.energy.is_constant()):
            return np.zeros(len(logs)), np.full(len(logs), np.nan)  # No grid will agree with it.
        log_chance, by_now = self._given_fixation
        units = np.maximum(logs, log_chance)
        return by_now * np.exp(log_chance - units), units

    @cached_property
    def _log_bound(self) -> float:
        """Above ln P(fixation), which is about minus the least rise of the potential ahead."""
        least = self.problem.coefficients.least_rise
        behind = np.maximum.accumulate(least)
        x, weights = self.problem.initial.quadrature(0.01)
        above = behind[PROBES[1:-1].searchsorted(x).clip(0, len(least) - 1)]
        # The peak of e^V is no narrower than 1 / V'. The trapezoids are within a few per cent.
        steepest = np.log1p(np.abs(np.diff(least) / np.diff(PROBES[1:-1])).max())
        return float(logsumexp(0.95 * (above - least.max()), b=weights * x) + steepest + 1)

    @cached_property
    def _given_fixation(self) -> tuple[float, Array]:
        problem, log_chance = transformed(self.problem, 1)
        entries = self.solve(attrs.evolve(problem, tolerance=problem.tolerance / 4)).entries
        return log_chance, summaries_of(entries, problem.margins)[:, FIXED]
