"""The Hill-Robertson effect: linkage makes selection at two loci less effective.

A and B are both beneficial, and start out independent. Drift then tends to leave them on different
chromosomes, where they compete. Recombination restores the chance that each would have alone.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf
from lagrangian_wf import alleles

GAMMA_A, GAMMA_B, START = 4, 8, 0.1
RHOS = [0, 1, 4, 16, 64]


def main(output: Path) -> tuple[list[float], float]:
    haplotypes = np.outer([START, 1 - START], [START, 1 - START]).ravel()  # AB, Ab, aB, ab
    model = alleles.Drift() + alleles.Selection([GAMMA_A + GAMMA_B, GAMMA_A, GAMMA_B, 0])
    alone, linked = lwf.fixation_probability(lwf.Drift() + lwf.Selection(GAMMA_A), START), []
    for rho in RHOS:
        chances = alleles.fixation_probability(model + alleles.Recombination(rho), haplotypes, 1e-4)
        linked.append(chances[0] + chances[1])
        print(f"4Nr = {rho}: A is fixed with probability {linked[-1]:.4f}")
    print(f"without B: {alone:.4f}")

    figure = Figure(layout="constrained")
    ax = figure.subplots()
    ax.plot(RHOS, linked, "o-", label="linked to B")
    ax.axhline(alone, color="grey", linestyle="--", label="without B")
    ax.set_xscale("symlog", linthresh=1, linscale=0.5)
    ax.set_xticks(RHOS, map(str, RHOS))
    ax.minorticks_off()
    ax.set(xlabel="recombination rate, 4Nr", ylabel="probability that A is fixed", xlim=(-0.2, 90))
    ax.legend(loc="lower right")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "alleles_hill_robertson.png", dpi=150)
    return linked, alone


if __name__ == "__main__":
    main(Path("output"))
