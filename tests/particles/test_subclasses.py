"""A plain subclass of any part works, with its own `__init__` and attributes."""

import dataclasses

import attrs
import numpy as np
import pytest

import lagrangian_wf as lwf

ENERGY, MESH, TIMES = lwf.Drift() + lwf.Selection(2), lwf.Mesh.uniform(30), [0.015, 0.06]
NODES, SLICES = lwf.ConvexSplitting(0.01), lwf.BackwardEuler(0.01)


def run(energy=ENERGY, stepper=SLICES, mesh=MESH, **parts):
    return lwf.Solver(energy, stepper, **parts).run(mesh, TIMES)


def as_stepper(part):
    return run(stepper=part)


def as_force(part):
    return lwf.solve(lwf.Drift() + part, 0.3, TIMES, 1e-3)


# The arguments of each class, a method that a run calls, and such a run.
PARTS = {
    lwf.ConvexSplitting: ({"step": 0.01}, "advance", as_stepper),
    lwf.BackwardEuler: ({"step": 0.01}, "advance", as_stepper),
    lwf.BDF: ({"tolerance": 1e-4}, "take_step", as_stepper),
    lwf.NewtonSolver: ({}, "solve", lambda p: run(stepper=lwf.BackwardEuler(0.01, p))),
    lwf.FixationManager: ({}, "apply", lambda p: run(stepper=NODES, fixation=p)),
    lwf.PressureFixation: ({}, "fronts", lambda p: run(fixation=p)),
    lwf.Reconstructor: ({}, "reconstruct", lambda p: run(stepper=NODES, reconstructor=p)),
    lwf.SmoothReconstructor: ({}, "reconstruct", lambda p: run(reconstructor=p)),
    lwf.Remesher: ({"particles": 50}, "fineness", lambda p: run(remesher=p)),
    lwf.Solver: ({"energy": lwf.Drift(), "stepper": SLICES}, "start", lambda p: p.run(0.3, TIMES)),
    lwf.Mesh: ({"positions": [0, 0.3, 0.5, 1], "masses": [0.25] * 4}, None, lambda p: run(mesh=p)),
    lwf.Drift: ({"size": 2}, "is_stepwise", lambda p: lwf.solve(p, 0.3, TIMES, 1e-3)),
    lwf.Selection: ({"gamma": 3}, "slope", as_force),
    lwf.Mutation: ({"gain": 0.5}, "slope", as_force),
    lwf.Migration: ({"rate": 1, "frequency": 0.4}, "slope", as_force),
}


def with_super(base, arguments):
    class Own(base):
        def __init__(self, calls):
            super().__init__(**arguments)
            self.calls = calls

    return Own


def without_super(base, arguments):
    class Own(base):
        def __init__(self, calls):
            self.calls = calls
            for name, value in arguments.items():
                setattr(self, name, value)

    return Own


def as_dataclass(base, arguments, frozen=False):
    fields = [
        (name, object, dataclasses.field(default_factory=lambda value=value: value))
        for name, value in arguments.items()
    ]
    return dataclasses.make_dataclass(
        "Own", [("calls", list), *fields], bases=(base,), frozen=frozen
    )


def as_frozen_dataclass(base, arguments):
    return as_dataclass(base, arguments, frozen=True)


def with_attrs(base, arguments):
    @attrs.frozen
    class Own(base):
        calls: list = attrs.field(kw_only=True)

    class Built(Own):
        def __init__(self, calls):
            super().__init__(**arguments, calls=calls)

    return Built


STYLES = [with_super, without_super, as_dataclass, as_frozen_dataclass, with_attrs]


