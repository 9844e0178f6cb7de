import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import digamma, erf, xlogy

import lagrangian_wf as lwf

STARTS = np.array([1e-12, 1e-6, 0.01, 0.4, 1 - 1e-6, 1 - 1e-12])


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def selected(gamma, h=0.5, size=1):
    return lwf.Drift(size) + lwf.Selection(gamma, h)


@pytest.mark.parametrize(("gamma", "expected"), [(1000, -6.32882851), (-1000, -1002.303085)])
def test_strong_recessive_selection(gamma, expected):
    assert lwf.fixation_probability(selected(gamma, 0), 5e-5, log=True) == close(expected)


@pytest.mark.parametrize("strength", [1e-9, 4, 1e3, 1e6])
@pytest.mark.parametrize("sign", [1, -1])
def test_kimuras_formula(strength, sign):
    expected = np.log(np.expm1(-strength * STARTS) / np.expm1(-strength))
    expected -= (sign < 0) * strength * (1 - STARTS)
    logs = lwf.fixation_probability(selected(sign * strength / 2, size=2), STARTS, log=True)
    assert logs == pytest.approx(expected, rel=1e-12, abs=1e-9)


@pytest.mark.parametrize("gamma", [20, 1e6])
def test_a_users_recessive_term(gamma):
    class Recessive(lwf.Term):
        def velocity(self, x, t):
            return 2 * gamma * x**2 * (1 - x)

    expected = erf(np.sqrt(gamma) * STARTS) / erf(np.sqrt(gamma))
    assert lwf.fixation_probability(lwf.Drift() + Recessive(), STARTS) == close(expected)


def test_a_velocity_with_a_jump():
    energy = lwf.Drift() + lwf.Force(lambda x, t: 10 * x * (1 - x) * (x > 0.3))
    assert lwf.fixation_probability(energy, 0.2) == close(0.2 / (0.3 - np.expm1(-7) / 10))


def test_shapes_and_ends():
    energy = selected(-3)
    assert isinstance(lwf.fixation_probability(energy, 0.3), float)
    assert isinstance(lwf.absorption_time(energy, 0.3), float)
    assert lwf.fixation_probability(energy, [[0], [1]]).tolist() == [[0], [1]]
    assert lwf.fixation_probability(energy, [0, 1], log=True).tolist() == [-np.inf, 0]
    assert lwf.absorption_time(energy, [[0], [1]]).tolist() == [[0], [0]]
    assert lwf.absorption_time(energy, []).shape == (0,)
    assert lwf.fixation_probability(lwf.Drift(), 1e-300) == close(1e-300)


def test_neutral_times():
    x, energy = STARTS, lwf.Drift(3)
    lost, fixed = -3 * xlogy(x, x), -3 * (1 - x) * np.log1p(-x)
    assert lwf.absorption_time(energy, x) == close(lost + fixed)
    assert lwf.absorption_time(energy, x, "fixed") == close(fixed / x)
    assert lwf.absorption_time(energy, x, "lost") == close(lost / (1 - x))
    assert lwf.absorption_time(energy, [0, 1], "fixed") == close([3, 0])
    assert lwf.absorption_time(energy, [0, 1], "lost") == close([0, 3])


@pytest.mark.parametrize("gamma", [1e6, -1e6])
def test_the_length_of_a_sweep(gamma):
    expected = 2 * (np.log(1e6) + np.euler_gamma - 1e-6) / 1e6  # To order 1 / gamma^3.
    assert lwf.absorption_time(selected(gamma), 0, "fixed") == close(expected, 1e-8)


@pytest.mark.parametrize(("gamma", "h"), [(8, 0), (-30, 2), (200, 3), (1e5, -1)])
def test_the_fates_add_up(gamma, h):
    energy = selected(gamma, h)
    logs = lwf.fixation_probability(energy, STARTS, log=True)
    lost, fixed = (lwf.absorption_time(energy, STARTS, fate) for fate in ("lost", "fixed"))
    expected = np.exp(logs) * fixed - np.expm1(logs) * lost
    assert lwf.absorption_time(energy, STARTS) == close(expected, 1e-8)


def test_the_mean_time_solves_its_equation():
    energy, x, dx = selected(12, 2), np.array([0.1, 0.5, 0.8]), 1e-4
    left, middle, right = lwf.absorption_time(energy, [x - dx, x, x + dx])
    drift = x * (1 - x) * (left - 2 * middle + right) / dx**2
    assert drift + energy.velocity(x, 0) * (right - left) / (2 * dx) == close(-1, 1e-4)


@pytest.mark.parametrize("rate", [1e-8, 0.3, 1e4])
def test_one_way_mutation_from_the_far_end(rate):
    expected = (digamma(rate) + np.euler_gamma) / (rate - 1)
    assert lwf.absorption_time(lwf.Drift() + lwf.Mutation(gain=rate), [0, 1]) == close(
        [expected, 0]
    )
    assert lwf.absorption_time(lwf.Drift() + lwf.Mutation(loss=rate), 1, "lost") == close(expected)


def test_one_way_mutation_from_inside():
    expected = quad(lambda y: -np.log1p(-y) / y, 0.4, 1)[0]
    assert lwf.absorption_time(lwf.Drift() + lwf.Mutation(gain=1), 0.4) == close(expected)


def test_a_time_beyond_floats_is_reported():
    with pytest.raises(OverflowError, match=r"about 10\^34"):
        lwf.absorption_time(selected(1e4, 3), 0.5)


@pytest.mark.parametrize("question", [lwf.fixation_probability, lwf.absorption_time])
@pytest.mark.parametrize(
    ("energy", "initial", "message"),
    [
        (lwf.Drift() + lwf.Mutation(1, 1), 0.5, "lwf.stationary"),
        (lwf.Drift(lwf.Steps([0, 1], [1, 2])), 0.5, "changes with time.*lwf.solve"),
        (selected(lambda t: t), 0.5, "changes with time"),
        (selected(1e12), 0.5, "give one within"),
        (lwf.Drift(), [0.5, np.nan], "initial is nan"),
    ],
)
def test_questions_without_an_answer(question, energy, initial, message):
    with pytest.raises(ValueError, match=message):
        question(energy, initial)


def test_fates_that_cannot_be_asked_for():
    energy = lwf.Drift() + lwf.Mutation(gain=0.1)
    with pytest.raises(ValueError, match=r"fixed in the end.*lwf\.absorption_time"):
        lwf.fixation_probability(energy, 0.5)
    with pytest.raises(ValueError, match="never lost"):
        lwf.absorption_time(energy, 0.5, given="lost")
    with pytest.raises(ValueError, match="given is 'fixation'"):
        lwf.absorption_time(lwf.Drift(), 0.5, given="fixation")


def test_a_noisy_velocity_is_refused():
    rng = np.random.default_rng(0)
    energy = lwf.Drift() + lwf.Force(lambda x, t: x * (1 - x) * rng.random(x.shape))
    with pytest.raises(lwf.ConvergenceError, match="too rough"):
        lwf.fixation_probability(energy, 0.5)
