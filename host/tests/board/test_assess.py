import signal
from pathlib import Path

import numpy as np
import pytest

from stillbeam.companion import STATES, buffers
from stillbeam_host import open_log, rig
from stillbeam_host.analysis.assessment.schedule import Plan
from stillbeam_host.board import link
from stillbeam_host.board.scripts.alternating import Alternation
from stillbeam_host.commands import assess
from stillbeam_host.errors import UserError
from stillbeam_host.log.writer import Writer
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import EXAMPLES, at_repl, deployed, record_on_pc, rig_file, wired

PARTS = {
    "estimator": [{"type": "DKF", "frequency_hz": 5}, {"type": "EKF", "frequency_hz": 7}],
    "controller": [{"type": "LQR"}, {"type": "LQR", "name": "gentle", "effort": 300}],
}
STANDING = (
    "print(loop.running, loop.fault, loop._estimator_at, loop._controller_at,"
    f" list(loop._buffers[1][{buffers.CONTROL}:{buffers.PULSE}]))"
)
# The negative of the reading's difference, which is velocity feedback on the reference beam.
SCENARIO = """version = 1
[[rig.controller]]
type = "LinearController"
name = "velocity"
numerator = [-60, 60]
denominator = [1, 0]
continuous = false
frequency_hz = 8
"""


@pytest.fixture(scope="module")
def deployed_port():
    with deployed(**PARTS) as port:
        yield port


@pytest.fixture
def port(deployed_port):
    with link.connect(deployed_port) as board:
        board.soft_reset()
        board.run("from stillbeam.rig import loop")
    return deployed_port


def draw_nothing(monkeypatch):
    monkeypatch.setattr(assess.chart, "draw", lambda *_: None)
    monkeypatch.setattr(assess, "save", lambda *_: None)


def running(port):
    code = "loop.run(4); loop.use('ekf', 'gentle'); loop.control(False); loop.excite(0, 40)"
    return at_repl(port, f"{code}; loop.start(); {STANDING}")


def test_every_controller_is_compared_and_a_running_rig_is_left_as_it_was(stillbeam, port):
    before = running(port)
    status, data, _ = stillbeam("assess", "--port", port, "--seconds", 50)
    assert at_repl(port, STANDING) == before and status == 0
    gentle, lqr = data["controllers"]
    assert (data["controller"], lqr["controller"]) == ("gentle", "lqr") and "PRBS" in data[
        "disturbance"
    ]
    assert lqr["reduction_db"] > max(gentle["reduction_db"] + 2, 8)
    assert lqr["drive_rms"] > gentle["drive_rms"] > 0
    mode = lqr["modes"][0]
    assert mode["frequency_hz"] == pytest.approx(8, 0.02) and mode["damping_off"] < 0.02
    assert mode["damping_on"] > 0.05 and Path(data["figure"]).stat().st_size > 10_000
    assert (data["log"], data["figure"]) == ("assess.log", "assess.png")
    assert data["seconds"] == pytest.approx(50, abs=1)
    assert not open_log(data["log"]).commanded().shaking[-20:].any()


def test_ctrl_c_leaves_the_rig_as_it_was_and_keeps_the_log(stillbeam, port, monkeypatch):
    before, take, pressed = running(port), Writer.take, []

    def take_and_press(writer, line):
        taken = take(writer, line)
        if writer.reached > 2000 and not pressed:  # which the trials before the run never reach
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        return taken

    monkeypatch.setattr(Writer, "take", take_and_press)
    status, _, stderr = stillbeam("assess", "--port", port, "--seconds", 999)
    assert status == 130 and "as it was found; stillbeam assess assess.log reports" in stderr
    assert at_repl(port, STANDING) == before
    assert open_log("assess.log").commanded().shaking[-1] > 0


def test_the_supervisors_verdict_and_a_fault_are_refused_and_stay(refusal, port):
    off = {buffers.STATE: STATES.index("off"), buffers.CONNECTED: 0, buffers.CAUSE: 2}
    at_repl(port, f"loop._command({off})")
    assert "shook the structure" in refusal("assess", "--port", port)
    assert (
        at_repl(port, "print(loop.state, loop.counters['samples']); loop._tick.trip(3)") == "off 0"
    )
    assert "sensor stuck" in refusal("assess", "--port", port)
    at_repl(port, "loop.reset()")


@pytest.mark.parametrize("condemned", [0, 1])
def test_a_verdict_stays_with_its_own_controller(condemned):
    plan = wired(**PARTS)
    loop = rig.Assembly(plan.rig, "scalar").loop(SimulatedHardware(World(plan.plan(1))))
    order = [condemned, -1, 1 - condemned, condemned, 1 - condemned]
    guest, states = Alternation(loop, [(0, each, 0, False) for each in order]), []
    for number in range(len(order)):
        guest.step()
        if not number:
            loop._command({buffers.STATE: STATES.index("off"), buffers.CONNECTED: 0})
        states.append(loop.state == "off")
    guest.restore()
    assert states == [True, True, False, True, False]
    assert (loop._controller_at, loop.state) == (0, "on" if condemned else "off")


