"""The particle method: two runs, their extrapolation, and the check of the very law returned.

Let D be the difference between the summaries of two runs, whose particles differ by the factor r.
If the error falls at least as N^-p, the fine run is within D / (r^p - 1) of the truth. So is any
law that lies within D / (r^2 - 1) of the extrapolated summary, as each law returned here does.

In a run of many steps their errors can add up to cancel those of space, so that two runs agree by
chance. A third, coarser run then has to bear D out.

At a tight tolerance particles can take minutes, or run out of digits. The spectral method then
answers, if it can.
"""

import math
import warnings
from functools import partial

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message
from lagrangian_wf.results.assembly import corrected
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.extrapolation import extrapolated_shape, extrapolated_summaries
from lagrangian_wf.results.solution import Deferred, Entry, distribution_of, summaries_of
from lagrangian_wf.results.summary import summary_of
from lagrangian_wf.solving.by_collocation import Fallback, spectral_fallback
from lagrangian_wf.solving.particle_runs import Runs
from lagrangian_wf.solving.problem import Answer, Problem

MAX_PARTICLES = 200_000  # A run then takes about a minute.
_FEWEST = 180  # So that the rough run, too, is fine enough for its error to be regular.
_TYPICAL = 25  # The error is about 5 / N^2, and this margin makes a third run rare.
_ROUGHER = 3  # The first run has this many times fewer particles than the second.
_THIRD_RUN = 0.6  # Of the first run's particles: far enough for its steps to err in their own way.
# The error falls as N^-2, but rare mutation can slow it to N^-1.1. With this p, the estimate still
# covers the extrapolation even then.
_SURE_ORDER = 1.2
_LEAK_ORDER = 0.8  # In its place, where particles carry mass that trickles from an end for long.
_LONG_RUN = 10  # Seconds of a typical machine. A run that would take more is not begun lightly.
_PILOT = 300  # Particles, in a run that only foretells the cost of ten times as many or more.
_RESERVED = 0.2  # Of the tolerance: how far a law built on use may be from its checked summary.


def particles_for(tolerance: float) -> int:
    return max(round(math.sqrt(_TYPICAL / tolerance)), _FEWEST)


def by_particles(problem: Problem, spectral: Fallback | None = None) -> Answer:
    runs = Runs(problem, problem.margin if problem.has_many_times else None)
    runs.check_strength()
    spectral = spectral or spectral_fallback(problem)
    try:
        return _refined(problem, runs, spectral)
    except ConvergenceError:
        # If fewer particles did arrive, the model is sound, and round-off has stopped these.
        if runs.work["runs"] > 1 and (answer := spectral()):
            return answer
        raise


def _refined(problem: Problem, runs: Runs, spectral: Fallback) -> Answer:
    """Finer runs until two agree, or `spectral()` in place of a long one."""
    reserve = _RESERVED * problem.tolerance if problem.has_many_times else 0.0
    particles = particles_for(problem.tolerance - 2 * reserve)
    fewer = particles // _ROUGHER
    if fewer >= 10 * _PILOT:
        runs(_PILOT)
        is_blurred = runs.round_off_for(particles) > problem.tolerance
        if (is_blurred or runs.seconds_for(particles) > _LONG_RUN) and (answer := spectral()):
            return answer
        if (seconds := runs.seconds_for(particles)) > 3 * _LONG_RUN:
            text = (
                "{tolerance} is {value:g}, which only particles can reach here, in about "
                "{seconds:,.0f} s; ten times that tolerance takes a fifth of the time"
            )
            slow = Message(text, value=problem.tolerance, seconds=round(seconds, -1))
            warnings.warn(UserWarning(slow), stacklevel=2)
    rough = runs(fewer)
    rough_rows = summaries_of(rough.entries, problem.margins)
    order = _LEAK_ORDER if runs.carry_a_leak() else _SURE_ORDER
    while True:
        if runs.seconds_for(particles) > _LONG_RUN and (answer := spectral()):
            return answer
        fine, ratio = runs(particles), particles / fewer
        rows = summaries_of(fine.entries, problem.margins)
        errors = np.abs(rows - rough_rows).max(axis=1) / (ratio**order - 1)
        if errors.max() + reserve <= problem.tolerance < runs.sum_of_step_errors():
            expected = _expected_differences(runs, rows, particles, fewer)
            errors = np.maximum(errors, expected / (ratio**order - 1))
        error = float(errors.max()) + reserve
        if error <= problem.tolerance:
            break
        if not (particles <= MAX_PARTICLES / 2 and math.isfinite(error)):
            text = (
                "{tolerance} is {value:g}, but with {count:,} particles the error is still about "
                "{error:.1g}; ask for a larger one"
            )
            raise ConvergenceError(
                Message(text, value=problem.tolerance, count=particles, error=error)
            )
        growth = min(max(1.5 * math.sqrt(error / problem.tolerance), 2), 6)
        rough, rough_rows, fewer = fine, rows, particles
        particles = min(round(growth * particles), MAX_PARTICLES)

    weight = 1 / (ratio**2 - 1)
    shifts = weight * (rows - rough_rows)
    summaries = extrapolated_summaries(rows, rough_rows, weight)
    entries: list[Entry] = []
    for i, time in enumerate(problem.times.tolist()):
        pair = _Pair(problem, time, fine.entries[i], rough.entries[i], weight, summaries[i])
        if isinstance(entry := pair.fine, Deferred):
            entries.append(
                Deferred(summaries[i], partial(pair.on_use, error - errors[i]), entry.keep)
            )
        else:
            d = corrected(pair.shape(), summaries[i], spread=False)
            is_near = pair.distance(d, rows[i] + shifts[i]) <= np.abs(shifts[i]).max()
            entries.append(d if is_near else entry)
    runs.work["particles"] = particles if "particles" in fine.methods or runs.work["steps"] else 0
    return Answer(entries, fine.methods, error, runs.work)


def _expected_differences(runs: Runs, rows: Array, particles: int, fewer: int) -> Array:
    """D at each time, as a third run foretells it if the error falls as N^-2."""
    fewest, ratio = round(_THIRD_RUN * min(fewer, particles / _ROUGHER)), particles / fewer
    differences = np.abs(rows - summaries_of(runs(fewest).entries, runs.problem.margins))
    return differences.max(axis=1) * (ratio**2 - 1) / ((particles / fewest) ** 2 - 1)


@attrs.frozen(eq=False)
class _Pair:
    """The two runs at one time, and their extrapolated summary."""

    problem: Problem
    time: float
    fine: Entry
    rough: Entry
    weight: float
    summary: Array

    def shape(self) -> Distribution:
        fine, rough = distribution_of(self.fine), distribution_of(self.rough)
        return extrapolated_shape(fine, rough, self.weight)

    def distance(self, d: Distribution, summary: Array) -> float:
        return float(np.abs(summary_of(d, self.problem.margin(self.time)) - summary).max())

    def on_use(self, allowed: float) -> Distribution:
        """A law within `allowed` of the summary, or else one that is solved for by itself."""
        for shape in (self.shape, partial(distribution_of, self.fine)):
            d = corrected(shape(), self.summary)
            if self.distance(d, self.summary) <= allowed:
                return d
        alone = attrs.evolve(self.problem.at(np.array([self.time])), tolerance=allowed / 2)
        return corrected(distribution_of(by_particles(alone).entries[0]), self.summary)
