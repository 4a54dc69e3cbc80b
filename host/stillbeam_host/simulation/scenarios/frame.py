"""Three storeys, with an active mass damper that has 30 mm to either stop."""

from typing import Any

from ...support.report import Report
from .. import structure
from .base import Choices, Scenario
from .calibrated import calibrated_loop

NAME = "frame"

TABLE: dict[str, Any] = {
    "version": structure.VERSION,
    "title": "A frame with an active mass damper",
    "seconds": 24,
    "rig": {
        "ts": 0.005,
        "sensor": [
            {"pin": "PA1", "scale": 10.0, "unit": "m/s2"},
            {"pin": "PA2", "scale": 30.0, "unit": "mm", "role": "stroke", "limits": [-30, 30]},
        ],
        "actuator": [{"pin": "PA4", "gain": 80.0, "limits": [-100, 100]}],
        "estimator": [{"type": "DKF", "frequency_hz": 2.5}],
    },
    "frame": {},
    "amplifier_hz": 100,
    "antialias_hz": 60,
    "delay_s": 0.005,
    "hysteresis": 0.05,
    "noise": [0.008, 0.02],
    "offset": [0.2, 0.4],
    "impulse": 0.16,
    "strike_s": 0.055,
    "ambient_hold_s": 0.055,
}
STRIKE_S, SHAKING_S, CALM_S = 3.0, 8.0, 20.0
SHAKING, CALM = {"ambient_force": 0.3}, {"ambient_force": 0.0}
_EVENTS = [{"at": STRIKE_S, "strike": True}, {"at": SHAKING_S} | SHAKING, {"at": CALM_S} | CALM]


def _run(choices: Choices) -> Report:
    return calibrated_loop(structure.from_table(TABLE | {"event": _EVENTS}), choices)


SCENARIOS = {NAME: Scenario("A mass damper with stops: calibrate, strike, shake", _run, True)}
