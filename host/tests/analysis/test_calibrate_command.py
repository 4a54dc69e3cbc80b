"""`stillbeam calibrate` as a user meets it: on a board, a recording and a scenario."""

from pathlib import Path

import numpy as np
import pytest

from stillbeam_host import open_log, rig
from stillbeam_host.analysis.calibration import calibrate
from stillbeam_host.board.measuring import excitation, procedure
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.shaking import shaken
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import rig_file, wired

SECOND = "[[mode]]\n[[mode]]\nstiffness = 17700\ndamping = 0.6\n"
SCENARIOS = {
    "spillover": (0.001, SECOND + "force_per_volt = [-4.0e-3]\nload = 0.5\n", [8.0, 50.2]),
    "an accelerometer": (0.001, "[[mode]]\ndisplacement = 0\nacceleration = 0.396\n", [8.0]),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_that_the_default_rig_gets_wrong_is_damped_once_calibrated(stillbeam, name):
    ts, modes, hertz = SCENARIOS[name]
    strike = "[[event]]\nat = 0.5\nstrike = true\n"
    Path("s.toml").write_text(f"version = 1\nseconds = 3\n[rig]\nts = {ts}\n{modes}{strike}")
    status, found, _ = stillbeam(
        "calibrate", "--scenario", "s.toml", "--out", "new.toml", "--seconds", 25
    )
    assert (status, found["warnings"]) == (0, []) and found["margin"] >= 0.5
    assert [mode["frequency_hz"] for mode in found["modes"]] == pytest.approx(hertz, rel=0.002)
    run = stillbeam("simulate", "s.toml", "--rig", "new.toml").data
    assert run["settling_s"][0] < 1 and (run["fault"], run["warnings"]) == (None, [])
    assert run["frequency_hz"] == pytest.approx(8, rel=0.01)


@pytest.fixture(scope="module")
def record():
    plan = wired()
    return np.column_stack(shaken(plan, excitation.uncontrolled(plan.rig, 30))[:2])


def saved(rows, header="u,y"):
    np.savetxt("r.csv", rows, delimiter=",", header=header, comments="")
    return "calibrate", "--recording", "r.csv", "--out", "new.toml"


def test_a_recording_without_a_time_column_has_the_rigs_sample_time(stillbeam, record):
    status, data, _ = stillbeam(*saved(record[:, ::-1], "mm,volts"), "--input", "volts")
    (mode,) = data["modes"]
    assert status == 0 and mode["frequency_hz"] == pytest.approx(8.002, rel=0.001)
    assert mode["damping_ratio"] == pytest.approx(0.0056, rel=0.05)
    assert mode["controlled_damping_ratio"] > 0.1 and abs(data["delay_s"]) < 0.006
    assert Path(data["figure"]).stat().st_size > 10_000 and rig.load(Path("new.toml"))
    (warning,) = data["warnings"]
    assert "0.01 s is assumed" in warning


def test_a_stated_sample_time_is_checked_and_not_assumed(stillbeam, refusal, record):
    assert stillbeam(*saved(record), "--ts", 0.01).data["warnings"] == []
    assert "the rig every 0.01 s" in refusal(*saved(record), "--ts", 0.02)


def test_a_log_that_cannot_serve_is_refused_with_how_to_record_one(stillbeam, refusal):
    with virtual_board(structure.from_table({"version": 1}), speed=0) as port:
        stillbeam("deploy", "--port", port)
        stillbeam("record", "--port", port, "--seconds", 1, "--out", "x.log")
    assert "loop.excite()" in refusal("calibrate", "--recording", "x.log", "--out", "new.toml")


def test_only_the_longest_stretch_between_gaps_is_used(stillbeam, record):
    rows = np.column_stack([0.01 * np.arange(len(record)), record])
    data = stillbeam(*saved(np.delete(rows, slice(2500, 2600), 0), "time,u,y")).data
    assert any("2500 samples" in each for each in data["warnings"])
    assert data["modes"][0]["damping_ratio"] == pytest.approx(0.0056, rel=0.05)


def test_bad_input_gets_one_line_and_no_rig(refusal, record, tmp_path):
    timed = np.column_stack([0.02 * np.arange(len(record)), record])
    assert "the rig every 0.01 s" in refusal(*saved(timed, "time,u,y"))
    assert "--input" in refusal(*saved(record[:, 1], "y"))
    noise = np.random.default_rng(1).normal(0, 0.01, len(record))
    assert "respon" in refusal(*saved(np.column_stack([record[:, 0], noise])))
    assert "only one" in refusal(*saved(record), "--port", "auto")
    assert "its own name" in refusal(*saved(record)[:-1], "r.csv")
    assert "--recording" in refusal("calibrate", "--out", "new.toml", "--start", 1)
    idle = rig_file(tmp_path, actuator=[], controller=[])
    assert "[[actuator]]" in refusal(
        "calibrate", "--scenario", idle_scenario(idle), "--out", "new.toml"
    )
    assert not list(Path().glob("new.*"))


def idle_scenario(path):
    Path("s.toml").write_text(f'version = 1\nrig = "{path.name}"')
    return "s.toml"


def test_on_a_board_it_measures_the_closed_loop_that_it_predicted(stillbeam):
    plan = structure.from_table({"version": 1, "delay_s": 0.007})
    with virtual_board(plan, speed=0) as port:
        options = ("--port", port, "--seconds", 30, "--save-recording", "r.csv")
        status, data, _ = stillbeam("calibrate", "--out", "new.toml", *options)
        assert (status, data["warnings"], data["fault"]) == (0, [], None)
        assert data["reduction_db"] > 25

        # A log under the PRBS serves as a recording too.
        stillbeam("deploy", "--port", port)
        script = ("--at", 0, "loop.control(False); loop.excite(0)", "--at", 3, "loop.excite()")
        stillbeam("record", "--port", port, "--seconds", 30, "--out", "x.log", *script)
    assert open_log("x.log").fault is None
    for file in ("r.csv", "x.log"):
        again = stillbeam("calibrate", "--recording", file, "--out", "again.toml").data
        assert again["delay_s"] == pytest.approx(data["delay_s"], abs=0.002)


def test_a_trial_that_goes_badly_is_reported(record):
    plan = wired()
    found = calibrate(plan.rig, *record.T)
    outcome = procedure.Outcome(found, rig.from_table(found.table), [])

    def on(**mode):
        other = structure.from_table({"version": 1, "mode": mode})
        return procedure.tried(outcome, lambda shaking: shaken(other, shaking))

    same = on()
    assert not same.warnings
    assert same.closed.reduction_db == pytest.approx(same.closed.predicted_reduction_db, abs=1.5)
    assert on(force_per_volt=-0.001).warnings


def test_the_new_rig_passes_its_trial_while_it_cancels_a_pump(stillbeam):
    pump = "[[machine]]\nfrequency_hz = 9.1\nforce = [0.03, 0.03]\ndrift = 0.02\n"
    Path("s.toml").write_text(f"version = 1\nseconds = 30\n[rig]\nts = 0.004\n{pump}")
    status, found, _ = stillbeam("calibrate", "--scenario", "s.toml", "--out", "new.toml")
    assert (status, found["warnings"]) == (0, []) and found["reduction_db"] > 25
    assert found["tones"][0]["frequency_hz"] == pytest.approx(9.1, rel=0.02)
