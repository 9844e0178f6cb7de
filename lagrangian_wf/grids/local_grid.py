"""`LocalGrid`: differences of order 12 on the Chebyshev nodes.

With x = sin^2(theta / 2) the nodes are even in theta, and a smooth function of x is its own mirror
image at both ends. So one centred stencil serves everywhere, for

    x(1-x) u_xx = u'' - cot(theta) u',        u_x = 2 u' / sin(theta).
"""

from functools import cached_property, lru_cache

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.chebyshev import Grid, balance, grid_of
from lagrangian_wf.grids.scaled import Scaled

REACH = 6
_MOST_TERMS = 1024  # Of a series for the density.
OFFSETS = np.arange(-REACH, REACH + 1)


def _lagrange_series() -> Array:
    """The coefficients of the Lagrange polynomials on the offsets: a column for each."""
    others = [np.delete(OFFSETS, j) for j in range(len(OFFSETS))]
    return np.array(
        [np.poly(o)[::-1] / np.prod(j - o) for j, o in zip(OFFSETS, others, strict=True)]
    ).T


_LAGRANGE = _lagrange_series()
STENCILS = np.array(
    [
        2 * _LAGRANGE[2],
        _LAGRANGE[1],
        -abs(_LAGRANGE[1, 0]) * _LAGRANGE[-1] / _LAGRANGE[-1, 0],
        OFFSETS == 0,
    ]
)
"""For nodes a unit apart: the second derivative, the first, what leans that upwind, and 1."""


class LocalGrid(Grid):
    """The nodes of a `Grid`, between which a function is interpolated from the nearest 13."""

    is_local = True

    @cached_property
    def bands(self) -> list[Array]:
        """x(1-x) d^2/dx^2, d/dx, and the twelfth difference that leans d/dx upwind.

        Entry [j, i] is the weight of node i + j - 6 at node i.
        """
        theta, h = np.linspace(0, np.pi, self.points)[1:-1], np.pi / (self.points - 1)
        first, second = _LAGRANGE[1][:, None] / h, 2 * _LAGRANGE[2][:, None] / h**2
        twelfth = _LAGRANGE[-1][:, None] / _LAGRANGE[-1, 0]
        inner = ((0, 0), (1, 1))
        diffusion = np.pad(second - first / np.tan(theta), inner)
        derivative = np.hstack([2 * second, 2 * first / np.sin(theta), -2 * second])
        upwind = np.pad(-2 * abs(first[0]) * twelfth / np.sin(theta), inner)
        nodes = np.arange(self.points)
        place = (self.mirrored(nodes + OFFSETS[:, None]) - nodes + REACH) * self.points + nodes
        return [
            np.bincount(place.ravel(), band.ravel(), band.size).reshape(band.shape).astype(float)
            for band in (diffusion, derivative, upwind)
        ]

    @cached_property
    def diffusion(self) -> Array:
        return self._dense(self.bands[0])

    @cached_property
    def derivative(self) -> Array:
        return self._dense(self.bands[1])

    def stencils(self, x: Array) -> tuple[np.ndarray, Array]:
        """The nodes that each of `x` is interpolated from, and their weights."""
        position = np.arctan2(np.sqrt(x), np.sqrt(1 - x)) * (2 * (self.points - 1) / np.pi)
        nearest = position.round().astype(int)
        weights = np.vander(position - nearest, len(OFFSETS), increasing=True) @ _LAGRANGE
        return self.mirrored(nearest[:, None] + OFFSETS), weights

    def interpolate(self, values: Array, x: Array) -> Array:
        nodes, weights = self.stencils(x)
        return np.einsum("ij,ij...->i...", weights, values[nodes])

    def average(self, x: Array, weights: Array) -> Array:
        nodes, shares = self.stencils(x)
        return np.bincount(nodes.ravel(), (weights[:, None] * shares).ravel(), self.points).astype(
            float
        )

    def scaled_at(self, function: Scaled, x: Array) -> Scaled:
        nodes, weights = self.stencils(x)
        scale = function.logs[nodes].max(axis=1)
        near = Scaled(function.signs[nodes], function.logs[nodes]).over(scale[:, None])
        return Scaled.of((weights * near).sum(axis=1), scale)

    def for_series(self, rows: Array) -> tuple[Grid, Array]:
        """Local differences are accurate for half of their modes."""
        grid = grid_of(min(self.points // 2, _MOST_TERMS))
        return grid, rows @ grid.interpolation(self.nodes)

    def _dense(self, band: Array) -> Array:
        nodes, padded = np.arange(self.points), np.zeros((self.points, self.points + 2 * REACH))
        padded[nodes, nodes + OFFSETS[:, None] + REACH] = band
        return balance(padded[:, REACH:-REACH].copy())

    def mirrored(self, nodes: np.ndarray) -> np.ndarray:
        return self.points - 1 - np.abs(self.points - 1 - np.abs(nodes))


local_grid_of = lru_cache(maxsize=24)(LocalGrid)
