"""Orders of convergence of the default scheme, fitted against the spectral route."""

import numpy as np
import pytest
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.grids.long_time import long_time
from lagrangian_wf.results.fitting import as_distribution

ENERGY = lwf.Drift() + lwf.Selection(4)
START = stats.beta(6, 8)


def error_of(d, energy, initial, t):
    return np.abs(
        d.sample_probabilities(10) - lwf.sample_probabilities(energy, initial, t, 10)
    ).max()


def run(stepper, particles):
    remesher = lwf.Remesher(particles)
    mesh = lwf.Mesh.uniform(4 * particles, lambda x: START.pdf(x) + 1e-12)
    solution = lwf.Solver(ENERGY, stepper, remesher=remesher).run(mesh, [0.25])
    return error_of(solution[0], ENERGY, START, 0.25), solution.stats["steps"]


def order(work, errors):
    return -np.polyfit(np.log(work), np.log(errors), 1)[0]


def test_second_order_in_space():
    particles = [100, 200, 400, 800]
    errors = [run(lwf.BDF(tolerance=1e-9), n)[0] for n in particles]
    assert order(particles, errors) == pytest.approx(2, abs=0.2)


def test_backward_euler_is_first_order_in_time():
    errors, steps = zip(
        *(run(lwf.BackwardEuler(0.25 / n), 800) for n in (25, 50, 100, 200)), strict=True
    )
    assert order(steps, errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("highest", "tolerances"), [(2, [1e-5, 1e-6, 1e-7]), (4, [1e-5, 1e-6, 1e-7])]
)
def test_bdf_reaches_its_order_in_time(highest, tolerances):
    errors, steps = zip(
        *(run(lwf.BDF(tolerance=tol, order=highest), 8000) for tol in tolerances), strict=True
    )
    assert order(steps, errors) > highest - 0.4


def test_the_long_time_solver_is_second_order():
    energy, nodes = ENERGY + lwf.Mutation(0.01, 0.3), [500, 1000, 2000, 4000]
    results = [
        long_time(energy, 0, as_distribution(START), np.array([5.0]), n, None)[0] for n in nodes
    ]
    assert order(nodes, [error_of(d, energy, START, 5) for d in results]) == pytest.approx(
        2, abs=0.1
    )
