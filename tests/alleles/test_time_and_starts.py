"""Models that change with time, long runs, and starts from an earlier result."""

import math
import pickle

import numpy as np
import pytest

import lagrangian_wf as lwf
from lagrangian_wf.alleles import Drift, Mutation, Selection, Term, fixation_probability, solve

START = [0.2, 0.3, 0.5]
GAMMA = np.array([10.0, 4, 0])
BALANCE = Drift() + Mutation([[0, 0.9, 4], [0.03, 0, 0.02], [2.5, 0.02, 0]])
SWEEP = Selection([24, 58, 60])


class Scaled(Term):
    def __init__(self, factor):
        self.factor = factor

    def velocity(self, x, t):
        return self.factor(t) * x * (GAMMA[:, None] - GAMMA @ x)


def assert_close(one, other, within=2e-5):
    for name in ("lost", "fixed", "mean"):
        assert getattr(one, name) == pytest.approx(getattr(other, name), abs=within)


@pytest.mark.parametrize(
    ("size", "drift"),
    [
        (lambda t: math.exp(3 * t), (1 - math.exp(-0.9)) / 3),
        (lambda t: 1 / (1 + 0.9 * math.sin(2 * math.pi * t / 0.01)), 0.3),
        (lambda t: 1e-3 if 0.1234 <= t < 0.1235 else 1, 0.3999),
        (
            lambda t: 1 / (1 + 1e3 * math.exp(-(((t - 0.17) / 5e-5) ** 2))),
            0.3 + 0.05 * math.sqrt(math.pi),
        ),
        (lambda t: 1e-8 if 0.1234 <= t < 0.1234 + 1e-9 else 1, 0.4),
        (
            lambda t: 1 / (1 + 1e6 * math.exp(-(((t - 0.17) / 5e-8) ** 2))),
            0.3 + 0.05 * math.sqrt(math.pi),
        ),
    ],
    ids=["growth", "seasons", "short bottleneck", "smooth pulse", "instant", "smooth instant"],
)
def test_under_drift_a_changing_size_only_changes_the_clock(size, drift):
    assert_close(solve(Drift(size), START, 0.3), solve(Drift(), START, drift))


def test_output_times_within_the_steps_and_kinks_in_time():
    times, size = np.linspace(0.05, 0.4, 50), lambda t: 1 / (1 + 9 * abs(t - 0.2))
    drift = times + 4.5 * (0.04 + (times - 0.2) * np.abs(times - 0.2))
    assert_close(solve(Drift(size), START, times), solve(Drift(), START, drift))


def pulse(t):
    return 500 if 0.1234 <= t < 0.1236 else 0


@pytest.mark.parametrize(
    "term",
    [
        Selection(lambda t: pulse(t) * GAMMA),
        Selection([lambda t: 10 * pulse(t), lambda t: 4 * pulse(t), 0]),
        Scaled(pulse),
    ],
    ids=["vector", "entries", "own term"],
)
def test_a_short_pulse_of_selection_is_seen(term):
    steps = lwf.Steps([0, 0.1234, 0.1236], [0 * GAMMA, 500 * GAMMA, 0 * GAMMA])
    solution = solve(Drift() + term, START, 0.3)
    assert_close(solution, solve(Drift() + Selection(steps), START, 0.3))
    assert solution.mean[0, 0] > 0.25


def test_steps_that_a_term_calls_are_seen_however_short():
    steps = lwf.Steps([0, 0.1, 0.1 + 1e-7], [0, 1e6, 0])
    assert solve(Drift() + Scaled(lambda t: steps(t)), START, 0.2).mean[0, 0] > 0.25


def test_an_event_too_short_to_be_seen_is_warned_of():
    with pytest.warns(UserWarning, match="give any such event as Steps"):
        solve(Drift(lambda t: 1e-9 if int(t * 1e9) == 123_400_000 else 1), START, 0.3)


