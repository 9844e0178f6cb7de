"""`evolution`: the density over time and frequency as one picture."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, frequencies
from lagrangian_wf._messages import Message
from lagrangian_wf.plot.common import FEW_TIMES, NARROW, POINT, atoms, axes, require, with_condition
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_NEGLIGIBLE = 1e-5  # A probability under the default tolerance sets neither view nor colours.


def evolution(
    solution: Solution, ax: "Axes | None" = None, histories: ArrayLike | None = None
) -> "Axes":
    """The density over time as a picture, with the lost mass below it and the fixed mass above.

    The colour is the mean density over a pixel, on a logarithmic scale: blue, or red where the
    paper's method makes it negative. Stretches of time with no result are hatched. The time axis
    is logarithmic if the times are spaced so, and the view zooms in on a distribution that stays
    narrow. Where mutation makes the density infinite at an end, a dashed line in that end's strip
    gives the probability of being very near it.

    Parameters
    ----------
    solution : Solution
        Its times are drawn in its own `units`. Of many, only one for each pixel is read.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    histories : array_like, optional
        Frequencies to draw over it, with a row for each history and a column for each of the
        solution's times, as `Population.simulate` returns them.

    Returns
    -------
    matplotlib.axes.Axes
        Its data coordinates are (time, frequency), so `ax.plot` draws over it.

    Examples
    --------
    >>> population, generations = lwf.Population(size=500, s=0.01), range(0, 1001, 20)
    >>> solution = population.evolve(0.1, generations)
    >>> histories = population.simulate(0.1, generations, replicates=5, rng=0)
    >>> lwf.plot.evolution(solution, histories=histories).figure.savefig("sweep.png")
    """
    require("solution", solution, Solution, "as lwf.solve returns")
    histories = _histories(histories, len(solution))
    ax = axes(ax)
    chosen, time_edges = _columns(ax, solution.times)
    distributions = [solution[index] for index in chosen]
    # A row that is under a pixel tall may go undrawn, which would hide a narrow distribution.
    edges, masses = _rows(distributions, number=int(np.clip(ax.bbox.height / 2, 20, 400)))
    ax.set(xlim=time_edges[[0, -1]], ylim=edges[[0, -1]])
    ax.set_xlabel(f"time ({solution.units})")
    ax.set_ylabel(with_condition("allele frequency", solution.given))
    ax.ticklabel_format(axis="y", useOffset=False)
    if len(distributions) == 1:
        ax.set_xticks(solution.times[chosen])
    _paint(ax, time_edges, edges, masses)
    marker = "." if len(solution) < FEW_TIMES else None
    if len(histories):
        alpha = min(1, 3 / np.sqrt(len(histories)))  # So that many do not hide the picture.
        ax.plot(solution.times, histories.T, color="C1", linewidth=0.8, marker=marker, alpha=alpha)

    for end, strip in enumerate(_strips(ax)):
        name = ("lost", "fixed")[end]
        values = getattr(solution, name)
        strip.plot(solution.times, values, color="0.2", marker=marker, label=name)
        strip.fill_between(solution.times, values, color="0.85", linewidth=0)
        if any(np.isinf(d.pdf(end)) for d in distributions):
            near = 0.001
            close = [d.mass - d.cdf(1 - near) if end else d.cdf(near) for d in distributions]
            strip.plot(solution.times[chosen], close, "--", color="C0", marker=marker)
            text = f"dashed:\nwithin {near}\nof {end}"
            strip.text(
                1.02, 0.5, text, transform=strip.transAxes, va="center", color="C0", size="small"
            )
        low, high = strip.dataLim.intervaly
        low, high = low if low < -_NEGLIGIBLE else 0, high if high > _NEGLIGIBLE else 1
        strip.set(ylabel=name, ylim=(low, high + 0.15 * (high - low)))
        strip.locator_params(axis="y", nbins=3)
        strip.tick_params(which="both", bottom=False, labelbottom=False, labelsize="small")
    return ax


def _histories(histories: ArrayLike | None, times: int) -> Array:
    if histories is None:
        return np.empty((0, times))
    rows = np.atleast_2d(frequencies("histories", histories))
    if rows.shape[1:] != (times,):
        text = (
            "{histories} has shape {shape}; give a row for each history, with a frequency at each "
            "of the solution's {number} times"
        )
        raise ValueError(Message(text, shape=np.shape(histories), number=times))
    return rows


def _columns(ax: "Axes", times: Array) -> tuple[list[int], Array]:
    """Scale the time axis, and choose at most one time for each pixel.

    Returns their indices, and the start and end of each one's column in turn. A column reaches
    half way to the next, unless that is far.
    """
    later = np.unique(times[times > 0])
    is_wide = len(later) > 2 and later[-1] >= 100 * later[0]
    # Most of such times would crowd into the first tenth of a linear axis.
    if is_wide and np.median(later) <= 0.101 * later[-1]:
        if times[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=later[0], linscale=0.3)
    scale = ax.xaxis.get_transform()
    at = scale.transform(times)
    span = np.ptp(at) or at[0] or 1.0
    pixel = np.round((at - at[0]) / span * ax.bbox.width)
    chosen = np.unique(pixel, return_index=True)[1]
    chosen[-1] = len(times) - 1
    at, reach = at[chosen], span / (2 * FEW_TIMES - 2)
    half_gaps = np.minimum(np.diff(at) / 2, reach)
    before, after = np.r_[half_gaps[:1], half_gaps], np.r_[half_gaps, half_gaps[-1:]]
    edges = np.c_[at - before, at + after].ravel() if len(at) > 1 else at + np.r_[-reach, reach]
    return chosen.tolist(), scale.inverted().transform(np.maximum.accumulate(edges))


def _rows(distributions: list[Distribution], number: int) -> tuple[Array, Array]:
    """The edges of the rows, and each time's segregating mass in each row."""
    edges = np.linspace(0, 1, number + 1)
    lost, total = np.array([(d.lost, d.mass) for d in distributions]).T[:, :, None]
    below = np.array([_segregating_below(d, edges) for d in distributions])
    whole = edges, np.diff(below)
    while edges[-1] - edges[0] > POINT:
        has_below = (np.abs(lost + below) > 10 * _NEGLIGIBLE).any(axis=0)
        has_above = (np.abs(total - lost - below) > 10 * _NEGLIGIBLE).any(axis=0)
        low = edges[~has_below].max(initial=edges[0])
        high = edges[~has_above].min(initial=edges[-1])
        if high - low >= NARROW * (edges[-1] - edges[0]):
            return edges, np.diff(below)
        if high <= low:
            break
        edges = np.linspace(low, high, number + 1)
        below = np.array([_segregating_below(d, edges) for d in distributions])
    return whole  # There is only a point to zoom in on.


