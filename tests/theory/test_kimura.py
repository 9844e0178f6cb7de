import numpy as np
import pytest
from reference import CASES
from scipy import stats

import lagrangian_wf as lwf


@pytest.mark.parametrize("name", ["neutral_early", "neutral_late", "narrow", "nearly_over"])
def test_reference_cases(name):
    case = CASES[name]
    law = lwf.neutral_series(case["x0"], case["t"])[0]
    assert (law.lost, law.fixed) == pytest.approx((case["lost"], case["fixed"]), abs=1e-10)
    assert law.sample_probabilities(case["n"]) == pytest.approx(case["sample"], abs=1e-10)


@pytest.mark.parametrize("initial", [0, 1e-6, 0.4, 1, stats.beta(0.5, 2)])
def test_the_mean_stays_and_heterozygosity_decays(initial):
    times = np.array([0, 1e-4, 0.1, 3, 1e6])
    columns = lwf.neutral_series(initial, times).columns()
    assert columns["mean"] == pytest.approx(columns["mean"][0], abs=1e-13)
    expected = columns["heterozygosity"][0] * np.exp(-2 * times)
    assert columns["heterozygosity"] == pytest.approx(expected, abs=1e-12)


def test_a_rare_allele_is_lost_as_in_a_branching_process():
    law = lwf.neutral_series(1e-5, 1e-5)[0]
    assert law.lost == pytest.approx(np.exp(-1), rel=1e-4)
    assert law.pdf(np.linspace(0, 1, 1001)).min() >= 0


def test_a_uniform_density_stays_uniform():
    law = lwf.neutral_series(lambda x: 1, [0.01])[0]
    assert law.pdf([1e-9, 0.3, 0.999]) == pytest.approx(np.exp(-0.02), abs=1e-9)


def test_it_goes_on_from_an_earlier_result():
    halfway = lwf.neutral_series(0.4, 0.5)[0]
    assert lwf.neutral_series(halfway, 0.5).lost == pytest.approx(CASES["neutral_late"]["lost"])


def test_too_short_a_time_is_refused():
    with pytest.raises(ValueError, match=r"times holds 1e-09.*lwf\.solve"):
        lwf.neutral_series(0.4, [0, 1e-9, 1])
