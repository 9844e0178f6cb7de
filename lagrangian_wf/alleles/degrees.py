"""Runs at ever higher degrees, until the result at each time is within the tolerance.

Early times need the highest degrees, and late ones the longest runs. So each time is settled on
its own, and a run goes no further than the last time that is still open.
"""

import math
from collections.abc import Iterator

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message
from lagrangian_wf._refinement import refine
from lagrangian_wf.alleles.agreement import RESOLVED, Report, report
from lagrangian_wf.alleles.budget import MAX_BYTES, MAX_SECONDS, Budget, memory_of, seconds_to_apply
from lagrangian_wf.alleles.distribution import Distribution
from lagrangian_wf.alleles.loss import sharpness
from lagrangian_wf.alleles.measures import Row, Series
from lagrangian_wf.alleles.polynomials import row_length
from lagrangian_wf.alleles.probes import members
from lagrangian_wf.alleles.problem import Problem
from lagrangian_wf.alleles.runs import Run, Stepper
from lagrangian_wf.alleles.samples import SAMPLE, all_counts
from lagrangian_wf.alleles.starts import Origin, first_rows, lacks_detail

_STEP = 2**0.25
DEGREES = [round(12 * _STEP**k) for k in range(28)]
# A distribution of width w has terms that fall as exp(-n^2 w). These are degrees times sqrt(w):
_TO_SHOW_A_DENSITY, _MINIMUM = 3.0, 2.0
_DEGREE_FOR_PLOTS = 24  # With up to three alleles it costs no more than a lower degree.
# The most that the error of a loss is taken to fall from one run to the next. Inflow makes the
# density singular, and a velocity of a high degree spreads the error of truncation to low degrees.
_FALL_WITH_INFLOW, _FALL_BEYOND_CUBIC = 4, 2
_CHEAP = 1.5e-3  # Seconds to apply the generator. No more is spent for the sake of `pdf` alone.
_LONG_RUN = 0.3  # Seconds. After so long a run, the errors must be falling fast enough to go on.


