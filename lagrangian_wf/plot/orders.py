"""`convergence`: the errors of methods against their resolution."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from lagrangian_wf._messages import invalid
from lagrangian_wf.plot.common import axes, require
from lagrangian_wf.solving.convergence import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(
    study: Study | Iterable[Study] | Mapping[str, Study], ax: "Axes | None" = None
) -> "Axes":
    """The error at each level of resolution, with the observed order in the legend.

    Parameters
    ----------
    study : Study, or a list of them, or a dict from labels to them
        From `lwf.testing.convergence`. An error that its reference cannot resolve is drawn hollow.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = lwf.testing.convergence(lwf.Particles(), lwf.Drift(), 0.3, time=0.2, levels=3)
    >>> lwf.plot.convergence(study).get_yscale()
    'log'
    """
    from matplotlib.ticker import LogFormatterSciNotation

    given = study.values() if isinstance(study, Mapping) else study
    studies = list(given) if isinstance(given, Iterable) else [given]
    if not studies:
        raise ValueError(invalid("study", study, "give at least one"))
    for each in studies:
        require("study", each, Study, "as lwf.testing.convergence returns")
    names = list(study) if isinstance(study, Mapping) else [each.name for each in studies]
    ax = axes(ax)
    for name, each in zip(names, studies, strict=True):
        errors = np.maximum(each.errors, each.reference_error)
        label = f"{name}" + (f": order {each.order:.2f}" if np.isfinite(each.order) else "")
        (line,) = ax.semilogy(each.levels, errors, marker="o", label=label)
        unresolved = each.errors <= each.reference_error
        ax.scatter(each.levels[unresolved], errors[unresolved], 16, "white", zorder=line.zorder + 1)
    # The errors of a low order may span only one power of ten, and one label gives no scale.
    ax.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(2, 0.4)))
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("level (each is twice as fine as the last)")
    ax.set_ylabel("largest error")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", frameon=False)
    return ax
