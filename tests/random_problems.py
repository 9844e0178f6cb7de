"""Seeded calls of `solve` from the whole range that users make, and how each is judged.

The truth comes from collocation at a thirtieth of the tolerance: `sample_probabilities` for the
sample and the mean, and the spectral method for the point masses. It shares no numerics with the
particles, so their agreement confirms both.
"""

import contextlib
import re
import signal
import time
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.grids import resolution

METHODS = ("particles", "spectral", "auto")
SAMPLE = 30
LONGEST = 30  # Seconds of processor time, after which a solve is stopped.
LONG_RUN = r"will take about ([\d,]+) s"


class Problem(NamedTuple):
    energy: lwf.Term
    initial: object
    times: np.ndarray
    tolerance: float


class Outcome(NamedTuple):
    seconds: float
    error: float | None = None
    """Over the tolerance, where the truth is known."""
    raised: str | None = None
    fault: str | None = None
    picked: str = "neither"
    announced: float | None = None
    """The seconds that a warning gave beforehand."""


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def changing(rng, value, until, steps=0.15, smooth=0.12):
    """`value` times a factor that is 1, changes in steps, or changes smoothly."""
    kind = rng.random()
    if kind < steps:
        count = rng.choice([1, 2, 2, 5, 30])
        spread = 100 if count <= 2 else 3 if count == 5 else 1.05
        factors = [log_uniform(rng, 1 / spread, spread) for _ in range(count)]
        times = [0, *np.sort(rng.uniform(0, until, count))]
        return lwf.Steps(times, value * np.array([1, *factors]))
    if kind < steps + smooth / 2:
        rate = rng.uniform(-3, 3) / until
        return lambda t: value * np.exp(rate * t)
    if kind < steps + smooth:
        depth, speed = rng.uniform(0, 0.9), 2 * np.pi * rng.uniform(0.3, 5) / until
        return lambda t: value * (1 + depth * np.sin(speed * t))
    return value


def random_start(rng):
    one_copy, (a, b) = 0.5 / log_uniform(rng, 100, 1e6), np.exp(rng.uniform(-2, 4, 2))
    low, slope = rng.uniform(0, 0.8), rng.uniform(-5, 5)
    starts = [
        0.0, 1.0, one_copy, one_copy, 1 - one_copy, rng.uniform(), rng.uniform(), rng.uniform(),
        stats.beta(a, b), stats.uniform(low, 0.2), lambda x: np.exp(slope * x),
    ]  # fmt: skip
    return starts[rng.integers(len(starts))]


def random_times(rng, until):
    count = rng.choice([1, 1, 1, 3, 10, 120, 1000])
    if count > 1 and rng.random() < 0.3:
        return np.geomspace(until / 1000, until, count)
    return np.linspace(0, until, count + 1)[1:]


def random_tolerance(rng):
    return 10.0 ** -rng.choice(np.arange(1, 9), p=[0.04, 0.06, 0.15, 0.2, 0.38, 0.1, 0.05, 0.02])


def random_problem(seed):
    rng = np.random.default_rng(seed)
    until = log_uniform(rng, 1e-4, 10)
    energy = lwf.Drift(changing(rng, 1.0, until, steps=0.3))
    if rng.random() < 0.85:
        gamma = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 1e4)
        h = rng.choice([0.5, rng.uniform(-1, 3), rng.uniform(0, 1)])
        energy += lwf.Selection(changing(rng, gamma, until, steps=0.1), h)
    if rng.random() < 0.6:
        gain, loss = (log_uniform(rng, 1e-5, 10) * (rng.random() < 0.8) for _ in range(2))
        energy += lwf.Mutation(changing(rng, gain, until, 0.05, 0.05), loss)
    if rng.random() < 0.1:
        energy += lwf.Migration(log_uniform(rng, 0.01, 100), rng.uniform())
    return Problem(energy, random_start(rng), random_times(rng, until), random_tolerance(rng))


def soft_sweep(seed):
    """From 0 or from 1, with mutation away from that end."""
    rng = np.random.default_rng(seed)
    end, gamma = seed % 2, log_uniform(rng, 1, 1000) * (rng.random() < 0.7)
    rates = [log_uniform(rng, 0.01, 3), log_uniform(rng, 0.01, 3) * (rng.random() < 0.5)]
    energy = lwf.Drift() + lwf.Mutation(*rates[:: 1 - 2 * end])
    energy += lwf.Selection(gamma * (1 - 2 * end), rng.choice([0.5, rng.uniform()]))
    until = log_uniform(rng, 0.1, 10) / (5 + gamma / 2)
    return Problem(energy, float(end), random_times(rng, until), random_tolerance(rng))


