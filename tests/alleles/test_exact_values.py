"""Several alleles against solved cases, closed forms and the Moran chain."""

import moran
import numpy as np
import pytest
import random_simplex
from scipy.stats import beta, dirichlet, norm
from simplex_reference import CASES, error_of, model_of, samples

import lagrangian_wf as lwf
from lagrangian_wf.alleles import (
    Drift,
    Mutation,
    Recombination,
    Selection,
    fixation_probability,
    solve,
)

START = [0.5, 0.3, 0.2]


@pytest.mark.parametrize("name", CASES)
def test_a_reference_case(name):
    case = CASES[name]
    solution = solve(model_of(case), case["x0"], [case["t"]])
    assert error_of(solution[0], case) < 1e-5
    assert solution.error_estimate <= 1e-5
    if "fixation" in case:
        chances = fixation_probability(model_of(case), case["x0"])
        assert chances == pytest.approx(case["fixation"], abs=1e-5)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
@pytest.mark.parametrize("name", ["genic", "one_copy", "stepping_stone"])
def test_other_tolerances(name, tolerance):
    case = CASES[name]
    assert error_of(solve(model_of(case), case["x0"], case["t"], tolerance)[0], case) < tolerance


def test_kimuras_chance_that_all_three_are_left():
    solution = solve(Drift(), START, [0.05, 0.25, 0.5])
    left = [d.probability(present=[0, 1, 2]) for d in solution]
    assert left == pytest.approx([0.9863274993, 0.3954436290, 0.0895750458], abs=1e-5)
    products = [d.sample_probability([1, 1, 1]) / 6 for d in solution]
    assert products == pytest.approx(0.03 * np.exp(-6 * solution.times), abs=1e-6)


def test_the_mean_time_until_one_is_left():
    nodes, weights = np.polynomial.legendre.leggauss(80)
    roots = 1.5 * (nodes + 1)  # t is their square, up to 9.
    unfixed = 1 - solve(Drift(), START, roots**2).fixed.sum(axis=1)
    assert 3 * (weights * roots) @ unfixed == pytest.approx(0.7747608921, abs=1e-5)


@pytest.mark.parametrize("start", [[0.4, 0.1, 0.2, 0.3], [0.5, 0, 0, 0.5]])
def test_linkage_disequilibrium_decays(start):
    d = solve(Drift() + Recombination(3), start, [0.3])[0]
    products = d.covariance + np.outer(d.mean, d.mean)
    expected = (start[0] * start[3] - start[1] * start[2]) * np.exp(-5 * 0.3)
    assert products[0, 3] - products[1, 2] == pytest.approx(expected, abs=1e-5)


def test_five_alleles():
    solution = solve(Drift() + Selection([4, 4, 0, 0, 0]), [0.1, 0.2, 0.2, 0.2, 0.3], 0.3, 1e-3)
    lumped = lwf.solve(lwf.Drift() + lwf.Selection(4), 0.3, [0.3])[0]
    marginal = solution[0].marginal([0, 1])
    assert (marginal.lost, marginal.fixed) == pytest.approx((lumped.lost, lumped.fixed), abs=1e-3)


@pytest.mark.parametrize("rates", [[2, 3, 1.5], [0.05, 0.5, 1]])
def test_marginals_under_mutation_are_beta(rates):
    d = solve(Drift() + Mutation([rates] * 3), START, [1e6])[0]
    x, exact = np.array([1e-4, 0.02, 0.3, 0.8]), beta(rates[0], sum(rates[1:]))
    assert d.marginal(0).cdf(x) == pytest.approx(exact.cdf(x), abs=1e-4)
    assert not d.lost.any()


def test_the_density_is_dirichlets():
    d = solve(Drift() + Mutation([[2, 3, 1]] * 3), START, [20])[0]
    x = np.array([[0.2, 0.5, 0.3], [0.6, 0.3, 0.1]]).T
    assert d.pdf(x) == pytest.approx(dirichlet([2, 3, 1]).pdf(x), rel=1e-3)


def test_the_density_under_drift_tends_to_kimuras_flat_one():
    d = solve(Drift(), START, [1.2])[0]
    x = np.array([[0.2, 0.5, 0.3], [0.9, 0.05, 0.05]]).T
    assert d.pdf(x) == pytest.approx(120 * 0.03 * np.exp(-6 * 1.2), rel=5e-3)


