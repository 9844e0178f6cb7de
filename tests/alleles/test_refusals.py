"""Bad input for several alleles gets an error that names its cause."""

import math

import numpy as np
import pytest

import lagrangian_wf as lwf
from lagrangian_wf.alleles import (
    Drift,
    Mutation,
    Population,
    Recombination,
    Selection,
    Term,
    fixation_probability,
    solve,
)

START = [0.2, 0.3, 0.5]
GENIC = Drift() + Selection([10, 4, 0])


class Own(Term):
    def __init__(self, function):
        self.function = function

    def velocity(self, x, t):
        return self.function(x)


def result():
    return solve(Drift(), START, 1)[0]


BAD = {
    "initial adds up to 0.9": lambda: solve(GENIC, [0.2, 0.3, 0.4], 1),
    "initial holds -0.1": lambda: solve(GENIC, [-0.1, 0.6, 0.5], 1),
    "initial holds nan": lambda: solve(GENIC, [math.nan, 0.5, 0.5], 1),
    "initial is 0.3; give the frequency of each": lambda: solve(GENIC, 0.3, 1),
    "initial is for 6 alleles; give from 2 to 5": lambda: solve(Drift(), [1 / 6] * 6, 1),
    "initial has 2 alleles, but model is for 3": lambda: solve(GENIC, [0.5, 0.5], 1),
    "gamma is for 6 alleles": lambda: Selection([0] * 6),
    r"gamma has shape \(2, 3\)": lambda: Selection(np.ones((2, 3))),
    r"gamma has shape \(\)": lambda: Selection(10),
    "gamma is for 2 alleles at one time": lambda: Selection(lwf.Steps([0, 1], [[1, 0], [1, 0, 0]])),
    r"rates has shape \(3,\)": lambda: Mutation([1, 2, 3]),
    "rates holds -1": lambda: Mutation([[0, -1], [1, 0]]),
    "rho is -1": lambda: Recombination(-1),
    "for 3 alleles and .* for 4 alleles": lambda: GENIC + Recombination(1),
    "is a term for two alleles": lambda: Drift() + lwf.Selection(1),
    "is a term for two alleles, in": lambda: solve(lwf.Drift(), START, 1),
    "is for several alleles": lambda: lwf.Drift() + Selection([1, 0]),
    "is for several alleles, in": lambda: lwf.solve(GENIC, 0.3, [1]),
    "for several alleles, in a": lambda: lwf.Population(size=100, terms=[Selection([1, 0])]),
    "of several alleles, so use": lambda: lwf.solve(lwf.Drift(), result(), [1]),
    "one time of a result": lambda: solve(GENIC, solve(GENIC, START, 0), 1),
    "no Drift": lambda: solve(Selection([1, 0, 0]), START, 1),
    "keep one Drift": lambda: GENIC + Drift(),
    "tolerance is 0": lambda: solve(GENIC, START, 1, tolerance=0),
    "increasing order": lambda: solve(GENIC, START, [2, 1]),
    "size is -1": lambda: solve(Drift(lambda t: 1 if t < 0.5 else -1), START, 1),
    "adds up to 1 at x": lambda: solve(Drift() + Own(lambda x: x), START, 1),
    "points out of the simplex": lambda: solve(Drift() + Own(lambda x: x - 1 / 3), START, 1),
    "has shape .* shaped like x": lambda: solve(Drift() + Own(lambda x: x[0]), START, 1),
    "does not stay so": lambda: fixation_probability(GENIC + Mutation(np.ones((3, 3))), START),
    "keeps changing": lambda: fixation_probability(Drift(lambda t: 2 + math.sin(t)), START),
    "present is 3": lambda: result().probability(present=[3]),
    "each of them once": lambda: result().marginal([0, 0]),
    "on its last axis": lambda: result().sample_probability([1, 1]),
    "whole numbers": lambda: result().sample_probability([1, 0.5, 1]),
    "x adds up to": lambda: result().pdf([0.2, 0.2, 0.2]),
    "or ploidy=1 for haploids": lambda: Population(size=100, fitness=[1, 1.1, 1]),
    "symmetric": lambda: Population(size=100, fitness=[[1, 1.1], [1, 1]]),
    "names is for 2 alleles and": lambda: Population(size=9, recombination=0, names=["a", "b"]),
    "different strings": lambda: Population(size=100, names=["a", "a"]),
    "recombination is 8": lambda: Population(size=100, recombination=8),
    "whole numbers from 0": lambda: Population(size=100).simulate(START, [1.5]),
    "without the factor 4N": lambda: Population(
        size=100, terms=[Own(lambda x: 30 * (1 / 3 - x))]
    ).evolve(START, 10),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises((TypeError, ValueError), match=message):
        BAD[message]()


@pytest.mark.parametrize(
    ("model", "start", "message"),
    [
        (Drift() + Selection([1e6, 0, 0]), START, "1 GB.*forces are strong"),
        (Drift() + Selection([500, 0, 0, 0, 0]), [0.2] * 5, "5 alleles allow"),
        (Drift(lambda t: 1e-9 * (1 + t)) + Mutation(np.ones((3, 3))), START, "seconds"),
    ],
)
def test_a_model_that_is_too_costly_raises_before_any_long_run(model, start, message):
    with pytest.raises(lwf.ConvergenceError, match=message):
        solve(model, start, 0.1)


def test_a_jump_in_the_velocity_raises():
    truncation = Own(lambda x: 10 * (x[0] > 0.4) * x * ([[1], [0], [0]] - x[0]))
    with pytest.raises(lwf.ConvergenceError, match="a kink, a jump"):
        solve(Drift() + truncation, START, 0.2)


def game(x):
    fitness = np.roll(x, 1, axis=0) - np.roll(x, -1, axis=0)
    return 30 * x * fitness


@pytest.mark.parametrize("count", [2, 3, 5])
def test_check_term_passes_a_sound_term(count):
    assert lwf.testing.check_term(Own(game), alleles=count) is None


class FailsLater(Term):
    def velocity(self, x, t):
        return game(x) + x * (t > 0.7)


class FalselyDeclared(Term):
    def velocity(self, x, t):
        return t * game(x)

    def is_stepwise(self):
        return True


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Own(lambda x: x * (1 - x)), "adds up to"),
        (Own(lambda x: x - 1 / 3), "points out"),
        (Own(lambda x: x * (np.log(x) - (x * np.log(x)).sum(axis=0))), "is nan"),
        (Own(lambda x: game(x) * x[0].mean()), "other columns"),
        (Own(lambda x: np.multiply(x, 0, out=x)), "writes into x"),
        (Own(lambda x: x[3]), "IndexError"),
        (FailsLater(), "adds up to"),
        (FalselyDeclared(), "is_stepwise"),
    ],
)
def test_check_term_finds_a_fault(term, message):
    with pytest.raises(AssertionError, match=message):
        lwf.testing.check_term(term, alleles=3)


def test_check_term_needs_the_number_of_alleles():
    with pytest.raises(TypeError, match="alleles=3"):
        lwf.testing.check_term(Own(game))
    with pytest.raises(ValueError, match="is for 4"):
        lwf.testing.check_term(Recombination(1), alleles=3)
    with pytest.raises(TypeError, match="for two alleles"):
        lwf.testing.check_term(lwf.Selection(1), alleles=3)
