"""Finds the modes that are an inertial actuator's own, and says how to keep its stroke."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import UserError
from ...rig import Rig
from ...rig.channels import ProofMass
from ...rig.stroke_guard import LOWEST_TUNING
from ..modal import ModalFit
from ..modal.sorting import lowest_of
from .dead_channels import actuator_name, sensor_name
from .plant import Plant, rounded

SHARE = 0.85  # of the way to a stop is the controller's limit. The loop's guard lies beyond it
_DAMPED, _MORE_DAMPED = 0.03, 2  # a suspension's damping ratio, and that over a structure's
_CANCELLED = 0.25  # of the suspension's steady response may be left by the other modes
_MPC_MODES, _MPC_TS = 6, 0.0012  # its longest step must fit a sample
_NEAR, _AGREES = 1.5, 1.1  # factors between a frequency that is told and one that is found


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


def with_own_modes(rig: Rig, fits: Sequence[ModalFit], plant: Plant) -> Plant:
    hertz = np.array([table["frequency_hz"] for table in plant.tables])
    found = fits[0].frequency_hz[list(own_modes(rig, fits).values())]
    own = {int(np.abs(hertz - each).argmin()) for each in found}
    return replace(plant, own=tuple(sorted(own - {0})))


def _obstacle(rig: Rig, fits: Sequence[ModalFit], at: int) -> str:
    """Why `MPC` cannot keep the stroke that this sensor reads, if it cannot."""
    if _steadiest(fits[at], rig.sensors[at].actuator or 0) is None:
        return "the proof mass is too well damped to be one of the modes"
    if len(fits[0].poles) > _MPC_MODES:
        return f"MPC takes at most {_MPC_MODES} modes"
    return f"MPC needs a ts of at least {_MPC_TS:g}" if rig.ts < _MPC_TS else ""


def limiting(rig: Rig, fits: Sequence[ModalFit]) -> tuple[dict[str, Any], list[str]]:
    """The keys that make the regulator keep each measured stroke, and a warning where it cannot.

    With no sensor, the estimator knows the travel less well than the loop's guard does.
    """
    tables, found = [], []
    for at, (sensor, fit) in enumerate(zip(rig.sensors, fits, strict=False)):
        if not sensor.limits or (sensor.actuator or 0) >= fit.directions.shape[1]:
            continue
        if cause := _obstacle(rig, fits, at):
            found.append(f"only the loop's guard keeps the stroke, and damps less well: {cause}")
            continue
        low, high = (rounded(SHARE * (each - fit.offset), 4) for each in sensor.limits)
        if not low < 0 < high:
            raise UserError(
                f"{sensor_name(rig, at)} reads {fit.offset:.4g} at rest, beyond its limits:"
                " centre the mass, or mend the sensor's offset"
            )
        tables.append({"sensor": at + 1, "limits": [low, high]})
    return {"type": "MPC", "output_limits": tables} if tables else {}, found


def warnings(rig: Rig, fits: Sequence[ModalFit]) -> list[str]:
    found, own, hertz = [], own_modes(rig, fits), fits[0].frequency_hz
    sensed = [each.actuator for each in rig.sensors]
    for at, actuator in enumerate(rig.actuators[: fits[0].directions.shape[1]]):
        name, mass = actuator_name(rig, at), actuator.proof_mass
        if mass and mass.sensor is None:
            found.append(
                f"{name} may use only a third of its stroke, as the structure moves its mass too:"
                " name an accelerometer beside it in its proof_mass, as in sensor = 1"
            )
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