class Refinement:
    """The search for the degree of each time."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._budget = problem, Budget()
        self._found: dict[int, Distribution] = {}
        self._errors = np.full(len(problem.times), np.inf)
        self._differences: list[list[float]] = [[] for _ in problem.times]
        self._degrees = [
            degree for degree in DEGREES if memory_of(*self._shape(degree)) <= MAX_BYTES
        ]
        self.stats = {"degree": 0, "runs": 0}

    def distributions(self) -> tuple[list[Distribution], float]:
        """One for each time, and their largest error."""
        with self._budget.shown():
            _, error = refine(self._largest_errors(), self._problem.tolerance)
        return [self._found[i] for i in range(len(self._found))], error

    def hardest_time(self) -> float:
        """The one with the largest error so far."""
        return float(self._problem.times[self._errors.argmax()])

    def _largest_errors(self) -> Iterator[tuple[None, float]]:
        problem, first_degrees = self._problem, self._first_degrees()
        coarse, seconds, worst = None, 0.0, [math.inf, math.inf]
        for degree in self._degrees:
            is_open = ~(self._errors <= problem.tolerance)
            if not (places := np.flatnonzero(is_open & (first_degrees <= degree))).size:
                continue
            self._check_cost(degree, places, seconds, worst)
            if coarse is not None and coarse.times[-1] <= problem.times[places[-1]]:
                self._budget.require(seconds * _STEP ** (problem.dynamics.alleles - 1))
            spent, stepper = self._budget.seconds, Stepper(problem, degree, self._budget)
            row, *rougher = first_rows(problem, degree, self._budget)
            fine = stepper.run(row, problem.times[places])
            self.stats = {"degree": degree, "runs": self.stats["runs"] + 1}
            if coarse is not None:
                self._compare(stepper, places, fine, coarse, rougher)
            coarse, seconds = fine, self._budget.seconds - spent
            worst.append(max(self._differences[i][-1:] or [math.inf] for i in places)[0])
            yield None, float(self._errors.max())
        raise self._beyond_limits(self._degrees[-1])

    def _first_degrees(self) -> np.ndarray:
        problem = self._problem
        least = np.maximum(_MINIMUM / np.sqrt(problem.layers), problem.degree_of_features)
        if len(self._degrees) < 2 or least.max() > self._degrees[-2]:
            self._errors[least < least.max()] = 0  # So that a message names the time at fault.
            raise self._beyond_limits(max(self._degrees, default=0))
        cheap = [d for d in self._degrees[:-2] if seconds_to_apply(*self._shape(d)) <= _CHEAP]
        wanted = _TO_SHOW_A_DENSITY / np.sqrt(np.minimum(problem.ages, problem.layers))
        if problem.dynamics.alleles <= 3 and all(epoch.is_steady for epoch in problem.epochs):
            wanted = np.maximum(wanted, _DEGREE_FOR_PLOTS)
        return np.maximum(least, np.minimum(wanted, max(cheap, default=0)))

    def _compare(
        self, stepper: Stepper, places: np.ndarray, fine: Run, coarse: Run, rougher: list[Array]
    ) -> None:
        problem, in_both = self._problem, np.isin(fine.times, coarse.times)
        if not in_both.any():
            return
        places, fine = places[in_both], fine.at(in_both)
        found = report(problem, places, fine, coarse)
        for i, place in enumerate(places.tolist()):
            self._differences[place].append(float(found.difference[i]))
            fall = _FALL_WITH_INFLOW if problem.has_losses_and_inflow[place] else math.inf
            fall = _FALL_BEYOND_CUBIC if problem.degree_of_velocity > 3 else fall
            error = _error(self._differences[place], problem.is_rough(coarse.degree), fall)
            self._errors[place] = np.fmin(error + found.other_errors[i], np.inf)  # Not nan.
        has_settled = found.difference <= problem.tolerance
        if rougher and has_settled.any():
            from_start = report(problem, places, fine, stepper.run(rougher[0], fine.times))
            # No more can be asked of the start than the tolerance that it was solved to.
            shares = from_start.difference / max(problem.tolerance, problem.start.tolerance)
            self._errors[places] += shares * problem.tolerance
            if (np.maximum(shares, found.other_errors / problem.tolerance)[has_settled] > 1).any():
                self._check_start(fine.degree)
        for i in np.flatnonzero(self._errors[places] <= problem.tolerance).tolist():
            self._found[places[i]] = self._distribution(places[i], found, i, fine, coarse)

    def _check_start(self, degree: int) -> None:
        """Raise if no higher degree can lower an error that comes from an earlier result."""
        if lacks_detail(self._problem, degree, self._budget):
            text = (
                "the result given as {initial} lacks the detail that this model needs, and cannot "
                "be computed again; solve it anew in this program, or use one model with Steps"
            )
            raise ConvergenceError(Message(text))

    def _distribution(
        self, place: int, found: Report, i: int, fine: Run, coarse: Run
    ) -> Distribution:
        """On the simplex of all the alleles, with nothing for those that are never present."""
        problem, (_, total, present) = self._problem, self._problem.dynamics
        faces = members(len(present)) @ (1 << np.array(present))
        masses, powers = np.zeros((2, 2**total))
        masses[faces] = found.masses[i]
        if not problem.closed[place, 1:].all():
            mean = found.chances[i] @ all_counts(len(present)) / SAMPLE
            powers[faces] = problem.powers(place, mean)
        chances = np.zeros(len(counts := all_counts(total)))
        chances[counts[:, present].sum(axis=1) == SAMPLE] = found.chances[i]
        row, coarse_row = (
            Row(present, run.degree, run.rows[run.times.searchsorted(fine.times[i])].copy())
            for run in (fine, coarse)
        )
        age = 0.0 if powers.any() else float(problem.ages[place])
        tolerance = max(problem.tolerance, problem.start.tolerance)
        origin = Origin(problem, float(problem.times[place]))
        return Distribution(
            masses, chances, Series(row, coarse_row, powers, age, tolerance, origin)
        )

    def _check_cost(
        self, degree: int, places: np.ndarray, seconds: float, worst: list[float]
    ) -> None:
        """Raise rather than begin a run that is too large, or that is long and cannot succeed.

        The last run took `seconds`, and `worst` is the largest difference after each.
        """
        problem, alleles = self._problem, self._problem.dynamics.alleles
        rows = 8.0 * (2 * len(self._found) + 4 * len(places)) * row_length(alleles, degree)
        if rows + memory_of(*self._shape(degree)) > MAX_BYTES:
            text = "it would need over {most:g} GB; ask for fewer {times}"
            raise ConvergenceError(Message(text, most=MAX_BYTES / 1e9))
        if seconds < _LONG_RUN:
            return
        # A run costs about degree^(alleles + 1).
        later = np.array([d for d in self._degrees if d >= degree])
        costs = np.cumsum(seconds * (_STEP * later / degree) ** (alleles + 1))
        later = later[: max(costs.searchsorted(MAX_SECONDS - self._budget.seconds), 1)]
        highest, error = int(later[-1]), self._errors[places].max()
        is_unresolved = sharpness(highest) * problem.ages[places] < RESOLVED
        has_stalled = worst[-2] / _FALL_WITH_INFLOW < worst[-1] < 0.01
        if problem.is_rough(highest) and error < math.inf:  # It falls no faster than 1 / degree.
            best = error * degree / highest
        elif (self._errors[places][is_unresolved] > 0.1).any():
            best = math.inf
        elif has_stalled and problem.has_losses_and_inflow[places].all():
            best = worst[-1] / _FALL_WITH_INFLOW ** len(later)
        elif 0 < worst[-1] < worst[-2] < 0.01:  # At best its logarithm falls as degree^2.
            power = ((_STEP * highest / degree) ** 2 - 1) / (1 - _STEP**-2)
            best = worst[-1] * min(worst[-1] / worst[-2], 0.5) ** power
        else:
            return
        if best > problem.tolerance:
            raise self._beyond_limits(highest)

    def _beyond_limits(self, highest: int) -> ConvergenceError:
        """The error for a degree beyond the limit, with its most likely cause."""
        problem, place = self._problem, self._errors.argmax()
        if problem.is_rough(highest):
            cause = "the velocity has a kink, a jump or a narrow feature; smooth it"
        elif problem.ages[place] <= problem.layers[place] and problem.ages[place] * highest**2 < 50:
            cause = "an allele is rare, and drift has had too little time; ask for later {times}"
        else:
            cause = "the forces are strong against drift; try fewer alleles"
        text = (
            "{count} alleles allow polynomials of degree {degree} in {most:g} GB and about a "
            "minute, which is too low as " + cause + ", or give a larger {tolerance}"
        )
        count = problem.dynamics.alleles
        return ConvergenceError(Message(text, count=count, degree=highest, most=MAX_BYTES / 1e9))

    def _shape(self, degree: int) -> tuple[int, int, int]:
        return self._problem.dynamics.alleles, degree, self._problem.points(degree)


def _error(differences: list[float], is_rough: bool, fastest_fall: float) -> float:
    """That of the last run, from the differences between successive ones.

    If they fall by a factor q, what is left is the last over q - 1. Under a rough velocity they
    fall slowly and unevenly, and two runs can agree by chance. So can those whose error changes
    sign as it falls, so a fall by more than `fastest_fall` does not count.
    """
    if is_rough:
        return 3 * max(differences[-3:]) if len(differences) >= 3 else math.inf
    *earlier, last = differences
    if earlier and fastest_fall < math.inf:
        last = max(last, earlier[-1] / fastest_fall)
    q = earlier[-1] / last if earlier and last else 1.0
    return last * min(max(2 / (q - 1), 1), 10) if q > 1 else 10 * last
