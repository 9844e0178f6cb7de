"""Data like a user's, but simulated from a population."""

from typing import Any

import numpy as np

from lagrangian_wf.genetics.population import Population
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.results.distribution import Distribution


def simulated_loci(
    like: list[TimeSeries], population: Population, start: Distribution, loci: int, rng: Any
) -> list[list[TimeSeries]]:
    """For each locus, a series with the times, sizes, pool and error of each of `like`.

    The chain has whole generations, so a sample is taken in the nearest.
    """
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
