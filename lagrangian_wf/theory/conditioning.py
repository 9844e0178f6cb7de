"""A diffusion given its fate is another diffusion: Doob's h-transform.

If u(x) is the chance of that fate, the velocity gains 2 x(1-x) u' / (size u). That pushes the
allele away from the other end with an inflow of 2 / size, so that end is never reached.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Selection
from lagrangian_wf.theory.landscape import End, Landscape, log_jacobian

_MARGIN = 1e-9  # Nearer an end than this, the slope's formula has too few digits.


class GivenFate(Term):
    """The velocity that absorption at `end` adds to a constant or neutral model without inflow."""

    def __init__(self, energy: EnergyFunctional, end: End) -> None:
        self.energy, self.end, self._sign = energy, end, 2 * end - 1
        forces = [term for term in energy.terms if type(term) is not Drift]
        if all(type(term) is Selection and term.h == 0.5 for term in forces):
            slope = self._sign * 4 * energy.size(0.0) * float(energy.velocity(np.array(0.5), 0.0))
            self.log_chance, self._pull = _additive(slope, end)
        else:
            self.log_chance, self._pull = _by_quadrature(Landscape(energy), end)

    def velocity(self, x: Array, t: float) -> Array:
        return self._sign * 2 / self.energy.size(t) * self._pull(x)

    def slope(self, x: Array, t: float) -> Array:
        """From u'' = -size b u' / (x(1-x))."""
        x, size = np.clip(x, _MARGIN, 1 - _MARGIN), self.energy.size(t)
        r = self._sign * self._pull(x)
        return 2 * r * (1 - 2 * x - size * self.energy.velocity(x, t) - r) / (size * x * (1 - x))

    def inflow(self, t: float) -> tuple[float, float]:
        rate = 2 / self.energy.size(t)
        return (rate, 0.0) if self.end else (0.0, rate)

    def jumps(self) -> set[float]:
        return self.energy.jumps()

    def is_stepwise(self) -> bool:
        return self.energy.is_stepwise()

    def _is_smooth(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<the velocity added by being {'fixed' if self.end else 'lost'}>"


Function = Callable[[Array], Array]


def _additive(slope: float, end: End) -> tuple[Function, Function]:
    """ln u and x(1-x) |u'| / u, where u = (1 - e^(-slope y)) / (1 - e^-slope).

    y is the distance from the other end.
    """

    def log_chance(x: Array) -> Array:
        y, rate = x if end else 1 - x, abs(slope)
        with np.errstate(divide="ignore"):
            return np.log(y * exprel(-rate * y) / exprel(-rate)) + min(slope, 0) * (1 - y)

    def pull(x: Array) -> Array:
        y, rest = (x, 1 - x) if end else (1 - x, x)
        return rest / exprel(slope * y)

    return log_chance, pull


def _by_quadrature(landscape: Landscape, end: End) -> tuple[Function, Function]:
    """The same from the scale function, which is in proportion to u."""
    scale = landscape.tabulate(landscape.scale(0 if end else 1))
    log_pull = landscape.tabulate(lambda z: landscape.potential(z) + log_jacobian(z) - scale(z))
    whole = scale(landscape.position(np.array([end], dtype=float)))

    def log_chance(x: Array) -> Array:
        return np.where(x == 1 - end, -np.inf, scale(landscape.position(x)) - whole)

    def pull(x: Array) -> Array:
        inside = np.exp(log_pull(landscape.position(x)))
        return np.where(x == end, 0.0, np.where(x == 1 - end, 1.0, inside))

    return log_chance, pull
