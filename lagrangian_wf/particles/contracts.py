"""What each part promises the others, and the checks that tell a part which line it broke.

The lines stand word for word in the docstrings of the base classes and in the manual. A part is
checked as it runs, unless its own class declares `_verified`: that tests hold it to its contract.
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
DISTRIBUTION = (
    "It returns a `Distribution` with the particles' total mass, and leaves the state as it is."
)

_MASS_ERROR = 1e-6  # Of the total. `lwf.testing` holds a part to round-off; this catches a slip.
_FAR_FROM_ROOT = 0.1  # A further Newton step of this size shows that a solver has not converged.
_OVERSHOOT = 1e-9  # Round-off may carry the outermost particle of a root this far past an end.


class BrokenContract(ValueError):
    """A part did not keep a line of its contract."""


def broken(part: object, line: str, detail: str) -> BrokenContract:
    return BrokenContract(f'{type(part).__name__} broke a line of its contract, "{line}": {detail}')


def is_verified(part: object) -> bool:
    """The declaration is not inherited, since a subclass may change anything."""
    return bool(vars(type(part)).get("_verified"))


def checked_state(
    part: object, call: Callable[[], State], old: State, earliest: float, latest: float
) -> State:
    """What `call` makes of the `old` state, at a time from `earliest` to `latest`.

    A stepper may carry a particle past an end, for the boundary rule to put back.
    """
    if is_verified(part):
        return call()
    new, is_step = _without_writing(part, STATE, call, old), earliest > old.time
    if not isinstance(new, State):
        raise broken(part, STATE, f"at t = {old.time:g} it returned {show(new)}")
    x, m = np.asarray(new.positions, dtype=float), np.asarray(new.masses, dtype=float)
    if x.ndim != 1 or x.shape != m.shape:
        detail = f"at t = {old.time:g} it returned positions of shape {x.shape} for {m.size} masses"
        raise broken(part, STATE, detail)
    if not earliest <= new.time <= latest:
        detail = f"from t = {old.time:g} to {latest:g}, it returned a state at t = {new.time:g}"
        raise broken(part, ARRIVAL if is_step else SAME_TIME, detail)
    inside = x.clip(0, 1) if is_step else x
    for line, fault in (
        (MASS, mass_fault(m, old.masses.sum(), _MASS_ERROR)),
        (ORDER, order_fault(inside)),
        (FREE, _free_fault(inside, new.free)),
    ):
        if fault:
            raise broken(part, line, f"at t = {new.time:g}, {fault}")
    new = attrs.evolve(new, positions=x, masses=m, work=old.work)
    return _with_matching_history(new if is_step else new.absorbed(), old)


def checked_distribution(
    part: object, call: Callable[[], Distribution], state: State
) -> Distribution:
    """The distribution that `call` reconstructs from `state`."""
    if is_verified(part):
        return call()
    d, total = _without_writing(part, DISTRIBUTION, call, state), state.masses.sum()
    if not isinstance(d, Distribution):
        raise broken(part, DISTRIBUTION, f"at t = {state.time:g} it returned {show(d)}")
    if not abs(d.mass - total) <= _MASS_ERROR * abs(total):
        raise broken(part, DISTRIBUTION, f"at t = {state.time:g}, it holds {d.mass} of {total}")
    return d


def checked_root(
    newton: NewtonSolver, system: NonlinearSystem, guess: Array, work: Counter[str]
) -> Array:
    """What `newton` makes of a step's equations, whose unknowns are the free positions."""
    if is_verified(newton):
        return newton.solve(system, guess, work)
    root = newton.solve(system, guess.copy(), work)
    if not isinstance(root, np.ndarray) or root.shape != guess.shape:
        raise broken(newton, ROOT, f"for {len(guess)} unknowns it returned {show(root)}")
    if fault := _root_fault(system, root, guess, newton.tolerance):
        # An adaptive stepper answers this with a shorter step, as it would an honest failure.
        raise ConvergenceError(str(broken(newton, ROOT, fault)))
    return root


@np.errstate(all="ignore")
def _root_fault(system: NonlinearSystem, root: Array, guess: Array, tolerance: float) -> str | None:
    """A root is near the tolerance, or at least much nearer to it than the guess was."""

    def distance(x: Array) -> float:
        return system.damping(x, newton_update(system, x))[1]

    if len(root) > 1 and not (np.diff(np.r_[-_OVERSHOOT, root, 1 + _OVERSHOOT]) >= 0).all():
        return "the positions that it returned are out of order, or outside [0, 1]"
    left = distance(root)
    if left <= 10 * tolerance or left <= min(_FAR_FROM_ROOT, distance(guess) / 2):
        return None
    return f"what it returned is still a Newton step of {left:.2g} from a root"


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
    if shift.any() and not np.array_equal(new.masses, old.masses):  # They are other particles now.
        return attrs.evolve(new, history=None)
    rows = np.where((shift != 0) & ((x == 0) | (x == 1)), x, history.positions + shift)
    rows[0] = x
    if new.time == old.time:  # The part may have built its state afresh.
        new = attrs.evolve(new, smooth_since=old.smooth_since, due=old.due)
    return attrs.evolve(new, history=attrs.evolve(history, positions=rows))
