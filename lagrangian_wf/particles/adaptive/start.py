"""The first mesh of the default scheme, from any distribution."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timescales import fastest_rate
from lagrangian_wf.particles.adaptive.constants import (
    ATOM_BLUR,
    MAX_START_RATE,
    MAX_START_TIME,
    NARROWEST,
    START_ROOM,
    START_TAIL,
)
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.state import State
from lagrangian_wf.results.distribution import Distribution

_WEIGHTLESS = 1e-22  # All slices lighter than this together are less than round-off.


class LastingSlices(Remesher):
    """Cuts the first slices of a run that has no remesher, so that they must serve to its end.

    Half of them are shared out by mass alone. An atom would otherwise get a few heavy slices,
    which become too coarse as it spreads.
    """

    def fineness(self, x: Array, links: Array, sweep: float) -> Array:
        fineness = super().fineness(x, links, sweep)
        return fineness + links @ fineness / links.sum()


def first_mesh(
    initial: Distribution, energy: EnergyFunctional, remesher: Remesher, soonest: float
) -> Mesh:
    """Slices of `initial` at time 0, accurate from the time `soonest` on.

    What the start gets wrong falls as 1 / particles^2, like every other error of the scheme.
    """
    count, size = int(remesher.particles), energy.size(0)
    rate = fastest_rate(energy, 0, soonest)
    x, weights = initial.quadrature()
    distance = np.minimum(x, 1 - x)
    error_near_ends = (
        (weights * distance)[distance < START_ROOM].sum() * START_ROOM * (size * rate) ** 2
    )
    if size * rate > MAX_START_RATE or error_near_ends > 1 / count**2:
        raise ConvergenceError(
            Message(
                "{initial} changes too fast, or too near an end, to be resolved by {time}; ask "
                "for a later first time, or start at least {room:g} from the ends",
                time=Time(soonest),
                room=START_ROOM,
            )
        )
    if x[0] == x[-1] and distance[0] >= START_ROOM:
        return _spread_point(float(x[0]), energy, count, rate)
    return sliced(initial, energy, remesher, 0.0, blur=ATOM_BLUR / (count**2 * rate * size))


def sliced(
    d: Distribution, energy: EnergyFunctional, remesher: Remesher, time: float, blur: float = 0.0
) -> Mesh:
    """Slices with the mass and mean of `d`. An atom is spread as by drift for the time `blur`."""
    state = State.at(time, *_fine_slices(d, int(remesher.particles), blur))
    for _ in range(3):  # Each pass refines a tail or a sharp edge by some factor.
        state = remesher.remesh(state, energy)
    return Mesh(state.positions, state.masses, time)


def pinned(mesh: Mesh, inflow: tuple[float, float]) -> Mesh:
    """Slices as the paper's nodes, which need a light particle pinned at each end.

    That scheme refuses fixed particles at an end with inflow. Slicing a density leaves a trace of
    mass there, which is dropped if it is less than an average particle's.
    """
    x, m = mesh.positions, mesh.masses
    for end, rate in enumerate(inflow):
        if rate and m[x == end].sum() < m.mean():
            x, m = x[x != end], m[x != end]
    inside = (x > 0) & (x < 1)
    first = int(x.searchsorted(0, side="right"))
    pins = m[inside][[0, -1]] / 2 if inside.any() else np.full(2, _WEIGHTLESS)
    places = [first, first + int(inside.sum())]
    m = np.insert(m, places, pins)
    return Mesh(np.insert(x, places, [0, 1]), m * (mesh.masses.sum() / m.sum()), mesh.time)


def _spread_point(x0: float, energy: EnergyFunctional, count: int, rate: float) -> Mesh:
    """A point, a moment t later: x0 + b t + sqrt(2 a s) z + (1 - 2 x0)(z^2 - 1) s / 2.

    Here s = t / size, and z is a normal variate, sliced so that the masses grade into the tails.
    """
    a, size, b = x0 * (1 - x0), energy.size(0), float(energy.velocity(np.array([x0]), 0)[0])
    t = min(0.5 / (count * (rate + (1 / size + abs(b)) / a)), MAX_START_TIME * a * size)
    spread = math.sqrt(2 * a * t / size)
    count = min(count, int(spread / (NARROWEST * x0)) + 8)  # Remeshing adds the rest in time.
    edges = 2 * ndtri(np.linspace(ndtr(-START_TAIL / 2), 0.5, count // 2 + 1))
    edges[0] = -np.inf
    m = np.diff(ndtr(edges))
    z = -np.diff(np.exp(-(edges**2) / 2)) / (math.sqrt(2 * math.pi) * m)
    m, z = np.concatenate([m, m[::-1]]), np.concatenate([z, -z[::-1]])
    skew = (1 - 2 * x0) * t / (2 * size) * (z**2 - m @ z**2)
    return Mesh(x0 + b * t + spread * z + skew, m, t, source=x0)


def _fine_slices(initial: Distribution, count: int, blur: float) -> tuple[Array, Array]:
    """Four times the slices that are needed, placed by the distribution alone."""
    cells = initial.cells
    below = np.concatenate([[0.0], cells.masses.cumsum()])
    shares = (1 - np.cos(np.linspace(0, np.pi, 4 * count))) / 2
    nodes, weights = cells.split(np.interp(shares * below[-1], below, cells.edges))
    masses = weights.sum(axis=1)
    held = masses > _WEIGHTLESS
    nodes, weights, masses = nodes[held], weights[held], masses[held]
    x = (nodes * weights).sum(axis=1) / masses

    atom = nodes[:, 0] == nodes[:, -1]

    # Mass in the last START_ROOM goes to its two sides, in the proportion that keeps the mean.
    side, distance = x.round(), np.minimum(x, 1 - x)
    near = distance < START_ROOM
    at_ends = np.bincount(side.astype(int), masses * (1 - distance / START_ROOM) * near, 2)
    masses = np.where(near, masses * distance / START_ROOM, masses)
    x, atom = np.where(near, np.abs(side - START_ROOM), x), atom | near

    room = np.minimum(x[atom], 1 - x[atom])
    spread = np.clip(np.sqrt(6 * blur * room), 8 * NARROWEST, room / 2)
    clouds = x[atom, None] + spread[:, None] * np.linspace(-1, 1, 8)
    ends = at_ends + [initial.lost, initial.fixed] + [spike.mass for spike in initial.spikes]
    x, which = np.unique(np.r_[0.0, 1.0, x[~atom], clouds.ravel()], return_inverse=True)
    masses = np.bincount(which, np.r_[ends, masses[~atom], np.repeat(masses[atom] / 8, 8)])
    return x[masses > _WEIGHTLESS], masses[masses > _WEIGHTLESS].astype(float)
