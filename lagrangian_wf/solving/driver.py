"""`solve`: one door to every method, each of which chooses its resolution and checks its answer."""

from collections import Counter
from typing import Any, Literal, TypeAlias

import attrs
from numpy.typing import ArrayLike

from lagrangian_wf._base import one_of
from lagrangian_wf._messages import invalid
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.model.energy import Term
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.results.summary import Margin, no_margin
from lagrangian_wf.solving.conditions import CONDITIONS
from lagrangian_wf.solving.fate import FATES
from lagrangian_wf.solving.methods import Method
from lagrangian_wf.solving.problem import Answer, Problem, assembled
from lagrangian_wf.solving.routes import route

AnyMethod: TypeAlias = Literal["particles", "spectral", "auto"] | Method
Given: TypeAlias = Literal["fixed", "lost", "present", "segregating"] | None

METHODS = ("particles", "spectral", "auto")


def solve(
    energy: Term,
    initial: Initial,
    times: ArrayLike,
    tolerance: float = 1e-5,
    method: AnyMethod = "particles",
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
    method : {"particles", "spectral", "auto"} or Method
        Moving particles take any model. The spectral method is far quicker for a smooth
        density. "auto" takes whichever it expects to be cheaper, and the other if that fails.
        Particles that would need over about ten seconds also try the spectral method first.
        A `Method`, such as `Particles()`, `Spectral()` or your own, never hands over to another.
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
    method: str | Method,
    given: str | None,
    margin: Margin,
) -> Solution:
    """`solve`, whose tolerance then also covers the mass within a `margin` of each end."""
    method, given = checked_method("method", method), one_of("given", given, CONDITIONS)
    problem, times = Problem.checked(energy, initial, times, tolerance, margin, given in FATES)
    at_first, afterwards = route(problem, method, given)
    later = afterwards() if times[-1] else Answer([], [], 0.0, Counter())
    start = problem.initial if times[0] else at_first()
    model = problem.energy.describe() | ({"given": given} if given else {})
    return attrs.evolve(assembled(times, start, later), model=model)


def checked_method(name: str, method: Any) -> Any:
    """A method's name, or a `Method`."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str | None):
        return one_of(name, method, METHODS)
    fix = (
        "give 'particles', 'spectral', 'auto' or an instance of a Method, such as "
        "Particles(build), where build(energy, particles) returns a Solver"
    )
    raise ValueError(invalid(name, method, fix))
