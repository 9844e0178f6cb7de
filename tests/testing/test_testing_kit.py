"""The kit passes what is right, and names what is wrong."""

import subprocess
import sys

import attrs
import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import lagrangian_wf as lwf
from lagrangian_wf import testing

quickly = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def fitness(r):
    return lwf.Force(lambda x, t: x * (1 - x) * r(x, t))


class Kinked(lwf.Term):
    """b = 20 x(1-x) |x - 1/2|, with every closed form."""

    def velocity(self, x, t):
        return 20 * x * (1 - x) * np.abs(x - 0.5)

    def slope(self, x, t):
        return 20 * ((1 - 2 * x) * np.abs(x - 0.5) + x * (1 - x) * np.sign(x - 0.5))

    def inflow(self, t):
        return 0.0, 0.0

    def potential(self, x, t):
        return 7 - 10 * (x - 0.5) * np.abs(x - 0.5)

    def gradient(self, x, t):
        return -20 * np.abs(x - 0.5)

    def curvature(self, x, t):
        return -20 * np.sign(x - 0.5)

    def concavity(self, t):
        return 20.0


def spoilt(method, change):
    """`Kinked`, with the result of one method passed through change(result, *arguments)."""

    def wrong(self, *arguments):
        return change(getattr(Kinked, method)(self, *arguments), *arguments)

    return type("Spoilt", (Kinked,), {method: wrong})()


class Restless(lwf.Term):
    def velocity(self, x, t):
        return t * x * (1 - x)

    def is_stepwise(self):
        return True


class Truncation(lwf.Term):
    def velocity(self, x, t):
        return 5 * x * (1 - x) * (x > 0.4)

    def slope(self, x, t):
        return 0 * x


