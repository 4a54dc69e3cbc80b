import json
from pathlib import Path
from typing import NamedTuple

import pytest
from matplotlib.layout_engine import ConstrainedLayoutEngine

from stillbeam_host.cli import main

RECORDINGS = Path(__file__).parents[3] / "shared" / "recordings"


class Outcome(NamedTuple):
    status: int
    data: dict
    stderr: str


@pytest.fixture(autouse=True)
def _rough_figures(monkeypatch):
    """Figures are drawn, but not spaced out, which would take as long again."""
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture
def stillbeam(capsys, tmp_path, monkeypatch):
    """Run a command with --json, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        return Outcome(status, json.loads(printed.out), printed.err)

    return run


@pytest.fixture
def refusal(stillbeam):
    """Run a command that must end with status 2, and return its one line."""

    def run(*arguments):
        outcome = stillbeam(*arguments)
        assert outcome.status == 2, outcome
        assert outcome.stderr.count("\n") == 1, outcome.stderr
        return outcome.data["error"]

    return run


@pytest.fixture(scope="session")
def recordings():
    if not RECORDINGS.is_dir():
        pytest.skip("the measured recordings are not in ../shared/recordings")
    return RECORDINGS
