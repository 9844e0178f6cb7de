"""The one implicit step of the default scheme, and `BackwardEuler`, its simplest use."""

import math
from typing import ClassVar, cast

import attrs
import numpy as np
from scipy.special import logit, rel_entr

from lagrangian_wf._base import Array, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.constants import MAX_EXPANSION, MAX_LINK_MISS, MAX_SHRINK
from lagrangian_wf.particles.adaptive.fixation import PressureFixation
from lagrangian_wf.particles.adaptive.guess import first_guess
from lagrangian_wf.particles.contracts import FRONTS, broken, checked_root
from lagrangian_wf.particles.discrete_energy import strictly_inside
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.newton import NonlinearSystem
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.particles.stepper import TimeStepper, next_multiple

_ROUND_OFF, _TINY = 2e-16, 1e-100  # The outermost particle may lie on its end to within these.


@attrs.define(eq=False, slots=False)
class PressureStep(NonlinearSystem):
    """m (x - y)/k = P_- - P_+ + m b(x, t) for the free particles, which have the masses m.

    That is backward Euler from the positions y over the time k. A link joins two neighbours, and
    has their mean mass w. P_- and P_+ are the pressures on the links below and above a particle:

    P = (w / size) (x_i + x_{i+1} - 2 x_i x_{i+1}) / (2 (x_{i+1} - x_i)).
    """

    energy: EnergyFunctional
    t: float
    k: float
    y: Array
    masses: Array
    min_pressure: Array
    """w / (2 size) for each link."""
    outer: tuple[float, float]
    """The pressure from the particles that sit at 0, and from those at 1."""

    def linearize(self, x: Array) -> tuple[Array, Array]:
        a, gaps = x * (1 - x), x[1:] - x[:-1]
        spread = a[:-1] + a[1:] + gaps * gaps
        self._gaps, self._spread = gaps, spread  # `damping` needs them for the same x.
        scaled = self.min_pressure / gaps
        pressure = np.empty(len(x) + 1)
        pressure[0], pressure[-1] = self.outer
        np.multiply(scaled, spread, out=pressure[1:-1])
        imbalance = (x - self.y) / self.k - self.energy.velocity(x, self.t)

        # dP/dx_i = (w / size) a_{i+1} / gap^2, and dP/dx_{i+1} = -(w / size) a_i / gap^2.
        scaled *= -2 / gaps
        self._noise = -scaled.dot(x[1:]) * (_ROUND_OFF**2 / 2)
        bands = np.zeros((3, len(x)))
        np.multiply(scaled, a[:-1], out=bands[0, 1:])
        np.multiply(scaled, a[1:], out=bands[2, :-1])
        bands[1] = self.masses * (1 / self.k - self.energy.slope(x, self.t)) - bands[0] - bands[2]
        return self.masses * imbalance + (pressure[1:] - pressure[:-1]), bands

    def damping(self, x: Array, update: Array) -> tuple[float, float]:
        """No gap may close, those to the ends included.

        On each link, the error of the linearisation is the relative change of the gap times that
        of the pressure. The size of the step is the root of its mean, weighted by mass. The noise
        of (round-off / gap)^2 does not count: just below 1, no iteration could get under it.
        """
        if len(x) == 1:
            return 1.0, abs(update[0])
        shrink = (update[1:] - update[:-1]) / self._gaps
        spread_change = (update[1:] + update[:-1]) * (1 - x[1:] - x[:-1]) / self._spread
        errors = np.abs(shrink * (shrink - spread_change))
        total = max(self.min_pressure.dot(errors) - self._noise, 0.0)
        size = math.sqrt(total / self.min_pressure.sum())
        worst = max(
            shrink[shrink.argmax()],
            (update[0] - _ROUND_OFF * x[-1]) / max(x[0], _TINY),
            (-update[-1] - _ROUND_OFF) / max(1 - x[-1], _ROUND_OFF),
        )
        share = 1.0 if worst <= MAX_SHRINK else MAX_SHRINK / worst
        return share, max(size, errors[errors.argmax()] - MAX_LINK_MISS)


