"""The Wright-Fisher chain, conditioned on the allele's fate or on its presence."""

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.genetics.chain import whole_generations
from lagrangian_wf.genetics.conditions import Condition
from lagrangian_wf.genetics.log_steps import LogSteps
from lagrangian_wf.results.distribution import Distribution, from_atoms
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.sampling import sample_resolution
from lagrangian_wf.results.solution import Solution


@one_blas_thread
def run_conditioned_chain(condition: Condition, initial: Initial, generations: Array) -> Solution:
    """By Bayes' rule: the unconditioned distribution, times the chance of the condition."""
    wanted = whole_generations(generations)
    sizes, kept = condition.sizes(max(wanted[-1], 1)), set(wanted)
    start = condition.start(initial)
    x, masses = start.quadrature(sample_resolution(max(sizes)))
    fates = condition.log_chances(x, wanted[-1], kept) if condition.is_fate else {}
    saved: dict[int, Distribution] = {}
    logs, step = np.log(masses), LogSteps(forward=True)
    for generation in range(wanted[-1] + 1):
        if generation:
            logs = step(condition.chances(x, generation - 1), sizes[generation - 1], logs)
            x = condition.states(generation)
        if generation in kept:
            log_chances = fates[generation] if fates else condition.log_met(x)
            masses = condition.normalised(logs + log_chances, generation)
            is_unchanged = not (generation or log_chances.any())
            saved[generation] = start if is_unchanged else from_atoms(x, masses)
    return Solution(
        wanted, [saved[g] for g in wanted], stats={"steps": wanted[-1]}, units="generations"
    )
