"""Seeded random models of three and four alleles, each also written out for the Moran chain."""

import math
import time
import warnings
from itertools import product
from typing import NamedTuple

import moran
import numpy as np
from scipy.special import factorial

import lagrangian_wf as lwf
from lagrangian_wf import alleles

SIZES = {  # Of the chains. Every start is on all their lattices, but for a rare allele.
    3: [30, 40, 50, 60, 70, 80, 100, 120, 140, 170, 200, 240, 290, 350, 420, 500],
    4: [10, 20, 30, 40, 50, 60, 70, 80, 100, 120, 140],
}
FEWEST, MOST = 5, 11  # Chains in one extrapolation.
MAX_WORK = 6e9  # Multiplications for one chain: several seconds.


class Problem(NamedTuple):
    initial: np.ndarray
    models: list
    """Each starts from the result of the one before."""
    stages: list
    tolerance: float


class Outcome(NamedTuple):
    seconds: float
    error: float = 0.0
    """The largest, in units of the tolerance."""
    chain_error: float = 0.0
    """The same for the chain's own estimate of its error."""
    is_within: bool = False
    """Whether the two add up to at most 1. If not, and with no fault, it was not compared."""
    raised: str = ""
    fault: str = ""


class OwnTerm(alleles.Term):
    def __init__(self, force):
        self.force = force

    def velocity(self, x, t):
        return self.force.strength(t) * self.force.field(x)


class ConstantTerm(OwnTerm):
    def velocity(self, x, t):
        return self.force.field(x)


def random_problem(seed):
    rng = np.random.default_rng([seed, 20])
    count, kind = rng.choice([3, 3, 4]), rng.choice(["inside", "edge", "corner", "copy", "result"])
    initial = (1 + rng.multinomial(10 - count, rng.dirichlet(np.ones(count)))) / 10
    if kind in ("edge", "corner", "copy"):
        initial[rng.permutation(count)[: count - 1 if kind == "corner" else 1]] = 0
        absent, common = initial.argmin(), initial.argmax()
        initial[absent] = 10 ** rng.uniform(-5, -3) * (kind == "copy")
        initial[common] += 1 - initial.sum()
    drawn = [_random_model(rng, count, 20, None)] if kind == "result" else []
    drawn.append(_random_model(rng, count, 200, initial.argmax() if kind == "corner" else None))
    models, stages = map(list, zip(*drawn, strict=True))
    return Problem(initial, models, stages, rng.choice([1e-3, 1e-4, 1e-5, 1e-5, 1e-5]))


def _random_model(rng, count, strongest, corner):
    change = rng.choice(["none", "none", "none", "steps", "steps", "smooth"])
    speed = 10 ** rng.uniform(0, math.log10(strongest))
    duration = 10 ** rng.uniform(-0.8, 0.2 if change == "smooth" else 0.8) * min(0.3, 4 / speed)
    jumps = []

    def schedule(low, high):
        """A factor between `low` and `high`, as a function of time."""
        if change == "none" or rng.random() < 0.4:
            return lwf.Steps([0], [1.0])
        if change == "steps":
            jumps.extend(times := sorted(rng.uniform(0, 0.9 * duration, 2)))
            return lwf.Steps([0, *times], rng.uniform(low, high, 3))
        period, phase = duration * rng.uniform(0.3, 3), rng.uniform(0, 2 * np.pi)
        return lambda t: low + (high - low) * (1 + math.sin(2 * np.pi * t / period + phase)) / 2

    size = schedule(0.3, 1.5)
    terms, forces = [alleles.Drift(size)], []

    def add(term, parameter, field, factor, creates_alleles=False):
        forces.append(force := moran.Force(field, factor, creates_alleles))
        if term is None:
            terms.append((ConstantTerm if factor == lwf.Steps([0], [1]) else OwnTerm)(force))
        elif isinstance(factor, lwf.Steps):
            terms.append(term(lwf.Steps(factor.times, [parameter * f for f in factor.values])))
        else:
            terms.append(term(lambda t: parameter * factor(t)))

    kind = rng.choice(["neutral", "genic", "genic", "diploid", "game", "own"])
    gamma = rng.uniform(-1, 1, (count, count))
    gamma = {"genic": gamma[0], "diploid": gamma + gamma.T}.get(kind, gamma)
    gamma *= speed / np.ptp(gamma)
    fitness = {
        "genic": lambda x: gamma[:, None] + 0 * x,
        "own": lambda x: gamma @ (np.tanh(3 * x) * np.exp(-x)),
    }.get(kind, lambda x: gamma @ x)
    if kind != "neutral":
        term = None if kind == "own" else alleles.Selection
        add(term, gamma, lambda x: x * ((f := fitness(x)) - (x * f).sum(0)), schedule(-1, 1))
    if corner is not None or rng.random() < 0.3:
        rates = 10 ** rng.uniform(-2, 0.7, (count, count)) * (1 - np.eye(count))
        rates *= rng.random(rates.shape) < rng.choice([0.4, 1])
        if corner is not None:
            rates[corner, corner - 1] += 0.1
        flows = rates.T - np.diag(rates.sum(axis=1))
        add(alleles.Mutation, rates, lambda x: flows @ x, schedule(0.2, 2), True)
    if rng.random() < 0.1:
        rate, source = 10 ** rng.uniform(-1, 1), rng.dirichlet(np.ones(count))[:, None]
        add(None, None, lambda x: rate * (source - x), schedule(0.2, 2), True)
    if count == 4 and rng.random() < 0.5:
        signs = (rho := 10 ** rng.uniform(-1, 1.7)) * np.array([[-1], [1], [1], [-1]])
        factor = schedule(0.2, 2)
        add(alleles.Recombination, rho, lambda x: signs * (x[0] * x[3] - x[1] * x[2]), factor, True)
    is_smooth = not all(isinstance(f, lwf.Steps) for f in [size, *(f.strength for f in forces)])
    stage = moran.Stage(duration, tuple(forces), size, tuple(jumps), is_smooth)
    return sum(terms), stage


