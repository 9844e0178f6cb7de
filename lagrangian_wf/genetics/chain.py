"""The Wright-Fisher chain: each generation is a binomial sample from the one before."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, output_times
from lagrangian_wf._messages import Message
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.results.distribution import Distribution, from_atoms
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.sampling import binomial_mixture, binomial_table, sample_resolution
from lagrangian_wf.results.solution import Solution

MAX_SIZE = 2500  # Diploids. The transition matrix then takes 200 MB.
MAX_COPIES = 2 * MAX_SIZE
MAX_GENERATIONS = 1_000_000  # Takes a minute in the smallest populations.
_MAX_WORK = 1e12  # Transition probabilities, over all generations: some ten minutes.


@one_blas_thread
def run_chain(
    copies: Callable[[int], int],
    expected: Callable[[Array, int], Array],
    initial: Initial,
    generations: ArrayLike,
) -> Solution:
    """Generation g + 1 has Binomial(copies(g + 1), expected(x, g)) copies of the allele.

    Generation 0 is `initial` as given, whether or not it is a whole number of copies.
    """
    start, wanted = (
        as_distribution(initial),
        whole_generations(output_times("generations", generations)),
    )
    sizes, kept = checked_sizes(copies, wanted[-1]), set(wanted)
    saved: dict[int, Distribution] = {0: start}
    x, masses = start.quadrature(sample_resolution(max(sizes, default=1)))
    draw = _Sampler()
    for generation, n in enumerate(sizes):
        masses = draw(checked_chances(expected(x, generation), x, generation), masses, n)
        # Vanishing probabilities are dropped, since arithmetic on subnormal floats is slow.
        masses = np.where(masses > 1e-280, masses, 0) / masses.sum()
        x = np.arange(n + 1) / n
        if generation + 1 in kept:
            saved[generation + 1] = from_atoms(x, masses)
    return Solution(
        wanted, [saved[g] for g in wanted], stats={"steps": len(sizes)}, units="generations"
    )


@attrs.define
class _Sampler:
    """Draws a generation. It caches the transition matrix once that repeats."""

    _chances: Array = attrs.field(factory=lambda: np.zeros(0))
    _n: int = 0
    _matrix: Array | None = None

    def __call__(self, chances: Array, masses: Array, n: int) -> Array:
        if n != self._n or not np.array_equal(chances, self._chances):
            self._chances, self._n, self._matrix = chances, n, None
            return binomial_mixture(chances, masses, n)
        if self._matrix is None:
            self._matrix = binomial_table(chances, n)
        return masses @ self._matrix


def whole_generations(generations: Array) -> list[int]:
    """Whole numbers, from floats that may be a rounding error off them, as 0.07 * 100 is."""
    whole = generations.round()
    bad = ~np.isclose(generations, whole, rtol=1e-12, atol=1e-9) | (whole > MAX_GENERATIONS)
    if bad.any():
        text = "{generations} holds {value}; for the chain, give whole numbers from 0 to {most}"
        raise ValueError(Message(text, value=generations[bad][0], most=MAX_GENERATIONS))
    return [int(generation) for generation in whole]


def checked_sizes(copies: Callable[[int], int], last: int, cost: float = 1) -> list[int]:
    """The copies in generations 1 to `last`, all checked before any work is done.

    `cost` is that of a transition probability, relative to the plain chain.
    """
    sizes, work = [], 0.0
    for generation in range(1, last + 1):
        n = copies(generation)
        if not 1 <= n <= MAX_COPIES:
            text = (
                "{size} comes to {n:,} gene copies in generation {generation}; give from 1 to "
                "{most} diploids or twice as many haploids, or use the diffusion for more"
            )
            raise ValueError(Message(text, n=n, generation=generation, most=MAX_SIZE))
        sizes.append(n)
        if (work := work + cost * n * n) > _MAX_WORK:
            text = (
                "{generations} reaches {last}, too many for a chain of this size; give at most "
                "{most}, or use the diffusion"
            )
            raise ValueError(Message(text, last=last, most=generation - 1))
    return sizes


def checked_chances(chances: Array, x: Array, generation: int) -> Array:
    """The expected frequencies, which only round-off may take outside [0, 1]."""
    if chances.min() >= 0 and chances.max() <= 1:
        return chances
    outside = ~(np.abs(chances - 0.5) <= 0.5 + 1e-12)
    if outside.any():
        text = (
            "in generation {generation} the forces take the frequency {x:.6g} to {to:.6g}, "
            "outside [0, 1]; give a larger {size} or weaker forces"
        )
        raise ValueError(
            Message(text, generation=generation, x=x[outside][0], to=chances[outside][0])
        )
    return chances.clip(0, 1)
