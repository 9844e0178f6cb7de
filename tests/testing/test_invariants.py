"""The assertions judge steps that fix particles, and fail when they have judged none."""

import pytest

import lagrangian_wf as lwf
from lagrangian_wf import testing

ASSERTIONS = [testing.assert_mass_conserved, testing.assert_ordered, testing.assert_energy_falls]
MESH, SOLVER = lwf.Mesh.uniform(1000), lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.005))


def test_a_run_in_which_every_step_fixes_particles_has_a_law_for_each():
    assert len({state.free.start for state in SOLVER.steps(MESH, 0.5)}) == 100
    laws = list(SOLVER.energy_changes(MESH, 0.5))
    assert len(laws) == 100
    assert all(law.change <= -law.dissipation < 0 for law in laws)


@pytest.mark.parametrize("overstated", [lambda true: 1e9, lambda true: 3 * true])
def test_a_false_dissipation_is_caught(overstated):
    class Boastful(lwf.BackwardEuler):
        def dissipation(self, before, after):
            return overstated(super().dissipation(before, after))

    with pytest.raises(AssertionError, match="should fall by at least the dissipation"):
        testing.assert_energy_falls(lwf.Solver(lwf.Drift(), Boastful(0.005)), MESH, 0.5)


@pytest.mark.parametrize(
    ("start", "why"),
    [
        (lwf.Mesh([0, 1], [0.5, 0.5]), "no particle"),
        (0, "no particle"),
        (lwf.Mesh(MESH.positions, MESH.masses, time=1), "the run starts then"),
    ],
)
@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting(0.1), lwf.BackwardEuler(0.1), lwf.BDF()])
@pytest.mark.parametrize("assertion", ASSERTIONS)
def test_an_assertion_that_judged_no_step_fails_and_says_why(assertion, stepper, start, why):
    with pytest.raises(AssertionError, match=f"no step up to t = 1 could be checked, since {why}"):
        assertion(lwf.Solver(lwf.Drift(), stepper), start, 1)


@pytest.mark.parametrize("start", [0.3, lambda x: x])
@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting(0.02), lwf.BackwardEuler(0.02)])
@pytest.mark.parametrize("assertion", ASSERTIONS)
def test_an_assertion_takes_any_start_and_the_default_parts(assertion, stepper, start):
    assertion(lwf.Solver.default(lwf.Drift() + lwf.Selection(5), 50, stepper=stepper), start, 0.3)


def test_check_term_catches_a_false_dissipation(monkeypatch):
    monkeypatch.setattr(lwf.BackwardEuler, "dissipation", lambda *_: 1e9)
    with pytest.raises(AssertionError, match=r"under BackwardEuler.* the energy changes"):
        testing.check_term(lwf.Selection(4))
