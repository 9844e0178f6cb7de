"""`log_likelihood`, `fit` and the `Fit` that it returns."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from lagrangian_wf._base import Array, ConvergenceError, count, floats, number
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.inference.bootstrap import simulated_loci, statistics_of
from lagrangian_wf.inference.curves import DEPTH
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.parameters import Free, family_of
from lagrangian_wf.inference.profiles import SeveralParameters
from lagrangian_wf.inference.reports import (
    JUMPS,
    ONE_ALLELE,
    OUT_OF_REACH,
    about_founders,
    about_origin,
    likelihood_ratio,
    remark,
)
from lagrangian_wf.inference.search import ONE, OneParameter, Search, Surface
from lagrangian_wf.inference.series import TimeSeries, as_list
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.results.fitting import Initial

TOLERANCE = 1e-4  # Of ln L in a fit.
_LOOSEST = 1e-3  # Two grids that are both far off could agree to a looser tolerance by chance.
DROP = chdtri(1, 0.05) / 2  # ln L is within this of its maximum in a 95% interval.


@one_blas_thread
def log_likelihood(
    series: TimeSeries | Iterable[TimeSeries],
    population: Population,
    initial: Initial = "uniform",
    tolerance: float = 1e-4,
    *,
    shared_start: bool = False,
) -> float:
    """ln of the chance of the counts, binomial coefficients included, under the diffusion.

    Parameters
    ----------
    series : TimeSeries or list of TimeSeries
        A list is independent replicates or loci, whose logarithms add.
    population : Population
        The model.
    initial : "uniform", or any `initial` of `lwf.solve`
        The distribution of the frequency in generation 0.
    tolerance : float
        The largest absolute error of the result, from 1e-8 to 1, however unlikely the data are.
    shared_start : bool
        Whether one population founded all the replicates. They then have the same frequency in
        generation 0, and every sample of that generation is from the founders.

    Returns
    -------
    float
        -inf if the data are impossible.

    Raises
    ------
    ConvergenceError
        If no two grids agree within the tolerance.

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0, 10], counts=[2, 95], sizes=100)
    >>> print(f"{lwf.log_likelihood(series, lwf.Population(size=10_000)):.3f}")
    -112.215
    """
    data = Likelihood([as_list(series)], initial, shared_start)
    tolerance = number("tolerance", tolerance, 1e-8, 1)
    value = float(
        data.under(checked_population(population))(ONE, min(tolerance, _LOOSEST)).values[0]
    )
    if math.isnan(value):
        text = OUT_OF_REACH + ". A larger {tolerance} than {value:g} may do" * (
            tolerance < _LOOSEST
        )
        raise ConvergenceError(Message(text, value=tolerance, model=population))
    warn(caveats.about_likelihood(population, data.until), stacklevel=4)
    return value


@one_blas_thread
def fit(
    series: TimeSeries | Iterable[TimeSeries],
    population: Population | Callable[..., Population],
    free: Free = ("s",),
    initial: Initial = "uniform",
    null: Population | None = None,
    *,
    shared_start: bool = False,
) -> "Fit":
    """The parameters under which the counts are most likely.

    It warns of an estimate on a bound, an interval that is open, a likelihood that is flat,
    samples that hold only one allele, a replicate without a sample of its start, bounds that leave
    out the null, and a model for which the diffusion is poor.

    Parameters
    ----------
    series : TimeSeries or list of TimeSeries
        A list is independent replicates or loci that share the parameters.
    population : Population or callable
        The null model, which gives the parameters that are not free. Or a function that takes
        the free ones by name, and returns a `Population`.
    free : list of str, or dict
        Some of "s", "h", "size", "s1" and "s2" (for the fitnesses 1, 1 + s1 and 1 + s2), or a
        dict from names to bounds (low, high). A function needs the dict.
    initial : "uniform", or any `initial` of `lwf.solve`
        The distribution of the frequency in generation 0.
    null : Population, optional
        The model to test against, where `population` is a function.
    shared_start : bool
        Whether one population founded all the replicates. They then have the same frequency in
        generation 0, and every sample of that generation is from the founders.

    Returns
    -------
    Fit

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
    >>> result = lwf.fit(series, lwf.Population(size=500), free=["s"])
    >>> print(f"{result.estimates['s']:.2f}", np.round(result.interval("s"), 2))
    0.04 [0.02 0.07]
    """
    replicates = as_list(series)
    data = Likelihood([replicates], initial, shared_start)
    result = Fit(
        replicates, initial, Surface(data, family_of(population, free, data.until, null), TOLERANCE)
    )
    for text in result.warnings:
        warn(text, stacklevel=4)
    return result


class Fit:
    """The result of `lwf.fit`, which is the only way to make one.

    Attributes
    ----------
    estimates : dict
        The maximum-likelihood value of each free parameter.
    population : Population
        The model with those values.
    log_likelihood, null_log_likelihood : float
        The log-likelihood there, and under the null. Without a null, that and the test are None.
    statistic, p_value : float
        Twice their difference, and its chi-squared tail, with a degree of freedom for each free
        parameter. With few samples, or a null on a bound, that is rough: see `bootstrap`.
        They are 0 and 1 if the samples hold only one allele and the start is unknown.
    aic : float
        Akaike's criterion: twice the free parameters, less twice ln L.
    bounds : dict
        The range in which each parameter was sought.
    warnings : list of str
        What `lwf.fit` warned of, such as an estimate on a bound.

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
    >>> lwf.fit(series, lwf.Population(size=500)).p_value < 0.001
    True
    """

    def __init__(self, series: list[TimeSeries], initial: Initial, surface: Surface) -> None:
        """Internal."""
        self.series, self.initial, self._surface = series, initial, surface
        family, self._parameters = surface.family, surface.family.parameters
        is_alone = len(self._parameters) == 1
        self._search: Search = OneParameter(surface) if is_alone else SeveralParameters(surface)
        values = self._search.estimates
        self.estimates = {p.name: value for p, value in zip(self._parameters, values, strict=True)}
        self.bounds = {p.name: (p.low, p.high) for p in self._parameters}
        self.population = family.population(values)
        self.log_likelihood = surface.checked(values, -math.inf)
        self.null_log_likelihood = family.null and surface.null(self.log_likelihood)
        self.aic = 2 * len(values) - 2 * self.log_likelihood
        self.statistic = self.p_value = None
        is_no_evidence = surface.data.is_no_evidence()[0]
        if self.null_log_likelihood is not None:
            test = likelihood_ratio(
                self.log_likelihood, self.null_log_likelihood, len(values), is_no_evidence
            )
            self.statistic, self.p_value = map(float, test)
        self._intervals = [self._search.interval(i, DROP) for i in range(len(values))]
        self.warnings = []
        for i, (parameter, ends) in enumerate(zip(self._parameters, self._intervals, strict=True)):
            if text := remark(parameter, values[i], ends[:2], self._search.is_flat(i)):
                self.warnings.append(text)
            if ends.jumps:
                self.warnings.append(Message(JUMPS, name=parameter.name))
        if family.caveat:
            self.warnings.append(family.caveat)
        if surface.data.shows_one_allele()[0]:
            self.warnings.append(ONE_ALLELE)
        if founders := about_founders(series, surface.data):
            self.warnings.append(founders)
        # An estimate on a bound is no claim about the population, so the null is checked instead.
        is_on_bound = any(value in self.bounds[name] for name, value in self.estimates.items())
        if not is_on_bound and (origin := about_origin(series, self.population)):
            self.warnings.append(origin)
        if caveat := caveats.about_likelihood(
            family.null if is_on_bound and family.null else self.population, surface.data.until
        ):
            self.warnings.append(caveat)

    @one_blas_thread
    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a parameter.

        Parameters
        ----------
        name : str
            A free parameter.
        level : float
            The confidence, between 0 and 1.

        Returns
        -------
        low, high : float
            On a side where it does not close, it reaches your bound, or else infinity.

        Examples
        --------
        >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
        >>> np.round(lwf.fit(series, lwf.Population(size=500)).interval("s", level=0.5), 2)
        array([0.03, 0.05])
        """
        index = self._index(name)
        if not 0 < number("level", level) < 1:
            raise ValueError(
                invalid("level", level, "give a confidence between 0 and 1, such as 0.95")
            )
        drop = chdtri(1, 1 - level) / 2
        low, high, _ = (
            self._intervals[index] if level == 0.95 else self._search.interval(index, drop)
        )
        return float(min(low, self.estimates[name])), float(max(high, self.estimates[name]))

    @one_blas_thread
    def profile(self, name: str, values: ArrayLike) -> Array:
        """The log-likelihood at each of a parameter's `values`, maximised over the others.

        Parameters
        ----------
        name : str
            A free parameter.
        values : float or array
            The values at which to hold it.

        Returns
        -------
        ndarray
            In the shape of `values`. More than 10 below the maximum it is only rough.

        Examples
        --------
        >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
        >>> result = lwf.fit(series, lwf.Population(size=500))
        >>> (result.log_likelihood - result.profile("s", result.interval("s"))).round(2)
        array([1.92, 1.92])
        """
        index, wanted = self._index(name), floats("values", values)
        heights = [self._search.profile(index, number(name, value)) for value in wanted.flat]
        return np.reshape(heights, wanted.shape)

    @one_blas_thread
    def log_likelihood_at(self, **values: float) -> float:
        """The log-likelihood with some free parameters changed from their estimates.

        Parameters
        ----------
        **values : float
            Free parameters, by name. The others keep their estimates.

        Returns
        -------
        float
            More than 10 below the maximum it is only rough, and it is -inf where several free
            parameters make no population. `lwf.log_likelihood` is accurate anywhere.

        Examples
        --------
        >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
        >>> result = lwf.fit(series, lwf.Population(size=500))
        >>> result.log_likelihood_at(s=0.05) < result.log_likelihood
        True
        """
        for name, value in values.items():
            self._index(name)
            number(name, value)
        point = tuple((self.estimates | values).values())
        return self._surface.checked(point, self.log_likelihood - DEPTH)

    @one_blas_thread
    def bootstrap(self, replicates: int = 999, rng: Any = None) -> float:
        """The p-value by parametric bootstrap: how often data from the null have such a statistic.

        Parameters
        ----------
        replicates : int
            How many data sets to simulate by `Population.simulate`, and fit.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        float
            (1 + those that reach the statistic) / (1 + replicates). From an unknown start, only
            data that show both alleles count.

        Examples
        --------
        >>> series = lwf.TimeSeries(generations=[0, 40, 80], counts=[3, 9, 17], sizes=20)
        >>> lwf.fit(series, lwf.Population(size=500)).bootstrap(replicates=99, rng=0)
        0.01
        """
        family, replicates = self._surface.family, count("replicates", replicates, 1, 100_000)
        if family.null is None or self.statistic is None:
            raise ValueError(Message("this fit has no {null} to simulate from; give one to fit"))
        if (data := self._surface.data).is_no_evidence()[0]:
            return 1.0
        loci = simulated_loci(self.series, family.null, data, replicates, rng)
        statistics = np.concatenate(
            [
                statistics_of(loci[i : i + 2000], data, family, family.null)
                for i in range(0, replicates, 2000)
            ]
        )
        # One that could not be fitted counts against the result.
        return float(1 + (~(statistics < self.statistic - 10 * TOLERANCE)).sum()) / (1 + replicates)

    def __repr__(self) -> str:
        shown = [
            np.clip(float(f"{v:.5g}"), *self.bounds[name]) for name, v in self.estimates.items()
        ]
        rows = [("parameter", "estimate", "95% interval")]
        for name, estimate in self.estimates.items():
            rows.append((name, f"{estimate:.5g}", "{:.5g} to {:.5g}".format(*self.interval(name))))
        widths = [max(len(row[i]) for row in rows) for i in range(2)]
        lines = [
            f"{name:{widths[0]}}  {estimate:>{widths[1]}}  {ends}" for name, estimate, ends in rows
        ]
        lines += [
            _in_words(self._surface.family.population(shown), self._surface.data.until),
            f"ln L {self.log_likelihood:.4f}, AIC {self.aic:.2f}",
        ]
        if self.statistic is not None:
            lines[-1] += (
                f"; null {self.null_log_likelihood:.4f}, "
                f"statistic {self.statistic:.4g}, p {self.p_value:.3g}"
            )
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def _index(self, name: str) -> int:
        if name not in self.estimates:
            raise ValueError(
                invalid(
                    "name",
                    name,
                    "give one of the free parameters, {names}",
                    names=list(self.estimates),
                )
            )
        return list(self.estimates).index(name)


def checked_population(population: Any) -> Population:
    if not isinstance(population, Population):
        raise TypeError(
            invalid("population", population, "give a Population, such as Population(size=1000)")
        )
    return population


def _in_words(population: Population, until: float) -> str:
    """Its repr, and the fitnesses at the last sample too if they have changed by then."""
    first, last = population.fitness_at(), population.fitness_at(just_before(until))
    later = "; fitness at last " + ", ".join(f"{value:.12g}" for value in last)
    return repr(population)[1:-1] + later * (first != last)
