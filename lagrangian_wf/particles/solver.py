"""`Solver`: a model and the parts that solve it, in either scheme."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Self

import attrs
from numpy.typing import ArrayLike

from lagrangian_wf._base import copy_with, output_times, positive, show, subclassable
from lagrangian_wf._messages import invalid
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.timescales import crossing_time
from lagrangian_wf.particles.adaptive.bdf import BDF, balanced_stepper
from lagrangian_wf.particles.adaptive.constants import (
    CROSSINGS,
    MAX_THRESHOLD,
    MIN_THRESHOLD,
    THRESHOLD_SCALE,
)
from lagrangian_wf.particles.adaptive.fixation import PressureFixation
from lagrangian_wf.particles.adaptive.implicit import ImplicitStepper, with_fronts
from lagrangian_wf.particles.adaptive.reconstruction import SmoothReconstructor
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.adaptive.start import LastingSlices, first_mesh, pinned
from lagrangian_wf.particles.contracts import is_verified
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.loop import Loop, first_state
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.newton import NewtonSolver
from lagrangian_wf.particles.outputs import FEW_OUTPUTS
from lagrangian_wf.particles.reconstruction import Reconstructor
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.particles.stepper import TimeStepper
from lagrangian_wf.results.assembly import corrected
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.solution import Deferred, Entry, Solution
from lagrangian_wf.results.summary import no_margin

_USUAL_FIXATION = {Layout.NODES: FixationManager(), Layout.SLICES: PressureFixation()}
_USUAL_RECONSTRUCTOR = {Layout.NODES: Reconstructor(), Layout.SLICES: SmoothReconstructor()}
_A_STEPPER = {Layout.NODES: "ConvexSplitting(step=1e-3)", Layout.SLICES: "BDF()"}


class EnergyChange(NamedTuple):
    """The energy law of one step: change <= -dissipation."""

    time: float
    change: float
    dissipation: float


@subclassable
@attrs.frozen
class Solver:
    """Steps, fixes and remeshes the particles, with whichever parts it is given.

    It lands on every jump in the model, and makes no estimate of its error: `lwf.solve` does that.

    Parameters
    ----------
    energy : Term
        The model: a sum of terms with one `Drift`.
    stepper : TimeStepper
        Moves the particles.
    fixation : FixationManager, optional
        The boundary rule. By default, the one that goes with the stepper's `layout`.
    reconstructor : Reconstructor, optional
        Turns particles into a `Distribution`, with the same default.
    remesher : Remesher, optional
        Cuts slices anew as they become poor.
    particles : int
        How many to start with where there is neither a `Mesh` nor a remesher to say.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(step=0.001))
    >>> solver.run(lwf.Mesh.uniform(400), times=[0.5]).fixed.round(2)
    array([0.32])
    """

    energy: EnergyFunctional = attrs.field(converter=as_energy)
    stepper: TimeStepper
    fixation: FixationManager = attrs.field(
        default=attrs.Factory(lambda self: _USUAL_FIXATION[_layout(self.stepper)], takes_self=True)
    )
    reconstructor: Reconstructor = attrs.field(
        default=attrs.Factory(
            lambda self: _USUAL_RECONSTRUCTOR[_layout(self.stepper)], takes_self=True
        )
    )
    remesher: Remesher | None = None
    particles: int = attrs.field(default=1000, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        parts: list[tuple[str, Any, Any]] = [
            ("fixation", self.fixation, FixationManager),
            ("reconstructor", self.reconstructor, Reconstructor),
            *([] if self.remesher is None else [("remesher", self.remesher, Remesher)]),
        ]
        layout = _layout(self.stepper)
        for name, part, kind in parts:
            if not isinstance(part, kind):
                raise TypeError(f"{name} is {show(part)}; give an instance of {kind.__name__}")
            if part.layout is not layout:
                raise ValueError(
                    f"{name} is a {type(part).__name__}, which takes particles as "
                    f"{part.layout.value}, but {type(self.stepper).__name__} takes them as "
                    f"{layout.value}; leave {name} out{_or_one_for(layout, name)}, or give a "
                    f"stepper that fits it, such as {_A_STEPPER[part.layout]}"
                )
        if isinstance(self.stepper, ImplicitStepper):
            with_fronts(self.fixation)
        self.fixation.check(self.energy, 0.0)

    @classmethod
    def default(cls, energy: Term, particles: int = 1000, **parts: Any) -> Self:
        """The parts that `lwf.solve` uses, with any of them swapped for your own.

        Parameters
        ----------
        energy : Term
            The model.
        particles : int
            About how many move at a time. The error falls as 5 / particles^2.
        **parts
            A `stepper`, `newton`, `fixation`, `reconstructor` or `remesher`. With a stepper for
            the paper's nodes, the other parts default to the paper's.

        Returns
        -------
        Solver

        Examples
        --------
        >>> lwf.Solver.default(lwf.Drift(), particles=300).run(0.1, times=[0.1]).lost.round(3)
        array([0.343])
        """
        for name in parts.keys() - {"stepper", "newton", "fixation", "reconstructor", "remesher"}:
            raise TypeError(
                f"{name} is no part of a Solver; give stepper, newton, fixation, reconstructor or "
                "remesher"
            )
        energy, remesher = as_energy(energy), Remesher(particles)
        if "stepper" not in parts:
            jumps = sorted(energy.jumps())
            crossings = (crossing_time(energy, t) for t in [0.0, *jumps[:: 1 + len(jumps) // 8]])
            parts["stepper"] = balanced_stepper(particles, CROSSINGS * max(crossings))
        if _layout(parts["stepper"]) is Layout.SLICES:
            threshold = min(max(THRESHOLD_SCALE / particles**2, MIN_THRESHOLD), MAX_THRESHOLD)
            parts = {"remesher": remesher, "fixation": PressureFixation(threshold), **parts}
        if "newton" in parts:
            if not isinstance(newton := parts.pop("newton"), NewtonSolver):
                raise TypeError(invalid("newton", newton, "give a NewtonSolver()"))
            parts["stepper"] = copy_with(parts["stepper"], newton=newton)
        return cls(energy, **parts, particles=particles)

    def run(self, mesh: Mesh | Initial, times: ArrayLike, progress: bool = True) -> Solution:
        """The distribution at each of `times`.

        Parameters
        ----------
        mesh : Mesh, or any `initial` of `lwf.solve`
            The particles to start from, or the distribution at time 0 to cut them from.
        times : float or list of float
            In 4N generations, in increasing order.
        progress : bool
            Whether a long run shows a bar on a terminal.

        Returns
        -------
        Solution
            Its `error_estimate` is None.

        Examples
        --------
        >>> lwf.Solver.default(lwf.Drift()).run(0.1, times=[0, 0.1]).lost.round(3)
        array([0.   , 0.343])
        """
        self._complete()
        wanted = output_times("times", times).tolist()
        entries: list[Entry] = []
        if not isinstance(mesh, Mesh):
            mesh = as_distribution(mesh)
            entries += [mesh] * wanted.count(0)
        work: dict[str, int] = {}
        if later := wanted[len(entries) :]:
            loop = self._loop(mesh, later)
            is_long = len(later) > FEW_OUTPUTS and isinstance(self.stepper, BDF)
            # Any other part may have changed by the time that a deferred result is built.
            parts = self.stepper, self.stepper.newton, self.fixation, self.reconstructor
            defers = is_long and all(map(is_verified, parts)) and _has_mass_one(loop.first)
            entries += map(
                _matching_its_summary, loop.entries(no_margin if defers else None, progress)
            )
            work = dict(loop.first.work)
        return Solution(wanted, entries, stats=work, model=self.energy.describe())

    def states(
        self, mesh: Mesh | Initial, times: ArrayLike, progress: bool = True
    ) -> Iterator[State]:
        """The particles at each of `times`, with the arguments of `run`.

        From a single frequency, the state for time 0 is that of `start`, a moment later.

        Examples
        --------
        >>> solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.01))
        >>> [state.time for state in solver.states(lwf.Mesh.uniform(10), times=[0.015, 0.1])]
        [0.015, 0.1]
        """
        loop = self._loop(mesh, output_times("times", times).tolist())
        before = after = loop.first
        steps = loop.steps(progress)
        for time in loop.times:
            while after.time < time:
                before, _, after = next(steps)
            yield after if time == after.time else loop.dense_output(before, time, self.energy)

    def steps(self, mesh: Mesh | Initial, until: float) -> Iterator[State]:
        """The state after each step, from a start as `run` takes it up to exactly `until`.

        Examples
        --------
        >>> solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.01))
        >>> [state.time for state in solver.steps(lwf.Mesh.uniform(10), until=0.025)]
        [0.01, 0.02, 0.025]
        """
        return (step.after for step in self._loop(mesh, [positive("until", until)]).steps())

    def energy_changes(self, mesh: Mesh | Initial, until: float) -> Iterator[EnergyChange]:
        """The energy law of each step, with the arguments of `steps`.

        Yields
        ------
        time, change, dissipation : float
            `change` is that in the energy of the particles that are free throughout the step, less
            the work that the others do on them. The law is that change <= -dissipation. A step in
            which no particle stays free has no law, and is left out.

        Examples
        --------
        >>> solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.005))
        >>> steps = list(solver.energy_changes(lwf.Mesh.uniform(1000), until=0.5))
        >>> len(steps), all(step.change <= -step.dissipation for step in steps)
        (100, True)
        """
        loop = self._loop(mesh, [positive("until", until)])
        stepper, energy = self.stepper, self.energy
        for before, moved, _ in loop.steps():
            free = slice(
                max(before.free.start, moved.free.start), min(before.free.stop, moved.free.stop)
            )
            if free.start < free.stop and not self.fixation.is_settled(before, moved.time, energy):
                old, new = attrs.evolve(before, free=free), attrs.evolve(moved, free=free)
                t = just_before(new.time)
                change = stepper.free_energy(new, energy, t) - stepper.free_energy(old, energy, t)
                change -= stepper.boundary_work(old, new, energy)
                yield EnergyChange(new.time, change, stepper.dissipation(old, new))

    def free_energy(self, state: State) -> float:
        """The scheme's discrete energy of the free particles, with the parameters of their time.

        Fixing a particle removes its terms, which can raise it. `energy_changes` allows for that.

        Parameters
        ----------
        state : State
            From `start`, `steps` or `states`.

        Returns
        -------
        float

        Examples
        --------
        >>> solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01))
        >>> first, second = solver.states(lwf.Mesh.uniform(10), times=[0, 0.01])
        >>> solver.free_energy(second) < solver.free_energy(first)
        True
        """
        if not isinstance(state, State):
            raise TypeError(invalid("state", state, "give a State, from start, steps or states"))
        self._complete()
        return self.stepper.free_energy(state, self.energy, state.time)

    def start(self, mesh: Mesh | Initial, soonest: float = 1.0) -> State:
        """The state before the first step.

        Parameters
        ----------
        mesh : Mesh, or any `initial` of `lwf.solve`
            A single frequency is spread over particles by starting a moment after time 0.
        soonest : float
            The first time at which a result is wanted, which that moment is small against.

        Examples
        --------
        >>> lwf.Solver(lwf.Drift(), lwf.BDF()).start(lwf.Mesh.uniform(10))
        <State at t = 0: 9 free particles, 1 at 0 and 1 at 1>
        """
        self._complete()
        if not isinstance(mesh, Mesh):
            remesher = self.remesher or LastingSlices(self.particles)
            soonest = min([positive("soonest", soonest), *self.energy.jumps()])
            mesh = first_mesh(as_distribution(mesh), self.energy, remesher, soonest)
            if self.stepper.layout is Layout.NODES:
                mesh = pinned(mesh, self.energy.inflow(0.0))
        elif type(mesh) is not Mesh:  # Its own `__init__` may have skipped the checks.
            mesh = Mesh(mesh.positions, mesh.masses, mesh.time, source=mesh.source)
        return first_state(self, mesh)

    def _loop(self, mesh: Mesh | Initial, times: list[float]) -> Loop:
        if isinstance(mesh, Mesh):
            return Loop(self, self.start(mesh), times)
        first = self.start(mesh, next(filter(None, times), 1.0))
        return Loop(self, first, [max(t, first.time) for t in times])

    def _complete(self) -> None:
        """Fill in and check the parts of a subclass whose `__init__` has set only some."""
        given, names = {}, attrs.fields_dict(Solver)
        for name in names:
            with suppress(AttributeError):  # Unlike `getattr`, this does not fall back on defaults.
                given[name] = object.__getattribute__(self, name)
        if len(given) < len(names) or not isinstance(given["energy"], EnergyFunctional):
            whole = Solver(**given)
            for name in names:
                object.__setattr__(self, name, getattr(whole, name))


def _layout(stepper: TimeStepper) -> Layout:
    if not isinstance(stepper, TimeStepper):
        fix = "give a TimeStepper, such as ConvexSplitting(step=1e-3)"
        raise TypeError(invalid("stepper", stepper, fix))
    return stepper.layout


def _or_one_for(layout: Layout, name: str) -> str:
    """Advice on the part of this name that fits the layout, if there is one."""
    usual: Any = {"fixation": _USUAL_FIXATION, "reconstructor": _USUAL_RECONSTRUCTOR}.get(name)
    return f", give a {type(usual[layout]).__name__} or a subclass of it" if usual else ""


def _has_mass_one(state: State) -> bool:
    """A summary speaks of probabilities, and a `Mesh` may have any mass."""
    return bool(abs(state.masses.sum() - 1) < 1e-9)


def _matching_its_summary(entry: Entry) -> Entry:
    if isinstance(entry, Distribution):
        return entry
    return Deferred(entry.summary, partial(_corrected, entry))


def _corrected(entry: Deferred) -> Distribution:
    return corrected(entry.build(), entry.summary)
