"""The birth-death chain: nodes that stand still, and pass mass to their neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from lagrangian_wf._base import Array


class BirthDeath(NamedTuple):
    """The rates at which mass crosses each gap between nodes. Together they make m' = A m."""

    up: Array
    down: Array

    def resolvent(self, z: complex) -> Callable[[Array], Array]:
        """The function that applies (z - A)^-1. A backward Euler step k is this at 1/k, over k.

        The fluxes are unknowns too, interleaved with the masses. Eliminating them by hand would
        add z to rates 1e20 times as large, and lose it.
        """
        diagonal = np.ones(2 * len(self.up) + 1, dtype=type(z))
        lower, upper = diagonal[1:].copy(), diagonal[1:].copy()
        diagonal[::2], lower[1::2] = z, -1  # z m_i + J_i - J_{i-1} = right_i
        lower[::2], upper[1::2] = -self.up, self.down  # J_i - up m_i + down m_{i+1} = 0
        factor, solve = get_lapack_funcs(("gttrf", "gttrs"), (diagonal,))
        *factors, _ = factor(lower, diagonal, upper, 1, 1, 1)

        def apply(masses: Array) -> Array:
            right = np.zeros_like(diagonal)
            right[::2] = masses
            return solve(*factors, right, overwrite_b=True)[0][::2]

        return apply
