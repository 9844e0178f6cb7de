"""`lwf.solve` against the reference cases and against theory."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import CASES, energy_of
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.solving import by_particles as solving

DRIFT = lwf.Drift()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("name", CASES)
def test_reference_cases_are_within_the_tolerance(name, tolerance):
    case = CASES[name]
    solution = lwf.solve(energy_of(case), case["x0"], [case["t"]], tolerance)
    assert solution.error_estimate <= tolerance
    assert_allclose(
        solution[0].sample_probabilities(case["n"]), case["sample"], rtol=0, atol=tolerance
    )
    for end in {"lost", "fixed"} & set(case):
        assert getattr(solution, end)[0] == pytest.approx(case[end], abs=tolerance)


@pytest.mark.parametrize("t", [0.01, 0.1, 1])
@pytest.mark.parametrize("x0", [0.05, 0.4])
def test_the_neutral_density_is_kimuras_up_to_the_ends(x0, t):
    x = np.concatenate([[1e-12, 1e-6, 1 - 1e-6], np.linspace(0, 1, 5001)[1:-1]])
    exact = lwf.neutral_series(x0, [t])[0].pdf(x)
    assert_allclose(lwf.solve(DRIFT, x0, [t])[0].pdf(x), exact, rtol=0, atol=1e-3 * exact.max())


def test_a_steep_tail_that_is_just_arriving():
    times, x = np.geomspace(0.007, 0.1, 20), np.linspace(0, 1, 2001)[1:-1]
    for d, exact in zip(lwf.solve(DRIFT, 0.1, times), lwf.neutral_series(0.1, times), strict=True):
        assert d.lost == pytest.approx(exact.lost, abs=1e-5)
        assert_allclose(d.pdf(x), exact.pdf(x), rtol=0, atol=1e-3 * exact.pdf(x).max())


@pytest.mark.parametrize("rate", [0.001, 0.1, 5])
def test_long_runs_with_mutation_reach_wrights_law(rate):
    d = lwf.solve(DRIFT + lwf.Mutation(rate, 2 * rate), 0.9, [1e6])[0]
    x = np.concatenate([np.geomspace(1e-200, 0.5, 500), 1 - np.geomspace(1e-15, 0.5, 100)])
    assert_allclose(d.cdf(x), stats.beta(rate, 2 * rate).cdf(x), rtol=0, atol=1e-4)
    assert d.lost == d.fixed == 0


@pytest.mark.parametrize("rate", [0.001, 0.1, 5])
def test_particles_keep_wrights_law_with_its_spikes(rate):
    law = stats.beta(rate, 2 * rate)
    solution = lwf.solve(DRIFT + lwf.Mutation(rate, 2 * rate), law, [0.2])
    assert "slow_phases" not in solution.stats
    x = np.concatenate([np.geomspace(1e-200, 0.5, 500), 1 - np.geomspace(1e-15, 0.5, 100)])
    assert_allclose(solution[0].cdf(x), law.cdf(x), rtol=0, atol=1e-4)


def test_a_long_run_without_mutation_ends_at_the_fixation_probability():
    solution = lwf.solve(DRIFT + lwf.Selection(4), 0.4, [1e6])
    assert solution.fixed[0] == pytest.approx(np.expm1(-1.6) / np.expm1(-4), abs=1e-5)
    assert solution.lost[0] + solution.fixed[0] == pytest.approx(1, abs=1e-11)


def test_a_slow_leak_over_a_barrier_is_not_missed():
    """Overdominance holds the allele for a time that is exponential, with the mean from theory."""
    energy = DRIFT + lwf.Selection(25, h=3)
    mean_time = lwf.absorption_time(energy, 0.6)
    assert mean_time > 1e5
    solution = lwf.solve(energy, 0.6, [mean_time])
    assert solution.lost[0] + solution.fixed[0] == pytest.approx(1 - np.exp(-1), abs=1e-5)


def test_waiting_for_a_strong_rare_mutation():
    energy = DRIFT + lwf.Selection(2000) + lwf.Mutation(gain=1e-4)
    exact = lwf.sample_probabilities(energy, 0, 5, 10, tolerance=1e-7)
    assert_allclose(lwf.solve(energy, 0, [5])[0].sample_probabilities(10), exact, rtol=0, atol=1e-5)


def test_selection_at_the_stated_strength():
    """A branching process is lost by t with the chance exp(-gamma x0 / (1 - e^(-gamma t)))."""
    lost = lwf.solve(DRIFT + lwf.Selection(1e6), 1e-6, [2e-6]).lost[0]
    assert lost == pytest.approx(np.exp(-1 / -np.expm1(-2)), abs=1e-5)


def test_nearly_neutral_selection_gives_the_neutral_sample():
    sample = lwf.solve(DRIFT + lwf.Selection(-3.9e-5), 0.4, [0.1])[0].sample_probabilities(98)
    assert sample.min() >= 0
    assert_allclose(
        sample, lwf.neutral_series(0.4, [0.1])[0].sample_probabilities(98), rtol=0, atol=1e-5
    )


def test_a_very_short_time():
    d = lwf.solve(DRIFT, 0.5, [2.5e-5])[0]
    assert d.variance == pytest.approx(0.25 * -np.expm1(-5e-5), rel=1e-5)
    assert d.pdf(np.linspace(0.45, 0.55, 10_001)).min() >= 0


def test_a_large_sample_of_a_narrow_law_is_smooth_and_small():
    d = lwf.solve(DRIFT, 0.5, [2.5e-4])[0]
    tracemalloc.start()
    sample = d.sample_probabilities(20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    k = np.arange(20_001)
    assert peak < 1e8
    assert (sample.sum(), sample @ k) == pytest.approx((1, 10_000), rel=1e-10)
    variance = 20_000 * 0.25 * (1 + 19_999 * -np.expm1(-5e-4))
    assert_allclose(
        sample, stats.norm(10_000, np.sqrt(variance)).pdf(k), rtol=0, atol=1e-3 * sample.max()
    )
    assert (np.diff(sample[9_000:10_001]) > 0).all()


@pytest.mark.parametrize(
    ("size", "integral"),
    [
        (lambda t: np.exp(5 * t), lambda t: -np.expm1(-5 * t) / 5),
        (lambda t: 0.01 if 0.15 < t < 0.152 else 1, lambda t: t + 0.198 * (t > 0.152)),
    ],
    ids=["growth", "unannounced bottleneck"],
)
def test_heterozygosity_decays_with_the_integral_of_the_inverse_size(size, integral):
    times = np.array([0.1, 0.5, 1])
    solution = lwf.solve(lwf.Drift(size), 0.3, times)
    assert_allclose(
        [d.heterozygosity for d in solution], 0.42 * np.exp(-2 * integral(times)), rtol=0, atol=1e-5
    )


@pytest.mark.parametrize(
    "initial",
    [
        0, 1, 1e-7, 1 - 1e-7, 1e-12, stats.uniform(0.2, 0.1), stats.beta(0.5, 0.5),
        stats.beta(0.01, 0.1), stats.norm(0.4, 1e-7), lambda x: (x < 0.1) | (x > 0.7),
        lambda x: x**-0.9,
    ],
)  # fmt: skip
def test_every_form_of_initial(initial):
    times = [1e-4, 0.2]
    solution, exact = lwf.solve(DRIFT, initial, times, 1e-4), lwf.neutral_series(initial, times)
    assert_allclose([solution.lost, solution.fixed], [exact.lost, exact.fixed], rtol=0, atol=1e-4)
    energy = DRIFT + lwf.Selection(5) + lwf.Mutation(0.05, 2)
    sample = lwf.solve(energy, initial, [0.1], 1e-4)[0].sample_probabilities(30)
    assert_allclose(
        sample, lwf.sample_probabilities(energy, initial, 0.1, 30, 1e-7), rtol=0, atol=1e-4
    )


def test_a_spike_is_absorbed_at_the_right_pace_when_mutation_stops():
    spiked = lwf.solve(DRIFT + lwf.Mutation(0.02, 0.3), 0.3, [0.3])[0]
    solution, exact = lwf.solve(DRIFT, spiked, [1e-4]), lwf.neutral_series(spiked, [1e-4])
    assert_allclose([solution.lost, solution.fixed], [exact.lost, exact.fixed], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("gain", "integral"),
    [(lwf.Steps([0, 20], [0, 3]), 1.5), (lambda t: max(t - 19.5, 0), 0.5), (1e4, 205_000)],
)
def test_mutation_releases_what_was_lost(gain, integral):
    """The mean of 1 - x decays with the integral of the gain, whatever drift does."""
    solution = lwf.solve(DRIFT + lwf.Mutation(gain), 0.3, [20.5], 1e-4)
    assert solution.mean[0] == pytest.approx(1 - 0.7 * np.exp(-integral), abs=1e-4)
    assert solution.lost[0] == 0


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
@pytest.mark.parametrize("after", [0, 1e-17, 1e-7, 1e-5, 1e-3])
def test_the_point_masses_are_right_just_after_a_jump(after, tolerance):
    """Under drift alone, a size only changes the clock."""
    energy = lwf.Drift(lwf.Steps([0, 0.002], [0.01, 1]))
    solution = lwf.solve(energy, 0.08, [0.002 + after], tolerance)
    assert solution.lost == pytest.approx(
        lwf.neutral_series(0.08, [0.2 + after]).lost, abs=tolerance
    )


@pytest.mark.parametrize("after", [5e-17, 1e-12, 1e-9, 1e-7, 1e-4])
@pytest.mark.parametrize("gain", [0.01, 1])
def test_the_sample_is_right_just_after_mutation_begins(gain, after):
    energy = DRIFT + lwf.Mutation(lwf.Steps([0, 0.3], [0, gain]))
    for times in ([0.3 + after], [0.3 + after, 0.4]):
        for t, d in zip(times, lwf.solve(energy, 0.2, times, 1e-4), strict=True):
            exact = lwf.sample_probabilities(energy, 0.2, t, 30)
            assert_allclose(d.sample_probabilities(30), exact, rtol=0, atol=1e-4)


def test_the_point_mass_is_not_interpolated_across_the_onset_of_mutation():
    times = np.linspace(0, 1, 81)
    solution = lwf.solve(DRIFT + lwf.Mutation(lambda t: max(0, t - 0.5)), 0.3, times, 1e-4)
    assert_allclose(solution.lost[:41], lwf.neutral_series(0.3, times[:41]).lost, rtol=0, atol=1e-4)
    assert not solution.lost[41:].any()


def test_a_change_in_a_narrow_band_of_frequencies_is_seen():
    bump = lwf.Force(lambda x, t: 10 * t * np.maximum(0, 1 - ((x - 0.32) / 0.1) ** 2) ** 2)
    volumes = lwf.baselines.finite_volumes(DRIFT + bump, 0.3, [5], cells=400, step=1e-3)
    assert lwf.solve(DRIFT + bump, 0.3, [5], 1e-3).fixed == pytest.approx(volumes.fixed, abs=3e-3)


def test_steps_inside_a_users_code_are_landed_on():
    pulse = lwf.Steps([0, 0.5003, 0.5006], [0, 3000, 0])
    exact = lwf.sample_probabilities(DRIFT + lwf.Selection(pulse), 0.3, 1, 1)[1]
    hidden = lwf.Force(lambda x, t: pulse(t) * x * (1 - x))
    assert lwf.solve(DRIFT + hidden, 0.3, [1], 1e-4).mean[0] == pytest.approx(exact, abs=1e-4)


def test_a_narrow_peak_beside_a_broad_law_is_kept():
    histogram = stats.rv_histogram(([0.665, 0.05, 0.285], [0, 0.7001, 0.70011, 1]), density=False)
    assert lwf.solve(DRIFT, histogram, [0.1], 1e-3).mean[0] == pytest.approx(histogram.mean())

    def boxes(x):
        return 10.0 * ((x >= 0.1) & (x <= 0.2)) + 1e4 * ((x >= 0.5) & (x <= 0.5001))

    assert lwf.solve(DRIFT, boxes, [0.1]).mean[0] == pytest.approx((0.15 + 0.50005) / 2)


@pytest.mark.parametrize("x0", [0, 1])
def test_very_strong_migration_from_an_end(x0):
    mean = lwf.solve(DRIFT + lwf.Migration(1e5, 0.3), x0, [1e-5]).mean[0]
    assert mean == pytest.approx(0.3 + (x0 - 0.3) / np.e, abs=1e-5)


def test_a_thousand_output_times_are_right_without_a_step_to_each():
    times = np.linspace(0, 1, 1000)
    solution, exact = lwf.solve(DRIFT, 0.2, times), lwf.neutral_series(0.2, times[::37])
    assert_allclose(
        [solution.lost[::37], solution.fixed[::37]], [exact.lost, exact.fixed], rtol=0, atol=1e-5
    )
    for i in (0, 37, 370, 999):
        d = solution[i]
        assert (d.lost, d.fixed, d.mean) == pytest.approx(
            (solution.lost[i], solution.fixed[i], 0.2), abs=1e-13
        )
        assert_allclose(
            d.sample_probabilities(30), exact[i // 37].sample_probabilities(30), rtol=0, atol=1e-5
        )
    assert solution.stats["steps"] < len(times) / solution.stats["runs"]


@pytest.mark.parametrize("given", [None, "present"])
@pytest.mark.parametrize("changes", [False, True])
def test_reading_a_result_does_not_read_the_model_again(changes, given):
    class Dial(lwf.Term):
        gamma = 10

        def velocity(self, x, t):
            return self.gamma * x * (1 - x) * np.cos(3 * x)

    term, size = Dial(), [lambda t: 1 + t * changes]
    energy = lwf.Drift(lambda t: size[0](t)) if changes else DRIFT
    energy, times = energy + term, np.linspace(0, 0.2, 99)
    exact = lwf.solve(energy, 0.4, times[[1, 50]], 1e-6, "spectral", given)
    solution = lwf.solve(energy, 0.4, times, 1e-4, lwf.Particles(), given)
    term.gamma = size[0] = None
    for i, d in zip([1, 50], exact, strict=True):
        found = solution[i].sample_probabilities(30)
        assert_allclose(found, d.sample_probabilities(30), rtol=0, atol=1e-4)


def test_a_light_tail_left_by_a_slow_phase_starts_particles_again():
    size = lwf.Steps([0, 0.0122, 0.0138], [1, 0.3, 1])
    energy = lwf.Drift(size) + lwf.Selection(-6000) + lwf.Mutation(gain=6.9)
    # So near 0 the mean settles at gain / |gamma|, whatever the size.
    assert lwf.solve(energy, 0.1, [0.014]).mean[0] == pytest.approx(6.9 / 6000, abs=1e-5)


def test_a_tolerance_out_of_reach_raises_with_what_was_reached(monkeypatch):
    monkeypatch.setattr(solving, "MAX_PARTICLES", 200)
    monkeypatch.setattr(solving, "particles_for", lambda _: 180)
    with pytest.raises(lwf.ConvergenceError, match=r"tolerance 1e-05.*still \d.*180 particles"):
        lwf.solve(DRIFT, 0.4, [0.3], method=lwf.Particles())


def test_a_velocity_that_turns_bad_later_is_named():
    force = lwf.Force(lambda x, t: x * (1 - x) * (np.nan if t > 0.05 else 1))
    with pytest.raises(ValueError, match=r"velocity of Force.* is nan"):
        lwf.solve(DRIFT + force, 0.4, [0.1])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"energy": lwf.Selection(4)}, ValueError, "no Drift; add one"),
        ({"energy": "drift"}, TypeError, "energy is 'drift'"),
        ({"energy": DRIFT + lwf.Selection(1e12)}, ValueError, r"under 1e\+08"),
        ({"energy": DRIFT + lwf.Force(lambda x, t: x)}, ValueError, r"points out of \[0, 1\]"),
        ({"energy": DRIFT + lwf.Force(lambda x, t: 0)}, ValueError, "shaped like x"),
        ({"energy": DRIFT + lwf.Force(lambda x, t: x.__imul__(1 - x))}, ValueError, "in place"),
        ({"energy": lwf.Drift(lambda t: int(t < 0.5))}, ValueError, r"time 0\.5.*size is 0;"),
        ({"initial": 1.2}, ValueError, "initial is 1.2; give a number from 0 to 1"),
        ({"initial": [0.1, 0.2]}, TypeError, r"initial is \[0.1, 0.2\]; give a frequency"),
        ({"initial": lambda x: x - 0.5}, ValueError, "not negative"),
        ({"initial": lambda x: 0 * x}, ValueError, "0 wherever"),
        ({"initial": lambda x: 1 / x}, ValueError, "mass is infinite"),
        ({"initial": stats.norm(0.5, 0.3)}, ValueError, r"outside \[0, 1\]"),
        ({"initial": stats.binom(10, 0.5)}, TypeError, "continuous distribution"),
        ({"initial": 1e-12, "times": [1e-12]}, lwf.ConvergenceError, "later first time"),
        ({"times": []}, ValueError, "one or more times"),
        ({"times": [1, 0.5]}, ValueError, "increasing order"),
        ({"times": [-1]}, ValueError, "times holds -1"),
        ({"times": [np.inf]}, ValueError, "times holds inf"),
        ({"tolerance": 0}, ValueError, "tolerance is 0; give a number from 1e-08 to 0.1"),
    ],
)
def test_bad_input_is_refused_with_the_fix(arguments, error, message):
    with pytest.raises(error, match=message):
        lwf.solve(**{"energy": DRIFT, "initial": 0.4, "times": [1]} | arguments)
