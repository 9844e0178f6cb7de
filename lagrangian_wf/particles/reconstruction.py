"""`Reconstructor`: from the paper's particles to a density."""

from typing import ClassVar

import attrs
import numpy as np

from lagrangian_wf._base import Array, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import cell_edges
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.results.distribution import Distribution, from_nodes


@subclassable
@attrs.frozen
class Reconstructor:
    """The paper's density formulas, and its interpolation from one set of particles to another.

    This is also the base of every reconstructor. A subclass overrides `reconstruct`, whose result
    is only reported: the run never goes on from it. Its contract:

    - It returns a `Distribution` with the particles' total mass, and leaves the state as it is.

    Examples
    --------
    >>> class Atoms(lwf.Reconstructor):
    ...     def reconstruct(self, state, energy, fixation):
    ...         return lwf.Distribution.from_atoms(state.positions, state.masses)
    >>> solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01), reconstructor=Atoms())
    >>> solver.run(lwf.Mesh.uniform(4), times=[0])[0]
    <Distribution: lost 0.125, fixed 0.125, mean 0.5>
    """

    _verified = True
    layout: ClassVar[Layout] = Layout.NODES

    def reconstruct(
        self, state: State, energy: EnergyFunctional, fixation: FixationManager
    ) -> Distribution:
        """f_i = m_i / ((x_{i+1} - x_{i-1}) / 2), and the fixed particles as the point masses.

        The last particle to reach an end is that end's node, and the earlier ones are its bundle.
        The density there is the node's, plus 2 / threshold times the mass of the bundle.
        """
        first, stop = state.free.start - 1, state.free.stop + 1
        positions, masses = state.positions[first:stop], state.masses[first:stop].copy()
        bundles = np.array([state.masses[:first].sum(), state.masses[stop:].sum()])
        widths = np.diff(cell_edges(positions))[[0, -1]]
        left, right = 2 / fixation.threshold * bundles + masses[[0, -1]] / widths
        masses[[0, -1]] += bundles
        return from_nodes(positions, masses, (left, right))

    def interpolate(self, source: State, target: State) -> State:
        """The mass of `source`, carried by the particles of `target`.

        Each node takes the mass in its cell. The total and the mass bundled at each end are kept,
        so the result has a particle for each bundle whether or not `target` has one.
        """
        first, stop = source.free.start - 1, source.free.stop + 1
        nodes = target.positions[target.free.start - 1 : target.free.stop + 1]
        below = np.concatenate([[0.0], np.cumsum(source.masses[first:stop])])
        cells = np.diff(
            np.interp(cell_edges(nodes), cell_edges(source.positions[first:stop]), below)
        )
        masses: Array = np.r_[source.masses[:first].sum(), cells, source.masses[stop:].sum()]
        return State(target.time, np.r_[0.0, nodes, 1.0], masses, slice(2, len(nodes)))
