"""What a worker of a scan does: the estimates, tests and warnings of one block of loci."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf.genetics import caveats
from lagrangian_wf.inference.fitting import DROP, TOLERANCE, Fit
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.parameters import Family, Free, family_of
from lagrangian_wf.inference.reports import (
    IMPOSSIBLE,
    ONE_ALLELE,
    OUT_OF_REACH,
    about_founders,
    about_origin,
    joined,
    likelihood_ratio,
    remark,
)
from lagrangian_wf.inference.search import Surface
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.results.distribution import Distribution

Loci = Sequence[Sequence[TimeSeries]]

TEST_COLUMNS = ("log_likelihood", "null_log_likelihood", "statistic", "p_value")
_TOLERANCE = 3 * TOLERANCE
_SPANS = 8  # The loci of a block share one scale for s. It suits spans within this factor.
_SWEEP = 25  # A locus whose ln L is this far above the null's may be a sweep.


class Result(NamedTuple):
    """Of one locus."""

    numbers: Sequence[float | None] = ()
    """Each estimate with its interval, and then the `TEST_COLUMNS`."""
    warning: str = ""
    error: str = ""

    @classmethod
    def of_failure(cls, error: BaseException) -> "Result":
        return cls(error=message_of(error) or type(error).__name__)


@attrs.frozen
class BlockFit:
    """The arguments of a scan. Call it with the loci of a block."""

    population: Any
    free: Free
    start: Distribution
    shared_start: bool

    def __call__(self, loci: Loci) -> list[Result]:
        """If a block fails as a whole, halving it finds the loci at fault."""
        try:
            return self._results(loci)
        except (ValueError, ArithmeticError, ConvergenceError) as error:
            if len(loci) == 1:
                return [Result.of_failure(error)]
        return self(loci[: len(loci) // 2]) + self(loci[len(loci) // 2 :])

    def _results(self, loci: Loci) -> list[Result]:
        data = Likelihood(loci, self.start, self.shared_start)
        spans = data.spans()
        if (is_short := (spans > 0) & (spans < data.until / _SPANS)).any():
            long, short = (iter(self(list(compress(loci, own)))) for own in (~is_short, is_short))
            return [next(short if is_among else long) for is_among in is_short]
        family = family_of(self.population, self.free, data.until)
        if len(family.parameters) == 1:
            return _of_one_parameter(loci, data, family)
        (replicates,) = loci
        fit = Fit(list(replicates), self.start, Surface(data, family, TOLERANCE))
        numbers = [n for name, value in fit.estimates.items() for n in (value, *fit.interval(name))]
        test = [getattr(fit, name) for name in TEST_COLUMNS]
        return [Result(numbers + test, joined(fit.warnings))]


def _of_one_parameter(loci: Loci, data: Likelihood, family: Family) -> list[Result]:
    """All the loci at once, with the same matrices."""
    (parameter,), curves = family.parameters, Surface(data, family, _TOLERANCE).only_curves()
    maxima, (low, high) = curves.maxima, curves.intervals(DROP)
    estimates = maxima.estimates
    columns = [estimates, np.minimum(low, estimates), np.maximum(high, estimates), maxima.values]
    failed, nulls = maxima.failed | np.isnan(low) | np.isnan(high), maxima.values
    if family.null:
        nulls = data.under(family.null)(np.arange(len(loci)), _TOLERANCE).values
        with np.errstate(invalid="ignore"):
            columns += [nulls, *likelihood_ratio(maxima.values, nulls, 1, data.is_no_evidence())]
        failed = failed | np.isnan(nulls)

    is_open = (low == parameter.open_ends[0]) | (high == parameter.open_ends[1])
    has_peak = ~(maxima.is_flat | maxima.on_bound | is_open)
    warnings: list[list[str | None]] = [[family.caveat] for _ in loci]
    for i in np.flatnonzero(~has_peak):
        warnings[i].insert(0, remark(parameter, estimates[i], (low[i], high[i]), maxima.is_flat[i]))
    for i in np.flatnonzero(data.shows_one_allele()):
        warnings[i].append(ONE_ALLELE)
    for own, replicates in zip(warnings, loci, strict=True):
        own.append(about_founders(replicates, data))
    for index in np.flatnonzero(has_peak & (nulls < maxima.values - _SWEEP)).tolist():
        warnings[index].append(about_origin(loci[index], family.population([estimates[index]])))
    has_estimate = has_peak & np.isfinite(maxima.values)
    for index, text in _about_diffusion(family, data, estimates, has_estimate):
        warnings[index].append(text)

    results = list(map(Result, np.transpose(columns).tolist(), map(joined, warnings)))
    for i in np.flatnonzero(maxima.values == -np.inf):
        results[i] = Result(error=Message(IMPOSSIBLE))
    for i in np.flatnonzero(failed):
        results[i] = Result(error=Message(OUT_OF_REACH, model="this model"))
    return results


def _about_diffusion(
    family: Family, data: Likelihood, estimates: Array, has_estimate: np.ndarray
) -> Iterator[tuple[int, str]]:
    """Each locus for which the diffusion is a poor model, and why.

    Unless that is so of the null, they are those with the lowest and the highest estimates.
    """
    if text := family.null and caveats.about_likelihood(family.null, data.until):
        yield from ((index, text) for index in range(data.loci))
        return
    ordered = np.flatnonzero(has_estimate)[estimates[has_estimate].argsort()].tolist()
    for end in (0, -1):
        while ordered:
            population = family.population([estimates[ordered[end]]])
            if not (caveat := caveats.about_likelihood(population, data.until)):
                break
            yield ordered.pop(end), caveat
