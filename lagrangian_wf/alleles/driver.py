"""`solve` and `fixation_probability` for several alleles."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, ConvergenceError, number, output_times
from lagrangian_wf._messages import Message, Name, Time, invalid, message_of
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.alleles.degrees import Refinement
from lagrangian_wf.alleles.distribution import Distribution, at_point
from lagrangian_wf.alleles.epochs import Epoch, epochs_of
from lagrangian_wf.alleles.parameters import check_alleles, on_the_simplex
from lagrangian_wf.alleles.probes import Dynamics
from lagrangian_wf.alleles.problem import Problem, reachable
from lagrangian_wf.alleles.solution import Solution
from lagrangian_wf.alleles.terms import Model, Term

TIGHTEST, LOOSEST = 1e-8, 0.1  # The range of `tolerance`.
_FOR_EVER = 1e9  # In units of the size. A run ends as soon as every allele's fate is decided.


def solve(
    model: Term, initial: ArrayLike | Distribution, times: ArrayLike, tolerance: float = 1e-5
) -> Solution:
    """The joint distribution of 2 to 5 alleles over time, loss and fixation included.

    Parameters
    ----------
    model : Term
        A sum of the terms of `lwf.alleles`, with one `Drift`.
    initial : list of float or Distribution
        The frequency of each allele, which may be 0. They add up to 1. Or an earlier result.
    times : float or list of float
        When to report, in 4N generations and in increasing order.
    tolerance : float
        From 1e-8 to 0.1. It bounds the absolute error, at every time, of `lost`, `fixed`, the
        means, `probability`, and the probabilities of samples of up to 10.

    Returns
    -------
    Solution
        A `Distribution` for each of `times`.

    Raises
    ------
    ConvergenceError
        If the tolerance needs over 1 GB, or over about a minute. The message says why.

    Examples
    --------
    >>> model = lwf.alleles.Drift() + lwf.alleles.Selection([10, 4, 0])
    >>> lwf.alleles.solve(model, initial=[0.2, 0.3, 0.5], times=[0.2]).lost.round(4)
    array([[0.1148, 0.1751, 0.1582]])
    """
    return solve_at(as_model(model), initial, output_times("times", times), tolerance)


@one_blas_thread
def solve_at(
    model: Model, initial: Any, times: Array, tolerance: float, shortest: float = np.inf
) -> Solution:
    """`solve` in any unit of time, for a model whose events last at least the time `shortest`."""
    start, later = as_start(model, initial), np.unique(times[times > 0])
    tolerance = number("tolerance", tolerance, TIGHTEST, LOOSEST)
    Dynamics.whole(model, start._alleles).inflow(0.0)  # Checks it.
    found, error, stats = [start] * len(later), 0.0, {"degree": 0, "runs": 0}
    if later.size:
        epochs = epochs_of(model, start._alleles, float(later[-1]), shortest)
        found, error, stats = _distributions(model, start, later, epochs, tolerance)
    distributions = [start, *found]
    return Solution(
        times,
        [distributions[i] for i in later.searchsorted(times, side="right")],
        error_estimate=max(
            error, start._measure.tolerance * (start._measure.tolerance > tolerance)
        ),
        stats=stats,
        model=model.describe(),
    )


def fixation_probability(
    model: Term, initial: ArrayLike | Distribution, tolerance: float = 1e-5
) -> Array:
    """The probability that each of several alleles is fixed in the end.

    Parameters
    ----------
    model : Term
        A sum of terms with one `Drift`. It may change at first, as by `Steps`. In the end it must
        be constant, and without mutation.
    initial : list of float or Distribution
        The frequency of each allele, or an earlier result.
    tolerance : float
        The largest absolute error, from 1e-8 to 0.1.

    Returns
    -------
    ndarray
        One for each allele. They add up to 1.

    Raises
    ------
    ConvergenceError
        As in `solve`, and if balancing selection keeps alleles for millions of 4N generations.

    Examples
    --------
    >>> model = lwf.alleles.Drift() + lwf.alleles.Selection([10, 4, 0])
    >>> lwf.alleles.fixation_probability(model, [0.2, 0.3, 0.5]).round(4)
    array([0.7943, 0.1681, 0.0376])
    """
    return fixation_at(as_model(model), initial, tolerance)


@one_blas_thread
def fixation_at(model: Model, initial: Any, tolerance: float, shortest: float = np.inf) -> Array:
    """`fixation_probability` in any unit of time, as `solve_at`."""
    start, tolerance = as_start(model, initial), number("tolerance", tolerance, TIGHTEST, LOOSEST)
    epochs = _epochs_for_ever(model, start, shortest)
    (last,), *_ = _distributions(model, start, np.array([epochs[-1].end]), epochs, tolerance)
    if last.fixed.sum() < 1 - tolerance:
        text = "selection keeps several alleles for over {most:g} times the size; use {solver}"
        raise ConvergenceError(Message(text, most=_FOR_EVER, solver=_SOLVE))
    return last.fixed / last.fixed.sum()


_SOLVE = Name("lwf.alleles.solve")


def as_model(model: Term) -> Model:
    if not hasattr(model, "velocity"):  # `Model` refuses a term for two alleles in its own words.
        raise TypeError(invalid("model", model, "give a sum of terms, such as lwf.alleles.Drift()"))
    whole = Model([model])
    whole.size(0.0)
    return whole


def as_start(model: Model, initial: Any) -> Distribution:
    if not isinstance(initial, Distribution):
        try:
            x = on_the_simplex("initial", initial)
        except TypeError:
            fix = "give a list of frequencies, or one time of a result of lwf.alleles: solution[-1]"
            raise TypeError(invalid("initial", initial, fix)) from None
        if x.ndim > 1:
            raise ValueError(invalid("initial", x, "give a flat list, with one for each allele"))
        check_alleles("initial", len(x))
        initial = at_point(x)
    if model._alleles() not in (None, initial._alleles):
        text = "{initial} has {given} alleles, but {model} is for {wanted}; give as many"
        raise ValueError(Message(text, given=initial._alleles, wanted=model._alleles()))
    return initial


def _distributions(
    model: Model, start: Distribution, times: Array, epochs: list[Epoch], tolerance: float
) -> tuple[list[Distribution], float, dict[str, int]]:
    """At these times after 0, with their error and the counts of the work."""
    dynamics = reachable(Dynamics.whole(model, start._alleles), epochs, start._measure)
    if dynamics.alleles == 1:
        return [start] * len(times), 0.0, {"degree": 0, "runs": 0}
    refinement = Refinement(Problem(dynamics, start._measure, times, epochs, tolerance))
    try:
        found, error = refinement.distributions()
    except ConvergenceError as failure:
        text = "the {tolerance} {value:g} cannot be reached at {time}: {reason}"
        time, reason = Time(refinement.hardest_time()), message_of(failure)
        raise ConvergenceError(Message(text, value=tolerance, time=time, reason=reason)) from None
    return [attrs.evolve(d, names=start.names) for d in found], error, refinement.stats


def _epochs_for_ever(model: Model, start: Distribution, shortest: float) -> list[Epoch]:
    """Those of a model that is seen to settle, and in which a fixed allele then stays fixed."""
    whole = Dynamics.whole(model, start._alleles)
    whole.inflow(0.0)  # Checks it.
    last_jump = max(whole.jumps(), default=0.0)
    until = last_jump + _FOR_EVER * model.size(last_jump)
    # A coarse scan finds when it has settled, and a finer one what happens before that.
    epochs = epochs_of(model, whole.total, until, shortest)
    if epochs[-1].is_steady:
        settled = max(epochs[-1].start, last_jump)
        epochs = epochs_of(model, whole.total, settled + 20 * model.size(settled), shortest)
    if not (last := epochs.pop()).is_steady:
        text = (
            "{model} keeps changing with time; give Steps that end in constant values, or read "
            "`fixed` from {solver} at a late time"
        )
        raise ValueError(Message(text, solver=_SOLVE))
    epochs.append(last._replace(end=last.end + _FOR_EVER * model.size(last.start)))
    dynamics = reachable(whole, epochs, start._measure)
    if dynamics.inflow(last.start)[:, 1 << np.arange(dynamics.alleles)].any():
        text = (
            "{model} has mutation or other inflow, under which a fixed allele does not stay so; "
            "leave that out, or use {solver}"
        )
        raise ValueError(Message(text, solver=_SOLVE))
    return epochs
