"""An independent ln L for large populations and deep samples, where no end is within reach.

ln of the backward function is a spline in logit(x). A step is half of the forces, then the drift as
a Gaussian in theta = 2 arcsin(sqrt(x)) by Gauss and Hermite's rule, and the other half. Its error
is a series in the square of the step.
"""

import math

import numpy as np
from scipy import interpolate, special, stats

NOISE, WEIGHTS = special.roots_hermitenorm(12)


def log_likelihood(series, population, level):
    """From a uniform start. Each `level` has twice the steps of the last, and more nodes."""
    energy, z = population.energy, np.linspace(-12, 12, 240 + 80 * level)
    times = np.append(0, series.generations) / population.time_unit

    def moved(z, t, step):
        """By the forces, and by what drift adds to the mean of theta."""

        def speed(z, t):
            x = special.expit(z := z.clip(-13, 13))
            return (energy.velocity(x, t) + (x - 0.5) / energy.size(t)) / (x * (1 - x))

        a = speed(z, t)
        b = speed(z + step / 2 * a, t + step / 2)
        c = speed(z + step / 2 * b, t + step / 2)
        return z + step / 6 * (a + 2 * b + 2 * c + speed(z + step * c, t + step))

    logs = np.zeros(len(z))
    for i in reversed(range(len(series.counts))):
        logs += stats.binom.logpmf(series.counts[i], series.sizes[i], special.expit(z))
        edges = np.linspace(times[i], times[i + 1], 2**level + 1)
        for t in edges[-2::-1] if edges[-1] > edges[0] else ():
            step = edges[1] - edges[0]
            theta = 2 * np.arctan(np.exp(moved(z, t, step / 2) / 2))
            theta = theta[:, None] + math.sqrt(2 * step / energy.size(t + step / 2)) * NOISE
            later = moved(2 * np.log(np.abs(np.tan(theta / 2))).ravel(), t + step / 2, step / 2)
            inside = later.clip(z[0], z[-1])
            values = interpolate.make_interp_spline(z, logs, k=7)(inside)
            values += (later - inside) * np.gradient(logs, z)[np.where(later < 0, 0, -1)]
            logs = special.logsumexp(values.reshape(theta.shape), axis=1, b=WEIGHTS / WEIGHTS.sum())
    spline = interpolate.make_interp_spline(
        z, logs + special.log_expit(z) + special.log_expit(-z), 7
    )
    fine = np.linspace(z[0], z[-1], 100_001)
    return special.logsumexp(spline(fine)) + math.log(fine[1] - fine[0])


def extrapolated(series, population, level=0):
    """From three levels: the limit, and about its error."""
    a, b, c = (log_likelihood(series, population, level + more) for more in range(3))
    rough, fine = b + (b - a) / 3, c + (c - b) / 3
    return fine + (fine - rough) / 15, abs(fine - rough)
