"""The birth-death chain: nodes that stand still, and pass mass to their neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.special import expit, exprel, logit

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.timescales import pace
from lagrangian_wf.results.fitting import END

_SAMPLES = 20_001  # Points to lay out the nodes from: enough to see a peak 1e-4 wide.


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


def extrapolated_step(
    chain_at: Callable[[float], BirthDeath],
    masses: Array,
    start: float,
    end: float,
    source: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Backward Euler in 1, 2, 3 and 4 parts, extrapolated to order 4: the masses and an error."""
    results = []
    for parts in range(1, 5):
        step, moved = (end - start) / parts, masses
        for part in range(1, parts + 1):
            chain = chain_at(min(start + (end - start) * (part / parts), just_before(end)))
            moved = chain.resolvent(1 / step)(moved / step + source)
        results.append(moved)
    fourth, third = np.array([[-1 / 6, 4, -27 / 2, 32 / 3], [0, 2, -9, 8]]) @ results
    return fourth, fourth - third


def spread_nodes(energy: EnergyFunctional, t: float, count: int) -> Array:
    """0, 1, and nodes in equal measure even in logit(x), in arcsine and in the time to pass."""
    z = np.linspace(logit(END), -logit(END), _SAMPLES)
    z = np.union1d(z, logit(np.linspace(0, 1, _SAMPLES)[1:-1]))
    x = expit(z)
    passage = np.concatenate([[0.0], np.cumsum(np.diff(x) / pace(energy, x[1:], t))])
    measure = z / np.ptp(z) + np.arcsin(np.sqrt(x)) / (np.pi / 2) + passage / passage[-1]
    inner = expit(np.interp(np.linspace(measure[0], measure[-1], count), measure, z))
    return np.unique(np.concatenate([[0.0, 1.0], inner]))


def dual_widths(x: Array) -> Array:
    """The width that each inner node stands for."""
    return np.convolve(np.diff(x[1:-1]), [0.5, 0.5])


def fitted_chain(energy: EnergyFunctional, t: float, x: Array) -> BirthDeath:
    """Scharfetter and Gummel's rates, which are exact for a steady flux.

    With the pressure P = x(1-x) f / size and a rise dV in size * potential, the flux is
    (P_i B(dV) - P_{i+1} B(-dV)) / gap, where B(v) = v / (e^v - 1).
    """
    inner, size, (at_0, at_1) = x[1:-1], energy.size(t), energy.inflow(t)
    pressure = inner * (1 - inner) / (size * dual_widths(x))
    rise = size * np.diff(energy.potential(inner, t))
    up = np.concatenate([[at_0], pressure / exprel(np.append(rise, 0))])
    down = np.concatenate([pressure / exprel(np.append(0, -rise)), [at_1]])
    return BirthDeath(up / np.diff(x), down / np.diff(x))
