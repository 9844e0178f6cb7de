"""What must hold in every step of a run, whichever parts the `Solver` has."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lagrangian_wf._base import show
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.contracts import BrokenContract, mass_fault, order_fault
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.particles.state import State
from lagrangian_wf.results.fitting import Initial

_MASS_ROUND_OFF = 1e-12  # Of the total: the round-off of summing and remeshing.
_ENERGY_ROUND_OFF = (
    1e-10  # Of the energy's scale: round-off, and the residual of Newton's iteration.
)
_NO_STEP = (
    "no step up to t = {:g} could be checked, since {}; give a start with more particles between "
    "the ends, or a shorter step"
)


def assert_mass_conserved(solver: Solver, mesh: Mesh | Initial, until: float) -> None:
    """After each step no mass is negative, and particles and distribution hold the first total.

    Parameters
    ----------
    solver : Solver
        With the parts to test.
    mesh : Mesh, or any `initial` of `lwf.solve`
        The start.
    until : float
        The end of the run, in 4N generations.

    Raises
    ------
    AssertionError
        If that fails, if a part breaks its contract, or if the run took no step to check.

    Examples
    --------
    >>> lwf.testing.assert_mass_conserved(lwf.Solver.default(lwf.Drift(), 50), 0.3, until=0.1)
    """
    with _as_assertion(solver):
        total = mesh.masses.sum() if isinstance(mesh, Mesh) else 1.0
        for state in _checked_steps(solver, mesh, until):
            where = f"at t = {state.time:g}"
            if fault := mass_fault(state.masses, total, _MASS_ROUND_OFF):
                raise AssertionError(f"{where}, {fault}")
            mass = solver.reconstructor.reconstruct(state, solver.energy, solver.fixation).mass
            if not abs(mass - total) <= _MASS_ROUND_OFF * total:
                raise AssertionError(
                    f"{where}, the reconstructed distribution holds the mass {mass}, but the mesh "
                    f"began with {total}"
                )


def assert_ordered(solver: Solver, mesh: Mesh | Initial, until: float) -> None:
    """After each step the particles are in [0, 1] and in order, and meet only on an end.

    The arguments and the failures are those of `assert_mass_conserved`.

    Examples
    --------
    >>> lwf.testing.assert_ordered(lwf.Solver.default(lwf.Drift(), 50), 0.3, until=0.1)
    """
    with _as_assertion(solver):
        for state in _checked_steps(solver, mesh, until):
            if fault := order_fault(state.positions):
                raise AssertionError(f"at t = {state.time:g}, {fault}")


def assert_energy_falls(solver: Solver, mesh: Mesh | Initial, until: float) -> None:
    """Each step lowers the energy, by at least the `dissipation` that the stepper states.

    The changes are those of `Solver.energy_changes`, which covers steps that fix or release
    particles. `ConvexSplitting` and `BackwardEuler` pass at any step size; `BDF` need not. The
    arguments and the failures are those of `assert_mass_conserved`.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.05))
    >>> lwf.testing.assert_energy_falls(solver, lwf.Mesh.uniform(50), until=0.5)
    """
    checked = 0
    with _as_assertion(solver):
        total = mesh.masses.sum() if isinstance(mesh, Mesh) else 1.0
        for time, change, dissipation in solver.energy_changes(mesh, until):
            excess, checked = change + dissipation, checked + 1
            if not (
                excess <= 0 or excess <= _ENERGY_ROUND_OFF * total * _energy_scale(solver, time)
            ):
                raise AssertionError(
                    f"in the step to t = {time:g}, the energy changes by {change:+.6g}, but it "
                    f"should fall by at least the dissipation, {dissipation:.6g}"
                )
    if not checked:
        _require_time_to_pass(solver, mesh, until)
        raise AssertionError(_NO_STEP.format(until, "no particle stayed free through a step"))


def _checked_steps(solver: Solver, mesh: Mesh | Initial, until: float) -> Iterator[State]:
    state = None
    for state in solver.steps(mesh, until):
        yield state
    if state is None or not state.work["steps"]:
        _require_time_to_pass(solver, mesh, until)
        raise AssertionError(_NO_STEP.format(until, "no particle was free to move"))


def _require_time_to_pass(solver: Solver, mesh: Mesh | Initial, until: float) -> None:
    if next(solver.steps(mesh, until), None) is None:
        raise AssertionError(
            f"no step up to t = {until:g} could be checked, since the run starts then; give a "
            "later until"
        )


def _energy_scale(solver: Solver, time: float) -> float:
    energy, t = solver.energy, just_before(time)
    return float(1 / energy.size(t) + np.abs(energy.potential(PROBES[1:-1], t)).max())


@contextmanager
def _as_assertion(solver: Solver) -> Iterator[None]:
    if not isinstance(solver, Solver):
        raise TypeError(f"solver is {show(solver)}; give a Solver(energy, stepper)")
    try:
        yield
    except BrokenContract as error:
        raise AssertionError(str(error)) from error
