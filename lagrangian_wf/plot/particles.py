"""`energy` and `paths`: what a `Solver` does, step by step."""

from typing import TYPE_CHECKING

import numpy as np

from lagrangian_wf._base import count
from lagrangian_wf.particles.mesh import MAX_CELLS, Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.plot.common import axes, evenly, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def energy(solver: Solver, mesh: Mesh, until: float, ax: "Axes | None" = None) -> "Axes":
    """The running sum of the changes in free energy that `Solver.energy_changes` gives.

    Parameters
    ----------
    solver : Solver
        The solver to run.
    mesh : Mesh
        The particles to start from.
    until : float
        The last time, in 4N generations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With one line, which starts at 0.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(step=0.01))
    >>> ax = lwf.plot.energy(solver, lwf.Mesh.uniform(100), until=0.2)
    >>> bool(ax.lines[0].get_ydata()[-1] < 0)
    True
    """
    require("solver", solver, Solver, "such as Solver(energy, ConvexSplitting(1e-3))")
    require("mesh", mesh, Mesh, "such as Mesh.uniform(1000)")
    steps = [(step.time, step.change) for step in solver.energy_changes(mesh, until)]
    times, changes = np.array([(mesh.time, 0.0), *steps, (until, 0.0)]).T
    ax = axes(ax)
    ax.plot(times, changes.cumsum())
    ax.set(xlabel="time (4N generations)", ylabel="change in energy")
    return ax


def paths(
    solver: Solver, mesh: Mesh, until: float, ax: "Axes | None" = None, particles: int = 41
) -> "Axes":
    """The paths of some of the particles of a mesh.

    A particle is identified by the mass below it, so its path is that of a quantile, and goes on
    through remeshing.

    Parameters
    ----------
    solver : Solver
        The solver to run.
    mesh : Mesh
        The particles to start from.
    until : float
        The last time, in 4N generations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    particles : int
        How many to follow, evenly spaced by index.

    Returns
    -------
    matplotlib.axes.Axes
        With a line for each particle.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(step=0.01))
    >>> len(lwf.plot.paths(solver, lwf.Mesh.uniform(100), until=0.2, particles=11).lines)
    11
    """
    require("solver", solver, Solver, "such as Solver(energy, ConvexSplitting(1e-3))")
    require("mesh", mesh, Mesh, "such as Mesh.uniform(1000)")
    states = solver.steps(mesh, until)
    chosen = evenly(count("particles", particles, 1, MAX_CELLS), len(mesh.masses))
    mass_below = (mesh.masses.cumsum() - mesh.masses / 2)[chosen]
    times, positions = [mesh.time], [mesh.positions[chosen]]
    for state in states:
        times.append(state.time)
        positions.append(
            np.interp(mass_below, state.masses.cumsum() - state.masses / 2, state.positions)
        )
    ax = axes(ax)
    ax.plot(times, positions, color="C0", linewidth=0.7)
    ax.set(xlabel="time (4N generations)", ylabel="allele frequency")
    return ax
