"""Wright's density of sites under a steady influx of new mutations."""

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.theory.landscape import Landscape, log_jacobian

_LARGEST_LOG = 650.0  # Leaves room under the largest float for later arithmetic.


def site_density(energy: EnergyFunctional, x: Array) -> Array:
    """size e^(size (V(0) - V(x))) P(loss from x) / (x(1-x)), for theta = 1 and the model at t = 0.

    Under drift alone that is size / x.
    """
    landscape = Landscape(energy, float(x.min()))
    z = np.append(landscape.position(x), landscape.edges[0])
    logs = landscape.scale(1)(z) - landscape.potential(z)
    logs = logs[:-1] - logs[-1] - log_jacobian(z[:-1])
    if logs.max() > _LARGEST_LOG:
        text = (
            "{energy} is {model}, which holds an allele so long between the ends that the spectrum "
            "at equilibrium is about 10^{digits:.0f}; give weaker balancing selection at time 0"
        )
        raise OverflowError(Message(text, model=energy, digits=logs.max() / np.log(10)))
    return landscape.size * np.exp(logs)
