"""The data of a `Distribution`: one point, or the rows of the two runs that agreed."""

from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.alleles import faces, marginals, samples
from lagrangian_wf.alleles.faces import Face, FaceDensity
from lagrangian_wf.alleles.loss import distribution_of_total, trusted_degree
from lagrangian_wf.alleles.polynomials import GaussGrid, row_length, row_of_masses
from lagrangian_wf.alleles.probes import face_of
from lagrangian_wf.results.cells import read_only
from lagrangian_wf.results.distribution import Distribution


@attrs.frozen(eq=False)
class Point:
    """All the mass at the frequencies x."""

    x: Array = attrs.field(converter=read_only)
    age = tolerance = 0.0
    origin = None

    @property
    def present(self) -> Face:
        return tuple(np.flatnonzero(self.x).tolist())

    def sample_probabilities(self, counts: np.ndarray) -> tuple[Array, float]:
        return samples.multinomial(counts, self.x), 0.0

    def density(self, face: Face, x: Array) -> tuple[Array, Array]:
        return np.zeros(x.shape[1]), np.zeros(x.shape[1])

    def marginal(self, group: Face, ends: tuple[float, float]) -> tuple[Distribution, float]:
        return Distribution.from_atoms([min(self.x[list(group)].sum(), 1)], [1]), 0.0


@attrs.frozen(eq=False)
class Row:
    """The means of the polynomials up to `degree`, on the simplex of the alleles `present`."""

    present: Face
    degree: int
    means: Array

    @cached_property
    def densities(self) -> dict[Face, FaceDensity]:
        found = faces.face_densities(self.means, len(self.present), trusted_degree(self.degree))
        return {tuple(self.present[i] for i in face): found[face] for face in found}

    def row(self, present: Face, degree: int) -> Array:
        """On the simplex of these alleles, which include its own.

        Beyond its own degree it is the row of its `densities`, which lack any finer detail.
        """
        if degree > self.degree:
            parts = (
                density.row(tuple(map(present.index, face)), len(present), degree)
                for face, density in self.densities.items()
            )
            return np.sum([*parts], axis=0)
        grid = GaussGrid(len(self.present), degree, degree + 1)
        masses = grid.weights * grid.values(self.means[: row_length(grid.alleles, degree)])
        face = [*map(present.index, self.present)]
        return row_of_masses(masses, grid.nodes, face, len(present), degree)

    def sample_probabilities(self, counts: np.ndarray) -> Array:
        own = counts[:, list(self.present)]
        chances = samples.by_series(self.means[None], self.degree, own)[0]
        return np.where(own.sum(axis=1) == counts.sum(axis=1), chances, 0)

    def moments(self, group: Face, degree: int) -> Array:
        """The means of the `moment_functions` of a group's total."""
        grid = GaussGrid(len(self.present), self.degree, self.degree + 1)
        own = [i for i, allele in enumerate(self.present) if allele in group]
        nodes, (masses,) = distribution_of_total(grid, self.means[None], own)
        return marginals.moment_functions(nodes, degree) @ masses


@attrs.frozen(eq=False)
class Series:
    """A result of the solver. The difference from the `coarse` row estimates the error."""

    fine: Row
    coarse: Row
    powers: Array
    """For each group, numbered as a face: size * its inflow where it is absent."""
    age: float
    """The integral of 1 / size, over the time in which drift has smoothed the densities."""
    tolerance: float
    origin: Any = None
    """The `starts.Origin`, if the result can be computed again. A file does not hold it."""

    @property
    def present(self) -> Face:
        return self.fine.present

    def sample_probabilities(self, counts: np.ndarray) -> tuple[Array, float]:
        """The chances of the rows of `counts`, and their largest error."""
        fine, coarse = (row.sample_probabilities(counts) for row in (self.fine, self.coarse))
        chances = fine.clip(0, 1)
        return chances, float(np.max(np.abs(fine - coarse) + np.abs(chances - fine)))

    def density(self, face: Face, x: Array) -> tuple[Array, Array]:
        """That of a face at each column of its frequencies, and the error."""
        if face not in self.fine.densities:
            return np.zeros(x.shape[1]), np.zeros(x.shape[1])
        fine, coarse = (row.densities[face].at(x) for row in (self.fine, self.coarse))
        return fine.clip(0), np.abs(fine - coarse)

    def marginal(self, group: Face, ends: tuple[float, float]) -> tuple[Distribution, float]:
        """That of a group's total, and how much its cdf changes with a quarter fewer moments."""
        own = [allele for allele in self.present if allele in group]
        if len(own) in (0, len(self.present)):
            return Distribution(lost=not own, fixed=bool(own)), 0.0
        degree = min(trusted_degree(self.fine.degree), self.coarse.degree)
        moments = self.fine.moments(group, degree)
        errors = np.abs(moments - self.coarse.moments(group, degree)) + self.tolerance / 1000
        others = [allele for allele in self.present if allele not in group]
        powers = self.powers[face_of(own)], self.powers[face_of(others)]
        fine, coarse = (
            marginals.from_moments(moments[:n], np.maximum.accumulate(errors[:n]), ends, powers)
            for n in (degree + 1, trusted_degree(degree) + 1)
        )
        y = fine.cells.edges
        return fine, float(np.max(np.abs(fine.cdf(y) - coarse.cdf(y)), initial=0))


Measure: TypeAlias = Point | Series
