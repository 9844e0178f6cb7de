"""Recompute a share of the reference values in this folder, without the package, and compare.

    python tests/data/recompute.py [FOLDER]

One method serves every file: a Moran chain of c gene copies, whose results tend to the diffusion's
as c grows. They are extrapolated from several c, by a polynomial in 1/c. The share leaves out the
cases that would need a much longer chain: strong selection, a rare start, a large sample, or four
alleles.

The exit status is 1 if a value differs, or if the folder holds a file that is not listed here.
"""

import json
import sys
from bisect import bisect_right
from functools import cache
from itertools import combinations, pairwise, permutations
from pathlib import Path

import numpy as np
from scipy import sparse, stats
from scipy.interpolate import barycentric_interpolate
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply, spsolve

TOLERANCE = 1e-6
# These hold no computed values.
INPUTS = {
    "README.md", "recompute.py", "admixed_years.yaml", "epochs_forward.yaml", "founder.yaml",
    "last_generation.yaml", "selfing.yaml",
}  # fmt: skip


@cache
def compositions(total, parts):
    """Every way to divide `total` copies among `parts` alleles, in lexicographic order."""
    bars = np.array(list(combinations(range(total + parts - 1), parts - 1)))
    return np.diff(bars, prepend=-1, append=total + parts - 1) - 1


def index_of(counts, copies):
    """The rows of `compositions` that hold these counts."""
    digits = (copies + 1) ** np.arange(counts.shape[-1])[::-1]
    return np.searchsorted(compositions(copies, len(digits)) @ digits, counts @ digits)


def generator(copies, size, gamma, mutation):
    """The chain's rates, per 4N generations. `gamma` is a vector, or a matrix of genotypes."""
    states = compositions(copies, len(gamma))
    x, gamma, unit = states / copies, np.array(gamma), np.eye(len(gamma), dtype=int)
    fitness = x @ gamma.T if gamma.ndim == 2 else np.broadcast_to(gamma, x.shape)
    rates = sparse.csr_array((len(x), len(x)))
    for i, j in permutations(range(len(gamma)), 2):  # A copy of i becomes a copy of j.
        each = x[:, j] * (copies / size + (fitness[:, j] - fitness[:, i]) / 2) + mutation[i][j]
        rows = np.flatnonzero(states[:, i])
        columns = index_of(states[rows] - unit[i] + unit[j], copies)
        rates += sparse.csr_array(((states[:, i] * each)[rows], (rows, columns)), rates.shape)
    return rates - sparse.diags_array(rates.sum(axis=1))


def value_at(case, name, t, default=0):
    value = case.get(name, default)
    is_stepped = isinstance(value, dict)
    return value["values"][bisect_right(value["times"], t) - 1] if is_stepped else value


def epochs(case, start, end):
    """The start and the length of each interval over which no parameter changes."""
    steps = {t for value in case.values() if isinstance(value, dict) for t in value["times"]}
    times = [start, *sorted(t for t in steps if start < t < end), end]
    return [(a, b - a) for a, b in pairwise(times) if a < b]


@cache
def two_alleles(copies, size, gamma, h, gain, loss):
    """The generator whose state k has k copies of the allele."""
    genotypes = [[2 * gamma, 2 * gamma * h], [2 * gamma * h, 0]]
    return generator(copies, size, genotypes, [[0, loss], [gain, 0]]).toarray()


def per_generation(case, copies, t):
    """The generator of a case in a `Population`'s units: a time unit of 4N = 1 generation."""
    s, gain, loss = (value_at(case, name, t) for name in ("s", "gain", "loss"))
    size, h = value_at(case, "size", t), value_at(case, "h", t, 0.5)
    return two_alleles(copies, 4 * size, s, h, gain, loss)


def start_at(frequencies, copies):
    counts = np.rint(np.multiply(frequencies, copies)).astype(int)
    assert np.allclose(counts / copies, frequencies), "the start is not a state of the chain"
    chances = np.zeros(len(compositions(copies, len(counts))))
    chances[index_of(counts, copies)] = 1
    return chances


def binomial(n, copies):
    """The chance of each count in a sample of n, for each state of two alleles."""
    return stats.binom.pmf(np.arange(n + 1), n, np.linspace(0, 1, copies + 1)[:, None])


def transition(case, copies):
    chances = start_at([case["x0"], 1 - case["x0"]], copies)
    defaults = {"size": 1, "gamma": 0, "h": 0.5, "gain": 0, "loss": 0}
    for t, length in epochs(case, 0, case["t"]):
        model = (value_at(case, name, t, default) for name, default in defaults.items())
        chances = chances @ expm(length * two_alleles(copies, *model))
    ends = {"lost": chances[0], "fixed": chances[-1]}
    return {"sample": chances @ binomial(case["n"], copies)} | ends


