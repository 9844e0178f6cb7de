"""`Scaled`: values at the nodes whose range is beyond that of floats."""

from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array

LOG_ZERO = -1e15  # Stands for ln 0. Unlike -inf, it can be subtracted from itself.


class Scaled(NamedTuple):
    """signs * exp(logs). Interpolation and round-off can make a value negative."""

    signs: Array
    logs: Array

    @classmethod
    def of(cls, values: Array, log_scale: Array | float = 0.0) -> "Scaled":
        with np.errstate(divide="ignore"):
            return cls(np.sign(values), np.maximum(np.log(np.abs(values)) + log_scale, LOG_ZERO))

    @classmethod
    def from_logs(cls, logs: Array) -> "Scaled":
        return cls(1.0 * (logs > LOG_ZERO), np.maximum(logs, LOG_ZERO))

    def over(self, log_scale: Array | float) -> Array:
        """The values, in units of exp(log_scale)."""
        return self.signs * np.exp(np.minimum(self.logs - log_scale, 700))

    def normalised(self) -> tuple[Array, float]:
        """Values of at most 1, and the logarithm of their unit."""
        top = float(self.logs.max())
        return self.over(top), top

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled(self.signs * other.signs, np.maximum(self.logs + other.logs, LOG_ZERO))

    def plus(self, other: "Scaled") -> "Scaled":
        top = np.maximum(self.logs, other.logs)
        return Scaled.of(self.over(top) + other.over(top), top)

    def where(self, kept: np.ndarray) -> "Scaled":
        """Zero at the other nodes."""
        return Scaled(self.signs * kept, np.where(kept, self.logs, LOG_ZERO))

    def log_sum(self) -> float:
        """nan unless the sum is above 0."""
        values, top = self.normalised()
        return float(np.log(values.sum())) + top if values.sum() > 0 else np.nan
