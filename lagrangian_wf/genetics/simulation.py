"""Random histories of the Wright-Fisher chain, all replicates at once."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit, logit

from lagrangian_wf._base import Array, count
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics.chain import MAX_COPIES, checked_chances, whole_generations
from lagrangian_wf.genetics.conditions import Condition
from lagrangian_wf.genetics.log_steps import exponentiate_rows, log_binomials
from lagrangian_wf.genetics.parameters import Parameters
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.results.distribution import MAX_DRAWS
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.sampling import sample_resolution
from lagrangian_wf.solving.fate import ChangingFate
from lagrangian_wf.solving.problem import Problem
from lagrangian_wf.theory.conditioning import GivenFate
from lagrangian_wf.theory.landscape import End

Step: TypeAlias = Callable[[Array, int], Array]
"""From the frequencies in a generation, and its number, to those in the next."""

_MAX_COPIES = 10**15  # With more, a float no longer tells one copy from fixation.
_MAX_DRAWS_IN_ALL = 1e10  # Some ten minutes.
_MAX_KEPT_CHANCES = 5e7  # 400 MB.
_FATE_TOLERANCE = 1e-4  # Of ln h, and far below the error of the diffusion approximation.
_FINEST = 1e-4  # The resolution of the nodes that stand for a density at the start.


class Simulation:
    """Checks the arguments that plain and conditioned histories share, and runs either."""

    def __init__(self, model: Parameters, generations: Array, replicates: int, rng: Any) -> None:
        self.model, self.wanted = model, whole_generations(generations)
        self.last = self.wanted[-1]
        most = min(MAX_DRAWS // len(self.wanted), int(_MAX_DRAWS_IN_ALL / max(self.last, 1)))
        self.replicates = count("replicates", replicates, 1, most)
        try:
            self.rng = np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            fix = "give a whole number from 0, or a NumPy generator"
            raise type(error)(invalid("rng", rng, fix)) from None

    def plain(self, initial: Initial) -> Array:
        return self.plain_from(as_distribution(initial).rvs(self.replicates, self.rng))

    def plain_from(self, start: Array) -> Array:
        """From a frequency for each replicate."""

        def draw(x: Array, generation: int) -> Array:
            chances = checked_chances(self.model.expected_frequency(x, generation), x, generation)
            n = self._copies(generation + 1)
            return self.rng.binomial(n, chances) / n

        def draw_segregating(x: Array, generation: int) -> Array:
            if (inside := np.flatnonzero((x > 0) & (x < 1))).size:
                x[inside] = draw(x[inside], generation)
            return x

        return self._run(start.copy(), draw if self.model.may_leave_an_end else draw_segregating)

    @one_blas_thread
    def by_exact_chances(self, condition: Condition, initial: Initial) -> Array:
        """Each step is drawn from its binomial distribution times the chain's own h."""
        sizes = condition.sizes(max(self.last, 1))
        if sum(sizes[: condition.changing_until(self.last)]) > _MAX_KEPT_CHANCES:
            text = (
                "{generations} reaches {last:,}, and under this {given} the copies of all the "
                "generations may add up to {most:,.0f}; give fewer"
            )
            raise ValueError(Message(text, last=self.last, most=_MAX_KEPT_CHANCES))
        nodes, masses = condition.start(initial).quadrature(sample_resolution(max(sizes)))
        logs = condition.log_chances(nodes, self.last, range(self.last + 1))
        start = self._start(condition, nodes, np.log(masses) + logs[0])
        return self._run(start, _ExactSteps(condition, logs, self.rng))

    def by_tilting(
        self, condition: Condition, initial: Initial, fate: "DiffusionFate | None" = None
    ) -> Array:
        """Let y be the frequency of the allele that wins, and h = y exp(g(y)).

        The factor y makes a step keep one copy for certain, and draw the others. Across one
        step g is taken to be a line, which adds its slope per copy to the log odds of that draw.
        Without a `fate` the allele is neutral: g is 0, and the step is exact.
        """
        is_lost = condition.given == "lost"

        def step(x: Array, generation: int) -> Array:
            chances, n = condition.chances(x, generation), self._copies(generation + 1)
            winning = 1 - chances if is_lost else chances
            if not winning.all():
                raise condition.impossible(self.last)
            if fate:
                slopes = fate.slope(chances.clip(0.5 / n, 1 - 0.5 / n), generation + 1)
                winning = expit(logit(winning) + slopes / n)
            winners = 1 + self.rng.binomial(n - 1, winning)
            return (n - winners if is_lost else winners) / n

        nodes, masses = condition.start(initial).quadrature(_FINEST)
        logs = fate.logs(nodes, 0) if fate else condition.log_neutral_fate(nodes)
        return self._run(self._start(condition, nodes, np.log(masses) + logs), step)

    def _start(self, condition: Condition, nodes: Array, logs: Array) -> Array:
        return self.rng.choice(nodes, self.replicates, p=condition.normalised(logs, self.last))

    def _copies(self, generation: int) -> int:
        if not 1 <= (n := self.model.copies(generation)) <= _MAX_COPIES:
            text = "{size} comes to {n:.3g} copies in generation {generation}; give 1 to {most:g}"
            raise ValueError(Message(text, n=n, generation=generation, most=_MAX_COPIES))
        return n

    def _run(self, x: Array, step: Step) -> Array:
        histories, now = np.empty((len(self.wanted), self.replicates)), 0
        for row, until in zip(histories, self.wanted, strict=True):
            for generation in range(now, until):
                x = step(x, generation)
            row[:], now = x, until
        return histories.T


