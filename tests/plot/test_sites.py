"""What `plot.spectrum` shows, read back from the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves

import lagrangian_wf as lwf


@pytest.fixture(params=["constrained", None])
def ax(request):
    figure = Figure(layout=request.param)
    yield figure.subplots()
    assert labels_on_curves(figure) == []


@pytest.mark.parametrize(("n", "scale"), [(2, "linear"), (20, "linear"), (1000, "log")])
def test_every_class_but_the_ends_is_in_view(ax, n, scale):
    assert lwf.plot.spectrum(lwf.frequency_spectrum(lwf.Drift(), n, theta=3), ax, "neutral") is ax
    k = np.arange(1, n)
    assert ax.lines[0].get_xydata() == pytest.approx(np.c_[k, 3 / k], abs=3e-6)
    assert ax.viewLim.count_contains(ax.lines[0].get_xydata()) == n - 1
    assert (ax.get_xscale(), ax.get_yscale()) == (scale, "log")


@pytest.mark.parametrize("number", [2, 8, 20])
def test_spectra_of_any_height_share_the_view(ax, number):
    for theta in np.geomspace(1e-9, 1e9, number):
        lwf.plot.spectrum([0, theta, theta / 2, 0], ax, f"theta = {theta:.3g}")
    assert len(ax.get_legend().texts) == number
    assert [ax.viewLim.count_contains(line.get_xydata()) for line in ax.lines] == [2] * number


def test_what_the_tolerance_does_not_resolve_sets_no_scale(ax):
    lwf.plot.spectrum([0, 1, 1e-4, 1e-200, 0, 0], ax)
    assert 1e-5 < ax.get_ylim()[0] < 1e-4
    assert (ax.lines[1].get_linestyle(), ax.lines[1].get_ydata()[2]) == (":", 1e-200)
    assert ax.get_legend() is None


@pytest.mark.parametrize("classes", [np.zeros(4), np.ma.masked_invalid([0, np.nan, np.nan, 0])])
def test_empty_and_masked_classes_are_gaps(ax, classes):
    assert np.isnan(lwf.plot.spectrum(classes, ax).lines[0].get_ydata()).all()


@pytest.mark.parametrize("bad", [1, [0, 0], np.ones((3, 3)), [0, -1, 0], [0, np.nan, 0], "sfs"])
def test_a_bad_spectrum_is_named(bad):
    with pytest.raises((TypeError, ValueError), match=r"^spectrum is"):
        lwf.plot.spectrum(bad)
