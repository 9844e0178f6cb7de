"""Run the code that the site shows, and collect what it prints and draws."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "build" / "docs"
BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def run(name, *arguments):
    """What `python *arguments` prints, and its pictures by file name.

    The results are kept under `name`, until the arguments, the package or an example change.
    """
    sources = sorted([*ROOT.glob("lagrangian_wf/**/*.py"), *ROOT.glob("examples/*.py")])
    state = repr([arguments, *(path.read_bytes() for path in sources)])
    folder = CACHE / name / hashlib.sha256(state.encode()).hexdigest()[:16]
    printed = folder / "printed"
    if not printed.exists():
        shutil.rmtree(folder.parent, ignore_errors=True)
        folder.mkdir(parents=True)
        done = subprocess.run(
            [sys.executable, "-X", "utf8", *arguments],
            cwd=folder,
            # Under CI, Hypothesis does not fail a test for being slow.
            env=os.environ | {"CI": "true", "MPLBACKEND": "Agg", "PYTHONPATH": str(ROOT)},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise RuntimeError(f"{name} failed:\n{done.stderr}")
        printed.write_text(done.stdout, "utf-8")
    pictures = {path.name: path.read_bytes() for path in sorted(folder.rglob("*.png"))}
    return printed.read_text("utf-8"), pictures


def as_output(printed):
    return f'\n```text title="Output"\n{printed.rstrip()}\n```\n' if printed.strip() else ""


def with_results(markdown, name):
    """The page with each block's output and pictures under it, and those pictures by path."""
    page_break = "\f"
    script = f"print(end={page_break!r})\n".join(BLOCK.findall(markdown))
    printed, pictures = run(name, "-c", script)
    outputs = iter(printed.split(page_break))

    def followed(block):
        drawn = [f"\n![{file}]({name}/{file})\n" for file in pictures if f'"{file}"' in block[1]]
        return block[0] + as_output(next(outputs)) + "".join(drawn)

    return BLOCK.sub(followed, markdown), {f"{name}/{file}": png for file, png in pictures.items()}
