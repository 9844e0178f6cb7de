"""Which end a frequency reaches, and how long it takes, under a model that does not change."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from lagrangian_wf._base import Array, frequencies, show
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.theory.landscape import End, Landscape, constant_energy, log_spread

_FATES = ("lost", "fixed")  # At the ends 0 and 1.
_LOG_LARGEST = np.log(np.finfo(float).max)


def fixation_probability(energy: Term, initial: ArrayLike, log: bool = False) -> Any:
    """The probability that the allele is fixed in the end, from each frequency in `initial`.

    P(x) = S(0, x) / S(0, 1), where S(a, b) is the integral of exp(size V) from a to b. It has
    relative accuracy, and `log=True` gives ln P, which does not underflow.
    """
    energy = constant_energy(energy, "fixation probability")
    x = frequencies("initial", initial)
    if not isinstance(log, bool | np.bool_):
        raise TypeError(f"log is {show(log)}; give True or False")
    ends = _absorbing_ends(energy)
    if len(ends) == 1:
        raise ValueError(
            f"energy is {energy!r}, whose recurrent mutation or migration leaves the allele "
            f"{_FATES[ends[0]]} in the end from any start; lwf.absorption_time gives how long that "
            "takes, or leave the term out for the fate of the present copies"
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

    `given` counts only the paths with that fate; from the opposite end, it is the limit of a
    start ever nearer to that end. Under one-way mutation the time is to the end that absorbs.
    A time too long for a float raises `OverflowError`.
    """
    energy = constant_energy(energy, "mean absorption time")
    x = frequencies("initial", initial)
    if not (given is None or (isinstance(given, str) and given in _FATES)):
        raise ValueError(f"given is {show(given)}; give 'lost', 'fixed' or None")
    ends = _absorbing_ends(energy)
    targets = [end for end in ends if given in (None, _FATES[end])]
    if not targets:
        raise ValueError(
            f"given is {given!r}, but under {energy!r} the allele is never {given} for good; "
            f"give None, for the time until it is {_FATES[ends[0]]}"
        )
    landscape = Landscape(energy, x[x > 0].min(initial=0.5))
    z = landscape.position(x.ravel())
    logs = _one_exit(landscape, z, *ends) if len(ends) == 1 else _two_exits(landscape, z, targets)
    logs = np.where(np.isin(x, targets), -np.inf, logs.reshape(x.shape) + np.log(landscape.size))
    if (logs > _LOG_LARGEST).any():
        raise OverflowError(
            f"the mean time from {x.flat[logs.argmax()]:g} is about "
            f"10^{logs.max() / np.log(10):.0f}, too long for a float: {energy!r} holds the allele "
            "away from absorption; lwf.solve gives its distribution at any finite time"
        )
    return np.exp(logs)[()]


def _absorbing_ends(energy: EnergyFunctional) -> list[End]:
    both: tuple[End, End] = 0, 1
    ends = [end for end in both if energy.inflow(0.0)[end] == 0]
    if not ends:
        raise ValueError(
            f"energy is {energy!r}, under whose recurrent mutation or migration the allele is "
            "never lost or fixed for good; lwf.stationary gives its distribution in the long run"
        )
    return ends


def _one_exit(landscape: Landscape, z: Array, end: End) -> Array:
    """ln(T / size), the integral from x to `end` of exp(size V) times the speed from the other."""
    speed = landscape.tabulate(landscape.speed(0 if end else 1))
    return landscape.integral(lambda y: speed(y) + landscape.potential(y) + log_spread(y), end)(z)


def _two_exits(landscape: Landscape, z: Array, targets: list[End]) -> Array:
    """ln(T / size), by Green's function. With w in proportion to the chance of reaching a target,

    T(x) = size / w(x) * integral of S(0, min(x, y)) S(max(x, y), 1) / S(0, 1) * w(y) dm(y),

    where dm = exp(-size V) dy / (y(1-y)).
    """
    scales = below, above = [landscape.tabulate(landscape.scale(end)) for end in (0, 1)]

    def chance(y: Array) -> Array:
        return scales[1 - targets[0]](y) if len(targets) == 1 else np.zeros(y.shape)

    left = landscape.integral(lambda y: below(y) + chance(y) - landscape.potential(y), 0)
    right = landscape.integral(lambda y: above(y) + chance(y) - landscape.potential(y), 1)
    whole = np.logaddexp(below(z), above(z))
    return np.logaddexp(above(z) + left(z), below(z) + right(z)) - whole - chance(z)
