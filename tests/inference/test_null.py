"""`fit_null` on genomes that NumPy simulates, and what a scan says of its own assumptions."""

import math
import warnings

import genomes
import numpy as np
import pytest
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.inference.loci import random_sample
from lagrangian_wf.inference.significance import PValues

SIZE, GENERATIONS, GUESS = 200, [0, 20, 40], lwf.Population(size=500)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def histories(rng, loci, start=None, s=0.0):
    start = genomes.starting_frequencies(rng, loci, SIZE) if start is None else start
    return genomes.frequencies(rng, start, SIZE, GENERATIONS, s)


def as_loci(counts, sizes, **noise):
    sizes = np.broadcast_to(sizes, counts.shape)
    return [lwf.TimeSeries(GENERATIONS, *row, **noise) for row in zip(counts, sizes, strict=True)]


def replicated(rng, loci):
    start = genomes.starting_frequencies(rng, loci, SIZE)
    each = [as_loci(rng.binomial(40, histories(rng, loci, start)), 40) for _ in range(3)]
    return [list(locus) for locus in zip(*each, strict=True)]


def check_size(null, within=0.15):
    low, high = null.interval("size", 0.999)
    assert low < SIZE < high
    assert null.population.size == null.estimates["size"] == pytest.approx(SIZE, rel=within)


def test_a_genome_gives_its_size_its_start_and_calibrated_p_values(rng):
    loci = as_loci(rng.binomial(60, histories(rng, 4000)), 60)
    null = lwf.fit_null(iter(loci), GUESS)
    check_size(null)
    assert null.shapes == pytest.approx((0, 1), abs=0.15)  # The density 1 / x.
    rows = lwf.scan(loci, null.population, initial=null.initial)
    p_values = np.array([row["p_value"] for row in rows if 0 < row["frequency"] < 1])
    assert len(p_values) == null.loci
    assert 0.035 < np.mean(p_values < 0.05) < 0.065


def test_it_maximises_the_likelihood_of_the_sites_that_show_both_alleles(rng):
    sizes = np.array([[6, 10, 8], [0, 4, 12]])[np.arange(400) % 2]
    counts = rng.binomial(sizes, histories(rng, 400, rng.beta(0.6, 2, 400)))
    has_both = genomes.minor_frequencies(counts, sizes) > 0
    null = lwf.fit_null(as_loci(counts, sizes), GUESS)

    def conditional(size, a, b):
        def log_likelihood(series):
            return lwf.log_likelihood(series, lwf.Population(size=size), stats.beta(a, b))

        total = log_likelihood(as_loci(counts[has_both], sizes[has_both]))
        for i, own in enumerate(sizes[:2]):
            ends = [math.exp(log_likelihood(end)) for end in as_loci(np.outer([0, 1], own), own)]
            total -= has_both[i::2].sum() * math.log(1 - sum(ends))
        return total

    best = np.array([null.estimates["size"], *null.shapes])
    highest = conditional(*best)
    # One locus in 1,000 is allowed to be an outlier, which adds about that much for each.
    assert null.log_likelihood == pytest.approx(highest, abs=0.002 * has_both.sum())
    for step in np.vstack([np.eye(3), -np.eye(3)]):
        assert conditional(*best * 1.2**step) < highest


def test_the_start_alone_is_fitted_under_any_history(rng):
    loci = as_loci(rng.binomial(40, histories(rng, 2000, rng.beta(2, 5, 2000))), 40)
    population = lwf.Population(size=lwf.Steps([0, 100], [SIZE, 20]))
    null = lwf.fit_null(loci, population, free=[])
    assert (null.population, null.estimates) == (population, {})
    assert null.shapes == pytest.approx((2, 5), rel=0.12)
    assert null.initial.mean == pytest.approx(2 / 7, abs=0.012)


def test_a_file_that_was_filtered_by_frequency(rng):
    sizes = rng.integers(30, 60, (4000, 3))
    counts = rng.binomial(sizes, histories(rng, 4000))
    is_kept = genomes.minor_frequencies(counts, sizes) >= 0.1
    null = lwf.fit_null(as_loci(counts[is_kept], sizes[is_kept]), GUESS)
    check_size(null)
    assert null.shapes == pytest.approx((0, 1), abs=0.25)
    assert "minor allele frequency of at least 0.1" in repr(null)


