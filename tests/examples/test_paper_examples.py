"""Each example from the paper, without --full, against its tables and Kimura's results."""

import numpy as np
import paper_drift
import paper_positive
import paper_selection
import pytest

import lagrangian_wf as lwf


def figures(folder):
    return sorted(int(path.stem[-2:]) for path in folder.glob("paper_figure_*.png"))


def test_table_1_to_one_unit_in_the_last_digit(tmp_path):
    computed = paper_positive.main(tmp_path)
    assert len(computed) == 4
    for row, values in computed.items():
        for value, printed in zip(values, paper_positive.PRINTED[row], strict=True):
            unit = 1e-4 * 10 ** max(np.floor(np.log10(printed)), 0)
            assert value == pytest.approx(printed, abs=unit), row
    assert figures(tmp_path) == [1, 2, 3, 4, 5]
    assert (tmp_path / "paper_table_1.txt").read_text().count("printed") == 4


def test_drift_from_a_point(tmp_path):
    computed, solutions = paper_drift.main(tmp_path)
    printed = np.array(list(paper_drift.PRINTED.values()))
    # The volumes spread a point mass over half a cell, and these cells are ten times the paper's.
    assert 10 * computed[:, :2] == pytest.approx(printed[:, :2], rel=0.005)
    # One particle has the mass 0.01 here, and a few of them stay on the wrong side.
    assert computed[-1, 2:] * 1e-10 / 2 == pytest.approx([0.6, 0.4], abs=0.03)
    assert len(solutions) == 2
    for start, solution in solutions.items():
        assert [d.mass for d in solution] == pytest.approx(np.ones(len(solution)), abs=1e-12)
        assert solution.mean == pytest.approx(start, abs=0.03)
        assert (solution.lost[-1], solution.fixed[-1]) == pytest.approx(
            (1 - start, start), abs=0.03
        )
    assert figures(tmp_path) == [6, 7, 8]


def test_the_first_row_of_table_2_at_the_papers_resolution():
    with pytest.warns(UserWarning, match="far off"):  # As the paper's own value is.
        d = lwf.paper.solve(lwf.Drift(), 0.4, [1], cells=10_000, step=1e-4)[0]
    assert d.boundary_density == pytest.approx(paper_drift.PRINTED[1][2:], rel=0.005)


def test_the_mean_approaches_kimuras_fixation_probability(tmp_path):
    means = paper_selection.main(tmp_path)
    for gamma in (-4, 0, 4):
        exact = np.expm1(-0.4 * gamma) / np.expm1(-gamma) if gamma else 0.4
        coarse, fine = (abs(means[gamma, cells] - exact) for cells in (100, 1000))
        assert fine < min(coarse, 0.03)
    assert figures(tmp_path) == [9, 10, 11]
