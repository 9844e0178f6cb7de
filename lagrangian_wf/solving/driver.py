"""`solve`: the default scheme, with its settings chosen and its answer checked."""

import math
from collections import Counter

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, ConvergenceError, number, output_times
from lagrangian_wf.grids.long_time import slow_phase
from lagrangian_wf.model.energy import EnergyFunctional, Term, as_energy
from lagrangian_wf.model.timeline import Timeline, just_before, timeline
from lagrangian_wf.model.timescales import crossing_time
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.bdf import BDF
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.adaptive.start import first_mesh, sliced
from lagrangian_wf.particles.newton import NewtonSolver
from lagrangian_wf.particles.outputs import FEW_OUTPUTS
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.extrapolation import extrapolated
from lagrangian_wf.results.fitting import Initial, as_distribution
from lagrangian_wf.results.solution import Solution, merged

TIGHTEST, LOOSEST = 1e-8, 0.1  # The range of `tolerance`. Tighter, round-off has its say.
MAX_STRENGTH = 1e8  # Of size * |b'|. A layer at an end is then as thin as the fixation threshold.
MAX_PARTICLES = 200_000  # A run then takes about a minute.

_FEWEST = 180  # So that the rough run, too, is fine enough for its error to be regular.
_TYPICAL = 25  # The error is about 5 / N^2, and this margin makes a third run rare.
_ROUGHER = 3  # The first run has this many times fewer particles than the second.
_SURE_ORDER = 1.3  # The error falls as N^-2, but rare mutation can slow it to N^-1.5 for a while.
_SAMPLE = 30  # The largest sample that the tolerance speaks for.
_WATCHED = (0.15, 0.5, 1)  # Among many outputs, the samples are compared this far along the list.
_STEP_ERROR = 0.1  # Over N^2: makes the error in time a little less than that in space.
_NEWTON_STEP = 1.0  # Over N: what Newton leaves is then well under the error of a step.
_CROSSINGS = 2  # After this many crossing times of a constant model, the slow phase takes over.
_NODES_PER_PARTICLE = 8  # Makes the slow phase about as accurate as the particles.


def solve(energy: Term, initial: Initial, times: ArrayLike, tolerance: float = 1e-5) -> Solution:
    """The distribution of the allele's frequency at each of `times`, in 4N generations.

    `initial` is a frequency, a density as a function (scaled to mass 1), a frozen `scipy.stats`
    distribution, or an earlier `Distribution`, and holds at time 0.

    `tolerance` bounds the absolute error of `lost`, `fixed`, the mean, and the probabilities of
    samples of up to 30. A probability smaller than it is not resolved. The solve is run at two
    resolutions, and at finer ones until they agree; if they do not, it raises `ConvergenceError`.
    """
    energy, times = as_energy(energy), output_times("times", times)
    tolerance = number("tolerance", tolerance, TIGHTEST, LOOSEST)
    problem = _Problem(energy, as_distribution(initial), times, timeline(energy, float(times[-1])))
    problem.check_strength()

    particles = max(round(math.sqrt(_TYPICAL / tolerance)), _FEWEST)
    fewer = particles // _ROUGHER
    rough = problem.run(fewer)
    while True:
        fine, ratio = problem.run(particles), particles / fewer
        error = _difference(fine, rough) / (ratio**_SURE_ORDER - 1)
        if error <= tolerance:
            # The estimate is the fine run's. Extrapolating usually gains a digit more, unpromised.
            return attrs.evolve(
                extrapolated(fine, rough, weight=1 / (ratio**2 - 1)),
                error_estimate=error,
                stats=dict(problem.work, particles=particles),
                model=energy.describe(),
            )
        if not (particles <= MAX_PARTICLES / 2 and math.isfinite(error)):
            raise ConvergenceError(
                f"tolerance is {tolerance:g}, but with {particles:,} particles the error is still "
                f"about {error:.1g}; ask for a larger tolerance"
            )
        growth = min(max(1.5 * math.sqrt(error / tolerance), 2), 6)
        rough, fewer, particles = fine, particles, min(round(growth * particles), MAX_PARTICLES)


@attrs.frozen
class _Problem:
    """All that is the same at every resolution."""

    energy: EnergyFunctional
    initial: Distribution
    times: Array
    events: Timeline
    work: Counter[str] = attrs.field(factory=Counter)

    def check_strength(self) -> None:
        for t in [0.0, *self.events.jumps, *self.events.extrema, just_before(self.times[-1])]:
            self.energy.check(t)
            strength = self.energy.size(t) * np.abs(self.energy.slope(PROBES, t)).max()
            if strength > MAX_STRENGTH:
                raise ValueError(
                    f"energy is {self.energy}, whose velocity has a slope of {strength:.3g} / size "
                    f"at t = {t:g}; keep gamma and the other rates, times the size, under "
                    f"{MAX_STRENGTH:g}"
                )

    def run(self, particles: int) -> Solution:
        """Particles throughout, except late in each long stretch of constant parameters."""
        self.work["runs"] += 1
        now, start = 0.0, self.initial
        legs = [Solution([now], [start])]
        for begin, end in self.events.steady:
            slow = begin + _CROSSINGS * crossing_time(self.energy, begin)
            if slow < end:
                early = np.union1d(self.times[self.times <= slow], [begin])
                legs += self._by_particles(start, now, early, particles)
                late = np.union1d(self.times[(self.times > slow) & (self.times < end)], [end])
                start, nodes = merged(legs, [begin])[0], _NODES_PER_PARTICLE * particles
                legs.append(slow_phase(self.energy, begin, start, late, nodes))
                now, start = end, legs[-1][-1]
                self.work["slow_phases"] += 1
        legs += self._by_particles(start, now, self.times, particles)
        return merged(legs, self.times.tolist())

    def _by_particles(
        self, start: Distribution, now: float, times: Array, particles: int
    ) -> list[Solution]:
        """A solution for those of `times` that are after `now`, if any are."""
        times = times[times > now]
        if not times.size:
            return []
        longest = times[-1]
        if not self.energy.is_stepwise():
            # No slow phase takes over, and very long steps would miss a leak through a thin tail.
            moments = np.linspace(now, just_before(times[-1]), 5)
            longest = _CROSSINGS * max(crossing_time(self.energy, t) for t in moments)
        stepper = BDF(
            tolerance=_STEP_ERROR / particles**2,
            step=longest,
            newton=NewtonSolver(tolerance=_NEWTON_STEP / particles, max_iterations=60),
        )
        remesher = Remesher(particles)
        if now:
            mesh = sliced(start, self.energy, remesher, now)
        else:
            mesh = first_mesh(start, self.energy, remesher, min([times[0], *self.events.jumps]))
        solution = Solver(self.energy, stepper, remesher=remesher).run(mesh, times)
        self.work.update(solution.stats)
        return [solution]


def _difference(a: Solution, b: Solution) -> float:
    """The largest in all that `tolerance` speaks for. Smaller samples average over the largest."""
    watched = range(len(a)) if len(a) <= FEW_OUTPUTS else [int(s * (len(a) - 1)) for s in _WATCHED]
    samples = [
        a[i].sample_probabilities(_SAMPLE) - b[i].sample_probabilities(_SAMPLE) for i in watched
    ]
    differences = [a.lost - b.lost, a.fixed - b.fixed, a.mean - b.mean, *samples]
    return float(np.abs(np.concatenate(differences)).max())
