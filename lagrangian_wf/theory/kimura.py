"""Kimura's solution for drift alone, with its point masses."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, output_times
from lagrangian_wf._messages import Message
from lagrangian_wf.model.energy import Drift, as_energy
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution, from_density
from lagrangian_wf.results.solution import Solution

MIN_TIME = 1e-5  # Takes 2,000 terms, and the count grows as 1 / sqrt(t).


def neutral_series(initial: Initial, times: ArrayLike) -> Solution:
    """The exact solution under `Drift()`, from any `initial` that `solve` takes.

    With P_i the Legendre polynomials, from a start p the density is the sum over i >= 1 of
    c_i P_i'(2x - 1), where c_i = 4p(1-p) (2i+1) / (i(i+1)) P_i'(2p - 1) exp(-i(i+1) t). Then
    fixed = p - sum c_i / 2 and lost = 1 - p + sum (-1)^i c_i / 2.

    Parameters
    ----------
    initial : float, callable, scipy.stats distribution or Distribution
        The frequency at time 0, or its distribution.
    times : array_like
        In units of 4N generations, in increasing order. Each is 0 or at least 1e-5.

    Returns
    -------
    Solution

    Examples
    --------
    >>> lwf.neutral_series(0.1, [0.1]).lost.round(3)
    array([0.343])
    """
    start, times = as_distribution(initial), output_times("times", times)
    earliest = times[times > 0].min(initial=np.inf)
    if earliest < MIN_TIME:
        raise ValueError(
            Message(
                "{times} holds {earliest:g}, where the series needs too many terms; give 0 or at "
                "least {limit:g}, or use {solve}",
                earliest=earliest,
                limit=MIN_TIME,
            )
        )
    amplitudes = _amplitudes(start, _modes(earliest))
    entries = [_at(t, amplitudes, start.mean) if t else start for t in times]
    model = as_energy(Drift()).describe()
    return Solution(times, entries, stats={"terms": len(amplitudes) - 1}, model=model)


def _modes(t: float) -> int:
    """How many terms matter at time t: the rest have decayed by exp(-42), to round-off."""
    return int(np.sqrt(42 / t)) + 2


def _amplitudes(start: Distribution, modes: int) -> Array:
    """c_0 = 0, c_1, ... at time 0, averaged over the start by the recurrence for P_i'."""
    p, weights = start.quadrature(0.05 / modes)  # Two Gauss nodes a piece are then enough.
    u, amplitudes = 2 * p - 1, np.zeros(modes + 1)
    previous, current = np.zeros(len(p)), 4 * p * (1 - p) * weights
    for i in range(1, modes + 1):
        amplitudes[i] = (2 * i + 1) / (i * (i + 1)) * current.sum()
        previous, current = current, ((2 * i + 1) * u * current - (i + 1) * previous) / i
    return amplitudes


def _at(t: float, amplitudes: Array, mean: float) -> Distribution:
    i = np.arange(_modes(t) + 1)
    series = amplitudes[i] * np.exp(-i * (i + 1) * t)
    fixed = max(mean - float(series.sum()) / 2, 0.0)
    lost = max(1 - mean + float((-1) ** i @ series) / 2, 0.0)
    if series[1] < np.finfo(float).eps ** 2:
        return Distribution(lost=lost, fixed=fixed)
    slopes = legendre.legder(series / series[1])

    def density(x: Array) -> Array:
        return legendre.legval(2 * x - 1, slopes).clip(0)

    return from_density(density, lost=lost, fixed=fixed, powers=(1, 1))
