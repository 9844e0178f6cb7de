"""`fit`, against published data, closed forms and its own symmetries."""

import attrs
import numpy as np
import pytest
from reference import LIKELIHOODS, population_of, series_of
from scipy import optimize, stats

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
ASIP = LIKELIHOODS["asip_neutral"]
HORSES, SMALL = population_of(ASIP), lwf.Population(size=500)
RISING = lwf.TimeSeries([0, 20, 40], [3, 9, 17], 20)
# MC1R in the horses of Ludwig et al. (2009).
MC1R = lwf.TimeSeries(ASIP["generations"], [0, 0, 1, 6, 13, 24], ASIP["sizes"])


def numbers(fit):
    return [fit.estimates["s"], *fit.interval("s"), fit.log_likelihood, fit.statistic]


@pytest.mark.parametrize(
    ("series", "population", "s", "best"),
    [
        (
            series_of(LIKELIHOODS["lct"]),
            lwf.Population(size=5000),
            (0.038372, 0.027815, 0.050038),
            -80.2728,
        ),
        (series_of(ASIP), HORSES, (0.000590, -0.000538, 0.001782), -18.9311),
        (MC1R, HORSES, (0.003467, 0.000233, 0.006959), -18.2303),
    ],
)
def test_selection_on_lactase_and_on_coat_colour(series, population, s, best):
    fit = lwf.fit(series, population, free=["s"])
    assert numbers(fit)[:3] == pytest.approx(s, abs=1.5e-6)
    assert fit.log_likelihood == pytest.approx(best, abs=1.5e-4)
    assert fit.null_log_likelihood == pytest.approx(
        lwf.log_likelihood(series, population), abs=1e-4
    )
    assert fit.p_value == pytest.approx(
        stats.chi2.sf(2 * (best - fit.null_log_likelihood), 1), rel=1e-3
    )
    assert fit.aic == pytest.approx(2 - 2 * best, abs=1e-3)
    assert (fit.population.s, fit.warnings) == (fit.estimates["s"], [])


def test_a_new_mutation_with_a_fitness_for_each_genotype():
    case = LIKELIHOODS["asip_new"]
    fit = lwf.fit(series_of(case), population_of(case), ["s1", "s2"], case["initial"])
    assert fit.estimates == pytest.approx({"s1": 0.01109, "s2": 0.00173}, abs=2e-5)
    assert fit.log_likelihood == pytest.approx(-15.0868, abs=1.5e-4)
    assert "fitness aa 1, Aa 1.011" in repr(fit)
    assert len(repr(fit).splitlines()) <= 6


def test_order_and_empty_samples_do_not_matter():
    backwards = lwf.TimeSeries([40, 33.3, 20, 90, 0], [17, 0, 9, 0, 3], [20, 0, 20, 0, 20])
    assert numbers(lwf.fit(backwards, SMALL)) == pytest.approx(
        numbers(lwf.fit(RISING, SMALL)), abs=1e-9
    )


def test_swapping_the_alleles_mirrors_the_fit():
    s, low, high, *rest = numbers(lwf.fit(RISING, SMALL))
    swapped = lwf.TimeSeries(RISING.generations, RISING.sizes - RISING.counts, RISING.sizes)
    assert numbers(lwf.fit(swapped, SMALL)) == pytest.approx([-s, -high, -low, *rest], abs=1e-6)


def test_a_series_that_ends_at_1_has_a_positive_statistic():
    fit = lwf.fit(series_of(LIKELIHOODS["ends_fixed"]), SMALL)
    assert fit.statistic > 10
    assert 0 < fit.interval("s")[0] < fit.estimates["s"] < fit.interval("s")[1] < 0.5


@pytest.mark.parametrize("size", [500, 1e6])
def test_from_none_to_all_the_interval_is_open_above(size):
    with pytest.warns(UserWarning, match="on its bound, 0.5, and the interval of s is open above"):
        fit = lwf.fit(lwf.TimeSeries([0, 200, 400], [0, 20, 20], 20), lwf.Population(size=size))
    low, high = fit.interval("s")
    assert (0 < low < 0.1, high) == (True, np.inf)
    assert "open above" in repr(fit)


