import numpy as np
import pytest
from scipy import stats
from scipy.special import hyp1f1

import lagrangian_wf as lwf
from lagrangian_wf.results.fitting import END

X = np.concatenate([[1e-200, 1e-13, 1e-6], np.linspace(0, 1, 501), [1 - 1e-9]])


@pytest.mark.parametrize(
    ("gain", "loss"), [(1e-8, 3e-8), (1e-8, 1e4), (0.1, 0.05), (1, 1), (5, 0.001), (1e4, 1e4)]
)
def test_mutation_alone_gives_a_beta_law(gain, loss):
    law = lwf.stationary(lwf.Drift(2) + lwf.Mutation(gain / 2, loss / 2))
    assert law.cdf(X) == pytest.approx(stats.beta.cdf(X, gain, loss), abs=1e-9)
    assert law.mean == pytest.approx(gain / (gain + loss), rel=1e-7, abs=0)
    assert (law.lost, law.fixed) == (0, 0)


@pytest.mark.parametrize("gamma", [4, -50, -1e6])
def test_the_mean_under_selection(gamma):
    law = lwf.stationary(lwf.Drift() + lwf.Selection(gamma) + lwf.Mutation(0.1, 0.3))
    expected = 0.25 * hyp1f1(1.1, 1.4, gamma) / hyp1f1(0.1, 0.4, gamma)
    # Within END of an end a Distribution is a pure power law, which leaves out exp(gamma x).
    assert law.mean == pytest.approx(expected, rel=1e-9 + abs(gamma) * END, abs=0)


def test_a_narrow_peak_of_a_users_term():
    balancing = lwf.Force(lambda x, t: 1e7 * x * (1 - x) * (0.3017 - x))
    law = lwf.stationary(lwf.Drift() + balancing + lwf.Migration(2, 0.5))
    assert (law.mean, law.variance) == pytest.approx((0.3017, 1e-7), rel=1e-7, abs=0)


def test_it_is_the_limit_of_the_backward_equation():
    energy = lwf.Drift() + lwf.Selection(10, h=-1) + lwf.Mutation(0.02, 0.5)
    late = lwf.sample_probabilities(energy, 0.5, 1e5, 20)
    assert lwf.stationary(energy).sample_probabilities(20) == pytest.approx(late, abs=1e-9)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lwf.Selection(1), "lwf.fixation_probability"),
        (lwf.Mutation(gain=1), "lwf.absorption_time"),
        (lwf.Mutation(1, lambda t: 1 + t), "changes with time.*lwf.solve"),
    ],
)
def test_models_without_a_stationary_density(term, message):
    with pytest.raises(ValueError, match=message):
        lwf.stationary(lwf.Drift() + term)
