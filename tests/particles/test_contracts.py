"""A part that breaks a line of its contract hears which."""

import re
from pathlib import Path

import attrs
import numpy as np
import pytest

import lagrangian_wf as lwf
from lagrangian_wf.particles import contracts
from lagrangian_wf.particles.contracts import (
    ARRIVAL,
    DISTRIBUTION,
    FREE,
    FRONTS,
    MASS,
    ORDER,
    ROOT,
    SAME_TIME,
    STATE,
)

MESH = lwf.Mesh.uniform(20)
LINES = {
    lwf.TimeStepper: [STATE, ARRIVAL, MASS, ORDER, FREE],
    lwf.FixationManager: [STATE, SAME_TIME, MASS, ORDER, FREE, FRONTS],
    lwf.Remesher: [STATE, SAME_TIME, MASS, ORDER],
    lwf.NewtonSolver: [ROOT],
    lwf.Reconstructor: [DISTRIBUTION],
}


@pytest.mark.parametrize("base", LINES)
def test_a_base_class_states_its_contract(base):
    stated = set(re.findall(r"^ *- (.*)", base.__doc__, re.MULTILINE))
    assert set(LINES[base]) <= stated <= set().union(*LINES.values())


def test_every_line_is_in_a_contract_and_in_the_manual():
    lines = {text for name, text in vars(contracts).items() if re.fullmatch("[A-Z][A-Z_]+", name)}
    assert lines == set().union(*LINES.values())
    page = (Path(__file__).parents[2] / "docs" / "composing.md").read_text("utf-8")
    assert [line for line in lines if line not in page] == []


def hears(line):
    return rf'Faulty broke a line of its contract, "{re.escape(line)}"'


def with_part(kind, fault):
    """A solver with one part whose result goes through fault(given, result)."""
    method = "advance" if issubclass(kind, lwf.TimeStepper) else "apply"

    def faulty(self, state, *rest):
        return fault(state, getattr(kind, method)(self, state, *rest))

    part = type("Faulty", (kind,), {method: faulty, "__module__": __name__})
    stepper = lwf.BDF() if kind.layout is lwf.Layout.SLICES else lwf.ConvexSplitting(0.01)
    if method == "advance":
        return lwf.Solver(lwf.Drift(), part(0.01))
    if kind is lwf.Remesher:
        return lwf.Solver(lwf.Drift(), stepper, remesher=part(20))
    return lwf.Solver(lwf.Drift(), stepper, part())


def changed(field, index, value):
    def fault(_, state):
        values = getattr(state, field).copy()
        values[index] = value(values)
        return attrs.evolve(state, **{field: values})

    return fault


def writing(field):
    def fault(given, result):
        getattr(given, field)[10] *= 1.001
        return result

    return fault


FAULTS = {
    "nothing": (STATE, lambda _, s: None),
    "an array": (STATE, lambda _, s: s.positions),
    "too few positions": (STATE, lambda _, s: attrs.evolve(s, positions=s.positions[1:])),
    "writes positions": (STATE, writing("positions")),
    "writes masses": (STATE, writing("masses")),
    "late": (SAME_TIME, lambda _, s: attrs.evolve(s, time=s.time + 1)),
    "early": (SAME_TIME, lambda _, s: attrs.evolve(s, time=s.time - 0.01)),
    "leaks": (MASS, changed("masses", 10, lambda m: 0)),
    "negative": (MASS, changed("masses", [9, 10], lambda m: m[9:11] + np.array([1, -1]))),
    "swaps": (ORDER, changed("positions", [9, 10], lambda x: x[[10, 9]])),
    "merges": (ORDER, changed("positions", 9, lambda x: x[10])),
    "nan": (ORDER, changed("positions", 9, lambda x: np.nan)),
    "strands": (FREE, lambda _, s: attrs.evolve(s, free=slice(5, s.free.stop))),
    "open slice": (FREE, lambda _, s: attrs.evolve(s, free=slice(None))),
}
KINDS = [
    lwf.ConvexSplitting,
    lwf.BackwardEuler,
    lwf.FixationManager,
    lwf.PressureFixation,
    lwf.Remesher,
]


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_part_that_returns_a_state(kind, name):
    line, fault = FAULTS[name]
    if line == SAME_TIME and issubclass(kind, lwf.TimeStepper):
        line = ARRIVAL
    with pytest.raises(ValueError, match=hears(line)):
        with_part(kind, fault).run(MESH, [0.05])


