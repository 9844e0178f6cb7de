"""What holds for any model of several alleles."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import factorial, roots_jacobi
from simplex_reference import samples

import lagrangian_wf as lwf
from lagrangian_wf.alleles import Drift, Mutation, Population, Selection, solve

quick = settings(max_examples=8, derandomize=True, database=None)
times = st.floats(0.05, 2)


def numbers(shape, low, high):
    return arrays(float, shape, elements=st.floats(low, high), fill=st.nothing())


def starts(count):
    shares = st.lists(st.integers(0, 9), min_size=count, max_size=count).filter(any)
    return shares.map(lambda k: np.divide(k, sum(k)))


gammas = numbers(3, -10, 10) | numbers((3, 3), -10, 10)
rates = st.builds(np.multiply, numbers((3, 3), 0.01, 2), arrays(bool, (3, 3)))


@quick
@given(gammas, rates, starts(3), times)
def test_the_masses_of_the_faces_add_up_to_1(gamma, rates, start, t):
    d = solve(Drift() + Selection(gamma) + Mutation(rates), start, t)[0]
    masses = [d.probability(face) for size in (1, 2, 3) for face in combinations(range(3), size)]
    chances = d.sample_probability(samples(3, 10))
    assert min(*masses, *chances) >= 0
    assert (sum(masses), chances.sum(), d.mean.sum()) == pytest.approx((1, 1, 1), abs=1e-12)


@quick
@given(st.integers(2, 4).flatmap(starts), st.floats(0.2, 2), st.floats(0.1, 100))
def test_drift_keeps_the_means(start, size, t):
    assert solve(Drift(size), start, t).mean[0] == pytest.approx(start, abs=1e-5)


@quick
@given(st.floats(-30, 30), st.sampled_from([0, 0.1, 2]), st.floats(0.01, 0.99), times)
def test_two_alleles_give_solve(gamma, gain, x, t):
    model = Drift() + Selection([gamma, 0]) + Mutation([[0, 0], [gain, 0]])
    ours = solve(model, [x, 1 - x], t)
    energy = lwf.Drift() + lwf.Selection(gamma) + lwf.Mutation(gain=gain)
    theirs = lwf.solve(energy, x, [t], method="auto")
    for name in ("lost", "fixed", "mean"):
        assert getattr(ours, name)[:, 0] == pytest.approx(getattr(theirs, name), abs=2e-5)


@quick
@given(numbers(3, -8, 8), starts(4), st.floats(0.15, 2))
def test_alleles_of_equal_fitness_lump_into_one(gamma, start, t):
    split = solve(Drift() + Selection([*gamma, gamma[2]]), start, t)[0]
    lumped = solve(Drift() + Selection(gamma), [*start[:2], start[2:].sum()], t)[0]
    assert split.lost[:2] == pytest.approx(lumped.lost[:2], abs=2e-5)
    one, other = split.marginal([2, 3]), lumped.marginal(2)
    assert (one.lost, one.fixed) == pytest.approx((other.lost, other.fixed), abs=2e-5)
    assert one.sample_probabilities(10) == pytest.approx(other.sample_probabilities(10), abs=2e-5)


@quick
@given(numbers((3, 3), -10, 10), rates, starts(3), times, st.permutations(range(3)))
def test_relabelling_the_alleles_relabels_the_result(gamma, rates, start, t, order):
    d, pairs = (
        solve(Drift() + Selection(gamma) + Mutation(rates), start, t)[0],
        np.ix_(order, order),
    )
    other = solve(Drift() + Selection(gamma[pairs]) + Mutation(rates[pairs]), start[order], t)[0]
    counts = samples(3, 5)
    assert other.lost == pytest.approx(d.lost[order], abs=2e-5)
    assert other.fixed == pytest.approx(d.fixed[order], abs=2e-5)
    chances = other.sample_probability(counts[:, order])
    assert chances == pytest.approx(d.sample_probability(counts), abs=2e-5)


@quick
@given(gammas, starts(2), starts(3), times)
def test_a_lost_allele_stays_lost_without_mutation(gamma, on_an_edge, start, t):
    model = Drift() + Selection(gamma)
    assert solve(model, [0, *on_an_edge], t).lost[0, 0] == pytest.approx(1, abs=1e-12)
    assert np.diff(solve(model, start, [0, t, 1.1 * t, 5 * t]).lost, axis=0).min() > -2e-5


@quick
@given(numbers((3, 3), -3, 3), numbers(3, 0.2, 3), starts(3), st.floats(0.5, 2))
def test_a_long_run_gives_wrights_distribution(gamma, rates, start, size):
    gamma, (a, b, c) = gamma + gamma.T, size * rates
    d = solve(Drift(size) + Selection(gamma) + Mutation([rates] * 3), start, 1e5)[0]
    (u, du), (v, dv) = roots_jacobi(30, b + c - 1, a - 1), roots_jacobi(30, c - 1, b - 1)
    u, v = (grid.ravel() for grid in np.meshgrid((1 + u) / 2, (1 + v) / 2, indexing="ij"))
    x = np.array([u, (1 - u) * v, (1 - u) * (1 - v)])
    weights = np.outer(du, dv).ravel() * np.exp(size * (x * (gamma @ x)).sum(axis=0) / 2)
    counts = samples(3, 6)
    chances = 720 / factorial(counts).prod(axis=1) * ((x ** counts[..., None]).prod(1) @ weights)
    assert d.sample_probability(counts) == pytest.approx(chances / weights.sum(), abs=1e-5)


@settings(quick, max_examples=5)
@given(numbers((4, 4), -0.004, 0.004), st.sampled_from([1, 2]), st.sampled_from([0, 0.004]))
def test_simulate_agrees_with_evolve(s, ploidy, r):
    population = Population(
        size=400 / ploidy,
        ploidy=ploidy,
        fitness=1 + (s + s.T if ploidy == 2 else 2 * s[0]),
        mutation=2e-4 * np.eye(4, k=1) * (r > 0),
        recombination=r,
    )
    start, replicates = [0.4, 0.1, 0.2, 0.3], 2500
    d = population.evolve(start, [150], 1e-3)[0]
    x = population.simulate(start, [150], replicates, rng=1)[:, 0]
    assert (
        np.abs(x.mean(axis=0) - d.mean) < 4.5 * np.sqrt(np.diag(d.covariance) / replicates)
    ).all()
    assert np.cov(x.T) == pytest.approx(d.covariance, abs=0.008)
    if not r:
        assert (x == 0).mean(axis=0) == pytest.approx(d.lost, abs=0.045)
