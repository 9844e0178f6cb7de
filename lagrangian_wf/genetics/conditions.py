"""The chance that the chain meets a condition, from each number of copies in each generation.

That is the h of Doob's transform: given the condition, a step from i to j has its unconditioned
probability times h(j) / h(i).
"""

import math
from collections.abc import Container
from functools import cached_property
from typing import Literal, TypeAlias

import attrs
import numpy as np

from lagrangian_wf._base import Array, one_of
from lagrangian_wf._messages import invalid
from lagrangian_wf.genetics.chain import MAX_COPIES, MAX_GENERATIONS, checked_chances, checked_sizes
from lagrangian_wf.genetics.demes import DemeSizes
from lagrangian_wf.genetics.log_steps import LogSteps, log_absorption
from lagrangian_wf.genetics.parameters import CHECKS, Parameters
from lagrangian_wf.genetics.scaling import piece_at
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.schedules import is_stepwise, jumps_of
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.fitting import Initial, as_distribution

Given: TypeAlias = Literal["fixed", "lost", "present", "segregating"]

_INFLOW_PARAMETERS = ("gain", "loss", "migration", "migrant_frequency")
_NEW_MATRIX = 20  # The cost of a generation whose matrix must be built, in matrix-vector products.
_MAX_AHEAD = 2e9  # Transition probabilities after the last output: under a minute.
_LEAST_COST = 10_000  # Of one generation, in transition probabilities.
_BOUNDS_AGREE = 1e-7  # The largest gap between the two bounds on ln h.


