"""Whether a term's methods agree with its velocity, at one time."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from lagrangian_wf._base import Array, show
from lagrangian_wf.model.energy import Term
from lagrangian_wf.model.velocity import PROBES

# Evenly spaced in logit(x), to 1e-4 from each end: nearer, a difference is mostly round-off. The
# two limits differ so that no point is a round number, at which a user's formula might change.
_LOGITS = np.linspace(-9.1, 9.2, 8192)
_X = expit(_LOGITS)
_MOBILITY = _X * (1 - _X)
_DIFFERENCE = 2.0**-20  # That of `Term.slope`, so that both see a kink from the same distance.
_AGREEMENT = (
    1e-6  # Of the largest velocity: far above the noise, and below any mistake in a formula.
)
_ROUND_OFF = 1e-12  # Of the largest value of a function.
# Below this velocity, round-off no longer shrinks with the numbers, as their last digits underflow.
_SMALLEST_VELOCITY = np.finfo(float).tiny / np.finfo(float).eps


def check_formulas(term: Term, t: float) -> None:
    """Raise unless the velocity is a function of x, and the rest follows from it."""

    def at(method: str) -> Callable[[Array], Array]:
        return lambda x: _values(term, method, x, t)

    velocity, gradient = at("velocity"), at("gradient")
    speed = np.abs(velocity(np.union1d(PROBES, _X))).max(initial=_SMALLEST_VELOCITY)
    b, allowance = velocity(_X), _AGREEMENT * speed
    alone = np.concatenate([velocity(part) for part in np.split(_X, [1, 3000])])
    _agree("velocity", alone, b, allowance, "a call with other frequencies beside it")

    inflow, ends = term.inflow(t), Term.inflow(term, t)
    if np.shape(inflow) != (2,) or not np.allclose(inflow, ends, _AGREEMENT, _ROUND_OFF * speed):
        raise AssertionError(f"inflow is {show(inflow)}, but (b(0), -b(1)) is {ends}")

    at("slope")(PROBES)  # The solvers read it on the ends too.
    _is_derivative("slope", at("slope")(_X), velocity, allowance, "differencing the velocity")
    _agree("gradient", gradient(_X), -b / _MOBILITY, allowance / _MOBILITY, "-velocity / (x(1-x))")
    curvature = at("curvature")(_X)
    _is_derivative(
        "curvature", curvature, gradient, allowance / _MOBILITY, "differencing the gradient"
    )
    _is_potential(at("potential")(_X), b, allowance)

    concavity = term.concavity(t)
    if np.shape(concavity) != () or not 0 <= concavity < np.inf:
        raise AssertionError(f"concavity is {show(concavity)}; return a finite number, 0 or more")


def check_split(term: Term, t: float) -> None:
    """Raise unless V + concavity x^2/2 is convex."""
    concavity, curvature = term.concavity(t), term.curvature(_X.copy(), t)
    speed = np.abs(term.velocity(_X.copy(), t)).max(initial=_SMALLEST_VELOCITY)
    allowance = _AGREEMENT * (speed / _MOBILITY + concavity)
    i = (curvature + allowance).argmin()
    if curvature[i] + concavity < -allowance[i]:
        raise AssertionError(
            f"concavity is {concavity:.7g}, but the curvature is {curvature[i]:.7g} at "
            f"x = {_X[i]:.4g}, so the convex part of the split is not convex; return at least "
            f"{-curvature[i]:.7g}"
        )


def _values(term: Term, method: str, x: Array, t: float) -> Array:
    """One finite number for each of `x`, which is left as it was."""
    given = x.copy()
    try:
        with np.errstate(all="ignore"):  # What goes wrong shows in the values.
            values = getattr(term, method)(given, t)
    except Exception as error:
        raise AssertionError(f"{method} raises {error!r} for an array of frequencies") from error
    if not isinstance(values, np.ndarray) or values.shape != x.shape:
        raise AssertionError(
            f"{method} returns a {type(values).__name__} of shape {np.shape(values)} for x of "
            f"shape {x.shape}; return an array shaped like x"
        )
    if values.dtype.kind not in "iuf":
        raise AssertionError(f"{method} returns {values.dtype} values; return real numbers")
    if not np.array_equal(given, x):
        raise AssertionError(f"{method} writes into x; leave it as it is, and return a new array")
    bad = ~np.isfinite(values)
    if bad.any():
        raise AssertionError(
            f"{method} is {values[bad][0]} at x = {x[bad][0]:g}; return a finite number, not NaN "
            "or infinity"
        )
    return values


def _agree(
    method: str, values: Array, expected: Array, allowance: Array | float, source: str
) -> None:
    excess = (
        np.abs(values - expected) - allowance
    ) * _MOBILITY**2  # Quote a point far from the ends.
    i = excess.argmax()
    if excess[i] > 0:
        raise AssertionError(
            f"{method} is {values[i]:.7g} at x = {_X[i]:.4g}, but {source} gives {expected[i]:.7g}"
        )


def _is_derivative(
    method: str, values: Array, of: Callable[[Array], Array], allowance: Array | float, source: str
) -> None:
    """A derivative lies between the differences to the left and to the right, at a kink too."""
    left, right = np.diff([of(_X - _DIFFERENCE), of(_X), of(_X + _DIFFERENCE)], axis=0)
    central, truncation = (left + right) / (2 * _DIFFERENCE), np.abs(right - left) / _DIFFERENCE
    _agree(method, values, central, allowance + truncation + _AGREEMENT * np.abs(central), source)


def _is_potential(potential: Array, velocity: Array, allowance: float) -> None:
    """V = -integral of b d logit(x). Differences would miss pieces that do not join up."""
    integral = -cumulative_trapezoid(velocity, _LOGITS, initial=0)
    middle = len(_X) // 2
    # The trapezoid rule is off by less than the second differences, at a kink or a jump too.
    truncation = np.abs(np.diff(velocity, 2)).sum() * (_LOGITS[1] - _LOGITS[0])
    _agree(
        "potential",
        potential,
        integral + (potential - integral)[middle],
        allowance + truncation + _ROUND_OFF * np.abs(potential).max(),
        f"integrating -velocity / (x(1-x)) from x = {_X[middle]:.4g}",
    )
