"""From a row to the density on each face: the interior, each side, each edge and each corner.

The product of a face's frequencies vanishes on every other face that is no larger. So its means
against polynomials give a series for the density of the largest face. That is taken away, and the
smaller faces follow in turn. Together they have exactly the moments of the row.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.polynomials import (
    Basis,
    GaussGrid,
    collapsed,
    gauss_jacobi,
    indices,
    products,
    row_length,
    row_of_masses,
)

Face: TypeAlias = tuple[int, ...]

_BLOCK = 2**21  # Floats in a temporary array.


class FaceDensity(NamedTuple):
    """A series in the polynomials of a face that are orthonormal under its product."""

    alleles: int
    degree: int
    coefficients: Array

    def at(self, x: Array) -> Array:
        """At each column of frequencies, which has a row for each allele of the face."""
        coefficients = self._filtered()
        blocks = np.array_split(collapsed(x), 1 + x.shape[1] * len(coefficients) // _BLOCK, axis=1)
        bases = (Basis(self.degree, list(block), power=1) for block in blocks)
        return np.concatenate([coefficients @ products(b.tables, self.degree) for b in bases])

    def on_grid(self, nodes: Sequence[Array]) -> Array:
        """On a grid in the face's collapsed coordinates."""
        return Basis(self.degree, nodes, power=1).values(self._filtered())

    def mass(self) -> float:
        uniform = math.factorial(self.alleles - 1) ** 0.5  # The polynomial of degree 0.
        if self.alleles == 1:
            return float(self.coefficients[0])
        return float(self.row(tuple(range(self.alleles)), self.alleles, 0)[0] / uniform)

    def row(self, face: Face, alleles: int, degree: int) -> Array:
        """The means of the polynomials of a simplex, in which this is the density of `face`."""
        points = (degree + self.degree) // 2 + 1
        rules = [gauss_jacobi(points, 0, later - 1) for later in range(self.alleles - 1, 0, -1)]
        masses: Any = self.coefficients
        if rules:
            masses = Basis(self.degree, [u for u, _ in rules], power=1).values(masses)
            masses = masses * math.prod(np.ix_(*(weights for _, weights in rules)))
        return row_of_masses(masses, [u for u, _ in rules], face, alleles, degree)

    def _filtered(self) -> Array:
        """Tapering the last terms keeps a singularity at a face from rippling through the rest."""
        share = indices(self.alleles, self.degree)[0] / (self.degree + 1)
        return self.coefficients * np.exp(-10 * share**12)


def face_densities(row: Array, alleles: int, degree: int) -> dict[Face, FaceDensity]:
    """Those that have the moments of `row` up to `degree`."""
    grid, densities = GaussGrid(alleles, degree, degree + 1), {}
    rest = row[: row_length(alleles, degree)].copy()
    for size in range(alleles, 0, -1):
        masses = grid.weights * grid.values(rest)
        for face in combinations(range(alleles), size):
            densities[face] = density = _largest(grid, masses, face)
            rest -= density.row(face, alleles, degree)
    return densities


def _largest(grid: GaussGrid, masses: Array, face: Face) -> FaceDensity:
    """The density of a face, from masses on the grid that stand for none on any larger one."""
    masses = masses * grid.x[list(face)].prod(axis=0)
    if len(face) == 1:
        return FaceDensity(1, 0, np.array([masses.sum()]))
    degree = grid.degree - len(face)
    sums = Basis(degree, grid.nodes, power=1, face=face).sums(masses)
    # The other axes have no factor of their own, and what is left is in the face's own order.
    own_degrees = -np.diff(indices(grid.alleles, degree), axis=0, append=0)
    others = [axis for axis in range(grid.alleles - 1) if axis not in face[:-1]]
    return FaceDensity(len(face), degree, sums[~own_degrees[others].any(axis=0)])
