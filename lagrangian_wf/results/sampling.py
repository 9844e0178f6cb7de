"""Binomial sampling from a distribution of frequencies."""

from collections.abc import Iterator
from functools import cache
from math import comb

import numpy as np
from scipy.special import gammaln

from lagrangian_wf._base import Array

MAX_SAMPLE = 1_000_000  # Takes seconds. The work grows in proportion beyond it.
SMALL_SAMPLE = 35  # The size that `small_sample` gives: 6 * 6 - 1.


def sample_resolution(n: int) -> float:
    """Half the standard deviation of arcsin(sqrt(k / n)), which is the same for every x."""
    return float(0.25 / np.sqrt(n))


def binomial_mixture(x: Array, weights: Array, n: int) -> Array:
    """sum of weights * Binomial(k; n, x) for k = 0..n, over increasing frequencies `x`."""
    probabilities = np.zeros(n + 1)
    for block, window, binomials in _binomials(x, n):
        probabilities[window] += binomials @ (weights[block] / binomials.sum(axis=0))
    return probabilities


def _binomials(x: Array, n: int) -> Iterator[tuple[slice, slice, Array]]:
    """For a block of `x` at a time: the counts that it can give, and a column of chances for each.

    Scaling a column to sum to 1 cancels the round-off in its large logarithms.
    """
    k = np.arange(n + 1.0)
    log_choose = gammaln(n + 1) - gammaln(k + 1) - gammaln(n + 1 - k)
    by_count = np.array([k, n - k, log_choose])
    # -1000 stands for ln 0: its exponential is 0, and unlike -inf it can be multiplied by 0.
    with np.errstate(divide="ignore"):
        by_frequency = np.array([np.log(x), np.log1p(-x), np.ones(len(x))]).clip(-1e3)
    reach = 12 * np.sqrt(n * x * (1 - x)) + 60  # A binomial has less than 1e-30 beyond it.
    lowest, highest = n * x - reach, n * x + reach + 1

    size = 512  # Frequencies at a time, which keeps the table of terms small.
    for first in range(0, len(x), size):
        block = slice(first, first + size)
        window = slice(max(int(lowest[block].min()), 0), int(highest[block].max()))
        yield block, window, np.exp(by_count[:, window].T @ by_frequency[:, block])


def small_sample(x: Array, weights: Array) -> Array:
    """`binomial_mixture` for n = 35 and `x` in any order, without logarithms.

    With B_j = x^j (1-x)^(5-j), the term x^k (1-x)^(35-k) is B_i^6 B_j for k = 6i + j. So one
    product of two tables of six rows gives all 36 sums.
    """
    y = 1 - x
    xx, yy = x * x, y * y
    x4, xxyy, y4 = xx * xx, xx * yy, yy * yy
    fine = np.array([y4 * y, y4 * x, xxyy * y, xxyy * x, x4 * y, x4 * x])
    coarse = fine * fine
    coarse *= fine
    coarse *= coarse
    coarse *= weights
    return (coarse @ fine.T).ravel() * _choose(SMALL_SAMPLE)


@cache
def subsampling(n: int) -> Array:
    """The hypergeometric matrix from the chances of `small_sample` to those of a sample of n."""
    ways = np.zeros((n + 1, SMALL_SAMPLE + 1))
    for k, row in enumerate(ways):
        row[k : k + SMALL_SAMPLE - n + 1] = comb(n, k) * _choose(SMALL_SAMPLE - n)
    return ways / _choose(SMALL_SAMPLE)


@cache
def _choose(n: int) -> Array:
    return np.array([comb(n, k) for k in range(n + 1)], dtype=float)


def binomial_table(x: Array, n: int) -> Array:
    """Binomial(k; n, x) for k = 0..n, with a row for each of `x`."""
    table = np.zeros((len(x), n + 1))
    for block, window, binomials in _binomials(x, n):
        table[block, window] = binomials.T / binomials.sum(axis=0)[:, None]
    return table
