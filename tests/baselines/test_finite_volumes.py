import numpy as np
import pytest
from reference import CASES, energy_of
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.baselines import finite_volumes

TABLE_2 = [(10039, 6062.9), (11736, 7736.2), (11964, 7964.3), (11995, 7995.2), (11999, 7999.3)]


def error(case, energy, cells, steps):
    law = finite_volumes(energy, case["x0"], case["t"], cells, case["t"] / steps)[0]
    return np.abs(law.sample_probabilities(case["n"]) - case["sample"]).max()


def test_table_2():
    solution = finite_volumes(lwf.Drift(), 0.4, [1, 2, 3, 4, 5], cells=10_000, step=1e-3)
    densities = [law.boundary_density for law in solution]
    assert densities == pytest.approx(np.array(TABLE_2), rel=0.001)
    assert solution.mean == pytest.approx(0.4, abs=1e-8)
    assert solution.stats == {"steps": 5000, "factorizations": 5}


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    assert error(CASES[name], energy_of(CASES[name]), cells=2000, steps=2000) < 0.01


def test_a_users_term_converges_at_first_order_in_time_and_second_in_space():
    case, energy = CASES["recessive"], lwf.Drift() + lwf.Force(lambda x, t: 40 * x**2 * (1 - x))
    in_time = error(case, energy, 2000, 50) / error(case, energy, 2000, 100)
    in_space = error(case, energy, 40, 50_000) / error(case, energy, 80, 50_000)
    assert np.log2([in_time, in_space]) == pytest.approx([1, 2], abs=0.1)


def test_a_smooth_schedule():
    law = finite_volumes(lwf.Drift(lambda t: np.exp(5 * t)), 0.5, 0.4, cells=100)[0]
    assert law.heterozygosity == pytest.approx(0.5 * np.exp(0.4 * np.expm1(-2)), rel=2e-3)


def test_strong_mutation_keeps_masses_positive_and_the_mean_right():
    solution = finite_volumes(lwf.Drift() + lwf.Mutation(10, 5), 0, [0.01, 5], 200, step=1e-4)
    assert solution.mean == pytest.approx(-np.expm1(-15 * solution.times) * 2 / 3, rel=1e-3)
    assert solution[-1].cdf(0.6) == pytest.approx(stats.beta.cdf(0.6, 10, 5), abs=1e-3)


@pytest.mark.parametrize(("initial", "mean"), [(0.123, 0.123), (1, 1), (stats.beta(0.5, 2), 0.2)])
def test_a_start_keeps_its_mean(initial, mean):
    solution = finite_volumes(lwf.Drift(), initial, [0, 0, 0.1], cells=50)
    assert solution.mean == pytest.approx(mean, abs=1e-10)


def test_too_coarse_a_grid_is_refused_with_one_that_works():
    energy = lwf.Drift() + lwf.Selection(lwf.Steps([0, 0.01], [1, 1000]))
    with pytest.raises(ValueError, match=r"cells is 100,.*over 500 cells"):
        finite_volumes(energy, 0.5, 0.02, cells=100)
    assert finite_volumes(energy, 0.5, 0.02, cells=501).mean[0] > 0.99


@pytest.mark.parametrize(
    ("name", "value"), [("cells", 1), ("cells", 10**9), ("step", 0), ("step", 1e-300)]
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} is"):
        finite_volumes(lwf.Drift(), 0.5, 1, **{name: value})
