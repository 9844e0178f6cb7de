"""What every test, and each example in the docstrings, may take for granted."""

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lagrangian_wf as lwf

matplotlib.use("Agg")
# No property test may fail because the machine is busy.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


@pytest.fixture(autouse=True)
def _docstring_examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(np=np, lwf=lwf)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
