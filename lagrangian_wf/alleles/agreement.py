"""What is reported of a run, and how far that is from a coarser run."""

from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.loss import face_masses, loss_bound, loss_polynomial, sharpness
from lagrangian_wf.alleles.probes import members
from lagrangian_wf.alleles.problem import Problem
from lagrangian_wf.alleles.runs import Run

_SAME_PATH = 0.01  # Runs that differ by more on the way may end alike by chance.
# The terms of a density fall as exp(-sharpness * age). Until they do, runs differ by less
# than their error.
RESOLVED = 2.5


class Report(NamedTuple):
    """A row for each time. Nothing in it is negative."""

    masses: Array
    chances: Array
    difference: Array
    """The largest from the coarser run, in anything that the tolerance covers."""
    other_errors: Array
    """From the steps in time, from removing negative values, and from losses taken as 0."""


def report(problem: Problem, places: np.ndarray, fine: Run, coarse: Run) -> Report:
    """At the times that have these `places` in the problem. The coarser run may have more."""
    same = coarse.times.searchsorted(fine.times)
    closed, alleles = problem.closed[places], problem.dynamics.alleles
    is_resolved = sharpness(coarse.degree) * problem.ages[places] >= RESOLVED
    within, further = np.ones((2, *closed.shape)), np.full(len(places), fine.time_error)
    for face in (np.flatnonzero(closed[:, 1:-1].any(axis=0)) + 1).tolist():
        nodes, masses = fine.totals_outside(face)
        coarse_nodes, coarse_masses = coarse.totals_outside(face)
        coarse_masses = coarse_masses[same]
        within[0, :, face] = masses @ loss_polynomial(nodes, fine.degree)
        within[1, :, face] = coarse_masses @ loss_polynomial(coarse_nodes, coarse.degree)
        gaps = np.where(is_resolved, np.abs(within[0, :, face] - within[1, :, face]), np.inf)
        # Where the mass cannot be told from 0, a bound may be closer.
        at = np.flatnonzero(closed[:, face] & (within[0, :, face] < 10 * gaps))
        noise = fine.time_error + 1e-13
        totals = (nodes, masses[at]), (coarse_nodes, coarse_masses[at])
        bounds = loss_bound(*totals, coarse.degree, noise)
        is_closer = bounds < gaps[at]
        within[:, at[is_closer], face] = 0
        further[at[is_closer]] += bounds[is_closer]

    raw = face_masses(within[0], closed), fine.chances
    rough = face_masses(within[1], closed), coarse.chances[same]
    masses, chances = (part.clip(0) / part.clip(0).sum(axis=1, keepdims=True) for part in raw)
    further += _distance(alleles, (masses, chances), raw)
    difference = np.maximum(_distance(alleles, raw, rough), _earlier_difference(fine, coarse))
    return Report(masses, chances, np.fmin(difference, np.inf), further)


def _distance(alleles: int, one: tuple[Array, Array], other: tuple[Array, Array]) -> Array:
    """Half the sum over the samples bounds the difference in any smaller one, and in the means."""
    masses, chances = one[0] - other[0], one[1] - other[1]
    groups = members(alleles) @ members(alleles).T
    losses = np.abs(np.hstack([masses, masses @ ~groups])).max(axis=1)
    return np.maximum(losses, np.abs(chances).sum(axis=1) / 2)


def _earlier_difference(fine: Run, coarse: Run) -> Array:
    """For each time, how far apart the runs have been before it, if that is far."""
    times = sorted(fine.path.keys() & coarse.path.keys())
    gaps = np.array([0.0, *(np.linalg.norm(fine.path[t] - coarse.path[t]) for t in times)])
    widest = np.maximum.accumulate(gaps)[np.searchsorted(times, fine.times, side="right")]
    return np.where(widest <= _SAME_PATH, 0, widest)
