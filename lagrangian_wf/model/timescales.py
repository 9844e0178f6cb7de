"""How fast a model moves."""

import numpy as np
from scipy.special import expit

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.velocity import PROBES

_SAMPLE_RATE = 20.0  # Over size: about how fast drift changes a sample of 30.
_ACROSS = np.union1d(np.linspace(0, 1, 513), expit(np.linspace(-24, 24, 256)))


def fastest_rate(energy: EnergyFunctional, t: float, until: float) -> float:
    """The rate of the quickest change from time t on that a result at `until` can show."""
    steepest = float(np.abs(energy.slope(PROBES, t)).max())
    return steepest + _SAMPLE_RATE / energy.size(t) + 1 / (until - t)


def pace(energy: EnergyFunctional, x: Array, t: float) -> Array:
    """How fast mass gets past x: by the velocity, or by drift where the velocity vanishes."""
    size = energy.size(t)
    by_drift = x * (1 - x) * np.abs(energy.slope(x, t)) / size + (0.5 / size) ** 2
    return np.sqrt(energy.velocity(x, t) ** 2 + by_drift)


def crossing_time(energy: EnergyFunctional, t: float) -> float:
    """The time to cross [0, 1] at that pace. After a few of these, only slow escapes are left."""
    return float(np.trapezoid(1 / pace(energy, _ACROSS, t), _ACROSS))
