"""The paper's scheme, part by part, against its formulas."""

import warnings

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import root

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("ignore:cells is .* far off")

DRIFT = lwf.Drift()
ENERGIES = {
    "drift": lwf.EnergyFunctional([lwf.Drift(0.5)]),
    "convex": DRIFT + lwf.Selection(10, h=2),
    "concave": DRIFT + lwf.Selection(10, h=0),
    "mutation": DRIFT + lwf.Mutation(2, 3),
    "neither": DRIFT + lwf.Force(lambda x, t: 30 * x * (1 - x) * np.sin(9 * x)),
}
UNEVEN = lwf.Mesh.on_nodes([0, 0.03, 0.1, 0.32, 0.4, 0.66, 0.9, 0.98, 1], lambda x: 1 + x)


def differences(function, x, h=1e-6):
    """The derivative with respect to each particle between the pins."""
    return np.array(
        [(function(x + d) - function(x - d)) / (2 * h) for d in h * np.eye(len(x))[1:-1]]
    )


@pytest.mark.parametrize("name", ENERGIES)
@pytest.mark.parametrize(("side", "sign"), [("convex", 1), ("concave", -1)])
def test_each_part_of_the_energy(name, side, sign):
    part, x = getattr(ENERGIES[name], side)(UNEVEN.masses), UNEVEN.positions
    assert part.gradient(x) == pytest.approx(differences(part.value, x), rel=1e-6, abs=1e-7)
    assert sparse.issparse(part.hessian(x))
    hessian = part.hessian(x).toarray()
    assert hessian == pytest.approx(differences(part.gradient, x), rel=1e-6, abs=1e-7)
    assert np.linalg.eigvalsh(sign * hessian).min() > 0


def test_the_parts_add_up_to_the_papers_energy():
    f, x, h = 1 + np.linspace(0, 1, 9), UNEVEN.positions, 1 / 8
    mean_f, inner = (f[:-1] + f[1:]) / 2, x[1:-1]
    exact = h * mean_f @ np.log(mean_f * h / np.diff(x))
    exact += h * f[1:-1] @ (np.log(inner * (1 - inner)) - 10 * inner**2)
    energy, masses = ENERGIES["concave"], lwf.Mesh.uniform(8, lambda x: 1 + x).masses
    assert energy.convex(masses).value(x) + energy.concave(masses).value(x) == pytest.approx(exact)


@pytest.mark.parametrize("gamma", [0, 1])
def test_the_steps_are_algorithm_2_1(gamma):
    """The paper's equations as printed, solved by MINPACK, with particles reaching both ends."""
    cells, step, eps = 12, 0.05, 5e-3
    x = np.linspace(0, 1, cells + 1)
    f = 1 + x**2
    solver = lwf.Solver(
        DRIFT + lwf.Selection(gamma), lwf.ConvexSplitting(step), lwf.FixationManager(eps)
    )
    for state in solver.steps(lwf.Mesh.uniform(cells, lambda x: 1 + x**2), 1.5):
        free = np.flatnonzero((x > 0) & (x < 1))
        y, g = x[free], f[free[0] - 1 : free[-1] + 2]

        def residual(new, y=y, g=g):
            flux = (g[:-1] + g[1:]) / 2 / np.diff(np.r_[0, new, 1])
            return ((new - y) / step + 1 - 2 * y) / (y * (1 - y)) + np.diff(flux) / g[1:-1] - gamma

        x[free] = root(residual, y, tol=1e-12, options={"factor": 0.1}).x
        x = np.select([x <= eps, x >= 1 - eps], [0, 1], x)
        assert state.positions == pytest.approx(x, abs=1e-9)
    assert min((x == 0).sum(), (x == 1).sum()) > 1


def test_the_dissipation_is_the_papers():
    solver, mesh = (
        lwf.Solver(DRIFT, lwf.ConvexSplitting(0.1)),
        lwf.Mesh.uniform(10, lambda x: 1 + x),
    )
    (state,), (law,) = solver.steps(mesh, 0.1), solver.energy_changes(mesh, 0.1)
    y, x = mesh.positions[1:-1], state.positions[1:-1]
    assert law.dissipation == pytest.approx(0.1 * (1 + y) / (y * (1 - y)) @ (x - y) ** 2 / 0.1)


