"""The numbers of a distribution that a tolerance covers, as one row.

They are the columns of a `Solution`, the chances of 0 to 30 copies in a sample of 30, and the mass
within a margin of each end. The chances in any smaller sample are averages of those in the largest.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import comb

from lagrangian_wf._base import Array
from lagrangian_wf.results.distribution import Distribution

Margin: TypeAlias = Callable[[float], float]
"""The distance from an end to report the mass within, at each time. 0 asks for no such report."""

SAMPLE = 30
COLUMNS = ("lost", "fixed", "mean", "variance", "heterozygosity")
LOST, FIXED, MEAN, VARIANCE, HETEROZYGOSITY = range(5)
CHANCES = slice(5, SAMPLE + 6)
NEAR_0, NEAR_1 = -2, -1
WIDTH = CHANCES.stop + 2

_COPIES = np.arange(SAMPLE + 1)
_CHOOSE = comb(SAMPLE, _COPIES)
_UNLIKE_PAIRS = 2 * _COPIES * (SAMPLE - _COPIES) / (SAMPLE * (SAMPLE - 1))


def no_margin(t: float) -> float:
    return 0.0


def summary_of(d: Distribution, margin: float = 0.0) -> Array:
    row = np.zeros(WIDTH)
    row[:VARIANCE], row[CHANCES] = (d.lost, d.fixed, d.mean), d.sample_probabilities(SAMPLE)
    row[HETEROZYGOSITY] = row[CHANCES] @ _UNLIKE_PAIRS
    if margin:
        row[NEAR_0], below = d.cdf([margin, 1 - margin])
        row[NEAR_1] = d.mass - below
    return with_variance(row)


def integrands(x: Array) -> Array:
    """A row for each of `x`, whose average is the mean, the heterozygosity and the chances."""
    rows = np.zeros((len(x), WIDTH))
    rows[:, MEAN], rows[:, HETEROZYGOSITY] = x, 2 * x * (1 - x)
    powers = np.vander(x, SAMPLE + 1, increasing=True) * np.vander(1 - x, SAMPLE + 1)
    rows[:, CHANCES] = _CHOOSE * powers
    return rows


def with_variance(rows: Array) -> Array:
    """Fill in the variance, which follows from the mean and the heterozygosity."""
    mean = rows[..., MEAN]
    rows[..., VARIANCE] = np.maximum(mean * (1 - mean) - rows[..., HETEROZYGOSITY] / 2, 0)
    return rows


def consistent(rows: Array) -> Array:
    """Rows that were interpolated or extrapolated, made to fit one distribution again.

    The variance and half the heterozygosity add up to mean (1 - mean). The smaller one has more
    digits, so it is the one that is kept.
    """
    rows = rows.clip(0, 1)
    total, variance, half = (
        rows[:, MEAN] * (1 - rows[:, MEAN]),
        rows[:, VARIANCE],
        rows[:, HETEROZYGOSITY] / 2,
    )
    rows[:, HETEROZYGOSITY] = 2 * np.where(variance < half, total - variance, half).clip(0, total)
    return with_variance(rows)
