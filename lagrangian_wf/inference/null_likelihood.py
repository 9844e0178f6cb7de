"""ln L of many loci under one population, from the Beta start that suits them best.

Each locus's likelihood is divided by the chance that a site with its samples is in the file at all.
One backward pass serves every start.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import compress, pairwise
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import betaln, expit, log_expit

from lagrangian_wf._base import Array
from lagrangian_wf._refinement import first_answer, refine
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.grids.chebyshev import Grid
from lagrangian_wf.inference.ascertainment import (
    FrequencyFilter,
    distinct_sizes,
    log_chances_if_one_allele,
    with_one_allele,
)
from lagrangian_wf.inference.diagnostics import is_folded
from lagrangian_wf.inference.likelihood import AtStart, Likelihood, row_of
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.results.distribution import Distribution

TOLERANCE = 0.05  # Of ln L of all the loci together.
# The share of loci that may be anything but neutral. It bounds what one of them can do to the fit.
_OUTLIERS = 1e-3
# Below the least a or b, the density is 1 / x to within 1% wherever a sample can see it.
_SHAPES = 1e-3, 1e3
_OFFSET = 0.1  # The search is in ln(value + this). In ln(value), ln L would go flat towards 0.


class Best(NamedTuple):
    """The best start under one population."""

    log_likelihood: float
    error: float
    values: Array
    """a and b of the Beta distribution, and perhaps the weight of sites with one allele."""
    outliers: float
    """The share of loci that are likelier as outliers."""
    points: int
    """Of the coarser of the two grids that agreed."""


class _OnGrid(NamedTuple):
    points: int
    log_likelihoods: Callable[[Array], Array]
    """Of each locus, from `Best.values`."""


class NullLikelihood:
    """Loci that show both alleles. The start is a Beta distribution, unless it is `given`.

    If the counted allele was chosen for being the minor one, the choice says nothing about the
    start. The Beta distribution is then that of either allele, with equal chances.

    Genotype likelihoods cannot tell whether a site has both. All such sites are kept, and the
    weight that the file gives to those with one allele is fitted too.
    """

    def __init__(
        self,
        loci: Sequence[Sequence[TimeSeries]],
        population: Population,
        shared_start: bool,
        given: Distribution | None = None,
        least_frequency: float = 0.0,
    ) -> None:
        self.is_folded = given is None and is_folded(loci)
        self.filter = FrequencyFilter(loci, shared_start, least_frequency)
        loci = list(compress(loci, self.filter.passes))
        as_outliers = _as_outliers(Likelihood(loci, "uniform", shared_start), population)
        is_used = as_outliers > -np.inf
        loci, self._as_outliers = list(compress(loci, is_used)), as_outliers[is_used]
        self.loci, self.given = len(loci), given
        self._if_one_allele: Array | None = None
        if self.filter.is_in_effect:
            self._kinds, left_out = self.filter.representative[is_used], []
        else:  # For each set of sample sizes, the two sites that a file would leave out.
            firsts, self._kinds = distinct_sizes(loci)
            left_out = [[with_one_allele(s, a) for s in loci[i]] for a in (0, 1) for i in firsts]
            logs = np.transpose([log_chances_if_one_allele(locus) for locus in loci])
            self._if_one_allele = logs if (logs > -np.inf).any() else None
        self.data = Likelihood([*loci, *left_out], "uniform", shared_start)
        self._owners = np.concatenate([group.owners for group in self.data.groups])
        self._bounds = np.array([_SHAPES, _SHAPES, (0, 1e3)][: 3 - (self._if_one_allele is None)])
        self._guess, self._points = np.array([0.3, 0.8, 0.5][: len(self._bounds)]), 0

    def under(self, population: Population, floor: float = -np.inf) -> Best:
        """On finer grids until two agree. Far under `floor`, they need do so only roughly."""
        model = self.data.under(population)
        on_grid = partial(self._on_grid, model.unit)
        with population.errors_in_generations():
            best, _ = first_answer(
                partial(refine, self._compared(map(on_grid, family), floor), TOLERANCE)
                for family in model.at_start(1e-4, self._points)
            )
        if best.log_likelihood > floor:  # The next population will be much like this one.
            self._guess, self._points = best.values, best.points
        return best

    def share_left_out_by_founders(self, population: Population, best: Best) -> float:
        """Roughly, of the sites that would be in the file but for their samples of generation 0."""
        if not self.filter.founders_frequency:
            return 0.0
        model = self.data.under(population)
        solver = next(next(model.at_start(1e-4, best.points))).solver
        row = self._start_on(solver.grid, best.values)
        kept, otherwise = (
            1 - self.filter.chances_left_out(solver, model.unit, by_founders)(row)
            for by_founders in (True, False)
        )
        return float(1 - kept.sum() / otherwise.sum())

    def _start_on(self, grid: Grid, values: Array) -> Array:
        if self.given is not None:
            return row_of(grid, self.given)
        row = _beta_row(grid, *values[:2])
        return (row + row[::-1]) / 2 if self.is_folded else row

    def _compared(self, grids: Iterable[_OnGrid], floor: float) -> Iterator[tuple[Best, float]]:
        for coarse, fine in pairwise(grids):
            values = self._maximised(fine.log_likelihoods)
            logs = fine.log_likelihoods(values)
            differences, total = logs - coarse.log_likelihoods(values), float(logs.sum())
            error = abs(float(differences.sum())) + math.sqrt(differences @ differences)
            outliers = float(np.mean(logs < self._as_outliers + math.log(2)))
            best = Best(total, error, values, outliers, coarse.points)
            yield best, error / (1 + max(floor - total, 0))

    def _maximised(self, log_likelihoods: Callable[[Array], Array]) -> Array:
        from scipy.optimize import minimize  # Slow to import.

        def values(position: Array) -> Array:
            return np.clip(np.exp(position) - _OFFSET, *self._bounds.T)

        result = minimize(
            lambda position: -log_likelihoods(values(position)).mean(),
            np.log(self._guess + _OFFSET),
            method="L-BFGS-B",
            bounds=np.log(self._bounds + _OFFSET),
            options={"ftol": 1e-12, "gtol": 1e-4 / math.sqrt(self.loci), "eps": 1e-6},
        )
        return values(result.x)

    def _on_grid(self, unit: float, at_start: AtStart) -> _OnGrid:
        solver, functions, log_scales = at_start
        filtered_out = None
        if self.filter.is_in_effect:
            filtered_out = self.filter.chances_left_out(solver, unit)

        @np.errstate(all="ignore")
        def log_likelihoods(values: Array) -> Array:
            row = self._start_on(solver.grid, values)
            logs = np.bincount(self._owners, np.log(functions @ row) + log_scales)
            logs = np.fmax(logs, -np.inf)  # A chance may be under round-off, and negative.
            own, of_one_allele = logs[: self.loci], logs[self.loci :].reshape(2, -1)
            left_out = filtered_out(row) if filtered_out else np.exp(of_one_allele).sum(axis=0)
            if self._if_one_allele is not None:
                # Relative to the sites with both alleles, whose chance is about this product.
                a, b, weight = values
                dropped = 1 - weight * a * b / (a + b)
                shares = np.exp(self._if_one_allele + of_one_allele[:, self._kinds] - own)
                own, left_out = own + np.log1p(-dropped * shares.sum(axis=0)), dropped * left_out
            own = own - np.log(np.maximum(1 - left_out, 1e-9))[self._kinds]
            return np.logaddexp(np.fmax(own, -np.inf), self._as_outliers)

        return _OnGrid(solver.grid.points, log_likelihoods)


def _as_outliers(data: Likelihood, population: Population) -> Array:
    """ln of the chance of being an outlier with these data. One starts anywhere, and drifts far."""
    drifting = attrs.evolve(population, size=max(data.until, 2))
    return data.under(drifting)(np.arange(data.loci), 1.0).values + math.log(_OUTLIERS)


def _beta_row(grid: Grid, a: float, b: float) -> Array:
    """The row that takes values at the nodes to their mean under Beta(a, b)."""
    logits, widths, interpolation = _quadrature(grid)
    densities = np.exp(a * log_expit(logits) + b * log_expit(-logits) - betaln(a, b))
    row: Array = (widths * densities) @ interpolation
    # The mass and the mean that the rule misses lie within round-off of the ends.
    row[-1] += a / (a + b) - row @ grid.nodes
    row[0] += 1 - row.sum()
    return row


@lru_cache(maxsize=4)
def _quadrature(grid: Grid) -> tuple[Array, Array, Array]:
    """The tanh-sinh rule: its nodes and weights in logit(x), and the interpolation to them."""
    steps, spacing = np.linspace(-4.2, 4.2, 4 * grid.points + 400, retstep=True)
    logits = np.sinh(steps)
    return logits, spacing * np.cosh(steps), grid.interpolation(expit(logits))
