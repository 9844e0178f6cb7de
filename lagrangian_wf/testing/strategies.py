"""Hypothesis strategies for the inputs of a run. What they draw prints legibly in a failure."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional, Term
from lagrangian_wf.model.forces import Force, Migration, Mutation, Selection
from lagrangian_wf.particles.mesh import Mesh

_MOST_CELLS = 40  # Faults show on small meshes too, and there they are quick to find and to read.
_EVEN = np.linspace(0, 1, 65)  # The trapezoid rule on these integrates a `_Density` to round-off.


def densities() -> st.SearchStrategy[Callable[[Any], Any]]:
    """Smooth densities of mass 1 that are positive on all of [0, 1], from flat to peaked.

    Returns
    -------
    SearchStrategy
        Of functions of the frequency, for `Mesh.uniform` or as the `initial` of `lwf.solve`.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(lwf.testing.densities())
    ... def test_mass(density):
    ...     assert abs(lwf.Mesh.uniform(100, density).masses.sum() - 1) < 1e-9
    >>> test_mass()
    """
    return st.builds(_Density, st.lists(_rounded(-1.5, 1.5), max_size=4))


def meshes() -> st.SearchStrategy[Mesh]:
    """Meshes of 2 to 40 cells with masses from `densities`, on even or on very uneven nodes.

    Returns
    -------
    SearchStrategy
        Of `Mesh`, with a particle at each end, so that it suits either layout. The masses come
        from the trapezoid rule, and need not sum to 1.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(lwf.testing.meshes())
    ... def test_order(mesh):
    ...     lwf.testing.assert_ordered(lwf.Solver(lwf.Drift(), lwf.BDF()), mesh, until=0.01)
    >>> test_order()
    """
    cells = st.integers(2, _MOST_CELLS)
    gaps = cells.flatmap(lambda n: st.lists(_decades(-2, 0), min_size=n, max_size=n))
    nodes = gaps.map(lambda gaps: np.cumsum([0, *gaps])).map(lambda ends: ends / ends[-1])
    uniform = st.builds(Mesh.uniform, cells, densities())
    return uniform | st.builds(Mesh.on_nodes, nodes, densities())


def terms(*, inflow: bool = True) -> st.SearchStrategy[Term]:
    """One constant force or a sum of a few, to add to a `Drift`.

    They are `Selection` with any dominance, a `Force` whose potential is in general neither convex
    nor concave, `Mutation` and `Migration`.

    Parameters
    ----------
    inflow : bool
        False leaves out the last two, which the paper's scheme refuses at scaled rates below 1.

    Returns
    -------
    SearchStrategy
        Of `Term`, with no `Drift`.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(lwf.testing.terms(inflow=False))
    ... def test_energy(term):
    ...     solver = lwf.Solver(lwf.Drift() + term, lwf.ConvexSplitting(0.1))
    ...     lwf.testing.assert_energy_falls(solver, lwf.Mesh.uniform(20), until=0.3)
    >>> test_energy()
    """
    single: st.SearchStrategy[Term] = st.one_of(
        st.builds(Selection, _rounded(-30, 30), _rounded(-1, 2)),
        st.builds(Force, st.builds(_Wavy, st.lists(_rounded(-10, 10), min_size=3, max_size=5))),
    )
    if inflow:
        rates = st.just(0.0) | _decades(-3, 1)
        single |= st.builds(Mutation, rates, rates) | st.builds(Migration, rates, _rounded(0, 1))
    return single | st.builds(EnergyFunctional, st.lists(single, min_size=2, max_size=3))


@attrs.frozen
class _Density:
    """exp(sum of c_k cos(k pi x)) from k = 1, scaled to mass 1."""

    coefficients: list[float]

    def __call__(self, x: Array) -> Array:
        return self._unscaled(x) / np.trapezoid(self._unscaled(_EVEN), _EVEN)

    def _unscaled(self, x: Array) -> Array:
        return np.exp(chebval(np.cos(np.pi * x), [0, *self.coefficients]))


@attrs.frozen
class _Wavy:
    """x(1-x) times a Chebyshev series on [0, 1]."""

    coefficients: list[float]

    def __call__(self, x: Array, t: float) -> Array:
        return x * (1 - x) * chebval(2 * x - 1, self.coefficients)


def _rounded(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high).map(lambda value: round(value, 3))


def _decades(low: float, high: float) -> st.SearchStrategy[float]:
    return _rounded(low, high).map(lambda power: 10**power)
