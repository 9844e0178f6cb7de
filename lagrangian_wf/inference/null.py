"""`fit_null`: a population's size and its starting frequencies, from all the loci together."""

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import compress
from typing import Any

import attrs
import numpy as np
from scipy.special import betainc, betaln, chdtri, xlog1py, xlogy

from lagrangian_wf._base import Array, number, switch
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf._refinement import explained
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.inference.curves import DEPTH, Curves
from lagrangian_wf.inference.diagnostics import FEWEST_LOCI, about_alike_replicates
from lagrangian_wf.inference.fitting import checked_population
from lagrangian_wf.inference.likelihood import Checked, Likelihood, starting_distribution
from lagrangian_wf.inference.loci import random_sample, totals
from lagrangian_wf.inference.null_likelihood import TOLERANCE, Best, NullLikelihood
from lagrangian_wf.inference.parameters import Family, Free, family_of
from lagrangian_wf.inference.reports import about_founders, remark
from lagrangian_wf.inference.series import Locus, TimeSeries
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, from_density

_MOST_LOCI = 10_000  # They give N to some 5%, which moves no p-value by much.
_MOST_SAMPLES = 2_000_000  # Of those loci together, which keeps the fit to some 200 MB.
_MOST_COPIES = 5000  # In one sample. The grids may not resolve twice as many.
_MANY_OUTLIERS = 0.02
_MANY_LEFT_OUT = 0.05  # A filter that the loci only seem to have leaves out about 1%.
_COMMON = 0.05  # A minor allele frequency that wrong calls do not reach.
_APART = 1.1  # Sizes within this factor give much the same p-values.


def fit_null(
    loci: Iterable[Any] | Mapping[str, Any],
    population: Population,
    free: Free = ("size",),
    shared_start: bool = False,
) -> "Null":
    """The null model of a scan: the size and the start under which all the loci are most likely.

    The frequencies in generation 0 follow a Beta distribution. The fit allows for the sites that a
    file leaves out, by all their samples or by those of generation 0, and for counts that are all
    of the minor allele. If rare alleles make the size too large for the common ones, as wrong calls
    do, it warns and leaves them out of the fit. It reads the loci once, and keeps a random 10,000.
    They should be from all over a genome.

    Parameters
    ----------
    loci : iterable
        As in `lwf.scan`. At least 100 must show both alleles.
    population : Population
        It gives every parameter that is not free. A free size is only where the search begins.
    free : list of str, or dict
        ["size"], or {"size": (low, high)}; or [] to fit the start alone.
    shared_start : bool
        As in `lwf.fit`. Give the same to `lwf.scan`.

    Returns
    -------
    Null
        Give its `population` and `initial` to `lwf.scan`. It also has `estimates`, `interval(name,
        level=0.95)`, the Beta distribution's two `shapes`, the number of `loci` that it rests on,
        and its `warnings`, such as that they do not bound the size. If they allow any large size,
        `population` has the least one in the 95% interval.

    Examples
    --------
    >>> rng, generations = np.random.default_rng(0), [0, 20, 40]
    >>> x = lwf.Population(size=200).simulate(lambda x: x**-0.5, generations, 1000, rng)
    >>> loci = [lwf.TimeSeries(generations, counts, 50) for counts in rng.binomial(50, x)]
    >>> null = lwf.fit_null(loci, lwf.Population(size=1000))
    >>> low, high = null.interval("size")
    >>> low < 200 < high
    True
    >>> rows = lwf.scan(loci, null.population, initial=null.initial)
    """
    null = fitted_null(loci, population, free, shared_start)
    for text in null.warnings:
        warn(text, stacklevel=3)
    return null


@one_blas_thread
def fitted_null(
    loci: Iterable[Any] | Mapping[str, Any],
    population: Population,
    free: Free,
    shared_start: bool,
    initial: Initial | None = None,
) -> "Null":
    """`fit_null` without its warnings, and from a known start if there is an `initial`."""
    family = _family(checked_population(population), free)
    shared_start, given = switch("shared_start", shared_start), None
    if initial is not None:
        given = starting_distribution(initial)
    sample = random_sample(loci, _MOST_LOCI, _MOST_SAMPLES)
    if len(sample) < FEWEST_LOCI:
        text = (
            "a null needs {fewest} loci that show both alleles, and there are {found}; give loci "
            "from all over the genome, or else scan these with a known {size} and no fitted start"
        )
        raise TooFewLociError(Message(text, fewest=FEWEST_LOCI, found=len(sample)))
    sample = _without_deep_samples(sample)
    text = (
        "the null cannot be fitted: {reason}. Thin any samples of thousands of copies, or give "
        "their {pool}; or else scan with a known {size}"
    )
    first = family.population(parameter.start for parameter in family.parameters)
    likelihood = partial(
        NullLikelihood, [locus.series for locus in sample], first, shared_start, given
    )
    with explained(text):
        null = Null(sample, family, likelihood())
        if null.estimates and _has_rare_and_common(sample):
            return _checked_by_common_alleles(null, family, likelihood(least_frequency=_COMMON))
        return null


