"""What `plot.evolution` shows, read back from the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves
from scipy import stats

import lagrangian_wf as lwf

DRIFT = lwf.Drift()


@pytest.fixture(params=["constrained", None])
def ax(request):
    figure = Figure(layout=request.param)
    yield figure.subplots()
    assert labels_on_curves(figure) == []
    drawn = figure.axes[0].get_tightbbox()
    assert figure.bbox.padded(5).count_contains(drawn.corners()) == 4


def picture(ax, layer=0):
    """The edges of the columns in pairs, those of the rows, and the density by column and row."""
    mesh = ax.collections[layer]
    corners = np.asarray(mesh.get_coordinates())
    return corners[0, :, 0].reshape(-1, 2), corners[:, 0, 1], mesh.get_array().filled(0).T[::2]


def strip(ax, name):
    (found,) = (child for child in ax.child_axes if child.get_ylabel() == name)
    return found


def test_the_picture_and_the_strips_hold_all_the_mass(ax):
    solution = lwf.neutral_series(0.4, np.linspace(0.3, 1, 20))
    assert lwf.plot.evolution(solution, ax) is ax
    columns, rows, density = picture(ax)
    assert columns.mean(axis=1) == pytest.approx(solution.times)
    lost, fixed = (strip(ax, name).lines[0].get_ydata() for name in ("lost", "fixed"))
    assert density @ np.diff(rows) + lost + fixed == pytest.approx(1)
    assert density[0] == pytest.approx(solution[0].pdf((rows[1:] + rows[:-1]) / 2), rel=1e-3)
    assert (lost[-1], fixed[-1]) == pytest.approx((0.50197, 0.30316), abs=1e-5)


def test_a_history_is_drawn_over_it_in_time_and_frequency(ax):
    lwf.plot.evolution(lwf.neutral_series(0.4, np.linspace(0.1, 2, 20)), ax)
    (line,) = ax.plot([0, 3], [0.4, 1])
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((0.05, 2.05, 0, 1))
    assert line.get_zorder() > ax.collections[0].get_zorder()


@pytest.mark.parametrize("histories", [[0.4, 0.1, 0], [[0.4, 0.1, 0], [0.4, 0.9, 1]]])
def test_histories_are_drawn_at_the_times_of_the_solution(ax, histories):
    lwf.plot.evolution(lwf.neutral_series(0.4, [0.1, 0.2, 0.4]), ax, histories)
    assert [list(line.get_ydata()) for line in ax.lines] == np.atleast_2d(histories).tolist()
    assert list(ax.lines[0].get_xdata()) == [0.1, 0.2, 0.4]


@pytest.mark.parametrize("histories", [[[0.4], [0.5]], [0.4, 20], np.zeros((1, 1, 2))])
def test_histories_at_other_times_or_in_copies_are_refused(histories):
    with pytest.raises(ValueError, match=r"^histories"):
        lwf.plot.evolution(lwf.neutral_series(0.4, [0.1, 0.2]), histories=histories)


@pytest.mark.parametrize("plot", [lwf.plot.evolution, lwf.plot.history])
@pytest.mark.parametrize(("given", "words"), [(None, ""), ("fixed", "\ngiven fixation")])
def test_a_condition_is_stated(ax, plot, given, words):
    plot(lwf.solve(DRIFT, 0.4, [0.1, 0.2], 1e-3, given=given), ax)
    assert ax.get_ylabel().endswith(f"frequency{words}")


def test_the_rare_sweep_from_one_copy_has_a_colour(ax):
    solution = lwf.Population(size=1e4, s=0.01).evolve(5e-5, range(0, 2000, 50), 1e-3)
    assert solution.lost[-1] > 0.97
    _, rows, density = picture(lwf.plot.evolution(solution, ax))
    assert ax.collections[0].norm(density[:, rows.searchsorted(0.5)].max()) > 0.25


def test_the_view_zooms_in_on_a_narrow_law(ax):
    sigma = np.sqrt(2 * 0.25 * 1e-8)
    _, rows, density = picture(lwf.plot.evolution(lwf.solve(DRIFT, 0.5, [0, 1e-8], 1e-3), ax))
    assert 6 * sigma < np.ptp(rows) < 20 * sigma
    assert density[-1].max() == pytest.approx(stats.norm.pdf(0, scale=sigma), rel=0.02)


def test_a_mutation_spike_is_in_its_strip(ax):
    lwf.plot.evolution(lwf.solve(DRIFT + lwf.Mutation(0.3, 0.2), 0.5, [50, 100], 1e-4), ax)
    near = [strip(ax, name).lines[1].get_ydata()[-1] for name in ("lost", "fixed")]
    law = stats.beta(0.3, 0.2)
    assert near == pytest.approx([law.cdf(0.001), law.sf(0.999)], abs=1e-3)


@pytest.mark.parametrize(
    ("times", "scale"),
    [
        (np.linspace(0.001, 1, 200), "linear"),
        (np.geomspace(0.01, 10, 20), "log"),
        (np.r_[0, np.geomspace(0.01, 10, 20)], "symlog"),
        ([0.05, 0.1, 0.1, 0.5], "linear"),
        ([0.1], "linear"),
        ([0], "linear"),
    ],
)
def test_each_time_has_a_column_of_its_own(ax, times, scale):
    columns, _, _ = picture(lwf.plot.evolution(lwf.solve(DRIFT, 0.4, times, 1e-3), ax))
    assert ax.get_xscale() == scale
    assert ((columns[:, 0] < np.unique(times)) & (np.unique(times) < columns[:, 1])).all()


def test_nothing_is_drawn_far_from_any_time(ax):
    columns, _, _ = picture(lwf.plot.evolution(lwf.neutral_series(0.4, [0.1, 0.2, 2]), ax))
    assert np.ptp(columns, axis=1).max() < 0.2


def test_the_atoms_of_the_chain_fill_the_rows_between_them(ax):
    chain = lwf.baselines.discrete_chain(DRIFT, 0.5, [1], size=4)
    _, rows, density = picture(lwf.plot.evolution(chain, ax))
    k = np.arange(1, 8)
    assert density[0, rows.searchsorted(k / 8 + 0.03)] == pytest.approx(
        8 * stats.binom.pmf(k, 8, 0.5)
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_negative_density_has_its_own_colour(ax):
    solution = lwf.paper.solve(DRIFT, 0.4, [0.5, 1], cells=100, step=0.01)
    _, rows, negative = picture(lwf.plot.evolution(solution, ax), layer=1)
    exact = -np.diff([d.cells.cdf(rows) for d in solution]) / np.diff(rows)
    assert negative.max() == pytest.approx(exact.max())
    assert strip(ax, "density (red: negative)")


def test_nothing_segregates(ax):
    lwf.plot.evolution(lwf.solve(DRIFT, 0, [0, 1]), ax)
    assert ax.get_ylim() == (0, 1)
    assert list(strip(ax, "lost").lines[0].get_ydata()) == [1, 1]


def test_it_reads_one_distribution_for_each_pixel(monkeypatch):
    solution, read = lwf.solve(DRIFT, 0.4, np.linspace(0, 1, 10_000), 1e-3), []
    getitem = lwf.Solution.__getitem__

    def recorded(self, index):
        if self is solution:
            read.append(index)
        return getitem(self, index)

    monkeypatch.setattr(lwf.Solution, "__getitem__", recorded)
    ax = Figure(figsize=(3, 3)).subplots()
    pixels = ax.bbox.width
    lwf.plot.evolution(solution, ax)
    assert pixels / 2 < len(read) <= pixels + 2
    assert (read[0], read[-1]) == (0, 9999)
