"""`spectrum`: the site-frequency spectrum of a sample."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import floats
from lagrangian_wf._messages import invalid
from lagrangian_wf.plot.common import axes, legend_on_top, set_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLVED = 1e-6  # The default tolerance of `frequency_spectrum`, as a share of the largest class.
_FEW_CLASSES = 50  # Up to this many are marked one by one, on a linear axis.


def spectrum(spectrum: ArrayLike, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """The number of sites with each number of derived copies, on a logarithmic scale.

    Several spectra can share the axes. In a large sample the copies are on a logarithmic scale
    too. Below 1e-6 of its largest class, where the default tolerance no longer resolves it, a
    spectrum is dotted and may run out of the view. A class that is 0 or masked is a gap.

    Parameters
    ----------
    spectrum : array_like
        The classes 0 to n, as `frequency_spectrum` returns them. The two ends are not drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    label : str, optional
        Its name in the legend.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (copies, sites).

    Examples
    --------
    >>> ax = lwf.plot.spectrum(lwf.frequency_spectrum(lwf.Drift()), label="neutral")
    >>> harmful = lwf.frequency_spectrum(lwf.Drift() + lwf.Selection(-10))
    >>> lwf.plot.spectrum(harmful, ax, "gamma = -10").figure.savefig("spectra.png")
    """
    from matplotlib.ticker import MaxNLocator

    classes = floats("spectrum", spectrum)
    if classes.ndim != 1 or len(classes) < 3:
        fix = "give a flat array of the classes 0 to n, with n at least 2"
        raise ValueError(invalid("spectrum", spectrum, fix))
    sites = np.where(np.ma.getmask(spectrum), 0, classes)[1:-1]
    if not (np.isfinite(sites) & (sites >= 0)).all():
        raise ValueError(invalid("spectrum", spectrum, "give finite numbers of at least 0"))
    ax = axes(ax)
    copies, is_resolved = np.arange(1, len(sites) + 1), sites > _RESOLVED * sites.max()
    (line,) = ax.plot(
        copies,
        np.where(is_resolved, sites, np.nan),
        marker="o",
        markersize=4 if len(sites) <= _FEW_CLASSES else 1.5,
        label=label,
        gid="spectrum",
    )
    if sites[~is_resolved].any():
        ax.plot(copies, np.where(sites > 0, sites, np.nan), ":", color=line.get_color(), alpha=0.5)
    ax.set(xlabel="derived copies in the sample", ylabel="sites")

    panels = ax.get_shared_y_axes().get_siblings(ax)
    drawn = [
        np.asarray(c.get_ydata()) for p in panels for c in p.lines if c.get_gid() == "spectrum"
    ]
    if (last := max(map(len, drawn))) > _FEW_CLASSES:
        ax.set(xscale="log", xlim=(0.85, last / 0.85))
        ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.set_xlim(0.3, last + 0.7)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    shown = np.concatenate(drawn)
    low, high = (np.nanmin(shown), np.nanmax(shown)) if (shown > 0).any() else (1, 1)
    margin = max((high / low) ** 0.04, 1.2)
    ax.set_ylim(low / margin, high * margin)  # Before the scale, which warns if no class is drawn.
    ax.set_yscale("log")
    set_range(ax, low / margin, high * margin, legend_on_top(ax))
    return ax
