"""`distribution`: the density at one time as a curve, and the point masses as stems."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.plot.common import (
    NARROW,
    POINT,
    atoms,
    axes,
    require,
    set_range,
    share_of_height,
)
from lagrangian_wf.results.distribution import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE = 6e-4  # A smaller probability gets no stem: it would print as 0.000, or nearly.
_MARGIN = 0.03  # The share of the view on each side that keeps a stem clear of the frame.
_HEADROOM = 1.05  # Each scale runs to this times its largest value.


def distribution(d: Distribution, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """The density as a curve, and the point masses as stems against a scale of probability.

    Where mutation makes the density infinite, a hollow stem gives the probability that is too near
    the end to see. The discrete chain is drawn as dots, on the scale of the density. Several
    distributions can share the axes, and the view zooms in on them if they are all narrow.

    Parameters
    ----------
    d : Distribution
        Such as `solution[-1]`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    label : str, optional
        Its name in the legend.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (frequency, density).

    Examples
    --------
    >>> early, late = lwf.solve(lwf.Drift(), 0.4, [0.1, 1])
    >>> ax = lwf.plot.distribution(early, label="t = 0.1")
    >>> lwf.plot.distribution(late, ax, "t = 1").figure.savefig("drift.png")
    """
    require("d", d, Distribution, "such as solution[-1]")
    ax = axes(ax)
    is_first = not ax.lines and ax.get_autoscale_on()  # A panel that shares a scale turns it off.
    low, high = _view(d, () if is_first else ax.get_xlim())
    ax.set(xlim=(low, high), xlabel="allele frequency", ylabel="density")
    x, masses = atoms(d)
    if len(x) > 2:
        size = np.clip(200 / len(x), 2, 6)
        (line,) = ax.plot(x, masses / np.gradient(x), ".", markersize=size, label=label)
    else:
        points = _points(d, low, high)
        (line,) = ax.plot(points, d.pdf(points), label=label)
        for at, probability in zip(x, masses, strict=True):
            _stem(ax, at, probability, line.get_color())

    near = 10.0 ** math.floor(math.log10(high - low) - 3)  # A round number, under a pixel.
    for end, name, probability in ((0, "lost", d.lost), (1, "fixed", d.fixed)):
        if is_spike := bool(np.isinf(d.pdf(end))):
            name = f"within {near:g} of {end}:"
            probability = d.mass - d.cdf(1 - near) if end else d.cdf(near)
        _stem(ax, end, probability, line.get_color(), f"{name} {probability:.3f}", is_spike)
    _set_scales(ax, d.mass, clear=_place_labels(ax, label is not None))
    return ax


def _view(d: Distribution, so_far: tuple[float, ...]) -> tuple[float, float]:
    """The frequencies to show, which include those shown `so_far`."""
    low, high = d.ppf([_VISIBLE, 1 - _VISIBLE])
    margin = _MARGIN * (high - low)
    low, high = min([low - margin, *so_far]), max([high + margin, *so_far])
    return (low, high) if POINT < high - low < NARROW else (-_MARGIN, 1 + _MARGIN)


def _points(d: Distribution, low: float, high: float, number: int = 800) -> Array:
    """Where to draw the density: evenly, and at the quantiles, which find every narrow peak."""
    quantiles = d.cells.ppf(np.linspace(0, d.cells.masses.sum(), number))
    x = np.union1d(np.linspace([0, low], [1, high], number), quantiles)
    return x[(x > 0) & (x < 1)]


def _probability_axes(ax: "Axes") -> "Axes | None":
    """The right-hand scale of `ax`, if a stem has needed one."""
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    return next((other for other in siblings if other.get_gid() == f"stems-{id(ax)}"), None)


def _stem(
    ax: "Axes", at: float, probability: float, color: Any, text: str = "", hollow: bool = False
) -> None:
    """A point mass. Its `text` goes in the top corner on its side, a line for each curve."""
    if abs(probability) < _VISIBLE:  # The paper's difference of two runs can be negative.
        return
    twin: Axes | None = _probability_axes(ax)
    if twin is None:
        twin = ax.twinx()
        twin.set(gid=f"stems-{id(ax)}", ylabel="probability (stems)")
    twin.vlines(at, 0, probability, color=color, linewidth=2, alpha=0.4)
    twin.plot(at, probability, "o", color=color, markersize=5, mfc="white" if hollow else color)
    if text:
        inset = 1.5 * _MARGIN  # Clear of a density that rises without bound at the end.
        note = twin.annotate(
            text,
            (1 - inset if at else inset, 1),
            xycoords="axes fraction",
            xytext=(0, 0),
            textcoords="offset fontsize",  # type: ignore[arg-type, unused-ignore]
            ha="right" if at else "left",
            va="top",
            color=color,
            fontsize="small",
            in_layout=False,
        )
        note.set_y(-0.9 - 1.6 * (len(ax.lines) - 1))  # Level with the curve's line of the legend.


def _place_labels(ax: "Axes", has_label: bool) -> float:
    """Put the legend between the stems' labels, and return the share of the height that they take.

    If they do not fit side by side, the legend goes below them. If they would take most of
    the axes, the legend goes outside, and the stems are left to their scale.
    """
    twin = _probability_axes(ax)
    notes = list(twin.texts) if twin else []
    boxes = [note.get_window_extent() for note in notes if note.get_visible()]
    depth = max((ax.bbox.y1 - box.y0 for box in boxes), default=0.0)
    has_legend = has_label or ax.get_legend() is not None
    style: dict[str, Any] = {"fontsize": "small", "frameon": False}
    if has_legend:
        box = ax.legend(loc="upper center", **style).get_window_extent()
        if box.padded(5).count_overlaps(boxes):
            below = (0.5, 1 - depth / ax.bbox.height)
            box = ax.legend(loc="upper center", bbox_to_anchor=below, **style).get_window_extent()
        depth = max(depth, ax.bbox.y1 - box.y0)
    clear = share_of_height(ax, depth) if depth else 0.0
    if clear < 0.6 and len(boxes) == len(notes):
        return clear
    for note in notes:
        note.set_visible(False)
    if has_legend:
        ax.legend(loc="upper left", bbox_to_anchor=(1.2 if twin else 1, 1), **style)
    return 0.0


def _set_scales(ax: "Axes", mass: float, clear: float) -> None:
    """Fit the curves and the stems under the labels, with the zeros of their scales level."""
    panels = ax.get_shared_y_axes().get_siblings(ax)
    lines = [line for p in panels for line in p.lines if line.get_transform() == p.transData]
    x, density = np.concatenate([np.asarray(line.get_xydata()) for line in lines]).T
    # The density can be infinite at an end, so the two pixels there set no scale.
    shown = density[(np.minimum(x, 1 - x) > 0.004 * np.ptp(ax.get_xlim())) & np.isfinite(density)]
    top = _HEADROOM * np.abs(shown).max(initial=0)
    if top < _VISIBLE * mass:
        top = mass  # Nothing is left between the point masses.
    below_zero = _HEADROOM * shown.min(initial=0) / top
    if (twin := _probability_axes(ax)) is not None:
        tallest = _HEADROOM * max(mass, twin.dataLim.y1)
        below_zero = min(below_zero, _HEADROOM * twin.dataLim.y0 / tallest)
        set_range(twin, below_zero * tallest, tallest, clear)
        ticks = np.round(np.arange(-5, 6) * mass / 5, 12)  # No probability above the total.
        twin.set_yticks(ticks[ticks >= below_zero * tallest])
    set_range(ax, below_zero * top, top, clear)
