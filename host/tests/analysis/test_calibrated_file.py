"""What the file that `calibrate` writes keeps of the measured rig's, and what it leaves out."""

import dataclasses
import tomllib
from pathlib import Path

import pytest

from stillbeam_host import rig
from stillbeam_host.analysis import calibration
from stillbeam_host.analysis.calibration.inheritance import inherited
from stillbeam_host.board.measuring import excitation
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.shaking import shaken
from workbench import EXAMPLES, wired

TEXT = (EXAMPLES / "rig.toml").read_text()
BUSY = f"""Bench 2, by the window
{TEXT.replace("0.01", "0,01")}
[[controller]]
type = "MPC"

[[filter]]  # against drift
type = "MeanRemover"

# The cleaner trips over the cable.
[guards]
watchdog_s = 5  # no less

[startup]
seconds = 2

[[extra]]
type = "MPC"
setpoint = 1

[[extra]]
type = "PRBS"  # for the REPL

[[sensor]]
pin = "PB0"  # the spare
scale = 1.0

[[actuator]]
pin = "PA5"
gain = 80.0
limits = 50
# The end."""


@pytest.fixture(scope="module")
def record():
    plan = wired()
    return shaken(plan, excitation.uncontrolled(plan.rig, 20))[:2]


@pytest.fixture(scope="module")
def result(record):
    return calibration.calibrate(wired().rig, *record)


def rewritten(result, source: Path, out: Path) -> str:
    """As a calibration of the rig at `source` would write it, without a fit of its own."""
    measured = rig.load(source)
    parts = {role: result.table[role] for role in ("estimator", "controller")}
    table = inherited(measured, parts)[0]
    changes = {"table": table, "source": measured.text, "folder": measured.folder}
    calibration.save(dataclasses.replace(result, **changes), out)
    assert source.parent != out.parent or tomllib.loads(out.read_text()) == table
    return out.read_text()


def test_every_comment_stays_and_each_omission_is_named(record, tmp_path):
    (tmp_path / "rig.toml").write_text(BUSY)
    result = calibration.calibrate(rig.load(tmp_path / "rig.toml"), *record)
    calibration.save(result, tmp_path / "new.toml")
    text = (tmp_path / "new.toml").read_text()
    assert tomllib.loads(text) == result.table and result.table["extra"] == [{"type": "PRBS"}]
    for line in BUSY.splitlines():
        assert "#" not in line or line.replace("0,01", "0.01") in text
    assert "# Bench 2, by the window" in text and "cable.\n[guards]" in text
    parts, sensor, actuator = result.warnings
    for name in ("[[filter]] mean_remover", "[[controller]] mpc", "[startup]", "[[extra]] mpc"):
        assert name in parts
    assert "dkf" not in parts and "lqr" not in parts and "prbs" not in parts
    assert "sensor 2 (PB0)" in sensor and "actuator 2 (PA5)" in actuator


@pytest.mark.parametrize(
    "text",
    [
        BUSY,
        TEXT.upper(),
        TEXT.replace("[[", "[").replace("]]", "]") + "[extra]\ntype = 'MPC'\nsetpoint = 1",
        "guards.window_s = 1\nstartup.seconds = 1\nguards.watchdog_s = 4\n" + TEXT,
        "extra = [{type = 'MPC', setpoint = 1}, {type = 'PRBS'}]\nfilter = {type = 'MeanRemover'}\n"
        + TEXT,
    ],
    ids=range(5),
)
def test_calibrating_again_adds_nothing_to_the_file(result, tmp_path, text):
    (tmp_path / "rig.toml").write_text(text)
    first = rewritten(result, tmp_path / "rig.toml", tmp_path / "first.toml")
    assert rewritten(result, tmp_path / "first.toml", tmp_path / "second.toml") == first


def test_a_driver_s_file_is_named_from_the_new_folder(result, tmp_path):
    rewritten(result, EXAMPLES / "own_driver.toml", tmp_path / "new.toml")
    name = rig.load(tmp_path / "new.toml").table["sensor"][0]["file"]
    assert (tmp_path / name).samefile(EXAMPLES / "averaged_adc.py")


@pytest.mark.parametrize("cancel", [False, [20, 60]])
def test_calibrating_again_keeps_what_may_be_cancelled(result, tmp_path, cancel):
    controller = result.table["controller"][0] | {"cancel": cancel}
    rig.save(result.table | {"controller": [controller]}, tmp_path / "rig.toml")
    text = rewritten(result, tmp_path / "rig.toml", tmp_path / "new.toml")
    assert tomllib.loads(text)["controller"][0]["cancel"] == cancel


@pytest.mark.parametrize("band", [[50, 50], [60, 20], [-1, 20], [20], []])
def test_a_band_that_holds_no_tone_is_refused(result, band):
    controller = result.table["controller"][0] | {"cancel": band}
    with pytest.raises(UserError, match="cancel is true, false or"):
        rig.from_table(result.table | {"controller": [controller]})
