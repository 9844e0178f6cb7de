"""`VelocityField`: all that follows from a velocity b(x, t), found numerically."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import expit

from lagrangian_wf._base import Array
from lagrangian_wf.model.constancy import computes_with_time, never_loads_time, scan_times
from lagrangian_wf.model.schedules import (
    Landmark,
    describe,
    jumps_of,
    landmarks_of,
    steps_called_by,
)

# Where a velocity is sampled: evenly over [0, 1], and ever closer to each end.
PROBES = np.union1d(np.linspace(0, 1, 129), expit(np.linspace(-14, 14, 56)))
PROBES.flags.writeable = False

_DIFFERENCE = 2.0**-20  # Balances truncation against round-off in a central difference.
_MARGIN = 2.0**-14  # Nearer an end than this, dividing by x(1-x) and differencing leaves noise.
_ROUND_OFF = 1e-13  # A velocity this small against its largest, such as sin(pi), is zero.
_PANELS = np.union1d(np.linspace(0, 1, 1025)[1:-1], expit(np.linspace(-20, 20, 81)))
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
_LATE = 1e9 / 7  # A time that no round period divides.
_DERIVED = (
    "slope", "inflow", "potential", "gradient", "curvature", "concavity", "is_stepwise",
    "_velocities", "_is_smooth", "_source", "_stays_the_same",
)  # fmt: skip


class VelocityField(ABC):
    """The base of `Term`, which adds only the sum. A subclass must implement `velocity`."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._drop_inherited_forms()

    @classmethod
    def _drop_inherited_forms(cls) -> None:
        """A parent's closed forms belong to its own velocity, which a mixin may replace too."""
        newest = next(i for i, base in enumerate(cls.__mro__) if "velocity" in vars(base))
        for name in _DERIVED:
            if not any(name in vars(base) for base in cls.__mro__[: newest + 1]):
                setattr(cls, name, vars(VelocityField)[name])

    @abstractmethod
    def velocity(self, x: Array, t: float) -> Array:
        """b at each of the frequencies `x`. It must not point out of [0, 1] at either end."""

    def slope(self, x: Array, t: float) -> Array:
        """db/dx."""
        right, left = np.minimum(x + _DIFFERENCE, 1), np.maximum(x - _DIFFERENCE, 0)
        return (self.velocity(right, t) - self.velocity(left, t)) / (right - left)

    def inflow(self, t: float) -> tuple[float, float]:
        """(b(0), -b(1)): how fast mass is pushed away from each end."""
        b = self.velocity(PROBES, t)
        noise = _ROUND_OFF * np.abs(b).max()
        at_0, at_1 = (0.0 if abs(rate) <= noise else float(rate) for rate in (b[0], -b[-1]))
        return at_0, at_1

    def potential(self, x: Array, t: float) -> Array:
        """V inside (0, 1), up to a constant, where b = -x(1-x) V'.

        The inflow gives -b(0) ln x + b(1) ln(1-x); the rest is bounded, and is integrated.
        """
        x = np.asarray(x, dtype=float)
        knots = np.union1d(_PANELS, x)
        half = np.diff(knots)[:, None] / 2
        nodes = knots[:-1, None] + half * (1 + _GAUSS_NODES)
        parts = (half * self._selection(nodes.ravel(), t).reshape(nodes.shape)) @ _GAUSS_WEIGHTS
        integral = np.concatenate([[0.0], np.cumsum(parts)])
        smooth = integral[np.searchsorted(knots, 0.5)] - integral[np.searchsorted(knots, x)]
        at_0, at_1 = self.inflow(t)
        return smooth - at_0 * np.log(x) - at_1 * np.log1p(-x)

    def gradient(self, x: Array, t: float) -> Array:
        """V' = -b / (x(1-x))."""
        return -self.velocity(x, t) / (x * (1 - x))

    def curvature(self, x: Array, t: float) -> Array:
        """V''."""
        inner = np.clip(x, _MARGIN, 1 - _MARGIN)
        rise = self._selection(inner + _DIFFERENCE, t) - self._selection(inner - _DIFFERENCE, t)
        at_0, at_1 = self.inflow(t)
        return at_0 / x**2 + at_1 / (1 - x) ** 2 - rise / (2 * _DIFFERENCE)

    def concavity(self, t: float) -> float:
        """A K >= 0 with V'' >= -K. It splits V into the convex V + K x^2/2 and the concave rest."""
        inner = _PANELS[np.minimum(_PANELS, 1 - _PANELS) > _DIFFERENCE]
        secants = np.diff(self._selection(inner, t)) / np.diff(inner)
        # Between the probes V'' can pass the secants by about as much as they differ.
        return max(0.0, float((secants[1:] + np.abs(np.diff(secants))).max()), float(secants[0]))

    def jumps(self) -> set[float]:
        """The times at which the term jumps: by default those of the `Steps` it holds or calls."""
        called = [] if never_loads_time(self._source()) else steps_called_by(self._sample)
        return set().union(*map(jumps_of, [*self._parameters().values(), *called]))

    def is_stepwise(self) -> bool:
        """Whether the term is known to be constant between its jumps.

        By default it is if the code of `velocity` never mentions `t`. If the code does, a solver
        samples the velocity over time. Override this to declare the answer, and skip the sampling.
        """
        if not never_loads_time(self._source()):
            return False
        # A helper could still look into its caller's variables. Random noise does not count.
        return self._is_the_same_at([_LATE]) or not self._is_the_same_at([0.0])

    def describe(self) -> dict[str, Any]:
        """The term's name and parameters, as a `Solution` records them."""
        parameters = {name: describe(value) for name, value in self._parameters().items()}
        return {"term": type(self).__name__} | parameters

    def _velocities(self, x: Array, times: list[float]) -> Array:
        """A row for each of `times`, or only one if the term does not change."""
        if len(times) > 2 and self.is_stepwise() and not self.jumps():
            return self.velocity(x.copy(), 0.0)[None]
        return np.array([self.velocity(x.copy(), t) for t in times])

    def _is_smooth(self) -> bool:
        """Whether it is known to have no narrow feature in x."""
        return False

    def _landmarks(self, until: float) -> list[Landmark]:
        """Where a parameter does something that an even scan up to `until` could miss."""
        return [
            mark for value in self._parameters().values() for mark in landmarks_of(value, until)
        ]

    def _source(self) -> Callable[..., Array]:
        """The function of (x, t) whose code computes the velocity."""
        return self.velocity

    def _stays_the_same(self, until: float) -> bool:
        """Whether the term is constant up to that time, as declared, or else as observed."""
        if self.jumps():
            return False
        if self.is_stepwise() or type(self).is_stepwise is not VelocityField.is_stepwise:
            return self.is_stepwise()
        times = scan_times(0.0, until).tolist()
        return not computes_with_time(self._sample) and self._is_the_same_at(times)

    @np.errstate(all="ignore")
    def _is_the_same_at(self, times: Iterable[float]) -> bool:
        """Whether the velocity at each of these times is that at time 0, to the last bit."""
        try:
            first = self.velocity(PROBES.copy(), 0.0).tobytes()
            return all(self.velocity(PROBES.copy(), t).tobytes() == first for t in times)
        except Exception:
            return False  # A solve reports a faulty term.

    def _sample(self, t: float) -> None:
        """Run the velocity, to see what it does with the time. A solve reports its errors."""
        with suppress(Exception), np.errstate(all="ignore"):
            self.velocity(PROBES.copy(), t)

    def _selection(self, x: Array, t: float) -> Array:
        """The bounded r in b = b(0)(1-x) + b(1)x + x(1-x) r."""
        x = np.clip(x, np.finfo(float).tiny, np.nextafter(1, 0))
        at_0, at_1 = self.inflow(t)
        return (self.velocity(x, t) - at_0 * (1 - x) + at_1 * x) / (x * (1 - x))

    def _parameters(self) -> dict[str, Any]:
        names = [field.name for field in getattr(self, "__attrs_attrs__", ())]
        names += getattr(self, "__dataclass_fields__", ())
        return {name: getattr(self, name, None) for name in names} | getattr(self, "__dict__", {})
