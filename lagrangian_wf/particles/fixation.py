"""`FixationManager`: the paper's rule for particles that reach an end."""

from functools import partial
from typing import ClassVar

import attrs

from lagrangian_wf._base import checked, number, subclassable
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import just_before
from lagrangian_wf.particles.state import Layout, State

_USE_THE_DEFAULT_SCHEME = (
    "use the default scheme, which releases them: Solver(energy, BackwardEuler(step)) takes fixed "
    "steps, Solver.default(energy) chooses its own, and lwf.solve also checks the error"
)


@subclassable
@attrs.frozen
class FixationManager:
    """A particle within `threshold` of an end, the paper's eps0, is fixed there for ever.

    This is also the base of every boundary rule. `apply` is called on the first state and
    after each step, and every stepper goes on from what it returns. Its contract:

    - It returns a `State`, and does not write into the arrays that it is given.
    - It leaves the time as it is.
    - No mass is negative, and the total stays the same.
    - The particles stay in [0, 1] and in order, and meet only on an end.
    - The particles before `free` sit at 0, and those after it at 1.
    - A rule for slices has `fronts`, which says before a step which slices stay at the ends.

    Parameters
    ----------
    threshold : float
        A distance from the end, from 1e-14 to 0.01.

    Examples
    --------
    >>> rule = lwf.FixationManager(threshold=0.01)
    >>> lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01), rule).start(lwf.Mesh.uniform(250))
    <State at t = 0: 245 free particles, 3 at 0 and 3 at 1>
    """

    _verified = True
    layout: ClassVar[Layout] = Layout.NODES
    # Below the lower limit, the distance from 1 has no digits left.
    threshold: float = attrs.field(
        default=1e-10, validator=checked(partial(number, low=1e-14, high=1e-2))
    )

    def check(self, energy: EnergyFunctional, t: float) -> None:
        """Raise if the rule is wrong for the model at time t.

        With size * inflow of 1 or more, no particle reaches that end. With less they do, and the
        inflow should then release them, which this rule cannot do.
        """
        for end, rate in enumerate(energy.powers(t)):
            if 0 < rate < 1:
                raise ValueError(
                    f"energy pushes mass away from x = {end} at a scaled rate of {rate:g} "
                    f"(t = {t:g}), and the paper's scheme fixes particles for ever, which is wrong "
                    f"for rates between 0 and 1; {_USE_THE_DEFAULT_SCHEME}"
                )

    def is_settled(self, state: State, until: float, energy: EnergyFunctional) -> bool:
        """Whether nothing can change before `until`, over which the model is monotone."""
        return state.free.start == state.free.stop

    def apply(self, state: State, energy: EnergyFunctional) -> State:
        """The state with each particle that has arrived put on its end."""
        x = state.positions
        first = int(x.searchsorted(self.threshold, side="right"))
        stop = int(x.searchsorted(1 - self.threshold, side="left"))
        if first == 0 or stop == len(x):
            raise ValueError(
                f"mesh runs from {x[0]:g} to {x[-1]:g}, and the paper's scheme needs a particle "
                "at 0 and at 1; build it with Mesh.uniform or Mesh.on_nodes"
            )
        at_0, at_1 = energy.inflow(just_before(state.time))
        if (at_0 and first > 1) or (at_1 and stop < len(x) - 1):
            raise ValueError(
                f"energy pushes mass away from an end at t = {state.time:g}, where the paper's "
                f"scheme has already fixed particles for ever; {_USE_THE_DEFAULT_SCHEME}"
            )
        return state.absorbed(self.threshold, 1 - self.threshold)
