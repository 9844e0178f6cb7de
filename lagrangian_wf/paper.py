"""The method of Duan, Liu, Wang and Yue (arXiv:1803.09436) as printed, for those who study it.

It is first order in time and coarse at the ends. For numbers to rely on, use `lwf.solve`.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, frequency, output_times, positive, show
from lagrangian_wf.model.energy import Term
from lagrangian_wf.particles.convex_splitting import ConvexSplitting
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.solution import Solution

__all__ = ["solve"]

_STRAY_MASS = 0.02  # How much of the normal law the mesh may miss, before it is scaled to 1.


def solve(
    energy: Term,
    initial: float | Callable[[Any], Any],
    times: ArrayLike,
    cells: int = 1000,
    step: float = 1e-3,
    *,
    threshold: float = 1e-10,
    offset: float = 10.0,
    sigma: float = 0.01,
) -> Solution:
    """Algorithm 2.1 on a uniform mesh. Each distribution also has the `boundary_density`.

    A positive density is solved directly, and keeps its mass. A frequency is solved as the run
    from `offset` plus a normal law of width `sigma`, less the run from `offset` alone. That
    difference can be slightly negative in places, and is reported as it is. It also has
    the error of runs `offset` times as heavy: at 1000 cells, 0.02 in the mean and 0.35 in `lost`.
    """
    solver = Solver(energy, ConvexSplitting(step), FixationManager(threshold))
    if callable(initial):
        return solver.run(Mesh.uniform(cells, initial), times)
    if hasattr(initial, "cdf"):
        raise TypeError(
            f"initial is {show(initial)}; give the paper's scheme a frequency or a positive "
            "density function, or use lwf.solve, which takes distributions"
        )

    times, offset = output_times("times", times), positive("offset", offset)
    flat = Mesh.uniform(cells, lambda _: offset)
    bump = _normal_masses(flat, frequency("initial", initial), positive("sigma", sigma))
    raised = Mesh(flat.positions, flat.masses + bump)
    interpolate, distributions = solver.reconstructor.interpolate, []
    for w, g in zip(solver.states(raised, times), solver.states(flat, times, False), strict=True):
        whole = interpolate(w, w)
        difference = attrs.evolve(whole, masses=whole.masses - interpolate(g, w).masses)
        distributions.append(
            solver.reconstructor.reconstruct(difference, solver.energy, solver.fixation)
        )
    return Solution(
        times, distributions, stats=dict(w.work + g.work), model=solver.energy.describe()
    )


def _normal_masses(mesh: Mesh, x0: float, sigma: float) -> Array:
    density = np.exp(-(((mesh.positions - x0) / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi))
    masses = density * mesh.masses / mesh.masses.sum()
    if abs(masses.sum() - 1) > _STRAY_MASS:
        raise ValueError(
            f"initial is {x0:g}, and {len(masses) - 1} cells hold {masses.sum():.3g} of a normal "
            f"law there with sigma = {sigma:g}; keep initial 3 sigma from the ends and give at "
            "least 1 / sigma cells, or use lwf.solve, which starts from any frequency"
        )
    return masses / masses.sum()
