"""From the moments of a frequency y to its `Distribution`.

The density is the one of greatest entropy that has those moments: y^(a-1) (1-y)^(b-1) times the
exponential of a polynomial. Unlike a series it cannot be negative, and few moments give it well
even if it is very narrow. Wright's stationary densities have this very form.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solve_triangular

from lagrangian_wf._base import Array
from lagrangian_wf.alleles.polynomials import jacobi
from lagrangian_wf.results.cells import Cells, Spike, gauss
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import END

_ORDER = 5  # Gauss nodes in a cell.
_NODES, _WEIGHTS = gauss(_ORDER)
_TO_SHAPES = legendre.legvander(2 * _NODES - 1, _ORDER - 1) * (2 * np.arange(_ORDER) + 1)
_TO_VALUES = legendre.legvander(np.linspace(-1, 1, 33), _ORDER - 1).T
_STEEPEST = 10  # A higher power at an end is left to the polynomial.
_NEWTON_STEPS = 200


def moment_functions(y: Array, degree: int) -> Array:
    """A row for each of 1 - y, y, and polynomials up to `degree` that vanish at both ends."""
    return np.vstack([1 - y, y, jacobi(y, degree - 2, 2, 2, y * (1 - y))])


def from_moments(
    moments: Array, errors: Array, ends: tuple[float, float], powers: tuple[float, float]
) -> Distribution:
    """The distribution with these point masses at its `ends`, and these `moment_functions`.

    A moment counts for less the larger its error. `powers` are the a and b, or 0 with no inflow.
    """
    mass, degree = 1 - sum(ends), len(moments) - 1
    inside = moments - np.append(ends, np.zeros(degree - 1))
    # E[y(1-y)] is at most a quarter of the mass, and is known better where that is tiny.
    spread = inside[2] / jacobi(np.zeros(1), 0, 2, 2).item()
    scale = max(inside[:2].sum(), 4 * spread)
    if not (mass > 0 and scale > 0):
        return Distribution(lost=ends[0] / sum(ends), fixed=ends[1] / sum(ends))
    mean = float(np.clip(inside[1] / scale, END, 1 - END))
    variance = max(mean * (1 - mean) - spread / scale, errors[2] / scale)

    a, b = (min(power, _STEEPEST) or 1.0 for power in powers)
    edges = _edges(degree, mean, math.sqrt(variance))
    widths = np.diff(edges)[:, None]
    y = (edges[:-1, None] + widths * _NODES).ravel()
    logs = np.log(widths * _WEIGHTS).ravel() + (a - 1) * np.log(y) + (b - 1) * np.log1p(-y)
    # The mass beyond the cells has a node at each end.
    y = np.concatenate([[0.0], y, [1.0]])
    logs = np.concatenate(
        [[a * math.log(END) - math.log(a)], logs, [b * math.log(END) - math.log(b)]]
    )
    logs -= (y - mean) ** 2 / (4 * variance)  # A first guess, which the polynomial can undo.
    problem = moment_functions(y, degree), inside / scale, errors / scale
    # From a poor guess the high degrees raise the far tails, so the mean and variance come first.
    guess = _greatest_entropy(logs, *(part[:3] for part in problem))
    masses = np.exp(_greatest_entropy(guess, *problem))
    masses *= mass / masses.sum()

    shapes = masses[1:-1].reshape(-1, _ORDER) @ _TO_SHAPES
    shapes[(shapes @ _TO_VALUES).min(axis=1) < 0, 1:] = 0  # Only a far tail is that steep.
    spikes = Spike(masses[0], END, a), Spike(masses[-1], END, b)
    return Distribution(lost=ends[0], fixed=ends[1], cells=Cells(edges, shapes), spikes=spikes)


def _edges(degree: int, mean: float, deviation: float) -> Array:
    """Even in arcsin(sqrt(y)), and closer towards the ends and around the mean."""
    halving = 2.0 ** np.arange(math.log2(END), -4)
    even = np.sin(np.linspace(0, np.pi / 2, 2 * degree + 65)) ** 2
    around = mean + deviation * np.linspace(-8, 8, 49)
    edges = np.unique(np.concatenate([halving, 1 - halving, even, around]).clip(END, 1 - END))
    return edges[np.append(True, np.diff(edges) > END / 2)]


def _greatest_entropy(logs: Array, functions: Array, moments: Array, errors: Array) -> Array:
    """The logarithms, logs + c @ functions, of masses with these moments, by Newton's method.

    c minimises the convex sum(masses) - c @ moments + |errors * c|^2 / 2.
    """
    logs = logs - np.logaddexp.reduce(logs)
    c, masses = np.zeros(len(moments)), np.exp(logs)
    for _ in range(_NEWTON_STEPS):
        gradient = functions @ masses - moments + errors**2 * c
        root = np.linalg.qr(np.vstack([(functions * np.sqrt(masses)).T, np.diag(errors)]), "r")
        scaled = solve_triangular(root, gradient, trans="T")
        if (np.abs(gradient) < errors / 10).all():
            break
        step = -solve_triangular(root, scaled)
        change = step @ functions
        for length in 0.5 ** np.arange(60):
            trial = np.exp(np.minimum(logs + length * change, 100))
            gain = (trial - masses).sum() - length * (step @ moments)
            gain += length * (errors**2 * step) @ (c + length * step / 2)
            if gain <= 1e-15 - 1e-4 * length * (scaled @ scaled):
                break
        c, logs, masses = c + length * step, logs + length * change, trial
    return logs
