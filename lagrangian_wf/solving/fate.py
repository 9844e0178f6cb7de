"""`given="fixed"` and `given="lost"`: conditions on where the allele ends up.

Under constant parameters, or drift alone, that is another diffusion, which any method solves. If
the forces change, so does the chance u(x, t) of the fate. It is then found by going back in time
from a horizon, and the distribution is the plain one times u.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import attrs
import numpy as np
from scipy.special import expit

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.grids.forward_backward import Passes, log_interpolant
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.model.energy import Drift, EnergyFunctional
from lagrangian_wf.model.forces import Force
from lagrangian_wf.model.future import Future
from lagrangian_wf.model.held import held_at, last_change
from lagrangian_wf.model.timeline import just_before, timeline
from lagrangian_wf.model.timescales import crossing_time
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.results.distribution import Distribution, from_atoms
from lagrangian_wf.results.weighting import weighted
from lagrangian_wf.solving.problem import Answer, Problem, unweighted
from lagrangian_wf.solving.rare import first_on_any_grid, rare_distributions, smoothed_rows
from lagrangian_wf.theory.conditioning import GivenFate
from lagrangian_wf.theory.landscape import MAX_STRENGTH, End

FATES = ("lost", "fixed")  # At the ends 0 and 1.
NEW_MUTATION = 1e-14  # A start this near an end is the limit, to any tolerance.
_COMPARED = expit(np.linspace(-16, 16, 65))  # Where two versions of ln u must agree.
_MOST_HORIZONS = 24

LogChance = Callable[[Array], Array]


def is_time_free(energy: EnergyFunctional) -> bool:
    """Whether the chance of a fate depends on the frequency alone."""
    is_neutral = all(type(term) is Drift for term in energy.terms)
    return is_neutral or (energy.is_stepwise() and energy.is_constant())


def is_certain(energy: EnergyFunctional, end: End, t: float) -> bool:
    """Whether the model of time t, kept for ever, leads to `end` from anywhere. Raises if never."""
    inflow = energy.inflow(t)
    if inflow[end]:
        raise _never(energy, end)
    return inflow[1 - end] > 0


def _never(energy: EnergyFunctional, end: End) -> ValueError:
    text = (
        "{given} is {fate!r}, but {model} ends with recurrent mutation or migration away from "
        "{end}, so the allele is never {fate} for good; leave that term out, or ask for the "
        "distribution given 'present' or 'segregating'"
    )
    return ValueError(Message(text, fate=FATES[end], model=energy, end=end))


def transformed(problem: Problem, end: End) -> tuple[Problem, float]:
    """The diffusion given its fate, if the model `is_time_free`, and ln of the fate's chance."""
    pull = GivenFate(problem.energy, end)
    start, log_chance = weighted(problem.initial, pull.log_chance)
    return attrs.evolve(
        problem, energy=problem.energy + pull, initial=start, weighted=unweighted
    ), log_chance


