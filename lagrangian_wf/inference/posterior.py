"""`posterior`: the distribution of the frequency at any generation, given all the counts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, number
from lagrangian_wf._messages import Message
from lagrangian_wf._refinement import explained, first_answer, refine
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.forward_backward import Evidence, Passes, log_interpolant
from lagrangian_wf.grids.moving import moving_solvers
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.grids.window_distributions import smoothed
from lagrangian_wf.grids.windows import Forces, Samples
from lagrangian_wf.inference.backward import function_at_start, samples_of
from lagrangian_wf.inference.fitting import checked_population
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.samples import Design
from lagrangian_wf.inference.series import Locus, TimeSeries, as_list
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.results.summary import summary_of
from lagrangian_wf.results.weighting import weighted
from lagrangian_wf.solving.problem import LOOSEST, TIGHTEST, Answer, Problem, assembled
from lagrangian_wf.solving.rare import first_on_any_grid, rare_distributions, smoothed_rows

_FEW_POINTS = 64  # Up to which collocation is the quicker.


@overload
def posterior(
    series: TimeSeries,
    population: Population,
    generations: ArrayLike,
    initial: Initial = ...,
    tolerance: float = ...,
    *,
    shared_start: bool = ...,
) -> Solution: ...
@overload
def posterior(
    series: Iterable[TimeSeries],
    population: Population,
    generations: ArrayLike,
    initial: Initial = ...,
    tolerance: float = ...,
    *,
    shared_start: bool = ...,
) -> list[Solution]: ...
@one_blas_thread
def posterior(
    series: TimeSeries | Locus | Iterable[TimeSeries],
    population: Population,
    generations: ArrayLike,
    initial: Initial = "uniform",
    tolerance: float = 1e-5,
    *,
    shared_start: bool = False,
) -> Solution | list[Solution]:
    """The distribution of the frequency at each of `generations`, given all the samples.

    Parameters
    ----------
    series : TimeSeries or list of TimeSeries
        Each of a list has a frequency, and so a posterior, of its own.
    population : Population
        The model, such as the `population` of a fit.
    generations : float or list of float
        When to report, in increasing order: before, between or after the samples.
    initial : "uniform", or any `initial` of `lwf.solve`
        The distribution of the frequency in generation 0, before any sample is seen.
    tolerance : float
        As in `lwf.solve`.
    shared_start : bool
        Whether one population founded all the replicates. Each then learns of its start from all.

    Returns
    -------
    Solution
        Or a list of them, for a list of series.

    Examples
    --------
    >>> series = lwf.TimeSeries(generations=[0], counts=[3], sizes=[8])
    >>> lwf.posterior(series, lwf.Population(size=500), generations=[0, 20]).mean.round(4)
    array([0.4, 0.4])
    """
    times = checked_population(population).checked_generations(generations)
    tolerance = number("tolerance", tolerance, TIGHTEST, LOOSEST)
    replicates = as_list(series)
    together = Likelihood([replicates], initial, shared_start)
    if together.under(population).is_impossible():
        text = "{series} is impossible under {model} from this {initial}, so it has no posterior"
        raise ValueError(Message(text, model=population))
    alone = [Likelihood([[each]], together.start) for each in replicates]
    sharing = alone if together.shared_start else []
    solutions = [
        _posterior(
            data,
            [design for other in sharing if other is not data for design in other.designs],
            population,
            times,
            tolerance,
        )
        for data in alone
    ]
    return solutions[0] if isinstance(series, TimeSeries) else solutions


def _posterior(
    data: Likelihood,
    others: list[Design],
    population: Population,
    generations: Array,
    tolerance: float,
) -> Solution:
    """`others` are the replicates that share its start."""
    if not (data.designs or others):
        return population.evolve(data.start, generations, tolerance, method="auto")
    unit, designs = population.time_unit, [*data.designs, *others]
    last = max(generations[-1], *(design.generations[-1] for design in designs))
    until = max(last / unit, np.finfo(float).eps)
    # It names no argument, since the plot and `lagrangian-wf fit` take no tolerance.
    text = "the posterior cannot be computed to within {value:g}: {reason}"
    with population.errors_in_generations(), explained(text, value=tolerance):
        energy = held_where_constant(population.energy, until)
        coefficients = CoefficientSamples(energy, timeline(energy, until), until)
        task = _Task(data, others, coefficients, unit, np.unique(generations), tolerance)
        start, answer = first_answer(task.engines())
    warn(caveats.about_likelihood(population, last), stacklevel=6)
    return population.labelled(assembled(generations, start, answer), generations, "the data")


class _Task(NamedTuple):
    """One posterior. An engine gives the distribution in generation 0, and the later ones."""

    data: Likelihood
    others: list[Design]
    coefficients: CoefficientSamples
    unit: float
    generations: Array
    tolerance: float

    def engines(self) -> list[Callable[[], tuple[Distribution, Answer]]]:
        """Moving windows go first where drift is weak, or the forces or the samples are strong."""
        if not self.coefficients.is_smooth(self.tolerance):
            return [self._on_whole_grids]
        stops = self._stops() / self.unit
        depth = max(design.sizes.max() for design in [*self.data.designs, *self.others])
        narrowest = self.coefficients.narrowest_distribution(0.0, stops[stops > 0])
        layers = self.coefficients.points_for_layers(int(depth), stops, 1e-3)
        is_narrow = max(layers, math.sqrt(7 / narrowest)) > _FEW_POINTS
        return [self._on_windows, self._on_whole_grids][:: 1 if is_narrow else -1]

    def _stops(self) -> Array:
        sampled = (design.generations for design in self.data.designs)
        return np.unique(np.r_[0.0, self.generations, *sampled])

    def _on_windows(self) -> tuple[Distribution, Answer]:
        start, stops, times = self.data.start, self._stops(), self.generations / self.unit
        own = [samples_of(each, 0, self.unit, stops) for each in self.data.designs]
        samples = own or [Samples(stops / self.unit, np.zeros_like)]
        samples += [samples_of(each, 0, self.unit) for each in self.others]
        levels = moving_solvers(samples, start, Forces(self.coefficients), Budget(20.0), first=1)

        def compared() -> Iterator[tuple[list[Distribution], float]]:
            results = (smoothed(solvers, start, times) for solvers in levels)
            for (coarse, _), (fine, stray) in pairwise(results):
                yield fine, stray + np.max([*map(_distance, coarse, fine)])

        with np.errstate(all="ignore"):
            found, error = refine(compared(), self.tolerance)
        start = found.pop(0) if times[0] == 0 else start
        return start, Answer([*found], ["spectral"] * len(found), error, Counter())

    def _on_whole_grids(self) -> tuple[Distribution, Answer]:
        coefficients, stops, start = self.coefficients, self._stops() / self.unit, self.data.start
        answer, later = Answer([], [], 0.0, Counter()), self.generations[self.generations > 0]
        if later.size:
            until, events = coefficients.ends[-1:], coefficients.events
            whole = Problem(coefficients.energy, start, until, events, self.tolerance)
            problem = whole.at(later / self.unit)
            answer = rare_distributions(
                problem,
                coefficients,
                lambda solver: smoothed_rows(problem, stops, self._evidence_on(solver), solver),
            )
        if self.generations[0] == 0 and self.data.point is None:
            start, error = _at_first(start, coefficients, stops, self._evidence_on, self.tolerance)
            answer = answer._replace(error=max(answer.error, error))
        return start, answer

    def _evidence_on(self, solver: Propagator) -> Evidence:
        stops = self._stops()
        logs = np.zeros((len(stops), solver.grid.points))
        for design in self.data.designs:
            logs += design.evidence(0, stops, solver.grid.nodes)
        for design in self.others:  # Their samples are evidence of the frequency in generation 0.
            function = function_at_start(solver, design, 0, self.unit)
            logs[0] += np.where(function.signs > 0, function.logs, -np.inf)
        return lambda _: logs


def _distance(coarse: Distribution, fine: Distribution) -> float:
    """In the summaries, and in the distribution function, which may be ten times as far off."""
    x = fine.cells.edges
    gaps = summary_of(fine) - summary_of(coarse), (fine.cdf(x) - coarse.cdf(x)) / 10
    return float(np.abs(np.concatenate(gaps)).max())


def _at_first(
    start: Distribution,
    coefficients: CoefficientSamples,
    times: Array,
    evidence_on: Callable[[Propagator], Evidence],
    tolerance: float,
) -> tuple[Distribution, float]:
    """The start, weighted by the chance of all the data. No series need be able to hold it."""

    def on_grid(solver: Propagator) -> tuple[Distribution, Array]:
        *_, function = Passes(solver, times, evidence_on(solver)).backward()
        d, log_chance = weighted(start, log_interpolant(solver, function))
        # The chance itself must agree too, to 1e-3: round-off could have the right shape.
        return d, np.append(summary_of(d), log_chance * tolerance * 1e3)

    return first_on_any_grid(
        coefficients, coefficients.points_for_layers(30, times[-1:], tolerance), tolerance, on_grid
    )
