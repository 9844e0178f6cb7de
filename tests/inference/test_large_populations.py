"""Large and growing populations, deep samples and late sweeps, against independent values."""

import attrs
import numpy as np
import pytest
import weak_drift
from numpy.testing import assert_allclose
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.inference import likelihood

pytestmark = pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
T, P = lwf.TimeSeries, lwf.Population
STEADY = T(range(0, 301, 50), [22, 18, 26, 30, 32, 37, 28], 100)
DEEP = T(range(0, 61, 12), [43, 142, 343, 632, 844, 937], 1000)
MICROBES = T(range(0, 61, 12), [4, 13, 39, 61, 80, 95], 100)
FROM_RARE = T(range(0, 501, 100), [0, 0, 3, 45, 96, 100], 100)
LATE = T(range(0, 20_001, 500), [0] * 29 + [10, 70, 97] + [100] * 9, 100)


@pytest.mark.parametrize(
    ("series", "population"),
    [
        (STEADY, P(size=lambda g: 1e4 * np.exp(0.01 * g), s=0.002)),
        (STEADY, P(size=1e6, s=lambda g: 0.01 * np.sin(g / 90), h=0.1, gain=1e-5)),
        (DEEP, P(size=1e6, ploidy=1)),
        (DEEP, P(size=1e6, s=0.1, ploidy=1)),
        (T([0, 7.3, 20.1], [10_000, 18_900, 45_300], 100_000), P(size=1e9, s=0.1, ploidy=1)),
    ],
)
def test_ln_l_agrees_with_an_independent_method(series, population):
    exact, error = weak_drift.extrapolated(series, population, level=2, margin=3)
    assert error < 1e-4
    assert lwf.log_likelihood(series, population) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("series", "population"),
    [(STEADY, P(size=lambda g: 1e4 * np.exp(0.01 * g))), (DEEP, P(size=1e6, ploidy=1))],
)
def test_the_ends_of_an_interval_are_at_their_level_by_that_method(series, population):
    fit = lwf.fit(series, population)
    top, *ends = (
        weak_drift.extrapolated(series, attrs.evolve(population, s=s), level=1, margin=3)[0]
        for s in (fit.estimates["s"], *fit.interval("s"))
    )
    assert [top, *ends] == pytest.approx(
        fit.log_likelihood - np.array([0, 1.9207, 1.9207]), abs=1e-3
    )


@pytest.mark.parametrize("noise", [{}, {"error": 0.01}, {"pool": 300}])
def test_the_two_outcomes_of_one_more_copy_add_up_in_a_sweep_from_a_few_copies(noise):
    population = P(size=1e7, s=0.035, ploidy=1)

    def height(count, size):
        times, counts = [*FROM_RARE.generations, 283.5], [*FROM_RARE.counts, count]
        return lwf.log_likelihood(T(times, counts, [100] * 6 + [size], **noise), population)

    assert np.logaddexp(height(0, 1), height(1, 1)) == pytest.approx(height(0, 0), abs=1e-4)


@pytest.mark.parametrize("gain", [0, 1e-10])
def test_waiting_for_a_sweep_costs_what_a_branching_process_says(gain):
    """A lineage stays rare at the rate s. With mutation, none is established at the rate 2Nsu."""
    population = P(size=1e7, s=0.004, ploidy=1, gain=gain)
    early, late = (
        lwf.log_likelihood(T([0, g, g + 500, g + 1000], [0, 10, 45, 85], 100), population)
        for g in (12_000, 14_000)
    )
    rate = 2e7 * 0.004 * gain if gain else 0.004
    assert early - late == pytest.approx(2000 * rate, rel=0.01)


def test_an_allele_that_is_lost_late_names_the_rate_of_loss():
    series = T([0, 3000, 3200, 3400], [100, 100, 80, 10], 100)
    with pytest.warns(
        UserWarning, match="other allele is absent until generation 3000.* give loss"
    ):
        lwf.fit(series, P(size=1e5, ploidy=1))


