"""What the design minimises, with its slopes by every gain."""

from collections.abc import Sequence

import numpy as np

from . import margins
from .at_rest import AtRest
from .blows import Blows
from .feedback import Feedback
from .plant import Plant
from .requirements import Points, grid
from .stability import Stability, is_stable
from .tuning import Gains
from .vibration import Vibration

_SETTLING = 2.5  # the weight on its logarithm, beside `Vibration.cost`
_UNSTABLE, _NEVER_SETTLES = 10.0, 30.0
_MOST_CORRECTION = 1.8  # a rig can hold an L whose products with the shapes sum to less than 2


class Objective:
    def __init__(
        self, plant: Plant, points: Points, cancelled: Sequence[int], limits: np.ndarray
    ) -> None:
        angle = grid(plant, 20)
        self.plant, self.limits, self.cancelled = plant, limits, cancelled
        self._grid = Feedback(plant, angle, cancelled)
        self._points, self._measured = Feedback(plant, points.angle, cancelled), points.response
        self._vibration, self._blows = Vibration(plant, angle, limits), Blows(plant, limits)
        self._on_model = margins.OnModel(plant, angle, limits)
        self._at_rest = AtRest(plant, angle, cancelled)
        self._stability = Stability(plant, cancelled)

    def __call__(self, gains: Gains, strictness: float) -> tuple[float, Gains]:
        """`strictness` weighs the penalties for what is not allowed."""
        Q, from_grid = self._grid.with_slopes(gains)
        there, from_points = self._points.with_slopes(gains)
        shaken, by_shaken = self._vibration.cost(Q)
        near, by_near = self._on_model(Q)
        loud, by_noise, by_hum = self._at_rest.penalty(Q, gains, self.limits)
        measured, by_measured = margins.on_measured(there, self._points.model, self._measured)
        beyond = max(gains.correction(self.plant) - _MOST_CORRECTION, 0)
        by_beyond = Gains(2 * beyond * self.plant.shapes.T.conj(), 0 * gains.K)
        terms = [
            (
                1,
                shaken + strictness * near,
                from_grid(by_shaken + strictness * (by_near + by_noise)),
            ),
            (strictness, loud, by_hum),
            (strictness, measured, from_points(by_measured)),
            (strictness, beyond**2, by_beyond),
            (_UNSTABLE, *self._stability.penalty(gains)),
        ]
        if is_stable(self.plant, gains, self.cancelled):
            terms.append((_SETTLING, *self._blows.settling(gains)))
        else:
            terms.append((1, _NEVER_SETTLES, Gains(0 * gains.L, 0 * gains.K)))
        weights, values, slopes = zip(*terms, strict=True)
        by_L, by_K = (np.tensordot(weights, each, 1) for each in zip(*slopes, strict=True))
        return np.dot(weights, values), Gains(by_L, by_K)
