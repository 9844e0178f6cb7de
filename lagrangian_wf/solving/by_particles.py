"""The default scheme's check: two runs, their extrapolation, and the very distribution returned.

Let D be the difference between the summaries of two runs, whose particles differ by the factor r.
If the error falls at least as N^-p, the fine run is within D / (r^p - 1) of the truth. So is any
distribution within D / (r^2 - 1) of the extrapolated summary, as each one returned here is.

In a run of many steps, the errors of time and space can cancel in D. They are then measured apart,
by a third run with the particles of the rough one and the steps of the fine one.
"""

import math
from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf._refinement import refine
from lagrangian_wf.results.assembly import corrected
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.extrapolation import extrapolated_shape, extrapolated_summaries
from lagrangian_wf.results.solution import Deferred, Entry, distribution_of
from lagrangian_wf.results.summary import summary_of
from lagrangian_wf.solving.costs import (
    LONG_RUN,
    particle_seconds,
    particles_for,
    warn_of_a_long_run,
)
from lagrangian_wf.solving.particle_runs import MAX_PARTICLES, Run, Runs
from lagrangian_wf.solving.problem import Answer

_ROUGHER = 3  # The first run has this many times fewer particles than the second.
# The error falls as N^-2, but rare mutation can slow it to N^-1.1. With this p, the estimate still
# covers the extrapolation even then.
_SPACE_ORDER = 1.2
_TIME_ORDER = 0.8  # Where the errors of many steps add up, they can fall as slowly as N^-0.9.
_PILOT = 300  # Particles, in a run that only predicts the cost of ten times as many or more.
_RESERVED = 0.2  # Of the tolerance: how far a deferred distribution may be from its summary.


def by_particles(runs: Runs, only_if_short: bool = False) -> Answer:
    """A long run is refused if `only_if_short`, and is otherwise announced by a warning."""
    problem = runs.problem
    runs.check_strength()
    reserve = _RESERVED * problem.tolerance if problem.has_many_times else 0.0
    announced = 0.0

    def expect(seconds: float) -> None:
        nonlocal announced
        if seconds > LONG_RUN and only_if_short:
            raise ConvergenceError(f"particles would take about {seconds:.0f} s")
        if seconds > max(LONG_RUN, 2 * announced):  # Again, if a further run doubles the wait.
            announced = seconds
            warn_of_a_long_run(problem, seconds)

    def pairs() -> Iterator[tuple[tuple[Run, Run, Array], float]]:
        particles = particles_for(problem.tolerance - 2 * reserve)
        fewer = particles // _ROUGHER
        if fewer >= 10 * _PILOT:
            expect(runs.seconds_with(runs(_PILOT), fewer, particles))
        elif not problem.energy.is_constant():
            expect(particle_seconds(problem))
        rough = runs(fewer)
        while True:
            expect(runs.seconds_with(rough, particles))
            fine, ratio = runs(particles), particles / rough.particles
            errors = fine.distances(rough) / (ratio**_SPACE_ORDER - 1)
            if errors.max() + reserve <= problem.tolerance < fine.sum_of_step_errors:
                between = runs(rough.particles, steps_as_for=particles)
                errors = fine.distances(between) / (ratio**_SPACE_ORDER - 1)
                errors += between.distances(rough) / (ratio**_TIME_ORDER - 1)
            yield (fine, rough, errors), (error := float(errors.max()) + reserve)
            if not (particles <= MAX_PARTICLES / 2 and math.isfinite(error)):
                text = "{count:,} particles are near the limit; ask for a larger {tolerance}"
                raise ConvergenceError(Message(text, count=particles))
            growth = min(max(1.5 * math.sqrt(error / problem.tolerance), 2), 6)
            rough, particles = fine, min(round(growth * particles), MAX_PARTICLES)

    (fine, rough, errors), error = refine(pairs(), problem.tolerance)
    weight = 1 / ((fine.particles / rough.particles) ** 2 - 1)
    shifts = weight * (fine.summaries - rough.summaries)
    summaries = extrapolated_summaries(fine.summaries, rough.summaries, weight)
    entries: list[Entry] = []
    for i, (time, margin) in enumerate(zip(problem.times.tolist(), problem.margins, strict=True)):
        pair = _Pair(time, margin, fine.entries[i], rough.entries[i], weight, summaries[i])
        if isinstance(pair.fine, Deferred):
            entries.append(Deferred(summaries[i], partial(pair.on_use, error - errors[i])))
        else:
            d = corrected(pair.shape(), summaries[i], spread=False)
            is_near = pair.distance(d, fine.summaries[i] + shifts[i]) <= np.abs(shifts[i]).max()
            entries.append(d if is_near else pair.fine)
    return runs.answer(fine)._replace(entries=entries, error=error)


@attrs.frozen(eq=False)
class _Pair:
    """The two runs at one time, and their extrapolated summary."""

    time: float
    margin: float
    fine: Entry
    rough: Entry
    weight: float
    summary: Array

    def shape(self) -> Distribution:
        fine, rough = distribution_of(self.fine), distribution_of(self.rough)
        return extrapolated_shape(fine, rough, self.weight)

    def distance(self, d: Distribution, summary: Array) -> float:
        return float(np.abs(summary_of(d, self.margin) - summary).max())

    def on_use(self, allowed: float) -> Distribution:
        """A distribution within `allowed` of the summary."""
        for shape in (self.shape, partial(distribution_of, self.fine)):
            d = corrected(shape(), self.summary)
            if self.distance(d, self.summary) <= allowed:
                return d
        text = "the whole distribution at {time} misses the {tolerance}; solve for that time alone"
        raise ConvergenceError(Message(text, time=Time(self.time)))
