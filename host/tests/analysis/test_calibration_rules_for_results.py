"""The rig file, the figure and the trial's verdict, from a calibration that is given."""

import shutil
import tomllib

import numpy as np
import pytest
from scipy import signal

from handmade import TS, calibration_of, changed, rig_of
from stillbeam_host import rig
from stillbeam_host.analysis.calibration import chart, save
from stillbeam_host.analysis.calibration.closed_loop import ClosedLoop, closed_loop
from stillbeam_host.analysis.calibration.inheritance import inherited
from stillbeam_host.analysis.calibration.tones import Tone
from stillbeam_host.errors import UserError
from workbench import EXAMPLES

REGULATOR = {"type": "LQR", "damping": [0.2]}
LINEAR = {"type": "LinearController", "name": "ppf", "numerator": [1], "denominator": [1, 9]}
LINEAR |= {"continuous": True}


@pytest.mark.parametrize("kept", [True, False])
@pytest.mark.parametrize("from_text", [True, False])
def test_a_rig_that_is_written_to_another_folder_still_finds_its_files(kept, from_text, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new" / "deeper"
    old.mkdir()
    new.mkdir(parents=True)
    for name in ("own_driver.toml", "averaged_adc.py"):
        shutil.copy(EXAMPLES / name, old)
    own = rig.load(old / "own_driver.toml")
    result = calibration_of(table=own.table, folder=old, source=own.text * from_text, kept=kept)
    save(result, new / "rig.toml")
    text = (new / "rig.toml").read_text()
    sensor = own.table["sensor"][0] | {"file": "../../old/averaged_adc.py"}
    assert tomllib.loads(text) == own.table | {"sensor": [sensor]}
    assert ("# the code at rest" in text) == from_text
    assert text.startswith("# Written by stillbeam calibrate") != kept


def test_a_rig_that_would_not_open_is_not_written(tmp_path):
    (tmp_path / "rig.toml").write_text("as it was")
    with pytest.raises(UserError):
        save(calibration_of(table=rig_of().table | {"ts": -1}), tmp_path / "rig.toml")
    assert (tmp_path / "rig.toml").read_text() == "as it was"


def test_only_the_channels_beyond_those_measured_are_named():
    def said(measured):
        return [each[:16] for each in inherited(rig_of(), {"controller": [REGULATOR]}, measured)[1]]

    assert said((2, 2)) == []
    assert (said((1, 2)), said((2, 1))) == (["sensor 2 (PA2) w"], ["actuator 2 (PA5)"])


def test_what_may_be_cancelled_goes_to_the_regulator_and_a_namesake_is_not_missed():
    own = rig_of(1, 1, controller=[LINEAR, {"type": "LQR"}])
    own.parts[-1].arguments["cancel"] = [20, 60]
    table, warnings = inherited(own, {"controller": [LINEAR, REGULATOR]})
    assert table["controller"] == [LINEAR, REGULATOR | {"cancel": [20, 60]}]
    assert "estimator" not in table and warnings == []
    (warning,) = inherited(own, {"controller": [REGULATOR]})[1]
    assert "leaves out the [[controller]] ppf:" in warning


def test_an_mpc_is_missed_unless_it_was_written_for_a_stroke():
    own = rig_of(controller=[{"type": "MPC"}])
    own.parts[-1].arguments["output_limits"] = []
    with_stroke = changed(own, "sensors", 1, limits=(-1, 1), actuator=0)
    said = [inherited(each, {"controller": [REGULATOR]}, (2, 2))[1] for each in (own, with_stroke)]
    assert [len(each) for each in said] == [1, 0]


@pytest.mark.parametrize("share", [1, 0.25])
def test_the_trial_is_on_the_first_path_whatever_the_other_actuator_adds(share):
    hertz, random = np.linspace(0.5, 125, 500), np.random.default_rng(0)
    damped = signal.butter(1, 15, fs=1 / TS)
    controlled = signal.freqz(*damped, hertz, fs=1 / TS)[1][:, None, None] * [[1, 7], [5, 3]]
    result = calibration_of(
        frequency_hz=hertz, controlled=controlled, fitted=controlled * [[10, 2], [3, 4]]
    )
    added = np.r_[np.zeros((900, 2)), random.normal(size=(6000, 2))]
    first = 2 + share * signal.lfilter(*damped, added[:, 0]) + 5 * added[:, 1]
    first[:900] += 30 * random.normal(size=900)  # whatever came before does not count
    closed = closed_loop(result, added, np.c_[first, added[:, 0]], TS)
    assert closed.predicted_reduction_db == pytest.approx(20)
    assert closed.reduction_db == pytest.approx(20 * np.log10(10 / share), abs=0.2)
    low = closed.frequency_hz < 60
    wanted = share * signal.freqz(*damped, closed.frequency_hz[low], fs=1 / TS)[1]
    assert closed.response[low] == pytest.approx(wanted, rel=0.05) and low.sum() > 30


def drawn(monkeypatch, result, closed=None):
    monkeypatch.setattr(chart, "save", lambda figure, _: figure)
    return chart.draw(None, result, ["mm", "g"], closed).axes


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_each_panel_of_the_figure_shows_its_own_numbers(monkeypatch):
    result = calibration_of(tones=[Tone(33, 0.5, False, "", (30, 36), 1)])
    closed = ClosedLoop(np.array([7.0, 9.0]), np.array([3j, -2]), 0, 0)
    distance, *panels, coherence, table, bars, nyquist = drawn(monkeypatch, result, closed)
    difference, masked = np.eye(2) + result.loop, np.abs(result.frequency_hz - 33) < 3
    for sensor, actuator in np.ndindex(2, 2):
        size, phase = np.reshape(panels, (2, 2, 2))[sensor, :, actuator]
        at, shown = (slice(None), sensor, actuator), lines(size)
        measured = np.where(masked, np.nan, result.measured[at])
        assert size.get_title() == f"Actuator {actuator + 1} to sensor {sensor + 1}"
        assert shown["measured"] == pytest.approx(np.abs(measured), nan_ok=True)
        assert lines(phase)["measured"] == pytest.approx(np.angle(measured, True), nan_ok=True)
        assert shown["fitted"] == pytest.approx(np.abs(result.fitted[at]))
        smooth = (result.fitted @ np.linalg.inv(difference))[at]
        predicted = np.where(result.coherence[:, sensor] > 0.8, result.controlled[at], smooth)
        assert shown["under control, predicted"] == pytest.approx(np.abs(predicted))
        assert list(shown.get("under control, measured", [])) == [3, 2] * (sensor + actuator == 0)
        assert [each.get_text() for each in size.texts] == ["vibration"] * sensor
    assert [each.get_ylabel() for each in panels[::4]] == ["mm for one volt", "g for one volt"]
    assert (coherence.lines[1].get_ydata() == result.coherence[:, 1]).all()
    least = np.linalg.svd(difference, compute_uv=False).min(axis=1)
    assert distance.lines[0].get_ydata() == pytest.approx(least)
    assert distance.lines[1].get_ydata() == pytest.approx([least.min()])
    assert [(bar.get_x(), bar.get_width()) for bar in bars.patches] == [
        (0, 75), (0, 10), (75, 25), (10, 90),
    ]  # fmt: skip
    assert nyquist.get_title() == "The loop's eigenvalues: margin 0.57"
    words = " ".join(table.texts[0].get_text().split())
    assert "8 0.0100 0.250 21 0.0150 0.060" in words and "33 0.5 vibration" in words
    assert words.endswith("delay 6.5 ms random force: -11.5 dB")


def test_the_figure_of_an_unstable_loop_says_so(monkeypatch):
    result = calibration_of(1, 1, margin=0, predicted_db=np.nan)
    _, size, _, _, table, nyquist = drawn(monkeypatch, result)
    assert nyquist.get_title() == "The loop: UNSTABLE"
    assert nyquist.lines[0].get_xydata() @ [1, 1j] == pytest.approx(result.loop.ravel())
    assert table.texts[0].get_text().endswith("random force: unstable")
    assert [each.get_text() for each in size.texts] == ["8 Hz", "21 Hz"]
