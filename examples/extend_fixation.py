"""A new boundary rule: an allele too rare to be detected is culled, and counts as lost."""

import lagrangian_wf as lwf


class DetectionThreshold(lwf.PressureFixation):
    """After each step, every particle at or below the frequency `level` is put on 0."""

    def __init__(self, level):
        super().__init__()
        self.level = level

    def apply(self, state, energy):
        return state.absorbed(below=self.level)


def main() -> dict[str, float]:
    energy, mesh, rule = lwf.Drift(), lwf.Mesh.uniform(400), DetectionThreshold(0.1)
    solvers = {
        "backward Euler, step 0.005": lwf.Solver(energy, lwf.BackwardEuler(0.005), rule),
        "backward Euler, step 0.001": lwf.Solver(energy, lwf.BackwardEuler(0.001), rule),
        "BDF": lwf.Solver(energy, lwf.BDF(), rule),
        "the default parts": lwf.Solver.default(energy, particles=200, fixation=rule),
    }
    # The rule misses what dips below the level and returns within a step, so the loss nears that
    # of an absorbing barrier, 0.3268, from below.
    lost = {name: solver.run(mesh, times=[0.2]).lost[0] for name, solver in solvers.items()}
    for name, mass in lost.items():
        print(f"{name}: lost {mass:.4f}")
    return lost


if __name__ == "__main__":
    main()
