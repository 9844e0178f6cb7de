"""The free energy of a state, which each layout discretises in its own way."""

import numpy as np
from scipy.special import logit

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.particles.state import State


def energy_of_nodes(state: State, energy: EnergyFunctional, t: float) -> float:
    """The paper's convex part plus its concave part, between the two pins."""
    positions, masses = state.between_pins()
    return energy.convex(masses, t).value(positions) + energy.concave(masses, t).value(positions)


def energy_of_slices(state: State, energy: EnergyFunctional, t: float) -> float:
    """sum w ln(w / (2 sinh(dz / 2))) / size + sum m V(x), over the free slices.

    Here z = logit(x), and w is the mean mass of two neighbours. The slices at an end add the work
    of their pressure, which is their mass times the inflow.
    """
    x, m = strictly_inside(state), state.masses[state.free]
    if not len(x):
        return 0.0
    links, spread = (m[:-1] + m[1:]) / 2, np.sqrt(x * (1 - x))
    entropy = links @ np.log(links * spread[:-1] * spread[1:] / np.diff(x)) / energy.size(t)
    at_0, at_1 = energy.inflow(t)
    work = at_1 * state.masses[state.free.stop :].sum() * logit(x[-1])
    work -= at_0 * state.masses[: state.free.start].sum() * logit(x[0])
    return float(entropy + m @ energy.potential(x, t) + work)


def strictly_inside(state: State) -> Array:
    """The free positions, kept off 0 and 1, onto which selection can round the outermost."""
    return state.positions[state.free].clip(np.finfo(float).tiny, np.nextafter(1, 0))
