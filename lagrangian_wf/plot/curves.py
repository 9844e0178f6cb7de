"""`history`: the summaries of a solution as curves over time."""

from typing import TYPE_CHECKING

from lagrangian_wf.plot.common import (
    FEW_TIMES,
    axes,
    evenly,
    legend_on_top,
    require,
    set_range,
    with_condition,
)
from lagrangian_wf.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def history(solution: Solution, ax: "Axes | None" = None) -> "Axes":
    """Loss, fixation, the mean frequency and the total mass over time.

    Parameters
    ----------
    solution : Solution
        Its times are drawn in its own `units`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With a labelled line for each of the four.

    Examples
    --------
    >>> ax = lwf.plot.history(lwf.solve(lwf.Drift(), 0.4, np.linspace(0, 2, 41)))
    >>> [line.get_label() for line in ax.lines]
    ['lost', 'fixed', 'mean', 'total mass']
    """
    require("solution", solution, Solution, "as lwf.solve returns")
    ax = axes(ax)
    times, marker = solution.times, "." if len(solution) < FEW_TIMES else None
    for name in ("lost", "fixed", "mean"):
        ax.plot(times, getattr(solution, name), marker=marker, label=name)
    some = evenly(50, len(solution))  # The mass needs a whole distribution, which is slow to build.
    mass = [solution[i].mass for i in some]
    ax.plot(times[some], mass, ":", marker=marker, color="grey", label="total mass")
    ax.set_xlabel(f"time ({solution.units})")
    ax.set_ylabel(with_condition("probability, mean frequency", solution.given))

    panels = [other.dataLim for other in ax.get_shared_y_axes().get_siblings(ax) if other.lines]
    low, high = min(0, *(data.y0 for data in panels)), max(data.y1 for data in panels)
    margin = 0.04 * (high - low)
    set_range(ax, low - margin, high + margin, legend_on_top(ax))
    return ax
