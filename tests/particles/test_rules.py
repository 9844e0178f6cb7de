"""A boundary rule means the same to every stepper, however it is written."""

from functools import cache

import attrs
import numpy as np
import pytest
from scipy.linalg import expm

import lagrangian_wf as lwf

LEVEL, UNTIL, MESH = 0.1, 0.2, lwf.Mesh.uniform(400)


class Absorbed(lwf.PressureFixation):
    def apply(self, state, energy):
        return state.absorbed(below=LEVEL)


class PositionsAlone(lwf.PressureFixation):
    def apply(self, state, energy):
        x = state.positions
        return attrs.evolve(state, positions=np.where(x <= LEVEL, 0, x))


class PositionsAndFree(PositionsAlone):
    def apply(self, state, energy):
        state = super().apply(state, energy)
        return attrs.evolve(state, free=slice(int((state.positions == 0).sum()), state.free.stop))


class Afresh(PositionsAlone):
    def apply(self, state, energy):
        return lwf.State.at(state.time, super().apply(state, energy).positions, state.masses)


SOLVERS = {
    "long steps": lambda rule: lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.005), rule),
    "short steps": lambda rule: lwf.Solver(lwf.Drift(), lwf.BackwardEuler(0.0005), rule),
    "BDF": lambda rule: lwf.Solver(lwf.Drift(), lwf.BDF(), rule),
    "default": lambda rule: lwf.Solver.default(lwf.Drift(), 150, fixation=rule),
}


@cache
def lost(solver, rule):
    return SOLVERS[solver](rule()).run(MESH, [UNTIL]).lost[0]


@cache
def barrier():
    """The chance to have hit LEVEL from each x: u_t = x(1-x) u_xx, by central differences."""
    x, h = np.linspace(LEVEL, 1, 181, retstep=True)
    generator = np.diff(np.eye(len(x)), 2, axis=0) * (x * (1 - x))[1:-1, None] / h**2
    return x, expm(UNTIL * np.pad(generator, [(1, 1), (0, 0)]))[:, 0]


def test_every_stepper_loses_the_same():
    assert np.ptp([lost(solver, Absorbed) for solver in SOLVERS]) < 0.02


@pytest.mark.parametrize("rule", [PositionsAlone, PositionsAndFree, Afresh])
@pytest.mark.parametrize("solver", SOLVERS)
def test_it_does_not_matter_how_the_rule_is_written(solver, rule):
    assert lost(solver, rule) == lost(solver, Absorbed)


def test_the_loss_nears_that_of_an_absorbing_barrier():
    x, u = barrier()
    exact = LEVEL + np.trapezoid(u, x)
    assert exact == pytest.approx(0.3268, abs=1e-4)  # The figure in the example and the docs.
    for solver in ("short steps", "BDF", "default"):
        assert lost(solver, Absorbed) == pytest.approx(exact, abs=0.005)


def test_steps_that_fail_after_an_absorption_are_no_stall():
    solver = lwf.Solver(lwf.Drift(), lwf.BDF(tolerance=1e-9), Absorbed(), particles=400)
    two_slices = 2 * solver.start(0.3, UNTIL).masses.max()  # The rule absorbs whole ones.
    exact = np.interp(0.3, *barrier())
    assert solver.run(0.3, [UNTIL]).lost[0] == pytest.approx(exact, abs=two_slices)


def test_the_rule_holds_at_outputs_between_the_steps_and_across_a_jump():
    energy = lwf.Drift(lwf.Steps([0, 0.03], [1, 0.2]))
    solver = lwf.Solver.default(energy, 40, fixation=Absorbed())
    x = np.concatenate([s.positions for s in solver.states(0.3, np.linspace(0, 0.05, 23))])
    assert x.min() == 0
    assert x[x > 0].min() > LEVEL


def test_a_threshold_for_the_papers_nodes():
    class OnNodes(lwf.FixationManager):
        def apply(self, state, energy):
            return super().apply(state, energy).absorbed(below=LEVEL)

    solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(0.0005), OnNodes())
    assert solver.run(MESH, [UNTIL]).lost[0] == pytest.approx(lost("BDF", Absorbed), abs=0.02)
