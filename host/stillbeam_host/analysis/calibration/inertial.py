"""Finds the modes that are an inertial actuator's own, and how each mode moves its proof mass."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...rig import Rig
from ...rig.channels import ProofMass
from ...rig.stroke_guard import LOWEST_TUNING, mount_gain
from ..modal import ModalFit
from ..modal.sorting import lowest_of
from .dead_channels import actuator_name
from .plant import Plant, polar, rounded

SHARE = 0.85  # of the way to a stop is the controller's limit. The loop's guard lies beyond it
_DAMPED, _MORE_DAMPED = 0.03, 2  # a suspension's damping ratio, and that over a structure's
_CANCELLED = 0.25  # of the suspension's steady response may be left by the other modes
_MPC_MODES, _MPC_TS = 6, 0.0012  # its longest step must fit a sample
_NEAR, _AGREES = 1.5, 1.1  # factors between a frequency that is told and one that is found


class Travel(NamedTuple):
    """A stroke as the modes give it: Re(shape @ z), which stays within `limits`.

    `own` is the index of the proof mass's mode, if that is one. `sensor` counts from 0.
    """

    shape: np.ndarray
    limits: tuple[float, float]
    own: int | None
    sensor: int | None

    def table(self) -> dict[str, Any]:
        """As one of the `output_limits` of `MPC`."""
        limits = {"limits": [rounded(SHARE * each, 4) for each in self.limits]}
        if self.sensor is None:
            return polar(self.shape, "shape", "shape_deg") | limits
        return {"sensor": self.sensor + 1} | limits


def _statics(fit: ModalFit, actuator: int) -> np.ndarray:
    return fit.residues * fit.directions[:, actuator] / (1 - fit.poles)


def _is_suspension(fit: ModalFit, at: int) -> bool:
    ratios = fit.damping_ratio
    return bool(ratios[at] > max(_DAMPED, _MORE_DAMPED * ratios.min()))


def _looks_inertial(fit: ModalFit, actuator: int) -> bool:
    """A steady voltage only moves a proof mass, so at the structure the other modes cancel the
    steady response of its own. That holds for a sensor of deflection, velocity or acceleration."""
    if len(fit.poles) < 2 or not _is_suspension(fit, 0):
        return False
    terms = _statics(fit, actuator) / np.log(fit.poles) ** np.arange(3)[:, None]
    own, left = terms[:, 0], np.abs(terms.real.sum(axis=1))
    return bool(((left < _CANCELLED * np.abs(own.real)) & (abs(own.imag) < abs(own.real))).any())


def _nearest(mass: ProofMass, fit: ModalFit) -> int | None:
    """The mode of a proof mass that the rig tells of. A structure's is far less damped."""
    apart = np.abs(np.log(fit.frequency_hz / mass.frequency_hz))
    apart[fit.damping_ratio < mass.damping_ratio / (2 * _MORE_DAMPED)] = np.inf
    return int(apart.argmin()) if len(apart) > 1 and apart.min() < math.log(_NEAR) else None


def _steadiest(fit: ModalFit, actuator: int) -> int | None:
    """The mode that gives most of a stroke's steady travel, unless that is too damped to be one."""
    steady, slow = np.abs(_statics(fit, actuator).real), fit.slow_residues / (1 - fit.slow_poles)
    rings = np.angle(fit.slow_poles) > LOWEST_TUNING * np.angle(fit.poles).min(initial=np.pi)
    return (
        int(steady.argmax()) if steady.max(initial=0) > np.abs(slow[rings]).max(initial=0) else None
    )


def own_modes(rig: Rig, fits: Sequence[ModalFit]) -> dict[int, int]:
    """By actuator, the index of its proof mass's mode in the fits."""
    found: dict[int, int | None] = {}
    actuators = fits[0].directions.shape[1]
    for at, actuator in enumerate(rig.actuators[:actuators]):
        if actuator.proof_mass:
            found[at] = _nearest(actuator.proof_mass, fits[0])
    for sensor, fit in zip(rig.sensors, fits, strict=False):
        if sensor.actuator is not None and sensor.actuator < actuators:
            mode = _steadiest(fit, sensor.actuator)
            if mode is not None and _is_suspension(fit, mode):
                found[sensor.actuator] = mode
    return {actuator: at for actuator, at in found.items() if at is not None}


