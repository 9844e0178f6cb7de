"""The plots of several alleles."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves

import lagrangian_wf as lwf
from lagrangian_wf.alleles import Drift, Mutation, Population, Selection, solve

START = [0.2, 0.3, 0.5]


def drawn(result):
    ax = lwf.plot.simplex(result, Figure(layout="constrained").subplots())
    assert labels_on_curves(ax.figure) == []
    return ax


def masses_in(ax):
    labels = (text.get_text().rpartition(": ") for text in ax.texts)
    return {name: float(mass) for name, _, mass in labels if "density" not in name}


@pytest.mark.parametrize("t", [0, 0.01, 0.2, 3])
def test_the_labels_give_the_mass_of_each_face(t):
    d = solve(Drift() + Selection([10, 4, 0]), START, t)[0]
    masses = masses_in(drawn(d))
    assert sum(masses.values()) == pytest.approx(1, abs=0.004)
    assert masses["allele 0\nfixed"] == round(d.fixed[0], 3)
    assert masses["only allele 1\nlost"] == round(d.probability([0, 2]), 3)


def test_a_narrow_density_is_drawn_at_its_place():
    mesh = drawn(solve(Drift(), START, 0.005)[0]).collections[0]
    peak = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    place = np.array(mesh.get_coordinates()[peak])
    assert place == pytest.approx([0.3 + 0.5 / 2, 0.5 * 0.75**0.5], abs=0.02)


def test_under_weak_mutation_the_mass_is_shown_near_the_corners():
    masses = masses_in(drawn(solve(Drift() + Mutation(np.full((3, 3), 1e-3)), START, 1e4)[0]))
    assert masses["allele 2\nnear fixed"] == pytest.approx(1 / 3, abs=0.01)


def test_a_solution_is_drawn_over_time_with_its_names():
    solution = Population(size=500, names=["A", "$B^", "C$", "D"]).evolve([0.25] * 4, [0, 400, 900])
    ax = drawn(solution)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert (lines["A"] == solution.mean[:, 0]).all()
    assert (lines["_lost, D"] == solution.lost[:, 3]).all()
    assert (lines["_fixed, D"] == solution.fixed[:, 3]).all()
    with pytest.raises(ValueError, match="4 alleles, and the triangle shows 3"):
        lwf.plot.simplex(solution[-1])
    with pytest.raises(TypeError, match="draw a marginal"):
        lwf.plot.distribution(solution[-1])