@attrs.frozen(slots=False)
class Condition:
    """`given`, for the chain of `model`."""

    model: Parameters
    given: Given = attrs.field()

    @given.validator
    def _check(self, _: object, given: object) -> None:
        one_of("given", given, ("fixed", "lost", "present", "segregating", None))

    @property
    def is_fate(self) -> bool:
        return self.given in ("fixed", "lost")

    @property
    def is_neutral(self) -> bool:
        """Then the chance of fixation is the frequency, whatever the size does."""
        model = self.model
        is_selected = bool(model.s) or len(set(model.fitness or ())) > 1
        return not (is_selected or model.may_leave_an_end)

    @cached_property
    def is_certain(self) -> bool:
        """Whether the other end never absorbs. It raises if the fate's own end does not."""
        if not self.is_fate:
            return False
        if self._end == math.inf and (name := self._time_dependent_inflow()):
            fix = (
                "the fate depends on whether {name} brings the allele back for ever, which a "
                "function of time does not tell; give it as Steps whose last value is constant"
            )
            raise ValueError(invalid("given", self.given, fix, name=name))
        from_0, from_1 = self.chances(np.array([0.0, 1.0]), self._last_change)
        has_inflow = {"lost": from_0 > 0, "fixed": from_1 < 1}
        if has_inflow.pop(self.given):
            fix = (
                "under recurrent mutation or migration the allele is never {fate} for good; leave "
                "those out, or give 'present' or 'segregating'"
            )
            raise ValueError(invalid("given", self.given, fix, fate=self.given))
        return any(has_inflow.values())

    def copies(self, generation: int) -> int:
        return self.model.copies(min(generation, self._end))

    def states(self, generation: int) -> Array:
        return np.arange((n := self.copies(generation)) + 1) / n

    def chances(self, x: Array, generation: int) -> Array:
        expected = self.model.expected_frequency(x, min(generation, self._end))
        return checked_chances(expected, x, generation)

    def sizes(self, last: int) -> list[int]:
        """The copies in generations 1 to `last`, if the exact chain can run that far."""
        cost = 1 if self._is_stepwise else _NEW_MATRIX
        return checked_sizes(self.copies, last, cost)

    def fits(self, last: int) -> bool:
        """Whether the size suits the exact chain, up to `last` and after each later jump."""
        later = (math.floor(g) + 1 for g in self._jumps) if self.is_fate else ()
        return all(self.copies(g) <= MAX_COPIES for g in (*range(1, max(last, 1) + 1), *later))

    def changing_until(self, last: int) -> int:
        """The generation from which h stays the same, or `last` if that is sooner."""
        return min(self._last_change, last) if self.is_fate and self._ends_constant else last

    def start(self, initial: Initial) -> Distribution:
        """The start. One at the absorbing end opposite the fate stands for a new mutation."""
        start = as_distribution(initial)
        if not self.is_fate or self.is_certain:
            return start
        x = float(self.given == "lost")
        is_there = np.array_equal(start.quadrature()[0], [x])
        generations = (
            range(min(self._last_change, MAX_GENERATIONS) + 1)
            if self.model.may_leave_an_end
            else ()
        )
        if is_there and all(self.chances(np.array([x]), g) == x for g in generations):
            return as_distribution(abs(x - self.model.one_copy()))
        return start

    def log_met(self, x: Array) -> Array:
        """0 at the frequencies that meet the condition at once, and -inf elsewhere."""
        met = {"fixed": x == 1, "lost": x == 0, "present": x > 0, "segregating": (x > 0) & (x < 1)}
        return np.where(met[self.given], 0.0, -np.inf)

    @np.errstate(divide="ignore")
    def log_neutral_fate(self, x: Array) -> Array:
        return np.log(x if self.given == "fixed" else 1 - x)

    def log_chances(self, nodes: Array, last: int, kept: Container[int]) -> dict[int, Array]:
        """ln h in those of generations 0 to `last` that are `kept`. Generation 0 is at `nodes`."""
        top = max(last, 1) if self.is_fate else last
        logs = self._fate_from(top) if self.is_fate else self.log_met(self._states(nodes, top))
        found, step = {top: logs}, LogSteps()
        steady_from = self.changing_until(top)
        for g in reversed(range(top)):
            if g < steady_from:
                logs = step(self.chances(self._states(nodes, g), g), len(logs) - 1, logs)
            if g in kept:
                found[g] = logs
        return found

    def normalised(self, logs: Array, generation: int) -> Array:
        """The probabilities in proportion to exp(logs)."""
        if logs.max() == -np.inf:
            raise self.impossible(generation)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def impossible(self, generation: int) -> ValueError:
        fix = (
            "from this {initial} that cannot be so {when}; give another start, such as one copy, "
            "which is {copy:.10g}"
        )
        when = "in the end" if self.is_fate else f"in generation {generation}"
        return ValueError(invalid("given", self.given, fix, when=when, copy=self.model.one_copy()))

    def _states(self, nodes: Array, generation: int) -> Array:
        return self.states(generation) if generation else nodes

    def _fate_from(self, generation: int) -> Array:
        if self.is_certain:
            return np.zeros(self.copies(generation) + 1)
        if self.is_neutral:
            return self.log_neutral_fate(self.states(generation))
        horizon = max(generation, self._last_change)
        if self._ends_constant:
            self._check_cost(generation, horizon)
            x = self.states(horizon)
            logs = log_absorption(self.chances(x, horizon), (len(x) - 1) * (self.given == "fixed"))
            return self._back(logs, horizon, generation)
        # A function of time goes on for ever. Look so far ahead that it makes no difference
        # whether the histories that are undecided by then are counted in or out.
        ahead = 128
        while True:
            self._check_cost(generation, horizon + ahead)
            x = self.states(horizon + ahead)
            undecided_in = np.where(x == (self.given == "lost"), -np.inf, 0.0)
            low, high = (
                self._back(logs, horizon + ahead, generation)
                for logs in (self.log_met(x), undecided_in)
            )
            if (high <= low + _BOUNDS_AGREE).all():
                return low
            ahead *= 3

    def _back(self, logs: Array, later: int, earlier: int) -> Array:
        step = LogSteps()
        for g in reversed(range(earlier, later)):
            logs = step(self.chances(self.states(g), g), len(logs) - 1, logs)
        return logs

    def _check_cost(self, first: int, last: int) -> None:
        work, share = 0.0, 1 / _NEW_MATRIX if self._is_stepwise else 1.0
        for generation in range(first, last + 1):
            n = self.copies(generation)
            work += max(share * n * n, _LEAST_COST)
            if n > MAX_COPIES or work > _MAX_AHEAD:
                fix = (
                    "the fate depends on generation {generation:,}, with {n:,} copies, which is "
                    "beyond the exact chain; give parameters that end sooner in a constant value "
                    "of Steps, with at most {most} copies, or use the diffusion"
                )
                values = {"generation": generation, "n": n, "most": MAX_COPIES}
                raise ValueError(invalid("given", self.given, fix, **values))

    def _time_dependent_inflow(self) -> str | None:
        for name in _INFLOW_PARAMETERS:
            if callable(piece_at(getattr(self.model, name), math.inf)):
                return name
        is_open = not self._extra.is_stepwise() and any(self._extra.inflow(self._last_change))
        return "a term" if is_open else None

    @cached_property
    def _end(self) -> float:
        """A model that ends keeps the parameters of this generation."""
        return self.model.size.end if isinstance(self.model.size, DemeSizes) else math.inf

    @cached_property
    def _extra(self) -> EnergyFunctional:
        return held_where_constant(self.model.further_forces, math.inf)

    @cached_property
    def _schedules(self) -> list[object]:
        return [getattr(self.model, name) for name in CHECKS]

    @cached_property
    def _jumps(self) -> set[float]:
        jumps = self._extra.jumps().union(*map(jumps_of, self._schedules), {0.0, self._end})
        return {g for g in jumps if g <= self._end and g < math.inf}

    @cached_property
    def _last_change(self) -> int:
        """The first generation after every jump, and after the end of a model that ends."""
        return math.floor(max(self._jumps)) + 1

    @cached_property
    def _is_stepwise(self) -> bool:
        return self._extra.is_stepwise() and all(map(is_stepwise, self._schedules))

    @cached_property
    def _ends_constant(self) -> bool:
        """Whether nothing changes from `_last_change` on."""
        last_pieces = [piece_at(schedule, math.inf) for schedule in self._schedules]
        is_constant = self._extra.is_stepwise() and not any(map(callable, last_pieces))
        return is_constant or self._end < math.inf
