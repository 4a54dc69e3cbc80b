"""Penalties for a loop that comes too near to instability. Each is returned with its slope by Q."""

import numpy as np

from .feedback import adjoint
from .forces import sensor_sizes
from .plant import Plant
from .requirements import AIMED_MARGIN, MOST_MISMATCH, SHIFT, SHIFTED_MARGIN

Penalty = tuple[float, np.ndarray]


def _excess(matrices: np.ndarray, bound: float) -> Penalty:
    """How far their singular values pass the bound, as a sum of squares."""
    slope = np.zeros_like(matrices)
    near = np.linalg.norm(matrices, axis=(1, 2)) > bound
    left, sizes, right = np.linalg.svd(matrices[near], full_matrices=False)
    sizes = np.maximum(sizes, bound)
    over = np.log(sizes / bound)
    slope[near] = left * (2 * over / sizes)[:, None] @ right
    return (over**2).sum(), slope


def sensitive(Q: np.ndarray, model: np.ndarray, response: np.ndarray, margin: float) -> Penalty:
    """Where I + L comes within `margin` of singular, on a structure with that response."""
    one, error = np.eye(Q.shape[1]), model - response
    around = np.linalg.inv(one + Q @ error)
    sensitivity = around @ (one + Q @ model)
    value, slope = _excess(sensitivity, 1 / margin)
    return value, adjoint(around) @ slope @ adjoint(model - error @ sensitivity)


def on_measured(Q: np.ndarray, model: np.ndarray, measured: np.ndarray) -> Penalty:
    value, slope = sensitive(Q, model, measured, AIMED_MARGIN)
    mismatch, by_product = _excess(Q @ (model - measured), 0.9 * MOST_MISMATCH)
    return value + mismatch, slope + by_product @ adjoint(model - measured)


class OnModel:
    """At the actuators, at the sensors, and once the modes have moved a little."""

    def __init__(self, plant: Plant, angle: np.ndarray, limits: np.ndarray) -> None:
        self._model = plant.response(angle)
        self._shifted = [plant.response(angle, k * plant.scales) for k in (-SHIFT, SHIFT)]
        sizes = sensor_sizes(plant, limits)
        self._balance = sizes / sizes[:, None]

    def __call__(self, Q: np.ndarray) -> Penalty:
        model, (actuators, sensors) = self._model, Q.shape[1:]
        value, slope = _excess(np.eye(actuators) + Q @ model, 1 / AIMED_MARGIN)
        parts = [(value, slope @ adjoint(model))]
        parts += [sensitive(Q, model, each, SHIFTED_MARGIN) for each in self._shifted]
        if actuators * sensors > 1:  # scaled to read alike
            value, slope = _excess((np.eye(sensors) + model @ Q) * self._balance, 1 / AIMED_MARGIN)
            parts.append((value, adjoint(model) @ (slope * self._balance)))
        values, slopes = zip(*parts, strict=True)
        return sum(values), np.sum(slopes, axis=0)
