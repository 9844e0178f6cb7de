"""The two shapes that a distribution takes between its ends: polynomial cells, and spikes."""

from functools import cache, cached_property, lru_cache

import attrs
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import roots_jacobi

from lagrangian_wf._base import Array


def read_only(values: ArrayLike) -> Array:
    """A copy that cannot be changed, for the fields of frozen classes."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def pieces_of(
    cells: int, cut_cell: np.ndarray, within: Array
) -> tuple[np.ndarray, Array, Array, np.ndarray]:
    """Cut a row of cells into pieces. Cut i lies a fraction `within[i]` into cell `cut_cell[i]`.

    The cuts are in increasing order. Returns each piece's cell, the fractions of that cell at
    which it starts and ends, and the index of the piece that follows each cut.
    """
    cell = np.repeat(np.arange(cells), np.bincount(cut_cell, minlength=cells) + 1)
    after = cut_cell + np.arange(1, len(cut_cell) + 1)
    start, end = np.zeros(len(cell)), np.ones(len(cell))
    start[after] = end[after - 1] = within
    return cell, start, end, after


@attrs.frozen(eq=False, repr=False)
class Cells:
    """A density that is a polynomial between each pair of `edges`.

    In a cell, density * width = sum of shapes[cell, j] P_j(u), with P_j the Legendre polynomials
    and u running from -1 to 1. So column 0 holds the masses, and a cell of no width is an atom.
    """

    edges: Array = attrs.field(converter=read_only)
    shapes: Array = attrs.field(converter=read_only)

    @classmethod
    @cache
    def empty(cls) -> "Cells":
        return cls(np.zeros(1), np.zeros((0, 1)))

    @property
    def masses(self) -> Array:
        return self.shapes[:, 0]

    def moment_on(self, edges: Array) -> float:
        """The integral of x times the density, with the cells moved to these edges."""
        middles, widths = (edges[:-1] + edges[1:]) / 2, edges[1:] - edges[:-1]
        from_slopes = self.shapes[:, 1] @ widths / 6 if self.shapes.shape[1] > 1 else 0.0
        return float(self.masses @ middles + from_slopes)

    def heterozygosity(self) -> float:
        """The integral of 2x(1-x) times the density. Only P_0, P_1 and P_2 add to it."""
        left, right = self.edges[:-1], self.edges[1:]
        widths, x, y = right - left, left + right, (1 - left) + (1 - right)  # Twice the middles.
        squares = widths * widths
        total = self.masses @ (x * y / 2 - squares / 6)
        if self.shapes.shape[1] > 1:
            total += self.shapes[:, 1] @ (widths * (y - x)) / 6
        if self.shapes.shape[1] > 2:
            total -= self.shapes[:, 2] @ squares / 15
        return float(total)

    def pdf(self, x: Array) -> Array:
        if not len(self.shapes):
            return np.zeros(x.shape)
        cell, u = self._locate(x)
        width = self.edges[cell + 1] - self.edges[cell]
        inside = (x >= self.edges[0]) & (x <= self.edges[-1]) & (width > 0)
        scaled = _series(self.shapes[cell], u)
        # A cell of positive mass may touch zero, and round-off must not take it below.
        scaled = np.where(self.masses[cell] > 0, np.maximum(scaled, 0), scaled)
        return np.divide(scaled, width, out=np.zeros(x.shape), where=inside)

    def cdf(self, x: Array) -> Array:
        if not len(self.shapes):
            return np.zeros(x.shape)
        cell, u = self._locate(x)
        low, high = self._below[cell], self._below[cell + 1]
        within = low + _series(self._integrals[cell], u)
        return np.clip(within, np.minimum(low, high), np.maximum(low, high))

    def ppf(self, mass: Array) -> Array:
        """The first x with cdf(x) >= mass."""
        held = np.flatnonzero(self.masses)
        if not held.size:
            return np.zeros(mass.shape)
        cell = np.searchsorted(np.maximum.accumulate(self._below), mass) - 1
        cell = np.clip(cell, held[0], held[-1])
        integrals, wanted = self._integrals[cell], mass - self._below[cell]
        u = np.zeros(mass.shape)
        for halving in range(1, 54):  # Bisects [-1, 1] down to round-off.
            u = u + np.where(_series(integrals, u) < wanted, 0.5**halving, -(0.5**halving))
        left, right = self.edges[cell], self.edges[cell + 1]
        return np.where(wanted > 0, np.minimum(left + (right - left) * (1 + u) / 2, right), left)

    def quadrature(self, resolution: float) -> tuple[Array, Array]:
        """Gauss nodes and their masses, in cells no wider than `resolution` in arcsin(sqrt(x))."""
        if resolution == np.inf or self.edges[0] == self.edges[-1]:
            return self._gauss_rule(self._order)
        angles = np.linspace(0, np.pi / 2, int(np.pi / 2 / resolution) + 2)
        x, masses = self.split(np.sin(angles) ** 2)
        return x.ravel(), masses.ravel()

    def polynomial_rule(self, degree: int) -> tuple[Array, Array]:
        """Unordered nodes and their masses, which integrate the binomials of `degree` to 1e-12.

        A wide cell gets the Gauss rule that is exact. A narrow one gets the rule that is exact to
        degree 4, whose error is under 1e-5 * mass * (2 * degree * width)^5.
        """
        terms = self.shapes.shape[1]
        exact = (degree + terms + 1) // 2
        if len(self.shapes) <= 128:  # Too few to repay the sorting.
            return self._gauss_rule(exact)
        spread = 2 * degree * (self.edges[1:] - self.edges[:-1])
        wide = np.abs(self.masses) * spread * np.square(spread * spread) > 1e-8
        x, masses = zip(
            self._gauss_rule(exact, np.flatnonzero(wide)),
            self._gauss_rule((terms + 5) // 2, np.flatnonzero(~wide)),
            strict=True,
        )
        return np.concatenate(x), np.concatenate(masses)

    def split(self, cuts: Array) -> tuple[Array, Array]:
        """Gauss nodes and their masses, a row for each piece that the increasing `cuts` leave."""
        nodes, weights = gauss(self._order)
        cuts = cuts[(cuts > self.edges[0]) & (cuts < self.edges[-1])]
        cut_cell = self.edges.searchsorted(cuts, side="right") - 1
        widths = self.edges[1:] - self.edges[:-1]
        within = (cuts - self.edges[cut_cell]) / widths[cut_cell]
        cell, start, end, _ = pieces_of(len(self.shapes), cut_cell, within)
        left, width = self.edges[cell], widths[cell]
        share = start + (end - start) * nodes[:, None]
        masses = _series(self.shapes[cell], 2 * share - 1) * (weights[:, None] * (end - start))
        return (left + width * share).T, masses.T

    def masses_at(self, low: Array, high: Array, order: int) -> Array:
        """The masses at the Gauss nodes of each interval, a row each. No interval spans an edge."""
        nodes, weights = gauss(order)
        masses = np.zeros((len(low), order))
        inside = (low >= self.edges[0]) & (high <= self.edges[-1])
        cell = self.edges.searchsorted(low[inside], side="right") - 1
        left, width = self.edges[cell], self.edges[cell + 1] - self.edges[cell]
        start, length = (low[inside] - left) / width, (high - low)[inside] / width
        u = 2 * (start + length * nodes[:, None]) - 1
        masses[inside] = (_series(self.shapes[cell], u) * length).T * weights
        return masses

    @property
    def _order(self) -> int:
        """The number of Gauss nodes that integrates the density times a cubic."""
        return self.shapes.shape[1] // 2 + 2

    def _gauss_rule(self, order: int, cells: np.ndarray | None = None) -> tuple[Array, Array]:
        """`order` nodes and their masses in each of these cells, or of all."""
        ends, shapes = np.array([self.edges[:-1], self.edges[1:] - self.edges[:-1]]), self.shapes
        if cells is not None:
            ends, shapes = ends.take(cells, axis=1), shapes.take(cells, axis=0)
        to_nodes, to_masses = _gauss_matrices(order, shapes.shape[1])
        return (ends.T @ to_nodes).ravel(), (shapes @ to_masses).ravel()

    @cached_property
    def _below(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.masses)])

    @cached_property
    def _integrals(self) -> Array:
        return legendre.legint(self.shapes, lbnd=-1, scl=0.5, axis=1)

    def _locate(self, x: Array) -> tuple[np.ndarray, Array]:
        """The cell of each x, and its u there."""
        cell = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.shapes) - 1)
        left, right = self.edges[cell], self.edges[cell + 1]
        share = np.array(x >= right, dtype=float)
        np.divide(x - left, right - left, out=share, where=(x > left) & (x < right))
        return cell, 2 * share - 1

    def __repr__(self) -> str:
        (count, terms), (low, high) = self.shapes.shape, self.edges[[0, -1]]
        return f"<Cells: {count} of degree {terms - 1}, from {low:.6g} to {high:.6g}>"


@attrs.frozen
class Spike:
    """`mass` within `width` of an end, with a density that goes as distance^(power - 1)."""

    mass: float = attrs.field(default=0.0, converter=float)
    width: float = attrs.field(default=1.0, converter=float)
    power: float = attrs.field(default=1.0, converter=float)

    @property
    def moment(self) -> float:
        """The integral of the distance times the density."""
        return self.mass * self.width * self.power / (self.power + 1)

    def heterozygosity(self) -> float:
        """The integral of 2x(1-x) times the density."""
        return 2 * self.moment * (1 - self.width * (self.power + 1) / (self.power + 2))

    def pdf(self, distance: Array) -> Array:
        if not self.mass:
            return np.zeros(distance.shape)
        with np.errstate(divide="ignore", over="ignore"):  # It is infinite at the end.
            shape = self._share(distance) ** (self.power - 1)
            density = self.mass * (self.power / self.width * shape)  # A tiny mass comes last.
        return np.where((distance >= 0) & (distance < self.width), density, 0.0)

    def within(self, distance: Array) -> Array:
        """The mass nearer to the end than `distance`."""
        return self.mass * self._share(distance) ** self.power

    def reach(self, mass: Array) -> Array:
        """The inverse of `within`."""
        return self.width * (np.clip(mass, 0, self.mass) / (self.mass or 1)) ** (1 / self.power)

    def quadrature(self, resolution: float) -> tuple[Array, Array]:
        """Distances from the end and their masses, by Gauss-Jacobi."""
        if not self.mass:
            return np.zeros(0), np.zeros(0)
        # Four nodes, exact to degree 7, for each stretch as wide as the resolution.
        nodes, weights = _jacobi(4 * int(1 + self.width**0.5 / resolution), self.power)
        return self.width * nodes, self.mass * weights

    def masses_at(self, near: Array, far: Array, order: int) -> Array:
        """As `Cells.masses_at`, for intervals of distance that do not touch the end."""
        nodes, weights = gauss(order)
        masses = np.zeros((len(near), order))
        inside = (near + far < 2 * self.width) & (self.mass != 0)
        near, far = near[inside, None], far[inside, None]
        distance = near + (far - near) * nodes
        shape = weights * (distance / distance[:, -1:]) ** (self.power - 1)
        total = -self.within(far) * np.expm1(self.power * np.log(near / far))
        masses[inside] = total * shape / shape.sum(axis=1, keepdims=True)
        return masses

    def _share(self, distance: Array) -> Array:
        return np.clip(distance, 0, self.width) / self.width


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (1 + nodes) / 2, weights / 2


@cache
def _gauss_matrices(order: int, terms: int) -> tuple[Array, Array]:
    """From a cell's (left, width) to its Gauss nodes, and from its shape to their masses."""
    nodes, weights = gauss(order)
    to_masses = legendre.legvander(2 * nodes - 1, terms - 1).T * weights
    return np.array([np.ones(order), nodes]), to_masses


@lru_cache(maxsize=64)
def _jacobi(order: int, power: float) -> tuple[Array, Array]:
    """The Gauss nodes on [0, 1] for the density x^(power - 1), with weights that sum to 1."""
    # SciPy takes no wider range of powers. Beyond it, the spike is as good as a point.
    nodes, weights = roots_jacobi(order, 0, np.clip(power, 1e-12, 500) - 1)
    return (1 + nodes).clip(0) / 2, weights / weights.sum()


def _series(coefficients: Array, u: Array) -> Array:
    """A Legendre series for each u, with the coefficients along the last axis."""
    return legendre.legval(u, np.moveaxis(coefficients, -1, 0), tensor=False)