def test_a_subclass_does_not_inherit_a_declaration_of_constancy():
    class Declared(Term):
        def velocity(self, x, t):
            return Selection(GAMMA).velocity(x, t)

        def is_stepwise(self):
            return True

    class Late(Declared):
        def velocity(self, x, t):
            return (t > 0.1) * super().velocity(x, t)

    assert Declared().is_stepwise()
    steps = Selection(lwf.Steps([0, 0.1], [0 * GAMMA, GAMMA]))
    assert_close(solve(Drift() + Late(), START, 0.2), solve(Drift() + steps, START, 0.2))


def test_fixation_after_selection_that_stops_is_the_mean_at_that_time():
    mean = solve(Drift() + Selection(GAMMA), START, 0.1).mean[0]
    chances = fixation_probability(Drift() + Scaled(lambda t: t < 0.1), START)
    assert chances == pytest.approx(mean, abs=2e-5)


def test_fixation_after_a_function_of_time_has_settled():
    growth = Drift(lambda t: min(1 + 4 * t, 5)) + Selection([3, 0, 0])
    two = lwf.solve(lwf.Drift(lambda t: min(1 + 4 * t, 5)) + lwf.Selection(3), 0.2, [100])
    assert fixation_probability(growth, START)[0] == pytest.approx(two.fixed[0], abs=2e-5)


def test_many_times_and_a_long_run_give_what_each_gives_alone():
    model, times = Drift() + Selection(GAMMA), [0, *np.linspace(0.05, 2, 200), 2, 1e9]
    solution = solve(model, START, times)
    assert solution.mean[0] == pytest.approx(START, abs=1e-14)
    assert_close(solution[20], solve(model, START, times[20])[0])
    assert solution.fixed[-1] == pytest.approx([0.794290025, 0.168061995, 0.03764798], abs=1e-5)


def in_one_model():
    rates = lwf.Steps([0, 0.15], [BALANCE.terms[1].rates, np.zeros((3, 3))])
    gamma = lwf.Steps([0, 0.15], [[0, 0, 0], SWEEP.gamma])
    return solve(Drift() + Mutation(rates) + Selection(gamma), START, 0.16)


def test_a_sweep_from_a_balance_of_mutation_and_drift():
    assert_close(solve(Drift() + SWEEP, solve(BALANCE, START, 0.15)[0], 0.01), in_one_model())


def test_an_earlier_result_on_an_edge_gains_an_allele():
    rates = np.array([[0, 1, 0], [0, 0, 0], [0, 0.5, 0]])
    first = solve(Drift() + Selection(GAMMA), [0.4, 0, 0.6], 0.1)[0]
    whole = Drift() + Selection(GAMMA) + Mutation(lwf.Steps([0, 0.1], [0 * rates, rates]))
    second = solve(Drift() + Selection(GAMMA) + Mutation(rates), first, 0.2)
    assert_close(second, solve(whole, [0.4, 0, 0.6], 0.3))


def test_a_chain_of_results_whose_model_changes_afterwards():
    d, factors = START, [1, -1, 3]
    term = Scaled(None)
    term.is_stepwise = lambda: True
    for factor in factors:
        term.factor = lambda t, factor=factor: factor
        d = solve(Drift() + term, d, 0.1)[0]
    gamma = lwf.Steps([0, 0.1, 0.2], np.outer(factors, GAMMA))
    assert_close(d, solve(Drift() + Selection(gamma), START, 0.3)[0], 3e-5)


def test_a_copy_from_another_process_is_a_start_as_long_as_it_has_the_detail():
    def copy(model, t):
        return pickle.loads(pickle.dumps(solve(model, START, t)[0]))

    model = Drift(lwf.Steps([0, 1], [1, lambda t: t])) + Selection(GAMMA)
    assert_close(solve(model, copy(model, 0.1), 0.1), solve(model, START, 0.2))
    with pytest.raises(lwf.ConvergenceError, match="lacks the detail"):
        solve(Drift() + SWEEP, copy(BALANCE, 0.15), 0.01)