def test_the_density_formulas():
    mesh = lwf.Mesh([0, 0, 0.2, 0.6, 1, 1, 1], [0.1, 0.2, 0.15, 0.25, 0.05, 0.12, 0.13])
    d = lwf.Solver(DRIFT, lwf.ConvexSplitting(1), lwf.FixationManager(1e-3)).run(mesh, [0])[0]
    assert (d.lost, d.fixed) == pytest.approx((0.3, 0.3))
    assert d.pdf([0.2, 0.6]) == pytest.approx([0.15 / 0.3, 0.25 / 0.4])
    assert d.boundary_density == pytest.approx((2000 * 0.1 + 0.2 / 0.1, 2000 * 0.25 + 0.05 / 0.2))


def test_interpolation_gives_each_node_the_mass_in_its_cell():
    solver = lwf.Solver(DRIFT, lwf.ConvexSplitting(1))
    source = solver.start(lwf.Mesh([0, 0, 0.5, 1], [7, 1, 4, 3]))  # Densities 4, 8 and 12.
    target = solver.start(lwf.Mesh([0, 0.2, 0.8, 1, 1], np.ones(5)))
    masses = solver.reconstructor.interpolate(source, target).masses
    assert masses == pytest.approx([7, 0.4, 0.6 + 2, 2 + 1.8, 1.2, 0])


def test_one_free_particle():
    """Between equal links, it settles where 1/x - 1/(1-x) = (1-2x) / (x(1-x)): anywhere."""
    solver = lwf.Solver(DRIFT, lwf.ConvexSplitting(0.1))
    d = solver.run(lwf.Mesh([0, 0.3, 1], [1, 2, 1]), [5])[0]
    assert d.positions == pytest.approx([0, 0.3, 1])


def test_the_last_free_particle_is_fixed_and_the_run_ends():
    solver = lwf.Solver(DRIFT + lwf.Selection(50), lwf.ConvexSplitting(0.1))
    solution = solver.run(lwf.Mesh([0, 0.3, 1], [0.05, 0.9, 0.05]), [1e6])
    assert (solution.lost[0], solution.fixed[0]) == pytest.approx((0.05, 0.95))
    assert solution.stats["steps"] < 1000


def test_no_free_particle():
    solver, mesh = lwf.Solver(DRIFT, lwf.ConvexSplitting(0.1)), lwf.Mesh([0, 1], [0.6, 0.4])
    d = solver.run(mesh, [1])[0]
    assert (d.lost, d.fixed, d.mean, d.pdf(0.5), d.cdf(0.5)) == pytest.approx(
        (0.6, 0.4, 0.4, 0, 0.6)
    )
    assert not list(solver.energy_changes(mesh, 1))
    with pytest.raises(AssertionError, match="no step up to t = 1 could be checked"):
        lwf.testing.assert_energy_falls(solver, mesh, 1)


