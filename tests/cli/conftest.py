import shlex
import sys

import pytest

from lagrangian_wf.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    yield command
    for module in tmp_path.glob("*.py"):  # `--term` imports it, and another test may use its name.
        sys.modules.pop(module.stem, None)
