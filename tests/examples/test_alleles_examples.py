"""The examples of several alleles, checked by other methods."""

import alleles_hill_robertson
import alleles_interference
import alleles_own_term
import numpy as np
import pytest
from simplex_reference import CASES, error_of


def kimura(gamma, x):
    return np.expm1(-gamma * x) / np.expm1(-gamma)


def test_interference(tmp_path):
    chances = alleles_interference.main(tmp_path)
    assert chances["alone"] == pytest.approx(kimura(np.array([40, 24]), 0.02), abs=1e-5)
    # From the chains of moran.py, of up to 200 copies, which are good to 1e-4.
    assert chances["together"] == pytest.approx([0.53948, 0.18244], abs=1e-4)


def test_hill_robertson(tmp_path):
    linked, alone = alleles_hill_robertson.main(tmp_path)
    assert alone == pytest.approx(kimura(4, 0.1), abs=1e-6)
    assert np.diff([*linked, alone]).min() > 0
    # From the chains of moran.py, of up to 32 copies, at 4Nr = 0 and 4.
    assert linked[:3:2] == pytest.approx([0.25905, 0.31777], abs=1e-4)


def test_rock_paper_scissors(tmp_path):
    assert error_of(alleles_own_term.main(tmp_path)[-1], CASES["rock_paper_scissors"]) < 1e-5
    alleles_own_term.test_the_term_is_sound()
    alleles_own_term.test_the_game_keeps_the_product_of_the_frequencies()
