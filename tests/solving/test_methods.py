"""`method="spectral"` and `method="auto"`, against the reference cases and theory."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import CASES, energy_of
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.genetics.population import evolve_near_the_ends
from lagrangian_wf.solving import by_particles, routes

DRIFT = lwf.Drift()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("method", ["spectral", "auto"])
@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name, method, tolerance):
    case = CASES[name]
    solution = lwf.solve(energy_of(case), case["x0"], [case["t"]], tolerance, method)
    d, allowed = solution[0], tolerance + case["methods_differ_by"]
    assert_allclose(d.sample_probabilities(case["n"]), case["sample"], rtol=0, atol=allowed)
    for end in {"lost", "fixed"} & set(case):
        assert getattr(d, end) == pytest.approx(case[end], abs=allowed)
    assert d.mass == pytest.approx(1, abs=1e-12)
    assert min(d.lost, d.fixed, d.pdf(np.linspace(0, 1, 4001)).min()) >= 0


@pytest.mark.parametrize("t", [0.003, 0.1, 3])
def test_the_whole_law_is_kimuras(t, tmp_path):
    solution, exact = lwf.solve(DRIFT, 0.1, [t], 1e-7, "spectral"), lwf.neutral_series(0.1, [t])[0]
    solution.save(tmp_path / "run.npz")
    x, q = np.linspace(0, 1, 2001), np.linspace(0.01, 0.99, 50)
    for d in (solution[0], lwf.load(tmp_path / "run.npz")[0]):
        assert_allclose(d.pdf(x), exact.pdf(x), rtol=0, atol=1e-5 * exact.pdf(x).max())
        assert_allclose(d.cdf(x), exact.cdf(x), rtol=0, atol=1e-6)
        assert_allclose(d.ppf(q), exact.ppf(q), rtol=0, atol=1e-4)


@pytest.mark.parametrize(("gain", "loss"), [(1e-4, 0.02), (0.3, 0.7), (2, 3.5), (40, 0.1)])
def test_the_spikes_of_wrights_law(gain, loss):
    d = lwf.solve(DRIFT + lwf.Mutation(gain, loss), 0.9, [1e6], 1e-6, "spectral")[0]
    x = np.concatenate([np.geomspace(1e-200, 0.5, 300), 1 - np.geomspace(1e-15, 0.5, 100)])
    assert_allclose(d.cdf(x), stats.beta(gain, loss).cdf(x), rtol=0, atol=1e-5)
    assert d.lost == d.fixed == 0


@pytest.mark.parametrize(
    "initial",
    [0, 1, 1e-7, stats.uniform(0.2, 0.1), stats.beta(0.01, 0.1), lambda x: x**-0.9,
     lwf.Distribution.from_atoms([0, 0.2, 0.7], [0.5, 0.3, 0.2])],
)  # fmt: skip
def test_every_form_of_initial(initial):
    solution, exact = (
        lwf.solve(DRIFT, initial, [0.01, 0.2], method="spectral"),
        lwf.neutral_series(initial, [0.01, 0.2]),
    )
    assert_allclose([solution.lost, solution.fixed], [exact.lost, exact.fixed], rtol=0, atol=1e-5)


@pytest.mark.parametrize("count", [1, 100])
def test_time_steps_follow_seasons_and_growth(count):
    """Drift alone changes the clock, and migration alone gives the mean in closed form."""
    times = np.linspace(0, 0.5, count + 1)[1:]
    solution = lwf.solve(lwf.Drift(lambda t: np.exp(5 * t)), 0.3, times, 1e-7, "spectral")
    exact = lwf.neutral_series(0.3, -np.expm1(-5 * times) / 5)
    assert_allclose(solution.lost, exact.lost, rtol=0, atol=1e-7)

    seasons = DRIFT + lwf.Mutation(lambda t: 3 + np.sin(60 * t))
    integral = 3 * times + (1 - np.cos(60 * times)) / 60
    samples = [lwf.sample_probabilities(seasons, 0.3, t, 1)[0] for t in times[-2:]]
    assert_allclose(samples, 0.7 * np.exp(-integral[-2:]), rtol=0, atol=1e-9)


NARROW = (DRIFT, 0.3, [1e-7])
KINKED = (DRIFT + lwf.Force(lambda x, t: 200 * x * (1 - x) * np.abs(x - 0.3)), 0.2, [0.02])


@pytest.mark.parametrize(
    ("problem", "reason"), [(NARROW, "this narrow"), (KINKED, "not smooth in x")]
)
def test_where_spectral_raises_auto_takes_particles(problem, reason):
    with pytest.raises(lwf.ConvergenceError, match=rf"{reason}.*method='auto'"):
        lwf.solve(*problem, tolerance=1e-6, method="spectral")
    solution = lwf.solve(*problem, tolerance=1e-6, method="auto")
    assert solution.stats["methods"] == ["particles"]
    assert solution.mean[0] == lwf.solve(*problem, tolerance=1e-6).mean[0]


def test_a_force_between_the_nodes_is_not_missed():
    """The value is that of an extrapolated birth-death chain."""
    bump = DRIFT + lwf.Force(
        lambda x, t: -200 * x * (1 - x) * np.exp(-(((x - 0.3008) / 0.0007) ** 2))
    )
    with pytest.raises(lwf.ConvergenceError, match="not smooth in x"):
        lwf.solve(bump, 0.2, [0.3], method="spectral")
    assert lwf.frequency_spectrum(bump, 20, tolerance=1e-4)[9] == pytest.approx(0.095660, abs=1e-4)


def test_auto_falls_back_on_spectral_when_particles_fail(monkeypatch):
    monkeypatch.setattr(routes, "by_particles", mock.Mock(side_effect=lwf.ConvergenceError("no")))
    monkeypatch.setattr(routes, "particle_seconds", lambda _: 0.0)
    assert lwf.solve(DRIFT, 0.3, [0.1], method="auto").stats["methods"] == ["spectral"]


def test_a_run_that_would_take_minutes_is_left_to_the_spectral_method():
    energy = DRIFT + lwf.Mutation(1e-3, 2e-4)
    solution = lwf.solve(energy, 0.3, np.linspace(0.01, 1, 1000), tolerance=1e-8)
    assert set(solution.stats["methods"]) == {"spectral"}
    mean = 5 / 6 + (0.3 - 5 / 6) * np.exp(-1.2e-3 * solution.times)
    assert solution.mean == pytest.approx(mean, abs=1e-8)


def test_particles_go_on_with_a_long_run_that_the_spectral_method_refuses(monkeypatch):
    monkeypatch.setattr(by_particles, "LONG_RUN", 0)
    assert lwf.solve(DRIFT, 0.3, [0.1]).stats["methods"] == ["spectral"]
    with pytest.warns(UserWarning, match=r"will take about \d+ s") as caught:
        narrow = lwf.solve(DRIFT, 0.3, [1e-7], tolerance=1e-7)
    assert len(caught) == 1
    assert narrow.stats["methods"] == ["particles"]
    assert narrow[0].variance == pytest.approx(0.21 * 2e-7, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_many_output_times_do_not_make_a_run_count_as_long(monkeypatch):
    monkeypatch.setattr("lagrangian_wf.solving.routes.by_collocation", pytest.fail)
    solution = lwf.solve(DRIFT, 0.4, np.linspace(0, 0.25, 20_001))
    assert_allclose(solution.mean, 0.4, rtol=0, atol=1e-5)


def test_auto_leaves_only_the_first_of_many_times_to_particles():
    times = np.linspace(0, 0.25, 10_001)[1:]
    solution = lwf.solve(DRIFT, 0.4, times, method="auto")
    assert [solution.stats["methods"][i] for i in (0, -1)] == ["particles", "spectral"]
    exact = lwf.neutral_series(0.4, times[::999])
    assert_allclose(solution.lost[::999], exact.lost, rtol=0, atol=1e-5)


def test_a_method_object_never_hands_over(monkeypatch):
    monkeypatch.setattr(by_particles, "LONG_RUN", 0)
    with pytest.warns(UserWarning, match="will take about"):
        assert lwf.solve(DRIFT, 0.3, [0.1], method=lwf.Particles()).stats["methods"] == [
            "particles"
        ]
    with pytest.raises(lwf.ConvergenceError, match="this narrow"):
        lwf.solve(*NARROW, method=lwf.Spectral())
    with pytest.raises(lwf.ConvergenceError, match="too rare for this method; use method='auto'"):
        monkeypatch.undo()
        lwf.solve(DRIFT, 0.3, [20], method=lwf.Particles(), given="segregating")


BOTTLENECK = lwf.Drift(lwf.Steps([0, 0.005, 0.0058], [1, 0.054, 2.83]))


def stops_at_1(rate):
    return DRIFT + lwf.Mutation(gain=lwf.Steps([0, 1], [rate, 0]))


@pytest.mark.parametrize(
    ("energy", "initial", "t", "tolerance"),
    [
        (DRIFT, stats.beta(6, 0.3), 2e-4, 0.1),
        (DRIFT, stats.beta(0.8, 1), 1e-5, 1e-4),
        (DRIFT, lwf.Distribution.from_histogram([0, 1e-4, 2e-4, 1], [0, 0.02, 0.98]), 1e-6, 1e-2),
        (DRIFT + lwf.Mutation(gain=0.3), stats.uniform(), 1e-5, 1e-3),
        (DRIFT + lwf.Selection(2000), lambda x: np.exp(-3 * x), 1.7e-4, 1e-4),
        (
            BOTTLENECK + lwf.Selection(268) + lwf.Mutation(0.12, 0.02),
            stats.beta(1, 3.7),
            0.0067,
            0.01,
        ),
        (stops_at_1(0.5), 0.3, 1 + 1e-5, 1e-2),
        (stops_at_1(0.01), 0.3, 1 + 1e-5, 0.1),
    ],
)
def test_detail_that_no_coarse_grid_sees_is_in_the_spectral_estimate(energy, initial, t, tolerance):
    found = lwf.solve(energy, initial, [t], tolerance, "spectral")
    (d,), (exact,) = found, lwf.solve(energy, initial, [t], 1e-5, "particles")
    errors = np.r_[d.lost, d.fixed, d.sample_probabilities(30)]
    errors -= np.r_[exact.lost, exact.fixed, exact.sample_probabilities(30)]
    assert np.abs(errors).max() <= found.error_estimate <= tolerance


def test_the_mass_under_one_copy_just_after_mutation_begins_is_not_left_to_a_coarse_grid():
    population = lwf.Population(size=1e6, gain=lwf.Steps([0, 4e6], [0, 2.5e-9]))
    auto, exact = (
        evolve_near_the_ends(population, 0.3, [4e6 + 40], tolerance, method)[1]
        for tolerance, method in [(1e-3, "auto"), (1e-5, "particles")]
    )
    assert auto == pytest.approx(exact, abs=1e-3)


def test_an_unknown_method_is_refused():
    with pytest.raises(
        ValueError, match="method is 'fast'; give 'particles', 'spectral' or 'auto'"
    ):
        lwf.solve(DRIFT, 0.3, [1], method="fast")
