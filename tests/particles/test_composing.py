"""`Solver.default`, starts that are no mesh, and the energy of a state."""

import numpy as np
import pytest
from scipy import stats

import lagrangian_wf as lwf

ENERGY = lwf.Drift() + lwf.Selection(4, h=0.2)
STARTS = {
    "point": 0.3,
    "lost": 0,
    "fixed": 1.0,
    "scipy": stats.beta(2, 5),
    "function": lambda x: x,
    "atoms": lwf.Distribution.from_atoms([0, 0.2, 0.7], [0.2, 0.4, 0.4]),
    "ends": lwf.Distribution.from_atoms([0, 1], [0.7, 0.3]),
    "histogram": lwf.Distribution.from_histogram([0, 0.2, 0.5, 1], [0.4, 0, 0.4], lost=0.2),
    "result": lwf.neutral_series(0.3, [0.1])[0],
}
# Each with its error: 5 / particles^2 for slices, and first order for the paper's nodes.
SCHEMES = {
    "slices": ({}, 5 / 200**2),
    "nodes": ({"stepper": lwf.ConvexSplitting(1e-3)}, 2 / 200),
}


def error_of(d, energy, initial, t):
    exact = lwf.sample_probabilities(energy, initial, t, 10)
    return np.abs(d.sample_probabilities(10) - exact).max()


@pytest.mark.parametrize(
    "energy", [lwf.Drift(), ENERGY, ENERGY + lwf.Mutation(0.5, 0.1)], ids=["drift", "s", "s, mu"]
)
def test_the_default_parts_are_accurate(energy):
    d = lwf.Solver.default(energy, particles=1000).run(0.3, [0.2])[0]
    assert error_of(d, energy, 0.3, 0.2) < 5e-5


@pytest.mark.parametrize("times", [[0], [0, 0, 0.05], np.linspace(0, 0.05, 61)], ids=len)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_run_from_any_start(scheme, start, times):
    (parts, accuracy), initial = SCHEMES[scheme], STARTS[start]
    solution = lwf.Solver.default(ENERGY, 200, **parts).run(initial, times)
    assert solution.times.tolist() == list(times)
    assert error_of(solution[0], ENERGY, initial, 0) < 1e-6
    for i in (len(times) // 2, -1):
        d = solution[i]
        assert error_of(d, ENERGY, initial, times[i]) < accuracy
        assert (d.mass, d.lost, d.mean) == pytest.approx((1, solution.lost[i], solution.mean[i]))


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_states_and_steps_from_any_start(scheme, start):
    (parts, accuracy), initial = SCHEMES[scheme], STARTS[start]
    solver, times = lwf.Solver.default(ENERGY, 200, **parts), np.linspace(0, 0.05, 61)
    states, steps = list(solver.states(initial, times)), list(solver.steps(initial, 0.05))
    assert 0 <= states[0].time < times[1] / 100
    assert [state.time for state in states[1:]] == times[1:].tolist()
    assert steps[-1].time == 0.05
    for state in (states[0], states[30], steps[-1]):
        mean = lwf.sample_probabilities(ENERGY, initial, state.time, 1)[1]
        assert state.masses @ state.positions == pytest.approx(mean, abs=accuracy)
        assert state.masses.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("start", ["point", "scipy", "function"])
def test_the_papers_nodes_take_a_density_under_strong_mutation(start):
    energy, (parts, accuracy) = ENERGY + lwf.Mutation(2, 1.5), SCHEMES["nodes"]
    d = lwf.Solver.default(energy, 200, **parts).run(STARTS[start], [0.05])[0]
    assert error_of(d, energy, STARTS[start], 0.05) < accuracy


@pytest.mark.parametrize("start", ["lost", "atoms"])
def test_but_not_a_point_mass_that_mutation_should_release(start):
    solver = lwf.Solver(ENERGY + lwf.Mutation(2, 1.5), lwf.ConvexSplitting(1e-3), particles=200)
    with pytest.raises(ValueError, match="already fixed particles for ever"):
        solver.run(STARTS[start], [0.05])


def test_a_keyword_swaps_one_part():
    plain, newton = lwf.Solver.default(ENERGY, 100), lwf.NewtonSolver(1e-9)
    swapped = lwf.Solver.default(ENERGY, 100, newton=newton)
    assert (swapped.stepper.newton, swapped.stepper.tolerance) == (newton, plain.stepper.tolerance)
    assert swapped.remesher == lwf.Remesher(100)
    assert lwf.Solver.default(ENERGY, remesher=None).remesher is None
    papers = lwf.Solver.default(ENERGY, stepper=lwf.ConvexSplitting(0.1), newton=newton)
    assert papers == lwf.Solver(ENERGY, lwf.ConvexSplitting(0.1, newton))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"rule": lwf.PressureFixation()}, TypeError, "rule is no part of a Solver"),
        ({"newton": 1e-6}, TypeError, "newton is 1e-06; give a NewtonSolver"),
        ({"stepper": lwf.BDF}, TypeError, "give a TimeStepper"),
        ({"particles": 3}, ValueError, "particles is 3"),
        ({"fixation": lwf.FixationManager()}, ValueError, "leave fixation out"),
    ],
)
def test_default_names_a_bad_argument(arguments, error, message):
    with pytest.raises(error, match=message):
        lwf.Solver.default(ENERGY, **arguments)


@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting(0.1), lwf.BackwardEuler(0.1), lwf.BDF()])
def test_the_free_energy_nears_its_integral(stepper):
    """Of f (ln(x(1-x) f) / size - gamma x), with f = 1 and V known up to a constant."""
    energy = lwf.Drift(2) + lwf.Selection(3)
    solver, shift = lwf.Solver(energy, stepper), energy.potential(np.array([0.5]), 0)[0] + 1.5
    found = solver.free_energy(solver.start(lwf.Mesh.uniform(20_000)))
    assert found == pytest.approx(-2 / 2 - 3 / 2 + shift, abs=1e-3)


def test_the_free_energy_of_no_particle_and_of_no_state():
    solver = lwf.Solver.default(ENERGY)
    assert solver.free_energy(solver.start(0)) == 0
    with pytest.raises(TypeError, match=r"^state is <Mesh"):
        solver.free_energy(lwf.Mesh.uniform(4))


def test_between_pins_halves_a_fixed_particle_and_keeps_an_end_node():
    masses = np.array([1.0, 2, 4, 8, 16])
    state = lwf.State.at(0, np.array([0, 0, 0.3, 0.6, 1]), masses)
    assert np.array(state.between_pins()).tolist() == [[0, 0.3, 0.6, 1], [1, 4, 8, 16]]
    assert np.array(state.absorbed(0, 0.5).between_pins()).tolist() == [[0, 0.3, 1], [1, 4, 4]]
    assert masses.tolist() == [1, 2, 4, 8, 16]
    with pytest.raises(ValueError, match="has no pin at one end"):
        lwf.Solver.default(ENERGY).start(0.3).between_pins()


def test_stats_say_which_method_gave_which_times():
    moved = lwf.solve(lwf.Drift(), 0.3, [0, 0.1, 100], 1e-3, method="particles")
    assert list(moved.stats["methods"]) == ["initial", "particles", "long-time"]
    assert not lwf.solve(lwf.Drift(), 0.3, [0]).stats.get("particles")
