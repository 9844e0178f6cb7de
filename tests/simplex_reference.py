"""The solved cases of several alleles, and the exact order of their samples."""

import json
from itertools import product
from pathlib import Path

import numpy as np

import lagrangian_wf as lwf
from lagrangian_wf import alleles

LINES = (Path(__file__).parent / "data" / "alleles.jsonl").read_text().splitlines()
CASES = {case["name"]: case for case in map(json.loads, LINES)}


def model_of(case):
    terms = {"gamma": alleles.Selection, "mutation": alleles.Mutation, "rho": alleles.Recombination}
    forces = [term(_schedule(case[name])) for name, term in terms.items() if name in case]
    return sum(forces, alleles.Drift(_schedule(case.get("size", 1))))


def samples(count, n):
    """The counts of `count` alleles in every sample of n, in lexicographic order."""
    return np.array([k for k in product(range(n + 1), repeat=count) if sum(k) == n])


def lost_together(d, group):
    """The probability that every allele of a group is lost."""
    others = [allele for allele in range(len(d.mean)) if allele not in group]
    subsets = ([a for a, has in zip(others, bits, strict=True) if has] for bits in _bits(others))
    return sum(d.probability(present) for present in subsets if present)


def error_of(d, case):
    chances = d.sample_probability(samples(len(case["x0"]), case["n"]))
    lost = [lost_together(d, group) for group in case["groups"]]
    return np.abs(np.append(chances, lost) - [*case["sample"], *case["lost"]]).max()


def _bits(items):
    return product([False, True], repeat=len(items))


def _schedule(value):
    return lwf.Steps(**value) if isinstance(value, dict) else value
