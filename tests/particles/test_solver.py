"""The `Solver` loop and the `NewtonSolver`, whichever scheme they run."""

import io
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import lagrangian_wf as lwf
from lagrangian_wf import _progress
from lagrangian_wf.particles.adaptive.implicit import PressureStep
from lagrangian_wf.particles.convex_splitting import SplitStep

MESH = lwf.Mesh.uniform(50, lambda x: 0.5 + x)
STEPPERS = [lwf.ConvexSplitting(0.01), lwf.BackwardEuler(0.01), lwf.BDF(tolerance=1e-5)]


@pytest.mark.parametrize("stepper", STEPPERS)
def test_steps_land_on_jumps_and_on_the_end(stepper):
    solver = lwf.Solver(lwf.Drift(lwf.Steps([0, 0.0333], [1, 2])), stepper)
    times = [state.time for state in solver.steps(MESH, until=0.1234)]
    assert 0.0333 in times
    assert times[-1] == 0.1234
    assert (np.diff([0, *times]) > 0).all()


@pytest.mark.parametrize("stepper", STEPPERS[:2])
def test_output_times_do_not_change_a_run_of_fixed_steps(stepper):
    solver = lwf.Solver(lwf.Drift(), stepper)
    alone, among = (
        list(solver.states(MESH, times))[-1] for times in ([0.2], [0, 0.002, 0.155, 0.2])
    )
    assert alone.positions.tolist() == among.positions.tolist()


def test_memory_does_not_grow_with_the_steps():
    def peak(step):
        tracemalloc.start()
        lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(step)).run(lwf.Mesh.uniform(1000), [1e-3])
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(1e-6) < 1.5 * peak(1e-4)


def test_progress_shows_on_a_terminal_only(monkeypatch):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    for is_terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr(sys, "stderr", stream)
        lwf.Solver(lwf.Drift(), STEPPERS[0]).run(MESH, [0.1])
        assert ("of 0.1" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize(
    ("parts", "error", "message"),
    [
        (
            {"stepper": lwf.BDF(), "fixation": lwf.FixationManager()},
            ValueError,
            "leave fixation out",
        ),
        (
            {"stepper": lwf.BDF(), "reconstructor": lwf.Reconstructor()},
            ValueError,
            "leave reconstructor out",
        ),
        (
            {"stepper": STEPPERS[0], "fixation": lwf.PressureFixation()},
            ValueError,
            "leave fixation out",
        ),
        ({"stepper": STEPPERS[0], "remesher": lwf.Remesher(100)}, ValueError, "leave remesher out"),
        ({"stepper": 0.01}, TypeError, "stepper is 0.01; give a TimeStepper"),
        ({"stepper": STEPPERS[0], "fixation": lwf.FixationManager}, TypeError, "give an instance"),
    ],
)
def test_parts_that_do_not_fit_are_refused_when_the_solver_is_built(parts, error, message):
    with pytest.raises(error, match=message):
        lwf.Solver(lwf.Drift(), **parts)


def test_jacobians_are_sparse_and_are_the_derivative_of_the_residual():
    energy = lwf.Drift(2) + lwf.Selection(5, h=2) + lwf.Mutation(1, 3)
    state = lwf.Solver(energy, STEPPERS[0]).start(lwf.Mesh.uniform(8, lambda x: 1 + x))
    x, m = state.positions[1:-1] ** 1.2, state.masses[1:-1]
    pressure_step = PressureStep(energy, 0, 0.1, x**2, m, (m[1:] + m[:-1]) / 8, (0.01, 0.02))
    for system in (SplitStep(state, 0.1, energy), pressure_step):
        columns = [
            system.linearize(x + h)[0] - system.linearize(x - h)[0] for h in 1e-6 * np.eye(7)
        ]
        assert sparse.issparse(system.jacobian(x))
        assert_allclose(system.jacobian(x).toarray(), np.transpose(columns) / 2e-6, atol=1e-6)


class Cubic(lwf.NonlinearSystem):
    """A x + x^3 = A r + r^3, with five bands given as a SciPy matrix."""

    root = np.linspace(-1, 2, 9)
    matrix = sparse.diags_array([0.5, -1.0, 6.0, -2.0, 1.0], offsets=range(-2, 3), shape=(9, 9))

    def linearize(self, x):
        residual = self.matrix @ (x - self.root) + x**3 - self.root**3
        return residual, (self.matrix + sparse.diags_array(3 * x**2)).todia()

    def damping(self, x, update):
        return 1.0, np.abs(update).max()


def test_newton_solves_a_users_own_banded_system():
    assert_allclose(lwf.NewtonSolver().solve(Cubic(), np.zeros(9)), Cubic.root, atol=1e-12)


def test_newton_raises_rather_than_return_an_unconverged_answer():
    with pytest.raises(lwf.ConvergenceError, match="after 2 iterations"):
        lwf.NewtonSolver(max_iterations=2).solve(Cubic(), np.zeros(9))
    with pytest.raises(lwf.ConvergenceError, match="nan or inf"):
        lwf.NewtonSolver().solve(Cubic(), np.full(9, np.nan))


def test_a_run_that_would_never_end_is_stopped():
    with pytest.raises(ValueError, match="give a larger step"):
        lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(1e-12)).steps(MESH, until=1)
    with pytest.raises(lwf.ConvergenceError, match="5 steps reached only t ="):
        lwf.Solver(lwf.Drift(), lwf.BDF(max_steps=5)).run(MESH, [1])
