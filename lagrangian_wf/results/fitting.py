"""From what a user knows (a density, a frequency, a SciPy distribution) to a `Distribution`."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import expit

from lagrangian_wf._base import Array, frequency
from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf._panels import (
    NARROWEST,
    Function,
    floats_across,
    legendre_series,
    refine,
    spaced,
    truncation,
)
from lagrangian_wf.results.cells import Cells, Spike
from lagrangian_wf.results.distribution import Distribution, NodalDistribution, from_atoms
from lagrangian_wf.results.singularities import regular_values, values_of

Initial: TypeAlias = float | Callable[[Any], Any] | Distribution | Any

END = 2.0**-40  # Nearer an end than this, a density is taken to be a power law.
# Cells start even in the middle, and halve in width towards each end.
_FIRST_EDGES = np.r_[
    0.5 ** np.arange(40, 8, -1), np.arange(1, 256) / 256, 1 - 0.5 ** np.arange(9, 41)
]
_POLE = 2.0**23  # As END, beside a pole inside (0, 1) and in floats: 1e-9 of its position.
_DEGREE = 8  # Fits a smooth density on the first cells, with no halving.
_TO_VALUES = legendre.legvander(np.linspace(-1, 1, 4 * _DEGREE + 1), _DEGREE)  # Across a cell.
_ACCURACY = 1e-8  # Of the polynomial in a cell, relative to the cell's mass.
_MAX_CELLS = 200_000  # Only a density with detail at every scale needs more.
_STRAY_MASS = 1e-9  # What a start may have outside [0, 1], or beside mass 1, as round-off.


def as_distribution(initial: Initial) -> Distribution:
    """Any form of a solver's `initial` argument, as a distribution of mass 1."""
    if isinstance(initial, Distribution):
        return _checked(initial)
    if hasattr(initial, "cdf"):
        return _from_scipy(initial)
    if callable(initial):
        return from_density(initial, name="initial")
    try:
        x = frequency("initial", initial)
    except TypeError:
        fix = (
            "give a frequency, a density function, a frozen scipy.stats distribution or a "
            "Distribution"
        )
        if hasattr(initial, "_is_for_several_alleles"):
            fix = "it is of several alleles, so use lwf.alleles, or give one of its marginals"
        raise TypeError(invalid("initial", initial, fix)) from None
    if 0 < x < 1:
        return Distribution(cells=Cells((x, x), ((1.0,),)))
    return Distribution(lost=1 - x, fixed=abs(x))


def from_density(
    density: Callable[[Any], Any],
    *,
    lost: float = 0.0,
    fixed: float = 0.0,
    hints: ArrayLike = (),
    powers: tuple[float, float] | None = None,
    cdf: Function | None = None,
    name: str = "density",
) -> Distribution:
    """Fit a density, and scale it to the mass 1 - lost - fixed.

    Cells are halved until each polynomial fits, so jumps, poles and empty stretches are found.
    `hints` are more frequencies to look at, where a peak may be narrower than 1e-4. `powers` are
    the exponents p of distance^(p - 1) at the two ends, and are measured if not given. `cdf`, the
    integral of the density, gives the mass that lies too near a pole for floats to resolve.
    """

    def at(x: Array) -> Array:
        values = regular_values(name, density, x)
        bad = ~((values >= 0) & np.isfinite(values))
        if bad.any():
            raise ValueError(
                Message(
                    "{argument} is {value} at x = {x:.6g}; give a density that is not negative, "
                    "and is finite except at single points",
                    argument=Name(name),
                    value=values[bad][0],
                    x=x[bad][0],
                )
            )
        return values

    edges = _FIRST_EDGES
    if np.size(hints):
        edges = spaced(np.union1d(edges, np.clip(hints, END, 1 - END)))
    cells = _fit(at, edges, name)
    for pole in _poles(cells, lambda x: values_of(name, density, x)):
        cells = _with_pole(cells, pole, at, cdf, name)

    ends = at(np.array([[END, END / 2], [1 - END, 1 - END / 2]]))
    exponents = np.array(powers or [_power(name, end, *ends[end]) for end in (0, 1)], dtype=float)
    masses = ends[:, 0] * END / exponents
    if cdf and (heavy := masses > 1e-5).any():
        # So near an end, rounding leaves the density and the cdf few digits. Read the cdf further
        # in, and give each spike what the cells do not hold.
        i, j = cells.edges.searchsorted([2.0**-20, 1 - 2.0**-20])
        below, above = np.abs(cdf(cells.edges[[i, j]]) - [0, 1])
        rest = np.array([below - cells.masses[:i].sum(), above - cells.masses[j:].sum()])
        heavy &= rest > 0
        masses[heavy] = rest[heavy]
        exponents[heavy] = ends[heavy, 0] * END / masses[heavy]
    total = cells.masses.sum() + masses.sum()
    if total == 0:
        raise ValueError(
            Message(
                "{argument} is 0 wherever it was evaluated; give a density with some mass, or give "
                "a very narrow one as a frequency or a scipy.stats distribution",
                argument=Name(name),
            )
        )
    scale = max(1 - lost - fixed, 0) / total
    at_0, at_1 = (Spike(m * scale, END, p) for m, p in zip(masses, exponents, strict=True))
    return Distribution(
        lost=lost, fixed=fixed, cells=Cells(cells.edges, cells.shapes * scale), spikes=(at_0, at_1)
    )


