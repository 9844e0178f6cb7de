"""`posterior`: allele counts over time, and the frequency that they and a model imply."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betaincinv

from lagrangian_wf._base import Array
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.inference.fitting import DROP
from lagrangian_wf.inference.posterior import posterior as posteriors
from lagrangian_wf.inference.samples import log_genotype_chances
from lagrangian_wf.inference.series import GenotypeSeries, TimeSeries, as_list
from lagrangian_wf.plot.common import axes, legend_on_top, set_range
from lagrangian_wf.results.fitting import Initial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GENERATIONS = 60  # At which the posterior is read, beside those of the points.
_POINTS = 16  # A series with samples from more generations is pooled into this many periods.
_FEW_SERIES = 5  # The bands and bars of more would hide each other.


def posterior(
    series: TimeSeries | Iterable[TimeSeries],
    population: Population,
    ax: "Axes | None" = None,
    initial: Initial = "uniform",
    *,
    shared_start: bool = False,
) -> "Axes":
    """The samples' frequencies, over the median and the 95% band of the posterior frequency.

    The bars are Clopper and Pearson's 95% intervals, widened for `pool` and corrected for `error`.
    Genotype likelihoods give the maximum-likelihood frequency, and its 95% likelihood interval.
    Samples from one generation make one point. Those from more than 16 generations are pooled into
    16 equal periods, for the points only: the posterior takes each sample as it is. Each replicate
    has a colour, and of more than five only the medians and the points are drawn.

    Parameters
    ----------
    series : TimeSeries or list of TimeSeries
        The data.
    population : Population
        The model, such as `fit.population`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    initial : float, distribution or "uniform"
        The frequency in generation 0, as in `lwf.posterior`.
    shared_start : bool
        Whether one population founded all the replicates.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (generation, frequency).

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0, 50, 100], counts=[3, 9, 14], sizes=20)
    >>> lwf.plot.posterior(series, lwf.Population(size=500, s=0.02)).figure.savefig("data.png")
    """
    replicates = as_list(series)
    points = [_points(each) for each in replicates]
    last = max(each.generations.max() for each in replicates)
    times = np.unique(np.r_[np.linspace(0, last, _GENERATIONS), *(at for at, *_ in points)])
    curves = [
        np.array([d.ppf([0.025, 0.5, 0.975]) for d in solution]).T
        for solution in posteriors(
            replicates, population, times, initial, tolerance=1e-3, shared_start=shared_start
        )
    ]

    ax, number, top = axes(ax), len(replicates), 0.0
    for i, ((low, median, high), (at, seen, least, most)) in enumerate(
        zip(curves, points, strict=True)
    ):
        hide = "_" * (i > 0)  # The legend leaves out a label that starts so.
        (line,) = ax.plot(times, median, label=f"{hide}posterior median")
        color, bars = line.get_color(), None
        if number <= _FEW_SERIES:
            band = {"alpha": 0.25 / np.sqrt(number), "label": f"{hide}95% band"}
            ax.fill_between(times, low, high, color=color, linewidth=0, **band)
            bars = [seen - least, most - seen]
            at = at + 0.008 * last * (i - (number - 1) / 2)  # Side by side.
        label = "samples" if _has_few_times(replicates[i]) else "samples, pooled"
        color = color if number > 1 else "0.15"
        ax.errorbar(at, seen, bars, fmt="o", color=color, ms=4, lw=0.8, label=hide + label)
        top = max(top, high.max(), most.max(initial=0))
    ax.set(xlabel="time (generations)", ylabel="allele frequency")
    top = top if 0 < top < 0.5 else 1
    set_range(ax, -0.03 * top, 1.03 * top, legend_on_top(ax))
    if top == 1:
        ax.set_yticks(np.linspace(0, 1, 6))
    return ax


def _has_few_times(series: TimeSeries) -> bool:
    return len(np.unique(series.generations[series.sizes > 0])) <= _POINTS


def _points(series: TimeSeries) -> tuple[Array, ...]:
    """The generation and the frequency of each point, and the two ends of its interval."""
    taken = series.sizes > 0
    times, counts, sizes = series.generations[taken], series.counts[taken], series.sizes[taken]
    # A binomial sample of this size varies as much as reads drawn from a pool do.
    effective_sizes = sizes / (1 + (sizes - 1) / series.pool) if series.pool else sizes
    period = times
    if not _has_few_times(series):
        period = np.minimum(_POINTS * (times - times.min()) // np.ptp(times), _POINTS - 1)
    group = np.unique(period, return_inverse=True)[1]
    n, k, when = (np.bincount(group, effective_sizes * each) for each in (1, counts / sizes, times))
    low = np.where(k > 0, betaincinv(k, n - k + 1, 0.025), 0)
    high = np.where(k < n, betaincinv(k + 1, n - k, 0.975), 1)
    seen = np.array([k / n, low, high])
    if isinstance(series, GenotypeSeries):
        for i in range(len(n)):
            seen[:, i] = _maximum_likelihood(series.likelihoods[taken][group == i])
    corrected = (seen - series.error) / (1 - 2 * series.error)
    return when / n, *np.clip(corrected, 0, 1)


def _maximum_likelihood(likelihoods: Array) -> Array:
    """The maximum-likelihood frequency among these individuals, and the ends of its interval."""
    x = np.linspace(0, 1, 1001)
    logs = log_genotype_chances(likelihoods, x).sum(axis=0)
    return np.append(x[logs.argmax()], x[logs >= logs.max() - DROP][[0, -1]])
