"""E[g(x)] by adaptive quadrature, with an estimate of its error.

g is interpolated on panels, which are halved where its error times their probability matters, and
each polynomial is integrated against the density. Next to an end the panels cannot go on: under
rare mutation much of the mass is nearer to it than any float. There g is extrapolated as a power
or a logarithm of the distance, and integrated in closed form.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import exprel

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf._panels import (
    NARROWEST,
    Function,
    floats_across,
    legendre_series,
    refine,
    spaced,
    truncation,
)
from lagrangian_wf.results.cells import Cells, Spike, gauss
from lagrangian_wf.results.singularities import regular_values, values_of

_DEGREE = 16  # Fits ln x to 1e-11 on a panel from x to 2x.
_RATIO = 8.0  # Between the successive distances from which g is extrapolated to an end.


class _Tail(NamedTuple):
    """The stretch within `width` of an end, where the density goes as distance^(power - 1)."""

    width: float
    mass: float
    power: float
    values: Array
    """g at the distances width / _RATIO^k, for k = 0..3."""
    is_power_law: bool
    """False if the density changes its form within the tail, too near the end to be followed."""


def expectation_between(
    g: Callable[[Any], Any],
    low: float,
    high: float,
    conditional: bool,
    atoms: tuple[Array, Array],
    cells: Cells,
    spikes: tuple[Spike, Spike],
) -> tuple[float, Message | None]:
    """The integral of g over [low, high] against a distribution of mass 1, and any warning."""

    def integral(f: Callable[[Any], Any], divisor: float) -> tuple[float, Message | None]:
        def restricted(x: Array) -> Array:
            values, inside = np.zeros(x.shape), (x >= low) & (x <= high)
            if inside.any():  # f need not be defined elsewhere.
                values[inside] = values_of("g", f, x[inside]) / divisor
            return values

        return _expectation(restricted, np.array([low, high]), atoms, cells, spikes)

    if not conditional:
        return integral(g, 1.0)
    probability, _ = integral(np.ones_like, 1.0)
    if not probability > 0:
        text = (
            "there is no probability from {lb} = {low:g} to {ub} = {high:g} to condition on; give "
            "a wider interval"
        )
        raise ValueError(Message(text, low=low, high=high))
    # Both integrals are judged after the division, which magnifies their errors.
    one, warning_of_one = integral(np.ones_like, probability)
    value, warning = integral(g, probability)
    return value / one, warning or warning_of_one


def _expectation(
    g: Function,
    jumps: Array,
    atoms: tuple[Array, Array],
    cells: Cells,
    spikes: tuple[Spike, Spike],
) -> tuple[float, Message | None]:
    """The integral of g, which is known to jump at `jumps`, and a warning if it is uncertain."""
    x, masses = atoms
    with np.errstate(all="ignore"):  # What is not finite is reported below.
        terms = masses[masses != 0] * g(x[masses != 0])
        if np.isnan(terms).any():
            text = (
                "{g} is nan at x = {x:g}, which holds a point mass, so its expectation is nan; "
                "give {g} a value there, or leave the point out with {lb} or {ub}"
            )
            return math.nan, Message(text, x=x[masses != 0][np.isnan(terms)][0])
        value, scale, error = terms.sum(), np.abs(terms).sum(), 0.0
        if cells.masses.any() or any(spike.mass for spike in spikes):
            tails = [_tail(g, cells, spikes[end], end) for end in (0, 1)]
            inside, size, error = _interior(g, jumps, cells, spikes, tails[0].width, tails[1].width)
            value += inside
            for end, tail in enumerate(tails):
                if tail.mass:
                    mean, slack = _tail_mean(tail, size)
                    value, error = value + tail.mass * mean, error + abs(tail.mass) * slack
                    if np.isinf(mean):
                        text = "{g} grows too fast near x = {end} for its expectation to be finite"
                        return float(value), Message(text, end=end)
                    scale += abs(tail.mass * mean)
            scale += size

    if np.isnan(value):
        text = "{g} is not finite somewhere that has probability, so its expectation is nan"
        return math.nan, Message(text)
    if not error <= 1e-8 * scale + 1e-12:
        return float(value), Message(
            "{g} is too singular or too rough for floats to resolve: its expectation, {value:.9g}, "
            "may be off by {error:.1g} or more, or may not exist",
            value=float(value),
            error=float(error),
        )
    return float(value), None


def _interior(
    g: Function, jumps: Array, cells: Cells, spikes: tuple[Spike, Spike], low: float, high: float
) -> Array:
    """The integrals of g and of |g|, and the error, from `low` to 1 - `high`."""
    order = (_DEGREE + cells.shapes.shape[1]) // 2 + 4
    breaks = np.r_[cells.edges, spikes[0].width, 1 - spikes[1].width]

    def measure(left: Array, right: Array) -> Array:
        # Cut the panels into pieces in which the density is smooth.
        cuts = np.unique(np.r_[left, right, breaks])
        panel = left.searchsorted(cuts[:-1], side="right") - 1
        kept = (panel >= 0) & (cuts[:-1] < right[panel])
        a, b, panel = cuts[:-1][kept], cuts[1:][kept], panel[kept]
        masses = cells.masses_at(a, b, order) + spikes[0].masses_at(a, b, order)
        masses += spikes[1].masses_at(1 - b, 1 - a, order)[:, ::-1]
        probability = np.bincount(panel, np.abs(masses).sum(axis=1), len(left))

        series, held = np.zeros((len(left), _DEGREE + 1)), probability > 0
        if held.any():  # g need not be defined elsewhere.
            read = partial(regular_values, "g", g)
            series[held] = legendre_series(read, left[held], right[held], _DEGREE)
        share = (a - left[panel] + (b - a) * gauss(order)[0][:, None]) / (right - left)[panel]
        terms = masses.T * legendre.legval(2 * share - 1, series[panel].T, tensor=False)
        sums = (np.bincount(panel, t.sum(axis=0), len(left)) for t in (terms, np.abs(terms)))
        return np.column_stack([*sums, probability * truncation(series)])

    def is_rough(edges: Array, table: Array) -> np.ndarray:
        _, sizes, errors = table.T
        return (errors > 1e-13 * sizes.sum()) & (floats_across(edges) > NARROWEST)

    halvings = 0.5 ** np.arange(1, 1022)
    support = cells.edges[np.flatnonzero(np.diff(np.r_[False, cells.masses != 0, False]))]
    edges = np.unique(np.r_[halvings, 1 - halvings, np.linspace(0, 1, 257), support, jumps])
    edges = np.r_[low, spaced(edges[(edges >= 2 * low) & (edges <= 1 - 2 * high)]), 1 - high]
    return refine(edges, measure, is_rough, max_panels=len(edges) + 20_000)[1].sum(axis=0)


def _tail(g: Function, cells: Cells, spike: Spike, end: int) -> _Tail:
    """The tail at an end: as short as floats allow, or short enough to have no mass to speak of."""
    edges = np.abs(end - cells.edges)
    if spike.mass:
        reach = spike.width
        nearest = reach * min(1e-60 ** (1 / spike.power), 1e-4)
    else:
        reach = edges[edges > 0].min(initial=1.0)
        nearest = reach * 1e-12  # Nearer, the polynomial of a cell at the end loses its digits.
    distances = 2.0**-23 / _RATIO ** np.arange(11 if end else 320)  # At 1, down to the last float.
    distances = distances[: max((distances >= nearest).sum(), 4)]
    if not spike.mass and edges.min() >= distances[-4]:
        return _Tail(distances[-4], 0.0, 1.0, np.zeros(4), True)

    values = g(np.abs(end - distances))
    usable = max(int(np.logical_and.accumulate(np.abs(values) < 1e250).sum()), 4)
    width, values = distances[usable - 4], values[usable - 4 : usable]
    cuts = np.unique(np.abs(end - np.r_[0, width, edges[edges < width]]))
    mass = cells.masses_at(cuts[:-1], cuts[1:], cells.shapes.shape[1]).sum()
    if spike.mass:
        return _Tail(width, mass + spike.within(width), spike.power, values, width <= reach)
    near, far = cells.pdf(np.abs(end - width * np.array([1, 2])))
    power = 1 + np.round(np.log2(far / near)) if near > 0 and far > 0 else 1.0
    return _Tail(width, mass, power, values, width <= reach)


def _tail_mean(tail: _Tail, scale: float) -> tuple[float, float]:
    """The mean of g over a tail, and its error. `scale` is the size of g elsewhere.

    With u the distance over the width, g is taken to be g(1) + c (u^q - 1) / q, which is a
    logarithm at q = 0. Its mean is g(1) - c / (power + q). Three values give q, and a fourth gives
    a second q as a check.
    """
    values, steps, spread = tail.values, np.diff(tail.values), float(np.ptp(tail.values))
    q = -np.log(steps[1:] / steps[:-1]) / math.log(_RATIO)
    is_flat = spread <= 1e-12 * max(np.abs(values).max(), scale)
    if is_flat or not (np.isfinite(q).all() and tail.is_power_law):
        return values[-1] if np.isfinite(spread) else math.nan, spread
    noise = 2 * np.finfo(float).eps * np.abs(values).max() / np.abs(steps).min()  # In q.
    if np.abs(q).max() + noise < 1e-11:  # A logarithm, but for round-off.
        q, noise = np.zeros(2), 0.0
    if (tail.power + q + noise <= 1e-9 * tail.power).all():
        return math.copysign(math.inf, steps[0]), 0.0
    if (tail.power + q <= noise).any():  # It may or may not converge.
        return values[-1], math.inf
    c = -steps[0] / (math.log(_RATIO) * exprel(-q * math.log(_RATIO)))
    first, second = values[0] - c / (tail.power + q)
    return first, abs(first - second) + abs(c[0]) * noise / (tail.power + q[0]) ** 2
