"""The long-term behaviour of a time-dependent model, estimated from samples."""

import math
from contextlib import suppress

import numpy as np

from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import signal

_REACH, _SAMPLES = 1e6, 600  # Samples reach this multiple of the start, 2.3% apart.
_NEGLIGIBLE = 1e-10  # A change of velocity is ignored if its product with the time is below this.


class Future:
    """The model from `start` on, up to the last sample or to where its functions fail."""

    def __init__(self, energy: EnergyFunctional, start: float) -> None:
        times, rows = np.geomspace(start, _REACH * max(start, energy.size(0.0)), _SAMPLES), []
        with suppress(ArithmeticError, LookupError, ValueError), np.errstate(all="ignore"):
            for t in times.tolist():
                if not np.isfinite(row := signal(energy, t)).all():
                    break
                rows.append(row)
        energy.check(start)
        self._times, self._is_complete = times[: len(rows)], len(rows) == _SAMPLES
        self._log_sizes, self._velocities = np.array(rows)[:, 0], np.array(rows)[:, 1:]
        round_off = 1e-13 * np.abs(self._velocities).max(axis=1, keepdims=True)
        inflows = np.abs(self._velocities[:, [0, -1]])
        self._leaving = (inflows > round_off) & (inflows * self._times[:, None] > _NEGLIGIBLE)

    def keeps_leaving(self, end: int) -> bool:
        """Whether inflow from that end persists."""
        return self._is_complete and bool(self._leaving[-_SAMPLES // 10 :, end].any())

    def leaves_after(self, t: float) -> bool:
        return bool(self._leaving[self._from(t) :].any())

    def is_constant_after(self, t: float) -> bool:
        sizes = self._log_sizes[self._from(t) :]
        return self._is_complete and np.ptp(sizes) < _NEGLIGIBLE and self._keeps_its_forces_after(t)

    def only_grows_after(self, t: float) -> bool:
        """Whether the forces stay the same, and the size grows at least as the root of t."""
        excess = (self._log_sizes - np.log(self._times) / 2)[self._from(t) :]
        return (
            len(excess) > 30
            and bool((np.diff(excess) > 0).all())
            and self._keeps_its_forces_after(t)
        )

    def time_to_grow(self, t: float, factor: float) -> float:
        """About when the size is first that many times what it is at t."""
        first = self._from(t)
        larger = self._log_sizes[first:] > self._log_sizes[first] + math.log(factor)
        return float(self._times[first + larger.argmax()]) if larger.any() else math.inf

    def _keeps_its_forces_after(self, t: float) -> bool:
        later = slice(self._from(t), None)
        changes = np.abs(self._velocities[later] - self._velocities[-1]).max(axis=1)
        return bool((changes * self._times[later] < _NEGLIGIBLE).all())

    def _from(self, t: float) -> int:
        return max(int(self._times.searchsorted(t, side="right")) - 1, 0)
