"""`evolve_discrete(given=)`, against Bayes' rule in plain floats and in exact arithmetic."""

from decimal import Decimal, localcontext
from math import comb
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("error")


def masses(law, n):
    return np.diff(law.cdf(np.arange(n + 1) / n), prepend=0)


def matrix(n, after, s, gain=0.0, loss=0.0):
    """One generation of haploids, from n of them to `after`."""
    x = np.arange(n + 1) / n
    x = x * (1 + s) / (1 + s * x)
    return stats.binom.pmf(
        np.arange(after + 1), after, (x + gain * (1 - x) - loss * x)[:, None].clip(0, 1)
    )


CHANGING = {
    "constant": {"size": 20, "s": -0.1},
    "neutral": {"size": lambda g: 20 + 10 * (g % 2)},
    "steps": {"size": lwf.Steps([0, 3, 30], [20, 7, 25]), "s": lwf.Steps([0, 12], [0.2, -0.1])},
    "seasons": {"size": 20, "s": lambda g: 0.3 * np.sin(g / 3)},
    "mutation ends": {
        "size": 20,
        "gain": lwf.Steps([0, 15], [0.01, 0]),
        "loss": lwf.Steps([0, 4], [0.1, 0]),
    },
}


@pytest.mark.parametrize("given", ["fixed", "lost", "present", "segregating"])
@pytest.mark.parametrize("name", CHANGING)
def test_bayes_rule(name, given):
    def at(parameter, g):
        value = CHANGING[name].get(parameter, 0)
        return value(g) if callable(value) else value

    steps = [
        matrix(int(at("size", g)), int(at("size", g + 1)), at("s", g), at("gain", g), at("loss", g))
        for g in range(700)
    ]
    solution = lwf.Population(ploidy=1, **CHANGING[name]).evolve_discrete(0.2, [0, 2, 9], given)
    assert solution.given == solution.model["given"] == given
    assert solution.mean[0] == pytest.approx(0.2)
    for g, law in [(2, solution[1]), (9, solution[2])]:
        plain, future = np.linalg.multi_dot(steps[:g])[4], steps[g]
        for step in steps[g + 1 :]:
            future = future @ step
        n = len(plain) - 1
        k = np.arange(n + 1)
        chance = {
            "fixed": future[:, -1],
            "lost": future[:, 0],
            "present": k > 0,
            "segregating": k % n > 0,
        }
        expected = plain * chance[given]
        np.testing.assert_allclose(masses(law, n), expected / expected.sum(), atol=1e-7)


@pytest.mark.parametrize("initial", [0.3, stats.beta(2, 5)])
@pytest.mark.parametrize("selection", [{"s": 0.01, "h": 0.1}, {"fitness": (1, 1.05, 0.99)}])
def test_the_two_fates_add_up_to_the_plain_law(initial, selection):
    population = lwf.Population(size=30, selfing=0.4, **selection)
    chance = population.evolve_discrete(initial, 20_000).fixed[0]
    plain, fixed, lost = (
        np.array(
            [
                law.sample_probabilities(9)
                for law in population.evolve_discrete(initial, [0, 25], given)
            ]
        )
        for given in (None, "fixed", "lost")
    )
    np.testing.assert_allclose(chance * fixed + (1 - chance) * lost, plain, atol=1e-9)


@pytest.mark.parametrize("fitness", [(1, 1e-9, 1e-18), (1, 1, 1e-30), (1, 30, 2), (1, 1e-6, 1)])
def test_a_fate_too_rare_or_too_slow_for_floats(fitness):
    """Against Gaussian elimination with 900 digits."""
    n = 50
    with localcontext(prec=900):
        none, one, two = map(Decimal, fitness)
        rows = []
        for x in (Decimal(i) / n for i in range(1, n)):
            carriers = x * (one * (1 - x) + two * x)
            p = carriers / (carriers + (1 - x) * (none * (1 - x) + one * x))
            rows.append([comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(1, n + 1)])
        system = np.array(rows)
        system[range(n - 1), range(n - 1)] -= 1
        for i in range(n - 1):
            pivot = system[i] / system[i, i]
            system -= np.outer(system[:, i], pivot)
            system[i] = pivot
        weights = np.array(rows[4]) * [*-system[:, -1], 1]
        expected = (weights / weights.sum()).astype(float)
    population = lwf.Population(size=n / 2, fitness=fitness)
    (law,) = population.evolve_discrete(5 / n, 1, "fixed")
    np.testing.assert_allclose(masses(law, n), [0, *expected], atol=1e-9)
    (mirror,) = lwf.Population(size=n / 2, fitness=fitness[::-1]).evolve_discrete(0.9, 1, "lost")
    np.testing.assert_allclose(masses(mirror, n)[::-1], [0, *expected], atol=1e-6)