def test_a_likelihood_that_is_flat_says_so():
    with pytest.warns(UserWarning, match="flat in s"):
        fit = lwf.fit(lwf.TimeSeries([0], [3], 10), SMALL)
    assert numbers(fit) == pytest.approx([0, -np.inf, np.inf, np.log(1 / 11), 0], abs=1e-4)


def test_a_site_that_shows_one_allele_is_marked():
    series = lwf.TimeSeries([0, 20], [0, 0], 20)
    with pytest.warns(UserWarning) as caught:
        lwf.fit(series, SMALL)
    assert "only one allele" in str(caught[-1].message)
    marked = ["only one allele" in row["warning"] for row in lwf.scan([series, RISING], SMALL)]
    assert marked == [True, False]


def test_bounds_that_leave_out_the_null_are_reported_by_a_fit_and_by_a_scan():
    series, free = lwf.TimeSeries([0, 100, 200], [4, 13, 31], 40), {"s": (0.001, 0.1)}
    with pytest.warns(UserWarning, match="the null has s = 0, outside the bounds 0.001 to 0.1"):
        result = lwf.fit(series, lwf.Population(size=1000), free)
    (row,) = lwf.scan([series], lwf.Population(size=1000), free)
    assert [row["warning"]] == result.warnings


def test_an_estimate_on_the_users_bound_says_so():
    with pytest.warns(UserWarning, match="on its bound, 0.03"):
        fit = lwf.fit(RISING, SMALL, free={"s": (-0.01, 0.03)})
    assert fit.estimates["s"] == fit.interval("s")[1] == 0.03


@pytest.mark.parametrize("start", [2, 300, 1e8])
def test_the_size_from_the_decay_of_heterozygosity(start):
    """Pairs of copies differ with the chance exp(-g / 2N) / 2, so 30 in 100 is binomial."""
    pairs = [lwf.TimeSeries([100], [count], 2) for count in [1] * 30 + [0, 2] * 35]
    fit = lwf.fit(pairs, lwf.Population(size=start), free=["size"], initial=0.5)

    def drop(size):
        chance = np.exp(-50 / size) / 2
        return 30 * np.log(0.3 / chance) + 70 * np.log(0.7 / (1 - chance))

    best = -50 / np.log(0.6)
    assert fit.estimates["size"] == pytest.approx(best, rel=1e-3)
    for level in (0.5, 0.95, 0.9999):
        gap = stats.chi2.ppf(level, 1) / 2
        ends = [optimize.brentq(lambda n, gap=gap: drop(n) - gap, best, far) for far in (10, 1e6)]
        assert fit.interval("size", level) == pytest.approx(ends, rel=2e-3)


def test_a_function_of_one_argument_finds_the_higher_of_two_peaks():
    def population(a):
        return lwf.Population(
            size=500, s=0.04 * np.exp(-((a - 2) ** 2)) + 0.075 * np.exp(-((a - 8) ** 2))
        )

    fit = lwf.fit(RISING, population, free={"a": (1, 10)}, null=SMALL)
    assert fit.estimates["a"] == pytest.approx(8, abs=0.02)
    assert fit.statistic == pytest.approx(
        2 * (lwf.log_likelihood(RISING, population(8)) - fit.null_log_likelihood), abs=1e-3
    )


