"""The parametric bootstrap: data like a user's but simulated, and their statistics."""

from typing import Any

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.genetics.simulation import Simulation
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.parameters import Family
from lagrangian_wf.inference.profiles import highest
from lagrangian_wf.inference.reports import likelihood_ratio
from lagrangian_wf.inference.search import Surface
from lagrangian_wf.inference.series import GenotypeSeries, TimeSeries

TOLERANCE = 1e-3  # Of ln L in the fits of simulated data.
_BATCH, _ATTEMPTS = 5000, 400  # Under the start of a genome, 1% of loci may show both alleles.


def simulated_loci(
    like: list[TimeSeries], population: Population, data: Likelihood, loci: int, rng: Any
) -> list[list[TimeSeries]]:
    """For each locus, a series with the times, sizes, pool and error of each of `like`.

    From an unknown start, loci that show one allele are drawn again: they are never tested.
    """
    if any(isinstance(series, GenotypeSeries) for series in like):
        raise ValueError(
            "genotype likelihoods do not say how to simulate other reads, so they have no "
            "bootstrap; use the p_value, or fit counts such as one read of each individual"
        )
    rng = np.random.default_rng(rng)
    found: list[list[TimeSeries]] = []
    for attempt in range(_ATTEMPTS):
        counts = _counts(like, population, data, loci if not attempt else _BATCH, rng)
        copies = sum(each.sum(axis=1) for each in counts)
        shows_both = (copies > 0) & (copies < sum(series.sizes.sum() for series in like))
        for i in np.flatnonzero(shows_both | (data.point is not None))[: loci - len(found)]:
            found.append(
                [
                    TimeSeries._unchecked(s.generations, own[i].copy(), s.sizes, s.pool, s.error)
                    for s, own in zip(like, counts, strict=True)
                ]
            )
        if len(found) == loci:
            return found
    text = (
        "from this {initial} only {found:,} of {drawn:,} simulated loci show both alleles; give "
        "fewer {replicates}, or use the p_value"
    )
    raise ValueError(Message(text, found=len(found), drawn=loci + _BATCH * (_ATTEMPTS - 1)))


def _counts(
    like: list[TimeSeries], population: Population, data: Likelihood, loci: int, rng: Any
) -> list[Array]:
    """Of each replicate, with a row for each locus. A sample is of the nearest whole generation."""
    founders = data.start.rvs(loci, rng) if data.shared_start else None
    replicates = []
    for series in like:
        generations, places = np.unique(series.generations.round(), return_inverse=True)
        if founders is None:
            x = population.simulate(data.start, generations, loci, rng)[:, places]
        else:
            x = Simulation(population, generations, loci, rng).plain_from(founders)[:, places]
        if series.pool:
            x = rng.binomial(series.pool, x) / series.pool
        counts = rng.binomial(series.sizes.astype(int), x + series.error * (1 - 2 * x))
        replicates.append(counts.astype(float))
    return replicates


def statistics_of(
    loci: list[list[TimeSeries]], like: Likelihood, family: Family, null: Population
) -> Array:
    """The likelihood-ratio statistic of each locus, or nan where it cannot be computed."""
    data = Likelihood(loci, like.start, like.shared_start)
    nulls = data.under(null)(np.arange(len(loci)), TOLERANCE).values
    if len(family.parameters) == 1:
        maxima = Surface(data, family, TOLERANCE).only_curves().maxima
        tops = np.where(maxima.failed, np.nan, maxima.values)
    else:
        each = (Likelihood([locus], like.start, like.shared_start) for locus in loci)
        tops = np.array([highest(Surface(one, family, TOLERANCE)) for one in each])
    return likelihood_ratio(tops, nulls, len(family.parameters), data.is_no_evidence())[0]
