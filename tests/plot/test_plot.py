"""What the plots show, read back from the axes."""

import subprocess
import sys

import demo
import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves
from scipy import stats

import lagrangian_wf as lwf

DRIFT = lwf.Drift()
PAPER = lwf.Solver(DRIFT, lwf.ConvexSplitting(0.05))


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    assert labels_on_curves(figure) == []


def stems(ax):
    """(frequency, probability) for each, all of them in view."""
    (twin,) = ax.figure.axes[1:]
    heads = np.concatenate([line.get_xydata() for line in twin.lines])
    assert (np.clip(heads[:, 1], *twin.get_ylim()) == heads[:, 1]).all()
    return heads


def notes(ax):
    return [note.get_text() for note in ax.figure.axes[1].texts]


def test_density_and_point_masses_add_up_to_one(ax):
    assert lwf.plot.distribution(lwf.neutral_series(0.4, [1])[0], ax) is ax
    x, density = ax.lines[0].get_data()
    assert np.trapezoid(density, x) + stems(ax)[:, 1].sum() == pytest.approx(1, abs=1e-3)
    assert notes(ax) == ["lost 0.502", "fixed 0.303"]


@pytest.mark.parametrize(
    ("initial", "time", "expected"),
    [(0.4, 0, [[0.4, 1]]), (0, 1, [[0, 1]]), (1, 1, [[1, 1]]), (0.4, 100, [[0, 0.6], [1, 0.4]])],
)
def test_nothing_but_point_masses(ax, initial, time, expected):
    lwf.plot.distribution(lwf.solve(DRIFT, initial, [time], 1e-3)[0], ax)
    assert stems(ax) == pytest.approx(np.array(expected), abs=1e-3)
    assert ax.get_xlim()[0] < 0 < 1 < ax.get_xlim()[1]


@pytest.mark.parametrize(("start", "time"), [(0.5, 1e-7), (1e-3, 1e-6)])
def test_the_view_closes_in_on_a_narrow_peak_and_opens_again(ax, start, time):
    sigma = np.sqrt(2 * start * (1 - start) * time)
    lwf.plot.distribution(lwf.solve(DRIFT, start, [time], 1e-3)[0], ax)
    assert 5 * sigma < np.ptp(ax.get_xlim()) < 10 * sigma
    peak = ax.lines[0].get_ydata().max()
    assert peak == pytest.approx(stats.norm.pdf(0, scale=sigma), rel=0.02)
    assert peak < ax.get_ylim()[1] < 1.2 * peak
    lwf.plot.distribution(lwf.neutral_series(0.4, [1])[0], ax)
    assert ax.get_xlim()[0] < 0 < 1 < ax.get_xlim()[1]


def test_a_mutation_spike_shows_its_probability_and_sets_no_scale(ax):
    law = stats.beta(0.01, 0.03)
    lwf.plot.distribution(lwf.stationary(DRIFT + lwf.Mutation(0.01, 0.03)), ax)
    assert stems(ax)[:, 1] == pytest.approx([law.cdf(0.001), law.sf(0.999)], abs=1e-4)
    assert notes(ax)[0] == f"within 0.001 of 0: {law.cdf(0.001):.3f}"
    assert law.pdf(0.01) < ax.get_ylim()[1] < law.pdf(0.001)


def test_the_negative_parts_of_a_difference_are_shown(ax):
    with pytest.warns(UserWarning, match="far off"):
        d = lwf.paper.solve(DRIFT, 0.4, [10], cells=100, step=0.01)[0]
    assert d.lost < 0
    lwf.plot.distribution(d, ax)
    assert stems(ax)[:, 1] == pytest.approx([d.lost, d.fixed])
    (low, high), (twin_low, twin_high) = (axes.get_ylim() for axes in ax.figure.axes)
    assert low / high == pytest.approx(twin_low / twin_high)


def test_the_chain_is_on_the_scale_of_a_density(ax):
    lwf.plot.distribution(lwf.baselines.discrete_chain(DRIFT, 0.5, [1], size=4)[0], ax)
    assert ax.lines[0].get_ydata() == pytest.approx(8 * stats.binom.pmf(range(1, 8), 8, 0.5))
    assert stems(ax)[:, 1] == pytest.approx([2**-8, 2**-8])


