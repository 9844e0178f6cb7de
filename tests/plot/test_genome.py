"""What `plot.scan` shows, read back from the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves
from scipy import special

import lagrangian_wf as lwf


@pytest.fixture
def axes():
    figure = Figure(figsize=(10, 4), layout="constrained")
    yield figure.subplots(1, 2)
    assert labels_on_curves(figure) == []


def dots(ax, marker="."):
    """From left to right, all of them in view."""
    found = np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() == marker])
    ax.autoscale_view()
    assert ax.viewLim.count_contains(found) == len(found)
    return found[np.argsort(found[:, 0])]


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_loci_without_positions_are_named_in_order_and_errors_are_left_out(axes):
    p_values = {"ASIP": 0.1, "failed": None, "blank": "", r"$\MC1R$": "1e-3", "2:7": 1}
    rows = ({"locus": name, "p_value": p} for name, p in p_values.items())
    left, right = lwf.plot.scan(rows, axes)
    assert dots(left) == pytest.approx(np.array([[1, 1], [2, 3], [3, 0]]))
    assert ticks(left) == ["ASIP", r"$\MC1R$", "2:7"]
    assert 10 ** -dots(right) == pytest.approx(np.array([[0.75, 1], [0.5, 0.1], [0.25, 1e-3]]))
    assert 10 ** -left.lines[-1].get_ydata()[0] == pytest.approx(0.05 / 3)


@pytest.mark.parametrize("place", [{"locus": "2L:500"}, {"chromosome": "2L", "position": 500}])
def test_one_chromosome_keeps_its_positions(axes, place):
    left, _ = lwf.plot.scan([place | {"p_value": 0.01}], axes)
    assert (dots(left).tolist(), left.get_xlabel()) == ([[500, 2]], "position on chromosome 2L")


def test_chromosomes_stand_side_by_side_in_the_order_met(axes):
    loci = ["2:900", "10:5", "2:100", "X:50", "10:405"]
    rows = [{"locus": locus, "p_value": 10.0**-i} for i, locus in enumerate(loci)]
    x, scores = dots(lwf.plot.scan(rows, axes)[0]).T
    assert scores == pytest.approx([2, 0, 1, 4, 3])
    assert np.diff(x)[[0, 2]] == pytest.approx([800, 400])
    assert ticks(axes[0]) == ["2", "10", "X"]


def test_a_p_value_of_0_is_taken_from_the_statistic_or_marked(axes):
    one = {"p_value": 0.0, "statistic": 4000, "s_low": 0}
    rows = [one, one | {"h_low": 0}, {"p_value": 0}, one | {"statistic": np.inf}]
    left, _ = lwf.plot.scan(rows, axes)
    exact = np.array([np.log(2) + special.log_ndtr(-np.sqrt(4000)), -2000]) / -np.log(10)
    assert dots(left)[:, 1] == pytest.approx(exact, abs=1e-5)
    assert (dots(left, "^")[:, 1] > exact.max()).tolist() == [True, True]


def test_many_scaffolds_and_a_tall_peak_stay_legible(axes):
    p = np.random.default_rng(0).random(30_000)
    p[12_345] = 1e-200
    rows = [{"locus": f"scaffold{i // 100}:{i}", "p_value": value} for i, value in enumerate(p)]
    for ax in lwf.plot.scan(rows, axes):
        assert np.sort(dots(ax)[:, 1]) == pytest.approx(np.sort(-np.log10(p)))
        assert (ax.transData + ax.transAxes.inverted()).transform((0, 10))[1] > 0.3
    axes[0].figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in axes[0].get_xticklabels()]
    assert {box.count_overlaps(boxes) for box in boxes} == {1}


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ([0.5], "rows"),
        ([[0.5]], "rows"),
        ([[]], "rows"),
        ([[{"p_value": None}]], "rows"),
        ([[{"p_value": 7.3}]], "p_value"),
        ([[{"p_value": "low"}]], "p_value"),
        ([[{"p_value": 0.5}], Figure().subplots()], "axes"),
    ],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises((TypeError, ValueError), match=f"^{name} "):
        lwf.plot.scan(*arguments)
