"""How much the whole structure vibrates under a random force at an unknown place.

On average over all places, such a force drives each mode independently. A calibration cannot tell
how heavy a mode is, so each is counted in volts, as if the actuators together reached all alike.
"""

import numpy as np

from .plant import Plant, pairs

_FORCE_BAND = 3.0  # times the lowest mode's frequency: the force falls off above it


def in_volts(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """For each mode, the state that deflects it as one full drive would."""
    statics = plant.statics * limits
    # Each actuator's sign drops out of the squares, which leaves the lag that they share.
    return np.linalg.norm(statics, axis=1) * np.exp(0.5j * np.angle((statics**2).sum(axis=1)))


def _sees_force(plant: Plant) -> np.ndarray:
    """For each sensor, whether its feedthrough cancels the lowest mode's static response, as an
    accelerometer's does. It then reads a force at once."""
    modal = (plant.shapes @ plant.statics).real
    lowest = np.outer(plant.shapes[:, 0], plant.statics[0])
    whole = modal + plant.feedthrough.sum(axis=2)
    return (whole * lowest.real).sum(axis=1) < 0.5 * (np.abs(lowest) ** 2).sum(axis=1)


class Vibration:
    """Spectra on a grid of radians a sample, by mode. `Q` is that of feedback.py."""

    def __init__(self, plant: Plant, angle: np.ndarray, limits: np.ndarray) -> None:
        q, poles, unit = np.exp(1j * angle), plant.poles, in_volts(plant, limits)
        self.widths = np.gradient(angle) / np.pi
        self.slowness = np.minimum(plant.angles[0] / plant.scales, 1)
        # An aliased mode takes the force at its true frequency.
        true = angle[:, None] * (plant.scales / plant.angles) / plant.angles[0]
        force = 1 / np.hypot(1, true / _FORCE_BAND)
        self._moved = force * pairs(1 - poles, poles, q).T
        self._pushed = np.stack([pairs(each / unit, poles, q).T for each in plant.drives.T], 1)
        seen = np.stack([pairs(row * unit * (1 - poles), poles, q).T for row in plant.shapes], 1)
        seen -= _sees_force(plant)[:, None] * (plant.shapes * unit).real / q[:, None, None]
        self.seen = seen * (force * (q**-plant.delay)[:, None])[:, None]
        self.free = np.abs(self._moved) ** 2

    def spectra(self, Q: np.ndarray) -> np.ndarray:
        """(F, n): of each mode's deflection in volts."""
        volts = Q @ self.seen
        moved = self._pushed.swapaxes(1, 2) @ volts + self._moved[:, None] * np.eye(
            len(self.slowness)
        )
        return (np.abs(moved) ** 2).sum(axis=2)

    def reduction_db(self, Q: np.ndarray) -> float:
        """Of the deflection's variance over the whole structure."""
        free, left = (
            self.widths @ each @ self.slowness**4 for each in (self.free, self.spectra(Q))
        )
        return float(10 * np.log10(free / left))
