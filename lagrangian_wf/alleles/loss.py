"""From a row to the mass on each face of the simplex.

The total frequency y of a group of alleles has a distribution on [0, 1], whose point mass at 0 is
the chance that the whole group is lost. Inclusion and exclusion then give the mass of each face.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy.special import eval_jacobi

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.polynomials import GaussGrid, gauss_jacobi, jacobi, row_length

_BLOCK = 2**20  # Floats in a temporary array.


def trusted_degree(degree: int) -> int:
    """Truncation spoils the top quarter of the degrees."""
    return 3 * degree // 4


def loss_polynomial(y: Array, degree: int) -> Array:
    """It is 1 at y = 0, and its mean under a smooth density is 0."""
    order, flatness = _loss_orders(degree)
    return (1 - y) ** flatness * eval_jacobi(order, 0, flatness, 1 - 2 * y)


def sharpness(degree: int) -> int:
    """One over the width, in y, of the peak that `loss_polynomial` has at 0."""
    order, flatness = _loss_orders(degree)
    return order * (order + flatness)


def _loss_orders(degree: int) -> tuple[int, int]:
    """Those of the Jacobi polynomial, and of the zero at y = 1.

    Inflow makes the density rough there. A zero of a fixed order would leave an error that falls
    only as a power of the degree. A high one also damps the top degrees, so that more can be used.
    """
    total = int(0.85 * degree)
    flatness = max(5, round(total / 3))
    return total - flatness, flatness


def distribution_of_total(
    grid: GaussGrid, rows: Array, group: Sequence[int]
) -> tuple[Array, Array]:
    """Nodes for the total of a group, and masses on them that give its moments, for each row.

    The polynomials of y that are orthogonal under its uniform distribution are orthogonal on the
    simplex too. So each degree of the row gives the mean of one of them.
    """
    powers, degree = (len(group) - 1, grid.alleles - len(group) - 1), grid.degree
    blocks = np.array_split(
        y := grid.x[list(group)].sum(axis=0).ravel(), 1 + degree * len(y) // _BLOCK
    )
    summed = np.concatenate([jacobi(block, degree, *powers).sum(axis=0) for block in blocks])
    coefficients = grid.sums(grid.weights.ravel() * summed)
    firsts = [row_length(grid.alleles, n - 1) for n in range(degree + 1)]
    moments = np.add.reduceat(rows * coefficients, firsts, axis=1)
    nodes, weights = gauss_jacobi(degree + 1, *powers)
    return nodes, moments @ (jacobi(nodes, degree, *powers) * weights)


def loss_bound(
    fine: tuple[Array, Array], coarse: tuple[Array, Array], degree: int, noise: float
) -> Array:
    """An upper bound on the point mass at 0, from two runs' `distribution_of_total`.

    It is the least mean of q^2 over the polynomials with q(0) = 1, which is Christoffel's function.
    For a distribution that is narrow, and far from 0, it is tiny at a degree that cannot show the
    density. `noise` is the error in the mean of a function whose norm is 1.
    """
    order = trusted_degree(degree) // 2
    (nodes, masses), (coarse_nodes, coarse_masses) = fine, coarse
    values, at_0 = jacobi(nodes, order, 0, 0), jacobi(np.zeros(1), order, 0, 0)
    coarse_values, bounds = jacobi(coarse_nodes, order, 0, 0), []
    for own, other in zip(masses, coarse_masses, strict=True):
        gram = (values * own) @ values.T + noise * np.eye(order + 1)
        q = np.linalg.solve(gram, at_0)[:, 0]
        q /= q @ at_0
        mean = own @ (q @ values) ** 2
        difference = mean - other @ (q @ coarse_values) ** 2
        bounds.append(abs(mean) + abs(difference) + noise * (q @ q))
    return np.array(bounds)


def face_masses(within: Array, closed: np.ndarray) -> Array:
    """The mass of each face, from that `within` each closed face and its boundary. A row a time."""
    masses = np.zeros(within.shape)
    contains = _containment(within.shape[1])
    for face in range(1, within.shape[1]):
        masses[:, face] = np.where(closed[:, face], within[:, face] - masses @ contains[face], 0)
    return masses


@cache
def _containment(faces: int) -> Array:
    """Whether the face of each row has all the alleles of the face of each column."""
    return reduce(np.kron, [np.tri(2)] * (faces.bit_length() - 1))
