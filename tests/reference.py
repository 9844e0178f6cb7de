"""The solved cases under data/, whose README says where they come from."""

import json
from pathlib import Path

import lagrangian_wf as lwf


def _cases(name):
    lines = (Path(__file__).parent / "data" / f"{name}.jsonl").read_text().splitlines()
    return {case["name"]: case for case in map(json.loads, lines)}


CASES, SPECTRA, LIKELIHOODS = map(_cases, ["transitions", "spectra", "likelihoods"])


def series_of(case):
    return lwf.TimeSeries(case["generations"], case["counts"], case["sizes"], case.get("pool"))


def population_of(case, lwf=lwf):
    """The model of a case of SPECTRA or LIKELIHOODS."""
    given = {
        name: case[name] for name in ("size", "s", "h", "fitness", "gain", "loss") if name in case
    }
    return lwf.Population(
        **{name: lwf.Steps(**v) if isinstance(v, dict) else v for name, v in given.items()}
    )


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