class DiffusionFate:
    """The diffusion's chance h of a fate, for a population too large for the exact chain."""

    def __init__(self, condition: Condition, energy: EnergyFunctional, times: Array) -> None:
        """`times` are those of the generations from 0 on, in the units of `energy`."""
        self._end: End = 1 if condition.given == "fixed" else 0
        self._times = times.tolist()
        energy = held_where_constant(energy, self._times[-1], for_ever=True)
        is_constant = energy.is_stepwise() and not energy.jumps()
        if condition.is_fate and is_constant and not any(energy.inflow(0.0)):
            self._log_chances = dict.fromkeys(self._times, GivenFate(energy, self._end).log_chance)
            return
        events = timeline(energy, self._times[-1])
        problem = Problem(energy, as_distribution(0.5), times[1:], events, _FATE_TOLERANCE)
        if not condition.is_fate or problem.coefficients.inflows.any():
            fix = (
                "with over {most} copies, histories can be conditioned only on 'fixed' or 'lost', "
                "and only without mutation or migration; use {evolve} for the distribution"
            )
            raise ValueError(invalid("given", condition.given, fix, most=MAX_COPIES))
        self._log_chances = ChangingFate(problem, self._end).log_chances

    def logs(self, x: Array, generation: int) -> Array:
        """ln h."""
        return self._log_chances[self._times[generation]](x)

    def slope(self, x: Array, generation: int) -> Array:
        """The derivative of ln(h / y) by y, the frequency of the allele that wins."""
        sides = x + np.array([[-0.01], [0.01]]) * x * (1 - x)
        y = sides if self._end else 1 - sides
        rest = self.logs(sides.ravel(), generation).reshape(y.shape) - np.log(y)
        return (rest[1] - rest[0]) / (y[1] - y[0])


class _ExactSteps:
    """Draws from Binomial times h. It caches the CDF of every state once they repeat."""

    def __init__(
        self, condition: Condition, logs: dict[int, Array], rng: np.random.Generator
    ) -> None:
        self._condition, self._logs, self._rng = condition, logs, rng
        self._chances: Array = np.zeros(0)
        self._cdfs: Array | None = None

    def __call__(self, x: Array, generation: int) -> Array:
        condition, logs = self._condition, self._logs[generation + 1]
        if not generation:  # The start may have many more nodes than a table has room for.
            blocks = np.array_split(x, 1 + len(x) // MAX_COPIES)
            return np.concatenate([self._uncached(block, generation) for block in blocks])
        before = self._chances
        self._chances = condition.chances(condition.states(generation), generation)
        if logs is not self._logs[generation] or not np.array_equal(before, self._chances):
            self._cdfs = None
            return self._uncached(x, generation)
        if self._cdfs is None:
            self._cdfs = _cdfs(self._chances, logs)
        return self._draw(self._cdfs, np.rint(x * (len(logs) - 1)).astype(int))

    def _uncached(self, x: Array, generation: int) -> Array:
        distinct, rows = np.unique(x, return_inverse=True)
        chances = self._condition.chances(distinct, generation)
        return self._draw(_cdfs(chances, self._logs[generation + 1]), rows)

    def _draw(self, cdfs: Array, rows: np.ndarray) -> Array:
        """A frequency from each of these rows, by bisection."""
        n = cdfs.shape[1] - 1
        levels = (1 - self._rng.random(len(rows))) * cdfs[rows, n]
        low, high = np.zeros(len(rows), dtype=int), np.full(len(rows), n)
        for _ in range(n.bit_length()):
            middle = (low + high) // 2
            is_below = cdfs[rows, middle] < levels
            low, high = np.where(is_below, middle + 1, low), np.where(is_below, high, middle)
        return low / n


def _cdfs(chances: Array, logs: Array) -> Array:
    """Cumulative sums of Binomial times exp(logs), with a row for each of `chances`."""
    table = log_binomials(chances, len(logs) - 1)
    table += logs
    exponentiate_rows(table)
    return np.cumsum(table, axis=1, out=table)