def long_leak(seed):
    """Rare mutation feeds a sweep for many crossing times, while the model keeps changing."""
    rng = np.random.default_rng(seed)
    until, gamma = log_uniform(rng, 1, 10), log_uniform(rng, 3, 30)
    energy = lwf.Drift(changing(rng, 1.0, until, steps=0.6, smooth=0))
    energy += lwf.Selection(changing(rng, gamma, until, 0.2, 0.8), rng.uniform(0.5, 3))
    energy += lwf.Mutation(log_uniform(rng, 3e-6, 1e-3), log_uniform(rng, 0.05, 1))
    return Problem(energy, rng.uniform(0.01, 0.2), np.array([until]), log_uniform(rng, 1e-5, 1e-3))


def truth_at(problem, t):
    """(lost, fixed, mean, sample), with nan for whatever collocation cannot give."""
    energy, initial, _, tolerance = problem
    truth = np.full(SAMPLE + 4, np.nan)
    with contextlib.suppress(lwf.ConvergenceError):
        sample = lwf.sample_probabilities(energy, initial, t, SAMPLE, min(tolerance / 30, 1e-5))
        truth[2:] = sample @ np.arange(SAMPLE + 1) / SAMPLE, *sample
    absorbs = not all(energy.inflow(t))
    with contextlib.suppress(lwf.ConvergenceError):
        if absorbs and tolerance >= 1e-7 and not np.isnan(truth[2]):
            d = lwf.solve(energy, initial, t, min(max(tolerance / 30, 1e-8), 1e-5), "spectral")[0]
            truth[:2] = d.lost, d.fixed
    return truth


def trial(draw, seed, methods=METHODS):
    """The `Outcome` of each method, at one of the times."""
    problem = draw(seed)
    watched = [np.random.default_rng(seed).integers(len(problem.times))]
    # Grids of over 320 points would take most of the time, and decide few more cases.
    with warnings.catch_warnings(), mock.patch.object(resolution, "POINTS", resolution.POINTS[:-5]):
        warnings.simplefilter("error")
        truths = {i: truth_at(problem, problem.times[i]) for i in watched}
    return {method: with_its_warning(problem, method, truths) for method in methods}


def with_its_warning(problem, method, truths):
    """Any warning but that of a long run is a fault."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.filterwarnings("always", f".*{LONG_RUN}")
        outcome = judged(problem, method, truths)
    seconds = [re.search(LONG_RUN, str(each.message))[1].replace(",", "") for each in caught]
    return outcome._replace(announced=max(map(float, seconds), default=None))


class Overtime(BaseException):
    pass


@contextlib.contextmanager
def time_limit():
    def stop(*_):
        raise Overtime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, LONGEST)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def judged(problem, method, truths):
    began = time.process_time()
    try:
        with time_limit():
            solution = lwf.solve(*problem, method=method)
            distributions = {i: solution[i] for i in truths}
    except lwf.ConvergenceError as error:
        return Outcome(time.process_time() - began, raised=str(error))
    except Overtime:
        return Outcome(LONGEST)
    except Exception as error:
        return Outcome(time.process_time() - began, fault=repr(error))
    seconds, errors, fault = time.process_time() - began, [], None
    for i, d in distributions.items():
        found = np.array([d.lost, d.fixed, d.mean, *d.sample_probabilities(SAMPLE)])
        listed = [solution.lost[i], solution.fixed[i], solution.mean[i]]
        errors += [*np.abs(found - truths[i]), *np.abs(listed - truths[i][:3])]
        if abs(d.mass - 1) > 1e-12 or min(*found, *d.pdf(np.linspace(0, 1, 1001))) < 0:
            fault = f"the mass is {d.mass}, or something is negative"
    error = None if np.isnan(errors).all() else float(np.nanmax(errors)) / problem.tolerance
    if error and error > 1:
        fault = "beyond the tolerance"
    picked = {"spectral" if m == "spectral" else "particles" for m in solution.stats["methods"]}
    return Outcome(seconds, error, fault=fault, picked="both" if len(picked) > 1 else picked.pop())
