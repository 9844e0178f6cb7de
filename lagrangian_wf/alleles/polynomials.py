"""Orthonormal polynomials on the simplex (Proriol's, or Dubiner's), and Gauss grids for them.

In the collapsed coordinates u_j = x_j / (x_j + x_{j+1} + ...) the simplex is a cube, and each
polynomial is a product with one factor for each axis. So a series is summed one axis at a time.

A polynomial is indexed by s_0 >= s_1 >= ..., where s_j is the degree of its factors from axis j
on. A row of coefficients is in the order of the total degree s_0, so a slice truncates it.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import betaln, roots_jacobi

from lagrangian_wf._base import Array


def row_length(alleles: int, degree: int) -> int:
    """The number of polynomials up to this degree."""
    return math.comb(degree + alleles - 1, alleles - 1)


@lru_cache(maxsize=32)
def indices(alleles: int, degree: int) -> np.ndarray:
    """A column (s_0, s_1, ...) for each polynomial."""
    cube = np.indices((degree + 1,) * (alleles - 1), dtype=np.int16).reshape(alleles - 1, -1)
    return cube[:, (np.diff(cube, axis=0) <= 0).all(axis=0)].astype(np.intp)


def jacobi(u: Array, degree: int, at_0: float, at_1: Any, factor: Any = 1.0) -> Array:
    """`factor` times each polynomial that is orthonormal under u^at_0 (1-u)^at_1, a row each.

    `at_1` and `factor` may be arrays that broadcast with `u`.
    """
    first = factor * np.exp(-betaln(at_0 + 1, at_1 + 1) / 2) * np.ones_like(u)
    rows = np.empty((degree + 1, *first.shape))
    rows[0], centre, link = first, (at_0 + 1) / (at_0 + at_1 + 2), 0.0
    for n in range(1, degree + 1):
        s, older = 2 * n + at_0 + at_1, link * rows[n - 2] if n > 1 else 0.0
        link = np.sqrt(n * (n + at_0) * (n + at_1) * (n + at_0 + at_1) / (s * s * (s * s - 1.0)))
        rows[n] = ((u - centre) * rows[n - 1] - older) / link
        centre = 0.5 + (at_0**2 - at_1**2) / (2 * s * (s + 2))
    return rows


@lru_cache(maxsize=256)
def gauss_jacobi(points: int, at_0: float, at_1: float) -> tuple[Array, Array]:
    """The Gauss nodes and weights on [0, 1] for u^at_0 (1-u)^at_1."""
    nodes = (1 + roots_jacobi(points, at_1, at_0)[0]) / 2
    return nodes, 1 / np.square(jacobi(nodes, points - 1, at_0, at_1)).sum(axis=0)


def collapsed(x: Array) -> Array:
    """The coordinates of frequencies, which have the alleles on their first axis."""
    remaining = np.cumsum(x[::-1], axis=0)[:0:-1]
    return np.divide(x[:-1], remaining, out=np.zeros(remaining.shape), where=remaining > 0)


def frequencies_at(nodes: Sequence[Array]) -> Array:
    """The frequencies on the grid that has these nodes along its axes."""
    x, remaining = [], np.ones([len(u) for u in nodes])
    for u in np.ix_(*nodes):
        x.append(remaining * u)
        remaining = remaining * (1 - u)
    return np.array([*x, remaining])


class Basis:
    """The polynomials up to `degree`, on the grid that has these `nodes` along its axes.

    They are orthonormal under the product of the frequencies to this `power`. With a `face`, they
    are polynomials of the alleles in it alone, and orthonormal on it.
    """

    def __init__(
        self, degree: int, nodes: Sequence[Array], power: int = 0, face: Sequence[int] | None = None
    ) -> None:
        self.alleles, self.degree, self.nodes = len(nodes) + 1, degree, nodes
        self.shape = tuple(map(len, nodes))
        members = range(self.alleles) if face is None else face
        self._cube = (degree + 1,) * len(nodes)
        self._places = np.ravel_multi_index(tuple(indices(self.alleles, degree)), self._cube)
        # tables[j][s_{j+1}, s_j, i] is the factor of axis j at its node i.
        self.tables = []
        for axis, u in enumerate(nodes):
            later = sum(member > axis for member in members)
            rest = np.arange(degree + 1 if axis < len(nodes) - 1 else 1)[:, None]
            table, homogeneous = np.zeros((len(rest), degree + 1, len(u))), (1 - u) ** rest
            homogeneous[homogeneous < 1e-200] = 0  # Arithmetic on subnormal floats is slow.
            if axis in members and later:
                own = jacobi(u, degree, power, 2 * rest + (power + 1) * later - 1, homogeneous)
            else:
                own = homogeneous[None]
            for s in range(len(rest)):
                table[s, s : s + len(own)] = own[: degree + 1 - s, s]
            self.tables.append(table)

    def values(self, row: Array) -> Array:
        """The series with these coefficients, on the grid."""
        array = np.zeros(math.prod(self._cube))
        array[self._places] = row
        for table in self.tables:
            array = array.reshape(self.degree + 1, len(table), -1).transpose(1, 2, 0) @ table
        return array.reshape(self.shape)

    def sums(self, masses: Array) -> Array:
        """The transpose of `values`: each polynomial, summed against masses on the grid."""
        for table in reversed(self.tables):
            given = masses.reshape(len(table), -1, table.shape[2])
            masses = np.empty((self.degree + 1, len(table), given.shape[1]))
            np.matmul(table, given.transpose(0, 2, 1), out=masses.transpose(1, 0, 2))
        return masses.ravel()[self._places]


def row_of_point(x: Array, degree: int) -> Array:
    """Each polynomial at these frequencies."""
    return products(Basis(degree, list(collapsed(x)[:, None])).tables, degree)[:, 0]


def row_of_masses(
    masses: Array, nodes: Sequence[Array], face: Sequence[int], alleles: int, degree: int
) -> Array:
    """Each polynomial, summed against masses on a grid in the collapsed coordinates of a face."""
    whole: list[Array] = [np.zeros(1)] * alleles
    for allele, u in zip(face, [*nodes, np.ones(1)], strict=True):
        whole[allele] = u
    return Basis(degree, whole[:-1]).sums(masses)


def products(tables: Sequence[Array], degree: int) -> Array:
    """A row for each polynomial, whose column i takes the entry i of every axis's table."""
    s = indices(len(tables) + 1, degree)
    result = tables[-1][0, s[-1]]
    for axis, table in enumerate(tables[:-1]):
        result *= table[s[axis + 1], s[axis]]
    return result


class GaussGrid(Basis):
    """A `Basis` with `points` nodes an axis, which integrate to degree 2 * points - 1."""

    def __init__(self, alleles: int, degree: int, points: int) -> None:
        self._rules = [gauss_jacobi(points, 0, later - 1) for later in range(alleles - 1, 0, -1)]
        super().__init__(degree, [nodes for nodes, _ in self._rules])
        self.weights: Any = math.prod(np.ix_(*(weights for _, weights in self._rules)))
        self.x = frequencies_at(self.nodes)

    @cached_property
    def derivatives(self) -> list[Array]:
        """For each axis, the matrix from a polynomial's values at its nodes to its slopes."""
        matrices = []
        for u, weights in self._rules:
            barycentric = (-1.0) ** np.arange(len(u)) * np.sqrt(u * (1 - u) * weights)
            matrix = barycentric / barycentric[:, None] / (u[:, None] - u + np.eye(len(u)))
            matrices.append(matrix - np.diag(matrix.sum(axis=1)))
        return matrices
