"""What the default scheme keeps, over random models."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lagrangian_wf as lwf
from lagrangian_wf import testing

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
TOLERANCE = 1e-3

starts = st.floats(1e-6, 1 - 1e-6) | st.sampled_from([0.0, 1.0]) | testing.densities()
times = st.floats(-3, 1).map(lambda power: 10**power)
steppers = st.just(lwf.BDF(tolerance=1e-4)) | st.sampled_from([0.003, 0.05, 10]).map(
    lwf.BackwardEuler
)


@quick
@given(testing.terms(), starts, times)
def test_the_total_is_1_and_nothing_is_negative(term, initial, t):
    for d in lwf.solve(lwf.Drift() + term, initial, [t / 3, t], TOLERANCE):
        assert d.mass == pytest.approx(1, abs=1e-12)
        x = np.linspace(0, 1, 2001)
        assert min(d.lost, d.fixed, d.pdf(x).min(), d.sample_probabilities(50).min()) >= 0
        assert np.diff(d.cdf(x)).min() >= 0


@quick
@given(starts, times, st.floats(0.01, 100))
def test_the_neutral_mean_is_constant(initial, t, size):
    solution = lwf.solve(
        lwf.Drift(lwf.Steps([0, t / 2], [1, size])), initial, [0, t / 3, t], TOLERANCE
    )
    assert_allclose(solution.mean, solution.mean[0], rtol=0, atol=1e-12)
    assert solution[-1].expect(lambda x: x) == pytest.approx(solution.mean[0], abs=1e-12)


@quick
@given(testing.terms(), testing.meshes(), steppers, st.sampled_from([16, 60]))
def test_order_and_mass_survive_remeshing(term, mesh, stepper, particles):
    solver = lwf.Solver(lwf.Drift() + term, stepper, remesher=lwf.Remesher(particles))
    testing.assert_ordered(solver, mesh, 0.3)
    testing.assert_mass_conserved(solver, mesh, 0.3)


@quick
@given(testing.meshes(), st.integers(16, 500))
def test_remeshing_keeps_the_mean_and_each_end(mesh, particles):
    solver = lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.01))
    *_, before = solver.steps(mesh, 0.05)
    after = lwf.Remesher(particles).remesh(before, solver.energy)
    for weight in (np.ones_like, lambda x: x, lambda x: x == 0, lambda x: x == 1):
        kept = before.masses @ weight(before.positions)
        assert after.masses @ weight(after.positions) == pytest.approx(kept, abs=1e-14)


@quick
@given(testing.terms(), testing.meshes(), st.sampled_from([1e-3, 0.02, 1]))
@example(lwf.Selection(-9, h=0), lwf.Mesh.uniform(2), 1)  # Shortened steps must leave no sliver.
def test_backward_euler_lowers_the_energy(term, mesh, step):
    solver = lwf.Solver(lwf.Drift() + term, lwf.BackwardEuler(step))
    testing.assert_energy_falls(solver, mesh, min(30 * step, 2))


def test_the_energy_law_holds_in_steps_that_fix_or_release_particles():
    seen = Counter()

    @settings(quick, max_examples=60)
    @given(
        testing.terms(),
        st.sampled_from([0, 0.05, 0.5, 3]),
        st.integers(20, 200),
        st.sampled_from([2e-3, 0.02]),
    )
    def check(term, rate, cells, step):
        """Drift fixes particles at first, and then mutation sets in and releases them."""
        onset = lwf.Steps([0, 6 * step], [0, rate])
        energy = lwf.Drift() + term + lwf.Mutation(onset, onset)
        solver, mesh = lwf.Solver(energy, lwf.BackwardEuler(step)), lwf.Mesh.uniform(cells)
        testing.assert_energy_falls(solver, mesh, 12 * step)
        judged = {law.time for law in solver.energy_changes(mesh, 12 * step)}
        for before, after in pairwise([solver.start(mesh), *solver.steps(mesh, 12 * step)]):
            held = after.free.start - before.free.start, before.free.stop - after.free.stop
            for end, more in enumerate(held):
                if more:
                    assert after.time in judged
                    has_inflow = energy.inflow(before.time)[end] > 0
                    seen[end, "fixes" if more > 0 else "releases", has_inflow] += 1

    check()
    kinds = [("fixes", False), ("fixes", True), ("releases", True)]
    assert min(seen[end, *kind] for end in (0, 1) for kind in kinds) >= 10, seen


@quick
@given(testing.terms(inflow=False), starts, times, st.sampled_from([10, 200]))
def test_without_inflow_the_point_masses_never_fall(term, initial, t, count):
    solution = lwf.solve(lwf.Drift() + term, initial, np.linspace(0, t, count), TOLERANCE)
    for mass in (solution.lost, solution.fixed):
        assert (np.maximum.accumulate(mass) - mass).max() <= TOLERANCE


@quick
@given(testing.terms(), starts, times, st.floats(0.05, 0.95))
def test_going_on_from_a_result_agrees_with_one_run(term, initial, t, share):
    energy = lwf.Drift() + term
    halfway = lwf.solve(energy, initial, [share * t], TOLERANCE)[0]
    twice = lwf.solve(energy, halfway, [t - share * t], TOLERANCE)[0]
    once = lwf.solve(energy, initial, [t], TOLERANCE)[0]
    assert_allclose(
        [twice.lost, twice.fixed, *twice.sample_probabilities(20)],
        [once.lost, once.fixed, *once.sample_probabilities(20)],
        rtol=0,
        atol=TOLERANCE,
    )
