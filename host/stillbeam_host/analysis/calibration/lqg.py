"""Regulators and Kalman filters from Riccati equations, for states that are all of one size."""

import itertools

import numpy as np
from scipy import linalg

from .feedback import as_real, tall, wide
from .forces import slowness, unit_states
from .plant import Plant
from .tuning import Gains

_RATES = (0.003, 0.02, 0.07, 0.2, 0.5)  # about the damping ratios that the lowest mode gets


def optimal(poles: np.ndarray, B: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(I + B'PB)^-1 B'P, for a cost on each state's squared size and on the input's."""
    one = np.eye(B.shape[1])
    P = linalg.solve_discrete_are(as_real(poles), B, np.diag(np.tile(weights, 2)), one)
    return np.linalg.solve(one + B.T @ P @ B, B.T @ P)


def regulator(plant: Plant, limits: np.ndarray, rate: float) -> np.ndarray:
    units, n = unit_states(plant, limits), len(plant.poles)
    B = tall(plant.drives * limits / units[:, None])
    K = optimal(plant.poles, B, 2 * (rate * slowness(plant)) ** 2) @ as_real(plant.poles)
    return limits[:, None] * (K[:, :n] - 1j * K[:, n:]) / units


def _kalman_filter(plant: Plant, limits: np.ndarray, rate: float) -> np.ndarray:
    """By duality. The force falls off with frequency as the modes' rates rise."""
    units, n = unit_states(plant, limits), len(plant.poles)
    shapes = plant.shapes * units / plant.noise[:, None]
    lowest, forces = np.linalg.norm(shapes[:, 0]), np.full(n, 8 * (rate * plant.angles[0]) ** 2)
    L = optimal(plant.poles.conj(), wide(shapes / lowest).T, forces).T / lowest
    return units[:, None] * (L[:n] + 1j * L[n:]) / plant.noise


def lqg_designs(plant: Plant, limits: np.ndarray) -> list[Gains]:
    """From gentle to bold."""
    parts = ([part(plant, limits, rate) for rate in _RATES] for part in (_kalman_filter, regulator))
    return [Gains(L, K) for L, K in itertools.product(*parts)]