@attrs.frozen
class ImplicitStepper(TimeStepper):
    """What the steppers of the default scheme share. They differ in the y and k they solve for."""

    layout: ClassVar[Layout] = Layout.SLICES

    def solve(
        self,
        state: State,
        time: float,
        y: Array,
        k: float,
        predicted: Array | None,
        energy: EnergyFunctional,
        fixation: FixationManager,
    ) -> tuple[Array, slice]:
        """The positions after the `PressureStep` that ends at `time`, and which are free."""
        t, m = just_before(time), state.masses
        size = energy.size(t)
        low, high = with_fronts(fixation).fronts(m, y, k, size, energy.inflow(t))
        free, guess = first_guess(predicted, state.positions, low, high, reach=k / size)
        outer = low.pressure[free.start], high.pressure[len(m) - free.stop]
        min_pressure = low.min_pressure[free.start : free.stop - 1]
        system = PressureStep(energy, t, k, y[free], m[free], min_pressure, outer)
        x = np.zeros(len(m))
        x[free], x[free.stop :] = checked_root(self.newton, system, guess, state.work), 1
        for outermost in (free.start, free.stop - 1):
            x[outermost] = min(max(x[outermost], 0), 1)
        return x, free

    def boundary_work(self, before: State, after: State, energy: EnergyFunctional) -> float:
        """Q dz at each side, where Q = sum m ((y - x) / k + b(x)) over the particles outside.

        `free_energy` already has the part of Q that comes from the inflow.
        """
        t, y, x = just_before(after.time), before.positions, after.positions
        pushes = after.masses * ((y - x) / (after.time - before.time) + energy.velocity(x, t))
        (at_0, at_1), free = energy.inflow(t), after.free
        from_0 = pushes[: free.start].sum() - at_0 * after.masses[: free.start].sum()
        from_1 = pushes[free.stop :].sum() + at_1 * after.masses[free.stop :].sum()
        moves = logit(strictly_inside(after)[[0, -1]]) - logit(strictly_inside(before)[[0, -1]])
        return float(moves @ [from_0, from_1])


@subclassable
@attrs.frozen
class BackwardEuler(ImplicitStepper):
    """First order, and a proximal step of the energy, which therefore falls.

    That needs step * max b' < 1, so under strong selection it divides `step` evenly.

    Parameters
    ----------
    step : float
        The time step, in 4N generations.
    newton : NewtonSolver
        Solves each step.

    Examples
    --------
    >>> solver = lwf.Solver.default(lwf.Drift(), stepper=lwf.BackwardEuler(0.001))
    >>> solver.run(0.1, times=[0.1]).lost.round(2)  # Shorter steps give 0.34.
    array([0.32])
    """

    _verified = True

    def advance(
        self, state: State, time: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        y = state.positions
        positions, free = self.solve(state, time, y, time - state.time, None, energy, fixation)
        return attrs.evolve(state, time=time, positions=positions, free=free, history=None)

    def take_step(
        self, state: State, limit: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        parts = math.ceil(self.step * energy.slope(PROBES, state.time).max() / MAX_EXPANSION)
        time = next_multiple(self.step / max(parts, 1), state.time, limit)
        return self.advance(state, time, energy, fixation)

    def dissipation(self, before: State, after: State) -> float:
        """sum m KL(y || x) / step, with the Kullback-Leibler divergence of two Bernoulli trials."""
        y, x = strictly_inside(before), strictly_inside(after)
        divergence = rel_entr(y, x) + rel_entr(1 - y, 1 - x)
        return float(before.masses[before.free] @ divergence / (after.time - before.time))


def with_fronts(fixation: FixationManager) -> PressureFixation:
    """The boundary rule, if it can say which slices an implicit step holds there."""
    if not hasattr(fixation, "fronts"):
        raise broken(fixation, FRONTS, "it has none, so derive it from PressureFixation")
    return cast(PressureFixation, fixation)
