"""An independent ln L for large populations and deep samples, where no end is within reach.

ln of the backward function is a spline in logit(x), around the frequencies that the samples show. A
step is half of the forces, then the drift as a Gaussian in theta = 2 arcsin(sqrt(x)), and the other
half. The Gaussian is integrated by Gauss and Hermite's rule, centred on the peak of the integrand.
The error is a series in the square of the step.
"""

import math

import numpy as np
from scipy import interpolate, special, stats

NOISE, WEIGHTS = special.roots_hermitenorm(6)


def through(z, values):
    """A spline, which goes on beyond its ends as a parabola that does not bend upward."""
    spline = interpolate.make_interp_spline(z, values, k=7)
    wide = len(z) // 8  # Wide differences, so that no ripple at an end can grow.
    ends = [np.polyfit(z[part] - z[end], values[part], 2) for part, end in
            ((slice(wide), 0), (slice(-wide, None), -1))]  # fmt: skip
    bends, slopes, _ = np.transpose(ends)

    def at(y):
        beyond = y - y.clip(z[0], z[-1])
        side = 1 * (beyond > 0)
        return spline(y - beyond) + beyond * (slopes[side] + beyond * bends[side].clip(max=0))

    return at


def moved(energy, z, t, step):
    """By the forces, and by what drift adds to the mean of theta."""

    def speed(z, t):
        x = special.expit(z.clip(-16, 16))
        return (energy.velocity(x, t) + (x - 0.5) / energy.size(t)) / (x * (1 - x))

    a = speed(z, t)
    b = speed(z + step / 2 * a, t + step / 2)
    c = speed(z + step / 2 * b, t + step / 2)
    return z + step / 6 * (a + 2 * b + 2 * c + speed(z + step * c, t + step))


def step_back(energy, later, z, t, step):
    """ln of the function at z and time t, from that a step `later`."""
    theta = 2 * np.arctan(np.exp(moved(energy, z, t, step / 2) / 2))[:, None]
    spread = math.sqrt(2 * step / energy.size(t + step / 2))

    def integrand(noise):
        drifted = 2 * np.log(np.abs(np.tan((theta + spread * noise) / 2))).ravel()
        ends = moved(energy, drifted, t + step / 2, step / 2)
        return later(ends).reshape(noise.shape) - noise**2 / 2

    peak, scale = np.zeros(theta.shape), np.ones(theta.shape)
    for _ in range(2):  # Newton's steps.
        below, at, above = np.hsplit(integrand(peak + scale * [-1, 0, 1]), 3)
        bend = np.maximum(2 * at - below - above, scale**2)
        peak, scale = peak + scale * (above - below) / (2 * bend), scale / np.sqrt(bend)
    values = integrand(peak + scale * NOISE) + NOISE**2 / 2 + np.log(scale)
    return special.logsumexp(values, axis=1, b=WEIGHTS / WEIGHTS.sum())


def log_likelihood(series, population, level, margin):
    """From a uniform start and a sample in generation 0. Each `level` has twice the steps."""
    times, counts, sizes = series.generations / population.time_unit, series.counts, series.sizes
    seen = special.logit((counts + 0.5) / (sizes + 1))
    errors = np.sqrt(1 / (counts + 0.5) + 1 / (sizes - counts + 0.5))

    def nodes(t):
        half = margin + min(10 * np.interp(t, times, errors), 4)
        return np.interp(t, times, seen) + half * np.linspace(-1, 1, 64 + 16 * level)

    z, logs = nodes(times[-1]), 0.0
    for i in reversed(range(len(times))):
        logs = logs + stats.binom.logpmf(counts[i], sizes[i], special.expit(z))
        if i and times[i] > times[i - 1]:
            starts, step = np.linspace(times[i - 1], times[i], 2**level, False, retstep=True)
            for t in starts[::-1]:
                later, z = through(z, logs), nodes(t)
                logs = step_back(population.energy, later, z, t, step)
    fine = np.linspace(z[0], z[-1], 20_001)
    logs = through(z, logs)(fine) + special.log_expit(fine) + special.log_expit(-fine)
    return special.logsumexp(logs) + math.log(fine[1] - fine[0])


def extrapolated(series, population, level=0, margin=0.2):
    """From three levels: the limit, and about its error.

    A model that is far from the data needs a wider `margin` around them, in logit(x).
    """
    a, b, c = (log_likelihood(series, population, level + more, margin) for more in range(3))
    rough, fine = b + (b - a) / 3, c + (c - b) / 3
    return fine + (fine - rough) / 15, abs(fine - rough)
