"""The very law that `solve` returns is within its estimate, at every time and by every method."""

import itertools
import math
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_problems import long_leak, random_problem, soft_sweep, trial

import lagrangian_wf as lwf
from lagrangian_wf.solving import by_particles, particle_runs

DRIFT = lwf.Drift()
METHODS = ["particles", "spectral", "auto"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("solved", "index", "right", "digits"),
    [
        (lambda m: lwf.solve(DRIFT + lwf.Mutation(gain=0.15), 0, [0.1], method=m), 0, 0.8089419, 7),
        (lambda m: lwf.solve(DRIFT + lwf.Mutation(gain=0.3), 0, [0.06], 1e-7, m), 0, 0.7311607, 7),
        (
            lambda m: lwf.Population(size=1e6, s=1e-4, gain=3.25e-8, loss=3.25e-8).evolve(
                0, [76000], method=m
            ),
            0,
            0.522323,
            6,
        ),
        (
            lambda m: lwf.Population(size=500, gain=1e-4).evolve(0, range(1001), method=m),
            120,
            0.811533,
            6,
        ),
    ],
)
def test_a_soft_sweep_is_within_its_own_estimate(solved, index, right, digits, method):
    solution = solved(method)
    none = solution[index].sample_probabilities(30)[0]
    assert none == pytest.approx(right, abs=solution.error_estimate + 0.5 * 10**-digits)


@pytest.mark.parametrize(
    ("draw", "seeds"),
    [(random_problem, range(400, 416)), (soft_sweep, range(12)), (long_leak, range(4))],
)
def test_a_seeded_share_of_the_random_models(draw, seeds):
    quick = [seed for seed in seeds if draw(seed).tolerance > 5e-6 and len(draw(seed).times) < 200]
    outcomes = [o for seed in quick for o in trial(draw, seed, ["particles", "auto"]).values()]
    assert [o for o in outcomes if o.fault or o.raised] == []
    assert sum(o.error is not None for o in outcomes) >= len(seeds)


LEAKS = {
    "selection that grows": (
        DRIFT
        + lwf.Selection(lambda t: 24.675 * np.exp(0.14125 * t), h=1.4308)
        + lwf.Mutation(8.206e-5, 0.15596),
        0.07159,
        [3.9247],
        1.451e-4,
    ),
    "selection that fades, and two jumps": (
        lwf.Drift(lwf.Steps([0, 1.77037, 2.43613], [1, 2.49601, 1.51415]))
        + lwf.Selection(lambda t: 22.7486 * np.exp(-0.08232 * t), h=1.81643)
        + lwf.Mutation(6.4688e-4, 0.2478),
        0.06131,
        [3.28867],
        7.963e-4,
    ),
    "errors of time and space that cancel": random_problem(2895),
}


@pytest.mark.parametrize("name", LEAKS)
def test_two_runs_do_not_agree_on_missing_a_leak(name):
    energy, start, times, tolerance = LEAKS[name]
    exact = lwf.sample_probabilities(energy, start, times[0], 30, tolerance / 10)
    found = lwf.solve(energy, start, times, tolerance)[0].sample_probabilities(30)
    assert_allclose(found, exact, rtol=0, atol=tolerance)


@pytest.mark.parametrize("shift", [0, 1e-4])
def test_a_third_run_sees_through_a_chance_agreement(monkeypatch, shift):
    """With the leak left to them, 527 and 1581 particles are both off by over 3e-5."""
    monkeypatch.setattr(particle_runs, "_RARE_INFLOW", 0)
    energy, start, times, tolerance = LEAKS["errors of time and space that cancel"]
    exact = lwf.sample_probabilities(energy, start + shift, times[0], 30, tolerance / 10)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of a long run.
        found = lwf.solve(energy, start + shift, times, tolerance, lwf.Particles())[0]
    assert_allclose(found.sample_probabilities(30), exact, rtol=0, atol=tolerance)


@pytest.mark.parametrize("start", [0.8955, 0.895865, 0.897, 0.9])
def test_a_point_mass_is_right_when_the_density_peaks_beside_it(start):
    """The series at the end then has no quadratic term, and a large cubic one."""
    energy = DRIFT + lwf.Selection(lwf.Steps([0, 0.038189], [-90.588, 60.731]), h=0)
    exact = lwf.solve(energy, start, [0.083243], method=lwf.Spectral())
    found = lwf.solve(energy, start, [0.083243], 1e-3, lwf.Particles())
    assert found.fixed == pytest.approx(exact.fixed, abs=5e-4)


@pytest.mark.parametrize(("start", "rates"), [(3e-6, (0.19, 0)), (1 - 1.8e-6, (0, 0.168))])
def test_the_tightest_tolerance_holds_beside_an_end_with_inflow(start, rates):
    """The fixation threshold leaves an error of its own size, which two runs must not share."""
    energy = DRIFT + lwf.Mutation(*rates)
    solution = lwf.solve(energy, start, [0.02], tolerance=1e-8)
    assert solution.stats["methods"] == ["particles"]
    exact = lwf.sample_probabilities(energy, start, 0.02, 30, tolerance=1e-10)
    assert_allclose(solution[0].sample_probabilities(30), exact, rtol=0, atol=2e-9)


