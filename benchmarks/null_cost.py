"""What a fitted null adds to the time of `lagrangian-wf fit`, and how its memory grows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import genomes, publish, table

LOCI, SIZE, GENERATIONS, COPIES = 100_000, 1000, [0, 30, 60, 90, 120], 100
MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, "
    "stderr=subprocess.DEVNULL, check=True); used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def command(path, generations, *flags):
    """The processor's seconds and the peak memory, in one process."""
    call = [sys.executable, "-m", "lagrangian_wf", "fit", str(path), *flags, "--workers", "1"]
    call += ["--generations", ",".join(map(str, generations)), "--format", "csv"]
    return list(
        map(float, subprocess.check_output([sys.executable, "-c", MEASURED, *call]).split())
    )


def write_vcf(path, counts):
    """Diploids, with each sample's copies of the allele paired at random."""
    rng = np.random.default_rng(0)
    copies = rng.permuted(np.arange(COPIES) < counts[..., None], axis=-1)
    genotypes = copies.reshape(len(counts), -1, 2).sum(axis=-1, dtype=np.int8)
    genomes.write_vcf(path, np.array(["0/0", "0/1", "1/1"], dtype=object)[genotypes])


def main():
    rng = np.random.default_rng(0)
    start = genomes.starting_frequencies(rng, 2 * LOCI, SIZE)
    counts = rng.binomial(COPIES, genomes.frequencies(rng, start, SIZE, GENERATIONS))
    counts = counts[genomes.minor_frequencies(counts, COPIES) > 0][:LOCI]
    formats = {
        "sync": (lambda path, some: genomes.write_sync(path, some, COPIES), GENERATIONS),
        "vcf": (write_vcf, np.repeat(GENERATIONS, COPIES // 2)),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for suffix, (write, generations) in formats.items():
            write(small := Path(folder, f"small.{suffix}"), counts[: LOCI // 10])
            write(large := Path(folder, f"large.{suffix}"), counts)
            known, _ = command(large, generations, "--size", str(SIZE))
            (fitted, memory), (_, less) = command(large, generations), command(small, generations)
            rows.append(
                [f"`.{suffix}`", f"{known:.0f} s", f"{fitted / known:.2f}", f"{memory / less:.2f}"]
            )
    header = ["100,000 loci", "With `--size`", "Without it, over that", "Memory, over 10,000 loci"]
    publish("null_cost", table(header, rows))


if __name__ == "__main__":
    main()