def of_the_structure(rig: Rig, fits: list[ModalFit], guess_hz: float | None) -> list[ModalFit]:
    """The same fits, but that their `lowest` mode is no proof mass's."""
    fit, own = fits[0], list(own_modes(rig, fits).values())
    others = np.setdiff1d(np.flatnonzero(fit.driven), own)
    if fit.lowest not in own or not len(others):
        return fits
    guess = guess_hz and 2 * np.pi * fit.ts * guess_hz
    lowest = int(others[lowest_of(np.log(fit.poles[others]), guess)])
    return [replace(each, lowest=lowest) for each in fits]


def _modelled(rig: Rig, plant: Plant, actuator: int, mass: ProofMass, own: int) -> np.ndarray:
    """A mode of the structure shakes the mass by its mount. Its own mode has the rest of the
    steady travel, and gives the mass no speed at the instant of a step."""
    s, rate = np.log(plant.poles) / plant.ts, 2 * np.pi * mass.frequency_hz
    mount = mount_gain(rig, actuator, plant.tables[0]) * plant.shapes[mass.sensor or 0]
    shape = -mount / (s * s + 2 * mass.damping_ratio * rate * s + rate**2)
    shape[own] = 0
    statics = plant.statics[:, actuator]
    steady, speed = mass.mm_per_volt - (shape @ statics).real, -(shape @ (s * statics)).real
    shape[own] = complex(steady, (steady * s[own].real - speed) / s[own].imag) / statics[own]
    return shape


def travels(rig: Rig, fits: Sequence[ModalFit], plant: Plant) -> list[Travel]:
    """Those that the plant's modes can tell."""
    hertz = np.array([table["frequency_hz"] for table in plant.tables])
    own = {
        actuator: int(np.abs(hertz - fits[0].frequency_hz[at]).argmin())
        for actuator, at in own_modes(rig, fits).items()
    }
    found = []
    for at, (sensor, fit) in enumerate(zip(rig.sensors, fits, strict=False)):
        actuator = sensor.actuator or 0
        if (
            sensor.limits
            and actuator < plant.statics.shape[1]
            and _steadiest(fit, actuator) is not None
        ):
            low, high = np.subtract(sensor.limits, fit.offset)
            found.append(Travel(plant.shapes[at], (low, high), own.get(actuator), at))
    for at, mode in own.items():
        if (mass := rig.actuators[at].proof_mass) and (mass.sensor or 0) < len(fits):
            shape = _modelled(rig, plant, at, mass, mode)
            found.append(Travel(shape, (-mass.stroke_mm, mass.stroke_mm), mode, None))
    return found


def controller(rig: Rig, plant: Plant, found: Sequence[Travel]) -> tuple[dict[str, Any], list[str]]:
    """The keys that make the regulator keep the strokes, and a warning if it cannot."""
    if not rig.has_stroke:
        return {}, []
    told = [each.sensor is not None for each in filter(None, (a.proof_mass for a in rig.actuators))]
    limited = [each.table() for each in found]
    causes = {
        "no mode of the fit shows its travel": not limited,
        "its proof_mass names no accelerometer, as in sensor = 1": not all(told),
        f"MPC takes at most {_MPC_MODES} modes": len(plant.tables) > _MPC_MODES,
        f"MPC needs a ts of at least {_MPC_TS:g}": rig.ts < _MPC_TS,
    }
    for cause in [cause for cause, holds in causes.items() if holds][-1:]:
        return {}, [f"only the loop's guard keeps the stroke, which damps less well: {cause}"]
    return {"type": "MPC", "output_limits": limited}, []


def warnings(rig: Rig, fits: Sequence[ModalFit]) -> list[str]:
    found, own, hertz = [], own_modes(rig, fits), fits[0].frequency_hz
    sensed = [each.actuator for each in rig.sensors]
    for at, actuator in enumerate(rig.actuators[: fits[0].directions.shape[1]]):
        name, mass = actuator_name(rig, at), actuator.proof_mass
        seems = at not in sensed and any(_looks_inertial(fit, at) for fit in fits)
        if seems and not mass:
            found.append(
                f"{name} responds like a proof mass on a suspension of {hertz[0]:.3g} Hz, and"
                " nothing keeps it off its stops: give it a proof_mass, or a sensor with"
                ' role = "stroke" (docs/stroke.md), and calibrate again'
            )
        elif mass and (seems or at in own):
            measured = hertz[own.get(at, 0)]
            if not 1 / _AGREES < measured / mass.frequency_hz < _AGREES:
                found.append(
                    f"the proof mass of {name} was found at {measured:.3g} Hz, and the rig says"
                    f" {mass.frequency_hz:.3g}: mend its frequency_hz, on which its guard relies"
                )
    return found
