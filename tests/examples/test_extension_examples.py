"""What a user adds runs everywhere, and gives what theory or another method gives."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import compare_methods
import extend_fixation
import extend_mutation
import extend_newton
import extend_reconstructor
import extend_seasons
import extend_second_order
import extend_selection
import extend_stepper
import extend_testing
import numpy as np
import pytest
from reference import CASES
from scipy.integrate import quad, solve_ivp
from scipy.special import erf

import lagrangian_wf as lwf


@pytest.mark.parametrize(
    "example", [extend_fixation, extend_newton, extend_reconstructor, extend_second_order]
)
def test_a_part_takes_under_60_lines_and_only_public_names(example):
    source = Path(example.__file__).read_text()
    assert len(source.splitlines()) < 60
    assert re.findall(r".*lagrangian_wf.*", source) == ["import lagrangian_wf as lwf"]
    uses = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)]
    assert set() < {use.attr for use in uses if ast.unparse(use.value) == "lwf"} <= {*lwf.__all__}
    assert [use.attr for use in uses if re.match("_[^_]", use.attr)] == []


def test_the_default_scheme_is_of_second_order_and_the_others_tend_to_first(tmp_path):
    paper, turns, default = compare_methods.main(tmp_path).values()
    assert default.order == pytest.approx(2, abs=0.4)
    for study in (paper, turns):
        assert 0.4 < study.order < 1.1
        assert (np.diff(study.errors) < 0).all()


def test_a_detection_threshold():
    lost = list(extend_fixation.main().values())
    assert np.ptp(lost) < 0.02
    assert lost[1:] == pytest.approx([0.3268] * 3, abs=0.006)  # See particles/test_rules.py.


def test_a_kernel_estimate_has_the_bias_of_its_bandwidth():
    """Smoothing by a normal law of deviation h adds h^2 f'' / 2."""
    x, f = np.linspace(0.1, 0.9, 81), lwf.neutral_series(0.3, [0.05])[0].pdf
    bend = np.abs(f(x - 0.01) - 2 * f(x) + f(x + 0.01)).max() / 0.01**2
    bandwidths, errors = np.array(list(extend_reconstructor.main().items())).T
    assert errors == pytest.approx(bandwidths**2 / 2 * bend, rel=0.1)


def test_minpack_solves_the_steps():
    solution = extend_newton.main()["MINPACK"]
    exact = lwf.sample_probabilities(lwf.Drift() + lwf.Selection(4), 0.3, 0.1, 10)
    assert solution[0].sample_probabilities(10) == pytest.approx(exact, abs=1e-4)
    assert solution.stats["minpack_evaluations"] > 0
    assert "newton_iterations" not in solution.stats


@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting, lwf.BackwardEuler])
def test_minpack_finds_newtons_roots_in_either_layout(stepper):
    ours, theirs = (
        next(lwf.Solver(lwf.Drift(), stepper(0.002, newton)).states(lwf.Mesh.uniform(20), [0.05]))
        for newton in (lwf.NewtonSolver(), extend_newton.Minpack())
    )
    assert theirs.positions == pytest.approx(ours.positions, abs=1e-8)


def test_the_midpoint_rule_is_second_order():
    assert extend_second_order.main() == pytest.approx(
        {"ConvexSplitting": 1, "Midpoint": 2}, abs=0.1
    )


def test_the_midpoint_rule_solves_the_papers_equations():
    """Those of a uniform start, continuous in time, by SciPy's Radau method."""

    def velocity(t, x):
        return x * (1 - x) * (4 * np.cos(20 * t) - np.diff(1 / np.diff(np.r_[0, x, 1]))) - 1 + 2 * x

    mesh, energy = lwf.Mesh.uniform(10), lwf.Drift() + lwf.Selection(lambda t: 4 * np.cos(20 * t))
    exact = solve_ivp(velocity, (0, 0.1), mesh.positions[1:-1], "Radau", rtol=1e-9, atol=1e-11)
    (state,) = lwf.Solver(energy, extend_second_order.Midpoint(1e-3)).states(mesh, [0.1])
    assert state.positions[1:-1] == pytest.approx(exact.y[:, -1], abs=1e-5)


