"""How the cost grows, as ratios measured in one run. Writes output/scaling.md."""

import os
import subprocess
import sys
import time
import tracemalloc
from collections import deque
from contextlib import ExitStack
from functools import partial

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits
from timing import CASES, best_time, energy_of, publish, table

import lagrangian_wf as lwf
from lagrangian_wf.particles.convex_splitting import SplitStep

ENERGY = energy_of(CASES["weak_selection"])
os.register_at_fork(after_in_child=tracemalloc.stop)  # Tracing would slow the workers tenfold.


def time_ratio(call, baseline):
    seconds, base = best_time(call, baseline, patience=2)
    return seconds / base


def memory_ratio(call, baseline):
    def peak(call):
        call()  # Fills the caches.
        tracemalloc.start()
        call()
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    return peak(call) / peak(baseline)


def solve(name, outputs=1, method="particles"):
    case = CASES[name]
    times = np.linspace(0, case["t"], outputs + 1)[1:]
    solution = lwf.solve(energy_of(case), case["x0"], times, method=method)
    return solution.lost, solution.fixed, solution.mean


def with_jumps(count, method):
    starts = np.arange(count) * 0.25 / count
    size = lwf.Steps(starts, 1 + 0.5 * np.sin(100 * starts))
    return lwf.solve(lwf.Drift(size) + lwf.Selection(8), 0.3, [0.25], method=method)


def tenfold():
    for method in ("particles", "auto"):
        pairs = {
            "2000 jumps over 200": [partial(with_jumps, n, method) for n in (2000, 200)],
            "10,000 output times over 1000": [
                partial(solve, "weak_selection", n, method) for n in (10_000, 1000)
            ],
        }
        for name, calls in pairs.items():
            yield f"{name}, `{method}`, time", time_ratio(*calls)
            yield f"{name}, `{method}`, memory", memory_ratio(*calls)


def blas_threads_over_one(call):
    """With BLAS left at a thread for each core, while other processes keep every core busy."""
    with ExitStack() as stack:
        for _ in range(os.cpu_count()):
            stack.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        return time_ratio(
            threadpool_limits.wrap(os.cpu_count())(call), threadpool_limits.wrap(1)(call)
        )


def newton_over_lapack(n=10_000):
    solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(1e-4))
    system = SplitStep(solver.start(lwf.Mesh.uniform(n + 1)), 1e-4, solver.energy)
    once = lwf.NewtonSolver(tolerance=1e-3)
    root = lwf.NewtonSolver().solve(system, system.old)  # From there, a solve is one iteration.
    residual, (upper, diagonal, lower) = system.linearize(system.old)
    return time_ratio(
        partial(once.solve, system, root),
        partial(lapack.dgtsv, lower[:-1], diagonal, upper[1:], residual),
    )


def march(scheme, particles, steps):
    """That many steps, all short enough to be alike."""
    solver = lwf.Solver(ENERGY, lwf.ConvexSplitting(1e-8))
    if scheme == "default":
        solver = lwf.Solver(ENERGY, lwf.BDF(step=1e-8), remesher=lwf.Remesher(particles))
    mesh = lwf.Mesh.uniform(particles, lambda x: 1e-3 + x * (1 - x))
    return partial(solver.run, mesh, [steps * 1e-8])


def batch(rows, workers, tolerance):
    models = ({"s": 1e-3 * (i % 10), "initial": 0.3} for i in range(rows))
    deque(
        lwf.run_batch(models, workers=workers, size=1000, generations=500, tolerance=tolerance), 0
    )


def two_cores_over_one(rows=1000):
    seconds = []
    for workers in (1, 2):
        began = time.perf_counter()
        batch(rows, workers, 1e-5)
        seconds.append(time.perf_counter() - began)
    return seconds[0] / seconds[1]


def main():
    one = partial(solve, "weak_selection")
    with threadpool_limits(1):
        ratios = {
            "`mutation_rare` over `weak_selection`, time": time_ratio(
                partial(solve, "mutation_rare"), one
            ),
            "1000 output times over one, time": time_ratio(partial(one, outputs=1000), one),
            "Newton iteration (paper, 10,000 particles) over `dgtsv`": newton_over_lapack(),
        }
        ratios |= tenfold()
        for name, call in {
            "`sample_probabilities`": partial(
                lwf.sample_probabilities, ENERGY + lwf.Selection(2000), 0.1, 0.01, 20
            ),
            "The discrete chain": partial(lwf.Population(size=300).evolve_discrete, 0.3, [300]),
        }.items():
            ratios[f"{name} on a busy machine, all BLAS threads over one"] = blas_threads_over_one(
                call
            )
        for scheme in ("paper's", "default"):
            small, large, long = (
                march(scheme, *size) for size in [(2000, 40), (20_000, 40), (2000, 400)]
            )
            ratios |= {
                f"20,000 particles over 2,000, {scheme} scheme, time per step": time_ratio(
                    large, small
                ),
                f"20,000 particles over 2,000, {scheme} scheme, memory": memory_ratio(large, small),
                f"400 steps over 40, {scheme} scheme, memory": memory_ratio(long, small),
            }
        ratios["2000 batch rows over 200, memory of the parent process"] = memory_ratio(
            partial(batch, 2000, 2, 0.01), partial(batch, 200, 2, 0.01)
        )
        ratios["A batch of 1000 rows on one core over two, time"] = two_cores_over_one()
    publish("scaling", table(["Ratio", "Measured"], [[n, f"{r:.2f}"] for n, r in ratios.items()]))


if __name__ == "__main__":
    main()
