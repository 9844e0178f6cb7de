"""What `plot.posterior` shows, read back from the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves
from scipy import stats

import lagrangian_wf as lwf

NEUTRAL = lwf.Population(size=200)


@pytest.fixture
def ax():
    figure = Figure(layout="constrained")
    yield figure.subplots()
    assert labels_on_curves(figure) == []


def points(ax):
    """A row for each of the first series: its generation, frequency, and the ends of its bar."""
    dots, _, (bars,) = ax.containers[0]
    return np.c_[dots.get_xydata().astype(float), np.array(bars.get_segments())[:, :, 1]]


def exact(k, n):
    return list(stats.binomtest(k, n).proportion_ci())


def test_one_sample_from_a_uniform_start_gives_a_beta_band(ax):
    # So few generations of drift leave the law as it was.
    assert lwf.plot.posterior(lwf.TimeSeries([1], [3], 8), lwf.Population(size=1e4), ax) is ax
    low, median, high = stats.beta.ppf([0.025, 0.5, 0.975], 4, 6)
    assert ax.lines[0].get_ydata() == pytest.approx(median, abs=2e-3)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((low, high), abs=2e-3)


def test_samples_of_one_generation_are_one_point_and_empty_ones_none(ax):
    series = lwf.TimeSeries([20, 0, 10, 10, 15], [6, 0, 1, 3, 0], [6, 5, 4, 6, 0])
    lwf.plot.posterior(series, NEUTRAL, ax, initial=0.2)
    expected = [[0, 0, *exact(0, 5)], [10, 0.4, *exact(4, 10)], [20, 1, *exact(6, 6)]]
    assert points(ax) == pytest.approx(np.array(expected))
    assert ax.lines[0].get_ydata()[0] == pytest.approx(0.2)


def test_many_tiny_samples_are_pooled(ax):
    lwf.plot.posterior(lwf.TimeSeries(range(32), [0, 1] * 16, 1), NEUTRAL, ax)
    assert points(ax) == pytest.approx(
        np.array([[g + 0.5, 0.5, *exact(1, 2)] for g in range(0, 32, 2)])
    )
    assert "samples, pooled" in [text.get_text() for text in ax.get_legend().texts]


def test_a_pool_widens_the_bars_and_miscalls_are_taken_out(ax):
    # 45 reads of 11 copies vary as 9 copies do: 1/45 + 1/11 - 1/495 = 1/9.
    lwf.plot.posterior(lwf.TimeSeries([5], [20], 45, pool=11, error=0.05), NEUTRAL, ax)
    assert points(ax)[0, 1:] == pytest.approx((np.r_[4 / 9, exact(4, 9)] - 0.05) / 0.9)


@pytest.mark.parametrize(("replicates", "bands"), [(3, 3), (6, 0)])
def test_each_replicate_has_a_colour_and_few_have_bands(ax, replicates, bands):
    series = [lwf.TimeSeries([0, 10 + i], [5, i], 10) for i in range(replicates)]
    lwf.plot.posterior(series, NEUTRAL, ax)
    assert len({line.get_color() for line in ax.lines}) == replicates
    assert sum(each.get_label().endswith("band") for each in ax.collections) == bands
    assert len(ax.get_legend().texts) == 2 + bool(bands)


@pytest.mark.parametrize("size", [0, 10])
def test_a_series_at_generation_0_alone_is_drawn(ax, size):
    lwf.plot.posterior(lwf.TimeSeries([0], [0], size), NEUTRAL, ax)
    assert ax.lines[0].get_ydata() == pytest.approx(stats.beta.median(1, size + 1), abs=2e-3)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [([[1, 2], NEUTRAL], "series"), ([lwf.TimeSeries([0], [1], 2), 200], "population")],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(TypeError, match=f"^{name} is"):
        lwf.plot.posterior(*arguments)


@pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
def test_the_median_of_microbes_is_the_logistic_curve(ax):
    series = lwf.TimeSeries(range(0, 61, 12), [4, 13, 39, 61, 80, 95], 100)
    lwf.plot.posterior(series, lwf.Population(size=1e8, s=0.1, ploidy=1), ax=ax)
    generations, median = ax.lines[0].get_data()
    start = np.log(median / (1 - median)) - 0.1 * generations
    assert start == pytest.approx(np.log(0.0438 / 0.9562), abs=0.02)
