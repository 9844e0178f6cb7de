"""The exponential of a generator, whose rows sum to 0, by scaling and squaring.

It is held as E = exp(A) - I. Leaving out the identity keeps the digits of rare events, and with
the rows held at a sum of 0 round-off does not grow with the time. `scipy.linalg.expm` can do
neither.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import balance

_TINY = 1e-300
_BALANCE_EVERY = 6  # Squarings. Each doubles the round-off in the row sums.


def product_seconds(points: int) -> float:
    """About how long a product of two matrices of this order takes, with the Python around it."""
    return 3e-6 + points**3 / 2e10


@attrs.define
class Budget:
    """The work that a solve may still do. It is counted and not timed, so that runs repeat."""

    seconds: float = 10.0
    exponentials: int = attrs.field(default=0, init=False)

    def spend(self, products: float, points: int) -> None:
        self.spend_seconds(products * product_seconds(points))

    def spend_seconds(self, seconds: float) -> None:
        self.seconds -= seconds
        if self.seconds < 0:
            raise ConvergenceError("going on would take too long")


class Exponential(NamedTuple):
    """exp(A) = (I + root)^times, to apply to rows: calling it gives rows @ exp(A)."""

    root: Array
    times: int

    def __call__(self, rows: Array) -> Array:
        for _ in range(self.times):
            rows = rows + rows @ self.root
        return rows

    def transposed(self) -> "Exponential":
        return Exponential(self.root.T, self.times)


def exponentials(matrices: Array, rows: int, tolerance: float, budget: Budget) -> list[Exponential]:
    """Those of a stack of matrices, each of which is to be applied to so many rows."""
    squarings = _squarings(matrices, tolerance, budget)
    # For a few rows, applying a root several times is cheaper than the last squarings.
    left_out = min(max((matrices.shape[-1] // (16 * rows)).bit_length() - 1, 0), squarings, 4)
    *_, roots = _repeated_squares(matrices * 0.5**squarings, squarings - left_out, keep=False)
    return [Exponential(root, 2**left_out) for root in roots]


class Powers:
    """The exponentials of one generator over any durations, for a few vectors at a time.

    A duration is written in binary, in units of the shortest root, so all share the squarings.
    Multiples of the duration `base` have the fewest digits.
    """

    def __init__(self, generator: Array, base: float, tolerance: float, budget: Budget) -> None:
        squarings = _squarings(base * generator, tolerance, budget)
        self._unit, self._budget = base * 0.5**squarings, budget
        small = generator * self._unit
        self._changes = list(_repeated_squares(small, squarings, keep=True))
        square = small @ small
        self._series = np.vstack([small, square / 2, square @ small / 6, square @ square / 24])

    def times_columns(self, duration: float, columns: Array) -> Array:
        """exp(duration generator) @ columns."""
        units = round(duration / self._unit)
        while units >> len(self._changes):
            self._budget.spend(1, len(last := self._changes[-1]))
            self._changes.append(balance(last @ last + 2 * last))
        columns = columns.copy()
        if abs(rest := duration / self._unit - units) > 1e-12 * units:
            terms = self._series.dot(columns).reshape(4, -1)
            columns += np.dot((rest, rest**2, rest**3, rest**4), terms).reshape(columns.shape)
        while units:
            digit = units.bit_length() - 1
            columns += self._changes[digit].dot(columns)
            units -= 1 << digit
        return columns


def after_each(
    row: Array, generator: Array, durations: Array, tolerance: float, budget: Budget
) -> Array:
    """row @ exp(t generator) for each t of the increasing `durations`, from one set of squarings.

    Each t is written in binary, in units of the shortest root, and a Taylor series takes the rest.
    """
    squarings = _squarings(durations[-1] * generator, tolerance, budget)
    small = generator * (durations[-1] * 0.5**squarings)
    rows, units = _remainders(row, small, durations, squarings)
    for change in _repeated_squares(small, squarings, keep=True):
        units, digit = np.divmod(units, 2)
        rows[digit == 1] += rows[digit == 1] @ change
    return rows


def after_each_decaying(
    row: Array, generator: Array, durations: Array, budget: Budget
) -> tuple[Array, Array]:
    """`after_each` for a generator that loses mass: the rows, and the logarithm of each one's unit.

    Here exp(A) itself is squared, and scaled up each time, since exp(A) - I would round it to 0.
    """
    squarings = _squarings(durations[-1] * generator, 1e-10, budget)
    small = generator * (durations[-1] * 0.5**squarings)
    rows, units = _remainders(row, small, durations, squarings)
    matrix = np.eye(len(row)) + next(_repeated_squares(small, 0, keep=False))
    logs, log_scale = np.zeros(len(durations)), 0.0
    for _ in range(squarings + 1):
        units, digit = np.divmod(units, 2)
        if (chosen := digit == 1).any():
            moved = rows[chosen] @ matrix
            sizes = np.abs(moved).max(axis=1) + _TINY
            rows[chosen] = moved / sizes[:, None]
            logs[chosen] += log_scale + np.log(sizes)
        matrix = matrix @ matrix
        matrix /= (size := np.abs(matrix).max() + _TINY)
        log_scale = 2 * log_scale + math.log(size)
    return rows, logs


def _remainders(row: Array, small: Array, durations: Array, squarings: int) -> tuple[Array, Array]:
    """Each duration in whole units of the shortest root, and the row after the rest of it."""
    units, rest = np.divmod(durations / durations[-1] * 2.0**squarings, 1)
    rows = np.tile(row, (len(durations), 1))
    for order in (4, 3, 2, 1):
        rows = row + (rest / order)[:, None] * (rows @ small)
    return rows, units


def _squarings(matrix: Array, tolerance: float, budget: Budget) -> int:
    """Halvings to a norm n with n^4 / 120, the error of four Taylor terms, under the tolerance."""
    norm, order = np.abs(matrix).sum(axis=-1).max(), matrix.shape[-1]
    squarings = max(math.frexp(norm / (2 * min(tolerance, 1e-4) ** 0.25))[1], 0)
    budget.exponentials += (count := matrix.size // order**2)
    budget.spend(count * (squarings + 6), order)
    return squarings


def _repeated_squares(small: Array, squarings: int, keep: bool) -> Iterator[Array]:
    """exp(2^k small) - I for k = 0..squarings, or only the last: E <- E (E + 2I)."""
    square = small @ small
    change = square @ (small * (1 / 6) + square * (1 / 24))
    change += square / 2 + small
    two = _twice_identity(small.shape[-1])
    for done in range(1, squarings + 1):
        if keep:
            yield change
        change = change @ (change + two)
        if done % _BALANCE_EVERY == 0:
            balance(change)
    yield change


@cache
def _twice_identity(order: int) -> Array:
    return 2 * np.eye(order)