@np.errstate(all="raise", under="ignore")
def trial(seed):
    problem, began = random_problem(seed), time.process_time()
    count, tolerance = len(problem.initial), problem.tolerance
    try:
        with warnings.catch_warnings(action="error"):
            d = problem.initial
            for model, stage in zip(problem.models, problem.stages, strict=True):
                d = alleles.solve(model, d, [stage.duration], tolerance)[0]
            seconds = time.process_time() - began
            warnings.filterwarnings("ignore", "the cdf of")  # Only their samples are compared.
            marginals = [d.marginal(allele) for allele in range(count)]
    except lwf.ConvergenceError as error:
        return Outcome(time.process_time() - began, raised=str(error))

    rng = np.random.default_rng(seed)
    samples = [rng.multinomial(n, (d.mean + 0.02) / (d.mean + 0.02).sum()) for n in [10] * 6 + [3]]
    faces = [np.array(face) for face in product([False, True], repeat=count) if any(face)]
    masses = np.array([d.probability(np.flatnonzero(face)) for face in faces])
    is_closed = np.array([_is_closed(face, problem.stages[-1]) for face in faces])
    closed = [face for face, keep in zip(faces, is_closed, strict=True) if keep]
    within = [
        sum(m for m, f in zip(masses, faces, strict=True) if all(f <= face)) for face in closed
    ]
    found = [*d.mean, *d.sample_probability(samples), *within]
    found += [marginal.sample_probabilities(10)[3] for marginal in marginals]

    def measure(x, masses):
        ways = [factorial(k.sum()) / factorial(k).prod() for k in samples]
        chances = [math.prod(y ** int(n) for y, n in zip(x, k, strict=True)) for k in samples]
        inside = [(x[~face] == 0).all(axis=0) for face in closed]
        columns = [*x, *(np.c_[ways] * chances), *inside, *(120 * x**3 * (1 - x) ** 7)]
        return np.array([column @ masses for column in columns])

    outcome = compare(found, tolerance, _ever_finer(problem, measure))._replace(seconds=seconds)
    if masses.min() < 0 or abs(masses.sum() - 1) > 1e-12 or masses[~is_closed].any():
        return outcome._replace(fault=f"the masses of the faces are {masses}")
    return outcome


def compare(found, tolerance, references):
    """Go through ever finer values, each with its errors, until one shows `found` to be right."""
    for expected, chain_errors in references:
        errors = np.abs(found - expected)
        outcome = Outcome(0.0, errors.max() / tolerance, chain_errors.max() / tolerance)
        if outcome.error + outcome.chain_error <= 1:
            return outcome._replace(is_within=True)
    is_outside = not (errors <= tolerance + chain_errors).all()
    return outcome._replace(fault="outside the tolerance" * is_outside)


def _ever_finer(problem, measure):
    """Extrapolations that each add a larger chain, while that costs at most `MAX_WORK`.

    The error of each is its change without its smallest chain or without its largest, whichever is
    more. The first alone is several times too small for a loss that has had little time.
    """
    count, sizes, values = len(problem.initial), [], []
    for copies in SIZES[count]:
        if len(sizes) >= FEWEST and moran.work(count, problem.stages, copies) > MAX_WORK:
            return
        sizes.append(copies)
        values.append(moran.measured(problem.initial, problem.stages, measure, copies))
        if len(sizes) >= FEWEST:
            best, errors = moran.limit(sizes[-MOST:], values[-MOST:])
            before, _ = moran.limit(sizes[-MOST:-1], values[-MOST:-1])
            yield best, np.maximum(errors, np.abs(best - before))


def _is_closed(face, stage):
    """Whether no other allele arises where these are present."""
    x = (shares := face * np.sqrt(np.arange(2, len(face) + 2)))[:, None] / shares.sum()
    return not any(force.field(x)[~face].any() for force in stage.forces)
