"""`Solver`: the one loop that both schemes run in."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import output_times, positive, show
from lagrangian_wf.model.energy import EnergyFunctional, as_energy
from lagrangian_wf.model.timeline import just_before, timeline
from lagrangian_wf.particles.adaptive.fixation import PressureFixation
from lagrangian_wf.particles.adaptive.reconstruction import SmoothReconstructor
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.adaptive.start import sliced
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.outputs import Outputs, progress_bar
from lagrangian_wf.particles.reconstruction import Reconstructor
from lagrangian_wf.particles.state import History, Layout, State
from lagrangian_wf.particles.stepper import TimeStepper
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Solution

MAX_STEPS = 100_000_000  # Hours of work: a run that asks for more has a slip in `step`.
_USUAL_FIXATION = {Layout.NODES: FixationManager(), Layout.SLICES: PressureFixation()}
_USUAL_RECONSTRUCTOR = {Layout.NODES: Reconstructor(), Layout.SLICES: SmoothReconstructor()}


class EnergyChange(NamedTuple):
    """The energy law of one step: change <= -dissipation."""

    time: float
    change: float
    dissipation: float


class _Step(NamedTuple):
    before: State
    moved: State
    """As the stepper left it."""
    after: State
    """After fixation."""


@attrs.frozen
class Solver:
    """Steps, fixes and remeshes the particles, with whichever parts it is given.

    `fixation` and `reconstructor` default to the ones that go with the `stepper`. The loop lands
    on every jump in the model, and makes no estimate of its error: `lwf.solve` does that.
    """

    energy: EnergyFunctional = attrs.field(converter=as_energy)
    stepper: TimeStepper
    fixation: FixationManager = attrs.field(
        default=attrs.Factory(lambda self: _USUAL_FIXATION[self._layout()], takes_self=True)
    )
    reconstructor: Reconstructor = attrs.field(
        default=attrs.Factory(lambda self: _USUAL_RECONSTRUCTOR[self._layout()], takes_self=True)
    )
    remesher: Remesher | None = None

    def __attrs_post_init__(self) -> None:
        parts: list[tuple[str, Any, Any]] = [
            ("fixation", self.fixation, FixationManager),
            ("reconstructor", self.reconstructor, Reconstructor),
            *([] if self.remesher is None else [("remesher", self.remesher, Remesher)]),
        ]
        for name, part, kind in parts:
            if not isinstance(part, kind):
                raise TypeError(f"{name} is {show(part)}; give an instance of {kind.__name__}")
            if part.layout is not self._layout():
                raise ValueError(
                    f"{name} is a {type(part).__name__}, which takes particles as "
                    f"{part.layout.value}, but {type(self.stepper).__name__} takes them as "
                    f"{self._layout().value}; leave {name} out to get what fits"
                )
        self.fixation.check(self.energy, 0.0)

    def run(self, mesh: Mesh, times: ArrayLike, progress: bool = True) -> Solution:
        """The distribution at each of `times`. A long run on a terminal shows its `progress`."""
        times, first = output_times("times", times), self.start(mesh)
        outputs = Outputs(times, self.energy, self._distribution)
        march = self._march(first, times.tolist(), progress)
        outputs.record(first, first)
        for before, _, after in march:
            outputs.record(before, after)
        return Solution(
            times, outputs.entries, stats=dict(first.work), model=self.energy.describe()
        )

    def states(self, mesh: Mesh, times: ArrayLike, progress: bool = True) -> Iterator[State]:
        """The particles at each of `times`."""
        wanted = output_times("times", times).tolist()
        before = after = self.start(mesh)
        march = self._march(after, wanted, progress)
        for time in wanted:
            while after.time < time:
                before, _, after = next(march)
            yield after if time == after.time else self._step_aside(before, time)

    def steps(self, mesh: Mesh, until: float) -> Iterator[State]:
        """The state after each step, up to exactly `until`."""
        march = self._march(self.start(mesh), [positive("until", until)])
        return (after for _, _, after in march)

    def energy_changes(self, mesh: Mesh, until: float) -> Iterator[EnergyChange]:
        """What each step does to the energy, while the same particles stay free.

        Fixing a particle removes its terms, which can raise the sum. That is left out.
        """
        for before, moved, _ in self._march(self.start(mesh), [positive("until", until)]):
            if moved.free == before.free and before.positions is not moved.positions:
                t = just_before(moved.time)
                old, new = (self.stepper.free_energy(s, self.energy, t) for s in (before, moved))
                yield EnergyChange(moved.time, new - old, self.stepper.dissipation(before, moved))

    def start(self, mesh: Mesh) -> State:
        """The state before the first step."""
        if not isinstance(mesh, Mesh):
            raise TypeError(f"mesh is {show(mesh)}; give a Mesh, such as Mesh.uniform(1000)")
        state = State.at(mesh.time, mesh.positions, mesh.masses)
        if mesh.source is not None:
            rows = np.array([mesh.positions, np.full(len(mesh.positions), mesh.source)])
            state = attrs.evolve(state, smooth_since=0.0, history=History((mesh.time, 0.0), rows))
        return self.fixation.apply(state, self.energy)

    def _march(self, state: State, times: list[float], progress: bool = False) -> Iterator[_Step]:
        """The steps to the last of `times`. What can be refused is refused before the first."""
        stops = self._stops(state, times)

        def steps(state: State) -> Iterator[_Step]:
            with progress_bar(times[-1], progress) as report:
                for stop, is_jump in stops.items():
                    while state.time < stop:
                        if state.due <= state.time:
                            state = attrs.evolve(state, due=times[bisect_right(times, state.time)])
                        step = self._step(state, stop)
                        state = step.after
                        report(state.time)
                        yield step
                    if is_jump:
                        state = self._restart(state)

        return steps(state)

    def _step(self, state: State, limit: float) -> _Step:
        if self.fixation.is_settled(state, limit, self.energy):
            moved = attrs.evolve(state, time=limit, history=None)
        else:
            if self.remesher:
                state = self.remesher.apply(state, self.energy)
            moved = self.stepper.take_step(state, limit, self.energy, self.fixation)
            state.work["steps"] += 1
        return _Step(state, moved, self.fixation.apply(moved, self.energy))

    def _restart(self, state: State) -> State:
        """The state to go on from after a jump, which makes the history useless.

        The steps now become short and the slices at a front fine. Merely splitting them would
        lose where in a slice the front lies, so they are cut from the reconstruction.
        """
        if self.remesher is None or state.free == slice(0, len(state.masses)):
            return attrs.evolve(state, smooth_since=state.time, history=None)
        now = self._distribution(state, state.time)
        mesh = sliced(now, self.energy, self.remesher, state.time)
        return attrs.evolve(self.start(mesh), work=state.work)

    def _step_aside(self, state: State, time: float) -> State:
        """The state at a `time` that the next step passes over. The run does not go on from it."""
        if time == state.time or self.fixation.is_settled(state, time, self.energy):
            return attrs.evolve(state, time=time)
        moved = self.stepper.advance(state, time, self.energy, self.fixation)
        return self.fixation.apply(moved, self.energy)

    def _distribution(self, state: State, time: float) -> Distribution:
        state = self._step_aside(state, time)
        return self.reconstructor.reconstruct(state, self.energy, self.fixation)

    def _stops(self, state: State, times: list[float]) -> dict[float, bool]:
        """The times to land on, and whether the model jumps at each."""
        until = times[-1]
        if times[0] < state.time:
            raise ValueError(
                f"times holds {times[0]}; give times from the mesh's, {state.time}, on"
            )
        if until - state.time > MAX_STEPS * self.stepper.step:
            raise ValueError(
                f"step is {self.stepper.step:g}, which takes over {MAX_STEPS:,} steps to reach "
                f"t = {until:g}; give a larger step, or use lwf.solve, which chooses its own"
            )
        jumps, turns, _ = timeline(self.energy, until, state.time)
        for t in jumps:
            self.energy.check(t)
        for t in [*jumps, *turns, just_before(until)]:
            self.fixation.check(self.energy, t)
        return dict.fromkeys(sorted({*jumps, *turns, until}), False) | dict.fromkeys(jumps, True)

    def _layout(self) -> Layout:
        if not isinstance(self.stepper, TimeStepper):
            raise TypeError(
                f"stepper is {show(self.stepper)}; give a TimeStepper, such as "
                "ConvexSplitting(step=1e-3)"
            )
        return self.stepper.layout
