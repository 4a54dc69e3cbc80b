"""A nearly square plate, whose two close modes need both of its shakers."""

from typing import Any

from ...support.report import Report
from .. import structure
from .base import Choices, Scenario
from .calibrated import calibrated_loop

NAME = "plate"

TABLE: dict[str, Any] = {
    "version": structure.VERSION,
    "title": "A plate with two shakers and two accelerometers",
    "seconds": 9,
    "rig": {
        "ts": 0.002,
        "sensor": [{"pin": pin, "scale": 60.0, "unit": "m/s2"} for pin in ("PA1", "PA2")],
        "actuator": [{"pin": pin, "gain": 80.0, "limits": [-100, 100]} for pin in ("PA4", "PA5")],
        "estimator": [{"type": "DKF", "frequency_hz": 10}],
    },
    "plate": {
        "aspect_ratio": 1.04,
        "actuator_at": [[0.51, 0.28], [0.3, 0.48]],
        "sensor": "acceleration",
        "sensor_at": [[0.53, 0.3], [0.28, 0.46]],
        "sensor_gain": 1,
        "load_at": [0.7, 0.68],
        "force_per_volt": 0.005,
    },
    "amplifier_hz": 400,
    "antialias_hz": 170,
    "delay_s": 0.0008,
    "hysteresis": 0.05,
    "noise": 0.04,
    "offset": [0.5, -0.8],
    "impulse": 0.1,
    "strike_s": 0.014,
}
_EVENTS = [
    {"at": 1, "strike": True},
    {"at": 3, "frequency_factor": 0.85},
    {"at": 3.5, "strike": True},
    {"at": 7, "strike": True},
]


def _run(choices: Choices) -> Report:
    return calibrated_loop(structure.from_table(TABLE | {"event": _EVENTS}), choices)


SCENARIOS = {NAME: Scenario("Ten modes on two channels: calibrate, strike, soften", _run, True)}
