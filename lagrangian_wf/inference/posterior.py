"""`posterior`: the distribution of the frequency at any generation, given all the counts."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, ConvergenceError, number
from lagrangian_wf._messages import Message, message_of
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.population import Population, warn
from lagrangian_wf.grids.forward_backward import Evidence, Passes, log_interpolant
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.inference.backward import function_at_start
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
from lagrangian_wf.solving.rare import first_on_any_grid, rare_laws, smoothed_rows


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
    if together.under(population)(np.zeros(1, dtype=int), 1.0).values[0] == -np.inf:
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
    unit, energy, later = population.time_unit, population.energy, generations[generations > 0]
    stops = np.unique(np.r_[0.0, generations, *(design.generations for design in data.designs)])
    last = max([stops[-1], *(design.generations[-1] for design in others)])
    until = max(last / unit, np.finfo(float).eps)

    def evidence_on(solver: Propagator) -> Evidence:
        logs = np.zeros((len(stops), solver.grid.points))
        for design in data.designs:
            logs += design.evidence(0, stops, solver.grid.nodes)
        for design in others:  # Their samples are evidence of the frequency in generation 0.
            function = function_at_start(solver, design, 0, unit)
            logs[0] += np.where(function.signs > 0, function.logs, -np.inf)
        return lambda _: logs

    with population.errors_in_generations():
        energy = held_where_constant(energy, until)
        survey = CoefficientSamples(energy, timeline(energy, until), until)
        answer, start = Answer([], [], 0.0, Counter()), data.start
        try:
            if later.size:
                problem = Problem(energy, start, np.array([until]), survey.events, tolerance).at(
                    np.unique(later) / unit
                )
                answer = rare_laws(
                    problem,
                    survey,
                    lambda solver: smoothed_rows(
                        problem, stops / unit, evidence_on(solver), solver
                    ),
                )
            if generations[0] == 0 and data.point is None:
                start, error = _at_first(start, survey, stops / unit, evidence_on, tolerance)
                answer = answer._replace(error=max(answer.error, error))
        except ConvergenceError as error:
            text = "the posterior cannot reach the {tolerance} {value:g}: {reason}"
            raise ConvergenceError(
                Message(text, value=tolerance, reason=message_of(error))
            ) from None
    warn(caveats.about_likelihood(population, last), stacklevel=6)
    return population.labelled(assembled(generations, start, answer), generations, "the data")


def _at_first(
    start: Distribution,
    survey: CoefficientSamples,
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
        survey, survey.points_for_layers(30, times[-1:], tolerance), tolerance, on_grid
    )
