"""Calibrating while a machine runs: the fit, the decision on each tone, and the trial."""

import functools
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from stillbeam_host import rig
from stillbeam_host.analysis import calibration
from stillbeam_host.analysis.calibration.closed_loop import closed_loop
from stillbeam_host.errors import UserError

TS, SAMPLES, REST, NOISE = 0.004, 9000, 900, 0.01
TIME = TS * np.arange(SAMPLES)
MODES = ((8, 0.006, 0.002), (43, 0.005, 0.0004))


def filters():
    for hertz, damping, gain in MODES:
        rate = 2 * np.pi * hertz
        b, a, _ = signal.cont2discrete(([gain * rate**2], [1, 2 * damping * rate, rate**2]), TS)
        yield b[0], a


def moved(volts):
    return sum(signal.lfilter(b, a, volts) for b, a in filters())


def shaken(rest=REST):
    random = np.random.default_rng(1)
    u = 30 * random.choice([-1.0, 1.0], SAMPLES) * (np.arange(SAMPLES) >= rest)
    return u, moved(u) + NOISE * random.standard_normal(SAMPLES)


def tone(hertz, amplitude, drift=0.0):
    speed = hertz * (1 + drift * np.sin(2 * np.pi * TIME / TIME[-1] + 1))
    return amplitude * np.sin(2 * np.pi * TS * np.cumsum(speed))


def pump(hertz):
    """It has run for a record's length already, and its force acts as the actuator does."""
    time = TS * np.arange(-SAMPLES, SAMPLES)
    angle = 2 * np.pi * TS * np.cumsum(hertz * (1 + 0.02 * np.sin(2 * np.pi * time / TIME[-1])))
    return moved(30 * np.sin(angle) + 90 * np.sin(2 * angle))[SAMPLES:]


def calibrated(u, y, **sensor):
    table = rig.default_table() | {"ts": TS}
    table["estimator"][0]["frequency_hz"] = 7
    table["sensor"][0] |= sensor
    return calibration.calibrate(rig.from_table(table), u, y)


def beside(disturbance, rest=REST, **sensor):
    u, y = shaken(rest)
    return calibrated(u, y + disturbance, **sensor)


@functools.cache
def in_silence():
    return beside(0)


def hum_hz(result):
    return [each["frequency_hz"] for each in result.table["estimator"][0].get("hum", [])]


@pytest.mark.parametrize(("hertz", "rest"), [(8, REST), (21.5, REST), (6.5, 0)])
def test_a_drifting_pump_changes_neither_the_modes_nor_the_design(hertz, rest):
    result, silent = beside(pump(hertz), rest), in_silence()
    for key, within in (("frequency_hz", 0.001), ("damping_ratio", 0.1)):
        found, expected = ([mode[key] for mode in each.modes] for each in (result, silent))
        assert found == pytest.approx(expected, rel=within)
    assert result.predicted_db > silent.predicted_db - 1
    assert result.table["estimator"][0]["noise_floor"] == pytest.approx(NOISE, rel=0.15)
    true = sum(signal.freqz(b, a, result.frequency_hz, fs=1 / TS)[1] for b, a in filters())
    margin = np.abs(1 + true * (result.loop / result.measured).ravel()).min()
    assert margin > result.margin - 0.02 and result.margin >= 0.5
    listed = sorted(each.frequency_hz for each in result.tones)
    assert listed == pytest.approx([hertz, 2 * hertz], rel=0.02)
    assert not hum_hz(result) and not result.warnings


@pytest.mark.parametrize("force", ["random", "a blow at rest"])
def test_a_mode_that_other_forces_ring_is_no_tone(force):
    random = 4 * np.random.default_rng(5).standard_normal(SAMPLES)
    result = beside(moved(random if force == "random" else 600.0 * (np.arange(SAMPLES) == 50)))
    assert result.tones == [] and len(result.modes) == 2


@pytest.mark.parametrize(
    ("hertz", "drift", "decision"),
    [
        (50.04, 0, "hum"),
        (60, 0.0005, "hum"),
        (180, 0, "hum"),  # it appears at 70 Hz
        (49.3, 0, "vibration"),  # an induction motor
        (50, 0.02, "vibration"),
        (23, 0, "vibration"),
    ],
)
def test_only_a_tone_that_stays_on_the_mains_is_hum(hertz, drift, decision):
    result = beside(tone(hertz, 0.1, drift))
    apparent = pytest.approx(min(hertz, 1 / TS - hertz), rel=0.001 + drift)
    assert [(each.frequency_hz, each.decision) for each in result.tones] == [(apparent, decision)]
    assert hum_hz(result) == [apparent] * (decision == "hum")
    (found,) = result.tones
    assert found.amplitude == pytest.approx(0.1, rel=0.02)
    if drift == 0.02:
        assert 47.9 < found.masked_hz[0] < 49 and 51 < found.masked_hz[1] < 52.1


