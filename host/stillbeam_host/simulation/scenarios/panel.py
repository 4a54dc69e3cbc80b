"""A panel of three modes with a shaker, an accelerometer beside it, and a pump."""

import math
from typing import Any

from ...support.report import Report
from .. import structure
from .base import Choices, Scenario
from .calibrated import calibrated_loop

NAME = "panel"
FORCE = [1.5, 0.8]  # N, at the pump's speed and at twice that
SLOW_HZ, FAST_HZ = 22.0, 25.0
_MODAL_MASS, _NEWTONS_A_VOLT = 0.5, 0.5


def _mode(hertz: float, damping_ratio: float, at_shaker: float, at_pump: float) -> dict[str, Any]:
    rate = 2 * math.pi * hertz
    return {
        "mass": _MODAL_MASS,
        "stiffness": _MODAL_MASS * rate**2,
        "damping": 2 * damping_ratio * _MODAL_MASS * rate,
        "force_per_volt": _NEWTONS_A_VOLT * at_shaker,
        "acceleration": at_shaker,
        "load": at_pump,
    }


TABLE: dict[str, Any] = {
    "version": structure.VERSION,
    "title": "A panel with a pump",
    "seconds": 9,
    "rig": {
        "ts": 0.001,
        "sensor": [{"pin": "PA1", "scale": 20.0, "unit": "m/s2"}],
        "actuator": [{"pin": "PA4", "gain": 8.0, "limits": [-10, 10]}],
        "estimator": [{"type": "DKF", "frequency_hz": 25}],
    },
    "mode": [_mode(29, 0.012, 1, 0.8), _mode(71, 0.009, 0.75, -0.65), _mode(118, 0.007, -0.6, 0.5)],
    "machine": [{"name": "pump", "frequency_hz": SLOW_HZ, "force": 0}],
    "amplifier_hz": 400,
    "delay_s": 0.0003,
    "noise": 0.01,
    "offset": 0.2,
    "impulse": 0.04,
    "strike_s": 0.008,
}
START: dict[str, Any] = {"force": FORCE, "ramp_s": 0.5}
SPEED_UP: dict[str, Any] = {"frequency_hz": FAST_HZ, "ramp_s": 1}
_EVENTS = [{"at": 0.5} | START, {"at": 3.5} | SPEED_UP, {"at": 7, "strike": True}]


def _run(choices: Choices) -> Report:
    return calibrated_loop(structure.from_table(TABLE | {"event": _EVENTS}), choices)


SCENARIOS = {NAME: Scenario("Three modes and a pump: calibrate, cancel, strike", _run, True)}
