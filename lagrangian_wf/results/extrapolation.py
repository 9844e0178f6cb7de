"""Richardson extrapolation of a distribution, which keeps it non-negative and of mass 1."""

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.results.cells import Cells
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.summary import FIXED, LOST, consistent

_MOST = 0.5  # No part of the mass changes by more than this share of itself.


def extrapolated_summaries(fine: Array, rough: Array, weight: float) -> Array:
    """fine + weight (fine - rough), for summaries with a row for each time."""
    shifts, ends = weight * (fine - rough), [LOST, FIXED]
    shifts[:, ends] = np.maximum(shifts[:, ends], -_MOST * fine[:, ends])
    # What the ends gain comes from between them, and there may be too little of it left.
    affordable = shifts[:, ends].sum(axis=1) <= _MOST * (1 - fine[:, ends].sum(axis=1))
    return consistent(fine + affordable[:, None] * shifts)


def extrapolated_shape(fine: Distribution, rough: Distribution, weight: float) -> Distribution:
    """The fine distribution, with the mass in each of its cells and spikes extrapolated."""
    at_0, at_1 = fine.spikes
    masses = np.concatenate([[at_0.mass], fine.cells.masses, [at_1.mass]])
    held = np.flatnonzero(masses > 0)
    if not held.size:
        return fine
    # An empty cell cannot be scaled, so what the rough run has there counts for the cell before.
    below = rough.cdf(np.minimum(fine.cells.edges[held[1:] - 1], np.nextafter(1, 0)))
    others = np.diff(np.concatenate([[rough.lost], below, [1 - rough.fixed]]))
    factors, most = np.ones(len(masses)), _MOST * masses[held]
    factors[held] += (weight * (masses[held] - others)).clip(-most, most) / masses[held]
    factors *= masses.sum() / (factors @ masses)
    return attrs.evolve(
        fine,
        cells=Cells(fine.cells.edges, fine.cells.shapes * factors[1:-1, None]),
        spikes=(
            attrs.evolve(at_0, mass=at_0.mass * factors[0]),
            attrs.evolve(at_1, mass=at_1.mass * factors[-1]),
        ),
    )
