"""`Landscape`: the potential of a constant model, and integrals of exponentials over it.

Everything is a function of z = logit(x), in which dV/dz = -b has no singularity and both ends
keep their digits, and everything is a logarithm, since exp(V) overflows under strong selection.
"""

from typing import Literal, TypeAlias

import numpy as np
from scipy.special import expit, log_expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf._panels import Function, fit, locate, log_integrals
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.velocity import PROBES

End: TypeAlias = Literal[0, 1]

MAX_STRENGTH = 1e8  # Of size * |b|. Round-off in a steeper potential costs the sixth digit.
_BEYOND = 40.0  # A tail that begins this far in z past every start is under their round-off.
_FLANK = np.geomspace(5, 2 * _BEYOND, 11)
_FIRST_EDGES = np.concatenate([-_FLANK[::-1], logit(np.linspace(0, 1, 65)[1:-1]), _FLANK])
_ACCURACY = 1e-12  # Of each logarithm, where round-off allows.
_NOISE = 32 * np.finfo(float).eps  # What round-off leaves in a series, against its largest value.


def constant_energy(energy: Term, question: str) -> EnergyFunctional:
    """The `energy` argument of a question that has an answer only if nothing changes."""
    energy = as_energy(energy)
    if not energy.is_constant():
        raise ValueError(
            f"energy is {energy!r}, which changes with time, so it has no {question} of its own; "
            "give constant parameters, or follow it with lwf.solve(energy, initial, times)"
        )
    return energy


def log_spread(z: Array) -> Array:
    """ln x(1-x), which is also ln dx/dz."""
    return log_expit(z) + log_expit(-z)


class Landscape:
    """`potential` is size * V(z), on panels that reach well past the frequency `lowest`."""

    def __init__(self, energy: EnergyFunctional, lowest: float = 0.5) -> None:
        self._energy, self.size = energy, energy.size(0.0)
        strength = np.abs(self._slope(logit(PROBES))).max()
        if strength > MAX_STRENGTH:
            raise ValueError(
                f"energy is {energy!r}, whose velocity times its size reaches {strength:.3g}; "
                f"give one within {MAX_STRENGTH:g}"
            )
        edges = np.union1d(_FIRST_EDGES, min(logit(lowest) - _BEYOND, _FIRST_EDGES[0]))
        slope = fit(self._slope, edges, lambda width: (_ACCURACY + _NOISE * strength) / width)
        self.potential = slope.antiderivative()
        self.edges = self.potential.edges
        self._tolerance = _ACCURACY + _NOISE * np.abs(self.potential(self.edges)).max()

    def position(self, x: Array) -> Array:
        """z for each frequency, with the outermost edges standing for 0 and 1."""
        return logit(x).clip(self.edges[0], self.edges[-1])

    def scale(self, end: End) -> Function:
        """ln of the integral of exp(size V) dx, between an end without inflow and z."""
        return self.integral(lambda z: self.potential(z) + log_spread(z), end)

    def speed(self, end: End) -> Function:
        """ln of the integral of exp(-size V) / (x(1-x)) dx, between an end with inflow and z."""
        return self.integral(lambda z: -self.potential(z), end, self._energy.powers(0.0)[end])

    def integral(self, exponent: Function, end: End, power: float = 1.0) -> Function:
        """ln of the integral of exp(exponent) dz between an end and z.

        Past the panels the integrand is taken to go as the distance from the end to this `power`.
        """
        sign = 1 - 2 * end  # From 1, it is the mirror image's integral from 0.
        edges = sign * self.edges[::sign]

        def between(low: Array, high: Array) -> Array:
            return log_integrals(lambda z: exponent(sign * z), low, high, self._tolerance)

        tail = exponent(sign * edges[:1]) - np.log(power)
        before = np.logaddexp.accumulate(np.append(tail, between(edges[:-1], edges[1:])))

        def up_to(z: Array) -> Array:
            panel = locate(edges, sign * z)
            return np.logaddexp(before[panel], between(edges[panel], sign * z))

        return up_to

    def tabulate(self, function: Function) -> Function:
        """A cheap copy of an integral, to integrate in its turn. The panels refine to fit it."""
        table = fit(function, self.edges, lambda _: self._tolerance)
        self.edges = table.edges
        return table

    def _slope(self, z: Array) -> Array:
        velocity = self._energy.velocity(expit(z), 0.0)
        if not np.isfinite(velocity).all():
            raise ValueError(
                f"the velocity of {self._energy!r} is not finite at "
                f"x = {expit(z)[~np.isfinite(velocity)][0]:g}; return a finite number"
            )
        return -self.size * velocity
