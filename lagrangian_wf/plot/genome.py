"""`scan`: the p-values of many loci, along the genome and against those of chance alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy.special import betaincinv

from lagrangian_wf._base import Array, number
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf.inference.significance import RATE, PValues, is_tested
from lagrangian_wf.plot.common import legend_on_top, set_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row: TypeAlias = Mapping[str, Any]

_FEW_LOCI = 20  # Up to this many are named on the axis, if they have no positions.
_MANY_LOCI = 1000  # More get small dots, which a vector file holds as one image.
_LINEAR = 10  # Where -log10 p runs far past this, the scale is logarithmic from here on.


def scan(rows: Iterable[Row], axes: "Sequence[Axes] | None" = None) -> "tuple[Axes, Axes]":
    """A Manhattan plot of the p-values of a scan, beside their quantile plot.

    The dashed line is Bonferroni's threshold for 5%, and the dotted one that of a false discovery
    rate of 5%. The band is where 95% of each quantile would fall if the loci were independent and
    the null were true of them all; the inflation factor would then be about 1. Sites that show one
    allele are no tests, and are left out. A p-value that underflows to 0 is taken from `statistic`,
    or else is drawn as a triangle above the rest. If any is below about 1e-40, the scale turns
    logarithmic at 1e-10.

    Parameters
    ----------
    rows : iterable of dict
        As `lwf.scan` yields them, or as `csv.DictReader` reads them back. Those whose `p_value` is
        missing are left out. Loci are placed by `chromosome` and `position`, or else by a `locus`
        of the form "chromosome:position". Unless that places them all, they are drawn in order.
    axes : two matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    tuple of two matplotlib.axes.Axes
        The Manhattan plot and the quantile plot.

    Examples
    --------
    >>> rows = [{"locus": f"2L:{100 * i}", "p_value": 1 / i**2} for i in range(1, 50)]
    >>> manhattan, quantiles = lwf.plot.scan(rows)
    >>> manhattan.figure.savefig("scan.png")
    """
    names, chromosomes, positions, scores = _read(rows)
    left, right = _two_axes(axes)
    p_values = PValues()
    for p in (10**-scores).tolist():
        p_values.add(p)
    threshold = -math.log10(0.05 / len(scores))
    is_infinite = np.isinf(scores)
    scores[is_infinite] = 1.1 * scores[~is_infinite].max(initial=threshold)
    top = 1.05 * scores.max(initial=threshold + 0.3)  # The band reaches so high.

    x, is_odd = _lay_out(left, names, chromosomes, positions)
    for chosen, color in ((~is_odd, "C0"), (is_odd, "0.45")):
        _dots(left, x[chosen], scores[chosen], is_infinite[chosen], color, len(x))
    passing, largest = p_values.discoveries()
    label = f"{RATE:.0%} FDR: {passing:,} pass{'es' * (passing == 1)}"
    if passing:
        level = float(np.sort(scores)[-passing])
        label += f", at p ≤ {largest:.2g}" * (largest > 0)
        left.axhline(level, color="C1", linestyle=":", linewidth=1.5, label=label)
    else:
        left.plot([], [], " ", label=label)
    label = f"p = 0.05 / {len(x):,}"
    left.axhline(threshold, color="C3", linestyle="--", linewidth=1, label=label)
    _quantiles(right, scores, is_infinite, p_values.inflation())
    for ax in (left, right):
        ax.set_ylabel(r"$-\log_{10} p$")
        if top > 4 * _LINEAR:
            ax.set_yscale("symlog", linthresh=_LINEAR)
            ax.set_yticks([0, 5, *np.outer(10.0 ** np.arange(1, math.log10(top) + 1), [1, 3]).flat])
            ax.yaxis.set_major_formatter("{x:g}")
        set_range(ax, -0.03 * min(top, 2 * _LINEAR), top, legend_on_top(ax))
    return left, right


def _read(rows: Iterable[Row]) -> tuple[list[str], list[str], Array, Array]:
    """The name, chromosome, position (or nan) and -log10 p of each row that has a test."""
    fix = "give dicts that have a locus and a p_value, as lwf.scan yields"
    if not isinstance(rows, Iterable):
        raise TypeError(invalid("rows", rows, fix))
    names, chromosomes, positions, scores, tested = [], [], [], [], []
    for row in rows:
        if not isinstance(row, Mapping) or "p_value" not in row:
            raise TypeError(Message("{rows} holds {row!r}; " + fix, row=row))
        if math.isnan(p := _cell(row, "p_value")):
            continue
        name = str(row.get("locus", ""))
        chromosome, position = str(row.get("chromosome") or ""), _cell(row, "position")
        if math.isnan(position):
            chromosome, _, digits = name.rpartition(":")
            position = float(digits) if chromosome and digits.isdecimal() else math.nan
        names.append(name)
        chromosomes.append(chromosome)
        positions.append(position)
        scores.append(-math.log10(p) if number("p_value", p, 0, 1) else _underflowed(row))
        tested.append("frequency" not in row or is_tested(p, _cell(row, "frequency")))
    if not scores:
        raise ValueError(
            Message(
                "{rows} has no p-value to draw; see each row's error, and read a scan only once"
            )
        )
    kept = np.flatnonzero(tested) if any(tested) else np.arange(len(tested))
    names, chromosomes = ([column[i] for i in kept] for column in (names, chromosomes))
    return names, chromosomes, np.array(positions)[kept], np.array(scores)[kept]


def _cell(row: Row, key: str) -> float:
    """A number, which may be written as text, or nan if it is missing."""
    value = row.get(key)
    try:
        return math.nan if value is None or value == "" else float(value)
    except (TypeError, ValueError):
        raise ValueError(invalid(key, value, "give a number, or None")) from None


def _underflowed(row: Row) -> float:
    """-log10 p from the far tail of chi-squared, with a degree of freedom for each interval."""
    a = max(sum(str(key).endswith("_low") for key in row), 1) / 2
    z = _cell(row, "statistic") / 2
    if not 700 < z < math.inf:  # Then it is not the statistic that made p underflow.
        return math.inf
    return (z - (a - 1) * math.log(z) + math.lgamma(a) - math.log1p((a - 1) / z)) / math.log(10)


def _two_axes(axes: "Sequence[Axes] | None") -> "tuple[Axes, Axes]":
    from matplotlib.axes import Axes

    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=(11, 4), layout="constrained").subplots(
            1, 2, width_ratios=[5, 2]
        )
    pair = list(axes) if isinstance(axes, Iterable) else []
    if len(pair) != 2 or not all(isinstance(ax, Axes) for ax in pair):
        raise TypeError(invalid("axes", axes, "give two Matplotlib Axes, or None for a new figure"))
    return pair[0], pair[1]


def _lay_out(
    ax: "Axes", names: list[str], chromosomes: list[str], positions: Array
) -> tuple[Array, Any]:
    """Label the axis. Returns each locus's place on it, and whether it takes the second colour."""
    is_odd = np.zeros(len(names), bool)
    if not np.isfinite(positions).all():
        x = np.arange(1.0, len(names) + 1)
        ax.set_xlabel("locus, in order")
        if len(x) <= _FEW_LOCI:
            short = [name if len(name) <= 16 else f"{name[:15]}…" for name in names]
            ax.set_xticks(x, short, rotation=90 * (len(x) > 4), parse_math=False)
            ax.set(xlabel="locus", xlim=(0.5, len(x) + 0.5))
        return x, is_odd

    order = {name: i for i, name in enumerate(dict.fromkeys(chromosomes))}
    if len(order) == 1:
        ax.set_xlabel(
            "position" + (chromosomes[0] and f" on chromosome {chromosomes[0]}"), parse_math=False
        )
        ax.xaxis.set_major_formatter("{x:,.12g}")
        ax.locator_params(axis="x", nbins=5, integer=True)
        return positions, is_odd

    index = np.array([order[name] for name in chromosomes])
    first, last = np.full(len(order), np.inf), np.full(len(order), -np.inf)
    np.minimum.at(first, index, positions)
    np.maximum.at(last, index, positions)
    widths = last - first + max(0.1 * np.mean(last - first), 1)
    middles = widths.cumsum() - widths / 2
    # A name is left out where it would run into the one before it.
    letter = 0.09 * ax.figure.dpi / ax.bbox.width * widths.sum()
    ticks, free_from = {}, -math.inf
    for name, middle in zip(order, middles, strict=True):
        if middle - (half := letter * (len(name) + 0.5) / 2) >= free_from:
            ticks[name], free_from = middle, middle + half
    ax.set_xticks(list(ticks.values()), list(ticks), parse_math=False, fontsize="small")
    ax.set(xlabel="chromosome", xlim=(-0.01 * widths.sum(), 1.01 * widths.sum()))
    return positions + (middles - (first + last) / 2)[index], index % 2 == 1


