"""The 19 solved cases of data/transitions.jsonl.

`sample` comes from Chebyshev collocation of the backward equation, `lost` and `fixed` from a
Gegenbauer Galerkin method. Extrapolated finite differences checked both: see `methods_differ_by`.
"""

import json
from pathlib import Path

import lagrangian_wf as lwf

_LINES = (Path(__file__).parent / "data" / "transitions.jsonl").read_text().splitlines()
CASES = {case["name"]: case for case in map(json.loads, _LINES)}


def energy_of(case, lwf=lwf):
    def parameter(name, default):
        value = case.get(name, default)
        return lwf.Steps(**value) if isinstance(value, dict) else value

    energy = lwf.Drift(parameter("size", 1))
    if "gamma" in case:
        energy += lwf.Selection(parameter("gamma", 0), parameter("h", 0.5))
    if "gain" in case or "loss" in case:
        energy += lwf.Mutation(parameter("gain", 0), parameter("loss", 0))
    return energy
