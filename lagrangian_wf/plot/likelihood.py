"""`profile` and `surface`: the likelihood around its maximum, in one parameter or two."""

from typing import TYPE_CHECKING

import numpy as np

from lagrangian_wf._base import Array, one_of
from lagrangian_wf._messages import Message
from lagrangian_wf.inference.fitting import DROP, Fit
from lagrangian_wf.plot.common import axes, legend_on_top, require, set_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEPTH = 6  # A profile is shown down to this far below its maximum.
_REACH = 1.45  # A parabola falls by `_DEPTH` within this many times its 98.5% interval.
_LEVELS = np.array([0.5, 0.95, 0.99])  # Of the joint regions.


def profile(fit: Fit, name: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The log-likelihood of one parameter, maximised over the others, and its 95% interval.

    Parameters
    ----------
    fit : Fit
        As `lwf.fit` returns it.
    name : str, optional
        One of its free parameters. By default, the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (the parameter, ln L less its maximum).

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0, 50, 100], counts=[3, 9, 14], sizes=20)
    >>> fit = lwf.fit(series, lwf.Population(size=500), free=["s"])
    >>> lwf.plot.profile(fit).figure.savefig("profile.png")
    """
    require("fit", fit, Fit, "as lwf.fit returns")
    name = _parameter("name", name, list(fit.estimates))
    estimate, (low, high) = fit.estimates[name], fit.interval(name)
    values, scale = _values(fit, name, number=31)
    drops = fit.profile(name, values) - fit.log_likelihood

    ax = axes(ax)
    ax.set(xscale=scale, xlabel=name, ylabel="ln L, less its maximum")
    (line,) = ax.plot(values, np.maximum(drops, -10 * _DEPTH))
    color = line.get_color()
    ax.plot(estimate, 0, "o", color=color, clip_on=False, label=f"estimate {estimate:.3g}")
    ends = np.clip([low, high], *fit.bounds[name])
    is_open = bool(np.isin(ends, fit.bounds[name]).any())
    label = f"95%: {low:.3g} to {high:.3g}" + " (open)" * is_open
    ax.plot(ends, [-DROP] * 2, "--", color=color, label=label)
    ax.margins(x=0)
    ax.set_yticks(range(-_DEPTH, 1))
    _few_ticks(ax)
    set_range(ax, -_DEPTH, max(drops.max(), 0) + 0.2, legend_on_top(ax))
    return ax


def surface(
    fit: Fit, x: str | None = None, y: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The likelihood of two parameters, as their joint 50%, 95% and 99% confidence regions.

    The regions are those of chi-squared with two degrees of freedom. Any further parameter is held
    at its estimate, which makes them too small. The picture takes some 400 likelihoods.

    Parameters
    ----------
    fit : Fit
        As `lwf.fit` returns it, with two free parameters or more.
    x, y : str, optional
        The parameters on the two axes. By default, the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (x, y). A cross marks the estimates.

    Examples
    --------
    >>> series = lwf.TimeSeries([0, 50, 100, 150, 200], counts=[2, 6, 14, 16, 19], sizes=20)
    >>> fit = lwf.fit(series, lwf.Population(size=250), {"s1": (-0.1, 0.2), "s2": (-0.1, 0.2)})
    >>> lwf.plot.surface(fit).figure.savefig("surface.png")
    """
    require("fit", fit, Fit, "as lwf.fit returns")
    if len(names := list(fit.estimates)) < 2:
        text = "{fit} has only the free parameter {only!r}; free another, or draw its profile"
        raise ValueError(Message(text, only=names[0]))
    x = _parameter("x", x, [name for name in names if name != y])
    y = _parameter("y", y, [name for name in names if name != x])
    (across, xscale), (up, yscale) = (_values(fit, name, number=19) for name in (x, y))
    drops = np.array([[fit.log_likelihood_at(**{x: a, y: b}) for a in across] for b in up])
    drops -= fit.log_likelihood

    ax = axes(ax)
    ax.set(xscale=xscale, yscale=yscale, xlabel=x, ylabel=y)
    # The root of the drop is nearly linear in the parameters, so it is what a contour interpolates.
    distance, radii = np.sqrt(np.clip(-drops, 0, 100)), np.sqrt(-np.log1p(-_LEVELS))
    regions = ax.contourf(
        across, up, distance, [-1e-9, *radii], colors=["#3182bd", "#9ecae1", "#deebf7"]
    )
    ax.plot(fit.estimates[x], fit.estimates[y], "k+", markersize=10, clip_on=False)
    held = ", ".join(name for name in names if name not in (x, y))
    label = "joint confidence region" + (held and f", at the estimate of {held}")
    bar = ax.figure.colorbar(regions, ax=ax, label=label)
    bar.set_ticks(radii.tolist(), labels=[f"{level:.0%}" for level in _LEVELS])
    _few_ticks(ax)
    return ax


def _parameter(argument: str, name: str | None, choices: list[str]) -> str:
    return choices[0] if name is None else str(one_of(argument, name, (*choices, None)))


def _values(fit: Fit, name: str, number: int) -> tuple[Array, str]:
    """Where to evaluate a parameter, and the scale of its axis.

    Each side of the estimate gets half of the values. They run to the bound, or else somewhat
    past the interval that spans a joint 95% region.
    """
    bounds, estimate = fit.bounds[name], fit.estimates[name]
    ends = np.clip(fit.interval(name, level=0.985), *bounds)
    is_log = name == "size" or (bounds[0] > 0 and ends[1] > 10 * estimate)
    if is_log:
        low, high = np.clip(estimate * (ends / estimate) ** _REACH, *bounds)
    else:
        low, high = np.clip(estimate + (ends - estimate) * _REACH, *bounds)
    space = np.geomspace if is_log else np.linspace
    outer = [end for end in (low, high) if end != estimate]
    sides = [space(end, estimate, number // len(outer) + 1) for end in outer]
    return np.unique(sides), "log" if is_log and high > 10 * low else "linear"


def _few_ticks(ax: "Axes") -> None:
    """A selection coefficient takes many digits."""
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