@pytest.mark.parametrize("kind", KINDS)
def test_a_part_that_keeps_its_contract_changes_nothing(kind):
    solver = with_part(kind, lambda _, state: state)
    stepper = kind(0.01) if issubclass(kind, lwf.TimeStepper) else solver.stepper
    plain = lwf.Solver(lwf.Drift(), stepper, remesher=solver.remesher and lwf.Remesher(20))
    ours, theirs = (next(s.states(MESH, [0.105])) for s in (solver, plain))
    assert ours.positions.tolist() == theirs.positions.tolist()


def test_only_the_rule_for_nodes_puts_back_what_overshoots_an_end():
    def overshoots(_, state):
        return state.moved(state.time, np.r_[-0.1, state.positions[state.free][1:]])

    assert next(with_part(lwf.ConvexSplitting, overshoots).steps(MESH, 1)).free.start == 2
    with pytest.raises(ValueError, match=hears(ORDER) + ".* outside"):
        with_part(lwf.BackwardEuler, overshoots).run(MESH, [0.05])


def test_dense_output_ends_at_the_time_asked_for():
    solver = with_part(lwf.BackwardEuler, lambda old, s: attrs.evolve(s, time=old.time + 0.01))
    with pytest.raises(ValueError, match=hears(ARRIVAL)):
        solver.run(MESH, [0.005, 0.02])


@pytest.mark.parametrize("stepper", [lwf.BackwardEuler(0.01), lwf.BDF()])
def test_a_rule_for_slices_without_fronts_is_refused_at_once(stepper):
    class Faulty(lwf.FixationManager):
        layout = lwf.Layout.SLICES

    with pytest.raises(ValueError, match=hears(FRONTS) + ".*derive it from PressureFixation"):
        lwf.Solver(lwf.Drift(), stepper, Faulty())


ROOTS = {
    "nothing": lambda guess, root: None,
    "too short": lambda guess, root: root[1:],
    "the guess": lambda guess, root: guess,
    "reversed": lambda guess, root: root[::-1],
    "past an end": lambda guess, root: np.r_[-1, root[1:]],
    "nan": lambda guess, root: root * np.nan,
}


@pytest.mark.parametrize("name", ROOTS)
@pytest.mark.parametrize("step", [1e-4, 0.01])
@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting, lwf.BackwardEuler])
def test_a_newton_solver(stepper, step, name):
    class Faulty(lwf.NewtonSolver):
        def solve(self, system, guess, work=None):
            return ROOTS[name](guess, super().solve(system, guess, work))

    with pytest.raises((ValueError, lwf.ConvergenceError), match=hears(ROOT)):
        lwf.Solver(lwf.Drift(), stepper(step, Faulty())).run(MESH, [step])


def test_bdf_passes_on_why_newton_failed():
    class Faulty(lwf.NewtonSolver):
        def solve(self, system, guess, work=None):
            return guess[::-1]

    with pytest.raises(lwf.ConvergenceError, match=hears(ROOT)):
        lwf.Solver.default(lwf.Drift(), 50, newton=Faulty()).run(0.3, [0.1])


@pytest.mark.parametrize(
    "fault",
    [lambda _, d: d.pdf(0.5), lambda _, d: attrs.evolve(d, lost=0), writing("positions")],
    ids=["no distribution", "leaks", "writes"],
)
@pytest.mark.parametrize("stepper", [lwf.ConvexSplitting(0.01), lwf.BackwardEuler(0.01)])
def test_a_reconstructor(stepper, fault):
    class Faulty(type(lwf.Solver(lwf.Drift(), stepper).reconstructor)):
        def reconstruct(self, state, *rest):
            return fault(state, super().reconstruct(state, *rest))

    with pytest.raises(ValueError, match=hears(DISTRIBUTION)):
        lwf.Solver(lwf.Drift(), stepper, reconstructor=Faulty()).run(MESH, [0.05])


def test_the_past_of_other_particles_is_not_carried_over():
    class Reweighs(lwf.Remesher):
        def apply(self, state, energy):
            x = state.positions
            return attrs.evolve(state, positions=x**1.001, masses=state.masses[::-1])

    mesh = lwf.Mesh.uniform(20, lambda x: 0.5 + x)
    solver = lwf.Solver(lwf.Drift(), lwf.BDF(tolerance=1e-4), remesher=Reweighs(20))
    assert {len(state.history.times) for state in solver.steps(mesh, 0.01)} == {2}