def test_the_onset_of_selection_is_a_maximum_with_its_profile():
    def population(s, onset):
        return lwf.Population(size=1000, s=lwf.Steps([0, onset], [0, s]))

    series = lwf.TimeSeries([0, 50, 100, 130, 160], [12, 10, 11, 25, 44], 50)
    with pytest.warns(UserWarning, match="s is open above"):
        fit = lwf.fit(series, population, free={"s": (0, 0.1), "onset": (1, 150)})
    assert fit.null_log_likelihood is fit.p_value is None

    def height(s, onset):
        return lwf.log_likelihood(series, population(s, onset))

    direct = optimize.minimize(lambda v: -height(*v), [0.04, 90], method="Nelder-Mead")
    assert fit.log_likelihood == pytest.approx(-direct.fun, abs=1e-3)
    assert max(height(0.1, onset) for onset in range(110, 130, 2)) > fit.log_likelihood - 1.92
    for onset in fit.interval("onset"):
        profiled = optimize.minimize_scalar(lambda s, g=onset: -height(s, g), bounds=(0, 0.1))
        assert fit.log_likelihood + profiled.fun == pytest.approx(1.9207, abs=0.01)


@pytest.mark.parametrize("level", [0.01, 0.5, 0.95])
def test_the_ends_of_a_narrow_interval_are_where_ln_l_has_fallen_far_enough(level):
    several = [lwf.TimeSeries([0, 20], [10, 11], 20)] * 100
    fit = lwf.fit(several, SMALL)
    heights = [
        lwf.log_likelihood(several, attrs.evolve(SMALL, s=s), tolerance=1e-6)
        for s in fit.interval("s", level)
    ]
    assert 2 * (fit.log_likelihood - np.array(heights)) == pytest.approx(
        stats.chi2.ppf(level, 1), abs=1e-3, rel=1e-3
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("counts", "s", "h"), [([7, 7, 15, 21, 19], -0.004, -9), ([15, 20, 26, 28, 30], -0.004, 10)]
)
def test_the_intervals_of_s_and_h_hold_the_lobe_of_the_other_signs(counts, s, h):
    series = lwf.TimeSeries([0, 25, 50, 75, 100], counts, 30)
    fit = lwf.fit(series, lwf.Population(size=300), ["s", "h"])
    assert (
        lwf.log_likelihood(series, lwf.Population(size=300, s=s, h=h)) > fit.log_likelihood - 1.92
    )
    assert fit.interval("s")[0] <= s < 0 < fit.estimates["s"]
    assert fit.interval("h")[0] <= h <= fit.interval("h")[1]


def test_replicates_share_the_parameters():
    once, twice = lwf.fit(RISING, SMALL), lwf.fit([RISING, RISING], SMALL)
    assert twice.estimates["s"] == pytest.approx(once.estimates["s"], abs=1e-5)
    assert twice.statistic == pytest.approx(2 * once.statistic, abs=1e-3)


def test_the_bootstrap_is_repeatable_and_near_chi_squared_with_many_copies():
    series = lwf.TimeSeries([0, 25, 50], [90, 104, 125], 200)
    fit = lwf.fit(series, SMALL, initial=0.45)
    assert 0.05 < fit.p_value < 0.3
    p = fit.bootstrap(999, rng=1)
    assert p == fit.bootstrap(999, rng=1)
    assert p == pytest.approx(fit.p_value, abs=0.04)


@pytest.mark.parametrize(
    ("population", "free", "message"),
    [
        (SMALL, ["gain"], "give some of 's', 'h'"),
        (SMALL, [], "one to 6 names"),
        (SMALL, ["s", "s1"], "either 's' and 'h' or"),
        (SMALL, ["h"], "dominance has no effect"),
        (SMALL, {"s": (0.1, 0)}, "the bounds"),
        (SMALL, {"s": (-1, 1)}, "lets s reach -1, but then"),
        (lwf.Population(size=500, fitness=(1, 1, 1)), ["s"], "free 's1' and 's2'"),
        (lwf.Population(size=500, ploidy=1), ["s", "h"], "haploids"),
        (
            attrs.evolve(SMALL, size=lwf.Steps([0, 5], [500, 100])),
            ["size"],
            "size changes with time",
        ),
        (lambda s: SMALL, ["s"], "no bounds for s"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_fix(population, free, message):
    with pytest.raises(ValueError, match=message):
        lwf.fit(RISING, population, free)


def test_data_that_no_parameter_can_explain_are_refused():
    with pytest.raises(ValueError, match="impossible under every population"):
        lwf.fit(RISING, SMALL, initial=0)
