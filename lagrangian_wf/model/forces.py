"""The built-in forces, each with its closed forms."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import xlog1py, xlogy

from lagrangian_wf._base import Array, frequency, non_negative, number, subclassable
from lagrangian_wf._messages import invalid
from lagrangian_wf.model.energy import Term
from lagrangian_wf.model.schedules import Schedule, is_stepwise, schedule_of, value_at


@subclassable
@attrs.frozen
class Selection(Term):
    """Selection among diploids of fitness 1, 1 + 2hs and 1 + 2s: b = 2 gamma x(1-x)(h + (1-2h)x).

    Parameters
    ----------
    gamma : float, callable or Steps
        4Ns, with N the size at time 0. dadi and moments call half of this gamma.
    h : float, callable or Steps
        The dominance: 0 for a recessive allele, and 1 for a dominant one.

    Examples
    --------
    >>> lwf.Selection(gamma=4).velocity(np.array([0.0, 0.5]), 0.0)
    array([0., 1.])
    """

    gamma: Schedule = attrs.field(validator=schedule_of(number))
    h: Schedule = attrs.field(default=0.5, validator=schedule_of(number))

    def _line(self, t: float) -> tuple[float, float]:
        """The intercept and slope of b / (x(1-x))."""
        gamma, h = value_at(self.gamma, t, "gamma"), value_at(self.h, t, "h")
        return 2.0 * gamma * h, 2.0 * gamma * (1 - 2 * h)

    def velocity(self, x: Array, t: float) -> Array:
        base, tilt = self._line(t)
        return x * (1 - x) * (base + tilt * x if tilt else base)

    def slope(self, x: Array, t: float) -> Array:
        base, tilt = self._line(t)
        return base + x * (2 * (tilt - base) - 3 * tilt * x if tilt else -2 * base)

    def inflow(self, t: float) -> tuple[float, float]:
        return 0.0, 0.0

    def potential(self, x: Array, t: float) -> Array:
        base, tilt = self._line(t)
        return -x * (base + tilt / 2 * x)

    def gradient(self, x: Array, t: float) -> Array:
        base, tilt = self._line(t)
        return -base - tilt * x

    def curvature(self, x: Array, t: float) -> Array:
        return np.full(np.shape(x), -self._line(t)[1])

    def concavity(self, t: float) -> float:
        return max(self._line(t)[1], 0.0)

    def is_stepwise(self) -> bool:
        return is_stepwise(self.gamma) and is_stepwise(self.h)

    def _is_smooth(self) -> bool:
        return True

    def _velocities(self, x: Array, times: list[float]) -> Array:
        lines = map(self._line, times if callable(self.gamma) or callable(self.h) else times[:1])
        a = x * (1 - x)
        return np.array(list(lines)).dot(np.array([a, a * x]))


class _Exchange(Term):
    """b = gain (1-x) - loss x, the form that mutation and migration share."""

    def _rates(self, t: float) -> tuple[float, float]:
        """(gain, loss)."""
        raise NotImplementedError

    def velocity(self, x: Array, t: float) -> Array:
        gain, loss = self._rates(t)
        return gain * (1 - x) - loss * x

    def slope(self, x: Array, t: float) -> Array:
        return np.full(np.shape(x), -float(sum(self._rates(t))))

    def inflow(self, t: float) -> tuple[float, float]:
        return self._rates(t)

    def potential(self, x: Array, t: float) -> Array:
        gain, loss = self._rates(t)
        return -xlogy(gain, x) - xlog1py(loss, -x)

    def curvature(self, x: Array, t: float) -> Array:
        gain, loss = self._rates(t)
        return gain / x**2 + loss / (1 - x) ** 2

    def concavity(self, t: float) -> float:
        return 0.0

    def is_stepwise(self) -> bool:
        return all(map(is_stepwise, self._parameters().values()))

    def _is_smooth(self) -> bool:
        return True


@subclassable
@attrs.frozen
class Mutation(_Exchange):
    """Recurrent mutation: b = gain (1-x) - loss x.

    Parameters
    ----------
    gain, loss : float, callable or Steps
        4N times the rate per generation of mutation to the allele, and from it.

    Examples
    --------
    >>> lwf.Mutation(gain=0.4, loss=0.1).inflow(0.0)
    (0.4, 0.1)
    """

    gain: Schedule = attrs.field(default=0.0, validator=schedule_of(non_negative))
    loss: Schedule = attrs.field(default=0.0, validator=schedule_of(non_negative))

    def _rates(self, t: float) -> tuple[float, float]:
        return (
            value_at(self.gain, t, "gain", non_negative),
            value_at(self.loss, t, "loss", non_negative),
        )


@subclassable
@attrs.frozen
class Migration(_Exchange):
    """Migration from a large source population: b = rate (frequency - x).

    Parameters
    ----------
    rate : float, callable or Steps
        4Nm, where migrants replace the share m of the population in a generation.
    frequency : float, callable or Steps
        The allele's frequency among the migrants.

    Examples
    --------
    >>> lwf.Migration(rate=2, frequency=0.25).inflow(0.0)
    (0.5, 1.5)
    """

    rate: Schedule = attrs.field(validator=schedule_of(non_negative))
    frequency: Schedule = attrs.field(validator=schedule_of(frequency))

    def _rates(self, t: float) -> tuple[float, float]:
        rate = value_at(self.rate, t, "rate", non_negative)
        source = value_at(self.frequency, t, "frequency", frequency)
        return rate * source, rate * (1 - source)


@subclassable
@attrs.frozen(init=False)
class Force(Term):
    """A term from a plain function.

    Parameters
    ----------
    velocity : callable
        `velocity(x, t)` takes an array of frequencies and a time in 4N generations. It returns
        4N times the expected change of each frequency in a generation.

    Examples
    --------
    >>> balancing = lwf.Force(lambda x, t: 30 * x * (1 - x) * (0.3 - x))
    >>> print(f"{lwf.fixation_probability(lwf.Drift() + balancing, 0.1):.4f}")
    0.0033
    """

    function: Callable[[Array, float], Array]

    def __init__(self, velocity: Callable[[Array, float], Array]) -> None:
        if not callable(velocity):
            raise TypeError(invalid("velocity", velocity, "give a function velocity(x, t)"))
        self.__attrs_init__(velocity)

    def velocity(self, x: Array, t: float) -> Array:
        return self.function(x, t)

    def _source(self) -> Callable[..., Array]:
        return self.function
