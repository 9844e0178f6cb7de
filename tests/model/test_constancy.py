"""A term counts as constant only if it says so or is observed to be, however it reads the time."""

import functools
import math
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import interp1d

import lagrangian_wf as lwf
from lagrangian_wf.model.held import held_where_constant

SEASONS = lwf.Steps([0, 0.05, 0.1], [20, -20, 0])
MEAN_AFTER_SEASONS = 0.318931  # From 0.3 to t = 0.15, with SEASONS as gamma.


def seasons(t):
    return [20, -20, 0][min(int(t / 0.05), 2)]


def swallowing(x, t):
    try:
        gamma = [20, -20][int(t / 0.05)]
    except Exception:
        gamma = 0
    return gamma * x * (1 - x)


def in_a_closure(x, t):
    def gamma():
        return seasons(t)

    return gamma() * x * (1 - x)


def callers_time():
    return sys._getframe(1).f_locals["t"]


class Seasonal:
    def velocity(self, x, t):
        return seasons(t) * x * (1 - x)


class MixedIn(Seasonal, lwf.Selection):
    pass


class SeasonalMutation(lwf.Mutation):
    def velocity(self, x, t):
        return swallowing(x, t)


class SeasonalSum(lwf.EnergyFunctional):
    def velocity(self, x, t):
        return super().velocity(x, t) + swallowing(x, t)


class Doubled(lwf.Selection):
    def velocity(self, x, t):
        return 2 * super().velocity(x, t)


class Switchable(lwf.Term):
    def __init__(self, is_seasonal):
        self.is_seasonal = is_seasonal

    def velocity(self, x, t):
        return (seasons(t) if self.is_seasonal else 4) * x * (1 - x)


class Callable:
    def __call__(self, x, t):
        return 4 * x * (1 - x)


def selection(gamma):
    return lwf.Force(lambda x, t: gamma(t) * x * (1 - x))


def scaled(gamma, x, t):
    return gamma * x * (1 - x)


CHANGING = {
    "try": lwf.Force(swallowing),
    "isinstance": selection(lambda t: seasons(t) if isinstance(t, float) else 20),
    "type": selection(lambda t: seasons(t) if type(t) in (float, np.float64) else 20),
    "is None": selection(lambda t: 20 if t is None else seasons(t)),
    "text": selection(lambda t: seasons(float(f"{t:.17g}"))),
    "closure": lwf.Force(in_a_closure),
    "arguments": lwf.Force(lambda *both: seasons(both[1]) * both[0] * (1 - both[0])),
    "locals": lwf.Force(lambda x, t: seasons(locals()["t"]) * x * (1 - x)),
    "frame": lwf.Force(lambda x, t: seasons(callers_time()) * x * (1 - x)),
    "partial": lwf.Force(functools.partial(lambda _, x, t: swallowing(x, t), None)),
    "mixin": MixedIn(20),
    "parent": Doubled(lambda t: seasons(t) / 2),
    "switched on": Switchable(True),
    "float": selection(lambda t: seasons(float(t))),
    "built-in": SeasonalMutation(),
    "sum": SeasonalSum([]),
}
EVIDENTLY_CONSTANT = {
    "function": lwf.Force(lambda x, t: 4 * x * (1 - x)),
    "partial": lwf.Force(functools.partial(scaled, 4)),
    "object": lwf.Force(Callable()),
}
CONSTANT = EVIDENTLY_CONSTANT | {
    "helper": lwf.Force(lambda x, t: scaled(4, x, t)),
    "parent": Doubled(2),
    "switched off": Switchable(False),
    "vectorized": lwf.Force(np.vectorize(lambda x, t: 4 * x * (1 - x))),
}
FIXATION = math.expm1(-4 * 0.3) / math.expm1(-4)  # Kimura's, with gamma = 4, from 0.3.


@pytest.mark.parametrize("name", CHANGING)
def test_no_way_of_reading_the_time_passes_for_constancy(name):
    energy = lwf.Drift() + CHANGING[name]
    mean = lwf.solve(energy, 0.3, [0.15], method="auto").mean[0]
    assert mean == pytest.approx(MEAN_AFTER_SEASONS, abs=1e-5)
    with pytest.raises(ValueError, match="changes with time"):
        lwf.fixation_probability(energy, 0.3)


@pytest.mark.parametrize(
    "gamma",
    [
        lambda t: 4 + (t > 1e3),
        lambda t: 4 + (type(t) is float and t > 1e12),
        lambda t: 4 + 1e3 * (0.5 < t < 0.50001),
        lambda t: np.interp(t, [0.5, 0.50001, 0.50002], [4, 1e3, 4]),
        lambda t: 4 + 1e3 * (np.float64(0.5) < t < np.float64(0.50001)),
        lambda t: 4 + 1e-9 * math.tanh(t),
    ],
)
def test_a_late_short_or_slight_change_has_no_closed_form(gamma):
    with pytest.raises(ValueError, match="changes with time"):
        lwf.fixation_probability(lwf.Drift() + selection(gamma), 0.3)


