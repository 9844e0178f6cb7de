"""What must hold in every step of a run, whichever parts the `Solver` has."""

import numpy as np

from lagrangian_wf._base import show
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.solver import Solver

_MASS_ROUND_OFF = 1e-12  # Of the total: what summing and recutting the masses may cost.
_ENERGY_ROUND_OFF = 1e-10  # Of the energy's scale: round-off, and what Newton's iteration leaves.


def assert_mass_conserved(solver: Solver, mesh: Mesh, until: float) -> None:
    """After each step no mass is negative, and particles and distribution hold the mesh's total."""
    for state in _checked(solver).steps(mesh, until):
        where, total = f"at t = {state.time:g}", mesh.masses.sum()
        bad = ~(state.masses >= 0)
        if bad.any():
            raise AssertionError(
                f"{where}, particle {bad.argmax()} has the mass {state.masses[bad][0]:g}"
            )
        _same_mass(f"{where}, the particles hold", state.masses.sum(), total)
        distribution = solver.reconstructor.reconstruct(state, solver.energy, solver.fixation)
        _same_mass(f"{where}, the reconstructed distribution holds", distribution.mass, total)


def assert_ordered(solver: Solver, mesh: Mesh, until: float) -> None:
    """After each step the particles are in [0, 1] and in order, and meet only on an end."""
    for state in _checked(solver).steps(mesh, until):
        where, x = f"at t = {state.time:g}", state.positions
        outside = ~((x >= 0) & (x <= 1))
        if outside.any():
            raise AssertionError(
                f"{where}, particle {outside.argmax()} is at {x[outside][0]}, outside [0, 1]"
            )
        tangled = (x[1:] < x[:-1]) | ((x[1:] == x[:-1]) & (x[1:] > 0) & (x[1:] < 1))
        if tangled.any():
            i = tangled.argmax()
            raise AssertionError(
                f"{where}, particles {i} and {i + 1} are out of order, at {x[i]} and {x[i + 1]}"
            )


def assert_energy_falls(solver: Solver, mesh: Mesh, until: float) -> None:
    """Each step lowers the energy, by at least the `dissipation` that the stepper states.

    The steps are those of `Solver.energy_changes`, in which the same particles stay free.
    `ConvexSplitting` and `BackwardEuler` keep this law at any step size; `BDF` need not.
    """
    for time, change, dissipation in _checked(solver).energy_changes(mesh, until):
        excess = change + dissipation
        if not (excess <= 0 or excess <= _ENERGY_ROUND_OFF * _energy_scale(solver, mesh, time)):
            raise AssertionError(
                f"in the step to t = {time:g}, the energy changes by {change:+.6g}, but it "
                f"should fall by at least the dissipation, {dissipation:.6g}"
            )


def _same_mass(holder: str, mass: float, total: float) -> None:
    if not abs(mass - total) <= _MASS_ROUND_OFF * total:
        raise AssertionError(f"{holder} the mass {mass}, but the mesh began with {total}")


def _energy_scale(solver: Solver, mesh: Mesh, time: float) -> float:
    energy, t = solver.energy, just_before(time)
    depth = np.abs(energy.potential(PROBES[1:-1], t)).max()
    return float(mesh.masses.sum() * (1 / energy.size(t) + depth))


def _checked(solver: Solver) -> Solver:
    if not isinstance(solver, Solver):
        raise TypeError(f"solver is {show(solver)}; give a Solver(energy, stepper)")
    return solver
