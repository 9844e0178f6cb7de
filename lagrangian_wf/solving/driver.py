"""`solve`: one door to every method, each of which chooses its resolution and checks its answer."""

from collections import Counter
from functools import partial
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, number, one_of, output_times
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.model.energy import Term, as_energy
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.results.summary import Margin, no_margin
from lagrangian_wf.solving.by_collocation import by_collocation
from lagrangian_wf.solving.by_cost import by_cost
from lagrangian_wf.solving.by_particles import by_particles
from lagrangian_wf.solving.conditions import CONDITIONS, conditioned
from lagrangian_wf.solving.fate import FATES
from lagrangian_wf.solving.problem import Answer, Problem

Method: TypeAlias = Literal["particles", "spectral", "auto"]
Given: TypeAlias = Literal["fixed", "lost", "present", "segregating"] | None

METHODS = ("particles", "spectral", "auto")
TIGHTEST, LOOSEST = 1e-8, 0.1  # The range of `tolerance`. Tighter, round-off has its say.


def solve(
    energy: Term,
    initial: Initial,
    times: ArrayLike,
    tolerance: float = 1e-5,
    method: Method = "particles",
    given: Given = None,
) -> Solution:
    """The distribution of the allele's frequency over time, loss and fixation included.

    Parameters
    ----------
    energy : Term
        The model: a sum of terms with one `Drift`.
    initial : float, callable, SciPy distribution or Distribution
        The start: a frequency, a density as a function (which is scaled to mass 1), a
        frozen `scipy.stats` distribution, or an earlier result.
    times : float or list of float
        When to report, in 4N generations and in increasing order.
    tolerance : float
        From 1e-8 to 0.1. It bounds the absolute error, at every time, of `lost`, `fixed`, the
        mean, and the probabilities of samples of up to 30. A smaller probability is not resolved.
    method : {"particles", "spectral", "auto"}
        Moving particles take any model. The spectral method is far quicker for a smooth
        density. "auto" takes whichever it expects to be cheaper, and the other if that fails.
        Particles that would need over about ten seconds also try the spectral method first.
    given : {"fixed", "lost", "present", "segregating"}, optional
        Count only the histories in which the allele is fixed or lost in the end, or in which it is
        not lost, or neither lost nor fixed, at each output time. The tolerance then holds for
        those, however rare they are. A start at 0, given fixation, stands for a new mutation.

    Returns
    -------
    Solution
        A `Distribution` for each of `times`.

    Raises
    ------
    ConvergenceError
        If no two resolutions agree within the tolerance.

    Examples
    --------
    >>> energy = lwf.Drift() + lwf.Selection(gamma=4)
    >>> lwf.solve(energy, initial=0.4, times=[1.0], method="auto").fixed.round(4)
    array([0.7027])
    """
    return solve_with_margin(energy, initial, times, tolerance, method, given, no_margin)


@one_blas_thread
def solve_with_margin(
    energy: Term,
    initial: Initial,
    times: ArrayLike,
    tolerance: float,
    method: str,
    given: str | None,
    margin: Margin,
) -> Solution:
    """`solve`, whose tolerance then also speaks for the mass within a `margin` of each end."""
    energy, times = as_energy(energy), output_times("times", times)
    tolerance, method = (
        number("tolerance", tolerance, TIGHTEST, LOOSEST),
        one_of("method", method, METHODS),
    )
    given, distinct = one_of("given", given, CONDITIONS), np.unique(np.append(0.0, times))
    later_times = distinct[1:] if times[-1] else np.array([np.finfo(float).eps])
    energy = held_where_constant(energy, float(later_times[-1]), for_ever=given in FATES)
    events = timeline(energy, float(later_times[-1]))
    problem = Problem(energy, as_distribution(initial), later_times, events, tolerance, margin)
    plainly = partial(_answer, method=method)
    at_first, afterwards = conditioned(problem, given, method, plainly)
    later = afterwards() if times[-1] else Answer([], [], 0.0, Counter())
    start = problem.initial if times[0] else at_first()
    model = energy.describe() | ({"given": given} if given else {})
    return attrs.evolve(assembled(times, start, later), model=model)


def assembled(times: Array, start: Distribution, later: Answer) -> Solution:
    """The solution at `times`, which may repeat, from the law at 0 and those at the others."""
    entries, methods = [start, *later.entries], ["initial", *later.methods]
    places = np.union1d(0.0, times).searchsorted(times).tolist()
    return Solution(
        times,
        [entries[i] for i in places],
        error_estimate=later.error,
        stats={"runs": 0, "particles": 0, **later.work, "methods": [methods[i] for i in places]},
    )


def _answer(problem: Problem, method: str) -> Answer:
    if method == "spectral":
        return by_collocation(problem, Budget())
    return by_cost(problem) if method == "auto" else by_particles(problem)
