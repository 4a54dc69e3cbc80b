"""The programs of examples/papers/ use only what the manual makes public, and run by themselves."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from stillbeam_host import models
from stillbeam_host.simulation.scenarios.papers import FOLDER
from workbench import ROOT

PROGRAMS = sorted(FOLDER.glob("*.py"))
FREE = {"numpy", "scipy", "matplotlib", *sys.stdlib_module_names, *(p.stem for p in PROGRAMS)}
API = (ROOT / "docs" / "api.md").read_text("utf-8")
PUBLIC = {
    "stillbeam": re.findall(r"`(\w+)`", API),
    "stillbeam_host": re.findall(r"`stillbeam_host\.(\w+)", API),
    "rig": re.findall(r"[`.]rig\.(\w+)\(", API),
    "models": models.__all__,
}


def private_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name.split(".")[0] not in FREE)
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] not in FREE:
            yield from (a.name for a in node.names if a.name not in PUBLIC.get(node.module, ()))
        elif isinstance(node, ast.Attribute):
            offered = PUBLIC.get(ast.unparse(node.value), [node.attr])
            if node.attr not in offered or re.match("_[^_]", node.attr):
                yield node.attr


def test_they_use_only_public_names():
    assert len(PROGRAMS) > 5
    assert [(p.name, name) for p in PROGRAMS for name in private_names(p.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "line",
    [
        "import stillbeam_host.simulation",
        "from stillbeam_host import simulation",
        "from stillbeam.companion import Loop",
        "models.systems.track",
        "rig.Assembly",
        "board.loop._tick",
    ],
)
def test_a_private_name_would_be_found(line):
    assert list(private_names(line))


def test_one_runs_by_itself_from_any_folder(tmp_path):
    command = [sys.executable, FOLDER / "modal_control.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert "closed loop" in done.stdout
    assert Path(tmp_path, "modal-control.png").stat().st_size > 10_000
