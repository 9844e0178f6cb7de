"""`SmoothReconstructor`: from slices to a density, with point masses finer than one slice."""

import math
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.adaptive.constants import (
    FIT_FINENESS,
    FIT_MISFIT,
    FIT_POINTS,
    FIT_TRUNCATION,
    SPIKE_CELLS,
    SPIKE_WIDTH,
)
from lagrangian_wf.particles.adaptive.slices import edge_shares
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.reconstruction import Reconstructor
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.results.assembly import with_ends
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.distribution import Distribution, from_atoms

_NEAREST = 2  # The first edge that a fit may start from.


class _End(NamedTuple):
    """The stretch beside one end, in distances from it."""

    replaces: int
    """How many slices it stands in for."""
    starts: Array
    masses: Array
    means: Array
    rest: float
    """The mass nearer to the end than its first cell."""


@subclassable
@attrs.frozen
class SmoothReconstructor(Reconstructor):
    """A linear density in each slice, with the slice's mass and mean, and a series at each end.

    There the distribution function is x^p (C + B x + D x^2), with p = size * inflow. Without
    inflow C is the point mass. With it, the point mass is 0 and the density goes as x^(p - 1).

    Examples
    --------
    >>> solver = lwf.Solver.default(lwf.Drift())
    >>> state = next(solver.states(0.1, times=[0.1]))
    >>> d = lwf.SmoothReconstructor().reconstruct(state, solver.energy, solver.fixation)
    >>> print(f"{d.lost:.3f}")
    0.343
    """

    _verified = True
    layout: ClassVar[Layout] = Layout.SLICES

    def reconstruct(
        self, state: State, energy: EnergyFunctional, fixation: FixationManager
    ) -> Distribution:
        free = state.free
        x, m = state.positions[free], state.masses[free]
        if len(x) < 2:
            return from_atoms(state.positions, state.masses)
        gaps = x[1:] - x[:-1]
        inner = x[:-1] + edge_shares(gaps, m) * gaps
        powers = energy.powers(just_before(state.time))
        low = _end(x, m, inner, state.masses[: free.start].sum(), powers[0])
        high = _end(
            1 - x[::-1], m[::-1], 1 - inner[::-1], state.masses[free.stop :].sum(), powers[1]
        )

        kept = slice(low.replaces, len(x) - high.replaces)
        edges = np.concatenate(
            [low.starts, inner[kept.start - 1 : kept.stop], 1 - high.starts[::-1]]
        )
        masses = np.concatenate([low.masses, m[kept], high.masses[::-1]])
        means = np.concatenate([low.means, x[kept], 1 - high.means[::-1]])
        widths = np.maximum(edges[1:] - edges[:-1], 1e-300)
        lean = (6 * (means - edges[:-1]).clip(0, widths) / widths - 3).clip(-1, 1)
        cells = Cells(edges, np.column_stack([masses, masses * lean]))
        mean = state.masses @ state.positions / state.masses.sum()
        return with_ends(cells, (low.rest, high.rest), powers, mean)


def _end(x: Array, m: Array, inner: Array, held: float, power: float) -> _End:
    """The series if the slices reach this end and it fits them, and otherwise a plain tail."""
    reached = held > 0 if power else x[0] < 2 * (x[1] - x[0])
    if reached and (series := _series(x, m, inner, held, power)):
        return series
    start = max(x[0] - 2 * (inner[0] - x[0]), 0.0)  # The density falls linearly to 0 there.
    if not power:
        return _End(1, np.array([start]), m[:1], x[:1], held)
    spike = min(SPIKE_WIDTH, inner[0] / 2)
    return _End(1, np.array([spike, max(start, spike)]), np.array([0, m[0]]), x[[0, 0]], held)


def _series(x: Array, m: Array, inner: Array, held: float, power: float) -> _End | None:
    """The series as cells, if one fits."""
    outer = inner[: len(m) // 4]
    if len(outer) <= _NEAREST:
        return None
    # Next to the end the slices are coarse in ln x, and show the noise of the last one landing.
    fine = outer[1:] - outer[:-1] < FIT_FINENESS * len(m) ** (-1 / 3) * outer[1:]
    first = int(fine.argmax()) + 1 if fine.any() else len(fine)
    while (fit := _fit(m, inner, held, power, first)) is not None and first > _NEAREST:
        if fit[1] < FIT_TRUNCATION * m[first]:  # But a steep tail needs a nearer fit.
            break
        first = max(2 * first // 3, _NEAREST)
    if fit is None or not np.isfinite(fit[0]).all():
        return None

    edge, exponents = inner[first], power + np.arange(3)
    grid = np.geomspace(min(SPIKE_WIDTH / edge, 0.1), 1, SPIKE_CELLS) if power else np.arange(2.0)
    terms = grid[:, None] ** exponents * fit[0]
    masses = (terms[1:] - terms[:-1]).sum(axis=1)
    moments = np.diff(grid * (terms @ (exponents / (exponents + 1))))
    rest = float(terms[0].sum())
    if min(masses.min(), rest) < 0 or (not power and abs(rest - held) > 2 * m[0]):
        return None
    # A spike that has only just begun to spread is far narrower than the series makes it.
    moment, noise = m[: first + 1] @ x[: first + 1], m[first] * (x[first + 1] - x[first])
    if abs(edge * moments.sum() - moment) > FIT_MISFIT * moment + noise:
        return None
    return _End(first + 1, edge * grid[:-1], masses, edge * moments / (masses + 1e-300), rest)


def _fit(
    m: Array, inner: Array, held: float, power: float, first: int
) -> tuple[Array, float] | None:
    """(C, B, D), with x in units of the edge `first`, through it and two edges further in.

    With them comes the change in C that a cubic through one more edge would make.
    """
    at = [first]
    for edge in inner.searchsorted([share * inner[first] for share in FIT_POINTS]).tolist():
        at.append(max(edge, at[-1] + 1))
    if at[2] >= len(inner) or inner[first] <= 0:
        return None
    at = [edge for edge in at if edge < len(inner)]
    ratios = inner[at] / inner[first]
    r, y = ratios.tolist(), ((held + m[: at[-1] + 1].cumsum()[at]) * ratios**-power).tolist()
    for order in range(1, len(at)):  # Newton's divided differences.
        for i in range(len(at) - 1, order - 1, -1):
            y[i] = (y[i] - y[i - 1]) / (r[i] - r[i - order] or math.nan)
    coefficients = np.array([y[0] - y[1] + y[2] * r[1], y[1] - y[2] * (1 + r[1]), y[2]])
    return coefficients, abs(y[3]) * r[1] * r[2] if len(at) > 3 else math.inf
