"""Intervals in two parameters, where ln L has several peaks in the one that is not held."""

from functools import cache

import numpy as np
import pytest

import lagrangian_wf as lwf
from lagrangian_wf.inference.lines import Line, Point
from lagrangian_wf.inference.parameters import Parameter

pytestmark = pytest.mark.filterwarnings("ignore:the diffusion is a poor model")
SWEEPS = {
    2000: lwf.TimeSeries([0, 300, 600, 900, 1200], [3, 8, 10, 10, 10], 10),
    1000: lwf.TimeSeries([0, 100, 200, 300], [5, 17, 20, 20], 20),
}


@cache
def fit_of(size):
    return lwf.fit(SWEEPS[size], lwf.Population(size=size), ["s", "h"], initial=0.3)


@pytest.mark.parametrize(("size", "end"), [(2000, 0.124), (1000, 0.198)])
def test_the_interval_of_a_sweep_reaches_the_overdominant_peak(size, end):
    fit = fit_of(size)
    assert fit.interval("s")[1] == pytest.approx(end, abs=1e-3)
    heights = [
        lwf.log_likelihood(SWEEPS[size], lwf.Population(size=size, s=end, h=h), 0.3)
        for h in np.linspace(1, 1.1, 21)
    ]
    assert fit.log_likelihood - max(heights) == pytest.approx(1.92, abs=0.02)


def test_a_profile_does_not_depend_on_what_else_is_asked():
    fit = fit_of(2000)
    alone, last = fit.profile("s", 0.018), fit.profile("s", [0.014, 0.016, 0.018])[-1]
    assert alone == last
    assert fit.log_likelihood - alone == pytest.approx(0.57, abs=0.01)


def test_an_end_at_which_ln_l_jumps_is_reported():
    def population(a):
        return lwf.Population(size=500, s=0.04 if a < 3 else -0.04)

    series = lwf.TimeSeries([0, 20, 40], [3, 9, 17], 20)
    with pytest.warns(UserWarning) as caught:
        fit = lwf.fit(series, population, {"a": (1, 10)})
    assert fit.interval("a")[1] == pytest.approx(3, abs=1e-3)
    assert any("ln L jumps at an end of the interval of a" in str(w.message) for w in caught)


def test_a_plateau_beside_a_cliff_is_not_searched_for_a_peak():
    """As where all later samples are fixed. Each of its points may take a tenth of a second."""
    line = Line(
        Parameter("a", -1, 1, 0, unit=1), lambda a, _: Point((a,), 9 * min(a, 0) - 1e-9 * a)
    )
    line.walk([0.0], lambda: -15)
    walked = len(line.points)
    assert line.peaks(1e-4)[0].height == 0
    assert len(line.points) == walked
