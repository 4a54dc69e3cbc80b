"""Sets up the loop's guard of each stroke: see the library's runtime/stroke_equations.py."""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import stillbeam

from .channels import Actuator, ProofMass, per_g
from .schema import Rig

SHARE = 0.92  # of the way to a stop is where the guard has the mass turn
_OWN_SHARE = 1 / 3  # if the structure's motion is not known, the rest is left to that
_TONE_SHARE = 0.6  # may go on cancelling a tone, which leaves some for damping
_BRAKING = 0.5  # of the actuator's force is counted on. The rest is for the structure's motion
_LEAD, _LEAD_SAMPLES = 0.27, 2  # radians over which it closes in, and the fewest samples
_REMEMBERED = 3  # of the mass's periods pass with no drive before it stops braking
_OBSERVING = 5  # the observer's bandwidth, over the structure's lowest frequency
_SLOWEST = 0.25  # an unknown proof mass is taken to be tuned this far below the structure
LOWEST_TUNING = 0.1  # of the lowest mode: a slower pole of a fit is a drift
_FIRST_VOLTS = 0.01  # of the actuator's range, if its force is unknown
_PROBE_STEPS = 6  # independent looks at a probe's answer, in a period
_MEAN_PACE = 0.05  # a radian
_MM_IN_A_G = 9806.65


class Stroke(NamedTuple):
    """What is compiled into a guard. The library's runtime/buffers.py describes it."""

    actuator: int
    sensor: int
    measured: bool
    modelled: bool
    delay: int


class Model(NamedTuple):
    """A proof mass's mode, in radians a second, and the travel that a steady volt gives."""

    rate: float
    damping_ratio: float
    per_volt: float


def _phasor(table: dict[str, Any], size: str, degrees: str, at: int) -> complex:
    values = np.ravel(table.get(size, 1)) * np.exp(1j * np.radians(table.get(degrees, 0)))
    return complex(values[at])


def _static_response(mode: dict[str, Any], sensor: int, actuator: int) -> float:
    """Of one of a calibration's modes."""
    seen = _phasor(mode, "shape", "shape_deg", sensor)
    return (seen * _phasor(mode, "gain", "phase_deg", actuator)).real


def _calibration(rig: Rig, sensor: int, actuator: int) -> dict[str, Any]:
    """The arguments of the rig's `MultiModeEKF`, if it has one that knows that path."""
    for part in rig.parts:
        if part.kind is stillbeam.MultiModeEKF:
            first = part.arguments["modes"][0]
            if sensor < np.size(first.get("shape", 1)) and actuator < np.size(first["gain"]):
                return part.arguments
    return {}


def _measured_model(calibration: dict[str, Any], sensor: int, actuator: int) -> Model | None:
    """The mode that gives most of the steady travel. A well damped one is among the slow states."""
    found = [
        Model(
            2 * math.pi * mode["frequency_hz"],
            mode["damping_ratio"],
            _static_response(mode, sensor, actuator),
        )
        for mode in calibration.get("modes", ())
    ]
    for slow in calibration.get("slow", ()):
        rings = slow.get("frequency_hz", 0) > LOWEST_TUNING * found[0].rate / (2 * math.pi)
        if slow.get("sensor", 1) == sensor + 1 and rings:
            pole = complex(-slow["rate"], 2 * math.pi * slow["frequency_hz"])
            static = -_phasor(slow, "gain", "phase_deg", actuator) / pole
            found.append(Model(abs(pole), -math.cos(cmath.phase(pole)), static.real))
    return max(
        (each for each in found if each.per_volt), key=lambda e: abs(e.per_volt), default=None
    )


def _mount_gain(rig: Rig, actuator: int, lowest: dict[str, Any]) -> float:
    """The mount's acceleration in mm/s2 for one unit of its sensor, in the direction in which
    positive volts move the mass. The structure's `lowest` mode tells the sign."""
    mass = rig.actuators[actuator].proof_mass
    if not mass or mass.sensor is None:
        return 0.0
    along = _static_response(lowest, mass.sensor, actuator)
    along *= lowest["frequency_hz"] - mass.frequency_hz
    return math.copysign(_MM_IN_A_G / per_g(rig.sensors[mass.sensor].unit), along)


