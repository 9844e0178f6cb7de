"""`sample_probabilities`: the binomial chances, averaged by collocation on ever finer grids."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array, count, frequencies, number
from lagrangian_wf._refinement import explained, refine
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.resolution import MAX_TIME, CoefficientSamples
from lagrangian_wf.model.energy import Term, as_energy
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.sampling import binomial_table

MAX_SAMPLE = 10_000  # The binomials of a larger one do not fit on the finest grids.


@one_blas_thread
def sample_probabilities(
    energy: Term, initial: Initial, time: float, n: int, tolerance: float = 1e-9
) -> Array:
    """The chance of k copies of the allele in a sample of n, for k = 0..n.

    It is the quickest route when only a sample matters, and shares no numerics with the particles.

    Parameters
    ----------
    energy : Term
        The model: a sum of terms with one `Drift`.
    initial : float, array, callable, SciPy distribution or Distribution
        Anything that `solve` takes, or an array of frequencies to start from, each by itself.
    time : float
        When the sample is taken, in 4N generations.
    n : int
        The number of gene copies in the sample, up to 10,000.
    tolerance : float
        The largest absolute error of a probability, from 1e-12 to 0.1.

    Returns
    -------
    ndarray
        Of shape `(n + 1,)`, or `initial.shape + (n + 1,)` for an array of starts.

    Raises
    ------
    ConvergenceError
        If no two grids agree within the tolerance.

    Examples
    --------
    >>> lwf.sample_probabilities(lwf.Drift(), initial=0.5, time=0.5, n=2).round(6)
    array([0.40803, 0.18394, 0.40803])
    """
    energy = as_energy(energy)
    is_distribution = callable(initial) or hasattr(initial, "cdf")
    start = as_distribution(initial) if is_distribution else frequencies("initial", initial)
    time = number("time", time, 0, MAX_TIME)
    n = count("n", n, 1, MAX_SAMPLE)
    tolerance = number("tolerance", tolerance, 1e-12, 0.1)
    if time == 0:
        if isinstance(start, Distribution):
            return start.sample_probabilities(n)
        return binomial_table(start.ravel(), n).reshape(*start.shape, n + 1)

    def checked(solvers: Iterator[Collocation]) -> Iterator[tuple[Array, float]]:
        for coarse, fine in pairwise(_on_grid(solver, start, time, n) for solver in solvers):
            answer = np.maximum(fine, 0)
            answer /= answer.sum(axis=-1, keepdims=True)
            yield answer, np.abs(answer - coarse).max(initial=0)

    energy = held_where_constant(energy, time)
    coefficients = CoefficientSamples(energy, timeline(energy, time), time)
    text = (
        "sample_probabilities cannot reach the {tolerance} {value:g}: {reason}. "
        "Use lwf.solve(energy, initial, [time])[-1].sample_probabilities(n)"
    )
    with explained(text, value=tolerance):
        grids = coefficients.grids(
            coefficients.points_for_layers(n, np.array([time]), tolerance), tolerance
        )
        answers = checked(coefficients.solvers(grids, tolerance, Budget()))
        return refine(answers, tolerance, coefficients.agreements_needed(tolerance))[0]


def _on_grid(solver: Collocation, start: Array | Distribution, time: float, n: int) -> Array:
    grid, binomials = solver.grid, binomials_on(solver.grid, n)
    if isinstance(start, Distribution):
        return solver.evolve(grid.row_of(start)[None], 0.0, time)[0] @ binomials
    # Carry whichever are fewest: the starts, the binomials, or the nodes.
    if 0 < start.size <= min(n + 1, grid.points):
        chances: Array = solver.evolve(grid.interpolation(start.ravel()), 0.0, time) @ binomials
    elif n < grid.points:
        from_nodes = solver.evolve(binomials.T, 0.0, time, backward=True).T
        chances = grid.interpolate(from_nodes, start.ravel())
    else:
        from_nodes = solver.evolve(np.eye(grid.points), 0.0, time) @ binomials
        chances = grid.interpolate(from_nodes, start.ravel())
    return chances.reshape(*start.shape, n + 1)


@lru_cache(maxsize=8)
def binomials_on(grid: Grid, n: int) -> Array:
    """Binomial(k; n, x), with a row for each node."""
    return binomial_table(grid.nodes, n)
