"""The drive that the sensors' noise and hum cause."""

from collections.abc import Sequence

import numpy as np

from .feedback import Feedback, hum_powers
from .plant import Plant
from .requirements import MOST_CANCELLED
from .tuning import Gains

_CANCELLED_SHARE = 0.007  # of an actuator's limit: hum is followed if it drives this much
_MOST_SHARE = 0.036  # of that limit: the RMS that is allowed, the start included
_FIRST_PERIODS = 15  # over which the drive at the start is averaged


class AtRest:
    """`Q` is that of feedback.py, on a grid of radians a sample."""

    def __init__(self, plant: Plant, angle: np.ndarray, cancelled: Sequence[int]) -> None:
        # The first reading is taken for the offset, so its noise also acts as a step.
        step = plant.angles[0] / (2 * np.pi * _FIRST_PERIODS * angle**2)
        self._noise = (np.gradient(angle) / np.pi * (1 + step))[:, None, None] * plant.noise**2
        self.hum_angles, _, sensors = np.reshape(plant.hums, (-1, 3)).T
        heard = np.eye(len(plant.noise))[sensors.astype(int)]
        self._hum = (hum_powers(plant, cancelled)[:, None] * heard)[:, None]
        self._at_hums = Feedback(plant, self.hum_angles, [])

    def at_hums(self, gains: Gains) -> np.ndarray:
        """Q there."""
        return self._at_hums.youla_parameter(gains)

    def by_hum(self, at_hums: np.ndarray) -> np.ndarray:
        """(hums, A): mean squares of the volts."""
        return (np.abs(at_hums) ** 2 * self._hum).sum(axis=2)

    def volts(self, Q: np.ndarray, at_hums: np.ndarray) -> np.ndarray:
        """Each actuator's RMS."""
        noise = (np.abs(Q) ** 2 * self._noise).sum(axis=(0, 2))
        return np.sqrt(noise + self.by_hum(at_hums).sum(axis=0))

    def excess(self, Q: np.ndarray, at_hums: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The logarithm of each actuator's power over what is allowed, or 0 within that."""
        return 2 * np.log(np.maximum(self.volts(Q, at_hums) / (_MOST_SHARE * limits), 1))

    def penalty(
        self, Q: np.ndarray, gains: Gains, limits: np.ndarray
    ) -> tuple[float, np.ndarray, Gains]:
        """For more than is allowed, with its slopes through Q and through the hums."""
        there, to_gains = self._at_hums.with_slopes(gains)
        over = self.excess(Q, there, limits)
        slope = (4 * over / np.exp(over) / (_MOST_SHARE * limits) ** 2)[:, None]
        return (over**2).sum(), slope * self._noise * Q, to_gains(slope * self._hum * there)


def loud_hums(plant: Plant, angle: np.ndarray, gains: Gains, limits: np.ndarray) -> list[int]:
    """The indices of those that the observer should follow."""
    at_rest = AtRest(plant, angle, [])
    shares = (np.sqrt(at_rest.by_hum(at_rest.at_hums(gains))) / limits).max(axis=1)
    loud: list[int] = []
    for at in np.argsort(-shares):
        beside = sum(plant.hums[each][2] == plant.hums[at][2] for each in loud)
        if shares[at] > _CANCELLED_SHARE and beside < MOST_CANCELLED:
            loud.append(int(at))
    return loud
