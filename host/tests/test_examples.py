"""The programs in examples/, run as their first lines say."""

import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomlkit

from stillbeam_host import open_log, open_rig
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES, at_repl


def test_the_cart_pole_balances_and_reaches_its_setpoint(stillbeam):
    shutil.copytree(EXAMPLES, "examples")
    source = (EXAMPLES / "cart_pole.py").read_text()
    recording = source[source.index("stillbeam record") : source.index("stillbeam plot")]
    wired = structure.from_table({"version": 1, "rig": "examples/cart_pole.toml"})
    with virtual_board(wired, speed=0) as port:
        assert stillbeam("deploy", "examples/cart_pole.toml", "--port", port).status == 0
        at_repl(port, f"with open('cart_pole.py', 'w') as file: file.write({source!r})")
        recorded = stillbeam(*shlex.split(recording.replace("\\\n", ""))[1:], "--port", port)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
    log = open_log("cart.log")
    assert not log["supervisor"].any()
    position, angle = log["state_0"], log["state_2"]
    assert max(angle[:20]) > 0.1 and max(abs(angle[-100:])) < 0.01
    assert max(abs(position[250:300])) < 0.02 and max(abs(position[-100:] - 0.5)) < 0.01
    checked = stillbeam("check", "cart.log")
    assert checked.status == 0 and checked.data["verified"] >= 790, checked


def test_the_cart_pole_keeps_off_the_ends_of_a_short_rail(stillbeam):
    shutil.copytree(EXAMPLES, "examples")
    rig, source = "examples/cart_pole_rail.toml", (EXAMPLES / "cart_pole.py").read_text()
    text = Path(rig).read_text()
    recording = text[text.index("stillbeam record") : text.index("#   stillbeam plot")]
    with virtual_board(structure.from_table({"version": 1, "rig": rig}), speed=0) as port:
        assert stillbeam("deploy", rig, "--port", port).status == 0
        at_repl(port, f"with open('cart_pole.py', 'w') as file: file.write({source!r})")
        recorded = stillbeam(*shlex.split(recording.replace("\\\n#", ""))[1:], "--port", port)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
    log = open_log("rail.log")
    position, angle = log["state_0"], log["state_2"]
    assert max(angle[:20]) > 0.1 and max(abs(angle[-100:])) < 0.01
    assert 0.155 < max(position) < 0.163 and min(position) > -0.163
    assert max(position[-100:]) < -0.15
    checked = stillbeam("check", "rail.log")
    assert checked.status == 0 and checked.data["verified"] >= 790, checked


CART_POLE_MODEL = """
from math import cos, sin

def f(x, u):
    _, velocity, angle, rate = x
    swung = 0.2 * sin(angle) * (0.5 * rate * rate - 9.81 * cos(angle))
    acceleration = (u + swung) / (1 + 0.2 * sin(angle) * sin(angle))
    return [velocity, acceleration, rate, 2 * (9.81 * sin(angle) - acceleration * cos(angle))]

def h(x):
    return [x[0], x[2]]
"""


def cart_pole_with_a_model_ekf(folder):
    linear = EXAMPLES / "cart_pole.toml"
    table = tomllib.loads(linear.read_text())
    tuning = {key: table["estimator"][0][key] for key in ("Q", "R", "covariance")}
    model = {"type": "ModelEKF", "file": "model.py", "continuous": True, "x0": [0] * 4}
    gain = np.ravel(open_rig(linear).loop.controller.gain).tolist()
    table |= {"estimator": [model | tuning], "controller": [{"type": "LQR", "gain": gain}]}
    (folder / "model.py").write_text(CART_POLE_MODEL)
    (folder / "rig.toml").write_text(tomlkit.dumps(table))
    return folder / "rig.toml"


@pytest.mark.parametrize("nonlinear", [False, True])
def test_the_cart_pole_is_never_paused_and_reaches_its_setpoint_on_the_machine_code(
    tmp_path, nonlinear
):
    path = cart_pole_with_a_model_ekf(tmp_path) if nonlinear else EXAMPLES / "cart_pole.toml"
    board, rng = open_rig(path, engine="thumb"), np.random.default_rng(1)
    q, rates = np.array([0, 0.15]), np.zeros(2)  # the cart's position and the pole's angle
    for k in range(2200):
        shaking = 6 * np.sin(0.2 * k) * (200 < k < 1500)  # hard work, which brings no relief
        if k == 1700:
            board.loop.controller.setpoint = -0.5
        force = board.step(q + 5e-4 * rng.normal(size=2)) + shaking
        assert board.loop.state == "on"
        for _ in range(5):  # Lagrange's equations
            sin, cos = np.sin(q[1]), np.cos(q[1])
            mass = [[1.2, 0.1 * cos], [0.1 * cos, 0.05]]
            rates += 0.002 * np.linalg.solve(mass, [force + 0.1 * sin * rates[1] ** 2, 0.981 * sin])
            q += 0.002 * rates
    assert not board.fault and q == pytest.approx([-0.5, 0], abs=0.005)


def test_tilt_from_an_imu():
    names = runpy.run_path(str(EXAMPLES / "imu_tilt.py"))
    assert max(names["error"]) < 0.3
    assert names["tilt"].state[3:] == pytest.approx(names["bias"], abs=2e-3)


def test_from_a_recording_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ring_down.py"])
    result = runpy.run_path(str(EXAMPLES / "ring_down.py"))["result"]
    assert result["frequency_hz"][[500, 1100]] == pytest.approx([8, 6.5], rel=0.005)
    assert np.median(result["damping_ratio"]) == pytest.approx(0.006, rel=0.1)
    assert Path("ring_down.png").stat().st_size > 10_000