def test_a_scenario_with_no_estimator_is_struck_and_its_log_gives_the_same(stillbeam, monkeypatch):
    Path("s.toml").write_text(SCENARIO.replace("[[rig", "rig.estimator = []\n[[rig"))
    options = ("--seconds", 40, "--shake", "stinger", "--out", "run.log")
    data = stillbeam("assess", "--scenario", "s.toml", *options).data
    assert data["verdict"] == "reduced" and "stinger" in data["disturbance"]
    assert data["uncertainty_db"] < 0.5 and data["figure"] == "run-assess.png"
    assert data["modes"][0]["damping_off"] == pytest.approx(0.0056, 0.1)
    draw_nothing(monkeypatch)
    assert stillbeam("assess", "run.log").data == data


def test_a_forced_scenario_is_not_shaken(stillbeam, monkeypatch):
    draw_nothing(monkeypatch)
    Path("s.toml").write_text("version = 1\nambient_force = 0.02\n")
    options = ("--seconds", 40, "--decimate", 2, "--out", "run.log")
    data = stillbeam("assess", "--scenario", "s.toml", *options).data
    assert data["seconds"] == 40 and open_log("run.log").header["decimation"] == 2
    assert data["disturbance"] == "an outside disturbance" and data["verdict"] == "reduced"
    assert not open_log("run.log").commanded().shaking.any()


def test_a_scenario_with_events_has_its_own_length_under_the_rig_and_seed_that_are_given(
    stillbeam, monkeypatch, tmp_path
):
    def stop(_, path, *arguments):
        raise UserError(repr(arguments[1:]))

    def plan(chosen, standing, attempt, seconds, shaker, decimation):
        asked.append((chosen.names("controller"), seconds, shaker))
        return Plan([], 7, decimation)

    asked, seeds, make = [], [], assess.SimulatedRig
    monkeypatch.setattr(assess.schedule, "plan", plan)
    monkeypatch.setattr(make, "record", stop)
    monkeypatch.setattr(
        assess, "SimulatedRig", lambda *given: seeds.append(given[1]) or make(*given)
    )
    Path("s.toml").write_text("version = 1\nseconds = 33\nevent = [{at = 1, strike = true}]\n")
    Path("quiet.toml").write_text("version = 1\nseconds = 33\n")
    for words in (f"s.toml --rig {rig_file(tmp_path, **PARTS).name} --seed 0", "quiet.toml"):
        assert stillbeam("assess", "--scenario", *words.split()).data["error"] == "(7, 1)"
    assert asked == [(["lqr", "gentle"], 33, "none"), (["lqr"], None, "auto")] and seeds == [0, 1]


def test_a_logs_commands_are_known_at_every_sample(tmp_path):
    actions = [(4, lambda loop: loop.control(False)), (4.5, lambda loop: loop.excite(0.3, 20))]
    record_on_pc(tmp_path / "x.log", wired(), 5, actions=actions)
    log = open_log(tmp_path / "x.log")
    control, shaking = log.commanded()
    assert np.flatnonzero(control)[[0, -1]].tolist() == [300, 399]
    assert abs(log["u"][~control]) == pytest.approx(shaking[~control], abs=0.5)


def test_bad_input_is_refused_in_one_line(refusal, tmp_path):
    record_on_pc(tmp_path / "x.log", wired(), 5)
    Path("s.toml").write_text("version = 1\n")
    Path("pole.toml").write_text(f"version = 1\nrig = '{EXAMPLES / 'cart_pole.toml'}'\n")
    Path("none.toml").write_text("version = 1\nrig.controller = []\n")
    for words, cause in {
        "x.log": "control off",
        "x.log --seconds 9": "not for a log",
        "x.log --scenario s.toml": "only one",
        "--rig s.toml": "--scenario",
        "x.log --seed 0": "--seed is for a --scenario",
        "x.log --out y.log": "--out is for a run",
        "--scenario s.toml --out x.png --figure x.png": "both the log and the figure",
        "--scenario s.toml --figure x.jpeg": ".png",
        "--scenario s.toml --out s.toml": "destroy",
        "--scenario s.toml --seconds 1": "--seconds must be",
        "--scenario s.toml --seconds 1e9": "--seconds must be",
        "--scenario pole.toml": "falls without control",
        "--scenario none.toml": "no [[controller]]",
    }.items():
        assert cause in refusal("assess", *words.split())