def _segregating_below(d: Distribution, x: Array) -> Array:
    """P(0 < frequency <= x, and not fixed). The chain's atoms are spread over their spacing."""
    at, masses = atoms(d)
    if len(at) > 2 and np.isclose(masses.sum(), d.mass - d.lost - d.fixed):
        padded = np.r_[2 * at[0] - at[1], at, 2 * at[-1] - at[-2]]
        bounds = np.clip((padded[:-1] + padded[1:]) / 2, 0, 1)
        return np.interp(x, bounds, np.r_[0, masses.cumsum()])
    # Not `d.cdf`, which is capped at the total, and so hides negative masses near 1.
    at_0, at_1 = d.spikes
    return at_0.within(x) + d.cells.cdf(x) + at_1.mass - at_1.within(1 - x)


def _strips(ax: "Axes") -> list["Axes"]:
    """New axes below and above `ax`. They are sized in inches, which a layout engine can fit."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    whole, gap = ax.bbox.height / ax.figure.dpi, 0.12
    height = min(0.15 * whole, 0.7)
    ax.spines["bottom"].set_position(("outward", 72 * (gap + height)))
    if ax.figure.figure.get_layout_engine() is None:
        box, kept = ax.get_position(), max(1 - 2 * (gap + height) / whole, 0.3)
        ax.set_position(box.shrunk(0.85, kept).anchored("W", box))
    strips = []
    for end, bottom in enumerate((-gap - height, gap)):
        to_edge = ScaledTranslation(0, end, ax.transAxes)  # type: ignore[arg-type, unused-ignore]
        inches = ax.figure.dpi_scale_trans + to_edge
        transform = blended_transform_factory(ax.transAxes, inches)
        strips.append(ax.inset_axes((0, bottom, 1, height), transform=transform, sharex=ax))
    return strips


def _paint(ax: "Axes", time_edges: Array, edges: Array, masses: Array) -> None:
    """The picture and its colour bar."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm
    from matplotlib.patches import Rectangle

    height = edges[1] - edges[0]
    density = np.full((len(edges) - 1, len(time_edges) - 1), np.nan)  # Every other column is a gap.
    density[:, ::2] = masses.T / height
    lightest, darkest = _colour_range(np.abs(masses)) / height
    norm = LogNorm(lightest, darkest, clip=True)
    backdrop = Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=0, linewidth=0)
    backdrop.set(facecolor="none", edgecolor="0.8", hatch="///")
    ax.add_artist(backdrop)
    # The bottom spine has moved below the strip, so the picture needs a frame of its own.
    frame = Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=2.5, clip_on=False)
    frame.set(fill=False, linewidth=0.8)
    ax.add_artist(frame)

    def layer(values: Array, colours: str) -> "QuadMesh":
        shades = colormaps[colours](np.linspace(0, 1, 256))
        shades[0] = 1  # White, where there is next to nothing.
        return ax.pcolormesh(
            time_edges, edges, values, cmap=ListedColormap(shades), norm=norm, rasterized=True
        )

    picture, label = layer(np.maximum(density, lightest), "Blues"), "density"
    if (is_negative := density < -lightest).any():
        layer(np.where(is_negative, -density, np.nan), "Reds")
        label += " (red: negative)"
    bar = ax.inset_axes((1.02, 0, 0.03, 1))
    ax.figure.colorbar(picture, cax=bar, label=label, extend="both")


def _colour_range(masses: Array) -> Array:
    """The masses of a pixel that get the lightest and the darkest colour.

    They follow the bulk of each time's density, however little is left, so that the few alleles
    that sweep are seen although most are lost.
    """
    ordered = np.sort(masses[masses.sum(axis=1) > _NEGLIGIBLE], axis=1)
    if not len(ordered):
        return np.array([0.01, 1]) / masses.shape[1]
    cumulative = ordered.cumsum(axis=1)
    # The lightest pixel among those that hold 90% of a time's mass.
    faint = np.where(cumulative > 0.1 * cumulative[:, -1:], ordered, np.inf).min(axis=1)
    peaks = masses[:, 1:-1].max(axis=1)  # A spike at an end would wash out all the rest.
    darkest = max(np.quantile(peaks, 0.95), np.median(ordered[:, -1]) / 100)
    return np.array([min(np.quantile(faint, 0.4) / 10, darkest / 100), darkest])