def test_selection_does_not_magnify_the_noise_of_release_beyond_a_tight_tolerance():
    energy = DRIFT + lwf.Mutation(gain=0.167) + lwf.Selection(386)
    exact = lwf.sample_probabilities(energy, 0, 0.0048, 30, tolerance=1e-10)
    mirrored = DRIFT + lwf.Mutation(loss=0.167) + lwf.Selection(-386)
    from_0, from_1 = lwf.solve(energy, 0, [0.0048], 3e-8), lwf.solve(mirrored, 1, [0.0048], 3e-8)
    assert from_0.stats["methods"] == ["particles"]
    assert_allclose(from_0[0].sample_probabilities(30), exact, rtol=0, atol=1e-8)
    assert_allclose(from_1[0].sample_probabilities(30), exact[::-1], rtol=0, atol=1e-8)


def test_an_output_that_one_step_cannot_reach_is_reached_in_several():
    failures = []

    class FailsOnce(lwf.NewtonSolver):
        def solve(self, system, guess, work=None):
            if system.t == pytest.approx(0.05, rel=1e-12) and not failures:
                failures.append(system.t)
                raise lwf.ConvergenceError("no root")
            return super().solve(system, guess, work)

    solution = lwf.Solver.default(DRIFT, newton=FailsOnce()).run(0.3, [0.05, 0.2])
    assert failures
    assert_allclose(solution.lost, lwf.neutral_series(0.3, [0.05, 0.2]).lost, atol=5e-5)


def test_an_extrapolated_law_that_strays_is_not_returned(monkeypatch):
    uniform = lwf.Distribution.from_histogram([0, 1], [1])
    monkeypatch.setattr(by_particles, "extrapolated_shape", lambda *_: uniform)
    for times in ([0.1], np.linspace(0, 0.1, 60)):
        d, exact = lwf.solve(DRIFT, 0.3, times)[-1], lwf.neutral_series(0.3, [0.1])[0]
        assert_allclose(
            d.sample_probabilities(30), exact.sample_probabilities(30), rtol=0, atol=1e-5
        )


def test_a_distribution_built_on_use_that_misses_its_summary_is_not_returned(monkeypatch):
    solution = lwf.solve(DRIFT, 0.3, np.linspace(0, 0.1, 60), 1e-4)
    monkeypatch.setattr(by_particles._Pair, "distance", lambda *_: 1.0)
    with pytest.raises(lwf.ConvergenceError, match="solve for that time alone"):
        solution[-1]


@pytest.mark.parametrize("method", METHODS)
def test_with_many_times_each_law_is_within_the_estimate_and_has_the_listed_columns(method):
    times = np.linspace(0, 6, 400)
    solution, exact = (
        lwf.solve(DRIFT, 0.2, times, 1e-4, method),
        lwf.neutral_series(0.2, times[1::9]),
    )
    columns = solution.columns()
    for i, truth in zip(range(1, 400, 9), exact, strict=True):
        d = solution[i]
        error = np.abs(d.sample_probabilities(30) - truth.sample_probabilities(30)).max()
        assert max(error, abs(d.lost - truth.lost)) <= solution.error_estimate + 1e-9
        for name in ("lost", "fixed", "mean", "variance", "heterozygosity"):
            assert getattr(d, name) == pytest.approx(columns[name][i], abs=1e-11)
    assert pickle.loads(pickle.dumps(lwf.solve(DRIFT, 0.2, times[:60], 1e-3, method)))[
        -1
    ].mean == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("method", ["particles", "spectral"])
def test_walking_through_many_late_laws_keeps_none(method):
    solution = lwf.solve(DRIFT + lwf.Mutation(1, 1), 0.3, np.linspace(5, 9, 100), 1e-4, method)
    tracemalloc.start()
    means = [solution[0].mean]
    one = tracemalloc.get_traced_memory()[1]
    means += [d.mean for d in solution]
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2 * one + 1e5
    assert_allclose(means, 0.5, atol=1e-4)


def test_stats_say_which_method_gave_which_time():
    stats = lwf.solve(DRIFT, 0.3, [0, 0.1, 0.1, 50]).stats
    assert stats["methods"] == ["initial", "particles", "particles", "long-time"]
    assert lwf.solve(DRIFT, 0.3, [50]).stats["particles"] == 0
    assert lwf.solve(DRIFT, 0.3, [0.1], method="auto").stats["methods"] == ["spectral"]


@pytest.mark.parametrize("sign", [np.sign, lambda u: np.tanh(u / 1e-5)])
def test_a_velocity_that_jumps_in_x(sign):
    force = lwf.Force(lambda x, g: 0.01 * x * (1 - x) * sign(x - 0.25))
    solution = lwf.Population(size=1000, terms=[force]).evolve(0.2, [1000], tolerance=5e-5)
    assert solution.fixed[0] == pytest.approx(0.06680, abs=5e-5)


