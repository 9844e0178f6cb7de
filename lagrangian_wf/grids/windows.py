"""Where the frequency can be, given the samples: a window at each of many times.

Deep samples and weak drift confine the frequency to a small part of [0, 1], which moves with
selection. It is found as in Viterbi's algorithm. A path costs -ln of the chance of the samples,
plus the Gaussian action of its drift in theta = 2 arcsin(sqrt(x)). A pass backward and one forward
give the least cost of a path through each node, and the window keeps the nodes that are not far
above the least of all. The first passes cover all of [0, 1], and the later ones close in.

Nothing here need be accurate, since the solver checks its result on ever wider windows.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.chebyshev import grid_of
from lagrangian_wf.grids.exponential import Budget
from lagrangian_wf.grids.propagator import has_stepwise_forces
from lagrangian_wf.grids.resolution import CoefficientSamples
from lagrangian_wf.results.distribution import Distribution

_NODES = 33
_SHARES = np.linspace(0, 1, _NODES)
_DEPTH = 20.0  # Paths that cost this much more than the best are left out.
_LAYER = 2.0  # The layer of the coordinate is so many times as wide as that of the model.
_GENTLE = 2.0  # A logarithm that rises by less over the likely nodes needs no tilt.
_MOST_PASSES = 16
_IMPOSSIBLE = -1e12  # Stands for ln 0.


class Samples(NamedTuple):
    """The evidence of one series."""

    times: Array
    """Increasing, from 0."""
    log_chances: Callable[[Array], Array]
    """From frequencies to the logarithms of their chances. Both have a row for each time."""


class Angle:
    """The coordinate of the windows, from 0 to pi.

    It is theta within `layer` of an end, where drift outweighs selection, and much like logit(x)
    beyond. The nodes of a stretched Chebyshev grid are even in it.
    """

    def __init__(self, layer: float) -> None:
        self.layer, self.grid = layer, grid_of(2, layer)

    def frequency(self, angle: Array) -> Array:
        near = self.grid.frequency(np.sin(np.minimum(angle, np.pi - angle) / 2) ** 2)
        return np.where(angle < np.pi / 2, near, 1 - near)

    def of(self, x: Array) -> Array:
        near = 2 * np.arcsin(np.sqrt(self.grid.coordinate(np.minimum(x, 1 - x)).clip(0)))
        return np.where(x < 0.5, near, np.pi - near)

    def stretch(self, angle: Array, x: Array) -> Array:
        """dx/d(angle)."""
        return self.grid.stretch(x) * np.sin(angle) / 2


class Windows(NamedTuple):
    """Those of one series. Between two `times`, each edge moves at a constant speed."""

    samples: Samples
    times: Array
    edges: Array
    """The lower and the upper angle: a row for each time."""
    tilts: Array
    """About the slope of ln(chance of the samples to come) in -cos(angle): at the lower edge, where
    the frequency is likely, and at the upper edge. Those are the last axis. The one before is for
    the slopes with the sample of that time, and without it."""

    def log_chances(self, x: Array) -> Array:
        """Those of the samples, for a row of frequencies at each of `times`."""
        logs, sampled = np.zeros(x.shape), self.times.searchsorted(self.samples.times)
        logs[sampled] = self.samples.log_chances(x[sampled])
        return logs


class Forces:
    """The model, read at many times and frequencies at once."""

    def __init__(self, coefficients: CoefficientSamples) -> None:
        self.coefficients, self.energy = coefficients, coefficients.energy
        self._jumps = np.array(coefficients.events.jumps)
        self._is_stepwise = has_stepwise_forces(self.energy)
        rates = np.abs(coefficients.slopes).max(axis=1) * coefficients.durations
        self._clock = np.append(0, coefficients.ends), np.append(0, rates.cumsum())
        strength = (coefficients.sizes * np.abs(coefficients.slopes).max(axis=1)).max()
        self.angle = Angle(4.0 ** -round(math.log(1 + strength / _LAYER, 4)))

    def velocities(self, x: Array, times: Array) -> Array:
        """`x` has a row for each of the increasing `times`."""
        if not len(times):
            return x
        stretches = self._jumps.searchsorted(times, side="right") if self._is_stepwise else times
        firsts = np.flatnonzero(np.diff(stretches, prepend=-1)).tolist()
        return np.concatenate(
            [
                self.energy.velocity(x[i:j].flatten(), float(times[i]))
                for i, j in zip(firsts, [*firsts[1:], len(times)], strict=True)
            ]
        ).reshape(x.shape)

    def sizes(self, times: Array) -> Array:
        if not self.energy.is_stepwise():
            return np.array([self.energy.size(t) for t in times.tolist()])
        return self.coefficients.sizes[self._jumps.searchsorted(times, side="right")]

    def stretching(self, times: Array) -> Array:
        """ln of the most that the forces could stretch or squeeze by, between each two times."""
        return np.diff(np.interp(times, *self._clock))

    def pieces(self, stops: int) -> float:
        """About how many pieces of time a series has that must stop so often for its samples."""
        durations, sizes = self.coefficients.durations, self.coefficients.sizes
        events = len(self._jumps) + len(self.coefficients.events.extrema)
        return float(stops + events + self._clock[1][-1] + 10 * durations @ (1 / sizes))

    def flowed(self, x: Array, starts: Array, ends: Array) -> Array:
        """Each row after the forces alone have moved it, by one Runge-Kutta step."""
        step, middles = (ends - starts)[:, None], (starts + ends) / 2
        slopes = [self.velocities(x, starts)]
        for share, times in ((0.5, middles), (0.5, middles), (1, ends)):
            slopes.append(self.velocities((x + share * step * slopes[-1]).clip(0, 1), times))
        return x + step / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])


def windows_of(
    replicates: Sequence[Samples], start: Distribution, forces: Forces, budget: Budget
) -> list[Windows]:
    """Those of some series that share their frequency at time 0, and so their first window."""
    angle = forces.angle
    windows = [_whole(samples, forces, budget) for samples in replicates]
    slack = math.inf  # What the errors of a coarse pass could add to a cost.
    for _ in range(_MOST_PASSES):
        budget.spend_seconds(sum(1e-3 + 6e-5 * len(each.times) for each in windows))
        paths = [_Paths(each, forces, angle) for each in windows]
        first = _log_masses(start, angle, windows[0].edges[0])
        first += sum(each.backward[0] for each in paths)
        slack = -0.3 * first.max() if slack == math.inf else slack / 30
        found = [each.narrowed(first, slack) for each in paths]
        if not start.variance:  # The first window need not close in on a point.
            _widen_first([each for each, _ in found], forces, angle)
        edges = np.array([each.edges[0] for each, _ in found])
        for each, _ in found:
            each.edges[0] = edges[:, 0].min(), edges[:, 1].max()
        windows = [_divided(each, forces, angle, budget) for each, _ in found]
        if slack < _DEPTH and all(
            is_resolved and len(each.times) == len(finer.times)
            for (each, is_resolved), finer in zip(found, windows, strict=True)
        ):
            return windows
        for each in windows:
            each.edges[:] = (each.edges + np.diff(each.edges) * [-0.2, 0.2]).clip(0, np.pi)
    raise ConvergenceError("the most likely path of the frequency cannot be found")


def _whole(samples: Samples, forces: Forces, budget: Budget) -> Windows:
    """All of [0, 1], at times so close that the forces change little between them."""
    events = forces.coefficients.events.between(0.0, float(samples.times[-1]))
    stops = np.union1d(samples.times, events.jumps + events.extrema)
    parts = np.ceil(forces.stretching(stops) + 1e-9)
    budget.spend_seconds(1e-3 * parts.sum())  # For the solver too, so as to give up at once.
    places = np.append(0, parts.cumsum())
    times = np.interp(np.arange(places[-1] + 1), places, stops)
    return Windows(samples, times, np.tile([0, np.pi], (len(times), 1)), np.zeros(0))


class _Paths:
    """The best paths through some windows. Costs are held as their negatives, as ln L is."""

    def __init__(self, windows: Windows, forces: Forces, angle: Angle) -> None:
        self.windows, (low, high) = windows, windows.edges.T
        self.nodes = low[:, None] + (high - low)[:, None] * _SHARES
        x = angle.frequency(self.nodes)
        # A path passes near an end, where no sample is impossible, and not through it.
        self._evidence = np.fmax(windows.log_chances(_off_the_ends(x)), _IMPOSSIBLE)
        starts, ends = windows.times[:-1], np.nextafter(windows.times[1:], 0)
        middles = (starts + ends) / 2
        # Each step is half of its forces, all of its drift, and the other half.
        halves = forces.flowed(x[:-1], starts, middles), forces.flowed(x[1:], ends, middles)
        self._before, self._after = map(_theta, halves)
        self._growths = 2 * np.log(np.diff(halves[0]) / np.diff(x[:-1]))
        self._variances = _variances(windows.times, forces)
        self.backward = self._backward(self._evidence)

    def _backward(self, evidence: Array) -> Array:
        """The best path from each node on."""
        values = evidence.copy()
        for i in reversed(range(len(self._variances))):
            values[i] += _best_step(
                values[i + 1], self._after[i], self._before[i], self._variances[i]
            )
        return values

    def _excess(self, first: Array, evidence: Array, backward: Array) -> Array:
        """How much more the best path through each node costs than the best of all."""
        later = backward - evidence
        forward = np.array([first - later[0], *evidence[1:]])
        for i, variance in enumerate(self._variances):
            forward[i + 1] += _best_step(
                forward[i], self._before[i], self._after[i], variance, beyond=i > 0
            )
        total = forward + later
        return total.max(axis=1, keepdims=True) - total

    def narrowed(self, first: Array, slack: float) -> tuple[Windows, bool]:
        """The windows of the likely paths, and whether the nodes were fine enough to tell.

        `first` is minus the least cost of a path from each node at time 0.
        """
        excess = self._excess(first, self._evidence, self.backward)
        # A path that waits where the forces would drive it off is less likely than its cost says,
        # by at most the growth there. The windows then hold the likely paths of both accounts.
        growths = np.pad(np.nan_to_num(self._growths).clip(0, 2), ((0, 1), (0, 0)))
        growths = np.column_stack([growths, growths[:, -1]])
        if growths[np.arange(len(excess)), excess.argmin(axis=1)].sum() > _DEPTH / 2:
            backward = self._backward(evidence := self._evidence - growths)
            first = first + backward[0] - self.backward[0]
            excess = np.minimum(excess, self._excess(first, evidence, backward))
        depth, later = _DEPTH + slack, self.backward - self._evidence
        (low, below), (high, above) = (
            _edge(self.nodes[:, ::order], excess[:, ::order], depth) for order in (1, -1)
        )
        edges = np.column_stack([low, high]).clip(0, np.pi)
        is_open = (edges[:, 0] < self.nodes[:, 0]) | (edges[:, 1] > self.nodes[:, -1])
        is_coarse = below + above > 0.7 * _NODES
        is_coarse[0] &= np.partition(excess[0], 1)[1] < -_IMPOSSIBLE / 2  # Unless it is a point.
        tilts = self._tilts(np.array([self.backward, later]), excess, below, above)
        return self.windows._replace(edges=edges, tilts=tilts), not (is_open | is_coarse).any()

    def _tilts(self, logs: Array, excess: Array, below: np.ndarray, above: np.ndarray) -> Array:
        """As `Windows` has them. So many nodes lie `below` each window, and `above` it."""
        weights, c = np.exp(-excess / 4), -np.cos(self.nodes)
        weights /= weights.sum(axis=1, keepdims=True)
        c -= np.vecdot(weights, c)[:, None]
        spread = np.sqrt(np.vecdot(weights, c * c)) + 1e-300
        rises = np.vecdot(weights * c, logs - np.vecdot(weights, logs)[..., None]) / spread
        likely = rises / spread * rises**4 / (rises**4 + _GENTLE**4)
        rows, slopes = np.arange(len(c)), np.diff(logs) / np.diff(c)
        lower, upper = slopes[:, rows, (below - 1).clip(0)], slopes[:, rows, -above.clip(1)]
        return np.array([lower, likely, upper]).T


def _best_step(
    values: Array, nodes: Array, targets: Array, variance: float, beyond: bool = True
) -> Array:
    """The maximum over y of values(y) - (y - target)^2 / (2 variance), for each target.

    `values` is linear between its nodes, and if it goes `beyond` them, for as far again.
    """
    gaps = nodes[1:] - nodes[:-1]
    slopes = (values[1:] - values[:-1]) / (gaps + 1e-300)
    offsets = targets[:, None] - nodes[:-1]
    least = np.zeros(len(gaps))
    if beyond:
        reach = nodes[-1] - nodes[0]
        least[0] = -min(reach, max(nodes[0], 0))
        gaps[-1] += min(reach, max(np.pi - nodes[-1], 0))
    y = np.minimum(np.maximum(offsets + variance * slopes, least), gaps)
    offsets -= y
    return (values[:-1] + slopes * y - offsets * offsets * (0.5 / variance)).max(axis=1)


def _edge(nodes: Array, excess: Array, depth: float) -> tuple[Array, np.ndarray]:
    """Where the excess of each row first falls under `depth`, and the nodes before that.

    If the first node is under it already, the edge is moved out by the window's width.
    """
    rows, inner = np.arange(len(nodes)), (excess < depth).argmax(axis=1)
    outer = np.maximum(inner - 1, 0)
    near, far = np.sqrt(excess[rows, inner]), np.sqrt(excess[rows, outer])  # Linear if Gaussian.
    share = (math.sqrt(depth) - near) / (far - near + 1e-300)
    share = np.where((excess < depth).sum(axis=1) < _NODES / 4, 1.5, share)
    edges = nodes[rows, inner] + share * (nodes[rows, outer] - nodes[rows, inner])
    edges = np.clip(edges, nodes.min(axis=1), nodes.max(axis=1))
    return np.where(inner > 0, edges, 2 * nodes[:, 0] - nodes[:, -1]), inner


def _divided(windows: Windows, forces: Forces, angle: Angle, budget: Budget) -> Windows:
    """With more times, wherever a likely path could stray from the straight line between two."""
    times, edges = windows.times, windows.edges
    while len(times) > 1:
        budget.spend_seconds(2e-4 + 2e-5 * len(times))
        centres, steps = edges.mean(axis=1, keepdims=True), np.diff(times)
        x = angle.frequency(centres)
        stretch, sizes = angle.stretch(centres, x), forces.sizes(times[:-1])
        first = (forces.velocities(x[:-1], times[:-1]) / stretch[:-1])[:, 0]
        last = (forces.velocities(x[1:], np.nextafter(times[1:], 0)) / stretch[1:])[:, 0]
        # What the forces leave of a move is drift, whose speed changes along the way too.
        drifted = np.abs(np.diff(centres[:, 0]) - steps * (first + last) / 2)
        changes = forces.stretching(times) + np.abs(np.diff(np.log(x * (1 - x) / stretch**2)[:, 0]))
        changes += np.abs(np.log(forces.sizes(np.nextafter(times[1:], 0)) / sizes))
        bends = (np.abs(last - first) * steps + drifted * changes) / 8
        thetas = _theta(angle.frequency(edges))
        widths, theta_widths = np.diff(edges)[:, 0], np.diff(thetas)[:, 0]
        spreads = np.sqrt(_variances(times, forces))
        # A window that reaches one end holds only half of a peak.
        rooms = theta_widths * (1 + 0.6 * ((edges[:, 0] <= 0) != (edges[:, 1] >= np.pi)))
        is_long = (bends > np.minimum(widths[:-1], widths[1:]) / 10) | (
            spreads > np.minimum(rooms[:-1], rooms[1:]) / 7
        )
        if not (i := np.flatnonzero(is_long)).size:
            break
        halves = (theta_widths[i] + theta_widths[i + 1]) / 4
        wider = (np.hypot(halves, 3 * spreads[i]) - halves)[:, None] * [-1, 1]
        middle = _theta(angle.frequency((edges[i] + edges[i + 1]) / 2)) + wider
        middle = angle.of(np.sin(middle.clip(0, np.pi) / 2) ** 2) + bends[i, None] * [-1, 1]
        times = np.insert(times, i + 1, times[i] + steps[i] / 2)
        edges = np.insert(edges, i + 1, middle.clip(0, np.pi), axis=0)
    return windows._replace(times=times, edges=edges)


def _widen_first(windows: list[Windows], forces: Forces, angle: Angle) -> None:
    """To at least what drift reaches by the next time."""
    for each in (each for each in windows if len(each.times) > 1):
        reach = 4 * np.sqrt(_variances(each.times[:2], forces)) * [-1, 1]
        thetas = _theta(angle.frequency(each.edges[0])) + reach
        each.edges[0] = angle.of(np.sin(thetas.clip(0, np.pi) / 2) ** 2)


def _log_masses(start: Distribution, angle: Angle, edges: Array) -> Array:
    """Of the start, around each node of a window."""
    shares = (np.arange(_NODES + 1) - 0.5) / (_NODES - 1)
    cuts = angle.frequency((edges[0] + (edges[1] - edges[0]) * shares).clip(0, np.pi))
    x, masses = start_within(start, cuts)
    totals = np.bincount((cuts.searchsorted(x) - 1).clip(0, _NODES - 1), masses, _NODES)
    return np.where(totals > 0, np.log(totals), _IMPOSSIBLE)


def start_within(start: Distribution, cuts: Array) -> tuple[Array, Array]:
    """Gauss nodes and their masses, for each piece between the increasing `cuts`."""
    (x, masses), cells, (at_0, at_1) = start._parts()
    (near_0, masses_0), (near_1, masses_1) = at_0.quadrature(math.inf), at_1.quadrature(math.inf)
    between, shares = cells.split(cuts)
    x, masses = (
        np.r_[x, near_0, 1 - near_1, between.ravel()],
        np.r_[masses, masses_0, masses_1, shares.ravel()],
    )
    inside = (x >= cuts[0]) & (x <= cuts[-1]) & (masses != 0)
    return x[inside], masses[inside]


def _variances(times: Array, forces: Forces) -> Array:
    """Those that drift adds to theta between each two times, by Simpson's rule."""
    readings = times[:-1], (times[:-1] + times[1:]) / 2, np.nextafter(times[1:], 0)
    return np.diff(times) * (np.array([1, 4, 1]) / 3 @ [1 / forces.sizes(t) for t in readings])


def _off_the_ends(x: Array) -> Array:
    inside = x.copy()
    inside[:, 0] = np.maximum(x[:, 0], x[:, 1] / 4)
    inside[:, -1] = np.minimum(x[:, -1], 1 - (1 - x[:, -2]) / 4)
    return inside


def _theta(x: Array) -> Array:
    """It goes on beyond 0 and 1, where mutation takes a path that is followed back in time."""
    near = np.minimum(x, 1 - x)
    theta = 2 * np.sign(near) * np.arcsin(np.sqrt(np.abs(near).clip(0, 1)))
    return np.where(x < 0.5, theta, np.pi - theta)