def _without_deep_samples(sample: list[Locus]) -> list[Locus]:
    """A few loci may have them, as collapsed repeats do, and the null does without those."""
    largest = [max(min(s.sizes.max(), s.pool or np.inf) for s in each.series) for each in sample]
    kept = list(compress(sample, np.less_equal(largest, _MOST_COPIES)))
    if len(kept) < max(FEWEST_LOCI, len(sample) / 2):
        text = (
            "a null takes samples of up to {most:,} gene copies, but these reach {found:,.0f}; "
            "if they are reads, give the copies in each {pool}; or else thin them at random, or "
            "scan with a known {size} and no fitted start"
        )
        raise ValueError(Message(text, most=_MOST_COPIES, found=max(largest)))
    return kept


def _checked_by_common_alleles(null: "Null", family: Family, likelihood: NullLikelihood) -> "Null":
    """Their null, if they need a smaller size. Wrong calls look like alleles that never drift."""
    size = null.population.value_at("size")
    smaller = max(size / _APART**2, family.parameters[0].low)
    here, below = (likelihood.under(family.population([each])) for each in (size, smaller))
    if here.log_likelihood >= below.log_likelihood:  # Their best size is then within _APART.
        return null
    nearby = family._replace(parameters=[attrs.evolve(family.parameters[0], start=smaller)])
    common = Null(null.sample, nearby, likelihood)
    if size <= common.interval("size")[1]:
        return null
    text = (
        "with the rare alleles the size would be {value:.0f}, which the common ones rule out, so "
        "the null rests on those; distrust the p-values under a minor allele frequency of "
        "{least:g}, and if calls or reads may be wrong, give {error}"
    )
    common.warnings.insert(0, Message(text, value=size, least=_COMMON))
    return common


def _has_rare_and_common(sample: list[Locus]) -> bool:
    """Whether there are enough of each for the common alleles to be a check of the rest."""
    counts, copies = np.transpose([totals(locus.series) for locus in sample])
    is_common = np.minimum(counts, copies - counts) >= _COMMON * copies
    return bool(is_common.sum() >= FEWEST_LOCI and is_common.mean() < 0.95)


class TooFewLociError(ValueError):
    """The loci are too few for a null."""


