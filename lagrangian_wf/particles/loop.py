"""`Loop`: one run of a solver's parts, from a first state to the last output time."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf._progress import progress_bar
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline, just_before, timeline
from lagrangian_wf.particles.adaptive.constants import STALL_WINDOW
from lagrangian_wf.particles.adaptive.jumps import carried_over
from lagrangian_wf.particles.adaptive.reconstruction import SmoothReconstructor
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.adaptive.start import sliced
from lagrangian_wf.particles.contracts import (
    ORDER,
    broken,
    checked_distribution,
    checked_state,
    is_verified,
    order_fault,
)
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.outputs import Outputs
from lagrangian_wf.particles.reconstruction import Reconstructor
from lagrangian_wf.particles.state import History, State
from lagrangian_wf.particles.stepper import TimeStepper
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Entry
from lagrangian_wf.results.summary import Margin

MAX_STEPS = 100_000_000  # Hours of work: a run that asks for more has a slip in `step`.


class Parts(Protocol):
    """What a `Solver` holds."""

    @property
    def energy(self) -> EnergyFunctional: ...
    @property
    def stepper(self) -> TimeStepper: ...
    @property
    def fixation(self) -> FixationManager: ...
    @property
    def reconstructor(self) -> Reconstructor: ...
    @property
    def remesher(self) -> Remesher | None: ...


class Step(NamedTuple):
    before: State
    moved: State
    """As the stepper left it."""
    after: State
    """After the boundary rule."""


def first_state(parts: Parts, mesh: Mesh) -> State:
    """The mesh as a state, with the boundary rule applied. Its `source` becomes its history."""
    state = State.at(mesh.time, mesh.positions, mesh.masses)
    if mesh.source is not None:
        rows = np.array([mesh.positions, np.full(len(mesh.positions), mesh.source)])
        state = attrs.evolve(state, smooth_since=0.0, history=History((mesh.time, 0.0), rows))
    return _with_ends_applied(parts, state, parts.energy)


class Loop:
    """Remeshes, steps and applies the boundary rule, and lands on every event of the model.

    What can be refused is refused when it is built, before the first step.
    """

    def __init__(
        self, parts: Parts, first: State, times: list[float], events: Timeline | None = None
    ) -> None:
        self.parts, self.energy, self.first, self.times = parts, parts.energy, first, times
        until = times[-1]
        if times[0] < first.time:
            raise ValueError(
                f"times holds {times[0]}; give times from the mesh's, {first.time}, on"
            )
        step = getattr(parts.stepper, "step", math.inf)  # One that chooses its own may have none.
        if until - first.time > MAX_STEPS * step:
            raise ValueError(
                f"step is {step:g}, which takes over {MAX_STEPS:,} steps to reach "
                f"t = {until:g}; give a larger step, or use lwf.solve, which chooses its own"
            )
        if events is None:
            events = timeline(self.energy, until, first.time)
            for t in events.jumps:
                self.energy.check(t)
        jumps, extrema, _ = events.between(first.time, until)
        for t in [*jumps, *extrema, just_before(until)]:
            parts.fixation.check(self.energy, t)
        self.jumps, self.stops = set(jumps), sorted({*jumps, *extrema, until})

    def steps(self, progress: bool = False) -> Iterator[Step]:
        state, stall = self.first, _StallCheck(self.first)
        with progress_bar(self.times[-1], wanted=progress) as report:
            for stop in self.stops:
                while state.time < stop:
                    if state.due <= state.time:
                        due = self.times[bisect_right(self.times, state.time)]
                        state = attrs.evolve(state, due=due)
                    step = self._step(state, stop)
                    state = step.after
                    if state.free == step.moved.free:
                        stall.check(state, stop, self.energy)
                    else:  # Steps that fail after the rule has absorbed a particle are no stall.
                        stall = _StallCheck(state)
                    report(state.time)
                    yield step
                if stop in self.jumps:
                    state = carried_over(state, self.energy) or self._restart(state)

    def entries(self, margin: Margin | None, progress: bool = False) -> list[Entry]:
        """The result at each output time. With a `margin`, they are deferred."""
        outputs = Outputs(self.times, self.energy, self.distribution_at, self.jumps, margin)
        outputs.record(self.first, self.first)
        for before, _, after in self.steps(progress):
            outputs.record(before, after)
        return outputs.entries

    def dense_output(self, state: State, time: float, energy: EnergyFunctional) -> State:
        """The state at a `time` that the next step passes over. The run does not go on from it."""
        stepper, fixation = self.parts.stepper, self.parts.fixation
        if time == state.time or fixation.is_settled(state, time, energy):
            return attrs.evolve(state, time=time)
        advance = partial(stepper.advance, state, time, energy, fixation)
        moved = checked_state(stepper, advance, state, time, time)
        return _with_ends_applied(self.parts, moved, energy)

    def distribution_at(self, state: State, time: float, energy: EnergyFunctional) -> Distribution:
        state, reconstructor = self.dense_output(state, time, energy), self.parts.reconstructor
        reconstruct = partial(reconstructor.reconstruct, state, energy, self.parts.fixation)
        return checked_distribution(reconstructor, reconstruct, state)

    def _step(self, state: State, limit: float) -> Step:
        stepper, fixation, remesher = self.parts.stepper, self.parts.fixation, self.parts.remesher
        t = state.time
        if fixation.is_settled(state, limit, self.energy):
            moved = attrs.evolve(state, time=limit, history=None)
        else:
            if remesher:
                state = checked_state(
                    remesher, partial(remesher.apply, state, self.energy), state, t, t
                )
            step = partial(stepper.take_step, state, limit, self.energy, fixation)
            moved = checked_state(stepper, step, state, math.nextafter(t, math.inf), limit)
            state.work["steps"] += 1
        return Step(state, moved, _with_ends_applied(self.parts, moved, self.energy))

    def _restart(self, state: State) -> State:
        """The state to go on from after a large jump, which makes the history useless.

        The steps now become short and the slices at a front fine. Merely splitting them would
        lose where in a slice the front lies, so they are cut from a reconstruction.
        """
        remesher = self.parts.remesher
        if remesher is None or state.free == slice(0, len(state.masses)):
            return attrs.evolve(state, smooth_since=state.time, history=None)
        now = SmoothReconstructor().reconstruct(state, self.energy, self.parts.fixation)
        mesh = sliced(now, self.energy, remesher, state.time)
        return attrs.evolve(first_state(self.parts, mesh), work=state.work)


def _with_ends_applied(parts: Parts, state: State, energy: EnergyFunctional) -> State:
    apply = partial(parts.fixation.apply, state, energy)
    state = checked_state(parts.fixation, apply, state, state.time, state.time)
    if not is_verified(parts.stepper) and (fault := order_fault(state.positions)):
        raise broken(parts.stepper, ORDER, f"at t = {state.time:g}, {fault}")
    return state


class _StallCheck:
    """Raises when many tries fail, or the steps stay so short that they would never arrive."""

    def __init__(self, state: State) -> None:
        self._count_from(state)
        self._pace, self._crawls = 0.0, 0

    def check(self, state: State, stop: float, energy: EnergyFunctional) -> None:
        steps = state.work["steps"] - self._steps
        failures = state.work["rejected_steps"] - self._failures
        if steps + failures < STALL_WINDOW:
            return
        pace = state.time - self._time
        is_crawling = stop - state.time > 150 * pace and pace < 1.2 * self._pace and failures > 0
        self._pace, self._crawls = pace, (self._crawls + 1) * is_crawling
        if (5 * failures > steps and stop - state.time > 10 * pace) or self._crawls > 5:
            text = (
                "the particles make no headway at {time}, where {failures} of {tries} steps "
                "failed. The likely cause is a velocity in {model} that is noisy, or very steep in "
                "x; give one that is smooth between a few jumps"
            )
            tries, time = steps + failures, Time(state.time)
            raise ConvergenceError(
                Message(text, time=time, failures=failures, tries=tries, model=energy)
            )
        self._count_from(state)

    def _count_from(self, state: State) -> None:
        self._time, self._steps = state.time, state.work["steps"]
        self._failures = state.work["rejected_steps"]
