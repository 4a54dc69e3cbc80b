"""Keeps the observer's and the regulator's poles inside the unit circle, also once the estimator
has moved the modes and while the actuators saturate."""

from collections.abc import Sequence

import numpy as np

from .feedback import as_real, observer, observer_poles, regulator_poles, tall, wide
from .plant import Plant
from .tuning import Gains

SATURATED = 0.2  # the share of its gain that the regulator has after a hard blow
_FOLLOWED = (0.85, 1.1)  # the frequencies may be multiplied by these
# A pole must decay at this share of the nearest mode's rate, plus this share of its distance from
# it: a sharper one could hide between a grid's points. Offsets and hums count as slow modes.
_OF_DECAY, _OF_DISTANCE, _STEADY_DECAY = 0.6, 0.03, 0.003


def is_stable(plant: Plant, gains: Gains, cancelled: Sequence[int]) -> bool:
    poles = np.r_[observer_poles(plant, gains.L, cancelled), regulator_poles(plant, gains.K)]
    return bool(np.abs(poles).max() < 1)


class _Poles:
    """Of A - B C, against the rates at which they must decay."""

    def __init__(self, plant: Plant, steady: Sequence[float]) -> None:
        self._angles = np.r_[plant.angles, steady]
        self._decays = np.r_[plant.decays, np.full(len(steady), _STEADY_DECAY * plant.angles[0])]

    def _shortfalls(self, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which pass 1 where a pole is unstable, and their slopes by its logarithm."""
        exponents = np.log(poles + 1e-30 + 0j)
        apart = np.abs(exponents.imag)[:, None] - self._angles
        needs = _OF_DECAY * self._decays + _OF_DISTANCE * np.abs(apart)
        nearest = np.arange(len(poles)), needs.argmin(axis=1)
        needed, away = needs[nearest], _OF_DISTANCE * np.sign(apart[nearest] * exponents.imag)
        slopes = (1 - 1j * away * exponents.real / needed) / needed
        return np.maximum(1 + exponents.real / needed, 0), slopes

    def penalty(self, matrix: np.ndarray) -> tuple[float, np.ndarray]:
        """And its slope by the matrix."""
        if not self._shortfalls(np.linalg.eigvals(matrix))[0].any():
            return 0.0, 0 * matrix
        poles, vectors = np.linalg.eig(matrix)
        short, slopes = self._shortfalls(poles)
        by_poles = 2 * short / (1 + short**2) * slopes.conj() / (poles + 1e-30)
        return np.log1p(short**2).sum(), ((vectors * by_poles) @ np.linalg.pinv(vectors)).real.T


def _turn(plant: Plant) -> np.ndarray:
    """The part of K that the regulator works out afresh from each pole."""
    return np.abs(1 - plant.poles) * plant.poles / (1 - plant.poles)


class Stability:
    def __init__(self, plant: Plant, cancelled: Sequence[int]) -> None:
        steady = [0.0, *(plant.hums[at][0] for at in cancelled)]
        self._observers, self._regulators = [], []
        for each in (plant, *map(plant.retuned, _FOLLOWED)):
            self._observers.append((_Poles(each, steady), *observer(each, cancelled)))
            parts = _Poles(each, []), as_real(each.poles), tall(each.drives)
            self._regulators.append((*parts, _turn(each) / _turn(plant)))
        self._regulators.append((*self._regulators[0][:3], np.full(len(plant.poles), SATURATED)))

    def penalty(self, gains: Gains) -> tuple[float, Gains]:
        """And its slopes."""
        (L, K), n = gains, len(gains.L)
        total, by_L, by_K = 0.0, 0 * L, 0 * K
        for poles, A, fixed, C in self._observers:
            value, slope = poles.penalty(A - np.r_[tall(L), fixed[2 * n :]] @ C)
            slope = -slope @ C.T
            total, by_L = total + value, by_L + slope[:n] + 1j * slope[n : 2 * n]
        for poles, A, B, factor in self._regulators:
            value, slope = poles.penalty(A - B @ wide(K * factor))
            slope = -B.T @ slope
            total, by_K = total + value, by_K + (slope[:, :n] - 1j * slope[:, n:]) * factor.conj()
        return total, Gains(by_L, by_K)
