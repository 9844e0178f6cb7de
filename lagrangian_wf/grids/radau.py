"""A Radau IIA step for a banded generator that changes with time: all its stages in one solve.

With s stages it is of order 2s - 1, and damps stiff modes. The step takes a function back in time,
so its last stage is at the earliest time. A row goes forward by the transpose of the same step.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_jacobi

from lagrangian_wf._base import Array
from lagrangian_wf.grids.local_grid import OFFSETS, REACH, local_grid_of

# The first node's equations are scaled by this, so that they are their own pivots. A value at an
# end that absorbs then takes no round-off from its neighbours, which it would keep for ever.
_PIVOT = 2.0**100


class Radau:
    """The stages V solve sum_j inverse[i, j] (V_j - v) = A_i V_i, with the nodes in order."""

    def __init__(self, points: int, stages: int) -> None:
        elapsed = np.append(1, (1 + roots_jacobi(stages - 1, 1, 0)[0][::-1]) / 2)
        powers = np.arange(1, stages + 1)
        butcher = (
            elapsed[:, None] ** powers / powers @ np.linalg.inv(np.vander(elapsed, None, True))
        )
        inverse = np.linalg.inv(butcher)
        self.shares, self.weights = 1 - elapsed, butcher[0]
        """The times of the stages as increasing shares of the step, and a quadrature on them."""
        self._stages, self._reach, self._order = stages, REACH * stages, points * stages
        nodes, each = np.arange(points)[:, None], np.arange(stages)[:, None, None]
        neighbours = local_grid_of(points).mirrored(nodes + OFFSETS)
        self._places = self._place(nodes * stages + each, neighbours * stages + each).ravel()
        self._scales = np.where(nodes == 0, _PIVOT, 1.0)
        self._sources = self._scales * inverse.sum(axis=1)
        self._constant = np.zeros((3 * self._reach + 1) * self._order)
        blocks = self._place(nodes * stages + each, nodes * stages + np.arange(stages))
        self._constant[blocks] = inverse[:, None] * self._scales

    def backward(self, bands: Array, function: Array) -> Array:
        """`bands` is the generator times the step, by stage, node and offset."""
        right = (self._sources * function[:, None]).ravel()
        return self._solved(bands, right, transposed=False)[:: self._stages]

    def forward(self, bands: Array, row: Array) -> Array:
        right = np.zeros(self._order)
        right[:: self._stages] = row
        solved = self._solved(bands, right, transposed=True)
        return (solved.reshape(self._sources.shape) * self._sources).sum(axis=1)

    def _solved(self, bands: Array, right: Array, transposed: bool) -> Array:
        entries = np.bincount(self._places, (bands * self._scales).ravel(), len(self._constant))
        matrix = (self._constant - entries).reshape(self._order, -1).T
        lu, pivots, _ = lapack.dgbtrf(matrix, self._reach, self._reach, overwrite_ab=True)
        return lapack.dgbtrs(lu, self._reach, self._reach, right, pivots, trans=transposed)[0]

    def _place(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """LAPACK stores the bands by column, under room for its pivoting."""
        return column * (3 * self._reach + 1) + 2 * self._reach + row - column


radau_of = lru_cache(maxsize=16)(Radau)