def test_a_jump_in_x_that_attracts_gives_wrights_law():
    energy = (
        DRIFT + lwf.Mutation(1, 1) + lwf.Force(lambda x, t: 20 * x * (1 - x) * np.sign(0.4 - x))
    )
    x = np.linspace(0, 1, 100_001)
    density = np.exp(-20 * np.abs(x - 0.4))
    mean = np.trapezoid(x * density) / np.trapezoid(density)
    assert lwf.solve(energy, 0.9, [50], 1e-4).mean[0] == pytest.approx(mean, abs=1e-4)


def test_a_run_that_makes_no_headway_says_why():
    class Timid(lwf.NewtonSolver):
        def solve(self, system, guess, work=None):
            if system.k > 1e-7:
                raise lwf.ConvergenceError("too long a step")
            return super().solve(system, guess, work)

    with pytest.raises(lwf.ConvergenceError, match=r"no headway.*noisy, or very steep in x"):
        lwf.Solver.default(DRIFT, 50, newton=Timid()).run(np.ones_like, [1])


@pytest.mark.parametrize("method", ["particles", "spectral"])
@pytest.mark.parametrize("gain", [0, 0.4])
def test_many_small_jumps_are_right_and_cost_no_restarts(gain, method):
    """The mean and the heterozygosity obey linear equations, which each step solves exactly."""
    starts = np.arange(200) * 1e-3
    sizes = 1 + 0.5 * np.sin(starts * 30)
    solution = lwf.solve(
        lwf.Drift(lwf.Steps(starts, sizes)) + lwf.Mutation(gain), 0.3, [0.2], 1e-4, method
    )
    rest, spread = 0.7, 0.21  # E[1 - x] and E[x(1 - x)].
    for size in sizes:
        rate = 2 / size + 2 * gain
        steady = gain * rest / (rate - gain)
        spread = (spread - steady) * np.exp(-rate * 1e-3) + steady * np.exp(-gain * 1e-3)
        rest *= np.exp(-gain * 1e-3)
    assert (solution.mean[0], solution[0].heterozygosity) == pytest.approx(
        (1 - rest, 2 * spread), abs=1e-4
    )
    assert solution.stats.get("steps", 0) < 4 * 200 * solution.stats["runs"] + 1


def test_small_jumps_in_selection_agree_with_collocation():
    starts = np.arange(100) * 2e-3
    energy = lwf.Drift(lwf.Steps(starts, 1 + starts)) + lwf.Selection(
        lwf.Steps(starts, 20 * np.cos(20 * starts)), h=0.2
    )
    exact = lwf.sample_probabilities(energy, 0.3, 0.2, 30)
    assert_allclose(
        lwf.solve(energy, 0.3, [0.2])[0].sample_probabilities(30), exact, rtol=0, atol=1e-5
    )


@pytest.mark.parametrize("count", [3, 200])
def test_a_long_run_of_slow_change_follows_its_moving_equilibrium(count):
    """The mean relaxes to the migrants' frequency at the rate of migration, whatever drift does."""
    energy = lwf.Drift(lambda t: 1 + t) + lwf.Migration(300, lambda t: 0.5 + 0.3 * np.sin(t))
    times = np.linspace(0, 5, count + 1)[1:]
    solution = lwf.solve(energy, 0.5, times, 1e-4)
    lagging = 300 * (300 * np.sin(times) - np.cos(times) + np.exp(-300 * times)) / (300**2 + 1)
    assert_allclose(solution.mean, 0.5 + 0.3 * lagging, rtol=0, atol=1e-4)
    assert solution.stats["methods"][-1] == "long-time"
    exact = lwf.sample_probabilities(energy, 0.5, 5, 30, 1e-6)
    assert_allclose(solution[-1].sample_probabilities(30), exact, rtol=0, atol=1e-4)


@pytest.mark.parametrize("times", [[50.1, 100], np.linspace(0, 100, 101)])
@pytest.mark.parametrize("before", [0, 0.3])
def test_a_long_run_with_a_kink_in_time(times, before):
    """The mean of 1 - x decays with the integral of the gain."""
    energy = DRIFT + lwf.Mutation(lambda t: (before + max(t / 50 - 1, 0)) / 10)
    integral = (before * np.array(times) + (np.array(times) - 50).clip(0) ** 2 / 100) / 10
    assert_allclose(
        lwf.solve(energy, 0.3, times, 1e-3).mean, 1 - 0.7 * np.exp(-integral), rtol=0, atol=1e-3
    )


def test_a_scalar_function_in_a_velocity_is_told_that_x_is_an_array():
    with pytest.raises(TypeError, match=r"x is an array.*np\.exp for math\.exp"):
        lwf.solve(DRIFT + lwf.Force(lambda x, t: x * (1 - x) * math.exp(x)), 0.3, [1])


def test_too_many_steps_are_refused_at_once():
    with pytest.raises(ValueError, match="over 1,000,000 entries"):
        lwf.Steps(itertools.count(), itertools.count())