def test_balancing_selection_that_outlasts_floats_has_even_odds():
    """The fate then says nothing about the early generations, once loss is out of reach."""
    population = lwf.Population(size=300, fitness=(1, 2, 1))
    plain, fixed = (population.evolve_discrete(0.3, 5, given)[0] for given in (None, "fixed"))
    np.testing.assert_allclose(masses(fixed, 600), masses(plain, 600), atol=1e-10)


def test_a_deleterious_sweep_is_the_limit_of_fixation_by_a_late_generation():
    n, k = 300, np.arange(301)
    table = stats.binom.logpmf(k, n, (0.2 * k / (0.2 * k + (n - k)))[:, None])
    forward, backward = table[1], np.where(k == n, 0, -np.inf)
    for _ in range(60):
        backward = logsumexp(table + backward, axis=1)
    for _ in range(3):
        forward = logsumexp(table.T + forward, axis=1)
    assert backward[1] < -800
    (law,) = lwf.Population(size=n, ploidy=1, s=-0.8).evolve_discrete(0, 4, "fixed")
    np.testing.assert_allclose(masses(law, n), softmax(forward + backward), atol=1e-10)


def test_the_law_given_segregating_tends_to_the_leading_eigenvector():
    """By generation 20,000 the chance is about exp(-1200)."""
    values, vectors = np.linalg.eig(matrix(20, 20, 0.1)[1:-1, 1:-1].T)
    leading = vectors[:, values.real.argmax()].real
    (law,) = lwf.Population(size=20, ploidy=1, s=0.1).evolve_discrete(0.5, 20_000, "segregating")
    np.testing.assert_allclose(masses(law, 20)[1:-1], leading / leading.sum(), atol=1e-10)


def test_a_start_with_very_many_nodes():
    x = np.linspace(0, 1, 12_001)
    start = lwf.Distribution.from_atoms(x, np.full(len(x), 1 / len(x)))
    solution = lwf.Population(size=5).evolve_discrete(start, [0, 1], "fixed")
    assert solution.mean == pytest.approx([x @ x / x.sum(), 0.1 + 0.9 * x @ x / x.sum()])


def test_a_model_that_ends_keeps_its_last_parameters(tmp_path):
    path = Path(__file__).parents[1] / "data" / "last_generation.yaml"
    ending = lwf.Population.from_demes(path, start=10, s=lambda g: 0.01 * g)
    ending.evolve_discrete(0.2, [3, 10], "fixed").save(tmp_path / "run.npz")
    same = lwf.Population(size=lwf.Steps([0, 10], [200, 2]), s=lwf.Steps([0, 10], [ending.s, 0.1]))
    saved = lwf.load(tmp_path / "run.npz")
    assert saved.given == "fixed"
    assert saved.mean == pytest.approx(same.evolve_discrete(0.2, [3, 10], "fixed").mean)


def test_a_start_at_an_end_is_a_new_mutation_unless_mutation_will_come():
    assert lwf.Population(size=10).evolve_discrete(1, 0, "lost").mean[0] == pytest.approx(0.95)
    later = lwf.Population(size=10, gain=lwf.Steps([0, 3, 5], [0, 0.01, 0]))
    assert later.evolve_discrete(0, [0, 3], "fixed").lost.tolist() == [1, 1]
    recurrent = lwf.Population(size=10, gain=0.01)
    plain = recurrent.evolve_discrete(0, [0, 9]).mean
    assert recurrent.evolve_discrete(0, [0, 9], "fixed").mean == pytest.approx(plain)


@pytest.mark.parametrize("method", ["evolve_discrete", "simulate"])
@pytest.mark.parametrize(
    ("parameters", "initial", "given", "message"),
    [
        ({}, 0.5, "sweep", "given is 'sweep'; give 'fixed'"),
        ({"loss": 1e-6}, 0.5, "fixed", "never fixed for good"),
        ({"migration": 0.01, "migrant_frequency": 1}, 0.5, "lost", "never lost for good"),
        ({"gain": lambda g: 0.01 * (g < 900)}, 0.5, "fixed", "gain.*as Steps"),
        ({}, 0, "present", "cannot be so in generation 5.*0.05"),
        ({}, 1, "segregating", "cannot be so in generation 5"),
        ({"ploidy": 1, "s": -1}, 0.5, "fixed", "cannot be so in the end"),
        ({"s": lwf.Steps([0, 1e9], [0.01, 0])}, 0.5, "fixed", "beyond the exact chain"),
        (
            {"size": 300, "terms": lwf.Force(lambda x, g: x * (1 - x) * np.sin(4 * np.pi * x))},
            0.5,
            "fixed",
            "several frequencies",
        ),
    ],
)
def test_what_has_no_answer_is_refused(method, parameters, initial, given, message):
    population = lwf.Population(**{"size": 10} | parameters)
    with pytest.raises(ValueError, match=message):
        getattr(population, method)(initial, 5, given=given)
