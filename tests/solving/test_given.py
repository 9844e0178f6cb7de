"""`given=`: the law under the allele's fate, or under its still being there."""

import chain
import demes
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lagrangian_wf as lwf

DRIFT = lwf.Drift()
BOTTLENECK = lwf.Steps([0, 0.05, 0.1], [1, 0.2, 3])
methods = pytest.mark.parametrize("method", ["particles", "spectral", "auto"])


def summary(d):
    return np.array([d.lost, d.fixed, *d.sample_probabilities(30)])


@methods
def test_the_mean_of_a_new_mutation_that_is_still_there(method):
    solution = lwf.Population(size=1e6).evolve(0.5e-6, [500_000], method=method, given="present")
    assert solution.mean[0] == pytest.approx(0.119877, abs=1e-5)
    assert solution.lost[0] == 0


@methods
def test_fixed_over_time_is_the_cdf_of_the_time_to_fixation(method):
    times = np.linspace(0, 2, 401)
    fixed = lwf.solve(DRIFT + lwf.Selection(20), 0.01, times, method=method, given="fixed").fixed
    assert integrate.simpson(1 - fixed, x=times) == pytest.approx(0.347001, abs=1e-5)


def test_the_spread_of_a_neutral_alleles_time_to_fixation():
    generations = np.linspace(0, 40_000, 401)
    later = 1 - lwf.Population(size=1000).evolve(1 / 2000, generations, given="fixed").fixed
    mean, square = (integrate.simpson(f, x=generations) for f in (later, 2 * generations * later))
    assert np.sqrt(square - mean**2) == pytest.approx(2153, rel=0.005)


@methods
@pytest.mark.parametrize("t", [10, 1e6])
def test_a_neutral_allele_that_still_segregates_late_is_uniform(t, method):
    d = lwf.solve(DRIFT, 0.3, [t], method=method, given="segregating")[0]
    assert_allclose(summary(d), [0, 0, *np.full(31, 1 / 31)], rtol=0, atol=1e-5)
    assert_allclose(d.pdf(np.linspace(0, 1, 101)), 1, atol=1e-4)


@pytest.mark.parametrize("method", ["particles", "spectral"])
@pytest.mark.parametrize(
    ("gamma", "t", "initial"), [(3, 0.4, 0.2), (100, 0.08, 0), (2000, 0.006, 1e-4)]
)
def test_given_fixation_the_sign_of_selection_does_not_matter(gamma, t, initial, method):
    """As a user's force, the other sign takes the general route and not the closed form."""
    against = lwf.Force(lambda x, t: -gamma * x * (1 - x))
    laws = [
        summary(lwf.solve(DRIFT + force, initial, [t], method=method, given="fixed")[0])
        for force in (lwf.Selection(gamma), lwf.Selection(-gamma), against)
    ]
    assert_allclose(laws[1:], [laws[0]] * 2, rtol=0, atol=2e-5)


@pytest.mark.parametrize("method", ["particles", "spectral"])
@pytest.mark.parametrize(
    ("energy", "initial"),
    [
        (DRIFT + lwf.Selection(-6, h=0.1), stats.beta(2, 3)),
        (lwf.Drift(BOTTLENECK), 0.3),
        (lwf.Drift(BOTTLENECK) + lwf.Selection(8, h=2), 0.1),
        (lwf.Drift(lambda t: 2 - np.exp(-t)) + lwf.Selection(lambda t: 9 * np.cos(5 * t)), 0.3),
        (DRIFT + lwf.Mutation(lwf.Steps([0, 0.1], [0.6, 0])), 0),
    ],
)
def test_the_two_fates_add_up_to_the_plain_law(energy, initial, method):
    chance = lwf.solve(energy, initial, [1e4 if energy.is_stepwise() else 16], 1e-6, "auto").fixed[
        0
    ]
    times = [0, 0.07, 0.2]
    plain, fixed, lost = (
        lwf.solve(energy, initial, times, 1e-4, method, given) for given in (None, "fixed", "lost")
    )
    for i in (1, 2) if initial == 0 else (0, 1, 2):
        mixture = chance * summary(fixed[i]) + (1 - chance) * summary(lost[i])
        assert_allclose(mixture, summary(plain[i]), rtol=0, atol=2e-4)
    assert not lost.fixed.any()


