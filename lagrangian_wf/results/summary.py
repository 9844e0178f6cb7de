"""The numbers of a law that a tolerance speaks for, as one row.

They are `lost`, `fixed`, the mean, and the chances of 0 to 30 copies in a sample of 30. Those of
any smaller sample are averages of these, and so is the heterozygosity.
"""

import numpy as np
from scipy.special import comb

from lagrangian_wf._base import Array
from lagrangian_wf.results.distribution import Distribution

SAMPLE = 30
LOST, FIXED, MEAN = range(3)
CHANCES = slice(3, SAMPLE + 4)

_COPIES = np.arange(SAMPLE + 1)
_CHOOSE = comb(SAMPLE, _COPIES)[:, None]
_UNLIKE_PAIRS = 2 * _COPIES * (SAMPLE - _COPIES) / (SAMPLE * (SAMPLE - 1))


def summary_of(d: Distribution) -> Array:
    return np.concatenate([[d.lost, d.fixed, d.mean], d.sample_probabilities(SAMPLE)])


def heterozygosity_of(summaries: Array) -> Array:
    """E[2x(1-x)]: the chance that two copies from the sample differ."""
    return summaries[..., CHANCES] @ _UNLIKE_PAIRS


def bernstein(x: Array) -> Array:
    """Binomial(k; 30, x), with a row for each k."""
    return _CHOOSE * (np.vander(x, SAMPLE + 1, increasing=True) * np.vander(1 - x, SAMPLE + 1)).T
