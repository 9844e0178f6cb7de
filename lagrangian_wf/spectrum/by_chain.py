"""The spectrum by a birth-death chain: far slower than collocation, but a kink does not stop it."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.birth_death import (
    dual_widths,
    extrapolated_step,
    fitted_chain,
    spread_nodes,
)
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.results.sampling import binomial_mixture
from lagrangian_wf.theory.influx import site_density

_NODES, _STEPS = 500, 12  # At first. The steps are of order 4, so they grow as the nodes' root.
_RAMP = 24  # A jump in x is spread over this / nodes, which is about ten gaps.


def spectra(
    coefficients: CoefficientSamples, n: int, time: float, tolerance: float
) -> Iterator[Array]:
    """Classes 1 to n - 1, extrapolated from each pair of levels. The scheme is of order 2."""
    budget = Budget(30.0)
    jumping = terms_with_jumps(
        coefficients.energy, coefficients.times[:: 1 + len(coefficients.times) // 32]
    )
    stops = [0.0, *sorted(coefficients.events.jumps + coefficients.events.extrema), time]

    def level(factor: int) -> Array:
        energy = with_ramps(coefficients.energy, jumping, _RAMP / (_NODES * factor))
        x = spread_nodes(coefficients.energy, 0.0, _NODES * factor)
        masses: Array = np.pad(site_density(energy, x[1:-1]) * dual_widths(x), 1)
        for start, end in pairwise(stops if time else []):
            steps = math.ceil(math.sqrt(factor) * _STEPS / (len(stops) // 8 + 1))
            budget.spend_seconds(steps * (3e-4 + 1e-6 * len(x)))
            masses = _evolved(energy, x, masses, start, end, steps)
        return binomial_mixture(x[1:-1], masses[1:-1], n)[1:-1]

    for rough, fine in pairwise(level(2**i) for i in range(9)):
        yield fine + (fine - rough) / 3


def _evolved(
    energy: EnergyFunctional, x: Array, masses: Array, start: float, end: float, steps: int
) -> Array:
    """In so many steps, which are shortest at the two ends of the stretch."""
    is_stepwise, influx = energy.is_stepwise(), np.zeros(len(x))
    influx[1] = 1 / x[1]
    chain_at = lru_cache(maxsize=4)(partial(fitted_chain, energy, x=x))
    times = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, steps + 1)) ** 2
    for before, after in pairwise(times.tolist()):
        moved, _ = extrapolated_step(
            lambda t: chain_at(start if is_stepwise else t), masses, before, after, influx
        )
        masses = np.pad(moved[1:-1], 1)
    return masses
