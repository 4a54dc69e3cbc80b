"""The classic designs, the check of a user's own controller, and designs for a small board."""

import functools
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from runtimes import run_on_desktop
from stillbeam import LinearController
from stillbeam_host import rig
from stillbeam_host.analysis.calibration import save, within_board
from stillbeam_host.analysis.calibration.procedure import designed, fitted
from stillbeam_host.board.measuring import excitation
from stillbeam_host.board.packaging import budget, fit
from stillbeam_host.errors import UserError
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.linear import linear
from stillbeam_host.simulation.run import simulate
from stillbeam_host.simulation.shaking import shaken

TS = 0.006
BEAM = {"version": 1, "seconds": 2.5, "event": [{"at": 0.5, "strike": True}], "offset": 3}
BEAM |= {"cantilever": {"modes": 3, "sensor": "acceleration", "sensor_gain": 1}, "noise": 0.02}
BEAM |= {"amplifier_hz": 200, "antialias_hz": 60, "impulse": 0.025, "strike_s": 0.02}
TABLE = rig.default_table("ADAFRUIT_F405_EXPRESS") | {"ts": TS}
TABLE["sensor"][0] |= {"scale": 30}
FEATHER = TABLE | {"firmware": "circuitpython"}
UNCONTROLLED_S = 10.6


def beam(table):
    return structure.from_table(BEAM | {"rig": rig.from_table(table)})


@functools.cache
def record():
    plan = beam(TABLE)
    return shaken(plan, excitation.uncontrolled(plan.rig, 30))[:2]


@functools.cache
def findings():
    return fitted(rig.from_table(TABLE), *record())


@functools.cache
def all_three():
    return designed(rig.from_table(TABLE), findings(), ["ppf", "lqr", "velocity"])


def alone(controller):
    return {key: TABLE[key] for key in TABLE if key != "estimator"} | {"controller": [controller]}


def true_margin(table):
    """On the simulated structure's exact response, from the controller's impulse response."""
    keys = {key: value for key, value in table.items() if key not in ("type", "name")}
    controller = LinearController(TS, limits=1e9, **keys)
    impulse = [controller.step(1.0 * (k == 0)) for k in range(4000)]
    hertz, response = signal.freqz(impulse, worN=20_000, fs=1 / TS)
    paths = linear(beam(TABLE)).sampled_paths(hertz[1:], TS)[:, 0, 0]
    return np.abs(1 - response[1:] * paths).min()


def settling_s(table):
    run = simulate(beam(table), "scalar", estimates=False)
    tip = np.abs(run.columns["tip"])
    assert run.fault is None
    return np.flatnonzero(tip > 0.05 * tip.max())[-1] * TS - 0.5


@pytest.mark.parametrize("at", [0, 2], ids=["ppf", "velocity"])
def test_a_classic_design_uses_the_margin_and_damps_a_blow(at):
    said, table = all_three().controllers[at], all_three().table["controller"][at]
    assert said["name"] == table["name"] and said["margin"] >= 0.5
    assert true_margin(table) == pytest.approx(said["margin"], abs=0.04)
    assert said["predicted_db"] > all_three().controllers[1]["predicted_db"] - 3
    assert settling_s(alone(table)) < UNCONTROLLED_S / 10


def test_several_designs_share_one_file_and_hold_when_they_are_kept(tmp_path):
    save(all_three(), tmp_path / "new.toml")
    written = rig.load(tmp_path / "new.toml")
    assert written.names("controller") == ["ppf", "lqr", "velocity"]
    kept = designed(written, findings(), ["keep"])
    assert kept.failures == [] and kept.table == written.table
    for own, wanted in zip(kept.controllers, all_three().controllers, strict=True):
        assert own == pytest.approx(wanted, abs=0.03)


def kept(stillbeam, table):
    rig.save(table, Path("own.toml"))
    np.savetxt("r.csv", np.column_stack(record()), delimiter=",", header="u,y", comments="")
    words = ("own.toml", "--recording", "r.csv", "--ts", TS, "--controller", "keep")
    return stillbeam("calibrate", *words, "--out", "new.toml")


def test_an_unstable_controller_fails_and_is_not_written(stillbeam):
    status, data, _ = kept(stillbeam, alone(all_three().table["controller"][2] | {"gain": -0.5}))
    (failure,) = data["failures"]
    assert status == 1 and float(failure.split("near ")[1].split()[0]) == pytest.approx(8, rel=0.1)
    assert "opposite sign" in failure
    assert (data["margin"], data["predicted_db"], data["rig"]) == (0, None, None)
    assert Path(data["figure"]).exists() and not Path("new.toml").exists()


