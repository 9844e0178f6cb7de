"""How often neutral loci have p < 0.05 under a fitted null, and how often selected ones do.

NumPy simulates the loci, from the density 1/x. It fails if one of four designs is miscalibrated.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.special import chdtri
from timing import genomes, publish, table

import lagrangian_wf as lwf

LOCI, DRAWN = 10_000, 18_000  # Of those drawn, over LOCI show both alleles.
SIZE, GENERATIONS, COPIES = 10_000, [0, 30, 60, 90, 120], 100
CLASSES = {"under 1%": 0.01, "1-5%": 0.05, "5-20%": 0.2, "over 20%": 1}
COMPARED = 3000  # Loci that are also scanned without the null and the flags.
GUESS = lwf.Population(size=3000)


def histories(rng, loci=DRAWN, s=0.0):
    start = genomes.starting_frequencies(rng, loci, SIZE)
    return genomes.frequencies(rng, start, SIZE, GENERATIONS, s)


def with_both_alleles(counts, sizes=COPIES, least=0.0):
    """The indices of the first LOCI."""
    minor = genomes.minor_frequencies(counts, sizes)
    kept = np.flatnonzero((minor > 0) & (minor >= least))
    assert len(kept) >= LOCI
    return kept[:LOCI]


def as_loci(counts, least=0.0, **noise):
    kept = counts[with_both_alleles(counts, least=least)]
    return [lwf.TimeSeries(GENERATIONS, row, COPIES, **noise) for row in kept]


def replicates(rng):
    start = genomes.starting_frequencies(rng, DRAWN, SIZE)
    x = np.stack([genomes.frequencies(rng, start, SIZE, GENERATIONS) for _ in range(5)], axis=1)
    counts = rng.binomial(COPIES, x)
    kept = counts[with_both_alleles(counts)]
    return [[lwf.TimeSeries(GENERATIONS, row, COPIES) for row in locus] for locus in kept]


def one_founder_sample(rng, size):
    start = genomes.starting_frequencies(rng, DRAWN, size)
    x = np.column_stack([start, *(genomes.frequencies(rng, start, size, [60]) for _ in range(5))])
    counts = rng.binomial(COPIES, x)
    return [
        [lwf.TimeSeries([0, 60], row[:2], COPIES)]
        + [lwf.TimeSeries([60], [count], COPIES) for count in row[2:]]
        for row in counts[with_both_alleles(counts)]
    ]


def pseudo_haploid(rng):
    """The loci as read with the flag, and without it. A third of the calls are missing."""
    x = histories(rng).repeat(150, axis=1)
    is_called = rng.random(x.shape) > 1 / 3
    calls = (rng.random(x.shape) < x) & is_called
    kept = with_both_alleles(calls, is_called)
    with tempfile.TemporaryDirectory() as folder:
        path, generations = Path(folder, "sites.vcf"), np.repeat(GENERATIONS, 150)
        genomes.write_vcf(path, np.array(["./.", "0/0", "1/1"])[1 * is_called[kept] + calls[kept]])
        return [
            list(lwf.read_counts(path, generations=generations, pseudo_haploid=flag))
            for flag in (True, False)
        ]


def after_growth(rng):
    """The density 1/x, times 1 + 3 (100 x)^-0.7: most alleles are far rarer than a Beta allows."""
    x = np.arange(1, 2 * SIZE) / (2 * SIZE)
    chances = (1 + 3 * (100 * x) ** -0.7) / x
    start = rng.choice(x, 200_000, p=chances / chances.sum())
    return as_loci(rng.binomial(COPIES, genomes.frequencies(rng, start, SIZE, GENERATIONS)))


def low_coverage(rng):
    """30 diploids a sample at a depth of 2, and the sites that a likelihood-ratio test calls."""
    likelihoods = genomes.genotype_likelihoods(rng, histories(rng, 25_000).repeat(30, axis=1), 2)
    x = np.linspace(0, 1, 101)
    logs = np.array(
        [np.log(each @ [(1 - x) ** 2, 2 * x * (1 - x), x**2]).sum(0) for each in likelihoods]
    )
    is_called = 2 * (logs.max(axis=1) - logs[:, [0, -1]].max(axis=1)) > chdtri(1, 1e-6)
    generations = np.repeat(GENERATIONS, 30)
    kept = likelihoods[is_called][:LOCI]
    return [lwf.TimeSeries.from_genotype_likelihoods(generations, each) for each in kept]


def scanned(loci, population, initial="uniform", shared_start=False):
    """The p-values and the minor allele frequencies."""
    rows = lwf.scan(loci, population, initial=initial, shared_start=shared_start)
    p, x = np.array([(row["p_value"], row["frequency"]) for row in rows], dtype=float).T
    assert not np.isnan(p).any()
    return p, np.minimum(x, 1 - x)


def calibration(name, loci, size=SIZE, shared_start=False):
    """The null; a row of a table; and whether the size and the shares are as they should be."""
    null = lwf.fit_null(loci, GUESS, shared_start=shared_start)
    p, minor = scanned(loci, null.population, null.initial, shared_start)
    classes = np.digitize(minor, list(CLASSES.values()))
    shares = [p[classes == i] < 0.05 for i in range(len(CLASSES))]
    shares = [each.mean() if len(each) >= 100 else np.nan for each in shares]
    ratio, share = null.estimates["size"] / size, np.mean(p < 0.05)
    cells = [f"{each:.1%}" if each >= 0 else "" for each in (share, *shares)]
    inflation = chdtri(1, np.median(p)) / chdtri(1, 0.5)
    row = [name, f"{ratio:.2f}", *cells, f"{np.mean(p < 0.001):.2%}", f"{inflation:.2f}"]
    print(*row, sep=" | ", flush=True)
    return (
        null,
        row,
        abs(ratio - 1) <= 0.15 and 0.035 <= share <= 0.065 and np.nanmax(shares) <= 0.08,
    )


def power(rng, null):
    rows = []
    for s in (0.005, 0.01, 0.02, 0.05):
        cells = []
        for start in (0.01, 0.1, 0.5):
            x = genomes.frequencies(rng, np.full(500, start), SIZE, GENERATIONS, s)
            loci = [lwf.TimeSeries(GENERATIONS, row, COPIES) for row in rng.binomial(COPIES, x)]
            p, _ = scanned(loci, null.population, null.initial)
            cells.append(f"{np.mean(p < 0.05):.0%} / {np.mean(p < 0.05 / LOCI):.0%}")
        rows.append([f"{s:g}", *cells])
    return table(["s", "From 1%", "From 10%", "From 50%"], rows)


def main():
    warnings.simplefilter("ignore", UserWarning)
    header = ["N over the true N", "All", *CLASSES, "p < 0.001", "Inflation"]
    rng = np.random.default_rng(0)
    counts = rng.binomial(COPIES, histories(rng, 40_000))
    calls, as_diploids = pseudo_haploid(rng)
    designs = [
        ("Ancient DNA", as_loci(counts), None, SIZE, False),
        ("Five replicates", replicates(rng), None, SIZE, True),
        ("One founder sample", one_founder_sample(rng, 300), None, 300, True),
        ("Pseudo-haploid calls", calls, as_diploids, SIZE, False),
    ]
    nulls, rows, passed = [], [], []
    for name, loci, without_flags, size, shared_start in designs:
        null, row, is_calibrated = calibration(name, loci, size, shared_start)
        p, _ = scanned((without_flags or loci)[:COMPARED], lwf.Population(size=size))
        nulls.append(null)
        rows.append([*row, f"{np.mean(p < 0.05):.1%}"])
        passed.append(is_calibrated)

    is_selected = np.arange(DRAWN) % 100 == 0
    miscalled = rng.binomial(COPIES, 0.001 + 0.998 * histories(rng))
    others = {
        "1% of loci have s = 0.02": as_loci(
            rng.binomial(COPIES, histories(rng, s=0.02 * is_selected))
        ),
        "Filtered at 5% beforehand": as_loci(counts, least=0.05),
        "The minor allele is counted": as_loci(
            np.where(counts.mean(axis=1, keepdims=True) > COPIES / 2, COPIES - counts, counts)
        ),
        "Only sites that vary in the first sample": as_loci(counts[counts[:, 0] % COPIES > 0]),
        "An excess of rare alleles": after_growth(rng),
        "Genotype likelihoods": low_coverage(rng),
        "0.1% of calls are wrong, with `--error`": as_loci(miscalled, error=0.001),
        "The same, without it": as_loci(miscalled),
    }
    publish(
        "calibration",
        table(["Design", *header, "All, from a uniform start"], rows),
        table(["Ancient DNA, but", *header], [calibration(*each)[1] for each in others.items()]),
        power(rng, nulls[0]),
    )
    assert all(passed), passed


if __name__ == "__main__":
    main()