def test_a_solve_sees_a_late_event_that_compiled_code_hides():
    times, values = [0, 0.99, 0.992, 9], [0, 200, 0, 0]
    hidden = selection(interp1d(times, values, kind="previous"))
    found, expected = (
        lwf.sample_probabilities(lwf.Drift() + term, 0.3, 1, n=2)
        for term in (hidden, lwf.Selection(lwf.Steps(times, values)))
    )
    assert_allclose(found, expected, atol=1e-6)


START, WIDTH = 0.1123, 1e-6
PULSES = {  # Each has the integral 1.
    "box": lambda t: (START <= t < START + WIDTH) / WIDTH,
    "open box": lambda t: (START < t < START + WIDTH) / WIDTH,
    "NumPy's": lambda t: (np.float64(START) < t < np.float64(START + WIDTH)) / WIDTH,
    "edges": lambda t: [0, 1 / WIDTH, 0][(t >= np.array([START, START + WIDTH])).sum()],
    "distance": lambda t: (abs(t - START) < WIDTH / 2) / WIDTH,
    "bell": lambda t: math.exp(-math.pi * ((t - START) / WIDTH) ** 2) / WIDTH,
    "table": lambda t: np.interp(t, [START - WIDTH, START, START + WIDTH], [0, 1 / WIDTH, 0]),
}


@pytest.mark.parametrize("method", ["particles", "spectral"])
@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_between_the_samples_is_found_where_the_code_compares_the_time(name, method):
    # Mutation at this rate leaves the share exp(-1) of the other allele, whenever it acts.
    energy = lwf.Drift() + lwf.Mutation(gain=PULSES[name])
    mean = lwf.solve(energy, 0.3, [0.2], 1e-3, method).mean[0]
    assert mean == pytest.approx(1 - 0.7 / math.e, abs=1e-3)


def test_a_short_bottleneck_and_a_subclass_that_changes_the_size_are_seen():
    def size(t):
        return 1 / (1 + PULSES["box"](t))

    class Squeezed(lwf.EnergyFunctional):
        def size(self, t):
            return size(t)

    for energy in (lwf.Drift(size), Squeezed([lwf.Drift()])):
        found = lwf.solve(energy, 0.5, [0.2], method="auto")[0].heterozygosity
        assert found == pytest.approx(0.5 * math.exp(-2 * 1.2), abs=1e-5)


def test_a_fate_depends_on_a_change_after_the_last_output():
    late = selection(lambda t: 4 - 12 * (type(t) is float and t >= 0.2))
    found, expected = (
        lwf.solve(lwf.Drift() + term, 0.3, [0.1], 1e-4, "auto", given="fixed").mean
        for term in (late, lwf.Selection(lwf.Steps([0, 0.2], [4, -8])))
    )
    assert_allclose(found, expected, atol=2e-4)


@pytest.mark.parametrize("name", CONSTANT)
def test_a_constant_term_has_the_closed_forms_and_the_shortcuts(name):
    energy = lwf.Drift() + CONSTANT[name]
    assert energy.is_stepwise() == (name in EVIDENTLY_CONSTANT)
    assert lwf.fixation_probability(energy, 0.3) == pytest.approx(FIXATION, rel=1e-9)
    held = held_where_constant(energy, 1.0)
    assert held.is_stepwise()
    assert (repr(held), held.describe()) == (repr(energy), energy.describe())


@pytest.mark.parametrize("size", [50, 5000])
def test_a_population_is_conditioned_on_its_fate_under_a_term_that_passes_the_time_on(size):
    direct, passing = (
        lwf.Population(size=size, terms=[lwf.Force(velocity)])
        for velocity in (lambda x, t: x * (1 - x) / size, lambda x, t: scaled(1 / size, x, t))
    )
    assert passing.fixation_probability(0.3) == pytest.approx(FIXATION, rel=1e-9)
    for ask in (
        lambda population: population.simulate(0.3, [20], 5, rng=0, given="fixed"),
        lambda population: population.evolve(0.3, [20], 1e-4, "auto", given="fixed").mean,
    ):
        assert_allclose(ask(passing), ask(direct), rtol=1e-12)


def test_a_declaration_is_believed():
    class Declared(lwf.Term):
        def __init__(self, answer):
            self.answer = answer

        def velocity(self, x, t):
            return scaled(4, x, t)

        def is_stepwise(self):
            return self.answer

    assert (lwf.Drift() + Declared(True)).is_stepwise()
    assert not (lwf.Drift() + Declared(False)).is_constant()


def test_steps_are_found_whatever_the_term_makes_of_the_type_of_the_time():
    class Declared(lwf.Term):
        def velocity(self, x, t):
            return SEASONS(float(t)) * x * (1 - x)

        def is_stepwise(self):
            return True

    assert Declared().jumps() == {0.05, 0.1}
    assert selection(lambda t: SEASONS(t) if type(t) is float else 0).jumps() == {0.05, 0.1}
    assert selection(lambda t: SEASONS(2 * t)).jumps() == set()  # Those are not its times.


def test_a_drift_with_a_velocity_of_its_own_still_changes_with_its_size():
    class Biased(lwf.Drift):
        def velocity(self, x, t):
            return x * (1 - x)

    assert not lwf.EnergyFunctional([Biased(lambda t: 1 + t)]).is_stepwise()
    assert not lwf.EnergyFunctional([Biased(lwf.Steps([0, 1], [1, 2]))]).is_constant()
