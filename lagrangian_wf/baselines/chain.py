"""The Wright-Fisher chain of a model in scaled units."""

import attrs
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count
from lagrangian_wf.genetics.chain import MAX_SIZE, run_chain
from lagrangian_wf.model.energy import Term, as_energy
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import Solution


def discrete_chain(energy: Term, initial: Initial, generations: ArrayLike, size: int) -> Solution:
    """The exact distribution in a population of `size` diploids.

    With N = size, a generation lasts 1/4N. It takes the frequency x to x + b(x, t)/4N, and draws
    2N size(t) copies, rounded, at that frequency. The model is read halfway through it.

    Parameters
    ----------
    energy : Term
        The model in scaled units, as for `lwf.solve`.
    initial : float or distribution
        The frequency in generation 0, in any form that `lwf.solve` takes.
    generations : int or list of int
        When to report, in whole generations and in increasing order.
    size : int
        The number of diploids N by which `energy` is scaled, at most 2500.

    Returns
    -------
    Solution
        With `times` in generations, and an atom at each possible number of copies.

    Examples
    --------
    >>> lwf.baselines.discrete_chain(lwf.Drift(), 0.5, [1, 2], size=1).lost
    array([0.25 , 0.375])
    """
    energy = as_energy(energy)
    unit = 4 * count("size", size, 1, MAX_SIZE)

    def copies(generation: int) -> int:
        return round(unit / 2 * energy.size(max(generation - 0.5, 0) / unit))

    def expected(x: Array, generation: int) -> Array:
        return x + energy.velocity(x, (generation + 0.5) / unit) / unit

    solution = run_chain(copies, expected, initial, generations)
    return attrs.evolve(solution, model=energy.describe() | {"size": unit // 4})