def _dynamics(
    model: Model, ts: float, actuator: Actuator, ends: Sequence[float], unit: float
) -> dict[str, Any]:
    """`ends` are the lower and the upper turning point, and `unit` is a stroke's length."""
    angle, (low, high) = model.rate * ts, actuator.limits
    forces = sorted(model.per_volt / unit * volts for volts in (low, high))
    return {
        "angle": 2 * math.sin(angle / 2),
        "kept": math.exp(-2 * model.damping_ratio * angle),
        "per_volt": model.per_volt / unit,
        "polarity.sign": 1,
        "ends": [abs(each) / unit for each in ends],
        "brakes": [max(_BRAKING * abs(each), 1e-3) for each in forces[::-1]],
        "lead": max(_LEAD, _LEAD_SAMPLES * angle),
        "memory": math.ceil(_REMEMBERED * 2 * math.pi / angle),
        "allowed": _FIRST_VOLTS * (high - low),
        "least_allowed": _FIRST_VOLTS * (high - low),
    }


def _with_sensor(
    rig: Rig, at: int, actuator: int, limits: tuple[float, float], hertz: float
) -> tuple[Stroke, dict[str, Any]]:
    calibration, unit = _calibration(rig, at, actuator), min(map(abs, limits))
    known = _measured_model(calibration, at, actuator)
    model = known or Model(2 * math.pi * _SLOWEST * hertz, 0, 0)
    values = _dynamics(
        model, rig.ts, rig.actuators[actuator], [SHARE * each for each in limits], unit
    )
    # The travel, the speed and the outside force are observed with three equal poles.
    pole = math.exp(-_OBSERVING * max(2 * math.pi * hertz, model.rate) * rig.ts)
    step = (1 - pole) / values["angle"]
    values["gains"] = [1 - pole**3, step * (1 - pole) * (1 + 2 * pole), step**2 * (1 - pole)]
    values["stops"] = [each / unit for each in limits]
    values["polarity.pace"] = 1 - math.exp(-2 * math.pi * hertz * rig.ts)
    values["polarity.step"] = _PROBE_STEPS * hertz * rig.ts
    delay = int(calibration.get("delay", 0)) if known else 0
    return Stroke(actuator, at, True, bool(known), delay), values | {"per_unit": 1 / unit}


def _without_sensor(rig: Rig, actuator: int, mass: ProofMass) -> tuple[Stroke, dict[str, Any]]:
    calibration = _calibration(rig, mass.sensor or 0, actuator)
    gain = _mount_gain(rig, actuator, calibration["modes"][0]) if calibration else 0.0
    model = Model(2 * math.pi * mass.frequency_hz, mass.damping_ratio, mass.mm_per_volt)
    ends = [mass.stroke_mm * (SHARE if gain else _OWN_SHARE)] * 2
    values = _dynamics(model, rig.ts, rig.actuators[actuator], ends, mass.stroke_mm)
    values["per_unit"] = -gain / (model.rate**2 * mass.stroke_mm)
    values["polarity.known"] = 1  # as well as the estimator knows it
    values["weight"], values["least_weight"] = 1, _MEAN_PACE * values["angle"]
    delay = int(calibration.get("delay", 0)) if gain else 0
    return Stroke(actuator, mass.sensor or 0, False, True, delay), values


def for_tones(rig: Rig) -> list[float]:
    """The `strokes` of `MultiModeEKF`."""
    return [_TONE_SHARE * min(map(abs, each.limits or [0])) for each in rig.sensors]


def guards(rig: Rig, hertz: float) -> tuple[tuple[Stroke, ...], dict[str, Any]]:
    """And their fields in the loop's buffer. `hertz` is the lowest mode's, as far as is known."""
    found = [
        _with_sensor(rig, at, each.actuator or 0, each.limits, hertz)
        for at, each in enumerate(rig.sensors)
        if each.limits
    ]
    found += [
        _without_sensor(rig, at, each.proof_mass)
        for at, each in enumerate(rig.actuators)
        if each.proof_mass
    ]
    settings = {
        f"stroke{stroke.actuator}.{name}": value
        for stroke, values in found
        for name, value in values.items()
    }
    return tuple(stroke for stroke, _ in found), settings
