"""`Distribution`: the law of the allele's frequency at one time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count, evaluate, floats, frequencies, show
from lagrangian_wf.results.cells import Cells, Spike, read_only
from lagrangian_wf.results.sampling import MAX_SAMPLE, binomial_mixture, sample_resolution

_EXPECT_RESOLUTION = 0.002  # Fine enough for a g that varies over a few thousandths of [0, 1].
_MAX_DRAWS = 10**8  # Takes minutes, and gigabytes.


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Distribution:
    """Point masses at 0 (`lost`) and 1 (`fixed`), and the law of what lies between.

    Every method reads the same description, so they agree with each other to round-off. `lost`,
    `fixed`, `pdf` and `cdf` are in the units of `mass`, which is 1 unless a hand-built mesh says
    otherwise; averages and quantiles are per unit of mass.
    """

    lost: float = attrs.field(default=0.0, converter=float)
    fixed: float = attrs.field(default=0.0, converter=float)
    cells: Cells = attrs.field(factory=Cells.empty)
    spikes: tuple[Spike, Spike] = (Spike(), Spike())
    """Between each end and the cells, where mutation can make the density infinite."""

    @cached_property
    def mass(self) -> float:
        """The total probability."""
        spikes = sum(spike.mass for spike in self.spikes)
        return self.lost + self.fixed + spikes + float(self.cells.masses.sum())

    @cached_property
    def mean(self) -> float:
        """E[x]."""
        inside, (at_0, at_1) = self.cells.moment_on(self.cells.edges), self.spikes
        return (at_0.moment + inside + at_1.mass - at_1.moment + self.fixed) / self.mass

    @property
    def variance(self) -> float:
        """E[(x - mean)^2]."""
        x, weights = self._atoms
        return float(weights @ (x - self.mean) ** 2)

    @property
    def heterozygosity(self) -> float:
        """E[2x(1-x)]."""
        x, weights = self._atoms
        return float(weights @ (2 * x * (1 - x)))

    def pdf(self, x: ArrayLike) -> Any:
        """The density, which leaves out the point masses."""
        x = _not_nan("x", x)
        at_0, at_1 = self.spikes
        return (self.cells.pdf(x) + at_0.pdf(x) + at_1.pdf(1 - x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(frequency <= x), point masses included."""
        x = _not_nan("x", x)
        at_0, at_1 = self.spikes
        below = self.lost + at_0.within(x) + self.cells.cdf(x) + (at_1.mass - at_1.within(1 - x))
        total = 1.0 if abs(self.mass - 1) < 1e-12 else self.mass  # No 1.0000000000000002.
        return np.select([x < 0, x >= 1], [0.0, total], np.minimum(below, total))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The smallest frequency at which `cdf` reaches the share q of the mass."""
        q = frequencies("q", q)
        at_0, at_1 = self.spikes
        above_0, below_1 = q * self.mass - self.lost, (1 - q) * self.mass - self.fixed
        cases: list[tuple[Any, Any]] = [
            ((above_0 <= 0) & (self.lost > 0), 0.0),
            ((below_1 <= 0) & (self.fixed > 0) & ((below_1 < 0) | (above_0 <= 0) | (q == 1)), 1.0),
            ((above_0 <= at_0.mass) & (at_0.mass > 0), at_0.reach(above_0)),
            ((below_1 < at_1.mass) & (at_1.mass > 0), 1 - at_1.reach(below_1)),
        ]
        inside = self.cells.ppf(above_0 - at_0.mass)
        return np.select([when for when, _ in cases], [x for _, x in cases], inside)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Any = None) -> Any:
        """Random frequencies. `rng` is a seed or a NumPy generator."""
        shape = [
            count("size", n, 0, _MAX_DRAWS) for n in np.atleast_1d(() if size is None else size)
        ]
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            raise type(error)(f"rng is {show(rng)}; give a whole number or a generator") from None
        return self.ppf(generator.random(shape))

    def expect(self, g: Callable[[Any], Any]) -> float:
        """E[g(x)], point masses included."""
        x, weights = self.quadrature(_EXPECT_RESOLUTION)
        return float(weights @ evaluate("g", g, x))

    def sample_probabilities(self, n: int) -> Array:
        """P(k copies of the allele in a sample of n), for k = 0..n."""
        n = count("n", n, 1, MAX_SAMPLE)
        return binomial_mixture(*self.quadrature(sample_resolution(n)), n)

    def quadrature(self, resolution: float = np.inf) -> tuple[Array, Array]:
        """Increasing frequencies, and weights that sum to 1, to average a function with.

        The function should be smooth over a distance `resolution` in arcsin(sqrt(x)).
        """
        near_0, near_1 = (spike.quadrature(resolution) for spike in self.spikes)
        inside = self.cells.quadrature(resolution)
        x = np.concatenate([[0.0], near_0[0], inside[0], 1 - near_1[0][::-1], [1.0]])
        weights = np.concatenate([[self.lost], near_0[1], inside[1], near_1[1][::-1], [self.fixed]])
        held = weights != 0
        return x[held], weights[held] / self.mass

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        return self.quadrature()

    def __repr__(self) -> str:
        return f"<Distribution: lost {self.lost:.6g}, fixed {self.fixed:.6g}, mean {self.mean:.6g}>"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NodalDistribution(Distribution):
    """Masses on nodes from 0 to 1, as the paper's scheme and the finite volumes have them.

    The end nodes are the point masses. `pdf` and `cdf` spread each other node's mass evenly
    between the midpoints beside it, and averages are sums over the nodes, both as in the paper.
    """

    positions: Array = attrs.field(converter=read_only)
    masses: Array = attrs.field(converter=read_only)
    boundary_density: tuple[float, float]
    """The paper's (f_l, f_r): each point mass over the width that the scheme books it in."""

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ self.positions) / self.mass

    def quadrature(self, resolution: float = np.inf) -> tuple[Array, Array]:
        held = self.masses != 0
        return self.positions[held], self.masses[held] / self.mass


def from_nodes(
    positions: Array, masses: Array, boundary_density: tuple[float, float]
) -> NodalDistribution:
    """The distribution of `masses` on `positions`, whose first is 0 and last is 1."""
    return NodalDistribution(
        lost=masses[0],
        fixed=masses[-1],
        cells=Cells((positions[:-1] + positions[1:]) / 2, masses[1:-1, None]),
        positions=positions,
        masses=masses,
        boundary_density=(float(boundary_density[0]), float(boundary_density[1])),
    )


def from_atoms(positions: Array, masses: Array) -> Distribution:
    """Point masses at increasing `positions` in [0, 1], with nothing between them."""
    inside = (positions > 0) & (positions < 1)
    cells = Cells.empty()
    if inside.any():
        spaced = np.zeros((2 * inside.sum() - 1, 1))
        spaced[::2, 0] = masses[inside]
        cells = Cells(np.repeat(positions[inside], 2), spaced)
    return Distribution(
        lost=masses[positions == 0].sum(), fixed=masses[positions == 1].sum(), cells=cells
    )


def _not_nan(name: str, values: ArrayLike) -> Array:
    array = floats(name, values)
    if np.isnan(array).any():
        raise ValueError(f"{name} holds nan; give frequencies")
    return array
