"""The demo, as someone who installs the project outside its checkout meets it."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv

import pytest

from stillbeam_host import open_log
from stillbeam_host.cli import COMMANDS, main
from stillbeam_host.simulation.virtual import board
from workbench import ROOT

SOURCES = ("device", "host", "examples", "pyproject.toml", "README.md", "LICENSE", ".gitignore")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(tmp_path, monkeypatch):
    """The `stillbeam` command of a new environment. pip builds a wheel of what git holds."""
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it could lead back to the checkout
    copy, home = tmp_path / "source", tmp_path / "environment"
    for name in SOURCES:
        copy.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, copy / name)
    pip = (sys.executable, "-m", "pip")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for command in (("init",), ("add", "."), (*identity, "commit", "-m", "Copy")):
        call("git", *command, cwd=copy)
    venv.create(home)
    python = home / "bin" / "python"
    call(*pip, "--python", python, "install", "--no-deps", f"git+{copy.as_uri()}")
    shutil.rmtree(copy)
    # The dependencies come from this environment, but not its editable link to the checkout.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        "\n".join(site.getsitepackages())
    )
    assert str(home) in call(
        python, "-c", "import stillbeam; print(stillbeam.__file__)", cwd=tmp_path
    )
    return home / "bin" / "stillbeam"


def test_an_install_from_git_has_the_papers_programs_and_its_demo_damps_the_beam(
    tmp_path, monkeypatch
):
    stillbeam = installed(tmp_path, monkeypatch)
    assert "settling time 0.53 s" in call(stillbeam, "simulate", "modal-control", cwd=tmp_path)
    data = json.loads(call(stillbeam, "demo", "--json", cwd=tmp_path))
    assert data["check_passed"] and data["settling_open_s"] == pytest.approx(10.65, abs=0.3)
    assert (
        data["settling_closed_s"] <= data["settling_open_s"] / 10 and data["settling_loaded_s"] <= 2
    )
    assert (tmp_path / data["figure"]).stat().st_size > 10_000
    assert open_log(tmp_path / data["log"])["frequency_hz"][-1] == pytest.approx(
        8.002 / 6**0.5, rel=0.03
    )


def test_the_virtual_board_says_what_it_needs_elsewhere(refusal, monkeypatch):
    monkeypatch.delattr(board.os, "openpty")
    assert "WSL" in refusal("demo")


def test_no_command_needs_a_unix_module_to_start():
    blocked = "import sys, mpremote.transport_serial, serial.tools.list_ports; "
    blocked += "import subprocess, getpass, tqdm, pandas; "
    blocked += "sys.modules.update(dict.fromkeys(['fcntl', 'termios', 'tty', 'pty', 'resource'])); "
    imports = "; ".join(f"import stillbeam_host.commands.{name}" for name in COMMANDS)
    call(sys.executable, "-c", blocked + imports, env=os.environ)


def test_a_wrong_flag_gets_one_line_and_status_2(refusal, capsys):
    assert "--seconds" in refusal("record", "--seconds", "-1", "--out", "x.log")
    assert main(["frobnicate"]) == 2 and capsys.readouterr().err.count("\n") == 1
