"""What the plots share. Matplotlib is slow to import, so only functions import it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import invalid
from lagrangian_wf.results.distribution import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NARROW = 0.1  # A plot zooms in on distributions that span less than this share of it.
POINT = 1e-9  # It does not zoom in further than this, where tick labels no longer fit.
FEW_TIMES = 15  # Fewer times than this are marked one by one, so as not to look like a curve.


def require(name: str, value: object, kind: type, example: str) -> None:
    """Refuse a `value` that is not a `kind`."""
    if not isinstance(value, kind):
        if hasattr(value, "_is_for_several_alleles"):
            fix = "it is of several alleles, so use lwf.plot.simplex, or draw a marginal"
            raise TypeError(invalid(name, value, fix))
        fix = "give a {kind}, {example}"
        raise TypeError(invalid(name, value, fix, kind=kind.__name__, example=example))


def axes(ax: "Axes | None") -> "Axes":
    """`ax`, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise TypeError(invalid("ax", ax, "give one Matplotlib Axes, or None for a new figure"))
    return ax


def with_condition(label: str, given: str | None) -> str:
    """The label of an axis, and on a second line the condition, if there is one."""
    nouns = {"fixed": "fixation", "lost": "loss", "present": "no loss"}
    nouns["segregating"] = "neither loss nor fixation"
    return f"{label}\ngiven {nouns.get(given, given)}" if given else label


def evenly(number: int, length: int) -> list[int]:
    """Up to `number` evenly spaced indices, from the first to the last."""
    return np.linspace(0, length - 1, min(number, length)).round().astype(int).tolist()


def atoms(d: Distribution) -> tuple[Array, Array]:
    """The positions and masses of the point masses strictly between 0 and 1."""
    is_atom = (np.diff(d.cells.edges) == 0) & (d.cells.masses != 0)
    return d.cells.edges[1:][is_atom], d.cells.masses[is_atom]


def share_of_height(ax: "Axes", pixels: float) -> float:
    """The share of the height of `ax` to keep clear for a text so tall, with room to spare.

    The room is for the gap to the frame, and for a layout that later shrinks the axes.
    """
    return 1.1 * (pixels + 0.1 * ax.figure.dpi) / ax.bbox.height


def set_range(ax: "Axes", bottom: float, top: float, clear: float) -> None:
    """Show `bottom` to `top`, under an empty band that takes the share `clear` of the axes."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array([bottom, top]))
    ax.set_ylim(bottom, scale.inverted().transform(np.array([low + (high - low) / (1 - clear)]))[0])


def legend_on_top(ax: "Axes") -> float:
    """Draw the legend in as few rows as fit, and return the share of the height to keep clear.

    A legend that would take most of the axes goes beside them.
    """
    entries = len(ax.get_legend_handles_labels()[1])
    for rows in range(1, entries + 1):
        columns = math.ceil(entries / rows)
        legend = ax.legend(loc="upper center", ncols=columns, fontsize="small", frameon=False)
        box = legend.get_window_extent()
        if (clear := share_of_height(ax, box.height)) > 0.6:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
            break
        if box.width < ax.bbox.width or columns == 1:
            return clear
    return 0.0