def test_several_distributions_share_the_scales_and_their_labels_stand_apart(ax):
    for time in (0.02, 2, 3, 4):
        lwf.plot.distribution(lwf.neutral_series(0.02, [time])[0], ax, f"t = {time}")
    assert [text.get_text() for text in ax.get_legend().texts][::3] == ["t = 0.02", "t = 4"]
    assert len(stems(ax)) == 7
    ax.figure.draw_without_rendering()
    boxes = [note.get_window_extent() for note in ax.figure.axes[1].texts]
    assert all(box.count_overlaps(boxes) == 1 and box.y1 <= ax.bbox.y1 for box in boxes)


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("size", [(4, 3), (6.4, 4.8)])
@pytest.mark.parametrize(("mutation", "curves"), [(0, 4), (0.1, 3), (0, 12)])
def test_no_label_lies_on_a_curve(layout, size, mutation, curves):
    energy = DRIFT + lwf.Mutation(mutation, mutation)
    solution = lwf.solve(energy, 0.1, np.linspace(0.05, 1, curves), 1e-3)
    first, second = (Figure(figsize=size, layout=layout).subplots() for _ in range(2))
    for time, d in zip(solution.times, solution, strict=True):
        lwf.plot.distribution(d, first, f"t = {time:.2f}")
    lwf.plot.history(solution, second)
    assert len(first.get_legend().texts) == curves
    assert labels_on_curves(first.figure) == labels_on_curves(second.figure) == []


def test_a_label_on_a_curve_would_be_found():
    ax = Figure().subplots()
    ax.plot([0, 1], [0, 1], label="line")
    ax.text(0.2, 0.2, "on", va="center")
    ax.text(0.2, 0.8, "off")
    ax.legend(loc="upper right")
    assert labels_on_curves(ax.figure) == ["on", "the legend"]


def test_history_reads_only_a_few_of_many_distributions(ax, monkeypatch):
    solution, read = lwf.solve(DRIFT, 0.4, np.linspace(0, 1, 1000), 1e-4), []
    getitem = lwf.Solution.__getitem__
    monkeypatch.setattr(lwf.Solution, "__getitem__", lambda s, i: read.append(i) or getitem(s, i))
    assert lwf.plot.history(solution, ax) is ax
    ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    expected = {"lost": 0.50197, "fixed": 0.30316, "mean": 0.4, "total mass": 1}
    assert ends == pytest.approx(expected, abs=1e-4)
    assert len(set(read)) <= 50


def test_the_energy_falls_throughout_although_particles_are_fixed(ax):
    solver = lwf.Solver(DRIFT, lwf.ConvexSplitting(0.05), lwf.FixationManager(1e-3))
    times, energy = lwf.plot.energy(solver, lwf.Mesh.uniform(30), 3, ax).lines[0].get_data()
    assert (times[0], times[-1], energy[0]) == (0, 3, 0)
    assert np.diff(energy).max() <= 0
    assert energy[-1] < -0.1


def test_paths_follow_the_quantiles_through_remeshing(ax):
    solver = lwf.Solver(DRIFT + lwf.Mutation(2, 3), lwf.BDF(), remesher=lwf.Remesher(200))
    lwf.plot.paths(solver, lwf.Mesh.uniform(200), 5, ax, particles=5)
    paths = np.array([line.get_ydata()[[0, -1]] for line in ax.lines[1:-1]])
    assert paths[:, 0] == pytest.approx([0.25, 0.5, 0.75])
    assert paths[:, 1] == pytest.approx(stats.beta.ppf(paths[:, 0], 2, 3), abs=1e-3)


def test_a_small_mesh_gives_all_its_paths(ax):
    assert len(lwf.plot.paths(PAPER, lwf.Mesh.uniform(4), 0.1, ax).lines) == 5


@pytest.mark.parametrize(
    ("plot", "arguments", "name"),
    [
        (lwf.plot.distribution, [0.4], "d"),
        (lwf.plot.history, [0.4], "solution"),
        (lwf.plot.evolution, [0.4], "solution"),
        (lwf.plot.evolution, [lwf.neutral_series(0.4, [1]), "left"], "ax"),
        (lwf.plot.energy, [DRIFT, lwf.Mesh.uniform(4), 1], "solver"),
        (lwf.plot.energy, [PAPER, 0.4, 1], "mesh"),
        (lwf.plot.paths, [PAPER, 0.4, 1], "mesh"),
    ],
)
def test_bad_arguments_are_named(plot, arguments, name):
    with pytest.raises(TypeError, match=f"^{name} is"):
        plot(*arguments)


def test_matplotlib_loads_only_to_plot_and_axes_are_optional(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    code = """
import sys, lagrangian_wf as lwf
assert "matplotlib" not in sys.modules
assert lwf.plot.distribution(lwf.neutral_series(0.4, [1])[0]).lines
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_demo(tmp_path, capsys):
    demo.main(tmp_path)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    times, lost, fixed, mean = np.array([row for row in rows if len(row) == 4][1:], float).T
    exact = lwf.neutral_series(0.4, times)
    # The solve's tolerance, and the rounding to five places.
    assert np.c_[lost, fixed, mean] == pytest.approx(
        np.c_[exact.lost, exact.fixed, exact.mean], abs=1.5e-5
    )
    assert (tmp_path / "demo.png").stat().st_size
