"""A term in the units of `solve` is, in a `Population`, that term over 4N per generation."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagrangian_wf as lwf


class Balancing(lwf.Term):
    def velocity(self, x, t):
        return 30 * x * (1 - x) * (0.3 - x)


def per_generation(unit):
    return lwf.Force(lambda x, g: 30 / unit * x * (1 - x) * (0.3 - x))


QUESTIONS = {
    "evolve": lambda p: p.evolve(0.1, [50], method="auto").mean,
    "evolve given": lambda p: p.evolve(0.1, [50], method="auto", given="fixed").mean,
    "chain": lambda p: p.evolve_discrete(0.1, [50]).mean,
    "chain given": lambda p: p.evolve_discrete(0.1, [50], given="fixed").mean,
    "simulate": lambda p: p.simulate(0.1, [50], 9, rng=0),
    "simulate given": lambda p: p.simulate(0.1, [50], 9, rng=0, given="fixed"),
    "spectrum": lambda p: p.frequency_spectrum(5),
    "fixation": lambda p: p.fixation_probability(0.1),
    "time": lambda p: p.absorption_time(0.1),
    "likelihood": lambda p: lwf.log_likelihood(lwf.TimeSeries([0, 40], [2, 6], [20, 20]), p),
}


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("question", QUESTIONS)
def test_every_answer_is_that_of_the_term_per_generation(question, ploidy):
    scaled = lwf.Population(size=120, ploidy=ploidy, scaled_terms=[Balancing()])
    plain = lwf.Population(size=120, ploidy=ploidy, terms=[per_generation(2 * ploidy * 120)])
    assert_allclose(QUESTIONS[question](scaled), QUESTIONS[question](plain), rtol=1e-6)


def test_the_refusal_of_a_scaled_term_names_the_argument_that_takes_it():
    with pytest.raises(ValueError, match="give it as scaled_terms"):
        lwf.Population(size=1000, terms=[Balancing()])
    found = lwf.Population(size=1000, scaled_terms=Balancing()).evolve(0.1, 2000, method="auto")
    expected = lwf.sample_probabilities(lwf.Drift() + Balancing(), 0.1, 0.5, n=5)
    assert_allclose(found[0].sample_probabilities(5), expected, atol=1e-5)


def test_its_time_is_scaled_by_the_first_size_and_jumps_on_the_generation():
    # 3 * 0.05 is a rounding error above 0.15, which is generation 60.
    term = lwf.Mutation(gain=lwf.Steps([0, 3 * 0.05], [0, 4]))
    population = lwf.Population(size=lwf.Steps([0, 10], [100, 200]), scaled_terms=term)
    assert_allclose(population.evolve_discrete(0, [60, 61]).mean, [0, 0.01], atol=1e-15)
    assert population.evolve(0, 160, method="auto").mean == pytest.approx(1 - np.exp(-1), abs=1e-5)
    assert population.simulate(0, 160, 20, rng=0).min() > 0


@pytest.mark.filterwarnings("ignore:the interval of size is open")
def test_a_fit_of_the_size_holds_it_fixed_in_its_own_units():
    series = lwf.TimeSeries([0, 30, 60, 90], [120, 140, 105, 135], [400] * 4)
    free = {"size": (60, 5000)}
    found = lwf.fit(series, lwf.Population(size=1000, scaled_terms=Balancing()), free)
    expected = lwf.fit(
        series, lambda size: lwf.Population(size=size, terms=per_generation(4 * size)), free
    )
    assert found.estimates["size"] == pytest.approx(expected.estimates["size"], rel=1e-2)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)


def test_it_is_shown_saved_and_sent(tmp_path):
    population = lwf.Population(size=1000, scaled_terms=lwf.Selection(4))
    assert repr(population).endswith("; scaled terms Selection(gamma=4, h=0.5)>")
    population.evolve(0.1, 10, method="auto").save(tmp_path / "run.npz")
    described = [{"term": "Selection", "gamma": 4, "h": 0.5}]
    assert lwf.load(tmp_path / "run.npz").model["scaled_terms"] == described
    assert pickle.loads(pickle.dumps(population)) == attrs.evolve(population)
    rows = [{"size": 1000, "scaled_terms": [lwf.Mutation(gain=4)]}]
    (row,) = lwf.run_batch(rows, workers=1, initial=0, generations=1000, method="auto")
    assert row["mean"] == pytest.approx(1 - np.exp(-1), abs=1e-5)


def test_the_caveats_judge_it_per_generation():
    with pytest.warns(UserWarning, match=r"a change per generation of 0\.25; evolve_d.*itself$"):
        lwf.Population(size=100, scaled_terms=lwf.Selection(400)).fixation_probability(0.1)
    with pytest.warns(UserWarning, match="has the factor 4N belongs in scaled_terms"):
        lwf.Population(size=100, terms=per_generation(4)).fixation_probability(0.1)


@pytest.mark.parametrize(
    ("terms", "error", "message"),
    [
        (lwf.Drift() + Balancing(), ValueError, "scaled_terms holds Drift"),
        (lwf.Force(lambda x, t: 1.0), ValueError, "return an array shaped like x"),
        ("mine:balancing", TypeError, "text is never run as code"),
    ],
)
def test_bad_terms_are_refused(terms, error, message):
    with pytest.raises(error, match=message):
        lwf.Population(size=100, scaled_terms=terms)
