"""ln L along one parameter, for many loci at once: each one's maximum and its interval.

The values come from a lattice that all loci share, and so do the matrices behind them. A locus
first walks out from the start until ln L has fallen far or gone flat. Then the gaps around its
maximum and the ends of its interval are halved, until a polynomial through the six nearest values
has predicted a new value there, and is within the tolerance by its own estimate.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.inference.likelihood import MARGIN, Checked
from lagrangian_wf.inference.parameters import SPACING, Parameter
from lagrangian_wf.inference.polynomials import Polynomials

Evaluate: TypeAlias = Callable[[float, np.ndarray, float, Array], Checked]
"""(value, loci, tolerance, floors), as `Model` takes the last three."""

DEPTH = 10.0  # Values further than this below the maximum only have to be known to be so.
_ROUGH = 2.0  # The tolerance of the walk.
_FLAT = 2e-4  # ln L has gone flat once two steps of the walk each change it by less.
_FAR = 5  # A curve with several peaks is followed down so many times as far.
_STENCIL, _MOST_HALVINGS = 6, 22
_LOWEST = 1e4  # What is further below the maximum, or impossible, counts as this far.


class Maxima(NamedTuple):
    estimates: Array
    values: Array
    is_flat: np.ndarray
    on_bound: np.ndarray
    failed: np.ndarray
    """Where a value that matters could not be computed."""


class Curves:
    """The values found so far: a row for each locus, in the order of their positions.

    `everywhere` walks in smaller steps and across deep valleys, for a curve that may have several
    peaks.
    """

    def __init__(
        self,
        parameter: Parameter,
        evaluate: Evaluate,
        loci: int,
        tolerance: float,
        depth: float = DEPTH,
        everywhere: bool = False,
    ) -> None:
        self.parameter, self._evaluate = parameter, evaluate
        self.tolerance, self.depth = tolerance, depth
        self._all, self._counts = np.arange(loci), np.zeros(loci, dtype=int)
        self._table = np.full((3, loci, 16), np.inf)  # Positions, values and errors.
        self._best = np.full(loci, -np.inf)
        self._reaches_bound = np.zeros((2, loci), dtype=bool)
        self._walk(everywhere)
        self.maxima = self._maxima()

    def intervals(self, drop: float) -> Array:
        """The outermost values at which ln L is within `drop` of its maximum: a row of each.

        An end is nan if ln L could not be computed beside it.
        """
        level = self.maxima.values - drop
        # A sharp parabola needs no refining, so its peak may be far above every value in the table.
        loci = np.flatnonzero(self.maxima.values - drop / 4 > self._best)
        peaks = self.parameter.position(self.maxima.estimates[loci]), self.maxima.values[loci]
        self._insert(loci, np.array([*peaks, np.zeros(len(loci))]))
        ends = self._ends(level)
        return self._ends(level) if self._look_into_lesser_peaks(level) else ends

    def _ends(self, level: Array) -> Array:
        ends = np.empty((2, len(self._all)))
        for side in (0, 1):
            gaps = partial(self._outermost_gap, level, side)
            outermost = gaps(self._all)
            is_closed = (outermost >= 0) & (outermost < self._counts - 1) & np.isfinite(level)
            loci = np.flatnonzero(is_closed)
            # An error of 1e-3 in ln L moves an end by 1/2000 of a standard error.
            curve = self._refined(loci, gaps, self.tolerance * (5 if len(self._all) > 1 else 1))
            ends[side] = self.parameter.open_ends[side]
            ends[side, loci] = self._value_at(curve.crossing(level[loci], rising=side == 0))
            around = self._table[1][loci[:, None], gaps(loci)[:, None] + [0, 1]]
            ends[side, loci[np.isnan(around).any(axis=1)]] = np.nan
        return ends

    def nearest_failure(self, locus: int) -> float:
        """The value nearest the estimate at which ln L could not be computed."""
        positions = self._table[0, locus, np.isnan(self._table[1, locus])]
        distances = np.abs(positions - self.parameter.position(self.maxima.estimates[locus]))
        return float(self.parameter.value(positions[distances.argmin()]))

    def _look_into_lesser_peaks(self, level: Array) -> bool:
        """One that is just under the level may reach it between two values. Were there any?"""
        before = self._counts.sum()
        for _ in range(4):
            values = self._values(self._all)
            middle = values[:, 1:-1]
            is_peak = (
                (middle > values[:, :-2] + _FLAT)
                & (middle > values[:, 2:] + _FLAT)
                & (values[:, 2:] > -np.inf)
            )
            is_peak &= (middle < level[:, None]) & (middle > level[:, None] - 1.5)
            loci = np.flatnonzero(is_peak.any(axis=1))
            around = self._table[0][
                loci[:, None], is_peak[loci].argmax(axis=1)[:, None] + [0, 1, 2]
            ]
            for halves in (around[:, :-1] + around[:, 1:]).T / 2:
                self._add(loci, halves, self.tolerance)
        return bool(self._counts.sum() > before)

    def _outermost_gap(self, level: Array, side: int, loci: np.ndarray) -> np.ndarray:
        """The gap before the first value that reaches the level, or that after the last."""
        above = self._values(loci) >= level[loci, None]
        return (
            above.shape[1] - 1 - above[:, ::-1].argmax(axis=1) if side else above.argmax(axis=1) - 1
        )

    def _walk(self, everywhere: bool) -> None:
        """Out from the start on both sides, until ln L is far under a maximum that is accurate."""
        low, high = self.parameter.ends
        origin = float(self.parameter.position(self.parameter.start))
        spacing = min(SPACING, (high - low) / (16 if everywhere else 6))
        depth = self.depth * (_FAR if everywhere else 1)
        # Most loci of a scan are near their maximum at the start, and will need its value there.
        tolerance = self.tolerance if len(self._all) > 1 else _ROUGH
        self._add(self._all, np.full(len(self._all), origin), tolerance)
        steps, was_flat = np.zeros((2, len(self._all))), np.zeros((2, len(self._all)), dtype=bool)
        self._reaches_bound[:] = [[origin == low], [origin == high]]

        def step(side: int, sign: int, bound: float) -> bool:
            outermost = self._table[1][self._all, side * (self._counts - 1)]
            is_over = self._reaches_bound[side] | (outermost < self._best - depth)
            loci = np.flatnonzero(~is_over & (everywhere | ~np.isnan(outermost)))
            steps[side, loci] += 1
            positions = origin + sign * steps[side, loci] * spacing
            is_last = sign * (bound - positions) < spacing / 3
            values = self._add(loci, np.where(is_last, bound, positions), _ROUGH)
            may_saturate = sign * (positions - self.parameter.saturates[side]) > 0
            with np.errstate(invalid="ignore"):
                is_flat = np.abs(values - outermost[loci]) < _FLAT
            is_saturated = is_flat & was_flat[side, loci] & may_saturate
            self._reaches_bound[side, loci], was_flat[side, loci] = is_saturated | is_last, is_flat
            return bool(loci.size)

        # A rough value can be far too high, so the walk goes on if the maximum then falls.
        while step(0, -1, low) | step(1, 1, high) or self._tighten():
            pass

    def _tighten(self) -> bool:
        """Compute again the rough values near the maximum. Were there any?"""
        positions, values, errors = self._table
        closely = self.tolerance / MARGIN
        is_rough = (values > self._best[:, None] - self.depth) & (errors > closely)
        loci, places = np.nonzero(is_rough & (positions < np.inf))
        floors = self._best[loci] - self.depth
        is_tight = self._add(loci, positions[loci, places], self.tolerance, places) > floors
        tight = loci[is_tight], places[is_tight]
        errors[tight] = np.minimum(errors[tight], closely)
        return bool(loci.size)

    def _maxima(self) -> Maxima:
        # First as if every maximum were on a bound: the one at which ln L is higher.
        known, bounds = self._values(self._all), np.array([self.parameter.low, self.parameter.high])
        outermost = np.array([0 * self._counts, self._counts - 1])
        heights = np.where(self._reaches_bound, known[self._all, outermost], -np.inf)
        side, on_bound = heights.argmax(axis=0), heights >= self._best - 2 * _FLAT
        estimates, tops = bounds[side], self._best.copy()
        is_level = (known >= self._best[:, None] - 5 * _FLAT).sum(axis=1) == self._counts
        is_flat = on_bound.all(axis=0) & is_level
        # A curve that went flat short of the bound has no peak there. In any other, look for one.
        is_short = self._table[0][self._all, outermost] != np.array(self.parameter.ends)[:, None]
        loci = np.flatnonzero(~(is_flat | (on_bound & is_short).any(axis=0)) & (tops > -np.inf))
        peaks, peak_heights = self._peaks(loci)
        is_inside = peak_heights > heights.max(axis=0)[loci] + 2 * _FLAT
        estimates[loci[is_inside]], tops[loci[is_inside]] = (
            peaks[is_inside],
            peak_heights[is_inside],
        )
        estimates[is_flat] = self.parameter.start
        is_bound = np.isin(estimates, bounds) & ~is_flat
        return Maxima(estimates, tops, is_flat, is_bound, self._failed())

    def _peaks(self, loci: np.ndarray) -> tuple[Array, Array]:
        """Where each curve is highest, and ln L there."""

        def uphill_gap(loci: np.ndarray) -> np.ndarray:
            best, last = self._values(loci).argmax(axis=1), self._counts[loci] - 2
            curve = self._curve(loci, np.minimum(best, last))
            rises = curve.slope(self.parameter.straight(self._table[0][loci, best])) > 0
            return (best - ~rises).clip(0, last)

        curve = self._refined(loci, uphill_gap, self.tolerance)
        peaks, best = curve.peak(), self._best[loci]
        is_higher = (curve.error <= self.tolerance) & (curve(peaks) > best)
        at_best = self.parameter.value(self._table[0][loci, self._values(loci).argmax(axis=1)])
        return np.where(is_higher, self._value_at(peaks), at_best), np.where(
            is_higher, curve(peaks), best
        )

    def _failed(self) -> np.ndarray:
        """Where a value that could not be computed lies beside one near the maximum."""
        values = self._table[1]
        near, missing = (values > self._best[:, None] - 2) & (values < np.inf), np.isnan(values)
        beside = (near[:, 1:] & missing[:, :-1]) | (near[:, :-1] & missing[:, 1:])
        return beside.any(axis=1) | (missing.any(axis=1) & (self._best == -np.inf))

    def _refined(
        self, loci: np.ndarray, gaps: Callable[[np.ndarray], np.ndarray], tolerance: float
    ) -> Polynomials:
        """The polynomial across the gap that `gaps` picks for each locus, once it is accurate."""
        rough, misses = loci, np.full(len(loci), np.inf)
        for _ in range(_MOST_HALVINGS):
            gap = gaps(rough)
            curve = self._curve(rough, gap)
            middles = self._table[0][rough[:, None], gap[:, None] + [0, 1]].mean(axis=1)
            is_done = (curve.error <= tolerance) & (misses <= 4 * tolerance)
            keep = ~is_done & self._is_worth_refining(rough)
            if not (rough := rough[keep]).size:
                break
            predicted = curve(self.parameter.straight(middles))[keep]
            with np.errstate(invalid="ignore"):
                misses = np.abs(self._add(rough, middles[keep], self.tolerance) - predicted)
        return self._curve(loci, gaps(loci))

    def _is_worth_refining(self, loci: np.ndarray) -> np.ndarray:
        """Each failure takes long, so a locus is given up after three."""
        return np.isnan(self._table[1][loci]).sum(axis=1) < 3

    def _curve(self, loci: np.ndarray, gap: np.ndarray) -> Polynomials:
        counts = self._counts[loci, None]
        first = np.minimum(gap[:, None] - 2, counts - _STENCIL).clip(0)
        places = np.minimum(first + np.arange(_STENCIL), counts - 1)
        positions, values, errors = self._table[:, loci[:, None], places]
        lowest = self._best[loci, None] - _LOWEST
        ends = self.parameter.straight(self._table[0][loci[:, None], gap[:, None] + [0, 1]]).T
        errors = np.where(values > lowest, errors, _LOWEST)
        return Polynomials(
            self.parameter.straight(positions).T, np.fmax(values, lowest).T, errors.T, ends
        )

    def _values(self, loci: np.ndarray) -> Array:
        values = self._table[1][loci]
        return np.where(values < np.inf, values, -np.inf)

    def _value_at(self, coordinates: Array) -> Array:
        values = self.parameter.value(self.parameter.from_straight(coordinates))
        return np.clip(values, self.parameter.low, self.parameter.high)

    def _add(
        self, loci: np.ndarray, positions: Array, tolerance: float, places: np.ndarray | None = None
    ) -> Array:
        """Evaluate each locus at its position, as a new entry or in `places`."""
        found = np.array([positions, positions, positions])
        for position in np.unique(positions).tolist():
            chosen = positions == position
            value, floors = (
                float(self.parameter.value(position)),
                self._best[loci[chosen]] - self.depth,
            )
            found[1:, chosen] = self._evaluate(value, loci[chosen], tolerance, floors)
        if places is None:
            self._insert(loci, found)
        else:
            self._table[:, loci, places] = found
            self._best[loci] = self._values(loci).max(axis=1, initial=-np.inf)
        return found[1]

    def _insert(self, loci: np.ndarray, entries: Array) -> None:
        if self._counts.max() == self._table.shape[2]:
            self._table = np.pad(self._table, ((0, 0), (0, 0), (0, 8)), constant_values=np.inf)
        self._table[:, loci, self._counts[loci]] = entries
        self._counts[loci] += 1
        self._table[:, loci] = self._table[:, loci[:, None], self._table[0][loci].argsort(axis=1)]
        self._best[loci] = np.fmax(self._best[loci], entries[1])
