"""Wright's law: where mutation or migration balances the other forces."""

import numpy as np
from scipy.special import expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import Term
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import from_density
from lagrangian_wf.theory.landscape import Landscape, constant_energy, log_spread


def stationary(energy: Term) -> Distribution:
    """The distribution in the long run, with a density in proportion to exp(-size V) / (x(1-x)).

    It needs inflow at both ends. Near an end the density goes as distance^(size * inflow - 1).
    """
    energy = constant_energy(energy, "stationary law")
    if not all(energy.inflow(0.0)):
        ask = "lwf.absorption_time" if any(energy.inflow(0.0)) else "lwf.fixation_probability"
        raise ValueError(
            f"energy is {energy!r}, under which the allele is lost or fixed for good, so it has no "
            f"stationary density; add a Mutation with gain and loss above 0, or call {ask}"
        )
    landscape = Landscape(energy)
    # Fitting the mass below each point draws the panels to every peak, however narrow.
    below, middle = landscape.tabulate(landscape.speed(0)), np.zeros(1)
    total = np.logaddexp(below(middle), landscape.speed(1)(middle))

    def density(x: Array) -> Array:
        z = logit(x)
        return np.exp(-landscape.potential(z) - total - log_spread(z))

    return from_density(density, hints=expit(landscape.edges), powers=energy.powers(0.0))
