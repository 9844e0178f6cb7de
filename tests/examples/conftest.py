"""Every picture that an example saves is checked for labels that lie on curves."""

import pytest
from matplotlib.figure import Figure
from overlaps import labels_on_curves


@pytest.fixture(autouse=True)
def _no_label_lies_on_a_curve(monkeypatch):
    savefig = Figure.savefig

    def checked(figure, path, **options):
        assert labels_on_curves(figure) == [], path
        savefig(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", checked)
