"""Parameters that change smoothly. The truth is Kimura's series, at the integral of 1 / size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint

import lagrangian_wf as lwf


def test_the_tightest_tolerance_is_reached():
    starts, growing = [0.1, 0.5, 0.7], lwf.Drift(lambda t: 1 + t)
    found = lwf.sample_probabilities(growing, starts, 0.4, 10, tolerance=1e-12)
    exact = lwf.sample_probabilities(lwf.Drift(), starts, np.log(1.4), 10, tolerance=1e-12)
    assert_allclose(found, exact, rtol=0, atol=2e-12)
    pairs = lwf.sample_probabilities(growing, 0.3, 0.4, 2, tolerance=1e-12)
    assert pairs[1] == pytest.approx(0.42 / 1.4**2, abs=1e-12)


def test_a_size_may_itself_come_from_odeint():
    def logistic(t):
        return odeint(lambda n, _: n * (3 - n), [1.0], [0, t], rtol=1e-10)[-1, 0]

    times = np.array([0.1, 0.3])
    found = lwf.solve(lwf.Drift(logistic), 0.3, times, 1e-5, "spectral")
    exact = lwf.neutral_series(0.3, times / 3 - 2 / 9 * np.expm1(-3 * times))
    for a, b in zip(found, exact, strict=True):
        assert_allclose(a.sample_probabilities(30), b.sample_probabilities(30), rtol=0, atol=1e-5)
