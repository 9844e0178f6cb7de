"""Bayes' rule for a `Distribution`: weighting it by the chance of evidence at each frequency."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial import legendre

from lagrangian_wf._base import Array
from lagrangian_wf.results.cells import Cells, gauss
from lagrangian_wf.results.distribution import Distribution

_ORDER = 8
_NODES, _ = gauss(_ORDER)
_TO_SHAPE = legendre.legvander(2 * _NODES - 1, _ORDER - 1) * (2 * np.arange(_ORDER) + 1)
_FIRST_CUTS = np.sin(np.linspace(0, np.pi / 2, 65)) ** 2  # So that no peak of the weight is missed.
_NEGLIGIBLE = 45.0  # A cell that is lighter than the heaviest by this logarithm is round-off.
_MOST_HALVINGS = 40
_FINEST_ZERO = 1e-3  # The width down to which a cell with a weight of 0 is halved.


def weighted(d: Distribution, log_weight: Callable[[Array], Array]) -> tuple[Distribution, float]:
    """`d` times the weight, scaled to mass 1, and the logarithm of the mean weight.

    If that is -inf, the distribution is `d` itself.
    """
    edges, at_0, at_1 = d.cells.edges, *d.spikes
    is_atom = edges[:-1] == edges[1:]
    cuts, masses, logs = _pieces(d.cells, log_weight)
    # The point masses, the spikes, which are too narrow for the weight to shape, and the atoms.
    spread = [spike.width * spike.power / (spike.power + 1) for spike in d.spikes]
    places = np.r_[0, 1, spread[0], 1 - spread[1], edges[1:][is_atom]]
    with np.errstate(divide="ignore"):
        lumps = np.log(np.r_[d.lost, d.fixed, at_0.mass, at_1.mass, d.cells.masses[is_atom]])
        lumps += log_weight(places)
    top = max(lumps.max(), logs.max(initial=-np.inf))
    if top == -np.inf:
        return d, -np.inf
    lumps, shapes = np.exp(lumps - top), np.sign(masses) * np.exp(logs - top) @ _TO_SHAPE
    total = lumps.sum() + shapes[:, 0].sum()
    lost, fixed, near_0, near_1, *atoms = lumps / total
    after = cuts.searchsorted(places[4:])
    atom_shapes = np.outer(atoms, np.arange(_ORDER) == 0)
    cells = Cells(
        np.insert(cuts, after, places[4:]), np.insert(shapes / total, after, atom_shapes, axis=0)
    )
    spikes = attrs.evolve(at_0, mass=near_0), attrs.evolve(at_1, mass=near_1)
    result = Distribution(lost=lost, fixed=fixed, cells=cells, spikes=spikes)
    return result, float(top + np.log(total / d.mass))


def _pieces(cells: Cells, log_weight: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """Edges between which the weight changes little, the masses at their Gauss nodes, and the
    logarithms of those times the weight."""
    cuts = np.union1d(cells.edges, _FIRST_CUTS.clip(cells.edges[0], cells.edges[-1]))
    for halvings in range(_MOST_HALVINGS + 1):
        x = cuts[:-1, None] + np.diff(cuts)[:, None] * _NODES
        masses = cells.masses_at(cuts[:-1], cuts[1:], _ORDER)
        weights = log_weight(x.ravel()).reshape(x.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(np.abs(masses)) + weights
            change = np.ptp(weights, axis=1)
            # Between its nodes, the weight could pass them by about as much as they differ.
            matters = logs.max(axis=1) + change > logs.max(initial=-np.inf) - _NEGLIGIBLE
        # A weight of 0 may be only round-off far down a slope, or an edge that no halving smooths.
        steep = np.where(
            np.isfinite(change), matters & (change > 0.7), np.diff(cuts) > _FINEST_ZERO
        )
        if not steep.any() or halvings == _MOST_HALVINGS:
            break
        cuts = np.union1d(cuts, (cuts[:-1] + cuts[1:])[steep] / 2)
    return cuts, masses, logs
