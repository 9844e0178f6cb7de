"""How solvers put a `Distribution` together, and take one apart."""

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.results.cells import Cells, Spike
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.summary import HETEROZYGOSITY, VARIANCE

_SHAPELESS = 1e-100  # Less mass than this has no shape to scale up.
_ROUND_OFF = 1e-15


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


def corrected(d: Distribution, summary: Array, spread: bool = True) -> Distribution:
    """`d` with the columns of this `summary`, which must be its own but for a small error.

    Without `spread`, the variance and the heterozygosity are left as they come.
    """
    lost, fixed, mean = summary[:VARIANCE].tolist()
    at_0, at_1 = d.spikes
    inside = d.cells.masses.sum() + at_0.mass + at_1.mass
    wanted = max(inside + (d.lost - lost) + (d.fixed - fixed), 0)
    scale = wanted / inside if inside > _SHAPELESS else 1.0
    if lost + fixed > 0.5:  # They take up the round-off, if there is too little between them to.
        lost, fixed = (end * (d.mass - scale * inside) / (lost + fixed) for end in (lost, fixed))
    rests = lost + scale * at_0.mass, fixed + scale * at_1.mass
    powers = at_0.power if at_0.mass else 0.0, at_1.power if at_1.mass else 0.0
    d = with_ends(Cells(d.cells.edges, scale * d.cells.shapes), rests, powers, mean)
    if not spread:
        return d

    # Moving each x by a multiple of x(1-x)(x - centre) widens the distribution and keeps its mean.
    x, weights = d.quadrature()
    weights = weights * x * (1 - x)
    centre = weights @ x / (weights.sum() + _SHAPELESS)
    lever = 4 * weights @ (x - centre) ** 2
    for _ in range(2):  # The second pass leaves round-off.
        excess, edges = d.heterozygosity - summary[HETEROZYGOSITY], d.cells.edges
        if not _ROUND_OFF < abs(excess) < lever / 2:
            break
        edges = edges + excess / lever * edges * (1 - edges) * (edges - centre)
        d = with_ends(Cells(edges, d.cells.shapes), rests, powers, mean)
    return d
