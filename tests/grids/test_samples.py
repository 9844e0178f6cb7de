import numpy as np
import pytest
from reference import CASES, energy_of
from scipy import stats
from scipy.integrate import quad

import lagrangian_wf as lwf


def mean_of(sample):
    return sample @ np.linspace(0, 1, sample.shape[-1])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_reference_cases(name, tolerance):
    case = CASES[name]
    sample = lwf.sample_probabilities(energy_of(case), case["x0"], case["t"], case["n"], tolerance)
    assert np.abs(sample - case["sample"]).max() < tolerance
    assert sample.min() >= 0
    assert sample.sum() == pytest.approx(1, abs=1e-14)


def test_a_users_term():
    class Recessive(lwf.Term):
        def velocity(self, x, t):
            return 40 * x**2 * (1 - x)

    sample = lwf.sample_probabilities(lwf.Drift() + Recessive(), 0.3, 0.1, 20)
    assert sample == pytest.approx(CASES["recessive"]["sample"], abs=1e-9)


@pytest.mark.parametrize("time", [0, 1e-300, 0.3])
def test_arrays_of_starts(time):
    starts = np.array([[0, 5e-324, 0.2], [0.5, 1 - 1e-12, 1]])
    sample = lwf.sample_probabilities(lwf.Drift(), starts, time, 2)
    assert sample.shape == (2, 3, 3)
    assert mean_of(sample) == pytest.approx(starts, abs=1e-12)
    assert sample[..., 1] == pytest.approx(2 * starts * (1 - starts) * np.exp(-2 * time), abs=1e-12)
    assert lwf.sample_probabilities(lwf.Drift(), [], time, 2).shape == (0, 3)


@pytest.mark.parametrize("time", [0, 0.2])
@pytest.mark.parametrize("initial", [stats.beta(0.5, 2), lambda x: (1 - x) / np.sqrt(x)])
def test_a_stationary_start_stays(initial, time):
    sample = lwf.sample_probabilities(lwf.Drift() + lwf.Mutation(0.5, 2), initial, time, 30)
    assert sample == pytest.approx(stats.betabinom.pmf(np.arange(31), 30, 0.5, 2), abs=1e-9)


@pytest.mark.parametrize(("gain", "loss", "time"), [(0.1, 3, 1e6), (1e-7, 2e-7, 1e9), (1e4, 5, 1)])
def test_long_runs_reach_wrights_law(gain, loss, time):
    sample = lwf.sample_probabilities(lwf.Drift() + lwf.Mutation(gain, loss), 0.9, time, 20)
    assert sample == pytest.approx(stats.betabinom.pmf(np.arange(21), 20, gain, loss), abs=1e-9)


def test_a_balanced_polymorphism_lasts():
    energy = lwf.Drift() + lwf.Force(lambda x, t: 400 * x * (1 - x) * (0.5 - x))
    early, late = (lwf.sample_probabilities(energy, 0.5, time, 10, 1e-6) for time in (1, 1e6))
    assert late == pytest.approx(early, abs=1e-6)


@pytest.mark.parametrize(("start", "tolerance"), [(1e-7, 1e-4), (1e-4, 0.1), (1e-9, 1e-9)])
def test_a_rare_start_sees_the_boundary_layer(start, tolerance):
    energy = lwf.Drift() + lwf.Selection(2000)
    sample = lwf.sample_probabilities(energy, start, 1.0, 2, tolerance)
    assert sample[-1] == pytest.approx(-np.expm1(-2000 * start), rel=0.01)


def test_a_large_sample_projects_to_a_small_one():
    case = CASES["weak_selection"]
    large = lwf.sample_probabilities(energy_of(case), case["x0"], case["t"], 600)
    small = stats.hypergeom.pmf(np.arange(21)[:, None], 600, np.arange(601), 20) @ large
    assert small == pytest.approx(case["sample"], abs=1e-9)


