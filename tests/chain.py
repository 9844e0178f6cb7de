"""An independent method that keeps its relative accuracy: a birth-death chain, extrapolated.

Its nodes are even in arcsin(sqrt(x)) and its rates are central differences. Every number in it is
positive, so no tail is lost to round-off. The error is a series in 1 / cells^2.
"""

import math

import numpy as np
from scipy import stats


def nodes(cells):
    return np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def transition(energy, t, duration, cells):
    """exp(duration L), with the parameters of time t."""
    x = nodes(cells)
    below, above = np.diff(x)[:-1], np.diff(x)[1:]
    drift, b = 2 * (x * (1 - x))[1:-1] / energy.size(t), energy.velocity(x, t)
    up = np.append(b[0] / x[1], (drift + b[1:-1] * below) / (above * (below + above)))
    down = np.append((drift - b[1:-1] * above) / (below * (below + above)), -b[-1] / x[1])
    assert min(up.min(), down.min()) >= 0, "too few cells for these forces"
    leaving = np.append(up, 0) + np.append(0, down)
    # Uniformisation gives a positive series for a short time, which is then squared.
    squarings = max(math.ceil(math.log2(leaving.max() * duration)) - 2, 0)
    step = duration / 2**squarings
    term = total = np.eye(cells + 1)
    for order in range(1, 32):
        moved = term * (leaving.max() - leaving)
        moved[:, 1:] += term[:, :-1] * up
        moved[:, :-1] += term[:, 1:] * down
        total = total + (term := moved * (step / order))
    for _ in range(squarings):
        total /= total.sum(axis=1, keepdims=True)
        total[total < 1e-150] = 0  # Subnormal products are slow.
        total = total @ total
    return total / total.sum(axis=1, keepdims=True)


def extrapolated(value_on, cells):
    """From `cells`, twice and four times as many: the limit, and about its error."""
    a, b, c = (np.asarray(value_on(factor * cells)) for factor in (1, 2, 4))
    rough, fine = b + (b - a) / 3, c + (c - b) / 3
    return fine + (fine - rough) / 15, np.abs(fine - rough).max() / 15


def log_likelihood(series, population, cells):
    """From a uniform start, under constant parameters, on the chain of so many cells."""
    x, matrices = nodes(cells), {}
    function, total = np.ones(cells + 1), 0.0
    gaps = np.diff(series.generations, prepend=0) / population.time_unit
    for gap, count, size in zip(gaps[::-1], series.counts[::-1], series.sizes[::-1], strict=True):
        function = function * stats.binom.pmf(count, size, x)
        if gap:
            if gap not in matrices:
                matrices[gap] = transition(population.energy, 0.0, gap, cells)
            function = matrices[gap] @ function
        total, function = total + np.log(function.max()), function / function.max()
    return total + np.log(np.trapezoid(function, x))