SOUND = {
    "drift": lwf.Drift(),
    "growth": lwf.Drift(lambda t: np.exp(5 * t)),
    "bottleneck": lwf.Drift(lwf.Steps([0, 0.1, 3], [1, 0.01, 5])),
    "all but neutral": lwf.Selection(-3.9e-5),
    "recessive": lwf.Selection(1000, h=0),
    "strong": lwf.Selection(-1e5, h=3),
    "strongest": lwf.Selection(1e6, h=-1),
    "seasons": lwf.Selection(lambda t: 20 * np.sin(40 * t)),
    "late steps": lwf.Selection(lwf.Steps([0, 5], [1, 1e4]), h=lambda t: t / 10),
    "weak mutation": lwf.Mutation(1e-9, 1e-5),
    "one-way mutation": lwf.Mutation(loss=1000),
    "mutation sets in": lwf.Mutation(lwf.Steps([0, 0.3], [0, 2]), lambda t: t),
    "migration": lwf.Migration(2, 0.3),
    "sum": lwf.Drift(2) + lwf.Selection(1e4, 0.1) + lwf.Mutation(1e-4, 1e-3),
    "inward only as a sum": lwf.Mutation(2, 2) + lwf.Force(lambda x, t: x - 0.5),
    "closed forms": Kinked(),
    "generous split": spoilt("concavity", lambda k, t: 3 * k),
    "kink": fitness(lambda x, t: -300 * np.abs(x - 0.37)),
    "table": fitness(lambda x, t: np.interp(x, np.linspace(0, 1, 6), [3, -8, 5, 0, 9, -2])),
    "switch in x": fitness(lambda x, t: 20 * np.tanh(100 * (x - 0.4))),
    "jump in x": fitness(lambda x, t: 50 * (x > 0.4)),
    "jump that parts the particles": fitness(lambda x, t: 5 * np.sign(x - 0.5)),
    "jump that gathers them": fitness(lambda x, t: 200 * np.sign(0.3 - x)),
    "switch in time": fitness(lambda x, t: 5 if t < 0.5 else -5),
    "round-off at an end": lwf.Force(lambda x, t: 5 * np.sin(np.pi * x)),
    "cancellation": lwf.Force(lambda x, t: 4e4 * (1.0001 * x / (1 + 1e-4 * x) - x)),
}
WRONG = {
    "slope": (spoilt("slope", lambda v, x, t: 1.001 * v), r"Spoilt\(\) at t = 0: slope is .* x = "),
    "slope in part": (spoilt("slope", lambda v, x, t: v + (x > 0.99)), r"slope is .* x = 0\.99"),
    "slope later": (spoilt("slope", lambda v, x, t: v + (t > 0.7)), r"t = 0\.8\d*: slope"),
    "slope at an end": (spoilt("slope", lambda v, x, t: v * x / x), "slope is nan at x = 0;"),
    "inflow": (spoilt("inflow", lambda v, t: (1e-6, 0.0)), r"inflow is \(1e-06"),
    "potential": (spoilt("potential", lambda v, x, t: -v), "potential is"),
    "broken potential": (spoilt("potential", lambda v, x, t: v + 0.01 * (x > 0.5)), "potential is"),
    "gradient": (spoilt("gradient", lambda v, x, t: v / 2), "gradient is"),
    "curvature": (spoilt("curvature", lambda v, x, t: 0 * v), "curvature is 0 at"),
    "split": (spoilt("concavity", lambda k, t: 19.9), "not convex; return at least 20"),
    "negative split": (spoilt("concavity", lambda k, t: -k), "concavity is -20"),
    "in a sum": (lwf.Selection(3) + spoilt("gradient", lambda v, x, t: -v), r"^Spoilt\(\) at"),
    "out at 0": (lwf.Force(lambda x, t: 1e-6 * (x - 1)), "x = 0, t = 0, which points out"),
    "out at 1": (lwf.Force(lambda x, t: x), "x = 1, t = 0, which points out"),
    "out briefly": (lwf.Force(lambda x, t: x * (0.5 < t < 0.51)), r"t = 0\.5, which points out"),
    "nan": (fitness(lambda x, t: np.log(x)), "velocity is nan at x = 0;"),
    "nan later": (fitness(lambda x, t: np.sqrt(0.5 - t)), r"t = 0\.6\d*: velocity is nan"),
    "number": (lwf.Force(lambda x, t: 0.0), r"float of shape \(\)"),
    "column": (lwf.Force(lambda x, t: 0 * x[:, None]), r"shape \(\d+, 1\)"),
    "complex": (fitness(lambda x, t: 1j), "complex128"),
    "no arrays": (fitness(lambda x, t: 1 if x < 0.5 else 2), "velocity raises ValueError"),
    "writes": (lwf.Force(lambda x, t: np.multiply(x, 1 - x, out=x)), "writes into x"),
    "averages over x": (fitness(lambda x, t: x.mean()), "other frequencies beside it"),
    "slope beside a jump": (Truncation(), r"slope is 0 at x = 0\.[4-9]"),
    "not stepwise": (Restless(), "is_stepwise is True, but the velocity changes"),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_term_passes(name):
    testing.check_term(SOUND[name])


@pytest.mark.parametrize("rate", [0, 5e-324, 1e-318, 2e-313, 2.3e-308, 1e-290, 1e-16, 0.5, 5])
def test_a_rate_may_be_as_small_as_a_float_can_be(rate):
    testing.check_term(lwf.Force(lambda x, t: rate * (1 - x)))
    testing.check_term(lwf.Force(lambda x, t: rate * x * (1 - x) * (0.3 - x)))


@quickly
@given(st.floats(0, 5))
def test_any_rate_that_hypothesis_draws_passes(rate):
    testing.check_term(lwf.Force(lambda x, t: rate * (1 - x)))


def test_a_slip_in_a_very_weak_term_is_still_caught():
    class Slipped(lwf.Mutation):
        def slope(self, x, t):
            return 1.001 * super().slope(x, t)

    with pytest.raises(AssertionError, match="slope is"):
        testing.check_term(Slipped(1e-250))


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_term_is_caught(name):
    term, message = WRONG[name]
    with pytest.raises(AssertionError, match=message):
        testing.check_term(term)


def test_until_is_how_far_it_looks():
    term = fitness(lambda x, t: np.sqrt(3 - t))
    testing.check_term(term, until=3)
    with pytest.raises(AssertionError, match="velocity is nan"):
        testing.check_term(term, until=4)


def test_particles_are_compared_with_the_spectral_route(monkeypatch):
    monkeypatch.setattr(
        "lagrangian_wf.testing.trials.solve", lambda _, *rest: lwf.solve(lwf.Drift(), *rest)
    )
    with pytest.raises(AssertionError, match=r"t = 0\.9.* by particles, but .* spectral"):
        testing.check_term(lwf.Selection(lambda t: t))


def test_the_trial_runs_check_the_energy_law(monkeypatch):
    monkeypatch.setattr(lwf.ConvexSplitting, "dissipation", lambda *_: 1.0)
    with pytest.raises(AssertionError, match=r"under ConvexSplitting.* the energy changes"):
        testing.check_term(lwf.Selection(4))


def sabotaged(change):
    class Sabotaged(lwf.ConvexSplitting):
        def advance(self, state, *rest):
            return change(state, super().advance(state, *rest))

    return lwf.Solver(lwf.Drift(), Sabotaged(0.01))


def with_masses(masses):
    return lambda _, s: attrs.evolve(s, masses=masses(s.masses))


def with_positions(positions):
    return lambda old, s: s.moved(s.time, positions(old.positions[s.free], s.positions[s.free]))


@pytest.mark.parametrize(
    ("invariant", "change", "message"),
    [
        ("mass_conserved", with_masses(lambda m: m * (1 + 1e-10)), "the particles hold"),
        ("mass_conserved", with_masses(lambda m: m + np.array([0, 1, -1, 0, 0])), "particle 2 has"),
        ("ordered", with_positions(lambda y, x: x[[1, 0, 2]]), "1 and 2 are out of order"),
        ("ordered", with_positions(lambda y, x: x[[0, 1, 1]]), "2 and 3 are out of order"),
        ("energy_falls", with_positions(lambda y, x: 2 * y - x), r"changes by \+"),
        ("energy_falls", with_positions(lambda y, x: 2 * x - y), "changes by -"),
    ],
)
def test_a_broken_invariant_is_caught(invariant, change, message):
    with pytest.raises(AssertionError, match=rf"t = 0\.01, .*{message}"):
        getattr(testing, f"assert_{invariant}")(sabotaged(change), lwf.Mesh.uniform(4), 0.01)


def test_mass_lost_in_the_reconstruction_is_caught():
    class Leaky(lwf.Reconstructor):
        def reconstruct(self, *arguments):
            return attrs.evolve(super().reconstruct(*arguments), lost=0)

    solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.01), reconstructor=Leaky())
    with pytest.raises(AssertionError, match="the reconstructed distribution holds"):
        testing.assert_mass_conserved(solver, lwf.Mesh.uniform(4), 0.01)