def test_frequency_dependent_selection():
    def scale(x):
        return np.exp(8 / 3 * (np.exp(-3 * x) + np.exp(-3 * (1 - x))) + x)

    exact = quad(scale, 0, 0.1)[0] / quad(scale, 0, 1)[0]
    solution, in_the_end = extend_selection.main()
    assert in_the_end == pytest.approx(exact, rel=1e-8)
    assert [solution.lost[-1], solution.fixed[-1]] == pytest.approx([1 - exact, exact], abs=1e-5)


def test_a_new_mutation_term():
    def wright(g):  # Against x^(gain - 1) (1-x)^(loss - 1) exp(excess (gain - loss) x).
        return quad(lambda x: g(x) * np.exp(2 * x), 0, 1, weight="alg", wvar=(-0.4, -0.8))[0]

    exact = np.array([wright(lambda x: x), wright(lambda x: 2 * x * (1 - x))]) / wright(lambda x: 1)
    late, law = extend_mutation.main()
    assert [late.mean, late.heterozygosity] == pytest.approx(exact, abs=1e-5)
    assert [law.mean, law.heterozygosity] == pytest.approx(exact, abs=1e-8)
    lwf.testing.check_term(extend_mutation.UnstableHeterozygotes(0.6, 0.2, 5))


def test_seasonal_selection():
    k = np.arange(1, 161)

    def change(t, moments, gamma):  # Of E[x^k]. The highest is closed by its own value.
        below, above = np.r_[1, moments[:-1]], np.r_[moments[1:], moments[-1]]
        return k * (k - 1) * (below - moments) + gamma(t) * k * (moments - above)

    solutions = extend_seasons.main()
    for name in ("smooth", "abrupt"):
        solution = solutions[name]
        moments, means, gamma = 0.3**k, [], extend_seasons.SEASONS[name]
        for start, end in pairwise([0, *solution.times]):
            span = start, np.nextafter(end, 0)
            run = solve_ivp(change, span, moments, "LSODA", args=(gamma,), rtol=1e-9, atol=1e-11)
            moments = run.y[:, -1]
            means.append(moments[0])
        assert solution.mean == pytest.approx(means, abs=1e-5)


def test_a_users_stepper_converges_at_first_order():
    steps, errors = np.array(list(extend_stepper.main().items())).T
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(1, abs=0.1)


def test_the_kit_takes_a_users_stepper():
    solver = lwf.Solver(lwf.Drift() + lwf.Selection(10), extend_stepper.TakingTurns(0.02))
    lwf.testing.assert_mass_conserved(solver, lwf.Mesh.uniform(50), 0.4)
    lwf.testing.assert_ordered(solver, lwf.Mesh.uniform(50), 0.4)


@pytest.mark.parametrize("name", [name for name in vars(extend_testing) if name[:5] == "test_"])
def test_a_users_own_tests(name):
    getattr(extend_testing, name)()


class Recessive(lwf.Term):
    def velocity(self, x, t):
        return 40 * x**2 * (1 - x)


class TestOneMethodIsEnough:
    energy, case = lwf.Drift() + Recessive(), CASES["recessive"]

    def error(self, d):
        return np.abs(d.sample_probabilities(20) - self.case["sample"]).max()

    def test_solve(self):
        d = lwf.solve(self.energy, 0.3, [0.1])[0]
        assert self.error(d) < 1e-5
        assert [d.lost, d.fixed] == pytest.approx([self.case["lost"], self.case["fixed"]], abs=1e-5)

    def test_sample_probabilities(self):
        sample = lwf.sample_probabilities(self.energy, 0.3, 0.1, 20)
        assert sample == pytest.approx(self.case["sample"], abs=1e-8)

    def test_the_papers_scheme(self):
        with pytest.warns(UserWarning, match="far off"):  # In the point masses, not the sample.
            assert self.error(lwf.paper.solve(self.energy, 0.3, [0.1], 1000, 2e-4)[0]) < 0.005

    def test_finite_volumes(self):
        d = lwf.baselines.finite_volumes(self.energy, 0.3, [0.1], 1000, 1e-4)[0]
        assert self.error(d) < 0.001

    def test_fixation_probability(self):
        exact = erf(0.3 * np.sqrt(20)) / erf(np.sqrt(20))
        assert lwf.fixation_probability(self.energy, 0.3) == pytest.approx(exact, rel=1e-8)
