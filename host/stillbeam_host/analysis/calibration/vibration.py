"""How much the whole structure vibrates under a random force at an unknown place.

On average over all places, such a force drives each mode independently. A calibration cannot tell
how heavy a mode is, so each is counted in volts, as if the actuators together reached all alike.
"""

from collections.abc import Callable

import numpy as np

from .feedback import adjoint
from .plant import Plant, pairs

_FORCE_BAND = 3.0  # times the lowest mode's frequency: the force falls off above it


def in_volts(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """For each mode, the state that deflects it as one full drive would."""
    statics = plant.statics * limits
    # Each actuator's sign drops out of the squares, which leaves the lag that they share.
    return np.linalg.norm(statics, axis=1) * np.exp(0.5j * np.angle((statics**2).sum(axis=1)))


def slowness(plant: Plant) -> np.ndarray:
    """The lowest frequency over each mode's."""
    return np.minimum(plant.angles[0] / plant.scales, 1)


def _sees_force(plant: Plant) -> np.ndarray:
    """For each sensor, whether its feedthrough cancels the lowest mode's static response, as an
    accelerometer's does. It then reads a force at once."""
    modal = (plant.shapes @ plant.statics).real
    lowest = np.outer(plant.shapes[:, 0], plant.statics[0])
    whole = modal + plant.feedthrough.sum(axis=2)
    return (whole * lowest.real).sum(axis=1) < 0.5 * (np.abs(lowest) ** 2).sum(axis=1)


class Vibration:
    """Spectra on a grid of radians a sample. `Q` is that of feedback.py.

    Summed with the weights `deflection` or `energy`, the modes' spectra give those of the whole
    structure, as shares of what it has without control.
    """

    def __init__(self, plant: Plant, angle: np.ndarray, limits: np.ndarray) -> None:
        q, poles, unit = np.exp(1j * angle), plant.poles, in_volts(plant, limits)
        self.widths = np.gradient(angle) / np.pi
        # An aliased mode takes the force at its true frequency.
        true = angle[:, None] * (plant.scales / plant.angles) / plant.angles[0]
        force = 1 / np.hypot(1, true / _FORCE_BAND)
        self._moved = force * pairs(1 - poles, poles, q).T
        self._pushed = np.stack([pairs(each / unit, poles, q).T for each in plant.drives.T], 1)
        seen = np.stack([pairs(row * unit * (1 - poles), poles, q).T for row in plant.shapes], 1)
        seen -= _sees_force(plant)[:, None] * (plant.shapes * unit).real / q[:, None, None]
        self._seen = seen * (force * (q**-plant.delay)[:, None])[:, None]

        self.free = np.abs(self._moved) ** 2
        compliance = slowness(plant) ** 2
        deflection = self.widths[:, None] * compliance**2
        energy = self.widths[:, None] * compliance * (1 + (angle[:, None] / plant.angles) ** 2)
        self.deflection, self.energy = (w / (w * self.free).sum() for w in (deflection, energy))

    def with_slopes(self, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray, Callable]:
        """The spectra of each mode (F, n) and each actuator (F, A), and what turns a cost's slopes
        by those two into its slope by Q."""
        volts, pushed = Q @ self._seen, self._pushed
        cross = volts @ adjoint(volts)
        own = (pushed * volts).sum(axis=1) * self._moved.conj()
        modes = (pushed * (cross @ pushed.conj())).sum(axis=1).real + 2 * own.real + self.free

        def slope(by_modes: np.ndarray, by_volts: np.ndarray) -> np.ndarray:
            back = pushed.conj() * by_modes[:, None]
            half = back @ pushed.swapaxes(1, 2) @ volts + back * self._moved[:, None]
            return 2 * (half + by_volts[..., None] * volts) @ adjoint(self._seen)

        return modes, np.einsum("faa->fa", cross).real, slope

    def reduction_db(self, Q: np.ndarray) -> float:
        """Of the deflection over the whole structure."""
        return float(-10 * np.log10((self.deflection * self.with_slopes(Q)[0]).sum()))
