"""Logs written by hand as docs/logs.md describes them, with no two channels alike."""

import json
import zlib

import numpy as np
from scipy.linalg import expm

TS = 0.004
ONE_MODE = ["state_0", "state_1", *(f"change_{i}" for i in range(4)), "drive_0", "drive_1"]
ONE_MODE += ["gain_trust", "offset"]
MODES = ["position", "offset", "angle_0", "angle_1", "gain_0", "gain_1"]
MODES += ["tone_slot", "tone_angle", "tone_free", "tone_left", "tone_volts"]
DKF = {"name": "dkf", "type": "DKF", "columns": ONE_MODE}
MULTI = {"name": "modes", "type": "MultiModeEKF", "columns": MODES}
KALMAN = {"name": "kalman", "type": "KalmanFilter", "columns": ["fit", "state_0", "state_1"]}
HEADER = {
    "decimation": 1,
    "ts": TS,
    "sensors": [
        {"scale": -0.5, "zero": 1000, "unit": "mm"},
        {"scale": 0.02, "zero": 30_000.5, "unit": "m/s2", "limits": [-3, 7]},
    ],
    "actuators": [{"scale": -0.25, "zero": 2000}, {"scale": 0.125, "zero": 100}],
    "estimators": [DKF, MULTI],
    "controllers": ["lqr", "gentle"],
}


def angle(hertz):
    return 2 * np.pi * hertz * TS


def one_mode(hertz=7, damping=0.03, gain=-0.4, position=0, velocity=0, offset=0):
    """What a DKF reports. Its second state is the distance moved in a sample."""
    rate = angle(hertz)
    held = expm(np.array([[0, 1, 0], [-(rate**2), -2 * damping * rate, gain * rate**2], [0, 0, 0]]))
    change = (held[:2, :2] - np.eye(2)).ravel()
    return [position, velocity * TS, *change, *held[:2, 2], 0.9, offset]


def with_tone(slot, hertz, *sizes):
    """What a MultiModeEKF of modes at 9 and 31 Hz reports."""
    return [1.5, 0.25, angle(9), angle(31), 0.2, -0.7, slot, angle(hertz), *sizes]


def tone_fields(*tones):
    """Of a snapshot, from each slot's hertz and three sizes."""
    names = "slot", "angle", "free", "left", "volts"
    return {
        f"tone{slot}.{name}": value
        for slot, (hertz, *sizes) in enumerate([*tones, *[(0, 0, 0, 0)] * 4][:4])
        for name, value in zip(names, (slot, angle(hertz), *sizes), strict=True)
    }


def sample(number, reported=None, adc=(1000, 30_000), dac=(2000, 100), demands=(0, 0), **status):
    names = "fault", "stinger", "estimator", "controller", "supervisor"
    reported = [*(one_mode() if reported is None else reported), *[0] * len(MODES)][: len(MODES)]
    values = [*(status.get(name, 0) for name in names), *adc, *dac, *demands, *reported]
    return "sample", number, values


def text(*records, version=3, **header):
    """Each record is its kind, its sample and its content. None leaves a hole in the numbers."""
    written = [f"stillbeam-log {version}\n"]
    for number, record in enumerate([("header", 0, HEADER | header), *records]):
        if record:
            kind, at, content = record
            words = " ".join(map(str, content)) if kind == "sample" else json.dumps(content)
            body = f"{number} {kind} {at} {words}"
            written.append(f"{zlib.crc32(body.encode()):08x} {body}\n")
    return "".join(written)


def write(path, *records, **keys):
    path.write_text(text(*records, **keys))
    return path
