"""Vectors under parameters that change smoothly, by SciPy's LSODA."""

import sys
import threading
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError

Derivative: TypeAlias = Callable[[Array, float], Array]

_STEP_SHARE = 0.01  # Of the tolerance, for each step: a run takes some hundreds.
_ROUND_OFF = 2.3e-14  # LSODA refuses a relative error under 100 times that of a float.
# Before SciPy 1.17, all calls of odeint share one state, so none may start while another runs.
_LOCK = threading.RLock()


def integrate(
    slope: Derivative,
    jacobian: Derivative,
    rows: Array,
    times: Array,
    stops: Array,
    error: float,
    units: Array | float = 1.0,
) -> Array:
    """The `rows` at each of the increasing `times`, where rows' = slope(rows, t) from t = 0.

    Each row moves by itself, and `jacobian(rows, t)` is the one matrix J with which a change d in
    a row changes its slope by d @ J. No step passes any of `stops`, or the last of `times`.
    The `error` of each entry is in its `units`, or relative if it is larger than those.
    """
    from scipy.integrate import ODEintWarning, odeint  # Slow to import.

    count, width = rows.shape
    i, j = np.indices((width, width))

    def flat_slope(flat: Array, t: float) -> Array:
        return slope(flat.reshape(count, width), t).ravel()

    def flat_jacobian(flat: Array, t: float) -> Array:
        """Whole for one row. For several it is block diagonal, and is given by its bands."""
        block = jacobian(flat.reshape(count, width), t).T
        if count == 1:
            return block
        bands = np.zeros((2 * width - 1, width))
        bands[i - j + width - 1, j] = block
        return np.tile(bands, count)

    stops = np.union1d(stops, times[-1:])
    landings = np.union1d(times, [0.0, *stops])  # odeint heeds a stop only if it is an output.
    allowed, reach = max(_STEP_SHARE * error, _ROUND_OFF / 10), width - 1 if count > 1 else None
    rtol, atol = max(allowed, _ROUND_OFF), allowed * units
    if _calls_odeint(slope, rows, stops):
        return _by_radau(slope, jacobian, rows, landings, rtol, atol)[landings.searchsorted(times)]
    try:
        with _LOCK, warnings.catch_warnings(action="error", category=ODEintWarning):
            found = odeint(
                flat_slope, rows.ravel(), landings, Dfun=flat_jacobian, ml=reach, mu=reach,
                tcrit=stops, rtol=rtol, atol=atol, mxstep=10**8,
            )  # fmt: skip
    except ODEintWarning:
        raise ConvergenceError("the time steps fail on this grid") from None
    return found[landings.searchsorted(times)].reshape(len(times), count, width)


def _calls_odeint(slope: Derivative, rows: Array, stops: Array) -> bool:
    """Whether a user's parameter is itself computed by odeint, as a size from ecology may be."""
    if sys.getprofile():  # A profiler is running, and could not be put back.
        return False
    called, ends = set(), np.append(0.0, stops)
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        for t in (ends[1:] - np.diff(ends) / 71)[:: -1 - len(stops) // 8].tolist():
            slope(rows, t)
    finally:
        sys.setprofile(None)
    return "odeint" in called


def _by_radau(
    slope: Derivative,
    jacobian: Derivative,
    rows: Array,
    landings: Array,
    rtol: float,
    atol: Array | float,
) -> Array:
    """The rows at each of `landings`, by a slower integrator that shares no state."""
    from scipy.integrate import solve_ivp  # Slow to import.
    from scipy.sparse import block_diag

    found, shape = [rows], rows.shape
    for span in pairwise(landings.tolist()):
        run = solve_ivp(
            lambda t, flat: slope(flat.reshape(shape), t).ravel(), span, found[-1].ravel(), "Radau",
            jac=lambda t, flat: block_diag([jacobian(flat.reshape(shape), t).T] * len(rows), "csc"),
            rtol=rtol, atol=atol,
        )  # fmt: skip
        if not run.success:
            raise ConvergenceError("the time steps fail on this grid")
        found.append(run.y[:, -1].reshape(shape))
    return np.array(found)