def test_a_fit_that_fails_names_no_argument_that_it_lacks(monkeypatch):
    monkeypatch.setattr(likelihood.Model, "_attempts", lambda *_: iter(()))
    with pytest.raises(lwf.ConvergenceError, match="A larger tolerance"):
        lwf.log_likelihood(STEADY, P(size=100))
    for free in (["s"], ["s", "h"]):
        with pytest.raises(lwf.ConvergenceError, match="cannot be computed") as caught:
            lwf.fit(STEADY, P(size=100), free)
        assert "tolerance" not in str(caught.value)
    (row,) = lwf.scan([STEADY], P(size=100))
    assert "cannot be computed" in row["error"] and "tolerance" not in row["error"]


def test_nor_does_the_plot_of_a_posterior(monkeypatch):
    monkeypatch.setattr("lagrangian_wf.inference.posterior._Task.engines", lambda _: [])
    with pytest.raises(lwf.ConvergenceError, match="cannot be computed") as caught:
        lwf.plot.posterior(STEADY, P(size=100))
    assert "tolerance" not in str(caught.value)


def test_with_mutation_a_late_sweep_has_the_strength_at_which_its_counts_rise():
    fit = lwf.fit(LATE, P(size=1e7, ploidy=1, gain=1e-10))
    assert 0.0045 < fit.interval("s")[0] < 0.0057 < fit.interval("s")[1] < 0.008
    assert fit.warnings == []


def test_the_posterior_of_microbes():
    solution = lwf.posterior(MICROBES, P(size=1e8, s=0.1, ploidy=1), [0, 24, 60])
    assert_allclose(solution.mean, [0.04378, 0.33459, 0.94808], rtol=0, atol=1e-5)


def test_a_narrow_posterior_without_drift_is_a_beta_distribution():
    series, beta = T([0, 5], [30_100, 29_900], 100_000), stats.beta(60_001, 140_001)
    for d in lwf.posterior(series, P(size=1e13, ploidy=1), [0, 2, 9]):
        assert d.cdf(beta.ppf([0.025, 0.5, 0.9])) == pytest.approx([0.025, 0.5, 0.9], abs=1e-4)


@pytest.mark.parametrize("rates", [{}, {"gain": 1e-8, "loss": 1e-8}])
def test_the_posterior_of_a_sweep_predicts_one_more_sample(rates):
    """The chance of one copy in a further sample of two is a ratio of likelihoods."""
    population, times = P(size=1e7, s=0.035, ploidy=1, **rates), [50, 260, 900]
    alone = lwf.log_likelihood(FROM_RARE, population, tolerance=1e-5)
    for time, d in zip(times, lwf.posterior(FROM_RARE, population, times), strict=True):
        more = T([*FROM_RARE.generations, time], [*FROM_RARE.counts, 1], [100] * 6 + [2])
        ratio = np.exp(lwf.log_likelihood(more, population, tolerance=1e-5) - alone)
        assert d.heterozygosity == pytest.approx(ratio, rel=2e-3)
        assert d.lost == 0


def test_deep_replicates_that_share_their_start_without_drift_are_one_series():
    population = P(size=1e13, s=0.1, ploidy=1)
    apart = [T([0], [430], 10_000), T([12], [1420], 10_000), T([0, 24], [450, 3430], 10_000)]
    joined = T([0, 12, 0, 24], [430, 1420, 450, 3430], 10_000)
    assert lwf.log_likelihood(apart, population, shared_start=True) == pytest.approx(
        weak_drift.extrapolated(T([0, 0, 12, 24], [430, 450, 1420, 3430], 10_000), population)[0],
        abs=1e-4,
    )
    means = lwf.posterior(joined, population, [0, 30]).mean
    for solution in lwf.posterior(apart, population, [0, 30], shared_start=True):
        assert_allclose(solution.mean, means, rtol=0, atol=1e-5)
