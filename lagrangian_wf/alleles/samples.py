"""The chances of the counts in a random sample."""

from functools import cache

import numpy as np
from scipy.special import comb, gammaln, xlog1py, xlogy

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.polynomials import Basis, gauss_jacobi, indices, products

SAMPLE = 10  # The tolerance covers this size, and so any smaller one.
_BLOCK = 2**21  # Floats in a temporary array.


@cache
def all_counts(alleles: int) -> np.ndarray:
    """A row for each sample of `SAMPLE` copies."""
    return -np.diff(indices(alleles, SAMPLE), axis=0, prepend=SAMPLE, append=0).T


def multinomial(counts: np.ndarray, x: Array) -> Array:
    """The chance of each row of `counts` at the frequencies x."""
    logs = (xlogy(counts, x) - gammaln(counts + 1)).sum(axis=1)
    return np.exp(logs + gammaln(counts.sum(axis=1) + 1))


def by_subsampling(chances: Array, counts: np.ndarray) -> Array:
    """The chance of each row of `counts`, from the `chances` of `all_counts`."""
    larger, choose = all_counts(counts.shape[1]), comb(*np.ogrid[: SAMPLE + 1, : SAMPLE + 1])
    ways = np.ones((len(larger), len(counts)))
    for have, drawn in zip(larger.T, counts.T, strict=True):
        ways *= choose[have][:, drawn]
    return chances @ ways / choose[SAMPLE, counts.sum(axis=1)]


def by_series(rows: Array, degree: int, counts: np.ndarray) -> Array:
    """The chance of each row of `counts` under each of `rows`.

    A multinomial is a product of binomials, one for each of the collapsed coordinates.
    """
    alleles, trials = counts.shape[1], np.cumsum(counts[:, ::-1], axis=1)[:, :0:-1]
    points = (degree + int(trials.max())) // 2 + 1
    rules = [gauss_jacobi(points, 0, later - 1) for later in range(alleles - 1, 0, -1)]
    tables = Basis(degree, [nodes for nodes, _ in rules]).tables
    chances = np.empty((len(rows), len(counts)))
    blocks = 1 + len(counts) * max(rows.shape[1], points) // _BLOCK
    for block in np.array_split(np.arange(len(counts)), blocks):
        integrals = [
            table @ (weights[:, None] * _binomial(k, n, nodes[:, None]))
            for table, (nodes, weights), k, n in zip(
                tables, rules, counts[block, :-1].T, trials[block].T, strict=True
            )
        ]
        chances[:, block] = rows @ products(integrals, degree)
    return chances


@cache
def sample_matrix(alleles: int) -> Array:
    """From the first entries of a row to the chances of `all_counts`."""
    return by_series(np.eye(len(all_counts(alleles))), SAMPLE, all_counts(alleles))


def _binomial(k: np.ndarray, n: np.ndarray, u: Array) -> Array:
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(ways + xlogy(k, u) + xlog1py(n - k, -u))
