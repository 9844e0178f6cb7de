"""The method of Duan, Liu, Wang and Yue (arXiv:1803.09436) as printed, for those who study it.

It is first order in time and coarse at the ends. For numbers to rely on, use `lwf.solve`.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, ConvergenceError, frequency, output_times, positive
from lagrangian_wf._messages import Message, Time, invalid, message_of
from lagrangian_wf.model.energy import Term
from lagrangian_wf.particles.convex_splitting import ConvexSplitting
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.solving import driver

__all__ = ["solve"]

_FAR_OFF = 0.02  # The error at which a run warns.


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
    from `offset` plus a Gaussian of width `sigma`, less the run from `offset` alone. That
    difference can be slightly negative in places, and is reported as it is. It also has
    the error of runs `offset` times as heavy: at 1000 cells, 0.02 in the mean and 0.35 in `lost`.

    Parameters
    ----------
    energy : Term
        The model.
    initial : float or callable
        A frequency, or a density that is finite and above 0 on all of [0, 1].
    times : array_like
        In units of 4N generations, in increasing order.
    cells : int
        The paper's 1/h: the mesh has `cells` + 1 particles.
    step : float
        The paper's tau, in units of 4N generations.
    threshold : float
        The paper's eps0: a particle this near an end is fixed there.
    offset : float
        The flat density under both runs, for a start from a frequency.
    sigma : float
        The standard deviation of the Gaussian that stands for that frequency.

    Returns
    -------
    Solution

    Warns
    -----
    UserWarning
        If `lost`, `fixed`, the mean or the heterozygosity is off by more than 0.02 at any of
        `times`, by a quick run of `lwf.solve`. The paper's numbers are returned all the same.

    Examples
    --------
    >>> d = lwf.paper.solve(lwf.Drift(), 0.4, [0.05])[0]
    >>> print(f"{d.mean:.2f} {d.heterozygosity:.2f}")
    0.40 0.43
    """
    solver = Solver(energy, ConvexSplitting(step), FixationManager(threshold))
    if callable(initial):
        solution = solver.run(Mesh.uniform(cells, initial), times)
    elif hasattr(initial, "cdf"):
        fix = (
            "give the paper's scheme a frequency or a positive density function, or use {solve}, "
            "which takes distributions"
        )
        raise TypeError(invalid("initial", initial, fix))
    else:
        times, offset = output_times("times", times), positive("offset", offset)
        x0, sigma = frequency("initial", initial), positive("sigma", sigma)
        solution = _difference_of_runs(solver, x0, times, cells, offset, sigma)
    if warning := _inaccuracy(energy, initial, solution, int(cells)):
        warnings.warn(UserWarning(warning), stacklevel=2)
    return solution


def _difference_of_runs(
    solver: Solver, x0: float, times: Array, cells: int, offset: float, sigma: float
) -> Solution:
    flat = Mesh.uniform(cells, lambda _: offset)
    bump = _normal_masses(flat, x0, sigma)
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
    if abs(masses.sum() - 1) > _FAR_OFF:
        raise ValueError(
            Message(
                "{initial} is {x0:g}, and {count} cells hold {held:.3g} of a Gaussian there with "
                "{sigma} = {width:g}; keep {initial} 3 {sigma} from the ends and give at least "
                "1 / {sigma} {cells}, or use {solve}, which starts from any frequency",
                x0=x0,
                count=len(masses) - 1,
                held=masses.sum(),
                width=sigma,
            )
        )
    return masses / masses.sum()


def _inaccuracy(energy: Term, initial: Any, solution: Solution, cells: int) -> Message | None:
    """A warning if the run is far off. Its error is measured, as no rule of thumb predicts it."""
    try:
        reference = driver.solve(energy, initial, solution.times, tolerance=_FAR_OFF / 20)
    except (ConvergenceError, ValueError) as error:
        text = "the paper's method may be far off, and {solve} could not check it: {reason}"
        return Message(text, reason=message_of(error))
    names = ("lost", "fixed", "mean", "heterozygosity")
    right, found = (
        np.array([(d.lost / d.mass, d.fixed / d.mass, d.mean, d.heterozygosity) for d in run]).T
        for run in (reference, solution)
    )
    errors = np.abs(found - right)
    row, column = np.unravel_index(errors.argmax(), errors.shape)
    if errors[row, column] <= _FAR_OFF:
        return None
    return Message(
        "{cells} is {count:,}, at which the paper's method is far off: at {time} it gives {what} "
        "{found:.3f}, where the true value is {right:.3f}; give more {cells} and a smaller {step}, "
        "or use {solve}",
        count=cells,
        time=Time(float(solution.times[column])),
        what=names[row],
        found=found[row, column],
        right=right[row, column],
    )
