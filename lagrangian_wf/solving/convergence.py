"""`convergence`: the error of a method at each level, and the order that it shows."""

import math

import attrs
import numpy as np

from lagrangian_wf._base import Array, count, positive
from lagrangian_wf._messages import invalid
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.model.energy import Term
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import summaries_of
from lagrangian_wf.solving.by_levels import LEVELS, checked_run, processor_time
from lagrangian_wf.solving.methods import Method, Particles, Spectral
from lagrangian_wf.solving.problem import TIGHTEST, Problem
from lagrangian_wf.solving.routes import route

_NAMED = {"particles": Particles(), "spectral": Spectral()}
_LOOSEST = 1e-5  # The tolerance of the reference, unless the method's errors call for less.
_CLEAR = 10  # An error counts towards the order if it is so many times that of the reference.
_ROUND_OFF = 1e-11


@attrs.frozen(eq=False, repr=False)
class Study:
    """The result of `lwf.testing.convergence`, which lists its attributes."""

    name: str
    errors: Array
    seconds: Array
    reference_error: float

    @property
    def levels(self) -> np.ndarray:
        return np.arange(len(self.errors))

    @property
    def order(self) -> float:
        levels = self.levels[self.errors > _CLEAR * self.reference_error][-3:]
        if len(levels) < 2:
            return math.nan
        return float(-np.polyfit(levels, np.log2(self.errors[levels]), 1)[0])

    def __repr__(self) -> str:
        errors = ", ".join(f"{error:.1e}" for error in self.errors)
        return f"<{self.name}: order {self.order:.2f}, with the errors {errors}>"


@one_blas_thread
def convergence(
    method: Method | str, energy: Term, initial: Initial, time: float, levels: int = 5
) -> Study:
    """The error of a method at each level of resolution, and its observed order.

    The error is the largest in the numbers that the tolerance of `lwf.solve` covers. It is taken
    against `method="auto"` at a far smaller tolerance, so it also shows a wrong limit.

    Parameters
    ----------
    method : Method, "particles" or "spectral"
        Such as `lwf.Particles(build)`.
    energy, initial
        As for `lwf.solve`.
    time : float
        When to compare, in 4N generations.
    levels : int
        How many to run, from level 0 on. Each takes about four times as long as the last.

    Returns
    -------
    Study
        For `lwf.plot.convergence`. It has the `errors` and the processor `seconds` of each of its
        `levels`, the `reference_error`, under which errors are not resolved, and the `order` p,
        with which the last three errors clear of that fall as 2^(-p level). Without two, p is nan.

    Examples
    --------
    >>> study = lwf.testing.convergence(lwf.Particles(), lwf.Drift(), initial=0.3, time=0.2)
    >>> round(study.order)
    2
    """
    chosen = _NAMED.get(method) if isinstance(method, str) else method
    if not isinstance(chosen, Method):
        raise TypeError(invalid("method", method, "give a Method, such as Particles(build)"))
    problem, _ = Problem.checked(energy, initial, positive("time", time))
    rows, seconds = [], []
    for level in range(count("levels", levels, 2, LEVELS)):
        began = processor_time()
        entries = checked_run(chosen, problem, level).entries
        seconds.append(processor_time() - began)
        rows.append(summaries_of(entries, problem.margins)[0])
    tolerance = float(np.clip(np.abs(rows[-1] - rows[-2]).max() / 100, TIGHTEST, _LOOSEST))
    reference = route(attrs.evolve(problem, tolerance=tolerance), "auto", None)[1]()
    errors = np.abs(rows - summaries_of(reference.entries, problem.margins)).max(axis=1)
    return Study(repr(chosen), errors, np.array(seconds), max(reference.error, _ROUND_OFF))