def recording(style, base):
    """An instance of a subclass, whose `calls` tell that the run went through it."""
    arguments, method, _ = PARTS[base]

    def record(self, *given):
        self.calls.append(method)
        return getattr(base, method)(self, *given)

    own = type("Recording", (style(base, arguments),), {method: record} if method else {})
    return own([])


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("base", PARTS)
def test_a_subclass_is_used_and_gives_what_its_base_gives(base, style):
    (arguments, method, solved), part = PARTS[base], recording(style, base)
    ours, theirs = solved(part), solved(base(**arguments))
    assert set(part.calls) == {method} - {None}
    for d, expected in zip(ours, theirs, strict=True):
        assert d.sample_probabilities(5) == pytest.approx(expected.sample_probabilities(5), 1e-9)


@pytest.mark.parametrize("style", STYLES[:4])
@pytest.mark.parametrize("base", [lwf.Term, lwf.Force, lwf.Selection])
def test_a_term_with_a_velocity_of_its_own(base, style):
    def velocity(self, x, t):
        return self.calls[0] * x * (1 - x)

    arguments = {lwf.Force: {"velocity": np.add}, lwf.Selection: {"gamma": 1}}.get(base, {})
    own = style(base, arguments if style is with_super else {})
    term = type("Own", (own,), {"velocity": velocity, "__repr__": object.__repr__})([3])
    assert as_force(term).mean == pytest.approx(as_force(lwf.Selection(3)).mean, abs=1e-3)


@pytest.mark.parametrize("style", STYLES)
def test_default_swaps_newton_in_a_copy_that_keeps_the_steppers_attributes(style):
    stepper, newton = recording(style, lwf.BackwardEuler), recording(style, lwf.NewtonSolver)
    lwf.Solver.default(ENERGY, 50, stepper=stepper, newton=newton).run(0.3, TIMES)
    assert stepper.calls
    assert newton.calls
    assert stepper.newton == lwf.NewtonSolver()


@pytest.mark.parametrize("base", PARTS)
def test_the_base_stays_frozen(base):
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        base(**PARTS[base][0]).calls = []


def test_a_stepper_needs_a_step_only_if_it_takes_the_default_ones():
    class Still(lwf.TimeStepper):
        def __init__(self):
            pass

        def advance(self, state, time, energy, fixation):
            return attrs.evolve(state, time=time)

    class InOneStep(Still):
        def take_step(self, state, limit, energy, fixation):
            return self.advance(state, limit, energy, fixation)

    assert list(lwf.Solver(ENERGY, InOneStep()).energy_changes(MESH, 1)) == [(1, 0, 0)]
    with pytest.raises(AttributeError, match=r"'step'; pass it to super\(\).__init__"):
        run(stepper=Still())


def test_a_subclass_that_skips_the_checks_gets_them_when_it_runs():
    solver = without_super(lwf.Solver, {"energy": ENERGY, "stepper": NODES, "remesher": 50})([])
    with pytest.raises(TypeError, match="remesher is 50"):
        solver.run(MESH, TIMES)
    with pytest.raises(ValueError, match="increasing order"):
        run(mesh=without_super(lwf.Mesh, {"positions": [0.6, 0.4], "masses": [1, 1]})([]))


def test_a_result_does_not_change_with_the_part_that_gave_it():
    class Threshold(lwf.PressureFixation):
        level = 0.1

        def apply(self, state, energy):
            return state.absorbed(below=self.level)

    rule = Threshold()
    solver = lwf.Solver(ENERGY, lwf.BDF(tolerance=1e-4), rule)
    early, late = (solver.run(MESH, np.linspace(0, 0.05, 60)) for _ in range(2))
    expected = [d.cdf(0.3) for d in early]
    rule.level = 0.5
    assert [d.cdf(0.3) for d in late] == expected


def test_a_stepper_for_slices_has_the_energy_of_slices():
    class Delegating(lwf.TimeStepper):
        layout = lwf.Layout.SLICES

        def advance(self, *arguments):
            return SLICES.advance(*arguments)

    own, plain = (lwf.Solver(ENERGY, stepper, particles=50) for stepper in (Delegating(1), SLICES))
    assert own.free_energy(own.start(0.3)) == plain.free_energy(plain.start(0.3))
