"""`Mesh`: the particles that a run starts from."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import (
    Array,
    checked,
    count,
    evaluate,
    floats,
    frequencies,
    non_negative,
    show,
    subclassable,
)
from lagrangian_wf.results.cells import read_only

MAX_CELLS = 1_000_000  # Finer, the gaps that the schemes squeeze near 1 sink into round-off.


def _uniform(x: Array) -> Array:
    return np.ones_like(x)


def _positions(values: ArrayLike) -> Array:
    return read_only(frequencies("positions", values))


def _masses(values: ArrayLike) -> Array:
    return read_only(floats("masses", values))


@subclassable
@attrs.frozen(eq=False, repr=False)
class Mesh:
    """Particles at increasing `positions`, each with a positive mass, at the start `time`.

    Several particles may share 0 or 1. The masses are kept as given, and need not sum to 1.

    Parameters
    ----------
    positions, masses : array_like
        The frequency of each particle, and the probability that it carries.
    time : float
        In 4N generations.

    Examples
    --------
    >>> lwf.Mesh([0, 0.3, 1], [0.25, 0.5, 0.25])
    <Mesh of 3 particles from 0 to 1, of mass 1, at t = 0>
    """

    positions: Array = attrs.field(converter=_positions)
    masses: Array = attrs.field(converter=_masses)
    time: float = attrs.field(default=0.0, validator=checked(non_negative))
    source: float | None = attrs.field(default=None, kw_only=True)
    """The frequency that all the particles spread from at time 0, if they did."""

    def __attrs_post_init__(self) -> None:
        x, m = self.positions, self.masses
        if x.ndim != 1 or x.shape != m.shape or not 2 <= len(x) <= MAX_CELLS + 1:
            raise ValueError(
                f"positions has shape {x.shape} and masses {m.shape}; give two flat arrays of "
                f"one length, from 2 to {MAX_CELLS + 1:,}"
            )
        tangled = (x[1:] < x[:-1]) | ((x[1:] == x[:-1]) & (x[1:] > 0) & (x[1:] < 1))
        if tangled.any():
            pair = x[tangled.argmax() :][:2]
            raise ValueError(f"positions holds {show(pair)}; give them in increasing order")
        bad = ~((m > 0) & np.isfinite(m))
        if bad.any():
            raise ValueError(f"masses holds {m[bad][0]}; give finite masses above 0")

    @classmethod
    def uniform(cls, cells: int, density: Callable[[Any], Any] = _uniform) -> "Mesh":
        """The paper's mesh: `cells` + 1 evenly spaced particles.

        Parameters
        ----------
        cells : int
            From 2 to 1,000,000.
        density : callable
            Of the frequency: finite and above 0 on all of [0, 1]. It is not scaled to mass 1.

        Examples
        --------
        >>> lwf.Mesh.uniform(4).masses
        array([0.125, 0.25 , 0.25 , 0.25 , 0.125])
        """
        return cls.on_nodes(np.linspace(0, 1, count("cells", cells, 2, MAX_CELLS) + 1), density)

    @classmethod
    def on_nodes(cls, nodes: ArrayLike, density: Callable[[Any], Any] = _uniform) -> "Mesh":
        """A particle at each node from 0 to 1, with the mass f(x_i) (x_{i+1} - x_{i-1}) / 2.

        Parameters
        ----------
        nodes : array_like
            Frequencies that increase from 0 to 1.
        density : callable
            As for `uniform`.

        Examples
        --------
        >>> lwf.Mesh.on_nodes([0, 0.2, 1]).masses
        array([0.1, 0.5, 0.4])
        """
        x = frequencies("nodes", nodes)
        if x.ndim != 1 or len(x) < 3 or x[0] != 0 or x[-1] != 1 or (np.diff(x) <= 0).any():
            raise ValueError(f"nodes is {show(x)}; give three or more that increase from 0 to 1")
        with np.errstate(all="ignore"):
            f = evaluate("density", density, x)
        bad = ~((f > 0) & np.isfinite(f))
        if bad.any():
            raise ValueError(
                f"density is {f[bad][0]} at x = {x[bad][0]:g}; give one that is finite and above 0 "
                "on all of [0, 1], or use lwf.solve, which takes zeros and infinite ends"
            )
        return cls(x, f * np.diff(cell_edges(x)))

    def __repr__(self) -> str:
        return (
            f"<Mesh of {len(self.masses):,} particles from {self.positions[0]:g} to "
            f"{self.positions[-1]:g}, of mass {self.masses.sum():g}, at t = {self.time:g}>"
        )


def cell_edges(nodes: Array) -> Array:
    """The edges of the cell around each node: the midpoints, and the first and last node."""
    return np.concatenate([nodes[:1], (nodes[:-1] + nodes[1:]) / 2, nodes[-1:]])
