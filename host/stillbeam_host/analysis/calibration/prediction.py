"""What a design will achieve."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from .feedback import Feedback, observer_poles, regulator_poles
from .plant import Plant
from .requirements import grid
from .tuning import Gains
from .vibration import Vibration

_DEAD = 1e-9  # the radius below which a pole is gone within a sample


def _damping_by_origin(moved: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """Of the pole that each of `origins` went to. No pole that rings is left unclaimed."""
    moved = moved[moved.imag >= 0]
    exponents = np.log(np.where(np.abs(moved) > _DEAD, moved, _DEAD))
    damping = -exponents.real / np.abs(exponents)
    # Under the root, poles that hardly moved stay with their modes.
    distance = np.sqrt(np.abs(exponents - np.log(origins)[:, None]))
    _, partner = optimize.linear_sum_assignment(distance + 10 * (moved.imag == 0))
    return damping[partner]


def controlled_damping(plant: Plant, gains: Gains, cancelled: Sequence[int]) -> np.ndarray:
    """Each mode leaves two poles in the loop, the regulator's and the observer's. The lesser
    damping is what a blow shows."""
    hums = np.exp([1j * plant.hums[at][0] for at in cancelled])
    observed = observer_poles(plant, gains.L, cancelled)
    return np.minimum(
        _damping_by_origin(regulator_poles(plant, gains.K), plant.poles),
        _damping_by_origin(observed, np.r_[plant.poles, hums])[: len(plant.poles)],
    )


def reduction_db(plant: Plant, gains: Gains, cancelled: Sequence[int], limits: np.ndarray) -> float:
    """Of the whole structure's deflection, under a random force that does not saturate."""
    angle = grid(plant, 60)
    Q = Feedback(plant, angle, cancelled).youla_parameter(gains)
    return Vibration(plant, angle, limits).reduction_db(Q)


def reach(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """(n, A): each actuator's share of the force that all of them can put on a mode."""
    force = np.abs(plant.statics) * limits
    return force / force.sum(axis=1)[:, None]