def _checked(initial: Distribution) -> Distribution:
    lowest = min(initial.lost, initial.fixed, initial.cells.masses.min(initial=0.0))
    if lowest < 0:
        text = (
            "{initial} has a negative mass, {lowest:g}; give a distribution that is nowhere "
            "negative, such as one from {solve}"
        )
        raise ValueError(Message(text, lowest=lowest))
    if not abs(initial.mass - 1) <= _STRAY_MASS:
        text = (
            "{initial} has mass {mass:.12g}; give a distribution of mass 1: divide the masses "
            "that it was built from, with lost and fixed, by {mass:.12g}"
        )
        raise ValueError(Message(text, mass=initial.mass))
    if isinstance(initial, NodalDistribution):  # Its averages, too, are over the nodes.
        return from_atoms(initial.positions, initial.masses)
    return initial


def _fit(density: Function, edges: Array, name: str) -> Cells:
    def measure(low: Array, high: Array) -> Array:
        return legendre_series(density, low, high, _DEGREE) * (high - low)[:, None]

    def is_rough(edges: Array, shapes: Array) -> np.ndarray:
        masses, slopes, width = shapes[:, 0], np.abs(shapes[:, 1]), floats_across(edges)
        noise = 16 * slopes / width  # A steep density is uncertain by its change over a few floats.
        allowed = _ACCURACY * masses + 1e-15 * masses.sum() + noise
        return (truncation(shapes) > allowed) & (width > NARROWEST)

    edges, shapes, converged = refine(edges, measure, is_rough, _MAX_CELLS)
    if not converged:
        text = "{argument} needs over {limit:,} cells; give a smoother density"
        raise ValueError(Message(text, argument=Name(name), limit=_MAX_CELLS))
    # A fit dips below zero only where there is next to no mass. Make those cells flat.
    shapes[(_TO_VALUES @ shapes.T).min(axis=0) < -_ACCURACY * shapes[:, 0], 1:] = 0
    shapes[:, 0] = shapes[:, 0].clip(0)
    return Cells(edges, shapes)


def _poles(cells: Cells, density: Function) -> list[float]:
    """The points inside (0, 1) towards which the density grows as a power of the distance."""
    edges, masses = cells.edges, cells.masses
    unresolved = (floats_across(edges) <= 16 * NARROWEST) & (masses > 1e-12 * masses.sum())
    suspects = np.flatnonzero(unresolved & (edges[1:] < 1 - 8 * _POLE * np.spacing(0.5)))
    suspects = suspects[np.argsort(-masses[suspects] / np.diff(edges)[suspects])]
    poles = []
    while suspects.size:
        left, step = edges[suspects[0]], np.spacing(edges[suspects[0]])
        x = left + step * np.arange(-16 * NARROWEST, 32 * NARROWEST)
        values = density(x)
        peak = x[np.where(np.isnan(values), np.inf, values).argmax()]
        near, far = density(peak + _POLE * step * np.array([[-1, 1], [-2, 2]]))
        if ((near > 1.01 * far) & (far > 0)).any():
            poles.append(float(peak))
        suspects = suspects[np.abs(edges[suspects] - left) > 8 * _POLE * step]
    return poles