def spectrum(case, copies):
    """New mutations enter at one copy, at the rate that gives 1/k sites for theta = 1."""
    influx = np.eye(copies - 1)[0] * copies / (4 * value_at(case, "size", 0))
    sites = None
    for t, length in epochs(case, 0, case["generations"]):
        rates = per_generation(case, copies, t)[1:-1, 1:-1]
        equilibrium = np.linalg.solve(-rates.T, influx)
        departure = 0 * equilibrium if sites is None else sites - equilibrium
        sites = equilibrium + departure @ expm(length * rates)
    return {"spectrum": sites @ binomial(case["n"], copies)[1:-1, 1:-1]}


def likelihood(case, copies):
    """The forward algorithm, from a uniform start by the trapezoidal rule."""
    chances = np.r_[0.5, np.ones(copies - 1), 0.5] / copies
    step = cache(lambda t, length: expm(length * per_generation(case, copies, t)))
    is_constant = not any(isinstance(value, dict) for value in case.values())
    intervals = pairwise([0, *case["generations"]])
    for (start, end), count, size in zip(intervals, case["counts"], case["sizes"], strict=True):
        for t, length in epochs(case, start, end):
            chances = chances @ step(0 if is_constant else t, length)
        if pool := case.get("pool"):
            chances = chances * (binomial(pool, copies) @ binomial(size, pool)[:, count])
        else:
            chances = chances * binomial(size, copies)[:, count]
    return {"log_likelihood": np.log(chances.sum())}


def several_alleles(case, copies):
    alleles = len(case["x0"])
    states, start = compositions(copies, alleles), start_at(case["x0"], copies)
    defaults = {"size": 1, "gamma": np.zeros(alleles), "mutation": np.zeros((alleles, alleles))}
    chances = start
    for t, length in epochs(case, 0, case["t"]):
        model = (value_at(case, name, t, default) for name, default in defaults.items())
        rates = generator(copies, *model)
        chances = expm_multiply(length * rates.T, chances)
    samples = compositions(case["n"], alleles)
    orderings = stats.multinomial.pmf(samples, case["n"], [1 / alleles] * alleles)
    powers = np.prod((alleles * states[:, None] / copies) ** samples, axis=2)
    found = {
        "sample": orderings * (chances @ powers),
        "lost": [chances[~states[:, group].any(axis=1)].sum() for group in case["groups"]],
    }
    if "fixation" in case:
        is_fixed = states == copies
        absorbing = sparse.diags_array(is_fixed.any(axis=1) * 1.0)
        found["fixation"] = start @ spsolve((rates + absorbing).tocsc(), is_fixed * 1.0)
    return found


# For each file: the function of a case and c, the values of c, and the cases.
SHARES = {
    "transitions.jsonl": (
        transition,
        range(100, 301, 40),
        "neutral_early neutral_late weak_selection sweep recessive overdominant mutation_strong "
        "mutation_moderate mutation_rare from_absence bottleneck reversal",
    ),
    "spectra.jsonl": (spectrum, range(100, 301, 40), "growth bottleneck weak"),
    "likelihoods.jsonl": (
        likelihood,
        range(140, 381, 40),
        "asip_neutral asip_additive pooled pooled_neutral ends_fixed",
    ),
    "alleles.jsonl": (
        several_alleles,
        range(20, 71, 10),
        "neutral genic on_an_edge overdominant bottleneck mutation",
    ),
}


def difference(case, method, lengths):
    """The largest, over every value that the case holds."""
    runs = [method(case, copies) for copies in lengths]
    names = [name for name in runs[0] if name in case]
    values = [np.hstack([run[name] for name in names]) for run in runs]
    limit = barycentric_interpolate(1 / np.array(lengths), values, 0)
    return np.abs(limit - np.hstack([case[name] for name in names])).max()


def unknown_files(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    names = {path.as_posix() for path in paths if "__pycache__" not in path.parts}
    return sorted(names - INPUTS - SHARES.keys())


def main(folder):
    if unknown := unknown_files(folder):
        return f"{', '.join(unknown)}: not known; add a recomputation to SHARES, or list in INPUTS"
    for file, (method, lengths, names) in SHARES.items():
        lines = (folder / file).read_text().splitlines()
        cases = {case["name"]: case for case in map(json.loads, lines)}
        for name in names.split():
            found = difference(cases[name], method, lengths)
            print(f"{file:18} {name:18} differs by {found:.0e}")
            if not found <= TOLERANCE:
                return f"{file}: {name} differs by more than {TOLERANCE:g}"
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent))
