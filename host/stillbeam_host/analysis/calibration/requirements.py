"""What every design must meet, and the frequencies at which a search looks."""

from typing import NamedTuple

import numpy as np

from .plant import Plant

MARGIN = 0.5  # the least singular value of I + L, with the loop broken at the actuators
AIMED_MARGIN = 0.56  # leaves room for the measurement's own error, and for what cancelling adds
SHIFT, SHIFTED_MARGIN = 0.01, 0.3  # the modes may move this far before the estimator follows
MOST_MISMATCH = 0.7  # below 1, a loop that is stable on the model is so on the measured response
MOST_CANCELLED = 2  # hums of a sensor


class Points(NamedTuple):
    """A response (F, S, A), at each angle in radians a sample."""

    angle: np.ndarray
    response: np.ndarray

    def at(self, indices: np.ndarray) -> "Points":
        return Points(self.angle[indices], self.response[indices])


def grid(plant: Plant, around_each: int = 30) -> np.ndarray:
    """Radians a sample, dense around each pole and each hum."""
    hums = list(dict.fromkeys(hum[0] for hum in plant.hums))[:MOST_CANCELLED]
    centres = [*zip(plant.angles, plant.decays, strict=True)]
    centres += [(angle, 0.002 * plant.angles[0]) for angle in hums]
    steps = np.sinh(np.linspace(-5, 5, around_each))
    everywhere = np.geomspace(plant.angles.min() / 100, np.pi, 200)
    angle = np.unique(np.concatenate([everywhere, *(at + width * steps for at, width in centres)]))
    return angle[(angle > 0) & (angle <= np.pi)]


def worst(plant: Plant, measured: Points, badness: np.ndarray) -> np.ndarray:
    """The index of the worst measured point between each two of the grid's."""
    bands = np.searchsorted(grid(plant), measured.angle)
    order = np.lexsort((-badness, bands))
    return order[np.unique(bands[order], return_index=True)[1]]


def telling(plant: Plant, measured: Points) -> np.ndarray:
    """The indices of the points that are furthest from the model."""
    error = (measured.response - plant.response(measured.angle)) / plant.noise[:, None]
    return worst(plant, measured, np.linalg.norm(error, axis=(1, 2)))