def test_a_density_keeps_its_mass_and_converges_at_first_order():
    exact = lwf.sample_probabilities(ENERGIES["concave"], lambda x: 1 + x, 0.2, 5)
    errors = []
    for cells in (3200, 6400):  # On coarser grids the particles that lag at the ends rule.
        d = lwf.paper.solve(ENERGIES["concave"], lambda x: 1 + x, [0.2], cells, 1 / cells)[0]
        assert d.mass == pytest.approx(1.5)
        errors.append(np.abs(d.sample_probabilities(5) - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.15)


def test_a_point_starts_as_a_normal_law_and_loses_heterozygosity():
    start, later = lwf.paper.solve(DRIFT, 0.4, [0, 0.05], sigma=0.02)
    assert (start.mass, start.mean, start.variance) == pytest.approx((1, 0.4, 0.02**2))
    assert later.mass == pytest.approx(1, abs=1e-12)
    assert later.heterozygosity == pytest.approx(start.heterozygosity * np.exp(-0.1), abs=1e-3)


@pytest.mark.parametrize(("time", "points", "sign"), [(0.1, 50, 1), (10, 1, -1)])
def test_a_point_is_the_difference_of_two_runs_with_its_sign(time, points, sign):
    def run(initial):
        return lwf.paper.solve(DRIFT, initial, [time], 100, 0.01, threshold=1e-9, offset=8)[0]

    d, w, g = run(0.4), run(lambda x: 8 + stats.norm.pdf(x, 0.4, 0.01)), run(lambda x: 8)
    x = (w.positions[:-1] + w.positions[1:]) / 2
    x = x[(x > g.positions[1] / 2) & (x < (1 + g.positions[-2]) / 2)]  # Between g's end cells.
    assert len(x) >= points
    assert d.cdf(x) == pytest.approx(w.cdf(x) - g.cdf(x), abs=1e-6)
    assert np.sign(d.masses.min()) == sign


def test_a_solve_that_does_not_converge_raises():
    stepper = lwf.ConvexSplitting(1, lwf.NewtonSolver(max_iterations=2))
    with pytest.raises(lwf.ConvergenceError, match="after 2 iterations"):
        lwf.Solver(DRIFT, stepper).run(lwf.Mesh.uniform(100), [1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial": lambda x: x}, "density is 0.0 at x = 0; .*lwf.solve"),
        ({"initial": lambda x: x - 0.5}, "density is -.*above 0"),
        ({"initial": lambda x: np.where(x > 0.5, np.nan, 1)}, "density is nan"),
        ({"initial": lambda x: 1 / x}, "density is inf"),
        ({"initial": 1.2}, "initial is 1.2"),
        ({"initial": 0.001}, "initial is 0.001.*lwf.solve"),
        ({"cells": 20}, "at least 1 / sigma cells"),
        *(({"step": step}, "step is .*above 0") for step in (0, -1, np.nan, np.inf)),
        ({"step": 1e-12}, "step is 1e-12.*larger step"),
        *(({"times": [time]}, "times holds") for time in (-1, np.nan, np.inf)),
        ({"times": [2, 1]}, "increasing order"),
        ({"energy": lwf.Selection(4)}, "no Drift; add one"),
        ({"energy": DRIFT + lwf.Mutation(gain=0.5)}, "rate of 0.5.*lwf.solve"),
        ({"energy": DRIFT + lwf.Migration(lwf.Steps([0, 0.5], [0, 1]), 0.5)}, "t = 0.5.*lwf.solve"),
        *(({"cells": cells}, "cells is .*from 2 to 1,000,000") for cells in (1, 2.5, 10**9)),
        *(({name: 0}, f"{name} is 0") for name in ("threshold", "offset", "sigma")),
    ],
)
def test_bad_input_is_refused_before_the_first_step(arguments, message, monkeypatch):
    monkeypatch.setattr(lwf.ConvexSplitting, "advance", None)
    with pytest.raises(ValueError, match=message):
        lwf.paper.solve(**{"energy": DRIFT, "initial": 0.4, "times": [1]} | arguments)


@pytest.mark.parametrize("initial", [stats.beta(2, 2), "0.4"])
def test_other_starts_are_refused(initial):
    with pytest.raises(TypeError, match=r"^initial is"):
        lwf.paper.solve(DRIFT, initial, [1])


@pytest.mark.parametrize("until", [0, -1, np.nan, np.inf])
def test_steps_refuses_a_bad_end_at_once(until):
    with pytest.raises(ValueError, match=r"^until is"):
        lwf.Solver(DRIFT, lwf.ConvexSplitting(0.1)).steps(lwf.Mesh.uniform(4), until)


def test_a_run_that_is_far_off_keeps_its_number_and_warns():
    with pytest.warns(UserWarning, match=r"^cells is 1,000.*lost 0.041.* 0.343.*lwf\.solve"):
        assert lwf.paper.solve(DRIFT, 0.1, [0.1]).lost[0] == pytest.approx(0.041, abs=5e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        (DRIFT, np.ones_like, [10], 100, 0.01),  # Table 1: lost 0.415 for 0.5.
        (DRIFT, lambda x: 1e-3 + stats.norm.pdf(x, 0.33, 0.005), [0.01], 10),  # Between the nodes.
        (DRIFT + lwf.Selection(20), np.ones_like, [0.2], 1000, 0.2),  # One long step.
    ],
)
def test_a_coarse_grid_or_step_warns(arguments):
    with pytest.warns(UserWarning, match="far off"):
        lwf.paper.solve(*arguments)


def test_an_accurate_run_does_not_warn():
    warnings.simplefilter("error")  # A mark would yield to this module's.
    d = lwf.paper.solve(DRIFT, lambda x: 3, [0, 0.02])[1]
    assert d.heterozygosity == pytest.approx(np.exp(-0.04) / 3, abs=1e-3)
    d = lwf.paper.solve(DRIFT, 0.5, [0.01])[0]
    assert d.heterozygosity == pytest.approx(0.5 * np.exp(-0.02), abs=1e-3)
