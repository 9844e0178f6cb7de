"""The paper's scheme, the default one and a stepper of your own: their errors and their orders.

Each is a `Method`, so `lwf.solve` can also refine it until it is within a tolerance.
"""

from pathlib import Path

from extend_stepper import TakingTurns

import lagrangian_wf as lwf


def papers_scheme(energy, particles):
    return lwf.Solver(energy, lwf.ConvexSplitting(step=0.1 / particles), particles=particles)


def taking_turns(energy, particles):
    return lwf.Solver.default(energy, particles, stepper=TakingTurns(step=1 / particles))


def main(folder: Path = Path("output")) -> dict:
    energy, start, time = lwf.Drift() + lwf.Selection(gamma=10, h=0.2), 0.3, 0.1
    methods = {
        "the paper's scheme": lwf.Particles(papers_scheme),
        "drift and selection in turns": lwf.Particles(taking_turns),
        "the default scheme": lwf.Particles(),
    }
    studies = {
        name: lwf.testing.convergence(method, energy, start, time)
        for name, method in methods.items()
    }
    for name, study in studies.items():
        print(f"{name}: order {study.order:.2f}, and off by {study.errors[-1]:.0e} at level 4")
    print(lwf.solve(energy, start, [time], tolerance=0.01, method=lwf.Particles(taking_turns)))

    ax = lwf.plot.convergence(studies)
    ax.set_title("100 particles at level 0, and 1600 at level 4")
    folder.mkdir(exist_ok=True)
    ax.figure.savefig(folder / "compare_methods.png", dpi=120)
    return studies


if __name__ == "__main__":
    main()
