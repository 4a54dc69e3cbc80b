"""The observer's and the regulator's gains, as matrices and as the keys of a rig."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .plant import Plant, by_channel, rounded

_MOST_TAKEN = 1.6  # `damping` alone can write a sum of K drive up to 2, where it is infinite


class Gains(NamedTuple):
    """z += L @ innovation, and u = -Re(K @ z ahead). L is (n, S) and K is (A, n)."""

    L: np.ndarray
    K: np.ndarray

    def correction(self, plant: Plant) -> float:
        """The share of an innovation that the observer takes at once, summed over the sensors."""
        return (self.L * plant.shapes.T).real.sum()


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    return np.vectorize(rounded)(values, digits)


class Tuning(NamedTuple):
    """`rates` (n, S) is `bandwidth - j quadrature`, and `weights` (n, A) is `shares` turned by
    `lead_deg`, or None for the regulator's default."""

    rates: np.ndarray
    damping: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, plant: Plant, gains: Gains) -> "Tuning":
        """Rounded as a rig has them. The `correction` must be less than 2."""
        rates = gains.L * plant.shapes.T / (1 - gains.correction(plant) / 2) / plant.angles[:, None]
        pushed = gains.K.T * plant.drives / plant.poles[:, None]
        taken = np.abs(pushed).sum(axis=1)
        taken *= min(1, _MOST_TAKEN / (taken.sum() + 1e-30))
        damping = taken / (2 - taken.sum()) / np.abs(1 - plant.poles)
        weights = pushed / (taken[:, None] + 1e-30)
        lead = np.radians(np.angle(weights, deg=True).round(2))
        return cls(
            _rounded(rates.real, 5) + 1j * _rounded(rates.imag, 5),
            _rounded(damping, 5),
            _rounded(np.abs(weights), 5) * np.exp(1j * lead),
        )

    def gains(self, plant: Plant) -> Gains:
        """As `MultiModeEKF` and its `LQR` work them out."""
        rates, drives = self.rates * plant.angles[:, None], plant.drives
        L = _ratio(rates / (1 + rates.real.sum() / 2), plant.shapes.T)
        power = np.abs(drives) ** 2
        weights = power / power.sum(axis=1)[:, None] if self.weights is None else self.weights
        decay = self.damping * np.abs(1 - plant.poles)
        return Gains(L, _ratio(weights.T * (2 * decay / (1 + decay.sum()) * plant.poles), drives.T))

    def estimator(self, plant: Plant, cancelled: Sequence[int]) -> dict[str, Any]:
        modes = []
        for table, rates in zip(plant.tables, self.rates, strict=True):
            modes.append(table | {"bandwidth": by_channel(rates.real)})
            if rates.imag.any() or table is plant.tables[0]:
                modes[-1]["quadrature"] = by_channel(0 - rates.imag)
        hum = [
            {
                "frequency_hz": rounded(min(angle, np.pi) / (2 * np.pi * plant.ts), 7),
                "amplitude": rounded(amplitude, 3),
                "cancel": at in cancelled,
            }
            | ({"sensor": int(sensor) + 1} if sensor else {})
            for at, (angle, amplitude, sensor) in enumerate(plant.hums)
        ]
        taps = plant.feedthrough
        flat = taps.shape[:2] == (1, 1) or not taps.size
        optional = {"hum": hum, "slow": plant.slow}
        optional["feedthrough"] = (taps.ravel() if flat else taps).tolist()
        table = {"type": "MultiModeEKF", "modes": modes, "delay": plant.delay}
        table["noise_floor"] = by_channel(plant.noise)
        return table | {key: value for key, value in optional.items() if value}

    def controller(self) -> dict[str, Any]:
        table = {"type": "LQR", "damping": self.damping.tolist()}
        if self.weights is not None:
            table["shares"] = [by_channel(row) for row in _rounded(np.abs(self.weights), 5)]
            table["lead_deg"] = [by_channel(row) for row in np.angle(self.weights, True).round(2)]
        return table


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A path that misses a mode altogether gets no gain on it."""
    return np.divide(above, below, out=np.zeros(below.shape, complex), where=below != 0)
