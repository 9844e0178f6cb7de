import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagrangian_wf as lwf
from lagrangian_wf.model.energy import as_energy
from lagrangian_wf.model.timeline import timeline

X = np.linspace(0.01, 0.99, 50)
FORCES = [
    (lwf.Selection(7, h=0.2), 14 * X * (1 - X) * (0.2 + 0.6 * X)),
    (lwf.Selection(-3), -3 * X * (1 - X)),
    (lwf.Mutation(gain=0.4, loss=2), 0.4 * (1 - X) - 2 * X),
    (lwf.Migration(3, 0.25), 3 * (0.25 - X)),
    (lwf.Drift(2), 0 * X),
]


@pytest.mark.parametrize(("term", "velocity"), FORCES)
def test_velocities_are_the_documented_ones(term, velocity):
    assert_allclose(term.velocity(X, 0), velocity, atol=1e-14)


@pytest.mark.parametrize("term", [term for term, _ in FORCES])
def test_numerical_defaults_agree_with_closed_forms(term):
    plain = lwf.Force(term.velocity)
    for method in ("slope", "gradient", "curvature"):
        assert_allclose(getattr(plain, method)(X, 0), getattr(term, method)(X, 0), atol=1e-6)
    assert np.ptp(plain.potential(X, 0) - term.potential(X, 0)) < 1e-12
    assert plain.inflow(0) == pytest.approx(term.inflow(0))
    assert plain.concavity(0) == pytest.approx(term.concavity(0), abs=1e-2)


def test_a_new_velocity_does_not_inherit_its_parents_closed_forms():
    class Doubled(lwf.Selection):
        def velocity(self, x, t):
            return 2 * super().velocity(x, t)

    assert_allclose(Doubled(5).slope(X, 0), 10 * (1 - 2 * X), atol=1e-8)


def test_sums_are_flat_and_read_as_written():
    terms = [lwf.Drift(), lwf.Selection(4), lwf.Mutation(gain=1)]
    assert sum(terms) == terms[0] + (terms[1] + terms[2]) == lwf.EnergyFunctional(terms)
    assert repr(terms[0] + terms[1]) == "Drift(size=1.0) + Selection(gamma=4, h=0.5)"


def test_steps_hold_from_each_time_on():
    steps = lwf.Steps([0, 1, 2], [5, lambda t: 10 * t, 7])
    assert [steps(t) for t in (0, 0.999, 1, 1.5, 2, 1e9)] == [5, 5, 10, 15, 7, 7]


def test_the_scan_finds_what_a_plain_function_does():
    bottleneck = lwf.Drift(lambda t: 0.01 if 0.1 <= t < 0.102 else 1)
    events = timeline(as_energy(bottleneck), until=1)
    assert events.jumps == [0.1, 0.102]
    assert events.steady[-1] == (pytest.approx(0.102, abs=1e-3), 1)
    seasons = timeline(lwf.Drift() + lwf.Selection(lambda t: np.sin(t)), until=6)
    assert seasons.jumps == []
    assert_allclose(seasons.extrema, [np.pi / 2, 3 * np.pi / 2], atol=6 / 1024)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: lwf.Drift(0), ValueError, "size is 0; give a finite number above 0"),
        (lambda: lwf.Drift(lwf.Steps([0, 1], [1, -2])), ValueError, "at time 1, size is -2"),
        (lambda: lwf.Selection(np.nan), ValueError, "gamma is nan"),
        (lambda: lwf.Selection("4"), TypeError, "gamma is '4'; give a number, a function"),
        (lambda: lwf.Mutation(loss=-1), ValueError, "loss is -1"),
        (lambda: lwf.Migration(1, 1.5), ValueError, "frequency is 1.5; give a number from 0 to 1"),
        (lambda: lwf.Force(3), TypeError, "velocity is 3"),
        (lambda: lwf.Steps([1, 2], [1, 2]), ValueError, "start at 0"),
        (lambda: lwf.Steps([0, 2, 1], [1, 2, 3]), ValueError, "increasing"),
        (lambda: lwf.Steps([0, 1], [1]), ValueError, "2 times and 1 values"),
        (lambda: lwf.Drift() + lwf.Drift(2), ValueError, "keep one Drift"),
        (lambda: lwf.Drift() + lwf.Selection, TypeError, "give a Term"),
    ],
)
def test_bad_parameters_are_refused_with_the_mend(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize("method", ["particles", "spectral"])
def test_a_velocity_may_be_assigned_after_its_class_is_defined(method):
    class Late(lwf.Selection):
        pass

    Late.velocity = lambda self, x, t: self.gamma * (1 - x)
    solution = lwf.solve(lwf.Drift() + Late(2), 0.3, [0.2], 1e-4, method)
    assert solution.mean[0] == pytest.approx(1 - 0.7 * np.exp(-0.4), abs=1e-4)


def test_a_class_in_place_of_a_term_is_named():
    with pytest.raises(
        TypeError, match=r"the class Selection; give a Term, as Selection\(\.\.\.\)"
    ):
        lwf.EnergyFunctional([lwf.Drift(), lwf.Selection])
