"""A user's `Method` is within the tolerance, or raises. The truth is Kimura's series."""

import io
import os
import sys

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagrangian_wf as lwf
from lagrangian_wf import _progress
from lagrangian_wf.solving import by_levels
from lagrangian_wf.solving.convergence import Study

DRIFT = lwf.Drift()


def summary(d):
    return np.array([d.lost, d.fixed, d.mean, *d.sample_probabilities(30)])


def error_of(solution, start=0.3):
    exact = lwf.neutral_series(start, solution.times)
    return max(np.abs(summary(a) - summary(b)).max() for a, b in zip(solution, exact, strict=True))


def euler(energy, particles):
    return lwf.Solver.default(energy, particles, stepper=lwf.BackwardEuler(0.3 / particles))


def paper(energy, particles):
    return lwf.Solver(energy, lwf.ConvexSplitting(0.3 / particles))


class Volumes(lwf.Method):
    def run(self, energy, initial, times, level):
        cells, step = 100 * 2**level, 0.003 / 2**level
        return lwf.baselines.finite_volumes(energy, initial, times, cells, step)


@attrs.define
class Delayed(lwf.Method):
    """Exact, but for a later time."""

    delay: object
    levels: list = attrs.field(factory=list)

    def run(self, energy, initial, times, level):
        self.levels.append(level)
        return lwf.neutral_series(initial, times + self.delay(level))


@pytest.mark.parametrize("method", [lwf.Particles(euler), Volumes()], ids=repr)
def test_a_first_order_method_is_within_its_tolerance(method):
    solution = lwf.solve(DRIFT, 0.3, [0, 0.1, 0.2], 5e-3, method)
    assert error_of(solution) <= solution.error_estimate <= 5e-3
    name = "Volumes" if isinstance(method, Volumes) else "particles"
    assert solution.stats["methods"] == ["initial", name, name]
    assert solution.stats["runs"] == solution.stats["level"] + 1


def test_the_papers_scheme_through_a_population():
    population = lwf.Population(size=1000)
    solution = population.evolve(lambda x: 1 + x, [800], 0.1, lwf.Particles(paper))
    exact = lwf.neutral_series(lambda x: 1 + x, [0.2])[0]
    assert_allclose(summary(solution[0]), summary(exact), rtol=0, atol=0.1)
    assert solution.stats["particles"] == 100 * 2 ** solution.stats["level"]


@pytest.fixture(params=["with a second opinion", "alone"])
def opinion(request, monkeypatch):
    """Where no other method can solve a model, the measured order is all that there is."""
    if request.param == "alone":

        def fail(*_, **__):
            raise lwf.ConvergenceError("no")

        monkeypatch.setattr("lagrangian_wf.solving.routes.by_collocation", fail)
        monkeypatch.setattr("lagrangian_wf.solving.routes.by_particles", fail)


@pytest.mark.usefixtures("opinion")
@pytest.mark.parametrize("tolerance", [1e-2, 3e-3, 1e-3])
@pytest.mark.parametrize(
    "delay",
    [
        lambda level: 0.02 * 2 ** (-level / 2),
        lambda level: 0.1 * 4.0**-level + 0.003 * 2 ** (-level / 2),
        lambda level: 0.02 * (-2.0) ** -level,
        lambda level: 0.02 * 2.0 ** -(level - level % 2),
    ],
    ids=["order 1/2", "a slow term under a quick one", "alternating", "in pairs that agree"],
)
def test_a_slow_or_irregular_method_is_within_its_tolerance(delay, tolerance):
    assert error_of(lwf.solve(DRIFT, 0.3, [0.2], tolerance, Delayed(delay))) <= tolerance


@pytest.mark.usefixtures("opinion")
def test_a_method_of_order_one_half_says_what_it_reached():
    with pytest.raises(lwf.ConvergenceError, match=r"tolerance 1e-06: the error is still 0\.000"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-6, Delayed(lambda level: 0.02 * 2 ** (-level / 2)))


@pytest.mark.usefixtures("opinion")
@pytest.mark.parametrize("delay", [lambda level: 0.01 * (-1) ** level, lambda level: 0.01 * level])
def test_a_method_that_oscillates_or_drifts_away_raises_soon(delay):
    method = Delayed(delay)
    with pytest.raises(lwf.ConvergenceError, match="do not converge"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-3, method)
    assert max(method.levels) < 9


def test_a_step_that_does_not_shrink_is_not_taken_for_convergence():
    def fixed_step(energy, particles):
        return lwf.Solver.default(energy, particles, stepper=lwf.BackwardEuler(0.02))

    with pytest.raises(lwf.ConvergenceError, match=r"off by 0\.0\d.*time step shrinks"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-3, lwf.Particles(fixed_step))