@pytest.mark.parametrize(
    "size",
    [
        lambda t: np.exp(5 * t),
        lambda t: 1.5 + np.sin(40 * t),
        lambda t: 0.01 if 0.3 <= t < 0.302 else 1.0,
        lambda t: 1 - 0.99 * np.exp(-(((t - 0.3) / 0.004) ** 2)),
        lambda t: np.interp(t, [0, 0.302, 0.98, 1], [0.5, 2, 2.1, 2.2]),
        lwf.Steps([0, 0.3], [2, lambda t: t]),
    ],
)
def test_heterozygosity_follows_a_changing_size(size):
    drift = quad(lambda t: 1 / size(t), 0, 1, points=[0.28, 0.3, 0.302, 0.32, 0.98], limit=200)[0]
    sample = lwf.sample_probabilities(lwf.Drift(size), 0.5, 1.0, 2)
    assert sample[1] == pytest.approx(0.5 * np.exp(-2 * drift), abs=1e-9)


def test_rescaling_every_force_rescales_the_clock():
    case = CASES["mutation_rare"]  # The clock t + t^2 reads its time, 2, at t = 1.
    energy = (
        lwf.Drift(lambda t: 1 / (1 + 2 * t))
        + lwf.Selection(lambda t: 5 * (1 + 2 * t))
        + lwf.Migration(lambda t: 0.02 * (1 + 2 * t), 0.5)
    )
    assert lwf.sample_probabilities(energy, 0.3, 1, 20) == pytest.approx(case["sample"], abs=1e-9)


def test_selection_in_a_fast_growing_population():
    energy = lwf.Drift(lambda t: np.exp(40 * t)) + lwf.Selection(lambda t: 20 * (t > 0.4))
    early = lwf.neutral_series(0.1, -np.expm1(-16) / 40)[0]
    # From 0.4 on the size is over 8e6: selection multiplies the odds by e^2, all but exactly.
    expected = early.expect(lambda x: x / (x + (1 - x) * np.exp(-2)))
    assert lwf.sample_probabilities(energy, 0.1, 0.5, 1)[1] == pytest.approx(expected, abs=1e-8)


def test_a_narrow_force_between_the_nodes_is_not_missed():
    def push(x):
        return 60 * np.exp(-(((x - 0.5) / 0.01) ** 2))

    def scale(x):
        return np.exp(-quad(push, 0, x, points=[min(x, 0.5)])[0])

    energy = lwf.Drift() + lwf.Force(lambda x, t: x * (1 - x) * push(x))
    exact = quad(scale, 0, 0.3)[0] / quad(scale, 0, 1, points=[0.5])[0]
    assert lwf.sample_probabilities(energy, 0.3, 50, 1, 1e-3)[1] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("force", "reason"),
    [
        (lwf.Selection(1e6), "forces this strong"),
        (lwf.Force(lambda x, t: 5 * x * (1 - x) * (x < 0.3)), "not smooth"),
    ],
)
def test_what_it_cannot_resolve_is_refused(force, reason):
    with pytest.raises(lwf.ConvergenceError, match=f"{reason}.*lwf.solve"):
        lwf.sample_probabilities(lwf.Drift() + force, 1e-7, 1.0, 20)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("energy", lwf.Selection(1)),
        ("initial", [0.5, 1.5]),
        ("initial", "half"),
        ("time", -1),
        ("time", np.inf),
        ("time", [1, 2]),
        ("n", 2.5),
        ("n", 10**6),
        ("tolerance", 0),
    ],
)
def test_bad_arguments_are_named(name, value):
    arguments = {"energy": lwf.Drift(), "initial": 0.5, "time": 1, "n": 5} | {name: value}
    with pytest.raises((TypeError, ValueError), match=f"^{name} is"):
        lwf.sample_probabilities(**arguments)


def test_a_velocity_that_turns_outward_is_refused():
    energy = lwf.Drift() + lwf.Force(lambda x, t: (1 - t) * (1 - x))
    with pytest.raises(ValueError, match="points out"):
        lwf.sample_probabilities(energy, 0.5, 2, 5)
