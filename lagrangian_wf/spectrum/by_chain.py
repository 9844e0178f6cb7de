"""The spectrum by a birth-death chain: far slower than collocation, but a kink does not stop it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.birth_death import dual_widths, fitted_chain, spread_nodes
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import Survey
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.sampling import binomial_mixture
from lagrangian_wf.theory.influx import site_density

_NODES, _STEPS = 500, 16  # At first. Each level has twice as many of both.
_RAMP = 24  # A jump in x is spread over this / nodes, which is about ten gaps.


def spectra(survey: Survey, n: int, time: float, tolerance: float) -> Iterator[tuple[Array, float]]:
    """Classes 1 to n - 1, extrapolated from each pair of levels. The scheme is of order 2."""
    budget = Budget(30.0)
    jumping = terms_with_jumps(survey.energy, survey.times[:: 1 + len(survey.times) // 32])
    stops = [0.0, *sorted(survey.events.jumps + survey.events.extrema), time]

    def level(factor: int) -> Array:
        energy = with_ramps(survey.energy, jumping, _RAMP / (_NODES * factor))
        x = spread_nodes(survey.energy, 0.0, _NODES * factor)
        masses: Array = np.pad(site_density(energy, x[1:-1]) * dual_widths(x), 1)
        for start, end in pairwise(stops if time else []):
            steps = factor * max(_STEPS // (len(stops) // 8 + 1), 1)
            budget.spend_seconds(steps * (1e-4 + 3e-7 * len(x)))
            masses = _evolved(energy, x, masses, start, end, steps)
        return binomial_mixture(x[1:-1], masses[1:-1], n)[1:-1]

    for rough, fine in pairwise(level(2**i) for i in range(9)):
        yield fine + (fine - rough) / 3, 0.0


def _evolved(
    energy: EnergyFunctional, x: Array, masses: Array, start: float, end: float, steps: int
) -> Array:
    """Backward Euler, extrapolated from half steps. The steps are shortest at the two ends."""
    chain, is_stepwise = fitted_chain(energy, start, x), energy.is_stepwise()
    influx = np.zeros(len(x))
    influx[1] = 1 / x[1]

    def implicit(masses: Array, step: float, t: float) -> Array:
        now = chain if is_stepwise else fitted_chain(energy, min(t, just_before(end)), x)
        return np.pad(now.resolvent(1 / step)(masses / step + influx)[1:-1], 1)

    times = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, steps + 1)) ** 2
    for before, after in pairwise(times.tolist()):
        half = (after - before) / 2
        halves = implicit(implicit(masses, half, before + half), half, after)
        masses = 2 * halves - implicit(masses, 2 * half, after)
    return masses
