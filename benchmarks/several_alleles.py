"""Several alleles: the cost in units of a solve for two, the memory, and the peers at equal error.

Exits with 1 if a cost or a memory is over its limit. A peer is given the cheapest setting of a
ladder that reaches 1e-5 against the known answer, or else its most accurate, and makes no check.
"""

import subprocess
import sys
import time
from functools import partial
from itertools import product

import moments.Triallele
import moments.TwoLocus
import numpy as np
from scipy.special import factorial
from timing import moran, publish, simplex_reference, table

import lagrangian_wf as lwf
from lagrangian_wf import alleles

CASES, samples = simplex_reference.CASES, simplex_reference.samples
TARGET = 1e-5
LIMITS = {"genic": 2, "rock_paper_scissors": 8, "linked": 20}
LARGE = {
    "Five alleles to 1e-3": "Selection([8, 6, 4, 2, 0]), [0.1, 0.1, 0.2, 0.2, 0.4], 0.2, 1e-3",
    "Three at gamma = 1000": "Selection([1000, 800, 0]), [0.002, 0.004, 0.994], 0.007",
}
ALONE = """
import resource, time
from lagrangian_wf.alleles import *
began = time.process_time()
solve(Drift() + {})
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def cpu_times(*calls, turns=4):
    """The least of each. They take turns, so that a change in the machine's speed touches all."""
    best = np.full(len(calls), np.inf)
    for _, (i, call) in product(range(turns), enumerate(calls)):
        began = time.process_time()
        call()
        best[i] = min(best[i], time.process_time() - began)
    return best


def ours(case, tolerance=TARGET, times=None):
    return alleles.solve(
        simplex_reference.model_of(case), case["x0"], times or case["t"], tolerance
    )


def multinomial(counts, x):
    """A row for each sample, and a column for each state."""
    ways = factorial(counts[0].sum()) / factorial(counts).prod(axis=1)
    powers = np.reshape(x, (len(x), 1, -1)) ** np.arange(counts.max() + 1)[:, None]
    return ways[:, None] * np.prod([p[k] for p, k in zip(powers, counts.T, strict=True)], axis=0)


def by_moments(case, n, steps):
    """Its error on the samples that it follows: those in which every allele segregates."""
    count, gamma, duration = (
        len(case["x0"]),
        np.array(case.get("gamma", [0] * 3)) / 2,
        2 * case["t"],
    )
    large, small = samples(count, n), samples(count, case["n"])
    start = np.zeros((n + 1,) * (count - 1))
    start[tuple(large.T[:-1])] = multinomial(large, case["x0"])[:, 0]
    if count == 3:
        spectrum, (a, b, _) = moments.Triallele.TriSpectrum(start), gamma
        spectrum.integrate(1, duration, duration / steps, [2 * a, a, 2 * b, b, a + b], theta=0)
        followed = small.all(axis=1)
    else:
        spectrum = moments.TwoLocus.TLSpectrum(start)
        rest = {"rho": case["rho"], "sel_params": list(gamma[:3]), "theta": 0}
        spectrum.integrate(1, duration, duration / steps, **rest)
        followed = ((small[:, :1] + small[:, 1:3]) % case["n"]).all(axis=1)
    chances = spectrum.project(case["n"]).data[tuple(small.T[:-1])]
    return np.abs(chances - case["sample"])[followed].max()


def by_chains(case, sizes):
    """Their error on the samples and the losses."""
    counts, terms = samples(len(case["x0"]), case["n"]), simplex_reference.model_of(case).terms
    forces = [
        moran.Force(
            partial(term.velocity, t=0), creates_alleles=type(term) is not alleles.Selection
        )
        for term in terms[1:]
    ]

    def measure(x, masses):
        lost = [masses[~x[group].any(axis=0)].sum() for group in case["groups"]]
        return np.append(multinomial(counts, x) @ masses, lost)

    values, _ = moran.extrapolated(case["x0"], [moran.Stage(case["t"], forces)], measure, sizes)
    return np.abs(values - [*case["sample"], *case["lost"]]).max()


def cheapest(peer, case, ladder):
    """The first setting that reaches the target, or else the best, and its error."""
    errors = {}
    for setting in ladder:
        errors[setting] = peer(case, *setting)
        if errors[setting] <= TARGET:
            break
    return min(errors.items(), key=lambda item: item[1])


def against_peers():
    chains = [(range(10, top + 1, 10),) for top in range(30, 101, 10)]
    contests = [
        ("neutral", "moments.Triallele", by_moments, [(7, 25), (7, 50), (7, 100)]),
        # Under selection it is unstable from n = 14 on.
        ("genic", "moments.Triallele", by_moments, [(8, 100), (10, 100)]),
        ("linked", "moments.TwoLocus", by_moments, [(8, 50), (12, 50), (16, 50)]),
        *((name, "Moran chains", by_chains, chains) for name in LIMITS),
    ]
    rows = []
    for name, title, peer, ladder in contests:
        case = CASES[name]
        setting, error = cheapest(peer, case, ladder)
        tolerance = max(error, TARGET)
        theirs, own = cpu_times(
            partial(peer, case, *setting), partial(ours, case, tolerance), turns=3
        )
        shown = "n = {}, {} steps".format(*setting) if setting[1:] else f"10 to {setting[0][-1]}"
        own_error = simplex_reference.error_of(ours(case, tolerance)[0], case)
        rows.append([name, title, shown, f"{error:.1g}", f"{own_error:.1g}", f"{theirs / own:.2g}"])
    return table(["Case", "Peer", "Its setting", "Its error", "Ours", "Its time / ours"], rows)


def main():
    unit = partial(lwf.solve, lwf.Drift() + lwf.Selection(10), 0.2, [0.2], method="particles")
    genic = CASES["genic"]
    calls = {name: partial(ours, CASES[name]) for name in LIMITS}
    calls["genic, to t = 1e6"] = partial(ours, genic, times=[0.2, 1e6])
    calls["genic, at 200 times"] = partial(ours, genic, times=np.linspace(0.2, 2, 200).tolist())
    seconds, *times = cpu_times(unit, *calls.values())
    units = dict(zip(calls, np.divide(times, seconds), strict=True))
    failed = any(units[name] > limit for name, limit in LIMITS.items())
    rows = [[name, f"{cost:.2g}", str(LIMITS.get(name, ""))] for name, cost in units.items()]

    large = []
    for name, arguments in LARGE.items():
        printed = subprocess.check_output([sys.executable, "-c", ALONE.format(arguments)])
        spent, peak = map(float, printed.split())
        peak *= 1 if sys.platform == "darwin" else 1024
        large.append([name, f"{spent / seconds:.0f}", f"{peak / 1e6:.0f}"])
        failed |= peak > 1e9
    publish(
        "several_alleles",
        f"The unit is a solve for two alleles by particles: {seconds:.3f} s.",
        table(["Case", "Units", "Limit"], rows),
        table(["Case", "Units", "Peak MB"], large),
        against_peers(),
    )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
