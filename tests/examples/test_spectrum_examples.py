"""The examples on frequency spectra, checked against theory."""

import sys

import fitness_effects
import numpy as np
import pytest
import spectrum_to_moments
from scipy import integrate, special, stats

# The coalescent: theta times the mean time to the ancestor of a pair, in 2N generations.
DIVERSITY = 1000 * (3 - 2 * np.exp(-4000 / 60_000))


def test_fitness_effects(tmp_path):
    spectra = fitness_effects.main(tmp_path)
    assert (tmp_path / "fitness_effects.png").stat().st_size
    k = np.arange(1, 20)

    def wright(quantile):
        """Wright's density, integrated against the binomial."""
        strength = max(stats.gamma.ppf(quantile, 0.2, scale=2500), 1e-8)
        kept = special.hyp1f1(k, 20, -strength) - np.exp(-strength)
        return 20 / (k * (20 - k)) * kept / -np.expm1(-strength)

    expected = integrate.quad_vec(wright, 0, 1, epsabs=1e-7)[0]
    assert spectra["constant size"][1:-1] == pytest.approx(expected, abs=2e-5)
    assert spectra["after fivefold growth"][1] > 1.5 * expected[0]


def test_effects_beyond_the_strongest_computed_do_not_count_as_neutral():
    def wright(strength):
        k = np.arange(1, 20)
        kept = special.hyp1f1(k, 20, -strength) - np.exp(-strength)
        return 20 / (k * (20 - k)) * kept / -np.expm1(-strength)

    selected = np.array([wright(strength) for strength in fitness_effects.STRENGTHS])
    found = fitness_effects.average(1 / np.arange(1, 20), selected, 0.35, 18_000)
    assert found.sum() == pytest.approx(0.1996, abs=1e-4)


def test_spectrum_to_moments_runs_without_either_tool(monkeypatch, capsys):
    for name in ("moments", "dadi"):
        monkeypatch.setitem(sys.modules, name, None)
    assert spectrum_to_moments.main() == {"lagrangian_wf": pytest.approx(DIVERSITY, rel=1e-5)}
    assert capsys.readouterr().out.count("is not installed") == 2


@pytest.mark.parametrize("name", ["moments", "dadi"])
def test_each_tool_reads_the_spectrum_as_it_is_meant(name):
    pytest.importorskip(name)
    assert spectrum_to_moments.main()[name] == pytest.approx(DIVERSITY, rel=1e-5)
