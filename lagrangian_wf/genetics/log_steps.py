"""Generations of the chain in logarithms, so that tiny probabilities do not underflow."""

import attrs
import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.special import gammaln, logsumexp

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.genetics.chain import MAX_COPIES

# Each summand is at least exp(-_FLOOR) of the largest, since subnormal floats are slow. That stays
# negligible while the logarithms shift against each other by less than _MAX_SHIFT.
_FLOOR, _MAX_SHIFT = 340.0, 290.0
_MAX_MEAN_TIME = 1e7  # Generations. The round-off in a chance of absorption grows in proportion.


def log_binomials(chances: Array, n: int) -> Array:
    """ln Binomial(k; n, p) for k = 0..n, with a row for each p of `chances`."""
    k, is_sure = np.arange(n + 1.0), (chances == 0) | (chances == 1)
    p = np.where(is_sure, 0.5, chances)
    log_choose = gammaln(n + 1) - gammaln(k + 1) - gammaln(n + 1 - k)
    table = np.array([np.log(p), np.log1p(-p), np.ones(len(p))]).T @ [k, n - k, log_choose]
    table[is_sure] = np.where(k == n * chances[is_sure, None], 0.0, -np.inf)
    return table


def exponentiate_rows(table: Array) -> Array:
    """In place, each row relative to its largest entry. Returns the logarithms of those."""
    largest = table.max(axis=1)
    table -= np.where(largest > -np.inf, largest, 0)[:, None]
    np.exp(np.maximum(table, -_FLOOR, out=table), out=table)
    return largest


@attrs.define
class LogSteps:
    """ln(P exp(logs)), or `forward` ln(exp(logs) P), where P has the rows Binomial(n, chances).

    The matrix is scaled by the `logs` that it was built for. It is reused until the transition
    probabilities change, or the `logs` have moved too far from those.
    """

    forward: bool = False
    _chances: Array = attrs.field(init=False, factory=lambda: np.zeros(0))
    _n: int = attrs.field(init=False, default=0)
    _reference: Array = attrs.field(init=False)
    _matrix: Array = attrs.field(init=False)
    _scales: Array = attrs.field(init=False)

    def __call__(self, chances: Array, n: int, logs: Array) -> Array:
        if len(chances) > MAX_COPIES + 1:  # The nodes of a start, which may be very many.
            blocks = np.array_split(np.arange(len(chances)), 1 + len(chances) // MAX_COPIES)
            if self.forward:
                return np.logaddexp.reduce([self(chances[i], n, logs[i]) for i in blocks])
            return np.concatenate([self(chances[i], n, logs) for i in blocks])
        is_same = n == self._n and np.array_equal(chances, self._chances)
        if not (is_same and np.ptp(change := self._change(logs)) < _MAX_SHIFT):
            self._chances, self._n, self._reference = chances, n, logs
            self._matrix = log_binomials(chances, n)
            self._matrix = self._matrix.T if self.forward else self._matrix
            self._matrix += logs
            self._scales, change = exponentiate_rows(self._matrix), np.zeros(len(logs))
        return self._scales + change.max() + np.log(self._matrix @ np.exp(change - change.max()))

    def _change(self, logs: Array) -> Array:
        """The shift since the matrix was built. A change of possible states forces a rebuild."""
        is_possible = logs > -np.inf
        if not (is_possible.any() and np.array_equal(is_possible, self._reference > -np.inf)):
            return np.array([0, _MAX_SHIFT])
        moved = logs[is_possible] - self._reference[is_possible]
        change = np.full(len(logs), moved[0])
        change[is_possible] = moved
        return change


def log_absorption(chances: Array, end: int) -> Array:
    """ln of the chance of reaching the state `end`, 0 or n, before the other, from each state.

    `chances` are the expected frequencies after each of the states 0 to n.
    """
    n = len(chances) - 1
    table, other = log_binomials(chances, n), n - end
    velocity = chances - np.arange(n + 1) / n
    balanced = 1 + np.flatnonzero(
        (velocity[:-2] > 1e-14) & (velocity[1:-1] <= 1e-14) & (velocity[2:] < -1e-14)
    )
    if not balanced.size:
        return _log_first_reached(table, end, [other])
    # Balancing selection can hold the allele for so long that the equations are singular in
    # floats. So count only the last departure from the balanced state, which reaches an end.
    centre = int(balanced[0])
    direct = _log_first_reached(table, end, [other, centre])
    wins = logsumexp(table[centre] + direct)
    losses = logsumexp(table[centre] + _log_first_reached(table, other, [end, centre]))
    by_centre = _log_first_reached(table, centre, [0, n]) + wins - np.logaddexp(wins, losses)
    return np.logaddexp(direct, by_centre)


def _log_first_reached(table: Array, goal: int, avoided: list[int]) -> Array:
    """ln of the chance of reaching `goal` before any of `avoided`, from each state.

    The equations h = P h are solved for h over the weight of the best path, which cannot underflow.
    """
    logs = _best_paths(table, goal, avoided)
    free = np.setdiff1d(np.flatnonzero(logs > -np.inf), goal)
    if not free.size:
        return logs
    system = table[np.ix_(free, free)]
    system += logs[free]
    system -= logs[free, None]
    negligible = system < -_FLOOR / 4
    np.exp(np.maximum(system, -_FLOOR, out=system), out=system)
    system[negligible] = 0
    system[np.diag_indices(len(free))] -= 1
    factors = lu_factor(system.T, overwrite_a=True)
    ratios = lu_solve(factors, -np.exp(table[free, goal] - logs[free]), trans=1)
    mean_times = lu_solve(factors, -ratios, trans=1) / ratios
    if not ((ratios > 0) & (mean_times > 0) & (mean_times < _MAX_MEAN_TIME)).all():
        text = (
            "{given} needs the allele's fate, but the forces hold it at several frequencies for "
            "over {most:,.0f} generations, which is too long for the chain; give 'present' or "
            "'segregating'"
        )
        raise ValueError(Message(text, most=_MAX_MEAN_TIME))
    logs[free] += np.log(ratios)
    return logs


def _best_paths(table: Array, goal: int, avoided: list[int]) -> Array:
    """ln of the weight of the best path to `goal`, by Dijkstra's method.

    A step's weight is its probability over that of the likeliest step from the same state.
    """
    likeliest, best = table.max(axis=1), np.full(len(table), -np.inf)
    is_open = np.ones(len(table), dtype=bool)
    is_open[avoided], best[goal] = False, 0.0
    while (candidates := np.where(is_open, best, -np.inf)).max() > -np.inf:
        state = candidates.argmax()
        is_open[state] = False
        np.maximum(best, best[state] + table[:, state] - likeliest, out=best, where=is_open)
    return best