def lqg(R):
    """A Kalman filter and LQR on the first mode alone, with no delay."""
    system = linear(beam(TABLE))
    A, B = system.A[:2, :2], system.A[:2, 6:7]
    C, D = system.A[8:9, :2] / -system.A[8, 7], [[0]]
    A, B, *_ = signal.cont2discrete((A, B, C, D), TS)
    model = {"A": A.tolist(), "B": B.tolist(), "C": C.tolist()}
    estimator = {"type": "KalmanFilter", "model": model, "Q": [1e-12, 1e-6], "R": 1e-2}
    return TABLE | {"estimator": [estimator], "controller": [{"type": "LQR", "Q": [0, 1], "R": R}]}


@pytest.mark.parametrize(("R", "stable"), [(1e-5, True), (1e-11, False)])
def test_the_verdict_on_a_kalman_filter_and_lqr_is_what_the_loop_then_does(R, stable):
    own = rig.from_table(lqg(R))
    result = designed(own, findings(), ["keep"])
    assert (result.margin > 0, not result.failures) == (stable, stable)
    quiet = structure.from_table(BEAM | {"rig": own, "event": [], "offset": 0})
    volts = simulate(quiet, "scalar", estimates=False).columns["u"]
    assert (np.abs(volts).max() < 50) == stable


def test_a_narrow_margin_is_said_and_what_cannot_be_checked_is_refused(stillbeam, refusal):
    velocity = all_three().table["controller"][2]
    status, data, _ = kept(stillbeam, alone(velocity | {"gain": 1.4}))
    assert status == 0 and "margin of only" in data["warnings"][0]
    assert tomllib.loads(Path("new.toml").read_text())["controller"][0]["gain"] == 1.4
    assert "learns its model" in refusal("calibrate", "--controller", "keep")
    assert "--out is required" in refusal("calibrate", "--controller", "ppf")
    assert "no other" in refusal("calibrate", "--controller", "keep", "--controller", "ppf")


def test_a_feather_gets_a_fixed_model_that_fits_and_damps_three_modes_tenfold(stillbeam):
    result = designed(rig.from_table(FEATHER), findings())
    (table,), (cost,) = result.table["controller"], result.warnings
    assert "estimator" not in result.table and "fixed model of every mode" in cost
    assert len(result.modes) == 3 and true_margin(table) > 0.48
    assert fit.obstacle(rig.from_table(result.table)) is None
    assert result.controlled == pytest.approx(result.measured / (1 + result.loop))
    assert settling_s(result.table) < UNCONTROLLED_S / 10


def test_a_ts_that_no_design_can_keep_is_refused_before_measuring(refusal):
    rig.save(FEATHER | {"ts": 0.002}, Path("fast.toml"))
    assert "make it 0.00" in refusal("calibrate", "fast.toml", "--out", "new.toml")


def test_a_board_with_room_for_two_modes_keeps_them_and_one_with_none_is_refused(monkeypatch):
    def obstacle(chosen, most):
        modes = chosen.parts[0].arguments.get("modes", [None] * 9)
        return "there is no room" if len(modes) > most else None

    monkeypatch.setattr(within_board, "obstacle", functools.partial(obstacle, most=2))
    result = designed(rig.from_table(TABLE), findings())
    (estimator,) = result.table["estimator"]
    assert len(estimator["modes"]) == 2 and estimator["follow"] is False
    assert "keeps 2 of the 3 modes" in result.warnings[0] and result.margin >= 0.49
    monkeypatch.setattr(within_board, "obstacle", functools.partial(obstacle, most=0))
    with pytest.raises(UserError, match="no smaller design"):
        designed(rig.from_table(TABLE), findings())


def test_the_library_alone_carries_the_calibrated_parts(stillbeam):
    rig.save(all_three().table, Path("new.toml"))
    assert (
        stillbeam("build", "new.toml", "--library", "--march", "none", "--out", "out").status == 0
    )
    steps = "for y in (0, 1, 3, 2):\n multi_mode_ekf.step(y, 5); u = lqr.step(), ppf.step(y)\n"
    done = run_on_desktop("out/lib", f"from stillbeam.rig import *\n{steps}print(*u)")
    parts = rig.Assembly(rig.load(Path("new.toml")), "numpy").components
    exec(steps, parts)
    printed = [float(each) for each in (done.stdout or done.stderr).split()]
    assert all(printed) and printed == pytest.approx(parts["u"], rel=1e-4)


def test_a_design_leaves_time_to_spare_that_a_deploy_does_not_insist_on():
    shortest = budget.shortest_ts(rig.from_table(TABLE))
    tight = rig.from_table(TABLE | {"ts": shortest})
    assert budget.too_slow(tight) is None and "cannot keep" in fit.obstacle(tight)
