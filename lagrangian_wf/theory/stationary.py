"""Wright's stationary distribution, in which mutation or migration balances the other forces."""

import numpy as np
from scipy.special import expit, logit

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.model.energy import Term
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import from_density
from lagrangian_wf.theory.landscape import Landscape, constant_energy, log_jacobian


def stationary(energy: Term) -> Distribution:
    """The distribution in the long run, with a density in proportion to exp(-size V) / (x(1-x)).

    Near an end the density goes as distance^(size * inflow - 1), which may be infinite there.

    Parameters
    ----------
    energy : Term
        A model with constant parameters, and with mutation or migration away from both ends.

    Returns
    -------
    Distribution
        Wright's distribution. Its `lost` and `fixed` are 0.

    Examples
    --------
    >>> lwf.stationary(lwf.Drift() + lwf.Mutation(gain=0.1, loss=0.3))
    <Distribution: lost 0, fixed 0, mean 0.25>
    """
    energy = constant_energy(energy, "stationary distribution")
    if not all(energy.inflow(0.0)):
        raise ValueError(
            Message(
                "{energy} is {model}, under which the allele is lost or fixed for good, so it has "
                "no stationary density; add mutation with gain and loss above 0, or call {instead}",
                model=energy,
                instead=Name(
                    "absorption_time" if any(energy.inflow(0.0)) else "fixation_probability"
                ),
            )
        )
    landscape = Landscape(energy)
    # Fitting the mass below each point refines the panels at every peak, however narrow.
    below, middle = landscape.tabulate(landscape.speed(0)), np.zeros(1)
    total = np.logaddexp(below(middle), landscape.speed(1)(middle))

    def density(x: Array) -> Array:
        z = logit(x)
        return np.exp(-landscape.potential(z) - total - log_jacobian(z))

    return from_density(density, hints=expit(landscape.edges), powers=energy.powers(0.0))
