"""Which end a frequency reaches, and how long it takes, under a model that does not change."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from lagrangian_wf._base import Array, frequencies, one_of
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.theory.landscape import End, Landscape, constant_energy, log_jacobian

_FATES = ("lost", "fixed")  # At the ends 0 and 1.


def fixation_probability(energy: Term, initial: ArrayLike, log: bool = False) -> Any:
    """The probability that the allele is fixed in the end, from each frequency in `initial`.

    P(x) = S(0, x) / S(0, 1), where the scale function S(a, b) is the integral of exp(size V) from
    a to b, and V is the potential. Even a tiny probability has a small relative error.

    Parameters
    ----------
    energy : Term
        A model with constant parameters, and without recurrent mutation or migration.
    initial : float or array_like
        Starting frequencies, from 0 to 1.
    log : bool
        Return ln P, which does not underflow.

    Returns
    -------
    float or ndarray
        Shaped like `initial`.

    Examples
    --------
    >>> lwf.fixation_probability(lwf.Drift() + lwf.Selection(gamma=4), [0.1, 0.5]).round(4)
    array([0.3358, 0.8808])
    """
    energy = constant_energy(energy, "fixation probability")
    x = frequencies("initial", initial)
    if not isinstance(log, bool | np.bool_):
        raise TypeError(invalid("log", log, "give True or False"))
    ends = _absorbing_ends(energy)
    if len(ends) == 1:
        raise ValueError(
            Message(
                "{energy} is {model}, whose recurrent mutation or migration leaves the allele "
                "{fate} in the end from any start; {absorption_time} gives how long that takes, or "
                "leave out the mutation and migration for the fate of the present copies",
                model=energy,
                fate=_FATES[ends[0]],
            )
        )
    landscape = Landscape(energy, x[x > 0].min(initial=0.5))
    z = landscape.position(x.ravel())
    odds = (landscape.scale(0)(z) - landscape.scale(1)(z)).reshape(x.shape)
    logs = np.select([x == 0, x == 1], [-np.inf, 0.0], log_expit(odds))
    return (logs if log else np.exp(logs))[()]


def absorption_time(
    energy: Term, initial: ArrayLike, given: Literal["lost", "fixed"] | None = None
) -> Any:
    """The mean time until the allele is lost or fixed, from each frequency in `initial`.

    Under one-way mutation it is the time to reach the one end that absorbs.

    Parameters
    ----------
    energy : Term
        A model with constant parameters, in which at least one end absorbs.
    initial : float or array_like
        Starting frequencies, from 0 to 1.
    given : {"lost", "fixed", None}
        Count only the paths with this fate. From the opposite end, the result is the limit of a
        start ever nearer to that end.

    Returns
    -------
    float or ndarray
        In units of 4N generations, shaped like `initial`.

    Raises
    ------
    OverflowError
        If the time is too long for a float.

    Examples
    --------
    A new neutral allele that is fixed takes 4N generations on average.

    >>> print(f"{lwf.absorption_time(lwf.Drift(), 0, given='fixed'):.6f}")
    1.000000
    """
    energy = constant_energy(energy, "mean absorption time")
    x = frequencies("initial", initial)
    one_of("given", given, (*_FATES, None))
    ends = _absorbing_ends(energy)
    targets = [end for end in ends if given in (None, _FATES[end])]
    if not targets:
        raise ValueError(
            Message(
                "{given} is {fate!r}, but under {model} the allele is never {fate} for good; "
                "give None, for the time until it is {other}",
                fate=given,
                model=energy,
                other=_FATES[ends[0]],
            )
        )
    landscape = Landscape(energy, x[x > 0].min(initial=0.5))
    z = landscape.position(x.ravel())
    logs = _one_exit(landscape, z, *ends) if len(ends) == 1 else _two_exits(landscape, z, targets)
    logs = np.where(np.isin(x, targets), -np.inf, logs.reshape(x.shape) + np.log(landscape.size))
    if (logs > np.log(np.finfo(float).max)).any():
        raise OverflowError(
            Message(
                "the mean time from {start:g} is about 10^{digits:.0f} times 4N generations, too "
                "long for a float: {model} holds the allele away from absorption; {solve} gives "
                "its distribution at any finite time",
                start=x.flat[logs.argmax()],
                digits=logs.max() / np.log(10),
                model=energy,
            )
        )
    return np.exp(logs)[()]


def _absorbing_ends(energy: EnergyFunctional) -> list[End]:
    both: tuple[End, End] = 0, 1
    ends = [end for end in both if energy.inflow(0.0)[end] == 0]
    if not ends:
        raise ValueError(
            Message(
                "{energy} is {model}, under whose recurrent mutation or migration the allele is "
                "never lost or fixed for good; {stationary} gives its distribution in the long run",
                model=energy,
            )
        )
    return ends


def _one_exit(landscape: Landscape, z: Array, end: End) -> Array:
    """ln(T / size), where only `end` absorbs.

    T(x) = size * integral from x to `end` of exp(size V(y)) M(y) dy, where M(y) is the speed
    measure between the other end and y.
    """
    speed = landscape.tabulate(landscape.speed(0 if end else 1))
    return landscape.integral(lambda y: speed(y) + landscape.potential(y) + log_jacobian(y), end)(z)


def _two_exits(landscape: Landscape, z: Array, targets: list[End]) -> Array:
    """ln(T / size), by Green's function. With w in proportion to the chance of reaching a target,

    T(x) = size / w(x) * integral of S(0, min(x, y)) S(max(x, y), 1) / S(0, 1) * w(y) dm(y),

    where the speed measure is dm = exp(-size V) dy / (y(1-y)).
    """
    scales = below, above = [landscape.tabulate(landscape.scale(end)) for end in (0, 1)]

    def log_chance(y: Array) -> Array:
        return scales[1 - targets[0]](y) if len(targets) == 1 else np.zeros(y.shape)

    left = landscape.integral(lambda y: below(y) + log_chance(y) - landscape.potential(y), 0)
    right = landscape.integral(lambda y: above(y) + log_chance(y) - landscape.potential(y), 1)
    whole = np.logaddexp(below(z), above(z))
    return np.logaddexp(above(z) + left(z), below(z) + right(z)) - whole - log_chance(z)
