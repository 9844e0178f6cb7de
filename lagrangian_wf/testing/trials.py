"""`check_term`: a term's formulas at many times, and trial runs at a few."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from lagrangian_wf._base import positive, show
from lagrangian_wf.grids.samples import sample_probabilities
from lagrangian_wf.model.discontinuities import terms_with_jumps, with_ramps
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.held import held_at
from lagrangian_wf.model.timeline import just_before, timeline
from lagrangian_wf.model.velocity import PROBES
from lagrangian_wf.particles.adaptive.implicit import BackwardEuler
from lagrangian_wf.particles.convex_splitting import ConvexSplitting
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.particles.stepper import TimeStepper
from lagrangian_wf.solving.driver import solve
from lagrangian_wf.testing.formulas import check_formulas, check_split
from lagrangian_wf.testing.invariants import (
    assert_energy_falls,
    assert_mass_conserved,
    assert_ordered,
)
from lagrangian_wf.testing.several import check_several, is_for_several

# The times to check, as shares of `until`. They are irrational, so that no period divides them all.
_SHARES = np.sqrt([0, 0.002, 0.03, 0.15, 0.37, 0.67, 0.95])
_CELLS, _STEPS = 24, 4  # Of a trial run. The invariants hold on any mesh, so a small one will do.
_LONG = 1000  # A second run has steps this many times as long: convex splitting allows any.
_SAMPLE, _TOLERANCE = 10, 1e-4  # Loose enough for collocation to reach it at a kink.
_DISAGREEMENT = 5 * _TOLERANCE  # Each method's error, with room for its estimate to be off.
_RAMP = 0.1  # The width that a jump in x is spread over, wide enough for the coarse trial mesh.


def check_term(term: Any, until: float = 1.0, alleles: int | None = None) -> None:
    """Raise an `AssertionError` that says what is wrong with a term, or a sum, and where.

    - `velocity` gives a finite number for each x, and does not point out of [0, 1].
    - `slope`, `inflow`, `potential`, `gradient` and `curvature` follow from it.
    - `concavity` makes the split convex, and `is_stepwise` agrees with the velocity.
    - Trial runs keep mass, order and the energy law, and the particles agree with collocation.

    A term that changes is checked at several times before `until`, and at each of its jumps. The
    trial runs freeze it at the first of these times, at the last, and where it is steepest.

    A velocity may jump in x. Its formulas are then checked on either side, and the trial runs put
    a ramp in place of the jump, as `lwf.solve` does. So a pass applies to `lwf.solve`, but not
    to a `Solver`, which takes the jump as it is.

    Parameters
    ----------
    term : Term
        One term or a sum. If it has no `Drift`, one of size 1 is added.
    until : float
        How far in time to check it, in 4N generations.
    alleles : int, optional
        For a term of `lwf.alleles`: the number of alleles. Its velocity must be finite, add up to
        0 and not point out of any face, and each column of x must be treated on its own.

    Examples
    --------
    >>> lwf.testing.check_term(lwf.Force(lambda x, t: 30 * x * (1 - x) * (0.3 - x)))
    >>> class Mistaken(lwf.Selection):
    ...     def concavity(self, t):
    ...         return -1
    >>> lwf.testing.check_term(Mistaken(4))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: Mistaken(...) at t = 0: concavity is -1; return a finite number, 0 or more
    """
    if alleles is not None or is_for_several(term):
        return check_several(term, alleles, positive("until", until))
    if not isinstance(term, Term):
        raise TypeError(f"term is {show(term)}; give an instance of a Term, or Force(velocity)")
    until, energy = positive("until", until), EnergyFunctional([term])
    if not any(isinstance(part, Drift) for part in energy.terms):
        energy += Drift()

    with _failing_as(term):
        times = sorted({*(until * _SHARES).tolist(), *energy.jumps()})
    _check_formulas_at(energy, times)
    with _failing_as(term):
        events = timeline(energy, until)  # It calls the velocity, which is now known to be safe.
    _check_formulas_at(energy, sorted({*events.jumps, *events.extrema}.difference(times)))
    for part in energy.terms:
        with _failing_as(part):
            _check_stepwise(part, times)

    times = sorted({*times, *events.jumps, *events.extrema})
    times = [0.0] if events.steady == [(0.0, until)] and not energy.jumps() else times
    for t in sorted({times[0], times[-1], max(times, key=lambda t: _steepness(energy, t))}):
        with _failing_as(term, f" frozen at t = {t:g}"):
            _trial_runs(held_at(energy, t))


def _check_formulas_at(energy: EnergyFunctional, times: list[float]) -> None:
    for t in times:
        for part in energy.terms:
            with _failing_as(part, f" at t = {t:g}"):
                check_formulas(part, t)
        # One term may make up for another here, so these checks are of the whole sum.
        with _failing_as(energy, f" at t = {t:g}"):
            energy.check(t)
            check_split(energy, t)


def _check_stepwise(term: Term, times: list[float]) -> None:
    """Solvers read a stepwise term once between jumps, so a false claim gives wrong numbers."""
    if not term.is_stepwise():
        return
    for start, end in pairwise([*times, 2 * times[-1]]):
        before, after = (term.velocity(PROBES.copy(), t) for t in (start, just_before(end)))
        if not np.array_equal(before, after):
            raise AssertionError(
                f"is_stepwise is True, but the velocity changes between t = {start:g} and "
                f"{end:g}, where jumps lists nothing; return False, or list the jump"
            )


def _trial_runs(energy: EnergyFunctional) -> None:
    energy = with_ramps(energy, terms_with_jumps(energy, [0.0]), _RAMP)
    # Long enough for the forces to show, and short enough to be cheap however strong they are.
    time = 2 / (_steepness(energy, 0.0) + _SAMPLE / energy.size(0.0))
    steppers: list[TimeStepper] = [BackwardEuler(time / _STEPS)]
    if not any(energy.inflow(0.0)):
        steppers += [ConvexSplitting(time / _STEPS), ConvexSplitting(_LONG * time / _STEPS)]
    for stepper in steppers:
        for invariant in (assert_ordered, assert_mass_conserved, assert_energy_falls):
            try:
                invariant(Solver(energy, stepper), Mesh.uniform(_CELLS), _STEPS * stepper.step)
            except Exception as error:
                name = f"{type(stepper).__name__}(step={stepper.step:g})"
                raise AssertionError(f"under {name}, {error}") from error

    particles = solve(energy, np.ones_like, time, _TOLERANCE)[0].sample_probabilities(_SAMPLE)
    spectral = sample_probabilities(energy, np.ones_like, time, _SAMPLE, _TOLERANCE)
    k = np.abs(particles - spectral).argmax()
    if not abs(particles[k] - spectral[k]) <= _DISAGREEMENT:
        raise AssertionError(
            f"a time {time:g} after a uniform start, the chance of {k} copies in {_SAMPLE} is "
            f"{particles[k]:.6f} by particles, but {spectral[k]:.6f} by the spectral method"
        )


def _steepness(term: Term, t: float) -> float:
    """The largest |db/dx|, by secants, which stay moderate where the velocity jumps."""
    return float(np.abs(np.diff(term.velocity(PROBES.copy(), t)) / np.diff(PROBES)).max())


@contextmanager
def _failing_as(term: Term, when: str = "") -> Iterator[None]:
    """Whatever goes wrong becomes a failed check that names the term."""
    try:
        yield
    except Exception as error:
        problem = error if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
        raise AssertionError(f"{EnergyFunctional([term])!r}{when}: {problem}") from error
