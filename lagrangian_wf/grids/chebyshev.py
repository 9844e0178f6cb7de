"""A function on [0, 1], held as its values at the Chebyshev points."""

import math
from functools import cached_property, lru_cache

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.distribution import Distribution

_COINCIDENT = 1e-200  # Nearer a node than this is on it. Its reciprocal is far from overflow.
_BLOCK = 2048  # Frequencies interpolated at a time, which keeps their matrix small.


class Grid:
    """A polynomial in a coordinate xi, at the nodes xi = sin^2(pi j / 2d) for j = 0..d.

    By default xi is the frequency x. With a finite `layer`, xi is linear in
    ln((x + layer) / (1 - x + layer)), which draws the nodes into a layer that wide at each end.
    With an `end` below 1, all that is scaled down to [0, end], and the last node absorbs.
    """

    is_local = False
    """Whether a node sees only its neighbours, so that round-off stays where it arises."""

    def __init__(self, points: int, layer: float = math.inf, end: float = 1.0) -> None:
        self.points, self.layer, self.end = points, layer, end
        self.xi = np.sin(np.linspace(0, np.pi / 2, points)) ** 2
        self.nodes = self.frequency(self.xi)
        self.nodes[[0, -1]] = 0, end
        self.nodes.flags.writeable = False
        self._weights = (-1.0) ** np.arange(points)
        self._weights[[0, -1]] /= 2

    def frequency(self, xi: Array) -> Array:
        """x at each xi."""
        if self.layer == math.inf:
            return self.end * xi
        length = math.log1p(1 / self.layer)
        return (
            self.end * self.layer * np.expm1(2 * length * xi) / (1 + np.exp(length * (2 * xi - 1)))
        )

    def coordinate(self, x: Array) -> Array:
        """xi at each x."""
        x = x / self.end
        if self.layer == math.inf:
            return x
        length = math.log1p(1 / self.layer)
        return (np.log1p(x / self.layer) + length - np.log1p((1 - x) / self.layer)) / (2 * length)

    def stretch(self, x: Array) -> Array:
        """dx/dxi at each x."""
        if self.layer == math.inf:
            return np.full(np.shape(x), self.end)
        inverses = 1 / (x / self.end + self.layer) + 1 / (1 - x / self.end + self.layer)
        return 2 * self.end * math.log1p(1 / self.layer) / inverses

    @cached_property
    def derivative(self) -> Array:
        """d/dx."""
        return self._absorbing(self.slopes)

    @cached_property
    def slopes(self) -> Array:
        """d/dx, also at a last node that absorbs."""
        gaps = self.xi[:, None] - self.xi + np.eye(self.points)
        return balance(
            self._weights / self._weights[:, None] / gaps / self.stretch(self.nodes)[:, None]
        )

    @cached_property
    def diffusion(self) -> Array:
        """x(1-x) d^2/dx^2."""
        spread = self.nodes * (self.nodes[::-1] + (1 - self.end))
        return self._absorbing(balance(spread[:, None] * (self.slopes @ self.slopes)))

    @cached_property
    def to_probes(self) -> Array:
        """Interpolation to the frequencies at which a velocity is sampled."""
        return self.interpolation(PROBES[self.end >= PROBES])

    def interpolation(self, x: Array) -> Array:
        """A row for each of `x`, which takes values at the nodes to the value there.

        It is the barycentric formula: w_j / (xi - xi_j), with each row scaled to sum to 1.
        """
        gaps = self.coordinate(x)[:, None] - self.xi
        gaps[np.abs(gaps) < _COINCIDENT] = _COINCIDENT
        terms = self._weights / gaps
        return terms / terms.sum(axis=1, keepdims=True)

    def interpolate(self, values: Array, x: Array) -> Array:
        """interpolation(x) @ values, for any number of frequencies."""
        blocks = range(0, max(len(x), 1), _BLOCK)
        return np.concatenate([self.interpolation(x[i : i + _BLOCK]) @ values for i in blocks])

    def scaled_at(self, function: Scaled, x: Array) -> Scaled:
        """`interpolate`, for a function whose range may be beyond that of floats."""
        values, scale = function.normalised()
        return Scaled.of(self.interpolate(values, x), scale)

    def for_series(self, rows: Array) -> tuple["Grid", Array]:
        """The rows on a grid whose polynomials they all average accurately: here, this one."""
        return self, rows

    def average(self, x: Array, weights: Array) -> Array:
        """weights @ interpolation(x): the row that takes values at the nodes to that sum."""
        blocks = (slice(i, i + _BLOCK) for i in range(0, len(x), _BLOCK))
        return sum((weights[b] @ self.interpolation(x[b]) for b in blocks), np.zeros(self.points))

    def row_of(self, d: Distribution) -> Array:
        """The row that takes values at the nodes to their mean under `d`."""
        # On pieces this narrow, two Gauss nodes integrate the polynomial to 1e-10.
        return self.average(*d.quadrature(0.05 / self.points))

    def _absorbing(self, matrix: Array) -> Array:
        return matrix if self.end == 1 else np.vstack([matrix[:-1], np.zeros(self.points)])


grid_of = lru_cache(maxsize=64)(Grid)


def balance(matrix: Array) -> Array:
    """Change the diagonal, in place, so that the matrix takes a constant to zero."""
    np.einsum("...ii->...i", matrix)[...] -= matrix.sum(axis=-1)
    return matrix
