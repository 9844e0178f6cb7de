"""`State`: what passes from part to part in a run."""

import enum
from collections import Counter

import attrs
import numpy as np

from lagrangian_wf._base import Array


class Layout(enum.Enum):
    """What a particle stands for. Parts fit together when they agree on this.

    Examples
    --------
    >>> lwf.ConvexSplitting.layout.name, lwf.BDF.layout.name
    ('NODES', 'SLICES')
    """

    NODES = "nodes of a grid, with one pinned at each end (the paper's scheme)"
    SLICES = "slices of the distribution, at their means (the default scheme)"


@attrs.frozen(eq=False)
class History:
    """What a multistep method remembers. Remeshing carries it over to the new particles."""

    times: tuple[float, ...]
    """Newest first, beginning with the present."""
    positions: Array
    """One row for each of the times."""
    next_step: float = 0.0
    """0 until the stepper has planned its first."""
    order: int = 2
    scale: float = 0.0
    """The finest distance from an end that the run needs to resolve."""


@attrs.frozen(eq=False, repr=False)
class State:
    """The particles at one time. Parts return a changed copy, and never write into its arrays.

    Attributes
    ----------
    time : float
        In 4N generations.
    positions, masses : ndarray
        The frequency of each particle, in increasing order, and the probability that it carries.
    free : slice
        The particles that move. Those before it sit at 0, and those after it at 1.

    Examples
    --------
    >>> lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01)).start(lwf.Mesh.uniform(4))
    <State at t = 0: 3 free particles, 1 at 0 and 1 at 1>
    """

    time: float
    positions: Array
    masses: Array
    free: slice
    smooth_since: float = 0.0
    """The time of the model's last jump."""
    due: float = 0.0
    """The time of the next output, near which an adaptive stepper takes more care."""
    history: History | None = None
    work: Counter[str] = attrs.field(factory=Counter)
    """The tally for `Solution.stats`, which all the states of one run share."""

    @classmethod
    def at(cls, time: float, positions: Array, masses: Array) -> "State":
        """A fresh start, with every particle free that is not on an end."""
        free = slice(int(positions.searchsorted(0, side="right")), int(positions.searchsorted(1)))
        return cls(time, positions, masses, free, smooth_since=time)

    def moved(self, time: float, positions: Array) -> "State":
        """The same particles at another time, the free ones at these `positions`.

        Parameters
        ----------
        time : float
            In 4N generations.
        positions : array_like
            One for each free particle.

        Examples
        --------
        >>> state = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01)).start(lwf.Mesh.uniform(2))
        >>> state.moved(0.01, [0.4]).positions
        array([0. , 0.4, 1. ])
        """
        everywhere = self.positions.copy()
        everywhere[self.free] = positions
        return attrs.evolve(self, time=time, positions=everywhere)

    def absorbed(self, below: float = 0.0, above: float = 1.0) -> "State":
        """The same state, with the particles up to `below` put on 0 and from `above` on 1.

        Parameters
        ----------
        below, above : float
            Frequencies. A particle that is exactly at either is absorbed.

        Examples
        --------
        >>> state = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01)).start(lwf.Mesh.uniform(4))
        >>> state.absorbed(below=0.3).positions
        array([0.  , 0.  , 0.5 , 0.75, 1.  ])
        """
        x = self.positions
        first = int(x.searchsorted(below, side="right"))
        stop = max(int(x.searchsorted(above)), first)
        if self.free == slice(first, stop):
            return self
        x = np.concatenate([np.zeros(first), x[first:stop], np.ones(len(x) - stop)])
        return attrs.evolve(self, positions=x, free=slice(first, stop))

    def between_pins(self) -> tuple[Array, Array]:
        """The paper's working mesh: the free particles, and the last fixed one on each side.

        Returns
        -------
        positions, masses : ndarray
            As `EnergyFunctional.convex` and `concave` take them. A fixed particle counts with half
            its mass, as an end node does: the other half belongs to the point mass at that end.

        Examples
        --------
        >>> state = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01)).start(lwf.Mesh.uniform(4))
        >>> state.absorbed(below=0.3).between_pins()
        (array([0.  , 0.5 , 0.75, 1.  ]), array([0.125, 0.25 , 0.25 , 0.125]))
        """
        span = slice(self.free.start - 1, self.free.stop + 1)
        if span.start < 0 or span.stop > len(self.masses):
            raise ValueError(f"{self!r} has no pin at one end; it takes a state of Layout.NODES")
        masses = self.masses[span].copy()
        masses[0] /= 1 if span.start == 0 else 2
        masses[-1] /= 1 if span.stop == len(self.masses) else 2
        return self.positions[span], masses

    def __repr__(self) -> str:
        first, stop, _ = self.free.indices(len(self.masses))
        return (
            f"<State at t = {self.time:g}: {stop - first} free particles, {first} at 0 and "
            f"{len(self.masses) - stop} at 1>"
        )
