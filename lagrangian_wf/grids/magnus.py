"""Whole transition matrices under parameters that change smoothly, by adaptive Magnus steps.

A commutator-free Magnus step of order 4 (Blanes and Moan, 2006) is two exponentials, of the
averages of L under the weights 3/2 - 2s and 2s - 1/2, for s from 0 to 1. Boole's rule gives those
from five even readings, which include both ends of the step, so that no kink or peak can hide.
"""

import math
from collections.abc import Callable

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.exponential import Exponential
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.sampling import binomial_table

MAGNUS_SHARES = np.linspace(0, 1, 5)
MAGNUS = np.array([1.5 - 2 * MAGNUS_SHARES, 2 * MAGNUS_SHARES - 0.5]) * [7, 32, 12, 32, 7] / 90
_DOUBLE_STEP = np.zeros((6, 9))  # One step and two of half its length, from nine readings.
_DOUBLE_STEP[:2, ::2] = MAGNUS
_DOUBLE_STEP[2:4, :5] = _DOUBLE_STEP[4:, 4:] = MAGNUS / 2
_EIGHTHS = np.linspace(0, 1, 9)
_SHRINK, _GROW, _SAFETY = 0.1, 5.0, 0.8  # The usual bounds and margin on a change of step.


def magnus_transition(
    model: Propagator,
    exponentials: Callable[[Array], list[Exponential]],
    intervals: list[tuple[float, float]],
) -> tuple[Array, Array]:
    """The matrix over consecutive `intervals`, in which the model is monotone, and its error.

    `exponentials` gives one for each row of integrals of the model's coefficients.
    """
    x = model.grid.nodes
    # The error is measured on a sample of 10, and on layers as thin as the grid can hold.
    layers = np.exp(-x[:, None] * np.geomspace(10, max(0.5 / x[1], 10), 8))
    test_functions = np.hstack([binomial_table(x, 10), layers, layers[::-1]])

    def double_step(both: Array, start: float, end: float) -> tuple[Array, float]:
        """The matrix and its error after two half steps, and how far one whole step differs."""
        times = np.minimum(start + (end - start) * _EIGHTHS, just_before(end))
        integrals = (end - start) * _DOUBLE_STEP @ model.coefficients(times.tolist())
        if integrals[:, -1].min() <= 0:  # The size changes so fast that drift would run backward.
            return both, math.inf
        a, b, c, d, e, f = exponentials(integrals)
        result = f(e(d(c(both))))
        difference = result[0] - b(a(both[0]))
        # The part of the error that the next step damps out does no harm. Leaving it out allows
        # steps far longer than the time in which the distribution relaxes to its equilibrium.
        has_next = intervals[-1][1] - end >= end - start
        lasting = b(a(difference)) / 4 if has_next else difference
        result += [difference / 15, difference / 4 if has_next else difference]
        error = float(np.abs(lasting @ test_functions).max())
        return result, error if math.isfinite(error) else math.inf

    both = np.array([np.eye(len(x)), np.zeros((len(x), len(x)))])
    step = intervals[-1][1] - intervals[0][0]
    for t, stop in intervals:
        while t < stop:
            length = (stop - t) / math.ceil((stop - t) / step - 0.1 * (stop - t > step))
            later = t + length if length < stop - t else stop
            result, error = double_step(both, t, later)
            factor = _SAFETY * (model.tolerance / error) ** 0.2 if error else math.inf
            if error <= model.tolerance or length <= 64 * math.ulp(t):
                if error == math.inf:
                    raise ConvergenceError("the grid is unstable")
                t, both = later, result
                step = max(min(factor * length, _GROW * max(step, length)), 64 * math.ulp(t))
            else:
                step = length * max(_SHRINK, factor)
    return both[0], both[1]