@attrs.define(slots=False)
class ChangingFate:
    """The condition of reaching `end`, under forces that change."""

    problem: Problem
    end: End

    def applied(self, d: Distribution, t: float) -> tuple[Distribution, float]:
        log_weight = self.log_chances[t]
        result, log_chance = weighted(d, log_weight)
        reach = np.r_[d.cells.edges[[0, -1]], [0.0] * (d.lost > 0), [1.0] * (d.fixed > 0)]
        excess = log_weight(reach).max() - log_chance if log_chance > -np.inf else np.inf
        return result, math.exp(min(excess, 700))

    def on_grids(self, problem: Problem) -> Answer:
        if problem.initial.mean == 1 - self.end and not self._horizon[0].ever_leaves(1 - self.end):
            start = from_atoms(np.array([abs(1 - self.end - NEW_MUTATION)]), np.ones(1))
            problem = attrs.evolve(problem, initial=start)
        coefficients, last = self._horizon
        times = np.union1d([0.0, coefficients.ends[-1]], problem.times)
        rows_by = partial(smoothed_rows, problem, times, partial(_at_last, len(times), last))
        return rare_distributions(problem, coefficients, rows_by)

    @cached_property
    def log_chances(self) -> dict[float, LogChance]:
        """ln u at time 0 and at each output time."""
        times = np.append(0.0, self.problem.times)
        return dict(zip(times.tolist(), self._going_back(*self._horizon, times), strict=True))

    @cached_property
    def _horizon(self) -> tuple[CoefficientSamples, LogChance]:
        """The model up to a time after which nothing matters, and ln u at that time."""
        energy, until, tolerance = (
            self.problem.energy,
            self.problem.until,
            self.problem.tolerance / 4,
        )
        horizon = max([until, *energy.jumps()])
        if last_change(energy) < math.inf:
            is_sure = is_certain(energy, self.end, horizon)
            return self._kept_from(horizon, is_sure)
        future = Future(energy, horizon)
        if future.keeps_leaving(self.end):
            raise _never(energy, self.end)
        if future.keeps_leaving(1 - self.end):
            return self._kept_from(horizon, is_sure=True)
        ahead, before = crossing_time(energy, just_before(horizon)), None
        with suppress(ConvergenceError):
            for _ in range(_MOST_HORIZONS):
                if future.is_constant_after(horizon):
                    return self._kept_from(horizon)
                if not future.leaves_after(horizon):
                    # Is u at the last output time as from the horizon before, and for good?
                    coefficients, last = self._kept_from(horizon)
                    now = self._going_back(coefficients, last, np.array([until]))[0](_COMPARED)
                    agrees = before is not None and np.abs(now - before).max() < tolerance
                    if agrees and (
                        future.only_grows_after(horizon) or self._is_over(coefficients, now)
                    ):
                        return coefficients, last
                    before = now
                step = min(ahead, max(future.time_to_grow(horizon, 4) - horizon, ahead / 64))
                horizon, ahead = horizon + step, 2 * step
        text = (
            "the chance of being {fate} still depends on what {model} does after {time}; give the "
            "changing parameters as Steps whose last value is a number"
        )
        raise ConvergenceError(
            Message(text, fate=FATES[self.end], model=energy, time=Time(horizon))
        )

    def _is_over(self, coefficients: CoefficientSamples, log_chances: Array) -> bool:
        """Whether too few histories still segregate at the horizon to change u in any way."""
        size = self.problem.energy.size(float(coefficients.ends[-1]))
        strength = (
            1 + size * np.abs(coefficients.slopes[-1]).max()
        )  # A frequency of 1 / this counts in full.

        def still_segregating(x: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.log(-np.expm1(-strength * x * (1 - x)))

        (rest,) = self._going_back(
            coefficients, still_segregating, np.array([self.problem.until]), log_chances
        )
        return bool((rest(_COMPARED) - log_chances).max() < math.log(self.problem.tolerance / 4))

    def _kept_from(
        self, horizon: float, is_sure: bool = False
    ) -> tuple[CoefficientSamples, LogChance]:
        """As if the model stayed as it is at the horizon, but for any inflow that is dying away."""
        energy = self.problem.energy
        coefficients = CoefficientSamples(energy, timeline(energy, horizon), horizon)
        if is_sure:
            return coefficients, np.zeros_like
        held, (at_0, at_1) = held_at(energy, horizon), energy.inflow(horizon)
        if held.size(0.0) * np.abs(held.velocity(PROBES, 0.0)).max() > MAX_STRENGTH:
            raise ConvergenceError("the forces at the horizon are too strong")
        if at_0 or at_1:
            held += Force(lambda x, _: at_1 * x - at_0 * (1 - x))
        return coefficients, GivenFate(held, self.end).log_chance

    def _going_back(
        self,
        coefficients: CoefficientSamples,
        last: LogChance,
        wanted: Array,
        against: Array | float = -np.inf,
    ) -> list[LogChance]:
        """ln u at the `wanted` times, accurate relative to itself or to exp(`against`)."""
        times, tolerance = np.union1d(wanted, coefficients.ends[-1:]), self.problem.tolerance / 8
        evidence = partial(_at_last, len(times), last)

        def on_grid(solver: Propagator) -> tuple[list[LogChance], Array]:
            functions = list(Passes(solver, times, evidence).backward())[::-1][: len(wanted)]
            chances = [log_interpolant(solver, function) for function in functions]
            return chances, np.logaddexp([chance(_COMPARED) for chance in chances], against)

        fewest = coefficients.points_for_layers(2, times[-1:], tolerance)
        return first_on_any_grid(coefficients, fewest, tolerance, on_grid)[0]


def _at_last(times: int, log_chance: LogChance, x: Array) -> Array:
    """Evidence at the last of so many times, and at no other."""
    return np.vstack([np.zeros((times - 1, len(x))), log_chance(x)])
