"""The examples of fits, checked against values from other methods."""

import buri_size
import horse_coat_colour
import numpy as np
import onset_of_selection
import pytest
from scipy import linalg, optimize, stats


def moran(copies, size, s=0.0, mutation=0.0):
    """The rates per generation of a birth-death chain whose limit is the diffusion."""
    x = np.linspace(0, 1, copies + 1)
    drift = copies**2 * x * (1 - x) / (4 * size)
    push = copies * s * x * (1 - x) / 2
    up, down = drift + push + copies * mutation * (1 - x), drift - push + copies * mutation * x
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


@pytest.mark.filterwarnings("ignore:the interval of s1 is open")
def test_horse_coat_colour(tmp_path):
    asip, mc1r, balanced = horse_coat_colour.main(tmp_path).values()
    assert (tmp_path / "horse_coat_colour.png").stat().st_size
    # By twelfth-order differences.
    for fit, values in (asip, (590, -538, 1782)), (mc1r, (3467, 233, 6959)):
        assert 1e6 * np.r_[fit.estimates["s"], fit.interval("s")] == pytest.approx(values, abs=2)
    assert balanced.estimates == pytest.approx({"s1": 0.01109, "s2": 0.00173}, abs=2e-5)
    heights = [fit.log_likelihood for fit in (asip, mc1r, balanced)]
    assert heights == pytest.approx([-18.9311, -18.2303, -15.0868], abs=2e-4)


def test_onset_of_selection(tmp_path):
    with pytest.warns(UserWarning, match="is open"):
        fit = onset_of_selection.main(tmp_path)
    assert (tmp_path / "onset_of_selection.png").stat().st_size
    series = onset_of_selection.SERIES

    def by_chain(s, onset, copies):
        x, weights = np.linspace(0, 1, copies + 1), np.r_[0.5, np.ones(copies - 1), 0.5] / copies
        times = np.union1d(series.generations, onset)
        for start, end in zip(np.r_[0, times], times, strict=False):
            rates = moran(copies, 2500, s * (start >= onset), 1e-6)
            weights = weights @ linalg.expm(rates * (end - start))
            for i in np.flatnonzero(series.generations == end):
                weights *= stats.binom.pmf(series.counts[i], series.sizes[i], x)
        return np.log(weights.sum())

    def height(s, onset):
        """Extrapolated from an error of first and second order."""
        return np.dot([1, -6, 8], [by_chain(s, onset, copies) for copies in (50, 100, 200)]) / 3

    s, onset = fit.estimates.values()
    best = height(s, onset)
    assert fit.log_likelihood == pytest.approx(best, abs=0.01)
    assert best > max(
        height(s * a, onset + b) for a, b in [(0.8, 0), (1.2, 0), (1, -200), (1, 200)]
    )


def test_buri_size(tmp_path):
    fit = buri_size.main(tmp_path)
    assert (tmp_path / "buri_size.png").stat().st_size
    assert len(fit.series) == 107

    def height(size):
        """Without selection, a sample follows the Moran chain of its own size exactly."""
        chances = stats.binom.pmf(range(33), 32, 0.5) @ linalg.expm(18 * moran(32, size))
        return buri_size.POPULATIONS @ np.log(chances)

    best = optimize.minimize_scalar(lambda size: -height(size), bounds=(2, 16))
    assert fit.estimates["size"] == pytest.approx(best.x, abs=0.005)
    drops = [-best.fun - height(end) for end in fit.interval("size")]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=0.002)
