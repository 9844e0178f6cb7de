"""The solution of w' = w L at many times, for a constant L, by Arnoldi's method.

w(t) - w(0) is sought in the Krylov space of w(0) L. Once that space holds the slow modes it serves
all later times, so a long run costs little more than a short one.

The integral of the residual's norm bounds the error in the mean of any function from 0 to 1, since
the diffusion takes such a function to another, whose coefficients have a norm of at most 1.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.alleles.generator import Operator

MAX_FLOATS = 25_000_000  # In the basis: 200 MB.
_DIMENSIONS = (8, 12, 17, 24, 32, 42, 54, 70, 90, 115, 145, 180, 225, 280, 350)
_LATE_SPACES = 2
_TAYLOR_TERMS = 14  # Leave round-off, where the norm is at most 1/2.


def exponential(
    apply: Operator,
    row: Array,
    times: Array,
    allowance: float,
    spend: Callable[[float], None],
    settled: float,
) -> Iterator[tuple[Array, float]]:
    """The rows at increasing `times`, a few at a time, each batch with a bound on its error.

    Each Krylov space adds at most `allowance` to that. `spend` is told of the floats read.
    After the time `settled`, it raises if a space still covers only a small part of what is left.
    """
    start = error = 0.0
    late_spaces = 0
    while len(times):
        span, reached = float(times[-1] - start), 0.0
        for basis, matrix, remainder in _arnoldi(apply, row, spend):
            reached, added, coordinates = _projected(matrix, remainder, span, allowance)
            spend(8 * len(matrix) ** 3)
            if count := int(np.searchsorted(times - start, reached, side="right")):
                yield row + coordinates(times[:count] - start) @ basis, error + added
                times = times[count:]
            if not len(times):
                return
        if not start + reached > start:
            raise ConvergenceError("the time steps shrink to nothing")
        late_spaces += start > settled
        if late_spaces > _LATE_SPACES and span > 100 * reached:
            text = (
                "balancing selection or rare mutation makes it change too slowly to follow so far"
            )
            raise ConvergenceError(text)
        row, error = row + coordinates(np.array([reached]))[0] @ basis, error + added
        start += reached


def _arnoldi(
    apply: Operator, row: Array, spend: Callable[[float], None]
) -> Iterator[tuple[Array, Array, float]]:
    """Ever larger bases; the projection of L on each; and the norm of what that leaves out.

    The first coordinate of the projection stands for `row` itself, and stays 1.
    """
    largest = min(_DIMENSIONS[-1], len(row) - 1, MAX_FLOATS // len(row))
    basis, matrix = np.empty((largest, len(row))), np.zeros((largest + 1, largest + 1))
    vector = apply(row)
    norm = math.sqrt(vector @ vector)
    for m in range(1, largest + 1):
        basis[m - 1], matrix[m, m - 1] = vector / (norm or 1), norm
        vector = apply(basis[m - 1])
        for _ in range(2):  # One pass of Gram-Schmidt soon loses the orthogonality.
            before, parts = math.sqrt(vector @ vector), basis[:m] @ vector
            vector -= parts @ basis[:m]
            matrix[1 : m + 1, m] += parts
        spend(4 * m * len(row))
        if (norm := math.sqrt(vector @ vector)) < before / 2:
            norm = 0.0  # Only round-off is left: the space is invariant.
        if m in _DIMENSIONS or m == largest or not norm:
            yield basis[:m], matrix[: m + 1, : m + 1], norm
        if not norm:
            return


def _projected(
    matrix: Array, remainder: float, span: float, allowance: float
) -> tuple[float, float, Callable[[Array], Array]]:
    """How much of `span` a Krylov space covers, its error there, and its coordinates over time."""
    norm = np.abs(matrix).sum(axis=0).max()
    if not math.isfinite(norm * span):
        raise ConvergenceError("the solution overflows")
    doublings = max(math.ceil(math.log2(2 * norm * span + 1)), 0) + 3
    step = math.ldexp(span, -doublings)
    # exp(2^k step matrix) - 1, which keeps more digits than the exponential itself.
    powers = [_taylor(matrix, np.eye(len(matrix)), np.array(step)).T]

    def coordinates(times: Array) -> Array:
        whole, rest = np.divmod(times, step)
        rows = np.zeros((len(times), len(matrix)))
        rows[:, 0] = 1
        rows += _taylor(matrix, rows, rest[:, None])
        for power in powers:
            whole, odd = np.divmod(whole, 2)
            rows[odd > 0] += rows[odd > 0] @ power.T
        return rows[:, 1:]

    # Eight steps from the start, then four for each doubling of the time.
    state, reached, error = np.eye(len(matrix))[0], 0.0, 0.0
    for k in range(doublings - 2):
        for _ in range(4 if k else 8):
            later = state + powers[k] @ state
            added = remainder * max(abs(state[-1]), abs(later[-1])) * math.ldexp(step, k)
            if not error + added <= allowance:
                break
            state, reached, error = later, reached + math.ldexp(step, k), error + added
        else:
            powers.append(2 * powers[k] + powers[k] @ powers[k])
            continue
        break
    else:
        reached = span
    for _ in range(3):
        powers.append(2 * powers[-1] + powers[-1] @ powers[-1])
    return reached, error, coordinates


def _taylor(matrix: Array, rows: Array, times: Array) -> Array:
    """(exp(time * matrix) - 1) times each of the rows, for short times."""
    total = np.zeros(rows.shape)
    for order in range(_TAYLOR_TERMS, 0, -1):
        total = (rows + total) @ matrix.T * (times / order)
    return total
