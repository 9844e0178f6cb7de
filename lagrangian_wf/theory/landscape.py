"""`Landscape`: the potential of a constant model, and integrals of exponentials over it.

Everything is a function of z = logit(x), in which dV/dz = -b has no singularity and both ends
keep their precision, and everything is a logarithm, since exp(V) overflows under strong selection.
"""

from typing import Literal, TypeAlias

import numpy as np
from scipy.special import expit, log_expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf._panels import Function, fit, locate, log_integrals
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.velocity import PROBES

End: TypeAlias = Literal[0, 1]

MAX_STRENGTH = 1e8  # Of size * |b|. Round-off in a steeper potential costs the sixth digit.
_ACCURACY = 1e-12  # The absolute error of each logarithm, where round-off allows.
_NOISE = 32 * np.finfo(float).eps  # The round-off in a series, relative to its largest value.


def constant_energy(energy: Term, question: str) -> EnergyFunctional:
    """The `energy` argument of a question that has an answer only if nothing changes."""
    energy = as_energy(energy)
    if not energy.is_constant():
        raise ValueError(
            Message(
                "{energy} is {model}, which changes with time, so it has no closed-form "
                "{question}; give constant parameters, or follow it over time with {solve}",
                model=energy,
                question=question,
            )
        )
    return energy


def log_jacobian(z: Array) -> Array:
    """ln dx/dz, which is ln x(1-x)."""
    return log_expit(z) + log_expit(-z)


class Landscape:
    """`potential` is size * V(z), on panels that reach well past the frequency `lowest`."""

    def __init__(self, energy: EnergyFunctional, lowest: float = 0.5) -> None:
        self._energy, self.size = energy, energy.size(0.0)
        strength = np.abs(self._slope(logit(PROBES))).max()
        if strength > MAX_STRENGTH:
            raise ValueError(
                Message(
                    "{energy} is {model}, whose scaled velocity times its size reaches "
                    "{strength:.3g}; give one within {limit:g}",
                    model=energy,
                    strength=strength,
                    limit=MAX_STRENGTH,
                )
            )
        # The panels reach 40 past every start in z, so that the tails, exp(-40), are round-off.
        outer = np.geomspace(5, 80, 11)
        inner = logit(np.linspace(0, 1, 65)[1:-1])
        edges = np.unique(np.r_[min(logit(lowest) - 40, -outer[-1]), -outer, inner, outer])
        slope = fit(self._slope, edges, lambda width: (_ACCURACY + _NOISE * strength) / width)
        self.potential = slope.antiderivative()
        self.edges = self.potential.edges
        self._tolerance = _ACCURACY + _NOISE * np.abs(self.potential(self.edges)).max()

    def position(self, x: Array) -> Array:
        """z for each frequency, with the outermost edges standing for 0 and 1."""
        return logit(x).clip(self.edges[0], self.edges[-1])

    def scale(self, end: End) -> Function:
        """ln of the scale function: the integral of exp(size V) dx from an absorbing end to z."""
        return self.integral(lambda z: self.potential(z) + log_jacobian(z), end)

    def speed(self, end: End) -> Function:
        """ln of the speed measure, exp(-size V) dx / (x(1-x)), from an end with inflow to z."""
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
        """An interpolant of an integral, cheap enough to integrate again. Refines `edges`."""
        table = fit(function, self.edges, lambda _: self._tolerance)
        self.edges = table.edges
        return table

    def _slope(self, z: Array) -> Array:
        velocity = self._energy.velocity(expit(z), 0.0)
        if not np.isfinite(velocity).all():
            raise ValueError(
                Message(
                    "the velocity of {model} is not finite at x = {x:g}; return a finite number",
                    model=self._energy,
                    x=expit(z)[~np.isfinite(velocity)][0],
                )
            )
        return -self.size * velocity
