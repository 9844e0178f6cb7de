"""`TimeStepper`: the part that moves the particles."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import attrs

from lagrangian_wf._base import checked, positive, show, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.particles.discrete_energy import energy_of_nodes, energy_of_slices
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.newton import NewtonSolver
from lagrangian_wf.particles.state import Layout, State

_SLIVER = 1e-6  # A remainder under this share of a step is round-off in the times, not a step.


@subclassable
@attrs.frozen
class TimeStepper(ABC):
    """Moves the particles in steps of size `step`, solving with `newton` where it needs to.

    A subclass must implement `advance`, and set `layout` if its particles are not the paper's
    nodes. It may override `take_step` to choose its own steps, and `free_energy`, `dissipation`
    and `boundary_work` to state its energy law. The contract of `advance` and `take_step`:

    - It returns a `State`, and does not write into the arrays that it is given.
    - A step ends at the time asked for, or with `take_step` between the old time and the limit.
    - No mass is negative, and the total stays the same.
    - The particles stay in [0, 1] and in order, and meet only on an end.
    - The particles before `free` sit at 0, and those after it at 1.

    Order is judged after the boundary rule, which for nodes puts back what overshoots an end.

    Parameters
    ----------
    step : float
        The time step, in 4N generations.
    newton : NewtonSolver
        For an implicit step to solve with.

    Examples
    --------
    >>> class NoDrift(lwf.TimeStepper):
    ...     def advance(self, state, time, energy, fixation):
    ...         x = state.positions[state.free]
    ...         return state.moved(time, x + (time - state.time) * energy.velocity(x, time))
    >>> solver = lwf.Solver(lwf.Drift() + lwf.Selection(1), NoDrift(step=0.01))
    >>> solver.run(lwf.Mesh.uniform(100), times=[1]).mean.round(2)
    array([0.66])
    """

    layout: ClassVar[Layout] = Layout.NODES
    step: float = attrs.field(validator=checked(positive))
    newton: NewtonSolver = attrs.field(factory=NewtonSolver)

    @newton.validator
    def _is_a_solver(self, _: object, newton: object) -> None:
        if not isinstance(newton, NewtonSolver):
            raise TypeError(f"newton is {show(newton)}; give a NewtonSolver()")

    @abstractmethod
    def advance(
        self, state: State, time: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        """The state at exactly `time`, in one step, with the particles still in order.

        It is also called for output times between the steps, so it must keep no state of its own.
        """

    def take_step(
        self, state: State, limit: float, energy: EnergyFunctional, fixation: FixationManager
    ) -> State:
        """The next state, no later than `limit`: here, at the next multiple of `step`."""
        return self.advance(state, next_multiple(self.step, state.time, limit), energy, fixation)

    def free_energy(self, state: State, energy: EnergyFunctional, t: float) -> float:
        """The discrete energy with the parameters of time t: by default, that of the `layout`."""
        of_layout = energy_of_nodes if self.layout is Layout.NODES else energy_of_slices
        return of_layout(state, energy, t)

    def dissipation(self, before: State, after: State) -> float:
        """How much the energy is sure to fall by in a step.

        In both states, `free` spans the particles that were free throughout the step.
        """
        return 0.0

    def boundary_work(self, before: State, after: State, energy: EnergyFunctional) -> float:
        """The work done on those free particles by the ones that the step fixed or released."""
        return 0.0


def next_multiple(step: float, t: float, limit: float) -> float:
    """The first multiple of `step` after t, or `limit` if that comes sooner."""
    time = (math.floor(t / step + _SLIVER) + 1) * step
    return limit if time > limit - _SLIVER * step else time
