"""A polynomial on [0, 1], held as its values at the Chebyshev points."""

from functools import cache, cached_property

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.model.velocity import PROBES

_COINCIDENT = 1e-200  # Nearer a node than this is on it. Its reciprocal is far from overflow.
_BLOCK = 2048  # Frequencies interpolated at a time, which keeps their matrix small.


class Grid:
    """The nodes sin^2(pi j / 2d), j = 0..d, and the matrices that act on values there."""

    def __init__(self, points: int) -> None:
        self.nodes = np.sin(np.linspace(0, np.pi / 2, points)) ** 2
        self._weights = (-1.0) ** np.arange(points)
        self._weights[[0, -1]] /= 2

    @cached_property
    def derivative(self) -> Array:
        """d/dx."""
        gaps = self.nodes[:, None] - self.nodes + np.eye(len(self.nodes))
        return balance(self._weights / self._weights[:, None] / gaps)

    @cached_property
    def diffusion(self) -> Array:
        """x(1-x) d^2/dx^2."""
        spread = self.nodes * (1 - self.nodes)
        return balance(spread[:, None] * (self.derivative @ self.derivative))

    @cached_property
    def to_probes(self) -> Array:
        """Interpolation to the frequencies at which a velocity is looked at."""
        return self._interpolation(PROBES)

    def interpolate(self, values: Array, x: Array) -> Array:
        """A row for each of `x`, from a row of `values` for each node."""
        blocks = range(0, max(len(x), 1), _BLOCK)
        return np.concatenate([self._interpolation(x[i : i + _BLOCK]) @ values for i in blocks])

    def average(self, values: Array, x: Array, weights: Array) -> Array:
        """weights @ interpolate(values, x), without the rows between."""
        blocks = (slice(i, i + _BLOCK) for i in range(0, len(x), _BLOCK))
        return sum(weights[block] @ self._interpolation(x[block]) for block in blocks) @ values

    def _interpolation(self, x: Array) -> Array:
        """The barycentric formula: w_j / (x - x_j), with each row scaled to sum to 1."""
        gaps = x[:, None] - self.nodes
        gaps[np.abs(gaps) < _COINCIDENT] = _COINCIDENT
        terms = self._weights / gaps
        return terms / terms.sum(axis=1, keepdims=True)


grid_of = cache(Grid)


def balance(matrix: Array) -> Array:
    """Change the diagonal, in place, so that the matrix takes a constant to zero."""
    matrix.flat[:: len(matrix) + 1] -= matrix.sum(axis=1)
    return matrix
