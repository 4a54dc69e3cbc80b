"""How much the whole structure vibrates under a random force at an unknown place.

On average over all places, such a force drives each mode independently.
"""

import numpy as np

from . import forces
from .feedback import adjoint
from .plant import Plant, pairs

# Weights on the logarithms of the deflection, the energy and the readings, and on the drive's power
# over the force's.
_DEFLECTION, _ENERGY, _READINGS, _EFFORT = 0.5, 0.1, 0.6, 3.5


class Vibration:
    """From spectra on a grid of radians a sample. `Q` is that of feedback.py."""

    def __init__(self, plant: Plant, angle: np.ndarray, limits: np.ndarray) -> None:
        q, poles, unit = np.exp(1j * angle), plant.poles, forces.unit_states(plant, limits)
        widths = np.gradient(angle) / np.pi
        # An aliased mode takes the force at its true frequency.
        true = angle[:, None] * (plant.scales / plant.angles) / plant.angles[0]
        force = forces.strength(true) * forces.structural(plant)
        self._moved = force * pairs(1 - poles, poles, q).T
        self._pushed = np.stack([pairs(each / unit, poles, q).T for each in plant.drives.T], 1)
        seen = np.stack([pairs(row * unit * (1 - poles), poles, q).T for row in plant.shapes], 1)
        seen += forces.read_at_once(plant, unit) / q[:, None, None]
        self._seen = seen * (force * (q**-plant.delay)[:, None])[:, None]

        self._speeds = (widths * np.sin(angle / 2) ** 2)[:, None] / (force**2 + 1e-300)
        self._model, self._free = plant.response(angle), np.abs(self._moved) ** 2
        self._seen_cross = self._seen @ adjoint(self._seen)

        # Summed with these weights, spectra give shares of what there is without control.
        compliance, widths = forces.slowness(plant) ** 2 * forces.structural(plant), widths[:, None]
        by_mode = compliance**2, compliance * (1 + (angle[:, None] / plant.angles) ** 2)
        self._deflection, self._energy = (
            widths * w / (widths * w * self._free).sum() for w in by_mode
        )
        read = (widths * np.einsum("fss->fs", self._seen_cross).real).sum(axis=0)
        self._readings = (widths / (read + plant.noise**2))[..., None]
        self._effort = widths / (widths.T @ force[:, 0] ** 2 * len(limits) * limits**2)

    def _modes(self, volts: np.ndarray) -> np.ndarray:
        """(F, n): their spectra. `volts` (F, A, n) answer the force on each."""
        pushed = self._pushed
        own = (pushed * volts).sum(axis=1) * self._moved.conj()
        driven = (pushed * (volts @ adjoint(volts) @ pushed.conj())).sum(axis=1)
        return self._free + (2 * own + driven).real

    def cost(self, Q: np.ndarray) -> tuple[float, np.ndarray]:
        """And its slope by Q."""
        volts, pushed = Q @ self._seen, self._pushed
        modes = self._modes(volts)
        deflection, energy = (self._deflection * modes).sum(), (self._energy * modes).sum()
        by_modes = _DEFLECTION / deflection * self._deflection + _ENERGY / energy * self._energy
        back, by_volts = (
            pushed.conj() * by_modes[:, None],
            _EFFORT * self._effort[..., None] * volts,
        )
        half = back @ pushed.swapaxes(1, 2) @ volts + back * self._moved[:, None] + by_volts

        passed = np.eye(Q.shape[2]) + self._model @ Q
        by_passed = self._readings * (passed @ self._seen_cross)
        readings = np.vdot(passed, by_passed).real
        value = np.log([deflection, energy, readings]) @ [_DEFLECTION, _ENERGY, _READINGS]
        slope = half @ adjoint(self._seen) + _READINGS / readings * adjoint(self._model) @ by_passed
        return value + np.vdot(volts, by_volts).real, 2 * slope

    def damping_factors(self, Q: np.ndarray) -> np.ndarray:
        """How many times as much damping would leave each mode as quiet under its own force."""
        own = self._moved + (self._pushed * (Q @ self._seen)).sum(axis=1)
        free, held = ((self._speeds * each).sum(axis=0) for each in (self._free, np.abs(own) ** 2))
        return np.divide(free, held, out=np.ones(len(free)), where=held > 0)

    def reduction_db(self, Q: np.ndarray) -> float:
        """Of the deflection over the whole structure."""
        return float(-10 * np.log10((self._deflection * self._modes(Q @ self._seen)).sum()))
