"""A scan of simulated loci against the products that a dense grid needs, and how its cost grows."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_time, genomes, publish, table

import lagrangian_wf as lwf

POPULATION, GENERATIONS, SIZE = lwf.Population(size=10_000), np.arange(0, 4001, 500), 40
SELECTED = (0.001, 0.002, 0.005, 0.01)
MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, "
    "stderr=subprocess.DEVNULL, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def simulated_counts(loci):
    """From uniform starts. A tenth of the loci are selected, at each of SELECTED alike."""
    rng = np.random.default_rng(0)
    groups = [(0, loci * 9 // 10), *((s, loci // 10 // len(SELECTED)) for s in SELECTED)]
    histories = [
        lwf.Population(size=10_000, s=s).simulate(np.ones_like, GENERATIONS, count, rng)
        for s, count in groups
    ]
    return rng.binomial(SIZE, rng.permutation(np.vstack(histories)))


def dense_products(loci):
    """Seconds for 8 intervals by 27 values of s, from the best of a few of those products."""
    rng = np.random.default_rng(0)
    matrix, vectors = rng.random((1001, 1001)), rng.random((1001, loci))
    return 8 * 27 * best_time(lambda: matrix @ vectors, patience=2)[0]


def write_table(path, counts):
    rows = (
        f"L{i},{generation},{count},{SIZE}\n"
        for i, row in enumerate(counts.tolist())
        for generation, count in zip(GENERATIONS.tolist(), row, strict=True)
    )
    path.write_text("locus,generation,count,size\n" + "".join(rows))


def command(path, *flags):
    """The seconds and the peak memory of `lagrangian-wf fit`."""
    call = [sys.executable, "-m", "lagrangian_wf", "fit", str(path), "--size", "1e4", *flags]
    began = time.perf_counter()
    memory = subprocess.check_output([sys.executable, "-c", MEASURED, *call, "--format", "csv"])
    return time.perf_counter() - began, float(memory)


def main():
    warnings.simplefilter("ignore", UserWarning)
    counts = simulated_counts(10_000)
    loci = [lwf.TimeSeries(GENERATIONS, row, SIZE) for row in counts]
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        dense = dense_products(len(loci))
        (seconds,) = best_time(lambda: deque(lwf.scan(loci, POPULATION), 0), patience=5)
        rows = list(lwf.scan(loci, POPULATION))
        drawn = np.random.default_rng(1).choice(len(loci), 200, replace=False)
        fits = {i: lwf.fit(loci[i], POPULATION) for i in drawn}
        names = ("log_likelihood", "null_log_likelihood")
        apart = max(abs(rows[i][n] - getattr(fit, n)) for i, fit in fits.items() for n in names)

        csv, small, large = (Path(folder, name) for name in ("a.csv", "a.sync", "b.sync"))
        write_table(csv, counts)
        genomes.write_sync(small, counts, SIZE)
        genomes.write_sync(large, np.tile(counts, (10, 1)), SIZE)
        whole = min(command(csv, "--workers", "1")[0] for _ in range(2))
        pools = ["--generations", ",".join(map(str, GENERATIONS)), "--workers"]
        one, tenfold, two_cores = (
            command(small, *pools, "1"),
            command(large, *pools, "1"),
            command(large, *pools, "2"),
        )
    figures = {
        f"Dense products ({dense:.0f} s) over `scan` ({seconds:.2f} s)": f"{dense / seconds:.0f}",
        f"The same over the whole command ({whole:.2f} s)": f"{dense / whole:.0f}",
        "Rows with an error": str(sum(bool(row["error"]) for row in rows)),
        "The largest difference in ln L from `fit`, in 200 rows": f"{apart:.0e}",
        "100,000 loci over 10,000, from a `.sync` file: time": f"{tenfold[0] / one[0]:.1f}",
        "The same: peak memory": f"{tenfold[1] / one[1]:.2f}",
        "100,000 loci on one core over two: time": f"{tenfold[0] / two_cores[0]:.2f}",
    }
    publish("scans", table(["10,000 simulated loci", "Measured"], figures.items()))


if __name__ == "__main__":
    main()
