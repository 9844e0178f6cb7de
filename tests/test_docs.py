"""The README and the docs run, draw legibly, and link to what exists."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot
from overlaps import labels_on_curves

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links_of(page):
    return re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())


@pytest.mark.filterwarnings("ignore:.*the paper's method is far off")  # Its page says so.
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    pyplot.close("all")
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks_of(page)))
    runpy.run_path(str(script))
    for number in pyplot.get_fignums():
        assert labels_on_curves(pyplot.figure(number)) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [target for target in links_of(page) if not (page.parent / target).exists()] == []


def test_there_are_blocks_and_links_to_check():
    assert len([page for page in PAGES if blocks_of(page)]) > 5
    assert len([page for page in PAGES if links_of(page)]) > 5
