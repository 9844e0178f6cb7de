"""Which grids to try for a model, as judged from samples of its coefficients."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import dropwhile

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import Grid, grid_of
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.model.discontinuities import users_terms
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.timeline import Timeline, just_before
from lagrangian_wf.model.velocity import PROBES

# Each has about a quarter more points than the last. The finest takes seconds.
POINTS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200, 256, 320, 400, 512, 640, 800,
          1024)  # fmt: skip
MAX_TIME = 1e9  # Beyond it, round-off can empty a state that should last, on every grid alike.
_SAMPLE_TIMES = 32  # Of a model that changes smoothly, and at least two in each monotone piece.
_ROUND_OFF = 1e-13  # Of an interpolant or a time step, against its largest value.
_RUN_ROUND_OFF = 1e-14  # Of a run, for each time that its forces could cross [0, 1].
_FINE = np.linspace(0, 1, 4096)  # Finer than the particles of a solve lie.
_PROBE_GAPS = np.diff(PROBES)


class CoefficientSamples:
    """The model at some sample times up to `until`, each of which stands for a stretch.

    `with_start` adds time 0, for an equilibrium that has lasted since long before it.
    """

    def __init__(
        self, energy: EnergyFunctional, events: Timeline, until: float, with_start: bool = False
    ) -> None:
        self.energy, self.events = energy, events
        edges = np.array([0.0, *sorted(events.jumps + events.extrema), until])
        if not energy.is_stepwise():
            parts = max(_SAMPLE_TIMES // (len(edges) - 1), 2)
            edges = np.interp(
                np.arange(parts * (len(edges) - 1) + 1) / parts, range(len(edges)), edges
            )
        if with_start:
            edges = np.append(0.0, edges)
        self.ends, self.durations = edges[1:], edges[1:] - edges[:-1]
        self.times = (edges[:-1] + self.durations / 2).tolist()
        self.sizes = np.array([energy.size(t) for t in self.times])
        self._memories = np.minimum(self.durations, self.sizes)  # Drift forgets in about `size`.
        if with_start:
            self._memories[0] = self.sizes[0]
        self.velocities = self._velocities_at(PROBES)
        if not np.isfinite(self.velocities).all():
            energy.check(self.times[np.isfinite(self.velocities).all(axis=1).argmin()])
        self.speeds = np.abs(self.velocities).max(axis=1)
        self.slopes = (self.velocities[:, 1:] - self.velocities[:, :-1]) / _PROBE_GAPS

    @cached_property
    def potentials(self) -> Array:
        """size * V at the probes inside (0, 1), from 0 at the first: a row for each sample time."""
        x = PROBES[1:-1]
        slopes = -self.sizes[:, None] * self.velocities[:, 1:-1] / (x * (1 - x))
        return np.pad(
            (slopes[:, 1:] + slopes[:, :-1]) / 2 * _PROBE_GAPS[1:-1], ((0, 0), (1, 0))
        ).cumsum(axis=1)

    @cached_property
    def least_rise(self) -> Array:
        """The potential that rises as slowly as the model's ever does, at each frequency."""
        return np.append(0, np.diff(self.potentials).min(axis=0).cumsum())

    @cached_property
    def inflows(self) -> np.ndarray:
        """Whether mass leaves 0, and whether it leaves 1: a row for each sample time."""
        return np.abs(self.velocities[:, [0, -1]]) > _ROUND_OFF * self.speeds[:, None]

    def ever_leaves(self, end: int) -> bool:
        return bool(self.inflows[:, end].any())

    def inflows_between(self, start: float, end: float) -> np.ndarray:
        """Whether mass leaves 0, and whether it leaves 1, at some time between these."""
        inside = [t for t in self.times if start < t < end]
        times = [start, just_before(end), *inside, *self.events.between(start, end).extrema]
        return np.max([self.energy.inflow(t) for t in times], axis=0) > 0

    def points_for_layers(self, n: int, outputs: Array, tolerance: float) -> float:
        """The fewest points that see the whole problem: two grids that miss a layer would agree.

        A layer exp(-S x) has Chebyshev coefficients exp(-k^2 / S). The chances of a sample of n
        start with S = n at each output. Back in time, a slope c > 0 in the velocity sharpens them
        and drift blunts them, as S' = c S - S^2 / size.
        """
        rates = self.slopes.max(axis=1).clip(0)
        has_output = np.bincount(self.ends[:-1].searchsorted(outputs), minlength=len(rates)) > 0
        width = narrowest = 1 / n
        stretches = zip(rates, self.durations, self.sizes, has_output, strict=True)
        for rate, duration, size, is_watched in reversed(list(stretches)):
            width = _width_after(min(width, 1 / n) if is_watched else width, rate, duration, size)
            narrowest = min(narrowest, width)
        # However loose the tolerance, a layer must be resolved to 1e-3 to be seen at all. What a
        # grid leaks through a barrier adds up over time, so long runs need more digits.
        digits = max(-math.log(min(tolerance, 1e-3)), 2 * math.log1p(rates @ self.durations))
        return math.sqrt(digits / narrowest)

    def stretching_cost(self, layer: float) -> float:
        """How many times a plain grid's points one with this `layer` needs at unstable equilibria.

        Paths part at such a frequency, as under underdominance. That makes a layer between the
        ends, where a stretched grid has the fewest nodes.
        """
        inside, grid = self.velocities[:, 1:-1], grid_of(2, layer)
        times, places = np.nonzero((inside[:, :-1] < 0) & (inside[:, 1:] >= 0))
        x, rates = PROBES[places + 1], self.slopes[times, places + 1] / self.slopes.max()
        xi = grid.coordinate(x)
        return (grid.stretch(x) * np.sqrt(rates * xi * (1 - xi) / (x * (1 - x)))).max(initial=0)

    def narrowest_distribution(self, width: float, outputs: Array) -> float:
        """About the least 1 / S of a distribution at the outputs, if it starts with this one.

        Forward in time it is a negative slope that sharpens.
        """
        rates, narrowest, start = (-self.slopes).max(axis=1).clip(0), math.inf, 0.0
        for rate, end, size in zip(rates, self.ends, self.sizes, strict=True):
            first, last = outputs.searchsorted([start, end], side="right")
            for t in outputs[[first, last - 1]] if first < last else ():
                narrowest = min(narrowest, _width_after(width, rate, t - start, size))
            width, start = _width_after(width, rate, end - start, size), end
        return narrowest

    def grids(
        self,
        fewest: float,
        tolerance: float,
        layer: float = math.inf,
        end: float = 1.0,
        most: float = math.inf,
        sizes: Sequence[int] = (),
    ) -> list[Grid]:
        """The grids of `fewest` to `most` points on which the velocity is smooth enough."""
        sizes = [points for points in sizes or POINTS if points <= most]
        if fewest > sizes[-2]:
            raise ConvergenceError(
                f"forces this strong, or a distribution this narrow, need about {fewest:,.0f} "
                f"points, and the limit is {sizes[-2]}"
            )
        large_enough = (grid_of(points, layer, end) for points in sizes if points >= fewest)
        grids = list(dropwhile(lambda grid: self._misfit(grid) > tolerance, large_enough))
        if len(grids) < 2:
            misfit = self._misfit(grid_of(sizes[-2], layer, end))
            raise ConvergenceError(
                f"the velocity is not smooth in x, which limits it to {misfit:.1g}"
            )
        return grids

    def is_smooth(self, tolerance: float) -> bool:
        """Whether a few dozen nodes hold the velocity, as they do that of any built-in term."""
        return not users_terms(self.energy) or self._misfit(grid_of(64)) <= tolerance

    def misses_a_feature(self, grid: Grid) -> bool:
        """Whether a user's velocity has a bump that the nodes hardly see."""
        for i, velocity in self._fine_samples:
            seen = np.interp(
                _FINE, grid.nodes, self.energy.velocity(grid.nodes.copy(), self.times[i])
            )
            if (
                np.abs(seen - velocity).mean() * self._memories[i]
                > 1e-6 + 0.02 * np.abs(velocity).mean() * self._memories[i]
            ):
                return True
        return False

    def solvers(
        self,
        grids: list[Grid],
        tolerance: float,
        budget: Budget,
        kind: type[Collocation] = Collocation,
    ) -> Iterator[Collocation]:
        """One for each grid. Finer grids take finer steps too, so a comparison checks both."""
        for level, grid in enumerate(grids):
            allowed = max(tolerance * 0.3**level, _ROUND_OFF)
            yield kind(self.energy, self.events, grid, allowed, budget)

    def agreements_needed(self, tolerance: float) -> int:
        """Round-off piles up at random in a long run, and two answers could agree by chance."""
        return 1 + int(
            _RUN_ROUND_OFF * (self.durations @ (1 / self.sizes + self.speeds)) > tolerance
        )

    def _misfit(self, grid: Grid) -> float:
        """About how far the part of the velocity that falls between the nodes moves a frequency."""
        if not (self.speeds.any() or self._fine_samples):
            return 0.0
        at_nodes = self._velocities_at(grid.nodes)
        seen = at_nodes @ grid.to_probes.T
        probes = seen.shape[1]
        missed = np.abs(seen - self.velocities[:, :probes])[:, 1:] @ _PROBE_GAPS[: probes - 1]
        if self._fine_samples:
            rows, velocities = map(np.array, zip(*self._fine_samples, strict=True))
            x = _FINE[grid.end >= _FINE]
            between = np.abs(grid.interpolate(at_nodes[rows].T, x).T - velocities[:, : len(x)])
            missed[rows] = np.maximum(missed[rows], between.sum(axis=1) * _FINE[1])
        return float((missed - _ROUND_OFF * self.speeds).clip(0) @ self._memories)

    @cached_property
    def _fine_samples(self) -> list[tuple[int, Array]]:
        """Some sample times, and the velocity then: a user's may have a bump between the probes."""
        if not users_terms(self.energy):
            return []
        chosen = range(0, len(self.times), 1 + len(self.times) // 40)
        return [(i, self.energy.velocity(_FINE.copy(), self.times[i])) for i in chosen]

    def _velocities_at(self, x: Array) -> Array:
        return self.energy._velocities(x, self.times)


def layer_for(fewest: float) -> float:
    """The layer of a stretched grid, in place of a plain one of K points, which holds 12 / K^2."""
    return 4.0 ** round(math.log(min(100 / fewest**2, 0.25), 4))


def _width_after(width: float, rate: float, duration: float, size: float) -> float:
    """The solution of w' = 1 / size - rate w."""
    growth = rate * duration
    remembered = -math.expm1(-growth) / growth if growth else 1.0
    return width * math.exp(-growth) + remembered * duration / size