def test_the_density_integrates_to_kimuras_chance_that_all_three_are_left():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    u, v = np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2, indexing="ij")
    density = solve(Drift(), START, [0.25])[0].pdf([u, (1 - u) * v, (1 - u) * (1 - v)])
    assert weights @ ((1 - u) * density) @ weights / 4 == pytest.approx(0.3954436290, abs=1e-5)


def test_a_density_that_is_not_resolved_warns():
    d = solve(Drift() + Mutation(np.full((3, 3), 0.05)), START, [1])[0]
    with pytest.warns(UserWarning, match="density may be off"):
        d.pdf([1e-4, 1e-4, 1 - 2e-4])


@pytest.mark.parametrize("t", [0.004, 0.2])
def test_a_marginal_has_the_density_of_two_alleles(t):
    marginal = solve(Drift() + Selection([6, 0, 0]), START, [t])[0].marginal(0)
    exact = lwf.solve(lwf.Drift() + lwf.Selection(6), 0.5, [t])[0]
    x = np.linspace(0.01, 0.99, 30)
    assert isinstance(marginal, lwf.Distribution)
    assert marginal.cdf(x) == pytest.approx(exact.cdf(x), abs=1e-4)


@pytest.mark.parametrize("t", [1e-7, 1e-5])
def test_a_very_narrow_marginal_is_normal(t):
    marginal = solve(Drift(), START, t)[0].marginal(0)
    steps = np.array([-2, 0.5, 1])
    assert marginal.cdf(0.5 + steps * np.sqrt(t / 2)) == pytest.approx(norm.cdf(steps), abs=1e-4)


def test_a_marginal_with_a_feature_that_is_not_resolved_warns():
    gain = lwf.Steps([0, 0.2], [0, 0.5])
    model = Drift() + Mutation([[0, 0, 0], [gain, 0, 0], [gain, 0, 0]])
    early, late = solve(model, [0.1, 0.4, 0.5], [0.2001, 0.3])
    with pytest.warns(UserWarning, match="the cdf of 0 may be off"):
        early.marginal(0)
    exact, y = lwf.solve(lwf.Drift() + lwf.Mutation(gain), 0.1, [0.3])[0], [1e-4, 0.01, 0.5]
    assert late.marginal(0).cdf(y) == pytest.approx(exact.cdf(y), abs=1e-4)


def test_runs_that_agree_by_chance_under_a_term_that_is_no_polynomial():
    # The degrees 14 and 17 differ by 9e-5 here, and the error of both is over 2e-4.
    problem, start = random_simplex.random_problem(1001), [0.7, 0.1, 0.1, 0.1]
    model, stages = problem.models[1], [moran.Stage(0.4), problem.stages[1]]
    d = solve(model, solve(Drift(), start, 0.4, 1e-4)[0], stages[1].duration, 1e-4)[0]

    def faces(x, masses):
        return np.bincount([1, 2, 4, 8] @ (x > 0), masses)[1:]

    expected, errors = moran.extrapolated(start, stages, faces, [10, 20, 30, 40, 50, 60])
    found = [d.probability([i for i in range(4) if face >> i & 1]) for face in range(1, 16)]
    assert np.max(np.abs(found - expected) + errors) < 1e-4


def test_large_samples():
    d, counts = solve(Drift() + Selection([6, 0, 0]), START, [0.2])[0], samples(3, 30)
    chances = np.bincount(counts[:, 0], d.sample_probability(counts))
    exact = lwf.sample_probabilities(lwf.Drift() + lwf.Selection(6), 0.5, 0.2, 30)
    assert chances == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("seed", [1, 3, 11, 14])
def test_a_random_model_against_the_moran_chain(seed):
    outcome = random_simplex.trial(seed)
    assert (outcome.raised, outcome.fault) == ("", "")
    assert outcome.is_within


@pytest.mark.parametrize(
    ("errors", "chain_errors", "is_within", "is_wrong"),
    [
        ([0.5, 0], [0.1, 0.4], True, False),
        ([0.9, 0], [0.3, 0], False, False),
        ([0, 0], [0, 40], False, False),
        ([1.5, 0], [0.1, 40], False, True),
        ([np.nan, 0], [0, 0], False, True),
    ],
)
def test_rough_chains_pass_no_model(errors, chain_errors, is_within, is_wrong):
    outcome = random_simplex.compare(np.array(errors), 1, [(np.zeros(2), np.array(chain_errors))])
    assert (outcome.is_within, bool(outcome.fault)) == (is_within, is_wrong)