@pytest.mark.parametrize("fewest", [1, 4])
def test_sites_that_were_chosen_for_varying_in_the_first_sample(rng, fewest):
    start = genomes.starting_frequencies(rng, 8000, 2000)
    counts = rng.binomial(60, genomes.frequencies(rng, start, 2000, GENERATIONS))
    is_kept = np.minimum(counts[:, 0], 60 - counts[:, 0]) >= fewest
    with pytest.warns(UserWarning, match="chosen for showing both alleles in generation 0"):
        null = lwf.fit_null(as_loci(counts[is_kept], 60), GUESS)
    low, high = null.interval("size", 0.999)
    assert low < 2000 < high
    assert null.shapes == pytest.approx((0, 1), abs=0.15)  # Of all sites, and not just those kept.


def test_founders_in_two_samples_and_a_filter_on_all_the_samples_too(rng):
    start = genomes.starting_frequencies(rng, 5000, SIZE)
    counts = rng.binomial(20, np.stack([histories(rng, 5000, start) for _ in range(2)], axis=1))
    counts = counts[genomes.minor_frequencies(counts[..., 0], 20) >= 0.1]
    counts = counts[genomes.minor_frequencies(counts, 20) >= 0.1]
    with pytest.warns(UserWarning, match="chosen for showing both alleles in generation 0"):
        null = lwf.fit_null([as_loci(locus, 20) for locus in counts], GUESS, shared_start=True)
    check_size(null)
    assert null.shapes == pytest.approx((0, 1), abs=0.25)


def test_samples_too_large_for_the_grids_are_left_out_or_refused(rng):
    x = histories(rng, 200, np.full(200, 0.5))
    usual, deep = (as_loci(rng.binomial(size, x), size) for size in (20, 10**6))
    assert lwf.fit_null(usual + deep[:3], GUESS).estimates == lwf.fit_null(usual, GUESS).estimates
    with pytest.raises(ValueError, match=r"up to 5,000 gene copies.* reach 1,000,000.* thin"):
        lwf.fit_null(deep, GUESS)


@pytest.mark.parametrize("chosen_in", [slice(None), slice(1)], ids=["all", "the first"])
def test_counts_of_the_minor_allele_get_a_symmetric_start(rng, chosen_in):
    counts = rng.binomial(20, histories(rng, 3000))
    counts = np.where(counts[:, chosen_in].mean(axis=1, keepdims=True) > 10, 20 - counts, counts)
    null = lwf.fit_null(as_loci(counts, 20), GUESS)
    check_size(null)
    assert null.initial.mean == pytest.approx(0.5, abs=1e-3)


def test_reads_from_pools_with_missing_samples_and_miscalls(rng):
    depths = rng.poisson(50, (1500, 3)) * (rng.random((1500, 3)) > 0.1)
    pools = rng.binomial(60, histories(rng, 1500)) / 60
    counts = rng.binomial(depths, 0.01 + 0.98 * pools)
    check_size(lwf.fit_null(as_loci(counts, depths, pool=60, error=0.01), GUESS), within=0.25)


def test_genotype_likelihoods_with_their_sites_of_one_allele(rng):
    likelihoods = genomes.genotype_likelihoods(rng, histories(rng, 1000).repeat(25, axis=1), 2)
    generations = np.repeat(GENERATIONS, 25)
    loci = [lwf.TimeSeries.from_genotype_likelihoods(generations, each) for each in likelihoods]
    check_size(lwf.fit_null(loci, GUESS), within=0.3)


def test_a_few_strongly_selected_loci_do_not_pass_for_drift(rng):
    x = np.vstack([histories(rng, 2000), histories(rng, 20, np.full(20, 0.03), s=0.3)])
    check_size(lwf.fit_null(as_loci(rng.binomial(60, x), 60), GUESS))


def test_replicates_from_one_population(rng):
    loci = replicated(rng, 600)
    check_size(lwf.fit_null(loci, GUESS, shared_start=True))
    with pytest.warns(UserWarning, match=r"correlation of 0\.9.* give shared_start=True"):
        lwf.fit_null(loci[:300], GUESS, free=[])


