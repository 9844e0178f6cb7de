"""Rock, paper, scissors as your own term for several alleles, with its tests.

Each type beats the one before it. The frequencies circle, and drift widens the circles until one
type is lost. The type that it used to beat then takes over. Run this file, or give it to pytest.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lagrangian_wf as lwf
from lagrangian_wf import alleles


@dataclass
class RockPaperScissors(alleles.Term):
    strength: float

    def velocity(self, x, t):
        beaten, beating = np.roll(x, 1, axis=0), np.roll(x, -1, axis=0)
        return self.strength * x * (beaten - beating)


def test_the_term_is_sound():
    lwf.testing.check_term(RockPaperScissors(30), alleles=3)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.floats(-30, 30), st.lists(st.floats(0.1, 1), min_size=3, max_size=3), st.floats(0.05, 0.5)
)
def test_the_game_keeps_the_product_of_the_frequencies(strength, shares, t):
    """So only drift lowers its mean, at the rate 6."""
    x = np.divide(shares, sum(shares))
    d = alleles.solve(alleles.Drift() + RockPaperScissors(strength), x, [t])[0]
    assert abs(d.sample_probability([1, 1, 1]) - 6 * x.prod() * np.exp(-6 * t)) < 1e-5


def main(output: Path) -> alleles.Solution:
    model = alleles.Drift() + RockPaperScissors(30)
    solution = alleles.solve(model, [0.2, 0.3, 0.5], [0.02, 0.1, 0.3])
    print("lost by t = 0.3:", solution.lost[-1].round(4))

    figure = Figure(figsize=(15, 4.8), layout="constrained")
    for ax, t, d in zip(figure.subplots(1, 3), solution.times, solution, strict=True):
        lwf.plot.simplex(d, ax).set_title(f"t = {t}")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "alleles_own_term.png", dpi=120)
    return solution


if __name__ == "__main__":
    test_the_term_is_sound()
    test_the_game_keeps_the_product_of_the_frequencies()
    main(Path("output"))
