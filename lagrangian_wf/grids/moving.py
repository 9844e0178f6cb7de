"""Local differences on a window that moves: the solver for large populations and deep samples.

The nodes are even in the window, and the stencil is that of `LocalGrid`. Since they move with the
frequency, little is left of the forces, and a few implicit steps cross each piece of time. The
function is held as v = u exp(-tilt c), with c = -cos(angle). That takes out its steep slope, so
unlikely data need no more nodes than likely ones.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.local_grid import OFFSETS, REACH, STENCILS, local_grid_of
from lagrangian_wf.grids.radau import radau_of
from lagrangian_wf.grids.scaled import Scaled
from lagrangian_wf.grids.windows import Forces, Samples, Windows, start_within, windows_of
from lagrangian_wf.results.distribution import Distribution


class Level(NamedTuple):
    """Each is finer in x and in time, and wider, so comparing two checks all three."""

    points: int
    stages: int
    steps: int
    """In each piece."""
    margin: float
    """Each edge moves out by this share of the window."""


LEVELS = (
    Level(24, 3, 1, -0.04),
    Level(32, 4, 1, 0.0),
    Level(44, 3, 2, 0.04),
    Level(60, 3, 3, 0.08),
    Level(84, 3, 5, 0.12),
    Level(120, 3, 8, 0.16),
    Level(176, 3, 12, 0.2),
    Level(256, 3, 18, 0.24),
    Level(384, 3, 28, 0.28),
)
_NEAR = 0.15  # A window that comes within this share of its width of an end is taken up to it.
_BLOCK = 10_000  # Rows of the generator that are worked out at a time.


class MovingWindow:
    """One series on one grid. A piece is the time between two of the `windows`."""

    def __init__(self, windows: Windows, forces: Forces, level: Level, budget: Budget) -> None:
        self.windows, self.forces, self.angle, self.level = windows, forces, forces.angle, level
        stages = len(windows.times) * level.steps * level.stages
        budget.spend_seconds(1e-3 + stages * (2e-5 + 1e-6 * level.points))
        self.grid = local_grid_of(level.points)
        self._shares = np.linspace(0, 1, level.points)
        self._radau = radau_of(level.points, level.stages)
        edges = windows.edges + np.diff(windows.edges) * [-level.margin, level.margin]
        at_end = np.abs(edges.clip(0, np.pi) - [0, np.pi]) < _NEAR * np.diff(edges)
        self.edges = np.where(at_end, [0, np.pi], edges)
        """At each time. A piece that touches an end at one of its times does so throughout."""
        self._touches = at_end[:-1] | at_end[1:]
        self._pieces = np.array(
            [np.where(self._touches, [0, np.pi], e) for e in (self.edges[:-1], self.edges[1:])]
        )
        self.edges[1:] = self._pieces[1]
        self._block = -1, np.zeros(0), np.zeros(0)

    @cached_property
    def _chances(self) -> Scaled:
        x = self.angle.frequency(self._nodes(self.edges))
        return Scaled.from_logs(self.windows.log_chances(x))

    def backward(self) -> Iterator[Scaled]:
        """The chance of the samples from each time on, from the last time to the first."""
        signs, logs = self._chances
        yield (function := Scaled(signs[-1], logs[-1]))
        for i in reversed(range(len(self._touches))):
            first, last = self._tilted_logs[:, i]
            values, scale = Scaled(function.signs, function.logs - last).normalised()
            bands, gain = self._bands(i)
            for band in bands[::-1]:
                values = self._radau.backward(band, values)
            if (self._pieces[0, i] != self.edges[i]).any():
                places, is_inside = self._places(self._nodes(self.edges[i]), self._pieces[0, i])
                values = self.grid.interpolate(values, places) * is_inside
                first = self._tilted_log(self.edges[i], self.windows.tilts[i, 1, 1])
            function = Scaled.of(values, first + (scale + gain))
            yield (function := function.times(Scaled(signs[i], logs[i])))

    def at_start(self) -> Scaled:
        """The chance of all the samples, from each node at time 0."""
        return deque(self.backward(), maxlen=1)[0]

    def forward(self, row: Scaled) -> Iterator[Scaled]:
        """From the row at time 0, that at each later time, weighted by the samples before it."""
        signs, logs = self._chances
        for i in range(len(self._touches)):
            row = row.times(Scaled(signs[i], logs[i]))
            first = self._tilted_log(self.edges[i], self.windows.tilts[i, 1, 1])
            values, scale = Scaled(row.signs, row.logs + first).normalised()
            if (self._pieces[0, i] != self.edges[i]).any():
                places, is_inside = self._places(self._nodes(self.edges[i]), self._pieces[0, i])
                values = self.grid.average(places, values * is_inside)
            bands, gain = self._bands(i)
            for band in bands:
                values = self._radau.forward(band, values)
            yield (row := Scaled.of(values, scale + gain - self._tilted_logs[1, i]))

    def first_row(self, start: Distribution, tilt: float) -> Scaled:
        """The row that averages over `start` a function with about this tilt."""
        low, high = self.edges[0]
        x, masses = start_within(
            start, self.angle.frequency(np.linspace(low, high, 8 * self.grid.points))
        )
        angles = self.angle.of(x)
        logs = -tilt * np.cos(angles)
        top = logs.max(initial=-1e300)
        row = self.grid.average(self._places(angles, self.edges[0])[0], masses * np.exp(logs - top))
        return Scaled.of(row, top - self._tilted_log(self.edges[0], tilt))

    @property
    def first_tilt(self) -> float:
        """That of the function `at_start`."""
        return float(self.windows.tilts[0, 0, 1])

    def first_logs_at(self, function: Scaled, tilt: float, x: Array) -> Array:
        """ln of a function at time 0, at any frequencies. Outside the window it falls steeply."""
        (low, high), angles = self.edges[0], self.angle.of(x)
        inside = angles.clip(low, high)
        level = Scaled(function.signs, function.logs - self._tilted_log(self.edges[0], tilt))
        logs = self.grid.scaled_at(level, self._places(inside, self.edges[0])[0]).logs
        logs -= tilt * np.cos(inside) + 1e3 * np.abs(angles - inside) / (high - low)
        for end in (0, -1):  # A chance that is 0 at an end must stay so.
            logs[(x == -end) & (function.signs[end] == 0)] = -np.inf
        return logs

    def frequencies(self, index: int) -> Array:
        """Those of the nodes at one of the times."""
        return self.angle.frequency(self._nodes(self.edges[index]))

    def _nodes(self, edges: Array) -> Array:
        return edges[..., :1] * self._shares[::-1] + edges[..., 1:] * self._shares

    def _tilted_log(self, edges: Array, tilt: Array | float) -> Array:
        """tilt * c at the nodes."""
        return -tilt * np.cos(self._nodes(edges))

    @cached_property
    def _tilts(self) -> Array:
        """At the start of each piece, and at its end."""
        return np.array([self.windows.tilts[:-1, 1, 1], self.windows.tilts[1:, 0, 1]])

    @cached_property
    def _tilted_logs(self) -> Array:
        return self._tilted_log(self._pieces, self._tilts[..., None])

    @staticmethod
    def _places(angles: Array, edges: Array) -> tuple[Array, np.ndarray]:
        """Where the grid has these angles, in its own coordinate, and whether it does."""
        shares = (angles - edges[0]) / (edges[1] - edges[0])
        return np.sin(np.pi / 2 * shares.clip(0, 1)) ** 2, np.abs(shares - 0.5) < 0.5 + 1e-9

    def _bands(self, piece: int) -> tuple[Array, float]:
        """The generator at each stage of each step of a piece, and ln of its common growth."""
        _, stages, steps, _ = self.level
        block = _BLOCK // (steps * stages * self.level.points) + 1
        if piece // block != self._block[0]:
            pieces = np.arange(len(self._touches))[piece - piece % block :][:block]
            shares = (np.arange(steps)[:, None] + self._radau.shares).ravel() / steps
            weights, common = self._weights(
                pieces.repeat(len(shares)), np.tile(shares, len(pieces))
            )
            bands = (weights / steps @ STENCILS).reshape(
                len(pieces), steps, stages, -1, len(OFFSETS)
            )
            bands[..., :REACH, :] *= self._ghosts[pieces, None, None, 0]
            bands[..., -REACH:, :] *= self._ghosts[pieces, None, None, 1, ::-1, ::-1]
            gains = common.reshape(len(pieces), steps, stages).mean(axis=1) @ self._radau.weights
            self._block = piece // block, bands, gains
        return self._block[1][piece % block], self._block[2][piece % block]

    @cached_property
    def _ghosts(self) -> Array:
        """For each piece and edge, the factors on the mirror images that stand for outer nodes."""
        tilts = np.array([self.windows.tilts[:-1, 1], self.windows.tilts[1:, 0]])
        gaps = np.diff(self._pieces) / (self.grid.points - 1)
        falls = (tilts[..., ::2] - tilts[..., 1:2]) * np.sin(self._pieces) * gaps * [1, -1]
        beyond = -(np.arange(REACH)[:, None] + OFFSETS).clip(max=0)
        return np.exp(-2 * falls.mean(axis=0).clip(0)[..., None, None] * beyond)

    def _weights(self, pieces: np.ndarray, shares: Array) -> tuple[Array, Array]:
        """Of each stencil at each node, per piece's length, at these shares of these pieces.

        The growth of the middle node is taken out of the last weight, and given apart.
        """
        (before, after), times, layer = (
            self._pieces[:, pieces],
            self.windows.times,
            self.angle.layer,
        )
        lengths = np.diff(times)[pieces]
        times = np.minimum(times[pieces] + lengths * shares, np.nextafter(times[pieces + 1], 0))
        edges = before + (after - before) * shares[:, None]
        angles, gaps = self._nodes(edges), np.diff(edges) / (self.grid.points - 1)
        first_tilt, last_tilt = self._tilts[:, pieces, None]
        tilt = first_tilt + (last_tilt - first_tilt) * shares[:, None]

        near = self.angle.frequency(np.minimum(angles, np.pi - angles))  # It keeps its digits.
        x = np.where(angles < np.pi / 2, near, 1 - near)
        sine, cosine, stretch = np.sin(angles), np.cos(angles), self.angle.grid.stretch(near)
        velocity = self.forces.velocities(x, times) * lengths[:, None]
        slope = stretch * sine / 2
        drift = (lengths / self.forces.sizes(times))[:, None] * near * (1 - near) / slope**2
        bend = math.log1p(1 / layer) / (1 + 2 * layer) * (1 - 2 * x) * sine + cosine / sine
        speed = velocity / slope - drift * bend
        for side, sign in ((0, 1), (-1, -1)):  # At an end, only the velocity is left.
            at_end = self._touches[pieces, side]
            drift[at_end, side] = 2 * sign * velocity[at_end, side] / stretch[at_end, side]
            speed[at_end, side] = 0

        rise = tilt * sine
        growth = (
            drift * (tilt * cosine + rise**2) + speed * rise - (last_tilt - first_tilt) * cosine
        )
        speed += 2 * drift * rise - self._nodes(after - before)
        common = growth[:, self.grid.points // 2].copy()
        weights = [drift / gaps**2, speed / gaps, np.abs(speed) / gaps, growth - common[:, None]]
        return np.stack(weights, axis=-1), common


def moving_solvers(
    replicates: Sequence[Samples],
    start: Distribution,
    forces: Forces,
    budget: Budget,
    first: int = 0,
) -> Iterator[list[MovingWindow]]:
    """For each level from the `first`, a solver for each of some series that share their start."""
    windows = windows_of(replicates, start, forces, budget)
    for level in LEVELS[first:]:
        yield [MovingWindow(each, forces, level, budget) for each in windows]


def log_chance(solvers: list[MovingWindow], start: Distribution) -> float:
    """That of all the samples. nan unless it is above 0."""
    row = solvers[0].first_row(start, sum(each.first_tilt for each in solvers))
    return reduce(Scaled.times, (each.at_start() for each in solvers), row).log_sum()
