"""`MultiModeEKF` and its `LQR` as one linear filter, for many settings at once.

A setting is a row: the damping that each mode gets, each mode's observer bandwidth, and the lowest
mode's quadrature gain. A test holds this model against the kernels.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from stillbeam.companion import modal_model

from .plant import Plant, pairs


def unpack(settings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = settings.shape[-1] // 2
    return settings[..., :n], settings[..., n:-1], settings[..., -1:]


def _observer_gains(plant: Plant, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, bandwidth, quadrature = unpack(settings)
    angles = plant.each("angle")
    share = 1 / (1 + (bandwidth @ angles)[..., None] / 2)
    return bandwidth * angles * share, quadrature * angles[0] * share


def _regulator(plant: Plant, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u = -sum(weight * Re(direction * state))."""
    poles = plant.each("pole")
    chord = np.abs(1 - poles)
    direction = 2 * chord * poles / (plant.each("static") * (1 - poles))
    return damping / (1 + damping @ chord)[..., None], direction


class Feedback:
    """On a grid of radians a sample. `cancelled` are the angles of the hums that it follows."""

    def __init__(self, plant: Plant, angle: np.ndarray, cancelled: Sequence[float]) -> None:
        self.plant, q = plant, np.exp(1j * angle)
        poles, lowest = plant.each("pole"), plant.modes[0].angle
        hums = np.exp(1j * np.array(cancelled) - 1e-9)
        self.model = plant.response(angle)
        self._steady = 1 + modal_model.OFFSET_BANDWIDTH * lowest / (q - 1)
        self._steady += modal_model.HUM_BANDWIDTH * lowest * pairs(hums, hums, q).sum(axis=0)
        _, direction = _regulator(plant, np.zeros(len(poles)))
        ahead = direction * poles**plant.delay
        self._predicted = pairs(poles, poles, q), pairs(-1j * poles, poles, q)[0]
        self._commanded = pairs(ahead, poles, q) * q, pairs(-1j * ahead, poles, q)[0] * q
        self._own = pairs(direction * plant.each("static") * (1 - poles), poles, q)

    def of_surprise(self, settings: np.ndarray) -> np.ndarray:
        """The volts for each unit of the reading that the model does not put down to the input."""
        weight, _ = _regulator(self.plant, unpack(settings)[0])
        real, quadrature = _observer_gains(self.plant, settings)
        whitening = self._steady + real @ self._predicted[0] + quadrature * self._predicted[1]
        command = (weight * real) @ self._commanded[0]
        command += weight[..., :1] * quadrature * self._commanded[1]
        return -command / (whitening * (1 + weight @ self._own))

    def return_difference(self, of_surprise: np.ndarray, response: np.ndarray) -> np.ndarray:
        """1 + L, on a structure with that response."""
        return (1 + of_surprise * (self.model - response)) / (1 + of_surprise * self.model)


def _as_real(poles: np.ndarray) -> np.ndarray:
    re, im = np.diag(poles.real), np.diag(poles.imag)
    return np.block([[re, -im], [im, re]])


def observer_is_stable(plant: Plant, setting: np.ndarray, cancelled: Sequence[float]) -> bool:
    real, quadrature = _observer_gains(plant, setting)
    lowest, hums = plant.modes[0].angle, len(cancelled)
    poles = np.r_[plant.each("pole"), np.exp(1j * np.array(cancelled)), 1]
    steady = [modal_model.HUM_BANDWIDTH * lowest] * hums + [modal_model.OFFSET_BANDWIDTH * lowest]
    gains = np.r_[real, steady, -quadrature, np.zeros(len(poles) - 1)]
    A = _as_real(poles)
    # The offset has no imaginary part.
    corrected = (A - np.outer(gains, A[: len(poles)].sum(axis=0)))[:-1, :-1]
    return bool(np.abs(np.linalg.eigvals(corrected)).max() < 1)


def controlled_damping(plant: Plant, setting: np.ndarray) -> np.ndarray:
    """Of the pole that each mode's moves to under the regulator."""
    poles = plant.each("pole")
    weight, direction = _regulator(plant, unpack(setting)[0])
    K, drive = weight * direction, plant.each("static") * (1 - poles)
    closed = _as_real(poles) - np.outer(np.r_[drive.real, drive.imag], np.r_[K.real, -K.imag])
    moved = np.linalg.eigvals(closed).astype(complex)
    moved, exponents = np.log(moved[moved.imag >= 0]), np.log(poles)
    # A mode that is asked for more damping may move further.
    distance = np.abs(moved - exponents[:, None]) / (1e-3 + unpack(setting)[0][:, None]) ** 0.5
    _, partner = optimize.linear_sum_assignment(distance)
    return -moved[partner].real / np.abs(moved[partner])
