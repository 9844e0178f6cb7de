"""`NewtonSolver`: the damped iteration that solves every implicit step."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from functools import partial

import attrs
import numpy as np
from scipy.linalg import lapack
from scipy.sparse import dia_array

from lagrangian_wf._base import Array, ConvergenceError, checked, count, positive, subclassable
from lagrangian_wf.model.splitting import as_sparse


class NonlinearSystem(ABC):
    """Equations F(x) = 0 with a banded Jacobian.

    A subclass must implement `linearize` and `damping`.

    Examples
    --------
    >>> class Square(lwf.NonlinearSystem):
    ...     def linearize(self, x):
    ...         return x**2 - 2, np.array([2 * x])
    ...     def damping(self, x, update):
    ...         return 1.0, abs(update).max()
    >>> lwf.NewtonSolver().solve(Square(), guess=np.ones(1))
    array([1.41421356])
    """

    @abstractmethod
    def linearize(self, x: Array) -> tuple[Array, Array | dia_array]:
        """F(x) and its Jacobian, as new arrays that the solver may overwrite.

        The Jacobian is a `scipy.sparse.dia_array` with offsets k, ..., 0, ..., -k, or just the
        `data` of one, which saves building the object. That layout is also LAPACK's.
        """

    @abstractmethod
    def damping(self, x: Array, update: Array) -> tuple[float, float]:
        """The share of the step x - update to take, and the step's size to test for convergence.

        It is called after `linearize`, with the same x.
        """

    def jacobian(self, x: Array) -> dia_array:
        """dF/dx as a sparse matrix."""
        return as_sparse(_bands(self.linearize(x)[1]))


@subclassable
@attrs.frozen
class NewtonSolver:
    """Iterates until an undamped step is under `tolerance`. The error is then about its square.

    A subclass may override `solve`. Its contract:

    - It returns a root of the system, shaped like the guess, or raises `ConvergenceError`.

    Parameters
    ----------
    tolerance : float
        On the size of a step, as the system's `damping` measures it.
    max_iterations : int
        After so many it raises `ConvergenceError`.

    Examples
    --------
    >>> lwf.ConvexSplitting(0.01, newton=lwf.NewtonSolver(tolerance=1e-9)).newton
    NewtonSolver(tolerance=1e-09, max_iterations=500)
    """

    _verified = True
    tolerance: float = attrs.field(default=1e-6, validator=checked(positive))
    max_iterations: int = attrs.field(
        default=500, validator=checked(partial(count, low=1, high=10**9))
    )

    @np.errstate(all="ignore")  # Whatever goes wrong shows in the size of the step, and is raised.
    def solve(
        self, system: NonlinearSystem, guess: Array, work: Counter[str] | None = None
    ) -> Array:
        """A root, found from `guess`. What is counted in `work` shows in `Solution.stats`."""
        x, size = guess, math.inf
        for _ in range(int(self.max_iterations)):
            update = newton_update(system, x)
            share, size = system.damping(x, update)
            if work is not None:
                work["newton_iterations"] += 1
            if not math.isfinite(size):
                raise ConvergenceError("Newton's iteration met nan or inf; take a smaller step")
            x = x - (update if share == 1 else share * update)
            if share == 1 and size <= self.tolerance:
                return x
        raise ConvergenceError(
            f"Newton's iteration was still changing by {size:.2g} after {self.max_iterations} "
            f"iterations, against a tolerance of {self.tolerance:g}; take a smaller step, or "
            "raise max_iterations"
        )


def newton_update(system: NonlinearSystem, x: Array) -> Array:
    """What an undamped iteration subtracts from x."""
    residual, jacobian = system.linearize(x)
    return _solve_banded(_bands(jacobian), residual)


def _bands(jacobian: Array | dia_array) -> Array:
    if isinstance(jacobian, np.ndarray):
        return jacobian
    reach = int(np.abs(jacobian.offsets).max())
    bands = np.zeros((2 * reach + 1, jacobian.shape[1]))
    bands[reach - jacobian.offsets, : jacobian.data.shape[1]] = jacobian.data
    return bands


def _solve_banded(bands: Array, right: Array) -> Array:
    reach = len(bands) // 2
    if reach == 1 and len(right) > 1:
        *_, x, singular = lapack.dgtsv(bands[2, :-1], bands[1], bands[0, 1:], right, 1, 1, 1, 1)
    else:
        with_room_to_pivot = np.vstack([np.zeros((reach, len(right))), bands])
        *_, x, singular = lapack.dgbsv(reach, reach, with_room_to_pivot, right)
    if singular:
        raise ConvergenceError("Newton's iteration met a singular Jacobian; take a smaller step")
    return x
