"""Vectors under parameters that change smoothly, by SciPy's LSODA."""

import threading
import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError

Derivative: TypeAlias = Callable[[Array, float], Array]

_STEP_SHARE = 0.01  # Of the tolerance, for each step: a run takes some hundreds.
_ROUND_OFF = 2e-15
_LOCK = threading.RLock()  # Before SciPy 1.17, all threads share the state of one LSODA.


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
    allowed, reach = max(_STEP_SHARE * error, _ROUND_OFF), width - 1 if count > 1 else None
    try:
        with _LOCK, warnings.catch_warnings(action="error", category=ODEintWarning):
            found = odeint(
                flat_slope, rows.ravel(), landings, Dfun=flat_jacobian, ml=reach, mu=reach,
                tcrit=stops, rtol=allowed, atol=allowed * units, mxstep=10**8,
            )  # fmt: skip
    except ODEintWarning:
        raise ConvergenceError("the time steps fail on this grid") from None
    return found[landings.searchsorted(times)].reshape(len(times), count, width)
