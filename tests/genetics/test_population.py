"""`Population` against the textbook formulas in their own units."""

import pickle
import warnings

import attrs
import numpy as np
import pytest
from scipy.stats import binom

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.linspace(0, 1, 11)


@pytest.mark.parametrize(
    ("parameters", "initial", "expected"),
    [
        ({"size": 1000, "fitness": (1, 1.005, 1.01)}, 1 / 2000, 0.00995017),
        ({"size": 1000, "fitness": (2, 2.01, 2.02)}, 1 / 2000, 0.00995017),
        ({"size": 1000, "s": 0.005}, 1 / 2000, 0.00995017),
        ({"size": 1000, "s": 0.01}, 1 / 2000, 0.01980133),
        ({"size": 100, "fitness": (1, 1.05, 1)}, 1 / 200, 0.04112959),
        ({"size": 100, "fitness": (1, 1.05, 1)}, 0.5, 0.5),
    ],
)
def test_fixation_probability(parameters, initial, expected):
    population = lwf.Population(**parameters)
    assert population.fixation_probability(initial) == pytest.approx(expected, abs=5e-9)
    assert population.fixation_probability(initial, log=True) == pytest.approx(np.log(expected))


def test_neutral_times_are_kimura_and_ohtas():
    population, p = lwf.Population(size=500), 0.4
    if_fixed, if_lost = -2000 * (1 - p) / p * np.log(1 - p), -2000 * p / (1 - p) * np.log(p)
    assert population.absorption_time(p, given="fixed") == pytest.approx(if_fixed)
    assert population.absorption_time(p, given="lost") == pytest.approx(if_lost)
    assert population.absorption_time(p) == pytest.approx(p * if_fixed + (1 - p) * if_lost)


def test_mean_under_mutation_and_migration():
    population = lwf.Population(
        size=1000, gain=1e-4, loss=1e-4, migration=2e-4, migrant_frequency=1
    )
    assert population.evolve(0.1, [1000]).mean[0] == pytest.approx(0.314292, abs=1e-5)


@pytest.mark.parametrize(
    ("size", "integral"),
    [
        (1000, 300 / 1000),
        (lwf.Steps([0, 100, 150], [1000, 60, 3000]), 100 / 1000 + 50 / 60 + 150 / 3000),
        (lambda g: 100 + g, np.log(4)),
        (lwf.Steps([0, 100], [500, lambda g: 2 * g]), 100 / 500 + np.log(3) / 2),
    ],
)
def test_heterozygosity_decays_by_one_in_2n_a_generation(size, integral):
    solution = lwf.Population(size=size).evolve(0.5, [300])
    assert solution[0].heterozygosity == pytest.approx(0.5 * np.exp(-integral / 2), abs=1e-5)


def test_rates_may_vary_by_generation():
    population = lwf.Population(size=300, gain=lwf.Steps([0, 70], [0, lambda g: 1e-5 * g]))
    expected = 1 - 0.8 * np.exp(-1e-5 * (200**2 - 70**2) / 2)
    assert population.evolve(0.2, 200).mean[0] == pytest.approx(expected, abs=1e-5)


def test_s_and_h_mean_the_stated_fitnesses():
    by_s = lwf.Population(size=250, s=0.01, h=0.2)
    by_fitness = lwf.Population(size=250, fitness=(1, 1.004, 1.02))
    per_generation = X * (1 - X) * (0.004 * (1 - X) + (0.02 - 0.004) * X)
    for population in (by_s, by_fitness):
        assert population.time_unit == 1000
        np.testing.assert_allclose(population.energy.velocity(X, 0), 1000 * per_generation)
        assert "size 250; fitness aa 1, Aa 1.004, AA 1.02" in repr(population)


def test_extra_terms_are_per_generation():
    population = lwf.Population(size=1000, terms=lwf.Force(lambda x, g: 0.005 * x * (1 - x)))
    assert population.fixation_probability(1 / 2000) == pytest.approx(0.00995017, abs=5e-9)
    ramp = lwf.Population(size=100, terms=[lwf.Force(lambda x, g: 1e-4 * g * (1 - x))])
    assert ramp.evolve(0.2, 100).mean[0] == pytest.approx(1 - 0.8 * np.exp(-0.5), abs=1e-5)


def test_round_off_does_not_move_the_jump_of_an_extra_term():
    for generation in range(1, 60):
        term = lwf.Mutation(gain=lwf.Steps([0, generation], [0, 1e-3]))
        with pytest.warns(UserWarning, match="terms holds Mutation"):
            energy = lwf.Population(size=49, terms=term).energy
        (jump,) = energy.jumps()
        assert energy.inflow(np.nextafter(jump, 0))[0] == 0
        assert energy.inflow(jump)[0] == pytest.approx(196e-3)


