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
        angles, _, sensors = np.reshape(plant.hums, (-1, 3)).T
        heard = np.eye(len(plant.noise))[sensors.astype(int)]
        self._hum = (hum_powers(plant, cancelled)[:, None] * heard)[:, None]
        self._at_hums = Feedback(plant, angles, [])

    def by_hum(self, gains: Gains) -> np.ndarray:
        """(hums, A): mean squares of the volts."""
        return (np.abs(self._at_hums.of_surprise(gains)) ** 2 * self._hum).sum(axis=2)

    def volts(self, Q: np.ndarray, gains: Gains) -> np.ndarray:
        """Each actuator's RMS."""
        noise = (np.abs(Q) ** 2 * self._noise).sum(axis=(0, 2))
        return np.sqrt(noise + self.by_hum(gains).sum(axis=0))

    def penalty(
        self, Q: np.ndarray, gains: Gains, limits: np.ndarray
    ) -> tuple[float, np.ndarray, Gains]:
        """For more than is allowed, with its slopes through Q and through the hums."""
        allowed = (_MOST_SHARE * limits) ** 2
        power = np.maximum(self.volts(Q, gains) ** 2, allowed)
        over = np.log(power / allowed)
        slope, (there, to_gains) = (4 * over / power)[:, None], self._at_hums.with_slopes(gains)
        return (over**2).sum(), slope * self._noise * Q, to_gains(slope * self._hum * there)


def loud_hums(plant: Plant, angle: np.ndarray, gains: Gains, limits: np.ndarray) -> list[int]:
    """The indices of those that the observer should follow."""
    shares = (np.sqrt(AtRest(plant, angle, []).by_hum(gains)) / limits).max(axis=1)
    loud: list[int] = []
    for at in np.argsort(-shares):
        beside = sum(plant.hums[each][2] == plant.hums[at][2] for each in loud)
        if shares[at] > _CANCELLED_SHARE and beside < MOST_CANCELLED:
            loud.append(int(at))
    return loud