class Null:
    """The result of `lwf.fit_null`, which describes it."""

    def __init__(self, sample: list[Locus], family: Family, likelihood: NullLikelihood) -> None:
        self.sample, self._family, self._likelihood = sample, family, likelihood
        given, loci = likelihood.given, [locus.series for locus in sample]
        self._found: dict[float, Best] = {}
        self.estimates: dict[str, float] = {}
        self.warnings: list[str] = []
        sizes = [self._fitted_size()] if family.parameters else []
        self.population = family.population(sizes)
        best, data = self._likelihood.under(self.population), self._likelihood.data
        self.loci, self.log_likelihood = self._likelihood.loci, best.log_likelihood
        self.shapes = None if given else (float(best.values[0]), float(best.values[1]))
        self.initial = given or _beta(best.values[0], best.values[1], self._likelihood.is_folded)
        caveat = caveats.about_likelihood(self.population, data.until)
        choice = _about_choice(likelihood.share_left_out_by_founders(self.population, best))
        self.warnings += filter(None, [_about_misfit(loci, data, best.outliers), choice, caveat])

    @one_blas_thread
    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval, as if the loci were unlinked. It may reach infinity."""
        if name not in self.estimates:
            fix = "give one of the free parameters, {names}"
            raise ValueError(invalid("name", name, fix, names=list(self.estimates)))
        if not 0 < number("level", level) < 1:
            fix = "give a confidence between 0 and 1, such as 0.95"
            raise ValueError(invalid("level", level, fix))
        drop = chdtri(1, 1 - level) / 2
        curves = self._curves if drop < DEPTH - 1 else self._curves_to(drop + 2)
        low, high = curves.intervals(drop)[:, 0]
        return float(min(low, self.estimates[name])), float(max(high, self.estimates[name]))

    def __repr__(self) -> str:
        lines = [f"Null, fitted to {self.loci:,} loci"]
        if least := self._likelihood.filter.frequency:
            lines[0] += f" with a minor allele frequency of at least {least:.2g}"
        for name, value in self.estimates.items():
            low, high = self.interval(name)
            lines.append(f"{name} {value:.0f} (95% interval {low:.0f} to {high:.0f})")
        if self.shapes:
            either = ", for either allele" * self._likelihood.is_folded
            lines.append("start Beta({:.3g}, {:.3g})".format(*self.shapes) + either)
        return f"<{lines[0]}: {'; '.join(lines[1:])}>"

    def _curves_to(self, depth: float) -> Curves:
        def evaluate(size: float, loci: np.ndarray, _: float, floors: Array) -> Checked:
            if not len(loci):
                return Checked(np.zeros(0), np.zeros(0))
            if size not in self._found or self._found[size].error > TOLERANCE:
                population = self._family.population([size])
                self._found[size] = self._likelihood.under(population, floors[0])
            return Checked(*np.transpose([self._found[size][:2]]))

        return Curves(self._family.parameters[0], evaluate, 1, TOLERANCE, depth)

    def _fitted_size(self) -> float:
        """The size for a scan: the estimate, unless any larger one would fit as well."""
        (parameter,), self._curves = self._family.parameters, self._curves_to(DEPTH)
        if self._curves.maxima.is_flat[0]:
            text = (
                "the loci do not bound the size at all, as when they have samples of only one "
                "generation or a start that rules them out; give a known {size}"
            )
            raise ValueError(Message(text))
        rounded = np.clip(
            float(f"{self._curves.maxima.estimates[0]:.5g}"), parameter.low, parameter.high
        )
        size = self.estimates["size"] = float(rounded)
        low, high = self.interval("size")
        if text := remark(parameter, size, (low, high), is_flat=False):
            if high == np.inf:
                size = float(f"{low:.5g}")
                text += f"; the null takes the interval's lower end, {low:.0f}, which is cautious"
            self.warnings.append(f"the loci do not bound the size: {text}")
        return size


def _about_misfit(
    loci: list[tuple[TimeSeries, ...]], data: Likelihood, outliers: float
) -> str | None:
    """The likeliest cause comes first."""
    if not data.shared_start:
        founders = (about_founders(locus, data) for locus in loci)
        if text := about_alike_replicates(loci) or next(filter(None, founders), None):
            return text
    if outliers > _MANY_OUTLIERS:
        return (
            f"{outliers:.0%} of the loci change far more than this null allows; unless they are "
            "selected, check the model, and the samples' times and replicates"
        )
    return None


def _about_choice(share_left_out: float) -> str | None:
    if share_left_out < _MANY_LEFT_OUT:
        return None
    return (
        "the sites seem chosen for showing both alleles in generation 0, which left out "
        f"{share_left_out:.0%} of them; the null allows for that, but the alleles that are rarest "
        "over all the samples are then those that fell, so distrust their p-values"
    )


def _family(population: Population, free: Free) -> Family:
    names = [free] if isinstance(free, str) else list(free) if isinstance(free, Iterable) else None
    if names == []:
        return Family([], lambda: population, population, is_named=True)
    if names != ["size"]:
        raise ValueError(invalid("free", free, "give ['size'], or [] to fit the start alone"))
    if callable(population.size):
        fix = "the population's size changes with time, so give [] to fit the start alone"
        raise ValueError(invalid("free", free, fix))
    return family_of(population, free if isinstance(free, Mapping) else names, 1.0)


def _beta(a: float, b: float, is_folded: bool) -> Distribution:
    """Beta(a, b), or its even mixture with Beta(b, a)."""
    shapes = [(a, b), (b, a)][: 1 + is_folded]

    def density(x: Array) -> Any:
        logs = [xlogy(p - 1, x) + xlog1py(q - 1, -x) - betaln(p, q) for p, q in shapes]
        return np.exp(logs).mean(axis=0)

    def cdf(x: Array) -> Any:
        return np.mean([betainc(p, q, x) for p, q in shapes], axis=0)

    return from_density(density, powers=tuple(np.min(shapes, axis=0)), cdf=cdf)
