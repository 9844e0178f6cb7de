"""How solvers put a `Distribution` together, and take one apart."""

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.results.cells import Cells, Spike
from lagrangian_wf.results.distribution import Distribution

_SHAPELESS = 1e-100  # Less mass than this has no shape to scale up.


def shared_onto(nodes: Array, d: Distribution, resolution: float) -> Array:
    """Masses for `nodes` from 0 to 1: `d` is shared between neighbours, keeping its mean."""
    x, weights = d.quadrature(resolution)
    left = nodes[:-1].searchsorted(x, side="right") - 1
    upper = weights * (x - nodes[left]) / (nodes[left + 1] - nodes[left])
    shares = np.bincount(np.r_[left, left + 1], np.r_[weights - upper, upper], len(nodes))
    return shares.astype(float)


def with_ends(
    cells: Cells, rests: tuple[float, float], powers: tuple[float, float], mean: float
) -> Distribution:
    """The cells, with the mass beyond each end of them: a spike of that power, or a point if 0.

    The result has this `mean` exactly, which must be its own but for a discretisation error. The
    edges are moved by a multiple of x(1-x) to make it so.
    """
    edges, (low, high) = cells.edges, (r * p / (p + 1) for r, p in zip(rests, powers, strict=True))

    def moment(edges: Array) -> float:
        """Of the cells and the spikes, but for a constant. It is linear in the edges."""
        return cells.moment_on(edges) + low * edges[0] + high * edges[-1]

    shortfall = mean * (cells.masses.sum() + sum(rests)) - moment(edges) - (rests[1] - high)
    lever = moment(shift := edges * (1 - edges))
    if abs(shortfall) < lever / 2:  # Otherwise there is nothing but round-off left to move.
        edges = edges + shortfall / lever * shift
    at_0 = Spike(rests[0], edges[0], powers[0]) if powers[0] else Spike()
    at_1 = Spike(rests[1], 1 - edges[-1], powers[1]) if powers[1] else Spike()
    return Distribution(
        lost=rests[0] - at_0.mass,
        fixed=rests[1] - at_1.mass,
        cells=Cells(edges, cells.shapes),
        spikes=(at_0, at_1),
    )


def corrected(d: Distribution, lost: float, fixed: float, mean: float) -> Distribution:
    """`d` with these values, which must be its own but for a discretisation error."""
    if (lost, fixed, mean) == (d.lost, d.fixed, d.mean):
        return d
    at_0, at_1 = d.spikes
    inside = d.cells.masses.sum() + at_0.mass + at_1.mass
    wanted = max(inside + (d.lost - lost) + (d.fixed - fixed), 0)
    scale = wanted / inside if inside > _SHAPELESS else 1.0
    return with_ends(
        Cells(d.cells.edges, scale * d.cells.shapes),
        (lost + scale * at_0.mass, fixed + scale * at_1.mass),
        (at_0.power if at_0.mass else 0.0, at_1.power if at_1.mass else 0.0),
        mean,
    )