@quickly
@given(testing.densities())
def test_densities_are_positive_and_of_mass_one(density):
    assert density(np.linspace(0, 1, 101)).min() > 0
    assert quad(density, 0, 1)[0] == pytest.approx(1)


@quickly
@given(testing.terms())
def test_drawn_terms_are_sound(term):
    testing.check_term(term)


@quickly
@given(testing.terms(inflow=False))
def test_inflow_can_be_left_out(term):
    assert not term.velocity(np.array([0.0, 1.0]), 0.0).any()


def test_the_strategies_reach_the_hard_cases():
    x, search = (
        np.linspace(0.01, 0.99, 50),
        settings(quickly, max_examples=200, phases=["generate"]),
    )
    find(testing.terms(), lambda term: 0 < term.inflow(0)[0] < 1, settings=search)
    find(
        testing.terms(inflow=False),
        lambda b: b.curvature(x, 0).min() < -1 < 1 < b.curvature(x, 0).max(),
        settings=search,
    )
    find(
        testing.meshes(),
        lambda mesh: np.ptp(np.log10(np.diff(mesh.positions))) > 1,
        settings=search,
    )


@pytest.mark.parametrize(
    ("call", "error", "name"),
    [
        (lambda: testing.check_term(Kinked), TypeError, "term"),
        (lambda: testing.check_term(Kinked(), until=0), ValueError, "until"),
        (lambda: testing.assert_ordered(lwf.Drift(), lwf.Mesh.uniform(4), 1), TypeError, "solver"),
    ],
)
def test_bad_arguments_are_named(call, error, name):
    with pytest.raises(error, match=f"^{name} is"):
        call()


def test_without_hypothesis_only_the_kit_is_missing_and_it_names_the_extra():
    code = "import sys; sys.modules['hypothesis'] = None; import lagrangian_wf as lwf; print('ok')"
    run = subprocess.run(
        [sys.executable, "-c", f"{code}; lwf.testing"], capture_output=True, text=True
    )
    assert run.stdout.strip() == "ok"
    assert "[testing]" in run.stderr.splitlines()[-1]
    assert not hasattr(lwf, "no_such_name")
