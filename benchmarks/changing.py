"""Parameters that change: the time of each method, over that of particles on a constant model."""

import warnings
from functools import partial

from release import CHANGING, evolve
from threadpoolctl import threadpool_limits
from timing import best_time, publish, table

import lagrangian_wf as lwf


def main():
    warnings.simplefilter("ignore", UserWarning)  # Of a long run.
    unit, rows = partial(lwf.solve, lwf.Drift() + lwf.Selection(10), 0.2, [0.2]), []
    with threadpool_limits(1):
        for name, model in CHANGING.items():
            calls = (evolve(lwf, model, method) for method in ("auto", lwf.Particles()))
            constant, *seconds = best_time(unit, *calls, patience=1)
            rows.append([name, *(f"{each / constant:.3g}" for each in seconds)])
    publish("changing", table(["Model", "`auto`", "`Particles()`"], rows))


if __name__ == "__main__":
    main()
