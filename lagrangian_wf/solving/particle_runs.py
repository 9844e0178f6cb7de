"""One run at one resolution: particles, and the long-time solver where only leaks are left."""

import math
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.long_time import long_time, slow_change
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.timescales import crossing_time
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.bdf import BDF, balanced_stepper
from lagrangian_wf.particles.adaptive.constants import CROSSINGS
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.adaptive.start import first_mesh, sliced
from lagrangian_wf.particles.loop import Loop
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Deferred, Entry, distribution_of, summaries_of
from lagrangian_wf.results.summary import summary_of
from lagrangian_wf.solving.problem import Answer, Problem, unweighted

MAX_PARTICLES = 200_000  # A run then takes about a minute.
MAX_STRENGTH = 1e8  # Of size * |b'|. A layer at an end is then as thin as the fixation threshold.
_NODES_PER_PARTICLE = 8  # Makes the long-time solver about as accurate as the particles.
_SLOW_CHANGE = 4  # A model changes slowly if each rise or fall takes this many crossing times.
# With size * rate under this, mass leaks from an end through a stretch that holds almost none. Two
# runs of particles can miss the same share of that, so the long-time solver takes over early.
_RARE_INFLOW = 0.1
_RAMP_GAPS = 4  # A jump in x is spread over about this many gaps between particles.
# What a Newton iteration costs on a typical machine: for its calls, and for each particle.
_CALL_SECONDS, _PARTICLE_SECONDS = 1e-4, 8e-8
_SHARES = np.array([0.01, 0.13, 0.37, 0.61, 0.83, 0.99])  # Of a run: in step with no season.


class _Stretch(NamedTuple):
    begin: float
    handover: float
    """The time after which the long-time solver gives the results."""
    end: float
    is_steady: bool


class Run(NamedTuple):
    particles: int
    entries: list[Entry]
    methods: list[str]
    summaries: Array
    work: Counter[str]
    sum_of_step_errors: float
    """What its steps were allowed, together. Most models soon damp those errors out."""

    def distances(self, other: "Run") -> Array:
        """The largest difference in the summary, at each time."""
        return np.abs(self.summaries - other.summaries).max(axis=1)