def test_the_solution_is_in_generations_and_records_the_model(tmp_path):
    population = lwf.Population(size=lwf.Steps([0, 7], [147, 300]), s=0.002)
    population.evolve(0.3, [0, 29, 57]).save(tmp_path / "run.npz")
    solution = lwf.load(tmp_path / "run.npz")
    assert solution.times.tolist() == [0, 29, 57]
    assert solution.units == "generations"
    assert solution.model["s"] == 0.002
    assert solution.model["size"] == {"times": [0, 7], "values": [147, 300]}


def test_a_population_can_be_changed_and_sent_to_another_process():
    population = attrs.evolve(lwf.Population(size=100, fitness=(2, 2.1, 2)), size=200)
    assert pickle.loads(pickle.dumps(population)) == population


def test_the_chain_uses_the_exact_map_and_the_new_size():
    population = lwf.Population(
        size=lwf.Steps([0, 1], [5, 3]),
        fitness=(1, 1.5, 0.5),
        gain=0.1,
        loss=0.2,
        migration=0.25,
        migrant_frequency=0.8,
    )
    x = (0.5 * 0.09 + 1.5 * 0.21) / (0.49 + 1.5 * 0.42 + 0.5 * 0.09)
    x = 0.75 * (0.8 * x + 0.1 * (1 - x)) + 0.25 * 0.8
    solution = population.evolve_discrete(0.3, [1])
    assert solution.units == "generations"
    np.testing.assert_allclose(solution[0].cdf(np.arange(7) / 6), binom.cdf(range(7), 6, x))


def test_the_chain_takes_a_lethal_allele():
    solution = lwf.Population(size=5, fitness=(1, 1, 0)).evolve_discrete(0.5, [1])
    assert solution.mean[0] == pytest.approx(1 / 3)


def test_the_chain_and_the_diffusion_agree_where_there_is_no_warning():
    population = lwf.Population(size=200, s=0.005, h=0.2)
    chain, diffusion = population.evolve_discrete(0.2, 150), population.evolve(0.2, 150)
    assert chain.mean == pytest.approx(diffusion.mean, abs=1e-3)
    assert chain.lost == pytest.approx(diffusion.lost, abs=1e-2)


