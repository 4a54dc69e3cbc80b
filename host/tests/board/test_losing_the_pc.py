"""A `calibrate` that is cut off must not leave the structure shaking, or the board unusable."""

import contextlib
import functools
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from stillbeam_host import open_log, rig
from stillbeam_host.board import facts, install, link, watchdog
from stillbeam_host.board.measuring import excitation, on_board, visit
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, wired

CALIBRATED = Path(__file__).parents[1] / "data" / "rig-1-calibrated.toml"
LEVELS = "import lab; print(lab.levels['PE8'], lab.settings['reset'])"
# Announces the first readings, by which time the amplifier is on. It is handed the files to send,
# and does not ask whether a design would fit: a new process would spend seconds on each.
ANNOUNCING = """
import pathlib, pickle, sys
from stillbeam_host import cli
from stillbeam_host.analysis import calibration
from stillbeam_host.board.measuring import on_board, visit
calibration.require_possible = lambda *_: None
visit._files = lambda *_: pickle.loads(pathlib.Path("files.pickle").read_bytes())
readings = on_board._readings
on_board._readings = lambda line, first: (first or print(flush=True), readings(line, first))[1]
sys.exit(cli.main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def port():
    plan = wired(ts=0.005)
    with virtual_board(plan, speed=1) as port:
        with link.connect(port) as board:
            install.deploy(board, plan.rig, None, autostart=True)
        yield port


@functools.cache
def files_to_send(port):
    with link.connect(port) as board:
        found = facts.probe(board)
        watched = watchdog.may_be_armed(board, found)
    bare = excitation.uncontrolled(rig.load(None)).rig
    return visit._files(bare, found.target()._replace(packed=False), watched)


@contextlib.contextmanager
def shaking(port):
    Path("files.pickle").write_bytes(pickle.dumps(files_to_send(port)))
    arguments = ["calibrate", "--port", port, "--out", "new.toml", "--seconds", "1000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ANNOUNCING, *arguments], **pipes) as process:
        try:
            assert process.stdout.readline() == "\n"
            yield process
        finally:
            process.kill()


def assert_the_installed_rig_records(stillbeam, port):
    assert stillbeam("record", "--port", port, "--seconds", 0.1, "--out", "x.log").status == 0
    log = open_log("x.log")
    assert log.header["ts"] == 0.005 and log.fault is None


def test_the_board_stops_by_itself_and_forgets_the_visit(stillbeam, port):
    with shaking(port) as process:
        process.kill()
        process.wait(timeout=60)
    time.sleep(3)
    assert at_repl(port, LEVELS) == "0 soft"
    assert at_repl(port, "from stillbeam.rig import loop; print(loop.ts)") == "0.005"
    assert_the_installed_rig_records(stillbeam, port)


def test_a_command_that_comes_at_once_finds_the_installed_rig(stillbeam, port):
    with shaking(port):
        pass
    assert_the_installed_rig_records(stillbeam, port)


def test_a_pc_that_was_suspended_is_told_why_the_measurement_ended(stillbeam, port):
    with shaking(port) as process:
        process.send_signal(signal.SIGSTOP)
        time.sleep(3)
        process.send_signal(signal.SIGCONT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 2 and "the PC stood still" in said
    assert_the_installed_rig_records(stillbeam, port)


def test_the_trial_ends_within_a_second_of_the_board_s_own_time(port, monkeypatch):
    parts = {key: rig.load(CALIBRATED).table[key] for key in ("ts", "estimator", "controller")}
    trial = excitation.controlled(rig.from_table(rig.default_table() | parts), 0.1)
    monkeypatch.setattr(on_board.heartbeat, "beating", lambda _: contextlib.nullcontext())
    counted, readings = [], on_board._readings
    monkeypatch.setattr(on_board, "_readings", lambda *frame: counted.append(0) or readings(*frame))
    with link.connect(port) as board, pytest.raises(link.UserError, match="reset itself"):
        on_board.measure(board, trial)
    assert len(counted) * on_board.tap.FRAME * trial.rig.ts < 1 < trial.samples * trial.rig.ts


def test_a_rig_that_was_only_loaded_does_not_hide_the_installed_one(stillbeam, port):
    with link.connect(port) as board:
        target = facts.probe(board).target()._replace(packed=False)
        board.soft_reset()
        visit._send(board, visit._files(wired().rig, target, watched=False))
    assert_the_installed_rig_records(stillbeam, port)
    assert stillbeam("deploy", "--port", port, "--autostart").status == 0


def test_a_prompt_that_usb_kept_from_a_reset_does_not_put_the_link_out_of_step(port):
    late_prompt = (
        "import sys, time\n"
        "while sys.stdin.read(1) != '\\x03': pass\n"
        "time.sleep(0.3); print('raw REPL; CTRL-B to exit', end='\\n>')"
    )
    with link.connect(port) as board:
        board.begin(late_prompt)
    assert at_repl(port, "print(6 * 7)") == "42"
