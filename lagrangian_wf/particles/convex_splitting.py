"""`ConvexSplitting`: the paper's time step."""

import math

import attrs
import numpy as np

from lagrangian_wf._base import Array, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.contracts import checked_root
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.newton import NonlinearSystem
from lagrangian_wf.particles.state import State
from lagrangian_wf.particles.stepper import TimeStepper

_QUADRATIC = 2 - math.sqrt(3)  # The paper's lambda*: below it, undamped Newton steps converge.
_DAMPED = 1 / 3  # The paper's lambda', chosen so that the damping is continuous.
_ROUND_OFF = 1e-15  # A gap near 1 cannot be placed more finely.


@subclassable
@attrs.frozen
class ConvexSplitting(TimeStepper):
    """The convex part of the energy is implicit and the concave part explicit:

        m (x - y) / (step y(1-y)) = -grad E_convex(x) - grad E_concave(y)

    for particles of mass m that move from y to x. It is first order, has one solution, and lowers
    the energy at any step size.

    Parameters
    ----------
    step : float
        The time step, in 4N generations.
    newton : NewtonSolver
        Solves each step.

    Examples
    --------
    >>> solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(step=0.01))
    >>> solver.run(lwf.Mesh.uniform(100), times=[1]).mean.round(6)
    array([0.5])
    """

    _verified = True

    def advance(
        self, state: State, time: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        system = SplitStep(state, time, energy)
        return state.moved(time, checked_root(self.newton, system, system.old, state.work))

    def dissipation(self, before: State, after: State) -> float:
        """sum m (x - y)^2 / (step y(1-y))."""
        y, x = before.positions[before.free], after.positions[before.free]
        friction = before.masses[before.free] / (y * (1 - y) * (after.time - before.time))
        return float(friction @ (x - y) ** 2)


class SplitStep(NonlinearSystem):
    """One step of `ConvexSplitting`, as equations for the free particles."""

    def __init__(self, state: State, time: float, energy: EnergyFunctional) -> None:
        positions, masses = state.between_pins()
        t = just_before(time)
        self.old = positions[1:-1]
        self.convex = energy.convex(masses, t)
        self.explicit = energy.concave(masses, t).gradient(positions)
        self.friction = masses[1:-1] / (self.old * (1 - self.old) * (time - state.time))
        self._pinned, self._change = positions.copy(), np.zeros(len(positions))

    def linearize(self, x: Array) -> tuple[Array, Array]:
        self._pinned[1:-1] = x
        residual, bands = self.convex.linearize(self._pinned)
        residual += self.explicit + self.friction * (x - self.old)
        bands[1] += self.friction
        return residual, bands

    def damping(self, x: Array, update: Array) -> tuple[float, float]:
        """The paper's omega(lambda), with the self-concordant 1 / (1 + lambda) for long steps.

        The proof uses the Newton decrement only to bound the relative change of each gap. Here
        lambda is that change itself, so the guarantee holds and a fine mesh is not slowed down.
        """
        self._pinned[1:-1], self._change[1:-1] = x, update
        change = np.abs(self._change[1:] - self._change[:-1]) - _ROUND_OFF
        size = float((change / (self._pinned[1:] - self._pinned[:-1])).max())
        if size < _QUADRATIC:
            return 1.0, size
        return (1 / (1 + size) if size > _DAMPED else (1 - size) / (size * (3 - size))), size
