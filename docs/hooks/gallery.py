"""A page for each file in examples/, with its pictures, its output and its code."""

import ast
import os
from concurrent.futures import ThreadPoolExecutor

from running import ROOT, as_output, run


def page_of(script):
    return f"gallery/{script.stem}.md"


def results_of(script):
    return ("", {}) if os.environ.get("GALLERY_CODE_ONLY") else run(script.stem, str(script))


def build(folder=ROOT / "examples"):
    """The index as Markdown, the entries of the menu, and the contents of the files by path."""
    scripts = sorted(folder.glob("*.py"))
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(results_of, scripts))

    cards, rows, files = [], [], {}
    for script, (printed, pictures) in zip(scripts, results, strict=True):
        code = script.read_text("utf-8")
        description = ast.get_docstring(ast.parse(code))
        if not description:
            raise ValueError(f"{script.name} has no docstring; say in one what it shows")
        shown = "".join(f"![{file}]({script.stem}/{file})\n\n" for file in pictures)
        files[page_of(script)] = (
            f"# {script.name}\n\n{description}\n\n{shown}{as_output(printed)}\n"
            f'````python title="examples/{script.name}"\n{code}````\n'
        )
        files |= {f"gallery/{script.stem}/{file}": png for file, png in pictures.items()}

        link = f"[{script.name}]({page_of(script)})"
        summary = " ".join(description.split("\n\n")[0].split())
        if pictures:
            picture = f"![{script.stem}](gallery/{script.stem}/{next(iter(pictures))})"
            cards.append(f"- [{picture}]({page_of(script)})\n  **{link}**<br>{summary}\n")
        else:
            rows.append(f"- {link}: {summary}\n")
    index = (
        f'<div class="grid cards" markdown>\n\n{"".join(cards)}\n</div>\n\n'
        f"## Without a picture\n\n{''.join(rows)}"
    )
    return index, [page_of(script) for script in scripts], files
