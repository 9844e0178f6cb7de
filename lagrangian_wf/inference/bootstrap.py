"""The parametric bootstrap: data like a user's but simulated, and their statistics."""

from typing import Any

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.parameters import Family
from lagrangian_wf.inference.reports import likelihood_ratio
from lagrangian_wf.inference.search import Surface, best_guess
from lagrangian_wf.inference.series import GenotypeSeries, TimeSeries
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial

TOLERANCE = 1e-3  # Of ln L in the fits of simulated data.


def simulated_loci(
    like: list[TimeSeries], population: Population, start: Distribution, loci: int, rng: Any
) -> list[list[TimeSeries]]:
    """For each locus, a series with the times, sizes, pool and error of each of `like`.

    The chain has whole generations, so a sample is taken in the nearest.
    """
    if any(isinstance(series, GenotypeSeries) for series in like):
        raise ValueError(
            "genotype likelihoods do not say how to simulate other reads, so they have no "
            "bootstrap; use the p_value, or fit counts such as one read of each individual"
        )
    rng = np.random.default_rng(rng)
    replicates = []
    for series in like:
        generations, places = np.unique(series.generations.round(), return_inverse=True)
        x = population.simulate(start, generations, loci, rng)[:, places]
        if series.pool:
            x = rng.binomial(series.pool, x) / series.pool
        counts = rng.binomial(series.sizes.astype(int), x + series.error * (1 - 2 * x)).astype(
            float
        )
        replicates.append(
            [
                TimeSeries._unchecked(
                    series.generations, row, series.sizes, series.pool, series.error
                )
                for row in counts
            ]
        )
    return [list(locus) for locus in zip(*replicates, strict=True)]


def statistics_of(
    loci: list[list[TimeSeries]], initial: Initial, family: Family, null: Population
) -> Array:
    """The likelihood-ratio statistic of each locus, or nan where it cannot be had."""
    data = Likelihood(loci, initial)
    nulls = data.under(null)(np.arange(len(loci)), TOLERANCE).values
    if len(family.parameters) == 1:
        maxima = Surface(data, family, TOLERANCE).only_curves().maxima
        tops = np.where(maxima.failed, np.nan, maxima.values)
    else:
        surfaces = (Surface(Likelihood([locus], initial), family, TOLERANCE) for locus in loci)
        tops = np.array([best_guess(surface).height for surface in surfaces])
    return likelihood_ratio(tops, nulls, len(family.parameters))[0]