def test_loci_that_do_not_drift_do_not_bound_the_size(rng):
    counts = np.repeat(rng.binomial(20, rng.random((150, 1))), 3, axis=1)
    with pytest.warns(UserWarning, match="do not bound the size.* lower end"):
        null = lwf.fit_null(as_loci(counts, 20), GUESS)
    low, high = null.interval("size")
    assert (null.population.size, high) == (pytest.approx(low, rel=1e-4), math.inf)


def test_samples_of_one_generation_say_nothing_of_the_size(rng):
    loci = [lwf.TimeSeries([0], [count], 20) for count in rng.integers(1, 20, 200)]
    with pytest.raises(ValueError, match="do not bound the size at all"):
        lwf.fit_null(loci, GUESS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs 100 loci that show both alleles, and there are 99"),
        ({"loci": "sites.vcf"}, "give read_counts"),
        ({"population": 100}, "population is 100"),
        ({"free": ["s"]}, r"give \['size'\], or \[\]"),
        ({"population": lwf.Population(size=lwf.Steps([0, 9], [50, 99]))}, "changes with time"),
        ({"shared_start": "yes"}, "shared_start is 'yes'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    loci = as_loci(np.repeat([[1, 2, 3], [0, 0, 0]], 99, axis=0), 10)
    with pytest.raises((ValueError, TypeError), match=message):
        lwf.fit_null(**{"loci": loci, "population": GUESS} | arguments)


def test_the_sample_of_a_long_stream_is_from_all_along_it():
    series = lwf.TimeSeries(GENERATIONS, [1, 2, 3], 10)
    places = [locus.name for locus in random_sample([series] * 20_000, 500, 10**6)]
    assert len(places) == 500
    assert stats.kstest(np.divide(places, 20_000), "uniform").pvalue > 0.01
    assert len(random_sample([series] * 20_000, 500, most_samples=300)) == 100


def test_a_scan_warns_only_where_its_uniform_start_is_far_off(rng):
    def warnings_of(start, **settings):
        counts = rng.binomial(10, histories(rng, 400, start))
        loci = as_loci(counts[counts[:, 0].argsort()], 10)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            list(lwf.scan(loci, lwf.Population(size=SIZE), **settings))
        return [str(each.message) for each in caught]

    (warning,) = warnings_of(None)
    assert "assume a uniform start" in warning
    assert warning.endswith("lwf.fit_null")
    assert warnings_of(rng.random(400)) == warnings_of(None, initial=stats.beta(0.1, 1)) == []


def test_an_empty_sample_of_generation_0_is_no_sample_of_the_founders():
    first = lwf.TimeSeries([0, 20], [3, 5], 20)
    second = lwf.TimeSeries([0, 20], [0, 5], [0, 20])
    (row,) = lwf.scan([[first, second]], GUESS)
    assert row["warning"].startswith("replicate 2 of 2")


def test_the_frequency_of_genotype_likelihoods_is_the_likeliest():
    # The chances are (1 - x)^2 for the first individual, and x^2 + x (1 - x) = x for the second.
    series = lwf.TimeSeries.from_genotype_likelihoods([0, 9], [[1, 0, 0], [0, 0.5, 1]])
    (row,) = lwf.scan([series], GUESS)
    assert (row["frequency"], row["copies"]) == (pytest.approx(1 / 3, abs=2e-5), 4)


@pytest.mark.parametrize(("tests", "power"), [(1, 1), (1000, 1), (1001, 2), (500, 9)])
def test_the_summary_of_p_values_is_that_of_scipy(rng, tests, power):
    values, summary = rng.random(tests) ** power, PValues()
    for p in values:
        summary.add(p)
    expected = np.median(stats.chi2.isf(values, 1)) / stats.chi2.median(1)
    assert summary.inflation() == pytest.approx(expected, rel=1e-4)
    passing = values[stats.false_discovery_control(values) <= 0.05]
    assert summary.discoveries() == (len(passing), max(passing, default=0.05 / tests))


def test_wrong_reads_at_sites_of_one_allele_do_not_pass_for_a_lack_of_drift(rng):
    x = np.vstack([histories(rng, 2000), np.zeros((4000, 3))])
    with pytest.warns(UserWarning, match="the common ones rule out.* give error"):
        null = lwf.fit_null(as_loci(rng.binomial(80, 0.002 + 0.996 * x), 80), GUESS)
    check_size(null)
