"""The hooks that generate the site's pages. `make test` also builds the whole site, strictly."""

import importlib
from pathlib import Path

import pytest

import lagrangian_wf as lwf

HOOKS = Path(__file__).parents[1] / "docs" / "hooks"
DRAWS = "from matplotlib.figure import Figure\nFigure().savefig('empty.png')\n"


@pytest.fixture
def hook(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(HOOKS)
    monkeypatch.setattr("running.CACHE", tmp_path / "cache")
    return importlib.import_module


def test_every_exported_call_has_a_page(hook):
    index, _, files = hook("api_pages").build()
    pages = "".join(files.values())
    for module in (lwf, lwf.plot, lwf.testing, lwf.paper, lwf.baselines):
        calls = [name for name in module.__all__ if callable(getattr(module, name))]
        assert calls
        assert [name for name in calls if f"::: {module.__name__}.{name}\n" not in pages] == []
    assert all(f"]({page})" in index for page in files)
    assert len({page.lower() for page in files}) == len(files)
    assert "lwf.Selection(gamma, h=0.5)" in files["classes/lwf.Selection.md"]


def test_a_new_export_appears_and_needs_a_docstring(hook, monkeypatch):
    def novel(x: float, y: int = 2):
        """Its summary."""

    monkeypatch.setattr(lwf.plot, "novel", novel, raising=False)
    monkeypatch.setattr(lwf.plot, "__all__", ["novel"])
    index, _, files = hook("api_pages").build()
    assert "| [`lwf.plot.novel`](functions/lwf.plot.novel.md) | Its summary. |" in index
    assert "lwf.plot.novel(x, y=2)" in files["functions/lwf.plot.novel.md"]
    novel.__doc__ = None
    with pytest.raises(ValueError, match="novel is exported, and has no docstring"):
        hook("api_pages").build()


def test_a_new_example_appears_with_its_output_and_picture(hook, tmp_path):
    (tmp_path / "novel.py").write_text(f'"""What it shows."""\nprint(6 * 7)\n{DRAWS}')
    index, menu, files = hook("gallery").build(tmp_path)
    assert menu == ["gallery/novel.md"]
    assert "What it shows." in index and "(gallery/novel/empty.png)" in index
    assert "\n42\n" in files["gallery/novel.md"] and "print(6 * 7)" in files["gallery/novel.md"]
    assert files["gallery/novel/empty.png"].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("code", "reason"), [('"""Fails."""\n1 / 0', "ZeroDivisionError"), ("", "no docstring")]
)
def test_a_broken_example_stops_the_build(hook, tmp_path, code, reason):
    (tmp_path / "broken.py").write_text(code)
    with pytest.raises((RuntimeError, ValueError), match=reason):
        hook("gallery").build(tmp_path)


def test_each_block_is_followed_by_its_own_output(hook):
    first, second = "```python\nx = 6\n```\n", "```python\nprint(x * 7)\n```\n"
    page, _ = hook("running").with_results(f"{first}Text\n{second}End", "page")
    assert page == f'{first}Text\n{second}\n```text title="Output"\n42\n```\nEnd'
    assert "\n48\n" in hook("running").with_results(first + second.replace("7", "8"), "page")[0]


def test_formulas_become_mathml(hook):
    with_mathml = hook("formulas").with_mathml
    inline = with_mathml(r'<p>If <span class="arithmatex">\(\gamma &lt; 1\)</span></p>')
    assert 'display="inline"' in inline and "&#x003B3;" in inline and "&#x0003C;" in inline
    block = with_mathml('<div class="arithmatex">\\[\n\\frac{1}{x}\n\\]</div>')
    assert 'display="block"' in block and "<mfrac>" in block
    with pytest.raises(ValueError, match="unknown command"):
        with_mathml(r'<span class="arithmatex">\(\gama\)</span>')


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("[a](../README.md#documentation)", "[a](index.md#documentation)"),
        ("[a](../examples)", "[a](gallery.md)"),
        ("[a](../examples/demo.py)", "[a](gallery/demo.md)"),
        ("[a](../LICENSE)", "a"),
        ("[a](../examples/missing.py)", "[a](../examples/missing.py)"),
        ("[a](units.md)", "[a](units.md)"),
        (r"| `a\|b` | c\|d |", r"| `a|b` | c\|d |"),
    ],
)
def test_what_is_written_for_github_is_adapted(hook, written, shown):
    assert hook("manual").on_page_markdown(written) == shown