def test_hum_is_told_from_a_steady_motor_just_below_it():
    result = beside(tone(49.3, 1) + tone(50, 0.05))
    assert [each.decision for each in result.tones] == ["vibration", "hum"]


def test_a_strong_tone_on_the_mains_is_a_machine_s_and_the_user_is_told():
    result = beside(tone(50, 2))
    (warning,) = result.warnings
    assert not hum_hz(result) and "hum_hz = [50]" in warning
    assert result.modes[0] == pytest.approx(in_silence().modes[0], rel=0.05)


@pytest.mark.parametrize(("stated", "expected"), [([], []), (23, [23]), ([50, 180], [50, 70])])
def test_the_sensor_s_key_overrules_the_decisions(stated, expected):
    result = beside(tone(50, 0.5) + tone(180, 0.1) + tone(23, 0.05), hum_hz=stated)
    assert hum_hz(result) == pytest.approx(expected, abs=0.01) and len(result.tones) == 3
    assert not any("hum_hz" in each for each in result.warnings)


def test_a_stated_hum_that_is_not_heard_gives_a_warning():
    assert "60 Hz, but no tone was heard" in beside(tone(50, 0.05), hum_hz=[60]).warnings[0]


@pytest.mark.parametrize("stated", ["mains", [-50], True])
def test_a_bad_hum_hz_is_refused(stated):
    with pytest.raises(UserError, match="sensor 1: hum_hz must be"):
        beside(0, hum_hz=stated)


def test_false_for_hum_hz_is_answered_with_how_to_say_none():
    with pytest.raises(UserError, match=r"or \[\] for none"):
        beside(0, hum_hz=False)


@pytest.mark.parametrize("drift", [0, 0.02])
def test_a_machine_does_not_pass_for_a_response(drift):
    noise = np.random.default_rng(2).normal(0, NOISE, SAMPLES)
    with pytest.raises(UserError, match="does not follow the input"):
        calibrated(shaken()[0], noise + tone(9, 3, drift))


def test_a_machine_that_clips_the_sensor_is_named_as_the_cause():
    u, y = shaken()
    with pytest.raises(UserError, match=r"clipping.*stop the machine"):
        calibrated(u, np.clip(y + tone(9, 20), -15, 14.993))


def test_the_trial_is_judged_beside_a_tone_that_is_not_cancelled():
    result, (added, _) = beside(pump(8.1)), shaken()
    hertz = np.fft.rfftfreq(SAMPLES, TS)
    for share in (1, 3):
        response = share * np.interp(hertz, result.frequency_hz, result.controlled.ravel())
        y = np.fft.irfft(np.fft.rfft(added) * response) + tone(8.1, 3, 0.02)
        closed = closed_loop(result, added[:, None], y[:, None], TS)
        shortfall = closed.predicted_reduction_db - closed.reduction_db
        assert shortfall == pytest.approx(20 * np.log10(share), abs=1.5)


def test_the_command_lists_the_tones_and_an_overruling_outlasts_it(stillbeam):
    u, y = shaken()
    rows = np.column_stack([TIME, u, y + tone(11, 1) + tone(22, 0.3) + tone(50, 0.05)])
    np.savetxt("r.csv", rows, delimiter=",", header="time_s,u,y", comments="")
    rig.save(rig.default_table() | {"ts": TS}, Path("rig.toml"))
    found = stillbeam("calibrate", "rig.toml", "--recording", "r.csv", "--out", "first.toml").data
    listed = sorted((round(each["frequency_hz"]), each["decision"]) for each in found["tones"])
    assert listed == [(11, "vibration"), (22, "vibration"), (50, "hum")]
    assert found["hum_hz"] == pytest.approx([50], abs=0.01)

    text = Path("first.toml").read_text()
    Path("first.toml").write_text(text.replace("[[sensor]]\n", "[[sensor]]\nhum_hz = []\n"))
    found = stillbeam("calibrate", "first.toml", "--recording", "r.csv", "--out", "next.toml").data
    table = tomllib.loads(Path("next.toml").read_text())
    assert {each["decision"] for each in found["tones"]} == {"vibration"}
    assert table["sensor"][0]["hum_hz"] == [] and "hum" not in table["estimator"][0]