@pytest.mark.parametrize(
    "parameters",
    [
        {"size": 5},
        {"size": lwf.Steps([0, 2], [1000, 5])},
        {"size": lambda g: 100 - 20 * g},
        {"size": 100, "s": 0.3},
        {"size": 100, "migration": 0.2, "migrant_frequency": 0.5},
    ],
)
def test_a_poor_model_warns_and_offers_the_chain(parameters):
    with pytest.warns(UserWarning, match="evolve_discrete") as caught:
        lwf.Population(**parameters).evolve(0.5, 4, tolerance=1e-2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"size": 0.5}, "size is 0.5"),
        ({"size": lwf.Steps([0, 40], [100, -1])}, "at time 40, size is -1"),
        ({"size": "100"}, "size is '100'"),
        ({"size": None}, "size is None"),
        ({"s": -1}, "s is -1"),
        ({"s": 0.1, "h": -20}, "1 \\+ 2hs"),
        ({"s": 0.1, "fitness": (1, 1, 1)}, "not both"),
        ({"fitness": (1, 1)}, "three numbers"),
        ({"fitness": (0, 0, 0)}, "one above 0"),
        ({"gain": 4}, "gain is 4"),
        ({"migration": 0.01}, "migrant_frequency"),
        ({"terms": lwf.Drift()}, "size sets the drift"),
        ({"terms": lwf.Selection(40)}, "per generation"),
        ({"terms": [abs]}, "Force"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lwf.Population(**{"size": 100} | parameters)


def test_errors_in_a_run_are_in_generations():
    with pytest.raises(ValueError, match="generations holds -5"):
        lwf.Population(size=100).evolve(0.5, [-5])
    with pytest.raises(ValueError, match=r"at time \d\d[\d.]*, size is -3"):
        lwf.Population(size=lambda g: 100 if g < 50 else -3).evolve(0.5, [100])


def test_a_scaled_term_is_read_per_generation_with_a_warning():
    with pytest.warns(UserWarning, match="give the Population s and h") as caught:
        population = lwf.Population(size=1000, terms=[lwf.Selection(0.3)])
    assert caught[0].filename == __file__
    np.testing.assert_allclose(population.energy.velocity(X, 0), 4000 * 0.3 * X * (1 - X))


def test_the_chain_takes_generations_a_rounding_error_from_whole():
    solution = lwf.Population(size=5).evolve_discrete(0.5, [0.07 * 100, 0.29 * 100])
    assert solution.times.tolist() == [7, 29]
    assert solution[0].heterozygosity == pytest.approx(0.5 * 0.9**7)


@pytest.mark.parametrize("method", ["evolve", "evolve_discrete"])
@pytest.mark.parametrize("fitness", [(0, 1, 1), (0, 1, 2), (0, 1, 0)])
def test_a_lethal_aa_mirrors_a_lethal_homozygote_of_the_other_allele(method, fitness):
    warnings.filterwarnings("ignore", "the diffusion is a poor model")
    one = getattr(lwf.Population(size=5, fitness=fitness), method)(0.3, 4)
    mirror = getattr(lwf.Population(size=5, fitness=fitness[::-1]), method)(0.7, 4)
    found = [one.lost, one.fixed, one.mean]
    np.testing.assert_allclose(found, [mirror.fixed, mirror.lost, 1 - mirror.mean], atol=2e-5)


def test_where_all_are_lethal_the_allele_stays_lost():
    """Selection takes 1/2 to 2/3, so one diploid is aa with chance 1/9, and Aa with 4/9."""
    solution = lwf.Population(size=1, fitness=(0, 1, 1)).evolve_discrete(0.5, [1, 2])
    assert solution.lost == pytest.approx([1 / 9, 1 / 9 + 4 / 9 / 9])


def test_a_function_cannot_hide_a_bottleneck():
    population = lwf.Population(size=lambda g: 100 if 30000 <= g < 30020 else 1e5)
    (law,) = population.evolve(0.2, [50000])
    assert law.heterozygosity == pytest.approx(0.32 * np.exp(-49980 / 2e5 - 20 / 200), abs=1e-5)
    assert (law.lost, law.heterozygosity) == pytest.approx((0.27106, 0.22552), abs=1.5e-5)


def in_one_generation(value, usual=0.0):
    return lambda g: value if 31_007 <= g < 31_008 else usual


@pytest.mark.parametrize("method", ["particles", "auto"])
@pytest.mark.parametrize(
    ("parameters", "mean"),
    [
        ({"gain": in_one_generation(0.05)}, 1 - 0.8 * np.exp(-0.05)),
        ({"loss": in_one_generation(0.05)}, 0.2 * np.exp(-0.05)),
        ({"migration": in_one_generation(0.05), "migrant_frequency": 1}, 1 - 0.8 * np.exp(-0.05)),
        (
            {"migration": 1e-6, "migrant_frequency": in_one_generation(1, usual=0.2)},
            0.2 + 0.8e-6 * np.exp(-1e-6 * 18_992.5),
        ),
        ({"terms": lwf.Force(lambda x, g: -in_one_generation(0.05)(g) * x)}, 0.2 * np.exp(-0.05)),
    ],
    ids=["gain", "loss", "migration", "migrant_frequency", "terms"],
)
def test_a_flow_of_one_generation_moves_the_mean(parameters, mean, method):
    tolerance = 2e-7 if callable(parameters.get("migrant_frequency")) else 1e-4
    solution = lwf.Population(size=1e5, **parameters).evolve(0.2, 50_000, tolerance, method)
    assert solution.mean[0] == pytest.approx(mean, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "value", "usual"), [("size", 60, 1e5), ("s", 0.04, 1e-6), ("h", 4e4, 0.5)]
)
def test_an_event_of_one_generation_is_the_same_as_in_steps(name, value, usual):
    def mean_and_heterozygosity(schedule):
        population = lwf.Population(**{"size": 1e5, "s": 1e-6, name: schedule})
        (law,) = population.evolve(0.2, 50_000, tolerance=1e-4)
        return law.mean, law.heterozygosity

    expected = mean_and_heterozygosity(lwf.Steps([0, 31_007, 31_008], [usual, value, usual]))
    assert mean_and_heterozygosity(usual) != pytest.approx(expected, abs=1e-3)
    found = mean_and_heterozygosity(in_one_generation(value, usual))
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_function_over_more_than_a_million_generations_warns_and_names_steps():
    with pytest.warns(UserWarning, match="2,000,000.*as Steps") as caught:
        lwf.Population(size=lambda g: 1e6).evolve(0.2, 2e6, tolerance=1e-3)
    assert caught[0].filename == __file__
    lwf.Population(size=lwf.Steps([0, 5], [1e6, 2e6])).evolve(0.2, 2e6, tolerance=1e-3)
