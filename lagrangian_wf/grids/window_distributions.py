"""The distribution at each time given all the samples, from the two passes of a `MovingWindow`."""

import math
from functools import reduce

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import grid_of
from lagrangian_wf.grids.expansion import expansion_of
from lagrangian_wf.grids.moving import MovingWindow
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import END
from lagrangian_wf.results.weighting import weighted

_TERMS = 0.7  # Of the series for a density, for each node of the window.


def smoothed(
    solvers: list[MovingWindow], start: Distribution, times: Array
) -> tuple[list[Distribution], float]:
    """Those of the first solver's series at some of its times, and the most mass misplaced.

    The other series share its start, and so are evidence of that.
    """
    solver, others = solvers[0], [each.at_start() for each in solvers[1:]]
    functions, tilt = list(solver.backward())[::-1], sum(each.first_tilt for each in solvers)
    rows = solver.forward(reduce(Scaled.times, others, solver.first_row(start, tilt)))
    wanted, found, stray = set(solver.windows.times.searchsorted(times).tolist()), [], [0.0]
    if 0 in wanted:
        function = reduce(Scaled.times, others, functions[0])
        found.append(weighted(start, lambda x: solver.first_logs_at(function, tilt, x))[0])
    for i, row in zip(range(1, max(wanted) + 1), rows, strict=False):
        if i in wanted:
            distribution, mass = _on_window(solver, i, row.times(functions[i]).normalised()[0])
            found.append(distribution)
            stray.append(mass)
    return found, float(np.max(stray))


def _on_window(solver: MovingWindow, index: int, masses: Array) -> tuple[Distribution, float]:
    """From the masses at the nodes of one time, by the `Expansion` of the window as if it were
    [0, 1]. Also the mass that it puts on an edge that is no end, or has below 0."""
    x, time = solver.frequencies(index), float(solver.windows.times[index])
    low, width, touches = x[0], x[-1] - x[0], x[[0, -1]] == [0, 1]
    layer = (min(low, 1 - x[-1]) + solver.angle.layer) / width
    layer = 4.0 ** round(math.log(layer, 4)) if layer < 0.1 else math.inf
    grid = grid_of(round(_TERMS * len(x)), layer)
    powers = touches * solver.forces.energy.powers(just_before(time))
    spike_width = min(
        END / 2.0 ** math.floor(math.log2(width)), 2.0**-14
    )  # As floats allow near 1.
    expansion = expansion_of(grid, tuple(powers.tolist()), spike_width)
    raw = expansion.distributions(
        grid, grid.average((x - low) / width, masses / masses.sum())[None]
    )
    # Where the samples rule an end out, its point mass is 0 exactly.
    is_empty = ~touches | ((masses[[0, -1]] == 0) & (powers == 0))
    shapes, ends = raw._replace(ends=raw.ends * ~is_empty).non_negative()
    stray = np.abs(raw.ends - ends).sum() + np.abs(raw.shapes - shapes)[..., 0].sum()

    unit = expansion.distribution(shapes[0], ends[0])
    spikes = [attrs.evolve(spike, width=spike.width * width) for spike in unit.spikes]
    cells = Cells(np.minimum(low + width * unit.cells.edges, 1), unit.cells.shapes)
    return attrs.evolve(unit, cells=cells, spikes=(spikes[0], spikes[1])), float(stray)
