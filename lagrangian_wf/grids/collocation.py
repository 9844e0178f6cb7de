"""The backward equation -u_t = L(t) u, with L = x(1-x)/size d^2/dx^2 + b d/dx, at Chebyshev points.

No boundary condition is imposed: at an end the equation itself reads -u_t = b u_x.
"""

import math
from itertools import pairwise

import attrs
import numpy as np
from scipy.linalg import lapack

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._panels import fit
from lagrangian_wf.grids.chebyshev import Grid, balance, grid_of
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES

_TAYLOR_NORM = 2.0**-8  # Below this norm, four terms give exp(A) - I to 2e-12 of itself.
_BALANCE_EVERY = 6  # Squarings. Each doubles the round-off in the row sums.
_SUBSTEPS = range(1, 8)  # Order 7. Higher orders amplify round-off past 1e-12.
_SHRINK, _GROW, _SAFETY = 0.1, 5.0, 0.8  # The usual bounds and margin on a change of step.
_MAX_WORK = 2e11  # Multiply-adds on all grids together: some ten seconds.
_OVERHEAD = 1.5e6  # What the Python around one reading of the model costs, in the same units.
_PRODUCTS = 30  # About how many matrix products an exponential takes.
_MIXTURE = np.exp(PROBES) / len(PROBES)  # Lopsided, so that opposite forces do not cancel in it.
_NOISE = 1e-13  # Of a schedule, against its largest value.


def _extrapolation(substeps: range) -> Array:
    """The weights that take results with these numbers of substeps to infinitely many."""
    return np.array([math.prod(k / (k - j) for j in substeps if j != k) for k in substeps])


_BEST = _extrapolation(_SUBSTEPS)
_ERROR = _BEST - np.append(0.0, _extrapolation(_SUBSTEPS[1:]))


@attrs.define
class BackwardEquation:
    """Takes columns of values u(x, end) back to u(x, start) = E[u(X_end, end) | X_start = x].

    The number of rows says which grid they are on. It raises once it has worked for too long.
    """

    energy: EnergyFunctional
    _work: float = attrs.field(default=0.0, init=False)

    def exponentiate(self, u: Array, start: float, end: float) -> Array:
        """exp((end - start) L) u, which is exact while the model is constant."""
        self._spend(_PRODUCTS * len(u) ** 3 + _OVERHEAD)
        return u + _expm1((end - start) * self._generator(grid_of(len(u)), start)) @ u

    def split(self, start: float, end: float, allowed: float) -> list[tuple[float, float]]:
        """Pieces, latest first, so short that no kink shifts the forces' integral by `allowed`."""

        def forces(t: float) -> float:
            self._spend(_OVERHEAD)
            t = min(t, just_before(end))
            return 1 / self.energy.size(t) + float(_MIXTURE @ self.energy.velocity(PROBES, t))

        signal = np.vectorize(forces, otypes=[float])
        noise = _NOISE * np.abs(signal([start, (start + end) / 2, end])).max()
        edges = fit(signal, np.array([start, end]), lambda width: allowed / width + noise).edges
        return list(pairwise(edges.tolist()))[::-1]

    def integrate(self, u: Array, start: float, end: float, tolerance: float) -> Array:
        """Adaptive steps of extrapolated implicit Euler, each within `tolerance`.

        It needs a piece from `split`: extrapolation does not notice a kink in a schedule.
        """
        t, step = end, end - start
        while t > start:
            earlier = max(t - step, start)
            changes = np.array([self._euler(u, earlier, t, count) for count in _SUBSTEPS])
            error = np.abs(np.tensordot(_ERROR, changes, 1)).max() / tolerance
            factor = _SAFETY * error ** (-1 / len(_SUBSTEPS)) if error else _GROW
            step = (t - earlier) * min(max(_SHRINK, factor), _GROW)
            if error <= 1:
                u, t = u + np.tensordot(_BEST, changes, 1), earlier
        return u

    def _euler(self, u: Array, start: float, end: float, count: int) -> Array:
        """The change in u over `count` implicit Euler steps."""
        self._spend(count * (len(u) ** 3 + 2 * len(u) * u.size + _OVERHEAD))
        identity, change = np.eye(len(u)), np.zeros(u.shape)
        for t in np.linspace(just_before(end), start, count + 1)[1:].tolist():
            matrix = (end - start) / count * self._generator(grid_of(len(u)), t)
            # L ignores a constant. Taking one out keeps long steps free of its round-off.
            varying = u + change
            change += lapack.dgesv(identity - matrix, matrix @ (varying - varying[0]))[2]
        return change

    def _generator(self, grid: Grid, t: float) -> Array:
        velocity = np.array(self.energy.velocity(grid.nodes.copy(), t), dtype=float)
        if not np.isfinite(velocity).all():
            raise ValueError(
                f"the velocity of {self.energy!r} is not finite at t = {t:g}, "
                f"x = {grid.nodes[~np.isfinite(velocity)][0]:g}; return a finite number"
            )
        at_0, at_1 = self.energy.inflow(t)
        velocity[0], velocity[-1] = at_0, -at_1  # Exactly 0 where an end absorbs.
        return grid.diffusion / self.energy.size(t) + velocity[:, None] * grid.derivative

    def _spend(self, work: float) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise ConvergenceError("going on would take too long")


def _expm1(matrix: Array) -> Array:
    """E = exp(A) - I for an A whose rows sum to 0: a Taylor series, then E <- E (E + 2I).

    Leaving out the identity keeps the digits of rare events, and with the rows held at a sum of 0
    round-off does not grow with the time. `scipy.linalg.expm` can do neither.
    """
    squarings = max(math.frexp(np.abs(matrix).sum(axis=1).max() / _TAYLOR_NORM)[1], 0)
    small, two = matrix * 0.5**squarings, 2 * np.eye(len(matrix))
    square = small @ small
    change = small + square @ (two / 4 + small / 6 + square / 24)
    for done in range(1, squarings + 1):
        change = change @ (change + two)
        if done % _BALANCE_EVERY == 0:
            balance(change)
    return change
