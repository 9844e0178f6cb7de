"""What `plot.profile` and `plot.surface` show, read back from the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves
from scipy import stats

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES = lwf.TimeSeries([0, 40, 80], [3, 9, 14], 20)
NEUTRAL = lwf.Population(size=100)


@pytest.fixture
def ax():
    figure = Figure(layout="constrained")
    yield figure.subplots()
    assert labels_on_curves(figure) == []


@pytest.fixture(scope="module")
def pair():
    return lwf.fit(SERIES, NEUTRAL, {"s1": (-0.1, 0.2), "s2": (-0.1, 0.2)})


def test_the_profile_meets_its_interval_at_the_quantile_of_chi_squared(ax):
    fit = lwf.fit(SERIES, NEUTRAL)
    assert lwf.plot.profile(fit, ax=ax) is ax
    curve, peak, interval = (line.get_xydata() for line in ax.lines)
    for s, drop in curve[::10]:
        height = lwf.log_likelihood(SERIES, lwf.Population(size=100, s=s))
        assert drop == pytest.approx(height - fit.log_likelihood, abs=1e-3)
    assert curve[curve[:, 1].argmax()] == pytest.approx(peak[0], abs=1e-3)
    assert interval[:, 1] == pytest.approx(-stats.chi2.ppf(0.95, 1) / 2)
    assert np.interp(interval[:, 0], *curve.T) == pytest.approx(interval[:, 1], abs=0.02)
    assert curve[[0, -1], 1].max() < -5


@pytest.mark.parametrize(
    ("counts", "name", "scale"), [([10, 10, 10], "size", "log"), ([0, 20, 20], "s", "linear")]
)
def test_an_open_interval_runs_to_the_edge_and_says_so(ax, counts, name, scale):
    lwf.plot.profile(lwf.fit(lwf.TimeSeries([0, 40, 80], counts, 20), NEUTRAL, [name]), ax=ax)
    assert ax.lines[2].get_label().endswith("to inf (open)")
    assert ax.lines[2].get_xdata()[1] == pytest.approx(ax.get_xlim()[1])
    assert ax.get_xscale() == scale


def test_the_edges_of_the_regions_are_at_the_quantiles_of_chi_squared(ax, pair):
    assert lwf.plot.surface(pair, x="s2", ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("s2", "s1")
    for level, region in zip([0.5, 0.95, 0.99], ax.collections[0].get_paths(), strict=True):
        s2, s1 = region.vertices[region.vertices[:, 1].argmin()]
        height = lwf.log_likelihood(SERIES, lwf.Population(size=100, fitness=(1, 1 + s1, 1 + s2)))
        assert stats.chi2.cdf(2 * (pair.log_likelihood - height), 2) == pytest.approx(
            level, abs=0.02
        )


def test_bad_arguments_are_named(pair):
    for plot, arguments, name in [
        (lwf.plot.profile, [SERIES], "fit"),
        (lwf.plot.profile, [pair, "h"], "name"),
        (lwf.plot.surface, [SERIES], "fit"),
        (lwf.plot.surface, [lwf.fit(SERIES, NEUTRAL)], "fit"),
        (lwf.plot.surface, [pair, "s1", "s1"], "x"),
        (lwf.plot.surface, [pair, "s1", "h"], "y"),
    ]:
        with pytest.raises((TypeError, ValueError), match=f"^{name} "):
            plot(*arguments)
