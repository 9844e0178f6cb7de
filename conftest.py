"""What the examples in the docstrings may take for granted."""

import matplotlib
import numpy as np
import pytest

import lagrangian_wf as lwf

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _docstring_examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(np=np, lwf=lwf)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
