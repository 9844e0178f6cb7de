"""The central finite-volume scheme that the paper's Table 2 compares with."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count, output_times, positive
from lagrangian_wf.grids.birth_death import BirthDeath
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import just_before, timeline
from lagrangian_wf.results.assembly import shared_onto
from lagrangian_wf.results.distribution import Distribution, from_nodes
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.solution import Solution

MAX_CELLS = 100_000  # Ten times the paper's finest grid.
MAX_STEPS = 10_000_000  # Takes minutes on a coarse grid.
_INFLOW_ZONE = 0.05  # How far from an end with inflow the scheme may add diffusion.
_SLACK = 1 - 1e-9  # Round-off in a quotient that should be whole must not add one to it.


def finite_volumes(
    energy: Term, initial: Initial, times: ArrayLike, cells: int = 1000, step: float = 1e-3
) -> Solution:
    """Backward Euler on the nodes i h, h = 1/cells, with half cells at the ends.

    With a = x(1-x), the flux from node i to the next is

        (a_i f_i - a_{i+1} f_{i+1}) / (size h) + (b_i f_i + b_{i+1} f_{i+1}) / 2.

    `lost` and `fixed` are the masses of the end cells, and `boundary_density` is f there. Steps
    are shortened to land on `times` and on the model's jumps. The error is not estimated.

    Parameters
    ----------
    energy, initial, times
        As for `lwf.solve`.
    cells : int
        The number of cells, up to 100,000.
    step : float
        The longest time step, in 4N generations.

    Returns
    -------
    Solution

    Examples
    --------
    >>> lwf.baselines.finite_volumes(lwf.Drift(), 0.4, [1]).fixed.round(2)
    array([0.3])
    """
    energy, start = as_energy(energy), as_distribution(initial)
    times = output_times("times", times)
    cells, step = count("cells", cells, 2, MAX_CELLS), positive("step", step)
    until = float(times[-1])
    if until > MAX_STEPS * step:
        raise ValueError(
            f"step is {step:g}, which takes over {MAX_STEPS:,} steps to reach {until:g}; give a "
            "longer one, or use lwf.solve"
        )
    nodes = np.linspace(0, 1, cells + 1)
    masses = shared_onto(nodes, start, resolution=0.5 / cells)
    saved, wanted = {0.0: _distribution(nodes, masses)}, set(times.tolist())
    energy = held_where_constant(energy, until)
    stepwise, stats = energy.is_stepwise(), {"steps": 0, "factorizations": 0}
    for begin, end in pairwise(sorted({0.0, *wanted, *timeline(energy, until).jumps})):
        steps = max(math.ceil((end - begin) / step * _SLACK), 1)
        length = (end - begin) / steps
        for done in range(steps):
            if done == 0 or not stepwise:
                t = min(begin + (done + 1) * length, just_before(end))
                resolvent = _central_chain(energy, nodes, t).resolvent(1 / length)
                stats["factorizations"] += 1
            masses = resolvent(masses) / length
        stats["steps"] += steps
        if end in wanted:
            saved[end] = _distribution(nodes, masses)
    return Solution(times, [saved[t] for t in times], stats=stats, model=energy.describe())


def _central_chain(energy: EnergyFunctional, nodes: Array, t: float) -> BirthDeath:
    """How fast each node's mass flows left and right: a/(size h^2) -+ b/2h.

    A negative rate makes the density oscillate. Beside an end with size * inflow above 2 there is
    one on any grid, so there the diffusion is raised just enough, which keeps the mean velocity.
    At the end itself that gives the half cell's outflow b/h. Anywhere else the grid is too coarse.
    """
    energy.check(t)
    cells, size, (at_0, at_1) = len(nodes) - 1, energy.size(t), energy.inflow(t)
    velocity = np.concatenate([[at_0], energy.velocity(nodes[1:-1].copy(), t), [-at_1]])
    x = nodes[1:-1].clip(_INFLOW_ZONE if at_0 else 0, 1 - _INFLOW_ZONE if at_1 else 1)
    needed = size * (np.abs(velocity[1:-1]) / (2 * x * (1 - x))).max()
    if not needed * _SLACK <= cells:
        fix = f"give over {needed:,.0f} cells, or " if needed < MAX_CELLS else ""
        raise ValueError(
            f"cells is {cells:,}, too few for the velocity of {energy!r} at t = {t:g}, so the "
            f"central scheme would oscillate; {fix}use lwf.solve"
        )
    transport = velocity * cells / 2
    diffusion = np.maximum(nodes * (1 - nodes) * cells**2 / size, np.abs(transport))
    return BirthDeath(up=(diffusion + transport)[:-1], down=(diffusion - transport)[1:])


def _distribution(nodes: Array, masses: Array) -> Distribution:
    masses = masses.clip(0) / masses.sum()  # Only round-off, from many stiff steps, is removed.
    half_cell = nodes[1] / 2
    return from_nodes(nodes, masses, (masses[0] / half_cell, masses[-1] / half_cell))