def _with_pole(
    cells: Cells, pole: float, density: Function, cdf: Function | None, name: str
) -> Cells:
    """Replace the cells beside a pole by the mass and the mean of a power law on each side.

    Each side becomes a flat cell, and an atom at the pole.
    """
    reach = _POLE * np.spacing(pole)
    low, high = pole - reach, pole + reach
    near, middle, far = density(pole + reach * np.outer([1, 2, 4], [-1, 1]))
    powers, checks = (
        np.array([_power(name, pole, *pair, minimum=1e-6) for pair in zip(*values, strict=True)])
        for values in ((middle, near), (far, middle))
    )
    masses = near * reach / powers
    if cdf:
        masses *= np.diff(cdf(np.array([low, high]))) / masses.sum()
    elif (error := np.abs(near * reach / checks - masses).sum() / cells.masses.sum()) > 1e-7:
        text = (
            "{argument} is so steep at x = {x:.6g} that its mass there is uncertain by about "
            "{error:.1g}; give it as a scipy.stats distribution, whose cdf tells that mass"
        )
        warning = Message(text, argument=Name(name), x=pole, error=error)
        warnings.warn(UserWarning(warning), stacklevel=5)
    flat = masses * np.minimum(2 * powers / (powers + 1), 1)
    beside = np.zeros((3, _DEGREE + 1))
    beside[:, 0] = flat[0], (masses - flat).sum(), flat[1]

    # The cells that reach into [low, high] are fitted again, up to it.
    first = int(cells.edges.searchsorted(pole - 2 * reach)) - 1
    last = int(cells.edges.searchsorted(pole + 2 * reach))
    left = _fit(density, np.array([cells.edges[first], low]), name)
    right = _fit(density, np.array([high, cells.edges[last]]), name)
    return Cells(
        np.r_[cells.edges[:first], left.edges, pole, pole, right.edges, cells.edges[last + 1 :]],
        np.vstack([cells.shapes[:first], left.shapes, beside, right.shapes, cells.shapes[last:]]),
    )


def _power(name: str, x: float, far: float, near: float, minimum: float = 1e-9) -> float:
    """The p of distance^(p - 1), from the density at some distance from x and at half of it.

    A p under `minimum` cannot be told from 0, where the mass is infinite.
    """
    if far == 0 or near == 0:
        return 1.0
    power = 1 + float(np.log2(far / near))
    if power < minimum:
        text = (
            "{argument} grows as distance^{exponent:.3g} near x = {x:.6g}, as if its mass is "
            "infinite; give a density with a power above -1"
        )
        raise ValueError(Message(text, argument=Name(name), exponent=power - 1, x=x))
    return power


def _from_scipy(frozen: Any) -> Distribution:
    if not hasattr(frozen, "pdf") or getattr(frozen, "numargs", 0) > 0:
        fix = "give a continuous distribution with its parameters, such as scipy.stats.beta(2, 5)"
        raise TypeError(invalid("initial", frozen, fix))
    support = np.array(frozen.support() if hasattr(frozen, "support") else (0, 1), dtype=float)
    if support.shape != (2,) or np.isnan(support).any():
        fix = "give it one number for each parameter, within the range that SciPy allows"
        raise ValueError(invalid("initial", frozen, fix))
    first = frozen.cdf(np.concatenate([[0.0], _FIRST_EDGES, [1.0]]))
    outside = float(first[0] + 1 - first[-1])
    if not outside <= _STRAY_MASS:
        text = (
            "{initial} has probability {outside:.3g} outside [0, 1]; give a distribution of "
            "frequencies, such as scipy.stats.beta or scipy.stats.truncnorm"
        )
        raise ValueError(Message(text, outside=outside))
    quantile = frozen.ppf if hasattr(frozen, "ppf") else frozen.icdf
    # A narrow cell around each end of the support saves the search for the jump there.
    support = support[(support > 0) & (support < 1), None]
    hints = (support + np.spacing(support) * (NARROWEST + 1) * np.array([-1, 1])).ravel()
    if np.diff(first[1:-1]).max() > 0.1:  # It is narrow beside the first cells.
        hints = np.append(hints, quantile(expit(np.linspace(-16, 16, 65))))
    for _ in range(20):
        # The density alone can hide a narrow peak between the nodes. The cdf cannot.
        fitted = from_density(frozen.pdf, hints=hints, cdf=frozen.cdf, name="initial")
        edges, masses = fitted.cells.edges, fitted.cells.masses
        # The mass beside a pole came from the cdf as a whole, so it is compared as a whole.
        if (atoms := np.flatnonzero(np.diff(edges) == 0)).size:
            starts = np.delete(np.arange(len(masses)), np.r_[atoms, atoms + 1])
            edges, masses = np.append(edges[starts], edges[-1]), np.add.reduceat(masses, starts)
        below = first[1:-1] if np.array_equal(edges, _FIRST_EDGES) else frozen.cdf(edges)
        missed = np.diff(below) - masses
        # A numerical cdf has noise of about 1e-8, and any cdf that of the rounding of x.
        lacking = np.flatnonzero(missed > 1e-8 + 8 * masses / floats_across(edges))
        if not lacking.size:
            return fitted
        worst = lacking[np.argsort(-missed[lacking])[:20]]
        hints = np.append(hints, quantile(np.linspace(below[worst], below[worst + 1], 17)))
    text = (
        "{initial} has a probability of {missed:.2g} near x = {x:g} that its pdf does not show; "
        "give one whose cdf agrees"
    )
    raise ValueError(Message(text, missed=missed[worst[0]], x=edges[worst[0]]))
