"""Assignments, set-points and resets while a loop runs, and what its log makes of them."""

import shutil

import numpy as np
import pytest

from short_segments import record_in_segments
from stillbeam_host import open_log, rig
from stillbeam_host.board import link
from stillbeam_host.board.packaging import library, package
from stillbeam_host.errors import UserError
from stillbeam_host.log.replay.check import check
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES, deployed, wired


@pytest.mark.parametrize("controller", ["LQR", "MPC"])
def test_a_setpoint_is_held_without_a_pause_and_is_logged(controller, tmp_path):
    def move(loop):
        loop.controller.setpoint = 0.12  # over half of the actuator's range

    plan = wired(controller=[{"type": controller}])
    loop, _ = record_in_segments(48, tmp_path / "x.log", plan, 20, actions=[(8, move)])
    log = open_log(tmp_path / "x.log")
    assert not loop.fault and min(abs(log["u"][1000:])) > 10
    assert np.mean(log["y"][-200:]) == pytest.approx(0.12, rel=0.1)
    assert '"setpoint":0.1' in (tmp_path / "x.log").read_text().replace(" ", "")
    assert not check(tmp_path / "x.log").mismatch


def test_a_running_estimator_resets_and_refuses_a_new_sample_time(stillbeam):
    with deployed() as port:
        actions = ("--at", 1, "dkf.drift = 0.001", "--at", 2, "dkf.reset()")
        recorded = stillbeam("record", "--port", port, "--seconds", 3, "--out", "x.log", *actions)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
        with link.connect(port) as board:
            board.run("from stillbeam.rig import loop, dkf; loop.start()")
            with pytest.raises(link.BoardError, match="construct a new one"):
                board.run("dkf.ts = 0.02")
            assert board.run("loop.stop(); print(dkf.ts, round(dkf.drift, 6))") == "0.01 0.001"
    hertz = open_log("x.log")["frequency_hz"]
    assert hertz[190] == pytest.approx(8, rel=0.01) and min(hertz[200:210]) == pytest.approx(
        hertz[0]
    )
    assert stillbeam("check", "x.log").status == 0


def test_where_and_the_state_are_at_hand_with_a_model_of_your_own(stillbeam):
    shutil.copytree(EXAMPLES, "examples")
    plan = structure.from_table({"version": 1, "rig": "examples/duffing.toml"})
    with virtual_board(plan, speed=0) as port:
        assert stillbeam("deploy", "examples/duffing.toml", "--port", port).status == 0
        with link.connect(port) as board:
            assert board.run("from stillbeam import where; print(where(1 > 2, 3, 4))") == "4"
            board.run("from stillbeam.rig import spring; spring.state = [2] * 6; x = spring.state")
            assert board.run("spring.reset(); print(x[2], spring.state[2])") == "2.0 1.0"


def test_the_ulab_engine_gets_the_recorded_model_and_not_its_file():
    files = package.contents(rig.load(EXAMPLES / "duffing.toml"), library.Target("ulab", None))
    assert "stillbeam/derivatives.mpy" in files and b"number" in files["stillbeam/rig.mpy"]
    assert not [name for name, content in files.items() if b"OMEGA" in content]


def test_a_rig_refuses_a_model_that_its_log_could_not_describe(tmp_path):
    (tmp_path / "m.py").write_text("def f(x, u): return x\ndef h(x): return [x[0], x[0]]\n")
    estimator = {"type": "ModelEKF", "file": "m.py", "x0": [0], "covariance": 1, "Q": 1}
    table = rig.default_table() | {
        "sensor": [{"pin": pin, "scale": 1} for pin in ("PA1", "PA2")],
        "controller": [],
    }
    for keys, words in (
        ({"R": 1}, "a variance for each"),
        ({"R": [1, 1], "inputs": 3}, "2 inputs"),
    ):
        with pytest.raises(UserError, match=words):
            rig.Assembly(
                rig.from_table(table | {"estimator": [estimator | keys]}, "rig", tmp_path), "numpy"
            )


def test_a_regulator_of_your_own_model_deploys_with_its_setpoint(stillbeam):
    shutil.copytree(EXAMPLES, "examples")
    with open("examples/duffing.toml", "a") as file:
        file.write('[[controller]]\ntype = "LQR"\ngain = [0, 0.2, 0, 0, 0, 0]\nsetpoint = 0.05\n')
    plan = structure.from_table({"version": 1, "rig": "examples/duffing.toml"})
    with virtual_board(plan, speed=0) as port:
        assert stillbeam("deploy", "examples/duffing.toml", "--port", port).status == 0
        with link.connect(port) as board:
            board.run("from stillbeam.rig import lqr; lqr.setpoint *= 2")
            assert float(board.run("print(lqr.step())")) == pytest.approx(0.1)  # its gain is 1
        assert stillbeam("record", "--port", port, "--seconds", 0.1, "--out", "x.log").status == 0
    assert stillbeam("check", "x.log", "--model", "examples/duffing.py").status == 0
