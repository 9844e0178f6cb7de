"""`Distribution`: the allele's frequency at one time, as a random variable."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count, floats, frequencies, non_negative, number
from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.results.cells import Cells, Spike, read_only
from lagrangian_wf.results.expectation import expectation_between
from lagrangian_wf.results.sampling import (
    MAX_SAMPLE,
    SMALL_SAMPLE,
    binomial_mixture,
    sample_resolution,
    small_sample,
    subsampling,
)

MAX_DRAWS = 10**8  # Takes minutes, and 800 MB.


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Distribution:
    """Point masses at 0 (`lost`) and 1 (`fixed`), and the distribution of what lies between.

    Solvers return one for each time, and take one as `initial`. To build your own, use
    `from_histogram` or `from_atoms`.

    `pdf`, `cdf`, `ppf`, `rvs` and `expect` are called as on a frozen `scipy.stats` distribution.
    Unlike there, `mean` and `variance` are attributes, and a nan or a `q` outside [0, 1] is an
    error. `pdf` leaves out the point masses, which the other methods include.

    Attributes
    ----------
    lost, fixed : float
        The probabilities that the frequency is exactly 0 and exactly 1.
    mass : float
        The total, which is 1 unless it was built from other masses. `lost`, `fixed`, `pdf` and
        `cdf` are in its units; averages and quantiles are per unit of mass.
    mean, variance, heterozygosity : float
        E[x], E[(x - mean)^2] and E[2x(1-x)], point masses included.

    Examples
    --------
    >>> d = lwf.solve(lwf.Drift(), 0.1, [0.1])[0]
    >>> print(f"{d.lost:.3f} {d.mean:.3f} {d.heterozygosity:.3f}")
    0.343 0.100 0.147
    """

    lost: float = attrs.field(default=0.0, converter=float)
    fixed: float = attrs.field(default=0.0, converter=float)
    cells: Cells = attrs.field(factory=Cells.empty)
    spikes: tuple[Spike, Spike] = (Spike(), Spike())
    """Between each end and the cells, where mutation can make the density infinite."""

    @classmethod
    def from_histogram(
        cls, edges: ArrayLike, masses: ArrayLike, lost: float = 0, fixed: float = 0
    ) -> "Distribution":
        """A density that is constant in each bin, and point masses at the ends.

        The masses are kept as given. To start a solver from them, make them sum to 1.

        Parameters
        ----------
        edges : array_like
            Frequencies in increasing order, which need not reach 0 or 1. A bin of no width is a
            point mass.
        masses : array_like
            The probability in each bin, not its density: one fewer than `edges`. Any may be 0.
        lost, fixed : float
            The point masses at 0 and at 1.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> lwf.Distribution.from_histogram([0, 0.2, 1], [0.5, 0.25], lost=0.25)
        <Distribution: lost 0.25, fixed 0, mean 0.2>
        """
        x = frequencies("edges", edges)
        if x.ndim != 1 or len(x) < 2 or (np.diff(x) < 0).any():
            raise ValueError(
                invalid("edges", x, "give two or more frequencies in increasing order")
            )
        lost, fixed = non_negative("lost", lost), non_negative("fixed", fixed)
        m = _masses(masses, len(x) - 1, "bin", lost + fixed)
        at_0, at_1 = x[1:] == 0, x[:-1] == 1
        bins = np.flatnonzero(~at_0 & ~at_1)
        cells = Cells(x[bins[0] : bins[-1] + 2], m[bins, None]) if bins.size else Cells.empty()
        return Distribution(lost=lost + m[at_0].sum(), fixed=fixed + m[at_1].sum(), cells=cells)

    @classmethod
    def from_atoms(cls, positions: ArrayLike, masses: ArrayLike) -> "Distribution":
        """Point masses, with nothing between them.

        The masses are kept as given. To start a solver from them, make them sum to 1.

        Parameters
        ----------
        positions : array_like
            Frequencies, in any order. Masses at one position add up, and those at 0 and 1 become
            `lost` and `fixed`.
        masses : array_like
            The probability at each position. Any may be 0.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> lwf.Distribution.from_atoms([0.5, 0, 0.5, 1], [0.25, 0.25, 0.25, 0.25])
        <Distribution: lost 0.25, fixed 0.25, mean 0.5>
        """
        x = np.atleast_1d(frequencies("positions", positions))
        if x.ndim != 1 or not x.size:
            raise ValueError(invalid("positions", x, "give a flat list of one or more frequencies"))
        m = _masses(masses, len(x), "position")
        x, which = np.unique(x[m > 0], return_inverse=True)
        return from_atoms(x, np.bincount(which, m[m > 0]).astype(float))

    @cached_property
    def mass(self) -> float:
        """The total probability."""
        at_0, at_1 = self.spikes
        return self.lost + self.fixed + (at_0.mass + at_1.mass) + float(self.cells.masses.sum())

    @cached_property
    def mean(self) -> float:
        """E[x]."""
        inside, (at_0, at_1) = self.cells.moment_on(self.cells.edges), self.spikes
        return (at_0.moment + inside + at_1.mass - at_1.moment + self.fixed) / self.mass

    @cached_property
    def variance(self) -> float:
        """E[(x - mean)^2]."""
        x, weights = self.quadrature()
        return float(weights @ (x - self.mean) ** 2)

    @cached_property
    def heterozygosity(self) -> float:
        """E[2x(1-x)]."""
        parts: tuple[Cells | Spike, ...] = (self.cells, *self.spikes)
        return sum(part.heterozygosity() for part in parts) / self.mass

    def pdf(self, x: ArrayLike) -> Any:
        """The density, which leaves out the point masses.

        Parameters
        ----------
        x : float or array_like
            Frequencies. The density is 0 outside [0, 1].

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Examples
        --------
        >>> lwf.Distribution.from_histogram([0, 0.5], [0.75], lost=0.25).pdf([0.1, 0.9])
        array([1.5, 0. ])
        """
        x = _not_nan("x", x)
        at_0, at_1 = self.spikes
        return (self.cells.pdf(x) + at_0.pdf(x) + at_1.pdf(1 - x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(frequency <= x), point masses included.

        Parameters
        ----------
        x : float or array_like
            Frequencies.

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Examples
        --------
        >>> lwf.Distribution.from_histogram([0, 0.5], [0.75], lost=0.25).cdf([0, 0.25, 1])
        array([0.25 , 0.625, 1.   ])
        """
        x = _not_nan("x", x)
        at_0, at_1 = self.spikes
        below = self.lost + at_0.within(x) + self.cells.cdf(x) + (at_1.mass - at_1.within(1 - x))
        total = 1.0 if abs(self.mass - 1) < 1e-12 else self.mass  # No 1.0000000000000002.
        return np.select([x < 0, x >= 1], [0.0, total], np.minimum(below, total))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The quantiles: the smallest frequency at which `cdf` reaches q times the mass.

        Parameters
        ----------
        q : float or array_like
            From 0 to 1.

        Returns
        -------
        float or ndarray
            Shaped like `q`.

        Examples
        --------
        >>> lwf.Distribution.from_histogram([0, 0.5], [0.75], lost=0.25).ppf([0.1, 0.625])
        array([0.  , 0.25])
        """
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

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Any = None,
        *,
        random_state: Any = None,
    ) -> Any:
        """Random frequencies, point masses included.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, with at most 100,000,000 entries in all.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            SciPy's name for `rng`. Give one of the two.

        Returns
        -------
        float or ndarray
            One float if `size` is left out.

        Examples
        --------
        >>> lwf.Distribution.from_atoms([0, 0.3], [0.5, 0.5]).rvs(4, rng=0)
        array([0.3, 0. , 0. , 0. ])
        """
        lengths = np.atleast_1d(np.array(() if size is None else size, dtype=object))
        shape = [count("size", n, 0, MAX_DRAWS) for n in lengths]
        if math.prod(filter(None, shape)) > MAX_DRAWS:
            fix = "ask for at most {limit:,} draws in all, and call again for more"
            raise ValueError(invalid("size", size, fix, limit=MAX_DRAWS))
        if rng is not None and random_state is not None:
            raise TypeError(Message("{rng} and {random_state} are the same thing; give only one"))
        name, seed = ("rng", rng) if random_state is None else ("random_state", random_state)
        try:
            legacy = isinstance(seed, np.random.RandomState)
            generator = seed if legacy else np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            fix = "give a whole number from 0, or a NumPy generator"
            raise type(error)(invalid(name, seed, fix)) from None
        draws = generator.random(math.prod(shape))
        for block in np.array_split(draws, 1 + len(draws) // 8192):  # ppf needs many temporaries.
            block[:] = self.ppf(block)
        return draws.reshape(shape)[()]

    def expect(
        self,
        g: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """E[g(x)], point masses included, by adaptive quadrature.

        `g` may jump, have kinks, or be infinite at an end as a power or a logarithm. It is first
        read about every 3e-4, and more closely near the ends, so a narrower peak can go unseen:
        put `lb` and `ub` around it.

        Parameters
        ----------
        g : callable, optional
            A function of the frequency, by default x itself. It is quicker if it takes arrays.
        lb, ub : float, optional
            Count only the frequencies from `lb` to `ub`, both included.
        conditional : bool
            Divide by the probability of those frequencies.

        Returns
        -------
        float

        Warns
        -----
        UserWarning
            If the integral diverges, or its error may exceed 1e-8 of E[|g|]. This speaks of the
            quadrature alone: the distribution has the error of the solver that made it.

        Examples
        --------
        >>> d = lwf.stationary(lwf.Drift() + lwf.Mutation(0.02, 0.02))
        >>> print(f"{d.expect(np.log):.2f} {d.expect(lambda x: x > 0.5):.2f}")
        -25.03 0.50
        >>> print(f"{d.expect(lb=0.1, ub=0.9, conditional=True):.2f}")
        0.50
        """
        g = np.positive if g is None else g
        if not callable(g):
            raise TypeError(invalid("g", g, "give a function of the frequency x"))
        low, high = _bound("lb", lb, -math.inf), _bound("ub", ub, math.inf)
        if low > high:
            raise ValueError(invalid("lb", lb, "give at most {ub}, which is {high:g}", high=high))
        value, warning = expectation_between(g, low, high, bool(conditional), *self._parts())
        if warning:
            warnings.warn(UserWarning(warning), stacklevel=2)
        return value

    def sample_probabilities(self, n: int) -> Array:
        """The distribution of the number of copies of the allele in a random sample.

        Parameters
        ----------
        n : int
            The number of gene copies sampled, from 1 to 1,000,000.

        Returns
        -------
        ndarray
            P(k copies) for k = 0..n.

        Examples
        --------
        >>> lwf.Distribution.from_histogram([0, 1], [1]).sample_probabilities(3)
        array([0.25, 0.25, 0.25, 0.25])
        """
        n = count("n", n, 1, MAX_SAMPLE)
        if n <= SMALL_SAMPLE:
            return subsampling(n) @ self._small_sample
        return binomial_mixture(*self.quadrature(sample_resolution(n)), n)

    def quadrature(self, resolution: float = np.inf) -> tuple[Array, Array]:
        """A fixed rule to average smooth functions with. `expect` adapts to one function instead.

        Parameters
        ----------
        resolution : float
            A distance in arcsin(sqrt(x)) over which the functions are nearly cubic.

        Returns
        -------
        x, weights : ndarray
            Increasing frequencies, and weights that sum to 1.

        Examples
        --------
        >>> x, weights = lwf.Distribution.from_histogram([0, 1], [1]).quadrature()
        >>> print(f"{weights @ x**3:.4f}")
        0.2500
        """
        x, weights = self._with_ends(self.cells.quadrature(resolution), resolution)
        held = weights != 0
        return x[held], weights[held] / self.mass

    def _with_ends(self, inside: tuple[Array, Array], resolution: float) -> tuple[Array, Array]:
        """The nodes and masses of the cells, with those of the spikes and the point masses."""
        near_0, near_1 = (spike.quadrature(resolution) for spike in self.spikes)
        x = np.concatenate([[0.0], near_0[0], inside[0], 1 - near_1[0][::-1], [1.0]])
        masses = np.concatenate([[self.lost], near_0[1], inside[1], near_1[1][::-1], [self.fixed]])
        return x, masses

    @cached_property
    def _small_sample(self) -> Array:
        inside = self.cells.polynomial_rule(SMALL_SAMPLE)
        return small_sample(*self._with_ends(inside, sample_resolution(SMALL_SAMPLE))) / self.mass

    def _parts(self) -> tuple[tuple[Array, Array], Cells, tuple[Spike, Spike]]:
        """The point masses, and the cells and spikes without them, all per unit of mass."""
        edges, shapes = self.cells.edges, self.cells.shapes / self.mass
        atom = edges[:-1] == edges[1:]
        masses = np.r_[self.lost / self.mass, shapes[atom, 0], self.fixed / self.mass]
        shapes[atom] = 0
        at_0, at_1 = (attrs.evolve(spike, mass=spike.mass / self.mass) for spike in self.spikes)
        return (np.r_[0.0, edges[1:][atom], 1.0], masses), Cells(edges, shapes), (at_0, at_1)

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
    """The paper's (f_l, f_r): the density at each end, as the paper defines it."""

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ self.positions) / self.mass

    @cached_property
    def heterozygosity(self) -> float:
        return float(self.masses @ (2 * self.positions * (1 - self.positions))) / self.mass

    def quadrature(self, resolution: float = np.inf) -> tuple[Array, Array]:
        held = self.masses != 0
        return self.positions[held], self.masses[held] / self.mass

    @cached_property
    def _small_sample(self) -> Array:
        return small_sample(*self.quadrature())

    def _parts(self) -> tuple[tuple[Array, Array], Cells, tuple[Spike, Spike]]:
        return self.quadrature(), Cells.empty(), (Spike(), Spike())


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
    """`Distribution.from_atoms` without its checks, for increasing `positions` in [0, 1]."""
    inside = (positions > 0) & (positions < 1)
    cells = Cells.empty()
    if inside.any():
        spaced = np.zeros((2 * inside.sum() - 1, 1))
        spaced[::2, 0] = masses[inside]
        cells = Cells(np.repeat(positions[inside], 2), spaced)
    return Distribution(
        lost=masses[positions == 0].sum(), fixed=masses[positions == 1].sum(), cells=cells
    )


def _masses(values: ArrayLike, length: int, holder: str, others: float = 0.0) -> Array:
    """One mass for each bin or position, which with `others` have a finite total above 0."""
    masses = np.atleast_1d(floats("masses", values))
    if masses.shape != (length,):
        text = "{masses} has shape {shape}; give a flat list of {length}, one for each {holder}"
        raise ValueError(Message(text, shape=masses.shape, length=length, holder=holder))
    bad = ~((masses >= 0) & np.isfinite(masses))
    if bad.any():
        text = "{masses} holds {value}; give finite masses of at least 0"
        raise ValueError(Message(text, value=masses[bad][0]))
    with np.errstate(over="ignore"):
        if not 0 < masses.sum() + others < np.inf:
            raise ValueError(invalid("masses", masses, "give masses with a finite total above 0"))
    return masses


def _bound(name: str, value: float | None, default: float) -> float:
    """A limit of integration. As in SciPy, None and an infinity both stand for no limit."""
    return default if value is None or np.array_equal(value, default) else number(name, value)


def _not_nan(name: str, values: ArrayLike) -> Array:
    array = floats(name, values)
    if np.isnan(array).any():
        raise ValueError(Message("{argument} holds nan; give frequencies", argument=Name(name)))
    return array
