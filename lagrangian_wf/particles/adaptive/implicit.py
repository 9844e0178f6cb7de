"""The one implicit step of the default scheme, and `BackwardEuler`, which is its plainest use."""

import math
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import logit, rel_entr

from lagrangian_wf._base import Array
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.fixation import PressureFixation
from lagrangian_wf.particles.adaptive.guess import first_guess
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.newton import NonlinearSystem
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.particles.stepper import TimeStepper

_MOST_SHRINK = 0.8  # Of a gap in one Newton iteration, which keeps the particles in order.
_ROUND_OFF, _TINY = 2e-16, 1e-100  # The outermost particle may lie on its end to within these.
_SMOOTH = 0.1  # No link may miss by more, however light: the next prediction would magnify it.
_CONVEX = 0.5  # step * max b' must be under 1 for the step to have one solution.


@attrs.define(eq=False, slots=False)
class PressureStep(NonlinearSystem):
    """m (x - y)/k = P_- - P_+ + m b(x, t) for the free particles, where on each link

    P = (w / size) (x_i + x_{i+1} - 2 x_i x_{i+1}) / (2 (x_{i+1} - x_i)).
    """

    energy: EnergyFunctional
    t: float
    k: float
    y: Array
    masses: Array
    least: Array
    """w / (2 size) for each link."""
    outer: tuple[float, float]
    """The pressure from the particles that sit at 0, and from those at 1."""

    def linearize(self, x: Array) -> tuple[Array, Array]:
        a, gaps = x * (1 - x), x[1:] - x[:-1]
        spread = a[:-1] + a[1:] + gaps * gaps
        self._gaps, self._spread = gaps, spread  # `damping` needs them for the same x.
        scaled = self.least / gaps
        pressure = np.empty(len(x) + 1)
        pressure[0], pressure[-1] = self.outer
        np.multiply(scaled, spread, out=pressure[1:-1])
        lag = (x - self.y) / self.k - self.energy.velocity(x, self.t)

        # dP/dx_i = (w / size) a_{i+1} / gap^2, and dP/dx_{i+1} = -(w / size) a_i / gap^2.
        scaled *= -2 / gaps
        bands = np.zeros((3, len(x)))
        np.multiply(scaled, a[:-1], out=bands[0, 1:])
        np.multiply(scaled, a[1:], out=bands[2, :-1])
        bands[1] = self.masses * (1 / self.k - self.energy.slope(x, self.t)) - bands[0] - bands[2]
        return self.masses * lag + (pressure[1:] - pressure[:-1]), bands

    def damping(self, x: Array, update: Array) -> tuple[float, float]:
        """No gap may close, those to the ends included.

        The linear model misses on each link by the relative change of the gap times that of the
        pressure. The size of the step is the root of the mean of that.
        """
        if len(x) == 1:
            return 1.0, abs(update[0])
        shrink = (update[1:] - update[:-1]) / self._gaps
        swell = (update[1:] + update[:-1]) * (1 - x[1:] - x[:-1]) / self._spread
        misses = np.abs(shrink * (shrink - swell))
        size = math.sqrt(self.least.dot(misses) / self.least.sum())
        worst = max(
            shrink[shrink.argmax()],
            (update[0] - _ROUND_OFF * x[-1]) / max(x[0], _TINY),
            (-update[-1] - _ROUND_OFF) / max(1 - x[-1], _ROUND_OFF),
        )
        share = 1.0 if worst <= _MOST_SHRINK else _MOST_SHRINK / worst
        return share, max(size, misses[misses.argmax()] - _SMOOTH)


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
        assert isinstance(fixation, PressureFixation)  # The Solver has matched the layouts.
        t, m = just_before(time), state.masses
        size = energy.size(t)
        low, high = fixation.fronts(m, y, k, size, energy.inflow(t))
        free, guess = first_guess(predicted, state.positions, low, high, reach=k / size)
        outer = low.pressure[free.start], high.pressure[len(m) - free.stop]
        least = low.least[free.start : free.stop - 1]
        system = PressureStep(energy, t, k, y[free], m[free], least, outer)
        x = np.zeros(len(m))
        x[free], x[free.stop :] = self.newton.solve(system, guess, state.work), 1
        for outermost in (free.start, free.stop - 1):
            x[outermost] = min(max(x[outermost], 0), 1)
        return x, free

    def free_energy(self, state: State, energy: EnergyFunctional, t: float) -> float:
        """sum w ln(w / (2 sinh(dz / 2))) / size + sum m V(x), with z = logit(x).

        The particles at the ends add the work of their pressure, mass times inflow.
        """
        x, m = _inside(state), state.masses[state.free]
        links, spread = (m[:-1] + m[1:]) / 2, np.sqrt(x * (1 - x))
        entropy = links @ np.log(links * spread[:-1] * spread[1:] / np.diff(x)) / energy.size(t)
        at_0, at_1 = energy.inflow(t)
        work = at_1 * state.masses[state.free.stop :].sum() * logit(x[-1])
        work -= at_0 * state.masses[: state.free.start].sum() * logit(x[0])
        return float(entropy + m @ energy.potential(x, t) + work)


@attrs.frozen
class BackwardEuler(ImplicitStepper):
    """First order, and a proximal step of the energy, which therefore falls.

    That needs step * max b' < 1, so under strong selection it divides `step` evenly.
    """

    def advance(
        self, state: State, time: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        y = state.positions
        positions, free = self.solve(state, time, y, time - state.time, None, energy, fixation)
        return attrs.evolve(state, time=time, positions=positions, free=free)

    def take_step(
        self, state: State, limit: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        parts = math.ceil(self.step * energy.slope(PROBES, state.time).max() / _CONVEX)
        divided = attrs.evolve(self, step=self.step / parts) if parts > 1 else self
        return TimeStepper.take_step(divided, state, limit, energy, fixation)

    def dissipation(self, before: State, after: State) -> float:
        """sum m KL(y || x) / step, the divergence being that between two coins."""
        y, x = _inside(before), _inside(after)
        divergence = rel_entr(y, x) + rel_entr(1 - y, 1 - x)
        return float(before.masses[before.free] @ divergence / (after.time - before.time))


def _inside(state: State) -> Array:
    """The free positions. Selection can round the last free particle onto an end: take it off."""
    return state.positions[state.free].clip(np.finfo(float).tiny, np.nextafter(1, 0))
