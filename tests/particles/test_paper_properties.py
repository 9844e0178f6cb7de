"""What the paper's scheme keeps on any mesh, under any force, at any step size."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lagrangian_wf as lwf
from lagrangian_wf import testing

STEPS = 8

repeatably = settings(max_examples=60, deadline=None, derandomize=True, database=None)
# The largest threshold bundles particles within these few steps, on the coarsest mesh too.
fixations = st.sampled_from([1e-10, 1e-4, 1e-2]).map(lwf.FixationManager)
steppers = st.floats(-4, 6).map(lambda power: lwf.ConvexSplitting(10**power))
drifts = st.floats(0.1, 10).map(lwf.Drift)
energies = st.builds(lambda drift, term: drift + term, drifts, testing.terms(inflow=False))
solvers = st.builds(lwf.Solver, energies, steppers, fixations)


def until(solver):
    return STEPS * solver.stepper.step


def states(solver, mesh):
    return [solver.start(mesh), *solver.steps(mesh, until(solver))]


@repeatably
@given(solvers, testing.meshes())
def test_mass_is_conserved(solver, mesh):
    testing.assert_mass_conserved(solver, mesh, until(solver))


@repeatably
@given(solvers, testing.meshes())
def test_particles_stay_in_order(solver, mesh):
    testing.assert_ordered(solver, mesh, until(solver))


@repeatably
@given(solvers, testing.meshes())
def test_the_energy_falls_by_the_dissipation(solver, mesh):
    testing.assert_energy_falls(solver, mesh, until(solver))


@repeatably
@given(testing.terms(inflow=False), st.floats(1, 10), st.floats(1, 10), steppers, testing.meshes())
def test_the_energy_falls_under_mutation_that_keeps_the_ends_clear(term, gain, loss, stepper, mesh):
    solver = lwf.Solver(lwf.Drift() + term + lwf.Mutation(gain, loss), stepper)
    testing.assert_energy_falls(solver, mesh, until(solver))


def test_fixed_particles_stay_fixed():
    fixed = np.zeros(2, dtype=int)  # Besides the two pins, which never move.

    @repeatably
    @given(solvers, testing.meshes())
    @example(
        lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01), lwf.FixationManager(0.01)),
        lwf.Mesh.uniform(400),
    )
    def check(solver, mesh):
        eps = solver.fixation.threshold
        for before, after in pairwise(state.positions[1:-1] for state in states(solver, mesh)):
            assert (after[before <= eps] == 0).all()
            assert (after[before >= 1 - eps] == 1).all()
            fixed[:] += (before == 0).sum(), (before == 1).sum()

    check()
    assert fixed.min() > 20


@repeatably
@given(drifts, testing.terms(inflow=False), steppers, fixations, testing.meshes())
def test_the_mirrored_problem_has_the_mirrored_answer(drift, term, stepper, fixation, mesh):
    class Mirrored(lwf.Term):
        def velocity(self, x, t):
            return -term.velocity(1 - x, t)

        def concavity(self, t):  # A different split would be a different scheme.
            return term.concavity(t)

    solver, mirror = (lwf.Solver(drift + b, stepper, fixation) for b in (term, Mirrored()))
    image = lwf.Mesh(1 - mesh.positions[::-1], mesh.masses[::-1])
    ours, theirs = states(solver, mesh)[-1], states(mirror, image)[-1]
    assert 1 - theirs.positions[::-1] == pytest.approx(ours.positions, abs=1e-8)


@repeatably
@given(
    solvers, testing.meshes(), testing.meshes(), st.sampled_from([0, -1]), st.sampled_from([0, -1])
)
@example(  # Few draws have a bundle at both ends.
    lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(1e-3)),
    lwf.Mesh([0, 0, 0, 0.4, 1, 1], [1, 2, 3, 4, 5, 6]),
    lwf.Mesh.uniform(7),
    -1,
    0,
)
def test_interpolation_keeps_the_mass_and_each_bundle(solver, mesh, other, when, other_when):
    source, target = states(solver, mesh)[when], states(solver, other)[other_when]
    carried = solver.reconstructor.interpolate(source, target)
    assert carried.masses.min() >= 0
    assert carried.masses.sum() == pytest.approx(mesh.masses.sum(), rel=1e-12)
    assert np.array_equal(carried.positions[carried.free], target.positions[target.free])

    def bundles(state):  # Behind the last particle to arrive, which is a node of the mesh.
        x, m = state.positions, state.masses
        return m[x == 0][:-1].sum(), m[x == 1][1:].sum()

    assert bundles(carried) == pytest.approx(bundles(source), rel=1e-12)