def test_a_boundary_rule_that_changes_the_model_is_checked_and_warns():
    class Barrier(lwf.PressureFixation):
        def apply(self, state, energy):
            return state.absorbed(below=0.1)

    def culled(energy, particles):
        stepper = lwf.BackwardEuler(0.5 / particles)
        return lwf.Solver.default(energy, particles, stepper=stepper, fixation=Barrier())

    with pytest.warns(UserWarning, match="meant to change the model"):
        solution = lwf.solve(DRIFT, np.ones_like, [0.2], 0.02, lwf.Particles(culled))
    assert solution.lost[0] == pytest.approx(0.3268, abs=0.02)  # See particles/test_rules.py.


def test_a_run_that_would_take_too_long_is_announced_or_refused(monkeypatch):
    method = Delayed(lambda level: 0.02 * 2.0**-level)
    monkeypatch.setattr(by_levels.time, "process_time", lambda: 0.1 * 4 ** len(method.levels))
    with pytest.raises(lwf.ConvergenceError, match=r"order (0.9.|1), .* s or more.*max_seconds"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-5, method)
    assert method.levels == [0, 1, 2]
    method.levels.clear()
    monkeypatch.setattr(Delayed, "max_seconds", np.inf)
    with pytest.warns(UserWarning, match="will take about") as caught:
        assert error_of(lwf.solve(DRIFT, 0.3, [0.2], 3e-4, method)) < 3e-4
    assert len(caught) == 1


def test_the_first_runs_count_towards_the_limit_even_in_another_program(monkeypatch):
    method = Delayed(lambda level: 0.02 * 2.0**-level)
    monkeypatch.setattr(os, "times", lambda: os.times_result((0, 0, 40 * len(method.levels), 0, 0)))
    with pytest.raises(lwf.ConvergenceError, match=r"needs three runs.* 16\d s or more"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-3, method)
    assert method.levels == [0]


class Unchanged(lwf.PressureFixation):
    """The built-in rule, but one that counts as a user's."""


def test_a_build_that_ignores_its_particles_is_not_taken_for_exact():
    def build(energy, particles):
        return lwf.Solver.default(energy, 50, fixation=Unchanged())

    with pytest.raises(lwf.ConvergenceError, match="runs are all the same"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-6, lwf.Particles(build))


def test_an_exact_method_may_ignore_its_level():
    assert error_of(lwf.solve(DRIFT, 0.3, [0.2], 1e-8, Delayed(lambda level: 0))) < 1e-12


