"""Replicates that one population founded, against an average over its frequency."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, roots_legendre

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POPULATION = lwf.Population(size=300, s=0.01)
REPLICATES = [
    lwf.TimeSeries([0, 30], [3, 9], [12, 20]),
    lwf.TimeSeries([20, 60], [2, 11], [10, 15], pool=30, error=0.01),
    lwf.TimeSeries([0, 30], [1, 4], [5, 20]),
]
# Every pool is at 10%, and only the first is of the founders.
FOUNDER = [lwf.TimeSeries([generation], [8], 80) for generation in (0, 60, 60, 60, 60, 60)]


def over_founders(replicates, population, nodes=24):
    """Gauss nodes, and ln of their weights times the chance of the data from each."""
    x, weights = roots_legendre(nodes)
    logs = [lwf.log_likelihood(replicates, population, start, 1e-6) for start in (x + 1) / 2]
    return (x + 1) / 2, np.log(weights / 2) + logs


def test_the_likelihood_and_the_posterior_average_once_over_the_founders():
    x, logs = over_founders(REPLICATES, POPULATION)
    for initial, prior in (("uniform", 0), (stats.beta(2, 3), stats.beta(2, 3).logpdf(x))):
        value = lwf.log_likelihood(REPLICATES, POPULATION, initial, shared_start=True)
        assert value == pytest.approx(logsumexp(logs + prior), abs=1e-4)
    weights = np.exp(logs - logsumexp(logs))
    found = lwf.posterior(REPLICATES, POPULATION, [0, 40], shared_start=True)
    assert [each.mean[0] for each in found] == pytest.approx([weights @ x] * 3, abs=2e-5)
    # The mean frequency is the chance that one more copy would be the allele.
    one_more = lwf.TimeSeries([0, 30, 40], [3, 9, 1], [12, 20, 1])
    _, more = over_founders([one_more, *REPLICATES[1:]], POPULATION)
    assert found[0].mean[1] == pytest.approx(np.exp(logsumexp(more) - logsumexp(logs)), abs=2e-5)


def test_replicates_that_contradict_each_other_are_right_far_in_the_tail():
    # Two samples of the founders are one series, however they are labelled.
    population = lwf.Population(size=5000)
    apart = [lwf.TimeSeries([0], [2], 150), lwf.TimeSeries([5], [147], 150)]
    whole = lwf.TimeSeries([0, 5], [2, 147], 150)
    assert lwf.log_likelihood(apart, population, shared_start=True) == pytest.approx(
        lwf.log_likelihood(whole, population), abs=2e-4
    )


def test_one_founder_pool_is_no_evidence_of_selection():
    population = lwf.Population(size=300)
    with pytest.warns(UserWarning, match="replicate 2 of 6, .* no sample .* shared_start=True"):
        assert lwf.fit(FOUNDER, population).p_value == pytest.approx(0.002, abs=5e-4)
    assert "shared_start" in next(lwf.scan([FOUNDER], population))["warning"]
    result = lwf.fit(FOUNDER, population, shared_start=True)
    rows = list(lwf.scan([FOUNDER, REPLICATES, FOUNDER[::-1]], population, shared_start=True))
    assert not result.warnings and not rows[0]["warning"]
    for found in (vars(result) | result.estimates, rows[0], rows[2]):
        assert found["s"] == pytest.approx(-0.003267, abs=1e-5)
        assert found["log_likelihood"] == pytest.approx(-20.1004, abs=2e-4)
        assert found["null_log_likelihood"] == pytest.approx(-20.1572, abs=2e-4)
        assert found["p_value"] == pytest.approx(0.736, abs=1e-3)
    assert result.bootstrap(199, rng=0) == pytest.approx(0.736, abs=0.1)


def test_a_site_with_one_allele_is_evidence_only_from_a_known_start():
    series, population = lwf.TimeSeries([10, 80], [0, 0], 40), lwf.Population(size=500)
    result = lwf.fit(series, population)
    assert (result.statistic, result.p_value, result.bootstrap()) == (0, 1, 1)
    (row,) = lwf.scan([series], population)
    assert row["p_value"] == 1 and "only one allele" in row["warning"]
    assert next(lwf.scan([series], population, initial=0.5))["p_value"] < 1e-6


def test_the_bootstrap_is_among_loci_that_show_both_alleles():
    # From this start 95% show one allele. To count those would make any locus significant.
    series, population = lwf.TimeSeries([0, 40], [8, 11], 30), lwf.Population(size=500)
    result = lwf.fit(series, population, initial=stats.beta(0.01, 1))
    assert result.bootstrap(199, rng=0) > 0.3


def test_shared_start_must_be_a_truth_value():
    with pytest.raises(TypeError, match="shared_start is 'no'; give True or False"):
        lwf.scan([FOUNDER], POPULATION, shared_start="no")
