"""The generator L, acting on a row w of the means of the polynomials: w' = w L.

The polynomials of degree n are eigenfunctions of drift with mutation at the rate 1 / size to each
of K alleles, for the eigenvalue -n (n + K - 1) / size. What is left of L is a transport, at the
model's velocity less that mutation, and is applied on a Gauss grid. No boundary rule is needed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.loss import loss_polynomial
from lagrangian_wf.alleles.polynomials import GaussGrid, indices, row_of_point

Operator: TypeAlias = Callable[[Array], Array]


class Generator:
    """The map from w to w L on one grid, for any size and velocity."""

    def __init__(self, grid: GaussGrid) -> None:
        self.grid = grid
        degrees = indices(grid.alleles, grid.degree)[0]
        self._decay = degrees * (degrees + grid.alleles - 1.0)
        self._scales = grid.weights / np.cumsum(grid.x[::-1], axis=0)[:0:-1]
        self._mutation = self.flow(1 - grid.alleles * grid.x)

    def flow(self, velocity: Array) -> Array:
        """A velocity on the grid in collapsed coordinates, times the weights of the grid."""
        flow, remaining = np.empty_like(self._scales), velocity[-1]
        for axis, u in reversed(list(enumerate(np.ix_(*self.grid.nodes)))):
            remaining = remaining + velocity[axis]
            np.multiply(velocity[axis] - u * remaining, self._scales[axis], out=flow[axis])
        return flow

    def operator(self, size: float, flow: Array) -> Operator:
        grid, transport, decay = self.grid, flow - self._mutation / size, self._decay / size
        points = grid.shape[0]

        def apply(row: Array) -> Array:
            fluxes = transport * grid.values(row)
            masses = (fluxes[-1].reshape(-1, points) @ grid.derivatives[-1]).ravel()
            for axis, derivative in enumerate(grid.derivatives[:-1]):
                masses += (derivative.T @ fluxes[axis].reshape(points**axis, points, -1)).ravel()
            change = grid.sums(masses) - decay * row
            change[0] = 0  # The total mass, but for round-off.
            return change

        return apply

    def steady_operator(self, size: float, velocity: Array, at_corners: Array) -> Operator:
        """`operator`, made exact for the mass in the corners, which a long run depends on.

        Truncation lets that mass leak. A velocity that is linear in x needs no truncation, so the
        leak is what the rest of the velocity, which vanishes at the corners, does to it.
        """
        apply = self.operator(size, self.flow(velocity))
        rest = velocity - np.tensordot(at_corners, self.grid.x, axes=1)
        corners, fixed = self._corners
        leaks = np.array([*map(self.operator(size, self.flow(rest)), corners)])
        return lambda row: apply(row) - (fixed @ row) @ leaks

    @cached_property
    def _corners(self) -> tuple[list[Array], Array]:
        """The row of each corner, and the matrix from any row to the masses there."""
        grid = self.grid
        fixed = [grid.sums(grid.weights * loss_polynomial(1 - x, grid.degree)) for x in grid.x]
        return [row_of_point(x, grid.degree) for x in np.eye(grid.alleles)], np.array(fixed)
