"""What a `Solver` advises when it refuses its parts can be followed."""

import re

import pytest

import lagrangian_wf as lwf

MUTATION = lwf.Drift() + lwf.Mutation(gain=0.5)
NODES = {"stepper": lwf.ConvexSplitting(1e-3)}


@pytest.mark.parametrize(
    ("others", "name", "part"),
    [
        ({}, "fixation", lwf.FixationManager()),
        ({}, "reconstructor", lwf.Reconstructor()),
        (NODES, "fixation", lwf.PressureFixation()),
        (NODES, "reconstructor", lwf.SmoothReconstructor()),
        (NODES, "remesher", lwf.Remesher(50)),
    ],
)
def test_each_mend_for_parts_that_do_not_fit_works(others, name, part):
    with pytest.raises(ValueError, match=f"leave {name} out") as refusal:
        lwf.Solver.default(lwf.Drift(), **others, **{name: part})
    advice = str(refusal.value)
    stepper, step = re.search(r"such as (\w+)\((?:step=(.+))?\)$", advice).groups()
    stepper = getattr(lwf, stepper)(*[float(step)] if step else [])
    mends = [others, {name: part, "stepper": stepper}]
    if name != "remesher":
        mends.append(others | {name: getattr(lwf, re.search(r"give a (\w+) or a", advice)[1])()})
    for parts in mends:
        solution = lwf.Solver.default(lwf.Drift(), 50, **parts).run(lwf.Mesh.uniform(50), [0.01])
        assert solution.mean[0] == pytest.approx(0.5, abs=1e-3)


def test_the_solvers_advised_for_mutation_take_it_and_can_be_tested():
    advice = r"Solver\(energy, BackwardEuler\(step\)\) .* Solver\.default\(energy\)"
    with pytest.raises(ValueError, match=advice):
        lwf.Solver(MUTATION, lwf.ConvexSplitting(0.01))
    for solver in (lwf.Solver(MUTATION, lwf.BackwardEuler(0.01)), lwf.Solver.default(MUTATION)):
        lwf.testing.assert_mass_conserved(solver, lwf.Mesh.uniform(20), until=0.03)