def test_the_stats_give_the_particles_that_ran():
    method = lwf.Particles(lambda energy, particles: lwf.Solver.default(energy, particles // 2))
    stats = lwf.solve(DRIFT, 0.3, [0.2], 1e-3, method).stats
    assert stats["particles"] == 50 * 2 ** stats["level"]


def test_levels_that_fail_are_passed_over_at_first_and_reported_later():
    class Fragile(Delayed):
        def run(self, energy, initial, times, level):
            if level < 2:
                raise lwf.ConvergenceError("too coarse")
            if level > 8:
                raise ValueError("too fine")
            return super().run(energy, initial, times, level)

    method = Fragile(lambda level: 0.02 * 2.0**-level)
    assert error_of(lwf.solve(DRIFT, 0.3, [0.2], 1e-3, method)) < 1e-3
    with pytest.raises(lwf.ConvergenceError, match=r"still 0\.0001 .*level 9 .* too fine"):
        lwf.solve(DRIFT, 0.3, [0.2], 1e-6, method)


@pytest.mark.parametrize("given", ["fixed", "lost", "present", "segregating"])
@pytest.mark.parametrize("size", [1, lwf.Steps([0, 0.05], [1, 2])], ids=["constant", "changing"])
def test_a_users_method_under_a_condition(size, given):
    energy = lwf.Drift(size) + lwf.Selection(3)
    found = lwf.solve(energy, 0.3, [0.1], 1e-2, lwf.Particles(euler), given)
    exact = lwf.solve(energy, 0.3, [0.1], method=lwf.Spectral(), given=given)
    assert (found.stats["methods"], exact.stats["methods"]) == (["particles"], ["spectral"])
    assert_allclose(summary(found[0]), summary(exact[0]), rtol=0, atol=1e-2)


def test_particles_refuse_a_fate_that_lies_beyond_their_reach():
    """Given fixation, a harmful allele sweeps. Every particle is then still near 0."""
    energy = DRIFT + lwf.Selection(lwf.Steps([0, 0.213], [-85.6, -68.6]))
    with pytest.raises(lwf.ConvergenceError, match="too rare for this method"):
        lwf.solve(energy, 0.5, [0.171], 0.01, lwf.Particles(), "fixed")


def test_particles_answer_under_a_rare_condition_that_they_resolve():
    solution = lwf.solve(DRIFT, 0.001, [0.5], 1e-3, lwf.Particles(), "present")
    assert solution.stats["methods"] == ["particles"]
    exact = 0.001 / (1 - lwf.neutral_series(0.001, [0.5]).lost[0])
    assert solution.mean[0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("method", ["particles", lwf.Particles()], ids=repr)
def test_a_rare_condition_that_no_grid_confirms_warns(monkeypatch, method):
    def fail(*_):
        raise lwf.ConvergenceError("no")

    monkeypatch.setattr("lagrangian_wf.solving.presence.Presence.on_grids", fail)
    with pytest.warns(UserWarning, match="no grid could confirm"):
        lwf.solve(DRIFT, 0.001, [0.5], 1e-3, method, "present")


def test_particles_keep_a_condition_at_many_times():
    times = np.linspace(0.01, 0.5, 51)
    solution = lwf.solve(DRIFT, 0.3, times, 1e-4, lwf.Particles(), "segregating")
    assert set(solution.stats["methods"]) == {"particles"}
    exact = lwf.neutral_series(0.3, times)
    means = (0.3 - exact.fixed) / (1 - exact.lost - exact.fixed)
    assert_allclose(solution.mean, means, rtol=0, atol=1e-4)


@pytest.mark.parametrize("base", [lwf.Particles, lwf.Spectral])
def test_a_subclass_that_overrides_run_is_the_one_that_runs(base):
    class Logged(base):
        def run(self, energy, initial, times, level):
            levels.append(level)
            return super().run(energy, initial, times, level)

    levels = []
    assert error_of(lwf.solve(DRIFT, 0.3, [0.2], 1e-3, Logged())) < 1e-3
    assert levels[:3] == [0, 1, 2]


class Careless(lwf.Method):
    def run(self, energy, initial, times, level):
        return lwf.neutral_series(initial, times)[-1]


@attrs.define
class Returning(lwf.Method):
    entry: object

    def run(self, energy, initial, times, level):
        return lwf.Solution(times, [self.entry])


def test_a_method_that_returns_nan_is_told_so():
    with pytest.raises(lwf.ConvergenceError, match="masses are not finite"):
        lwf.solve(DRIFT, 0.3, [0.2], method=Returning(lwf.Distribution(lost=np.nan)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lwf.Particles(lwf.Solver.default(DRIFT)), r"give a function build\(energy"),
        (lambda: lwf.Particles(lambda energy, n: None), "build returned None; return a Solver"),
        (lambda: lwf.Solver.default(DRIFT), r"such as Particles\(build\)"),
        (lambda: lwf.Particles, "an instance of a Method"),
        (Careless, "return a Solution with a distribution for each of the 1 times"),
        (lambda: Returning(np.ones(3)), "return a Solution with a distribution for each"),
    ],
)
def test_a_slip_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lwf.solve(DRIFT, 0.3, [0.2], method=make())


@pytest.mark.parametrize("method", ["spectral", Delayed(lambda level: 0.02 * 4.0**-level)])
def test_any_method_shows_its_progress_on_a_terminal(monkeypatch, method):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    lwf.solve(DRIFT, 0.3, [0.2], 1e-3, method)
    assert "of 3.0 digits" in stream.getvalue()


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_convergence_measures_a_known_order(order):
    method = Delayed(lambda level: 0.002 * 2.0 ** (-order * level))
    study = lwf.testing.convergence(method, DRIFT, 0.3, 0.2)
    assert study.order == pytest.approx(order, abs=0.01)
    first = lwf.neutral_series(0.3, [0.202, 0.2][::-1])
    assert study.errors[0] == pytest.approx(np.abs(summary(first[0]) - summary(first[1])).max())
    line, *_ = lwf.plot.convergence({"mine": study}).lines
    assert line.get_label() == f"mine: order {study.order:.2f}"
    assert_allclose(line.get_ydata(), study.errors)


def test_the_plot_of_a_low_order_has_a_scale():
    study = Study("mine", 0.012 / 2.0 ** np.arange(4), np.ones(4), reference_error=1e-9)
    ax = lwf.plot.convergence(study)
    ax.figure.draw_without_rendering()
    low, high = ax.get_ylim()
    labels = ax.get_yticklabels(which="both")
    assert sum(bool(x.get_text()) and low < x.get_position()[1] < high for x in labels) >= 2


def test_convergence_of_the_built_in_methods():
    energy = DRIFT + lwf.Selection(10)
    particles, spectral, volumes = (
        lwf.testing.convergence(method, energy, 0.3, 0.1, levels=4)
        for method in ("particles", lwf.Spectral(), Volumes())
    )
    assert particles.order == pytest.approx(2, abs=0.4)
    assert volumes.order == pytest.approx(1, abs=0.1)
    assert spectral.errors[-1] < 1e-8 < 1e-3 < spectral.errors[0]
