"""The reference beam as a real one would be: five modes, an accelerometer and ordinary lags."""

from typing import Any

from ...support.report import Report
from .. import structure
from ..plant.beam import REFERENCE
from .base import Choices, Scenario
from .calibrated import calibrated_loop

NAME = "cantilever"
TIP_MASS = REFERENCE["mass"]  # a quarter of the whole beam's

TABLE: dict[str, Any] = {
    "version": structure.VERSION,
    "title": "A cantilever behind an accelerometer",
    "seconds": 12,
    "rig": {
        "ts": 0.002,
        "sensor": [{"pin": "PA1", "scale": 30.0, "unit": "m/s2"}],
        "estimator": [{"type": "DKF", "frequency_hz": 7}],
    },
    "cantilever": {"sensor": "acceleration", "sensor_gain": 1},
    "amplifier_hz": 200,
    "antialias_hz": 150,
    "delay_s": 0.0013,
    "crosstalk": 0.001,
    "hysteresis": 0.08,
    "noise": 0.02,
    "hum": 0.03,
    "offset": 0.3,
    "impulse": 0.025,
    "strike_s": 0.02,
}
_EVENTS = [
    {"at": 4, "strike": True},
    {"at": 6, "tip_mass": TIP_MASS},
    {"at": 6.5, "strike": True},
    {"at": 9.5, "strike": True},
]


def _run(choices: Choices) -> Report:
    return calibrated_loop(structure.from_table(TABLE | {"event": _EVENTS}), choices)


SCENARIOS = {
    NAME: Scenario("Five modes behind an accelerometer: calibrate, strike, load", _run, True)
}
