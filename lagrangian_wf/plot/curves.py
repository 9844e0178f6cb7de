"""`history`: the summaries of a solution as curves over time."""

from typing import TYPE_CHECKING, Any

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


def history(solution: Any, ax: "Axes | None" = None) -> "Axes":
    """Loss, fixation, the mean frequency and the total mass over time.

    Parameters
    ----------
    solution : Solution
        Its times are drawn in its own `units`. For one of `lwf.alleles`, each allele has a
        colour, with a line for its mean, its loss and its fixation.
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
    if hasattr(solution, "_is_for_several_alleles") and hasattr(solution, "times"):
        return _history_of_alleles(solution, axes(ax))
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


def allele_names(names: tuple[str, ...] | None, count: int) -> list[str]:
    """As labels, in which a dollar sign would start a formula."""
    return [name.replace("$", r"\$") for name in names or map("allele {}".format, range(count))]


def _history_of_alleles(solution: Any, ax: "Axes") -> "Axes":
    is_few = len(solution) < FEW_TIMES
    styles = {"mean": "-" + "o" * is_few, "lost": ":" + "x" * is_few, "fixed": "--" + "s" * is_few}
    for i, name in enumerate(allele_names(solution.names, solution.mean.shape[1])):
        for what, style in styles.items():
            label = name if what == "mean" else f"_{what}, {name}"  # The legend leaves those out.
            ax.plot(
                solution.times, getattr(solution, what)[:, i], f"C{i}{style}", ms=4, label=label
            )
    for what, style in styles.items():
        ax.plot([], [], style, color="grey", ms=4, label=what)
    ax.set(xlabel=f"time ({solution.units})", ylabel="probability, mean frequency")
    set_range(ax, -0.04, 1.04, legend_on_top(ax))
    return ax