@methods
@pytest.mark.parametrize("given", ["present", "segregating"])
@pytest.mark.parametrize("count", [3, 60])
def test_a_likely_condition_only_rescales_kimuras_law(given, count, method):
    times = np.linspace(0, 0.6, count)
    solution = lwf.solve(DRIFT, 0.2, times, 1e-4, method, given)
    for i in (1, count - 1):
        exact = summary(lwf.neutral_series(0.2, [times[i]])[0])
        lost, fixed = exact[0], exact[1] * (given == "segregating")
        exact[[0, 1, 2, -1]] -= lost, fixed, lost, fixed
        assert_allclose(summary(solution[i]), exact / (1 - lost - fixed), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("energy", "t", "given", "cells"),
    [
        (
            DRIFT + lwf.Selection(-60),
            0.8,
            "present",
            240,
        ),  # Fixation, at e^-45, vies with survival.
        (lwf.Drift(lwf.Steps([0, 0.1], [1, 0.8])) + lwf.Selection(-60), 0.75, "present", 120),
        (
            DRIFT + lwf.Selection(100, h=0),
            0.2,
            "segregating",
            150,
        ),  # The survivors went against it.
    ],
)
def test_a_very_rare_condition_agrees_with_a_birth_death_chain(energy, t, given, cells):
    def mean_on(cells):
        row = chain.transition(energy, 0, 0.1, cells)[cells // 3] @ chain.transition(
            energy, 0.1, t - 0.1, cells
        )
        row[0], row[-1] = 0, row[-1] * (given == "present")
        return np.log([row @ chain.nodes(cells), row.sum()])

    (moment, chance), error = chain.extrapolated(mean_on, cells)
    assert lwf.solve(energy, 0.25, [t], given=given).mean[0] == pytest.approx(
        np.exp(moment - chance), abs=1e-5 + error / 10
    )
    assert error < 0.02


@pytest.mark.parametrize("gamma", [-400, -4e5])
def test_a_deleterious_mutation_that_lingers_has_yagloms_law(gamma):
    """A subcritical branching process, given survival, is exponential with the mean 1 / |gamma|."""
    d = lwf.solve(DRIFT + lwf.Selection(gamma), 5e-7, [20 / -gamma], given="present")[0]
    assert d.mean * -gamma == pytest.approx(1, rel=0.05)
    assert d.cdf(1 / -gamma) == pytest.approx(1 - np.exp(-1), abs=0.01)


@methods
@pytest.mark.parametrize(
    "energy", [DRIFT + lwf.Selection(5), lwf.Drift(BOTTLENECK) + lwf.Selection(-30)]
)
def test_a_start_at_0_given_fixation_is_the_limit_of_a_new_mutation(energy, method):
    limit, near = (lwf.solve(energy, x, [0, 0.12], 1e-4, method, "fixed") for x in (0, 1e-7))
    assert_allclose(summary(limit[1]), summary(near[1]), rtol=0, atol=1e-4)
    assert limit.lost[0] == 0 < limit.mean[1]


@pytest.mark.parametrize(
    ("function", "steps", "given"),
    [
        (
            DRIFT + lwf.Mutation(lambda t: np.exp(-t)),
            DRIFT + lwf.Mutation(lwf.Steps([0, 30], [lambda t: np.exp(-t), 0])),
            "fixed",
        ),
        (
            DRIFT + lwf.Mutation(lambda t: float(t < 3)),
            DRIFT + lwf.Mutation(lwf.Steps([0, 3], [1, 0])),
            "lost",
        ),
        (
            lwf.Drift(lambda t: 1 if t < 0.05 else 1000)
            + lwf.Selection(lambda t: 0 if t < 100 else 0.05),
            lwf.Drift(lwf.Steps([0, 0.05], [1, 1000]))
            + lwf.Selection(lwf.Steps([0, 100], [0, 0.05])),
            "fixed",
        ),
        (
            lwf.Drift(lambda t: np.exp(20 * t)) + lwf.Selection(20),
            lwf.Drift(lwf.Steps([0, 0.4], [lambda t: np.exp(20 * t), np.exp(8)]))
            + lwf.Selection(20),
            "fixed",
        ),
    ],
)
def test_the_fate_under_a_function_of_time_is_that_under_the_same_steps(function, steps, given):
    laws = [
        summary(lwf.solve(energy, 0.1, [0.04], 1e-3, "auto", given)[0])
        for energy in (function, steps)
    ]
    assert_allclose(*laws, rtol=0, atol=1e-3)
    assert np.abs(laws[0] - summary(lwf.solve(steps, 0.1, [0.04], 1e-3, "auto")[0])).max() > 0.003


