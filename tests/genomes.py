"""Simulated genomes, by NumPy alone: unlinked loci in a Wright-Fisher population of diploids."""

import numpy as np


def starting_frequencies(rng, loci, size):
    """Each number of copies k, with a chance in proportion to 1 / k."""
    copies = np.arange(1, 2 * size)
    return rng.choice(copies, loci, p=1 / copies / (1 / copies).sum()) / (2 * size)


def frequencies(rng, start, size, generations, s=0.0):
    """A row for each locus, and a column for each of `generations`. Fitnesses are 1, 1+s, 1+2s."""
    x, kept = start, {0: start}
    for generation in range(1, max(generations) + 1):
        x = rng.binomial(2 * size, np.minimum(x + s * x * (1 - x) / (1 + 2 * s * x), 1)) / (
            2 * size
        )
        if generation in generations:
            kept[generation] = x
    return np.transpose([kept[generation] for generation in generations])


def minor_frequencies(counts, sizes):
    """Over all the samples of each locus."""
    sizes = np.broadcast_to(sizes, counts.shape)
    count, copies = (each.reshape(len(counts), -1).sum(axis=1) for each in (counts, sizes))
    return np.minimum(count, copies - count) / np.maximum(copies, 1)


def genotype_likelihoods(rng, x, depth, error=0.005):
    """Of a diploid drawn at each frequency in `x`, with a Poisson number of reads."""
    chances = np.array([error, 0.5, 1 - error])
    reads = rng.poisson(depth, x.shape)
    derived = rng.binomial(reads, chances[rng.binomial(2, x)])
    return chances ** derived[..., None] * (1 - chances) ** (reads - derived)[..., None]


def write_vcf(path, cells, field="GT"):
    """From the text of each sample at each site."""
    names = [f"i{i}" for i in range(cells.shape[1])]
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]
    with open(path, "w") as file:
        print("##fileformat=VCFv4.2", "\t".join(header), sep="\n", file=file)
        for position, row in enumerate(cells, 1):
            print(f"1\t{position}\t.\tA\tG\t.\t.\t.\t{field}", "\t".join(row), sep="\t", file=file)


def write_sync(path, counts, size):
    rows = ("\t".join(f"{k}:{size - k}:0:0:0:0" for k in row) for row in counts.tolist())
    path.write_text("".join(f"1\t{i + 1}\tT\t{row}\n" for i, row in enumerate(rows)))
