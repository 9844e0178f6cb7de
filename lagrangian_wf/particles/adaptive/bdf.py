"""`BDF`: the adaptive stepper of the default scheme."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError, checked, count, positive, subclassable
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.timescales import fastest_rate
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.constants import (
    FINEST_SCALE,
    FIRST_RELEASE,
    FRONT_STEP,
    MAX_GROWTH,
    NEAREST_PAST,
    NEWTON_TOLERANCE,
    REJECTION,
    RELEASE_NOISE,
    SAFETY,
    SHARPEST_SAMPLE,
    STEP_TOLERANCE,
)
from lagrangian_wf.particles.adaptive.fixation import with_room_at_one
from lagrangian_wf.particles.adaptive.implicit import ImplicitStepper
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.newton import NewtonSolver
from lagrangian_wf.particles.state import History, State

_LOOSE_NEWTON = NewtonSolver(tolerance=1e-3, max_iterations=60)  # A shorter step beats more tries.
_SHORTEST = 32  # A step spans at least this many floats, so that the clock can tell it from none.
_NOTHING = 1e-13  # Keeps the error finite when next to no mass is free.


def _order(value: int) -> int:
    return count("order", value, 2, max(MAX_GROWTH))


class _Attempt(NamedTuple):
    positions: Array
    free: slice
    errors: list[float]
    """Over the tolerance: at the order used, and then at one order lower."""


@subclassable
@attrs.frozen(kw_only=True)
class BDF(ImplicitStepper):
    """Backward differentiation with variable step and order, up to `order`.

    Its clock is the square root of the time since the last jump, in which the spread from a point
    is smooth.

    Parameters
    ----------
    tolerance : float
        Bounds each step's error in the average of a smooth function. With N particles,
        0.1 / N^2 balances the errors in time and space.
    order : int
        The highest order, from 2 to 5.
    step : float
        The longest step, in 4N generations.
    newton : NewtonSolver
        Solves each step. If it raises `ConvergenceError`, the step is shortened.
    max_steps : int
        A run that needs more raises `ConvergenceError`.

    Examples
    --------
    >>> solver = lwf.Solver.default(lwf.Drift(), stepper=lwf.BDF(order=2, tolerance=1e-6))
    >>> solver.run(0.1, times=[0.1]).lost.round(3)
    array([0.343])
    """

    _verified = True
    tolerance: float = attrs.field(default=1e-7, validator=checked(positive))
    order: int = attrs.field(default=5, converter=_order)
    step: float = attrs.field(default=1e300, validator=checked(positive))
    newton: NewtonSolver = _LOOSE_NEWTON
    max_steps: int = attrs.field(default=200_000, validator=checked(positive))

    def advance(
        self, state: State, time: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        past = state.history or History((state.time,), state.positions[None])
        times = past.times
        if len(times) > 2 and time - times[0] < NEAREST_PAST * (times[0] - times[1]):
            past = attrs.evolve(past, times=times[1:], positions=past.positions[1:])
        try:
            positions, free, _ = self._attempt(state, past, time, energy, fixation)
        except ConvergenceError:  # Shorter steps get there.
            while state.time < time:
                state = self.take_step(state, time, energy, fixation)
            positions, free = state.positions, state.free
        return attrs.evolve(state, time=time, positions=positions, free=free, history=None)

    def take_step(
        self, state: State, limit: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        if state.work["steps"] >= self.max_steps:
            text = (
                "{steps:,} steps reached only {time}; solve over a shorter time, or give the "
                "changing parameters as Steps, whose long stretches cost little"
            )
            raise ConvergenceError(Message(text, steps=self.max_steps, time=Time(state.time)))
        past = state.history or History((state.time,), state.positions[None])
        if not past.next_step:
            past = self._begin(state, past, limit, energy)
        t, step, failure = state.time, past.next_step, None
        for _ in range(40):  # Enough to shorten a step by twenty orders of magnitude.
            time = _end_of_step(t, min(step, self.step), limit)
            try:
                attempt = self._attempt(state, past, time, energy, fixation)
            except ConvergenceError as error:
                state.work["newton_failures"] += 1
                step, failure = (time - t) / 4, error
            else:
                if attempt.errors[0] <= REJECTION or time - t < 2 * _SHORTEST * math.ulp(t):
                    return self._accept(state, past, time, attempt)
                # The first step's error falls more slowly than its order says, from a sharp start.
                order = past.order if len(past.times) > 1 else 0.5
                step = (time - t) * max(SAFETY * attempt.errors[0] ** (-1 / (order + 1)), 0.01)
            state.work["rejected_steps"] += 1
        energy.check(time)
        text = "no step from {time} succeeded; check that the model is finite and not too abrupt"
        if failure:
            text += ". The last try ended with: {cause}"
        raise ConvergenceError(Message(text, time=Time(t), cause=failure)) from failure

    def _begin(
        self, state: State, past: History, limit: float, energy: EnergyFunctional
    ) -> History:
        """The first step, and the smallest scale that will matter, after a fresh start."""
        t, size = state.time, energy.size(state.time)
        rate = fastest_rate(energy, t, state.due if t < state.due < limit else limit)
        step = 3 * t if len(past.times) > 1 else math.sqrt(self.tolerance) / rate
        if len(past.times) == 1 and (inflow := max(energy.inflow(t))):
            step = max(step, 10 * FIRST_RELEASE / (inflow + 1 / size))
            rate = min(rate, math.sqrt(self.tolerance) / step)
        # Detail as fine as the run is young shows only in a point mass, which inflow rules out.
        distances = state.positions[0], 1 - state.positions[-1]
        if all(flows or far > 0.5 for flows, far in zip(energy.inflow(t), distances, strict=True)):
            rate = min(rate, fastest_rate(energy, t, math.inf))
        return attrs.evolve(past, next_step=step, scale=FINEST_SCALE / (size * rate))

    def _attempt(
        self,
        state: State,
        past: History,
        time: float,
        energy: EnergyFunctional,
        fixation: FixationManager,
    ) -> _Attempt:
        latest = past.positions[0]
        if len(past.times) == 1:
            if _is_instant(energy, state.time, time):
                return _Attempt(latest, state.free, [0.0])
            x, free = self.solve(state, time, latest, time - state.time, None, energy, fixation)
            # Backward Euler loses the variance of its own displacement.
            m, moves = state.masses / state.masses.sum(), x - latest
            scale = m @ (x * (1 - x)) + past.scale / FINEST_SCALE
            return _Attempt(x, free, [m @ (moves - m @ moves) ** 2 / scale**2 / self.tolerance])

        now = math.sqrt(time - state.smooth_since)
        times = past.times[: past.order + 1]
        offsets = [(time - t) / (now + math.sqrt(t - state.smooth_since)) for t in times]
        weights, leading = _weights(offsets, past.order)
        # Differences keep a particle that never moved exactly where it is.
        rows = np.dot(weights, past.positions[1 : len(offsets)] - latest)
        rows += latest
        x, free = self.solve(state, time, rows[0], 2 * now / leading, rows[1], energy, fixation)
        if len(offsets) <= past.order:
            return _Attempt(x, free, [0.0])
        size, (at_0, at_1) = energy.size(time), energy.inflow(just_before(time))
        ahead, noise = (state.due - time) / size, 0.0
        if at_0 or at_1:  # Released particles appear at the threshold, which no shorter step mends.
            from_0 = min(size * at_0 * state.masses[: free.start].sum(), 1) * fixation.threshold
            from_1 = min(size * at_1 * state.masses[free.stop :].sum(), 1)
            noise = RELEASE_NOISE * (from_0 + from_1 * with_room_at_one(fixation.threshold, len(x)))
        high, low = _weak_norms(x - rows[1:], x, state.masses, free, past.scale, ahead, noise)
        errors = [high / (leading * offsets[-1]), low / (leading * offsets[-2] - 1)]
        return _Attempt(x, free, [error / self.tolerance for error in errors])

    def _accept(self, state: State, past: History, time: float, attempt: _Attempt) -> State:
        """The new state, which remembers this step and the plan for the next."""
        clock = math.sqrt(time - state.smooth_since)
        # The step in sqrt(t), without the cancellation of subtracting two roots.
        root_step = (time - state.time) / (clock + math.sqrt(state.time - state.smooth_since))
        longest = math.inf
        if attempt.free != slice(0, len(state.masses)):
            # A front can have detail as fine as the run is young, which the norm is blind to.
            age = math.sqrt(max(state.due, time) - state.smooth_since)
            longest = FRONT_STEP * self.tolerance ** (1 / (self.order + 1)) * age
        order, growth = self._plan(past, attempt.errors, max(longest / root_step, 0.5))
        root_step *= growth
        rows = np.concatenate([attempt.positions[None], past.positions[: self.order]])
        times = (time, *past.times[: self.order])
        history = History(times, rows, root_step * (2 * clock + root_step), order, past.scale)
        return State(
            time,
            rows[0],
            state.masses,
            attempt.free,
            state.smooth_since,
            state.due,
            history,
            state.work,
        )

    def _plan(self, past: History, errors: list[float], most: float) -> tuple[int, float]:
        """The order that promises to go furthest next, and the factor on the step in sqrt(t)."""
        order = past.order
        if len(errors) == 1:
            return order, MAX_GROWTH[1]
        same, lower = (
            min(SAFETY * (error + _NOTHING) ** (-1 / (order + 1 - i)), MAX_GROWTH[order - i], most)
            for i, error in enumerate(errors)
        )
        if order > 2 and lower > same:
            return order - 1, lower
        held_back = same < MAX_GROWTH[order] or order == 2
        can_rise = order < min(self.order, len(past.times))
        if held_back and can_rise and errors[0] < errors[1] / 2:  # Each order halves the error.
            return order + 1, min(same, MAX_GROWTH[order + 1])
        return order, same


def balanced_stepper(particles: int, longest: float, stops: int = 0) -> BDF:
    """The stepper whose error is a little less than that of so many particles.

    A run takes some hundred steps. With more `stops` to land on, their errors share the same total.
    """
    return BDF(
        tolerance=STEP_TOLERANCE / particles**2 / max(stops / 100, 1),
        step=longest,
        newton=NewtonSolver(tolerance=NEWTON_TOLERANCE / particles, max_iterations=60),
    )


def _is_instant(energy: EnergyFunctional, t: float, time: float) -> bool:
    """Whether inflow begins at t, and neither it nor anything else gets anywhere by `time`."""
    inflow = max(energy.inflow(t))
    speed = inflow + 1 / energy.size(t) + np.abs(energy.slope(PROBES, t)).max() if inflow else 0
    return bool(0 < speed * (time - t) < FIRST_RELEASE)


def _end_of_step(t: float, step: float, limit: float) -> float:
    """t + step, except that the last four steps before `limit` share the distance evenly."""
    steps_left = math.ceil(min((limit - t) / step, 1e9) - 0.05)
    if steps_left <= 1:
        return limit
    if steps_left <= 4:
        step = (limit - t) / steps_left
    return min(t + max(step, _SHORTEST * math.ulp(t)), limit)


def _weights(offsets: list[float], order: int) -> tuple[list[list[float]], float]:
    """The weights of the older rows in y, in the prediction, and in that of one order lower.

    They come from Lagrange's polynomial through the points at these `offsets` before now.
    The second result is the formula's leading coefficient, the sum of 1 / offset.
    """
    used = offsets[:order]
    leading, product = sum([1 / d for d in used]), math.prod(used)
    lower = [product / math.prod([i - j or j for i in used]) for j in used]
    formula = [w / (d * leading) for w, d in zip(lower, used, strict=True)]
    if len(offsets) == len(used):
        return [formula[1:], lower[1:]], leading
    higher = [w * offsets[-1] / (offsets[-1] - d) for w, d in zip(lower, used, strict=True)]
    return [[*formula[1:], 0.0], [*higher[1:], 1 - sum(higher)], [*lower[1:], 0.0]], leading


def _weak_norms(
    misses: Array, x: Array, masses: Array, free: slice, finest: float, ahead: float, noise: float
) -> list[float]:
    """How much each row of displacements can change the average of a smooth function u.

    With U the running sum of m times the displacement, that is U(1) u'(1) - integral of U u'' dx.
    Here u varies on the scale x(1-x) plus an offset. The offset is the mean of x(1-x), or less when
    drift has only the distance `ahead` to smooth the ends before the next output. Integrating,
    where a maximum would not, averages out the noise of single particles landing. What is under
    `noise` in U does not count.
    """
    running = np.abs(np.add.accumulate(misses * masses, axis=1))
    if noise:
        running = np.maximum(running - noise, 0)
    m, x = masses[free], x[free]
    mass, a = float(m.sum()) + _NOTHING, x - x * x
    typical = float(m.dot(a)) / mass + finest + _NOTHING
    sharp = min(max(ahead / typical, SHARPEST_SAMPLE), 1)
    a += sharp * typical
    inside = running[:, free.start : free.stop - 1].dot((x[1:] - x[:-1]) / (a[1:] * a[:-1]))
    # Nearly relative to the free mass: a rare allele's fate stays accurate, and so does the guess.
    return [
        max(2 * sharp**0.4 * spread, shift / typical) / mass**0.75
        for spread, shift in zip(inside.tolist(), running[:, -1].tolist(), strict=True)
    ]