@attrs.define(slots=False)
class Runs:
    """The runs of one problem. It keeps them, so that a second attempt goes on from the first."""

    problem: Problem
    _done: dict[tuple[int, int], Run] = attrs.field(factory=dict, init=False)

    def __call__(self, particles: int, steps_as_for: int | None = None) -> Run:
        """With the time steps that suit so many particles, or the number `steps_as_for`."""
        key = particles, steps_as_for or particles
        if key not in self._done:
            self._done[key] = self._run(*key)
        return self._done[key]

    def answer(self, run: Run) -> Answer:
        """That of one run, with the work of them all. Its error is left unknown."""
        work = sum((each.work for each in self._done.values()), Counter(runs=len(self._done)))
        work["particles"] = run.particles if "particles" in run.methods or work["steps"] else 0
        return Answer(run.entries, run.methods, math.nan, work)

    def seconds_with(self, like: Run, *further: int) -> float:
        """About how long the runs so far take, with `further` ones of so many particles."""

        def seconds(run: Run, particles: int) -> float:
            steps, work = (particles / run.particles) ** 0.35, run.work  # They grow as N^0.35.
            iterations = work["newton_iterations"] + work["steps"] + 300 * work["slow_phases"]
            outputs = min(len(self.problem.times), steps * work["steps"])  # Others interpolate.
            iterations = steps * iterations + 5 * outputs
            return float(iterations * (_CALL_SECONDS + _PARTICLE_SECONDS * particles))

        planned = [seconds(like, count) for count in further if (count, count) not in self._done]
        return sum(planned) + sum(seconds(run, run.particles) for run in self._done.values())

    def check_strength(self) -> None:
        events, energy = self.problem.events, with_ramps(self.problem.energy, self._jumping, 0.1)
        for t in [0.0, *events.jumps, *events.extrema, just_before(self.problem.until)]:
            if t:
                self.problem.energy.check(t)
            strength = energy.size(t) * np.abs(energy.slope(PROBES, t)).max()
            if strength > MAX_STRENGTH:
                text = (
                    "{energy} is {model}, whose velocity has a slope of {strength:.3g} / size at "
                    "{time}; keep gamma and the other rates, times the size, under {limit:g}"
                )
                raise ValueError(
                    Message(text, model=energy, strength=strength, time=Time(t), limit=MAX_STRENGTH)
                )

    def _run(self, particles: int, steps_as_for: int) -> Run:
        work, margin = Counter[str](), self.problem.margin if self.problem.has_many_times else None
        stepper = balanced_stepper(steps_as_for, self.problem.until, len(self.problem.events.jumps))
        energy = with_ramps(self.problem.energy, self._jumping, _RAMP_GAPS / particles)
        times, now = self.problem.times, 0.0
        found: dict[float, tuple[Entry, str]] = {now: (self.problem.initial, "initial")}

        def add(at: Array, entries: list[Entry], method: str) -> None:
            found.update(
                (t, (entry, method)) for t, entry in zip(at.tolist(), entries, strict=True)
            )

        def move_particles(at: Array) -> None:
            if (at := at[at > now]).size:
                start = distribution_of(found[now][0])
                loop = self._loop(energy, stepper, start, now, at, particles)
                add(at, loop.entries(margin, progress=True), "particles")
                work.update(loop.first.work)

        for begin, handover, end, is_steady in self._long_stretches:
            source, nodes = begin if is_steady else handover, _NODES_PER_PARTICLE * particles
            move_particles(np.union1d(times[times <= handover], [source]))
            late = np.union1d(times[(times > handover) & (times < end)], [end])
            start = distribution_of(found[source][0])
            if is_steady:
                add(late, long_time(energy, begin, start, late, nodes, margin), "long-time")
            else:
                stops = [handover, *self.problem.events.between(handover, end).extrema, end]
                add(
                    late,
                    slow_change(energy, stops, start, late, nodes // 2, margin),
                    "long-time",
                )
            work["slow_phases"] += 1
            now = end
        move_particles(times)
        entries, methods = zip(*(found[t] for t in times.tolist()), strict=True)
        weighted = list(map(self._weighted, entries, times.tolist()))
        summaries = summaries_of(weighted, self.problem.margins)
        allowed = work["steps"] * stepper.tolerance
        return Run(particles, weighted, list(methods), summaries, work, allowed)

    def _weighted(self, entry: Entry, t: float) -> Entry:
        if (weighted := self.problem.weighted) is unweighted:
            return entry
        d = weighted(distribution_of(entry), t)
        if isinstance(entry, Distribution):
            return d
        summary = summary_of(d, self.problem.margin(t))
        return Deferred(summary, lambda: weighted(entry.build(), t))

    @cached_property
    def _jumping(self) -> list[Term]:
        """The terms whose velocity jumps in x, at the start, at some events or in between."""
        events, until = self.problem.events, self.problem.until
        times = [0.0, *events.jumps[:: 1 + len(events.jumps) // 32]]
        if not self.problem.energy.is_stepwise():
            times += [*events.extrema[:: 1 + len(events.extrema) // 32], *(until * _SHARES)]
        return terms_with_jumps(self.problem.energy, times)

    @cached_property
    def _long_stretches(self) -> list[_Stretch]:
        """Where the model is constant for a few crossing times, or changes slowly over many."""
        energy, events = self.problem.energy, self.problem.events

        def stretch(begin: float, end: float, is_steady: bool) -> _Stretch:
            return _Stretch(begin, begin + CROSSINGS * crossing_time(energy, begin), end, is_steady)

        steady = [s for bounds in events.steady if (s := stretch(*bounds, True)).handover < s.end]
        if energy.is_stepwise():
            return steady
        taken, slow = {(s.begin, s.end) for s in steady}, []
        cuts = sorted({0.0, *events.jumps, self.problem.until}.union(*taken))
        for begin, end in set(pairwise(cuts)) - taken:
            moments = begin + (end - begin) * _SHARES
            crossings = (end - begin) * np.mean([1 / crossing_time(energy, t) for t in moments])
            # A point mass vanishes the moment that inflow begins, which no spline can follow.
            if np.ptp(
                np.sign([energy.inflow(t) for t in [begin, *moments, just_before(end)]]), axis=0
            ).any():
                continue
            pieces = len(events.between(begin, end).extrema) + 1
            has_leak = any(_leaks(energy, t) for t in moments)
            enough = pieces if has_leak else _SLOW_CHANGE * (3 + pieces)
            if crossings > enough and (s := stretch(begin, end, False)).handover < end:
                slow.append(s)
        return sorted(steady + slow)

    def _loop(
        self,
        energy: EnergyFunctional,
        stepper: BDF,
        start: Distribution,
        now: float,
        times: Array,
        count: int,
    ) -> Loop:
        events, longest = self.problem.events, float(times[-1])
        if not energy.is_stepwise():  # The long-time solver may not take over.
            moments = np.linspace(now, just_before(longest), 5)
            longest = CROSSINGS * max(crossing_time(energy, t) for t in moments)
        solver = Solver.default(energy, count, stepper=attrs.evolve(stepper, step=longest))
        if now:
            mesh = sliced(start, energy, Remesher(count), now)
        else:
            mesh = first_mesh(start, energy, Remesher(count), min([times[0], *events.jumps[:1]]))
        return Loop(solver, solver.start(mesh), times.tolist(), events)


def _leaks(energy: EnergyFunctional, t: float) -> bool:
    return any(0 < power < _RARE_INFLOW for power in energy.powers(t))
