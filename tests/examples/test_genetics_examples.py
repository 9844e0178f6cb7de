"""The examples in real units, checked by other methods."""

import buri_flies
import numpy as np
import pytest
import sweep_through_bottleneck
import time_to_fixation
from scipy.special import eval_legendre
from scipy.stats import binom


def test_sweep_through_bottleneck(tmp_path):
    solutions = sweep_through_bottleneck.main(tmp_path)
    assert (tmp_path / "sweep_through_bottleneck.png").stat().st_size
    # Kimura's chance of loss, exp(-4Nsx) at this strength.
    assert solutions["constant"].lost[-1] == pytest.approx(np.exp(-8), abs=1e-5)

    rng, x = np.random.default_rng(0), np.full(20_000, 0.02)
    for generation in range(500):
        copies = 200 if 50 <= generation < 250 else 20_000
        x = rng.binomial(copies, x * (1.01 + 0.01 * x) / (1 + 0.02 * x)) / copies
    assert solutions["bottleneck"].lost[50] == pytest.approx(np.mean(x == 0), abs=0.012)
    assert solutions["bottleneck"].mean[50] == pytest.approx(x.mean(), abs=0.012)


def test_buri_flies(tmp_path):
    results = buri_flies.main(tmp_path)
    assert (tmp_path / "buri_flies.png").stat().st_size
    assert results["chain, effective size"] == 9

    # Kimura's series for the chance that both alleles remain, from 0.5.
    i = np.arange(1, 20, 2)
    weights = eval_legendre(i - 1, 0) - eval_legendre(i + 1, 0)
    segregating = weights @ np.exp(-i * (i + 1) * 19 / (4 * results["diffusion, effective size"]))
    assert 107 * (1 - segregating) == pytest.approx(58, abs=0.01)

    k = np.arange(33)
    chances = np.linalg.matrix_power(binom.pmf(k, 32, k[:, None] / 32), 19)[16]
    assert results["chain, census size, expected"] == pytest.approx(
        107 * (chances[0] + chances[-1])
    )


def test_time_to_fixation(tmp_path):
    times = time_to_fixation.main(tmp_path)
    assert (tmp_path / "time_to_fixation.png").stat().st_size
    # The tolerance of 1e-5, over 5000 generations.
    assert times["mean"] == pytest.approx(times["mean by absorption_time"], abs=0.05)
    # Hermisson and Pennings (2005), for large 4Ns: 2 (ln 4Ns + Euler's constant - 1 / 4Ns) / s.
    assert times["mean"] == pytest.approx(
        2 * (np.log(20) + np.euler_gamma - 0.05) / 0.005, rel=0.003
    )
    assert times["5% quantile"] < times["50% quantile"] < times["mean"] < times["95% quantile"]
