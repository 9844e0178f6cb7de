"""Genotype likelihoods, against the sum over every genotype that the individuals could have."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.special import logsumexp

import lagrangian_wf as lwf
from lagrangian_wf.inference.scanning import _Packed

from_likelihoods = lwf.TimeSeries.from_genotype_likelihoods
POPULATION = lwf.Population(size=1000)
LOW_COVERAGE = from_likelihoods(
    [0, 0, 80, 80], 10 ** (-np.array([[0, 3, 30], [0, 6, 50], [28, 3, 0], [20, 0, 14]]) / 10)
)


def test_low_coverage_has_the_reference_estimate_in_a_scan_beside_counts():
    rows = list(lwf.scan([lwf.TimeSeries([0, 80], [1, 3], 4), LOW_COVERAGE], POPULATION))
    assert rows[1]["s"] == pytest.approx(0.029438, abs=2e-5)
    assert rows[1]["statistic"] == pytest.approx(1.6249, abs=5e-4)


@pytest.mark.parametrize("initial", ["uniform", 0.3])
def test_it_is_the_sum_over_genotypes_with_any_ploidies_and_missing_individuals(initial):
    nan, generations = np.nan, [30, 0, 30, 10, 20]
    rows = [[0.2, 1, 0.1], [3, 0.5, nan], [0, 0.4, 1], [nan, nan, nan], [0.25, 0.25, 0.25]]
    population = lwf.Population(size=200, s=0.02)
    terms = [
        lwf.log_likelihood(lwf.TimeSeries([30, 0, 30], [a, b, c], [2, 1, 2]), population, initial)
        + np.log(rows[0][a] * rows[1][b] * rows[2][c] * 0.25)
        for a, b, c in itertools.product([0, 1, 2], [0, 1], [1, 2])
    ]
    series = from_likelihoods(generations, rows)
    assert lwf.log_likelihood(series, population, initial) == pytest.approx(
        logsumexp(terms), abs=1e-4
    )
    assert series.sizes.tolist() == [2, 1, 2, 0, 0]


def test_certain_genotypes_are_counts_even_far_in_a_tail():
    generations, calls = np.repeat([0, 10], 50), np.repeat([0, 1, 2], [48, 6, 46])
    certain = from_likelihoods(generations, np.eye(3)[calls])
    counted, population = lwf.TimeSeries(generations, calls, 2), lwf.Population(size=10_000)
    assert lwf.log_likelihood(certain, population) == pytest.approx(
        lwf.log_likelihood(counted, population), abs=2e-4
    )
    one, other = (lwf.posterior(each, POPULATION, [0, 5]).mean for each in (certain, counted))
    assert one == pytest.approx(other, abs=2e-5)


def test_the_plot_shows_the_likeliest_frequency():
    series = from_likelihoods([0, 0, 0, 0, 40], np.eye(3)[[0, 0, 1, 2, 2]])
    points = lwf.plot.posterior(series, POPULATION).containers[0].lines[0]
    assert points.get_ydata() == pytest.approx([3 / 8, 1])


def test_the_likelihoods_reach_another_process():
    ((series,),) = pickle.loads(pickle.dumps(_Packed([[LOW_COVERAGE]])))
    np.testing.assert_array_equal(series.likelihoods, LOW_COVERAGE.likelihoods)


def test_there_is_no_bootstrap():
    series = from_likelihoods([0, 0, 40, 40], np.eye(3)[[0, 1, 1, 1]])
    with pytest.raises(ValueError, match="no bootstrap"):
        lwf.fit(series, POPULATION).bootstrap()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([1, 0.5, 0], "has shape"),
        ([[1, 0.5, 0]], "has shape"),
        ([[0, -0.3, -3], [-3, -0.3, 0]], "no logarithms"),
        ([[0, 3, 30], [0, 0, 0]], "look like PL"),
        ([[1, np.nan, 0.5], [1, 1, 1]], "nan only at the end"),
        ([[1, 0.5, 0], [0, 0, 0]], "row 1 .* no genotype is possible"),
    ],
)
def test_bad_likelihoods_are_refused(rows, cause):
    with pytest.raises(ValueError, match=cause):
        from_likelihoods([0, 10], rows)
