"""What each part promises the others, and the checks that tell a part which line it broke.

The lines stand word for word in the docstrings of the base classes. Only a user's own parts are
checked as they run, since the tests answer for the package's.
"""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from lagrangian_wf._base import Array, ConvergenceError, show
from lagrangian_wf.particles.newton import NewtonSolver, NonlinearSystem, newton_update
from lagrangian_wf.particles.state import State
from lagrangian_wf.results.distribution import Distribution

Result = TypeVar("Result")

STATE = "It returns a `State`, and does not write into the arrays that it is given."
ARRIVAL = (
    "A step ends at the time asked for, or with `take_step` between the old time and the limit."
)
SAME_TIME = "It leaves the time as it is."
MASS = "No mass is negative, and the total stays the same."
ORDER = "The particles stay in [0, 1] and in order, and meet only on an end."
FREE = "The particles before `free` sit at 0, and those after it at 1."
FRONTS = "A rule for slices has `fronts`, which says before a step which slices stay at the ends."
ROOT = "It returns a root of the system, shaped like the guess, or raises `ConvergenceError`."
LAW = "It returns a `Distribution` with the particles' total mass, and leaves the state as it is."

_MASS_ERROR = 1e-6  # Of the total. `lwf.testing` holds a part to round-off; this catches a slip.
_FAR_FROM_ROOT = 0.1  # A further Newton step of this size shows that a solver has not converged.


class BrokenContract(ValueError):
    """A part did not keep a line of its contract."""


def broken(part: object, line: str, detail: str) -> BrokenContract:
    return BrokenContract(f'{type(part).__name__} broke a line of its contract, "{line}": {detail}')


def is_users(part: object) -> bool:
    return not type(part).__module__.startswith("lagrangian_wf.")


def checked_state(
    part: object, call: Callable[[], State], old: State, earliest: float, latest: float
) -> State:
    """What `call` makes of the `old` state, at a time from `earliest` to `latest`.

    A stepper may carry a particle past an end, for the rule of the ends to put back.
    """
    if not is_users(part):
        return call()
    new, is_step = _without_writing(part, STATE, call, old), earliest > old.time
    if not isinstance(new, State) or np.shape(new.positions) != np.shape(new.masses):
        detail = f"at t = {old.time:g} it returned {show(new)}, not one position for each mass"
        raise broken(part, STATE, detail)
    if not earliest <= new.time <= latest:
        detail = f"from t = {old.time:g} to {latest:g}, it returned a state at t = {new.time:g}"
        raise broken(part, ARRIVAL if is_step else SAME_TIME, detail)
    x = np.asarray(new.positions, dtype=float)
    inside = x.clip(0, 1) if is_step else x
    for line, fault in (
        (MASS, mass_fault(new.masses, old.masses.sum(), _MASS_ERROR)),
        (ORDER, order_fault(inside)),
        (FREE, _free_fault(inside, new.free)),
    ):
        if fault:
            raise broken(part, line, f"at t = {new.time:g}, {fault}")
    new = attrs.evolve(new, positions=x, work=old.work)
    return _with_matching_history(new if is_step else new.absorbed(), old)


def checked_law(part: object, call: Callable[[], Distribution], state: State) -> Distribution:
    if not is_users(part):
        return call()
    d, total = _without_writing(part, LAW, call, state), state.masses.sum()
    if not isinstance(d, Distribution):
        raise broken(part, LAW, f"at t = {state.time:g} it returned {show(d)}")
    if not abs(d.mass - total) <= _MASS_ERROR * abs(total):
        raise broken(part, LAW, f"at t = {state.time:g}, it holds {d.mass} of {total}")
    return d


def checked_root(
    newton: NewtonSolver, system: NonlinearSystem, guess: Array, work: Counter[str]
) -> Array:
    if not is_users(newton):
        return newton.solve(system, guess, work)
    root = newton.solve(system, guess.copy(), work)
    if not isinstance(root, np.ndarray) or root.shape != guess.shape:
        raise broken(newton, ROOT, f"for {len(guess)} unknowns it returned {show(root)}")
    with np.errstate(all="ignore"):
        size = system.damping(root, newton_update(system, root))[1]
    if not (size <= max(newton.tolerance, _FAR_FROM_ROOT) and (np.diff(root) >= 0).all()):
        # An adaptive stepper answers this with a shorter step, as it would an honest failure.
        detail = f"what it returned is out of order, or a Newton step of {size:.2g} from one"
        raise ConvergenceError(str(broken(newton, ROOT, detail)))
    return root


def mass_fault(masses: Array, total: float, relative: float) -> str | None:
    if (bad := ~(masses >= 0)).any():
        return f"particle {bad.argmax()} has the mass {masses[bad][0]:g}"
    if not abs(masses.sum() - total) <= relative * total:
        return f"the particles hold the mass {masses.sum()}, but they began with {total}"
    return None


def order_fault(x: Array) -> str | None:
    if (outside := ~((x >= 0) & (x <= 1))).any():
        return f"particle {outside.argmax()} is at {x[outside][0]}, outside [0, 1]"
    if (tangled := (x[1:] < x[:-1]) | ((x[1:] == x[:-1]) & (x[1:] > 0) & (x[1:] < 1))).any():
        i = tangled.argmax()
        return f"particles {i} and {i + 1} are out of order, at {x[i]} and {x[i + 1]}"
    return None


def _free_fault(x: Array, free: slice) -> str | None:
    if not isinstance(free, slice) or free.start is None or free.stop is None:
        return f"free is {show(free)}, not a slice with a start and a stop"
    stray = np.concatenate(
        [x[: free.start][x[: free.start] != 0], x[free.stop :][x[free.stop :] != 1]]
    )
    return f"a particle that is not free is at {stray[0]}" if stray.size else None


def _without_writing(part: object, line: str, call: Callable[[], Result], state: State) -> Result:
    positions, masses = state.positions.copy(), state.masses.copy()
    try:
        result = call()
    except ValueError as error:
        if "read-only" not in str(error):  # NumPy's word for a write into a `Mesh`.
            raise
    else:
        if np.array_equal(positions, state.positions) and np.array_equal(masses, state.masses):
            return result
    raise broken(part, line, f"at t = {state.time:g} it wrote into an array; change a copy")


def _with_matching_history(new: State, old: State) -> State:
    """What a part did to the particles, done to their past too, so that a multistep method sees it.

    A particle that was put on an end has always been there. Any other keeps its velocity.
    """
    history, x = new.history or (old.history if new.time == old.time else None), new.positions
    if history is None or history.times[0] != new.time or history.positions.shape[1] != len(x):
        return attrs.evolve(new, history=None)
    shift = x - history.positions[0]
    rows = np.where((shift != 0) & ((x == 0) | (x == 1)), x, history.positions + shift)
    rows[0] = x
    if new.time == old.time:  # The part may have built its state afresh.
        new = attrs.evolve(new, smooth_since=old.smooth_since, due=old.due)
    return attrs.evolve(new, history=attrs.evolve(history, positions=rows))
