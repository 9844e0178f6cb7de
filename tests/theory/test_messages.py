"""The refusals keep the model and the names of calls as data, for `Population` to reword."""

import pytest

import lagrangian_wf as lwf
from lagrangian_wf._messages import Name, message_of


@pytest.mark.parametrize(
    ("call", "term", "advice"),
    [
        (lambda e: lwf.fixation_probability(e, 0.5), lwf.Mutation(gain=1), "absorption_time"),
        (lambda e: lwf.absorption_time(e, 0.5), lwf.Mutation(1, 1), "stationary"),
        (lambda e: lwf.absorption_time(e, 0.5), lwf.Selection(lambda t: t), "solve"),
        (lambda e: lwf.absorption_time(e, 0.5), lwf.Selection(1e4, 3), "solve"),
        (lwf.stationary, lwf.Selection(1), "fixation_probability"),
    ],
)
def test_a_refusal_carries_the_model_and_the_call_to_use(call, term, advice):
    energy = lwf.Drift() + term
    with pytest.raises((ValueError, OverflowError)) as refusal:
        call(energy)
    values = message_of(refusal.value).values
    assert values["model"] == energy
    assert Name(advice) in values.values()