def _quantiles(ax: "Axes", scores: Array, is_infinite: Any, inflation: float) -> None:
    n, order = len(scores), np.argsort(-scores)
    expected = -np.log10(np.arange(1, n + 1) / (n + 1))
    _dots(ax, expected, scores[order], is_infinite[order], "C0", n)
    # The k-th least of n uniform p-values follows Beta(k, n + 1 - k).
    k = np.geomspace(1, n, 100)
    x, (high, low) = -np.log10(k / (n + 1)), -np.log10(betaincinv(k, n + 1 - k, [[0.025], [0.975]]))
    ax.fill_between(x, low, high, color="0.85", linewidth=0, label="95% under the null")
    ax.plot([0, x[0]], [0, x[0]], color="0.4", linewidth=1, zorder=1.5)
    ax.plot([], [], " ", label=f"inflation factor λ = {inflation:.2f}")
    ax.set_xlabel(r"expected $-\log_{10} p$")


def _dots(ax: "Axes", x: Array, y: Array, is_infinite: Any, color: str, loci: int) -> None:
    if is_infinite.any():
        ax.plot(x[is_infinite], y[is_infinite], "^", color=color)
    x, y = x[~is_infinite], y[~is_infinite]
    is_many = loci > _MANY_LOCI
    ax.plot(x, y, ".", color=color, markersize=4 if is_many else 7, rasterized=is_many)