@pytest.mark.parametrize(("gamma", "t"), [(-1000, 3), (-200, 100), (-4000, 2)])
def test_late_enough_a_deleterious_allele_is_present_only_if_it_is_fixed(gamma, t):
    assert lwf.solve(DRIFT + lwf.Selection(gamma), 0.01, [t], given="present").fixed[
        0
    ] == pytest.approx(1, abs=1e-5)


def test_a_jump_in_x_under_a_condition():
    """The value is that of an extrapolated birth-death chain."""
    energy = DRIFT + lwf.Force(lambda x, t: 10 * x * (1 - x) * np.sign(x - 0.25))
    assert lwf.solve(energy, 0.2, [0.1], method="auto", given="present").mean[0] == pytest.approx(
        0.230882, abs=1e-5
    )


def test_under_one_way_mutation_the_only_fate_changes_nothing():
    energy = DRIFT + lwf.Mutation(gain=0.2)
    assert (
        lwf.solve(energy, 0.1, [1], given="fixed").fixed[0] == lwf.solve(energy, 0.1, [1]).fixed[0]
    )


def test_a_demes_model_keeps_its_last_parameters_for_the_fate():
    model = demes.Builder()
    model.add_deme(
        "a", epochs=[{"start_size": 500, "end_time": 100}, {"start_size": 500, "end_size": 1500}]
    )
    ending = lwf.Population.from_demes(
        model.resolve(), start=100, s=lambda g: 0.004 * (1 - g / 400)
    )
    size = lwf.Steps([0, 100], [lambda g: 500 * 3 ** (g / 100), 1500])
    endless = lwf.Population(size=size, s=lwf.Steps([0, 100], [ending.s, 0.003]))
    laws = [
        summary(p.evolve(0.05, [100], method="auto", given="fixed")[0]) for p in (ending, endless)
    ]
    assert_allclose(*laws, rtol=0, atol=2e-5)


def test_the_condition_is_recorded_and_saved(tmp_path):
    solution = lwf.Population(size=100).evolve(0.1, [50], method="auto", given="lost")
    solution.save(tmp_path / "run.npz")
    assert lwf.load(tmp_path / "run.npz").given == solution.given == "lost"
    assert "given lost" in repr(solution)
    assert lwf.solve(DRIFT, 0.1, [1], method="auto").given is None


@pytest.mark.parametrize(
    ("energy", "initial", "given", "message"),
    [
        (DRIFT + lwf.Mutation(loss=0.1), 0.3, "fixed", "never fixed for good"),
        (DRIFT + lwf.Migration(1, 0.5), 0.3, "lost", "never lost for good"),
        (
            DRIFT + lwf.Mutation(lwf.Steps([0, 5], [0, 1])),
            0.3,
            "lost",
            "ends with recurrent mutation",
        ),
        (DRIFT, 0, "present", "initial is 0, and nothing brings the allele back"),
        (DRIFT + lwf.Mutation(gain=1), 1, "segregating", "initial is 1"),
        (DRIFT, 0.3, "alive", "given is 'alive'; give 'fixed', 'lost'"),
    ],
)
def test_a_condition_without_meaning_is_refused_with_the_reason(energy, initial, given, message):
    with pytest.raises(ValueError, match=message):
        lwf.solve(energy, initial, [1], given=given)
