"""Finds complex gains for any channels: the best of some LQG designs, improved by descent."""

import itertools

import numpy as np
from scipy import linalg, optimize

from .feedback import as_real, tall, wide
from .objective import Objective
from .plant import Plant
from .tuning import Gains
from .vibration import in_volts, slowness

_FIRST_STEP = 0.1
_RATES = (0.003, 0.02, 0.07, 0.2, 0.5)  # the starts' damping ratios for the lowest mode
_STAGES = ((0.3, 100), (3.0, 100), (30.0, 100))  # the penalties' weight, and the steps to take


def _optimal(poles: np.ndarray, B: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(I + B'PB)^-1 B'P, for a cost on each state's squared size and on the input's."""
    P = linalg.solve_discrete_are(
        as_real(poles), B, np.diag(np.tile(weights, 2)), np.eye(B.shape[1])
    )
    return np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P)


def lqg_designs(plant: Plant, limits: np.ndarray) -> list[Gains]:
    """From gentle to bold. They are worked out for states in volts, which are all of one size."""
    unit, poles, n = in_volts(plant, limits), plant.poles, len(plant.poles)
    drives, shapes = (
        plant.drives * limits / unit[:, None],
        plant.shapes * unit / plant.noise[:, None],
    )
    lowest = np.linalg.norm(shapes[:, 0])
    Ls, Ks = [], []
    for rate in _RATES:
        K = _optimal(poles, tall(drives), 2 * (rate * slowness(plant)) ** 2) @ as_real(poles)
        Ks.append(limits[:, None] * (K[:, :n] - 1j * K[:, n:]) / unit)
        # By duality, the Kalman filter. Forces fall off with frequency as the modes' rates rise.
        forces = np.full(n, 2 * (2 * rate * plant.angles[0]) ** 2)
        L = _optimal(poles.conj(), wide(shapes / lowest).T, forces).T / lowest
        Ls.append(unit[:, None] * (L[:n] + 1j * L[n:]) / plant.noise)
    return [Gains(L, K) for L, K in itertools.product(Ls, Ks)]


def best_start(objective: Objective, starts: list[Gains]) -> Gains:
    return min(starts, key=lambda gains: objective(gains, _STAGES[0][0])[0])


def descend(plant: Plant, objective: Objective, start: Gains, limits: np.ndarray) -> Gains:
    gains = start
    for strictness, steps in _STAGES:
        gains = _stage(plant, objective, gains, limits, strictness, steps)
    return gains


def _stage(
    plant: Plant,
    objective: Objective,
    start: Gains,
    limits: np.ndarray,
    strictness: float,
    steps: int,
) -> Gains:
    # Each mode's gains move in proportion to their size, so that the units drop out.
    sensors = np.linalg.norm(plant.shapes * in_volts(plant, limits), axis=1)
    by_mode = np.linalg.norm(start.L * sensors, axis=1), np.linalg.norm(start.K.T / limits, axis=1)
    units = Gains(np.outer(by_mode[0], 1 / sensors), np.outer(limits, by_mode[1]))

    def flat(L: np.ndarray, K: np.ndarray) -> np.ndarray:
        return np.r_[L.ravel(), K.ravel()].astype(complex).view(float)

    def moved(x: np.ndarray) -> Gains:
        L, K = np.split(_FIRST_STEP * x.view(complex), [start.L.size])
        return Gains(
            start.L + units.L * L.reshape(units.L.shape),
            start.K + units.K * K.reshape(units.K.shape),
        )

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = objective(moved(x), strictness)
        return value, _FIRST_STEP * flat(slopes.L * units.L, slopes.K * units.K)

    options = {"maxfun": steps, "maxcor": 60, "ftol": 1e-7}
    return moved(
        optimize.minimize(cost, 0 * flat(*start), jac=True, method="L-BFGS-B", options=options).x
    )
