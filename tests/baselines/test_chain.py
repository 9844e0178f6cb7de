import numpy as np
import pytest
from reference import CASES, energy_of
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.baselines import discrete_chain
from lagrangian_wf.genetics.chain import run_chain


def test_one_diploid():
    solution = discrete_chain(lwf.Drift(), 0.5, [0, 1, 2, 5, 5], size=1)
    assert solution.lost == pytest.approx((1 - 0.5**solution.times) / 2, abs=1e-15)
    assert solution.units == "generations"


@pytest.mark.parametrize("initial", [0.123, stats.beta(2, 5)])
def test_heterozygosity_falls_by_one_copy_in_each_generation(initial):
    energy = lwf.Drift(lwf.Steps([0, 10 / 200, 13 / 200], [1, 0.1, 2]))
    start, end = discrete_chain(energy, initial, [0, 20], size=50)
    kept = (1 - 1 / 100) ** 10 * (1 - 1 / 10) ** 3 * (1 - 1 / 200) ** 7
    assert end.heterozygosity == pytest.approx(start.heterozygosity * kept, rel=1e-10)
    assert end.mean == pytest.approx(start.mean, rel=1e-10)


@pytest.mark.parametrize("name", ["weak_selection", "mutation_moderate", "reversal"])
def test_it_converges_to_the_diffusion_as_one_over_n(name):
    case, sizes = CASES[name], np.array([50, 100, 200])
    energy, generations = energy_of(case), np.round(4 * sizes * case["t"])
    laws = [
        discrete_chain(energy, case["x0"], *run)[0] for run in zip(generations, sizes, strict=True)
    ]
    gaps = np.array([law.sample_probabilities(case["n"]) for law in laws]) - case["sample"]
    errors = np.abs(gaps).max(axis=1)
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-1, abs=0.15)
    assert np.abs(2 * gaps[2] - gaps[1]).max() < errors[2] / 5  # Extrapolated to N = infinity.


def test_the_core_takes_any_map():
    solution = run_chain(lambda g: 10 * g, lambda x, g: x * 0.5 ** (g + 1), 0.8, [1, 3])
    assert solution.mean == pytest.approx([0.4, 0.8 / 64])
    assert solution.lost[0] == pytest.approx(0.6**10)


@pytest.mark.parametrize(
    ("energy", "generations", "size", "message"),
    [
        (lwf.Drift(), 5, 10**6, "size is 1000000"),
        (lwf.Drift(), 2.5, 10, "generations holds 2.5"),
        (lwf.Drift(), 10**6, 2500, "too many"),
        (lwf.Drift(1000), 5, 10, "20,000 gene copies"),
        (lwf.Drift(0.001), 5, 10, "0 gene copies"),
        (lwf.Drift() + lwf.Selection(1000), 5, 10, r"outside \[0, 1\]"),
    ],
)
def test_what_cannot_be_run_is_refused(energy, generations, size, message):
    with pytest.raises(ValueError, match=message):
        discrete_chain(energy, 0.5, generations, size)
