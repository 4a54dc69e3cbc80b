"""Finds complex gains for any channels: the best of some LQG designs, improved by descent."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from .feedback import Feedback, least_singular
from .forces import sensor_sizes
from .lqg import lqg_designs
from .objective import Objective
from .plant import Plant
from .requirements import MARGIN, MOST_MISMATCH, Points, telling, worst
from .stability import is_stable
from .tuning import Gains, Tuning

_STAGES = ((0.3, 110), (3.0, 70), (30.0, 50))  # the penalties' weight, and the most evaluations
_REPAIRS = ((30.0, 50), (100.0, 50), (300.0, 50))  # follow while the margin is broken
_FIRST_STEP = 0.1  # a share of the gains


def _usable(objective: Objective, gains: Gains) -> bool:
    plant = objective.plant
    return 0 < gains.correction(plant) < 1.99 and is_stable(plant, gains, objective.cancelled)


def _start(objective: Objective) -> Gains:
    return min(
        lqg_designs(objective.plant, objective.limits),
        key=lambda gains: (not _usable(objective, gains), objective(gains, _STAGES[0][0])[0]),
    )


def _improved(objective: Objective, start: Gains, strictness: float, evaluations: int) -> Gains:
    # Each mode's gains move in proportion to their size, so that the units drop out.
    limits, sensors = objective.limits, sensor_sizes(objective.plant, objective.limits)
    of_L = _FIRST_STEP * np.outer(np.linalg.norm(start.L * sensors, axis=1), 1 / sensors)
    of_K = _FIRST_STEP * np.outer(limits, np.linalg.norm(start.K.T / limits, axis=1))

    def moved(x: np.ndarray) -> Gains:
        L, K = np.split(x.view(complex), [of_L.size])
        return Gains(start.L + of_L * L.reshape(of_L.shape), start.K + of_K * K.reshape(of_K.shape))

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = objective(moved(x), strictness)
        return value, np.r_[(slopes.L * of_L).ravel(), (slopes.K * of_K).ravel()].view(float)

    still = np.zeros(2 * (of_L.size + of_K.size))
    options = {"maxfun": evaluations, "maxcor": 60, "ftol": 1e-6}
    found = moved(optimize.minimize(cost, still, jac=True, method="L-BFGS-B", options=options).x)
    return found if _usable(objective, found) else start


def _broken(objective: Objective, gains: Gains, measured: Points) -> np.ndarray:
    """The indices of the points that break the margin most."""
    feedback = Feedback(objective.plant, measured.angle, objective.cancelled)
    Q = feedback.youla_parameter(gains)
    margin = least_singular(feedback.return_difference(Q, measured.response))
    excess = np.maximum(MARGIN / margin, feedback.mismatch(Q, measured.response) / MOST_MISMATCH)
    found = worst(objective.plant, measured, excess)
    return found[excess[found] > 0.995]  # the rig's numbers are yet to be rounded


def best_lqg(
    plant: Plant, measured: Points, cancelled: Sequence[int], limits: np.ndarray
) -> Tuning:
    points = measured.at(telling(plant, measured))
    return Tuning.of(plant, _start(Objective(plant, points, cancelled, limits)))


def descend(plant: Plant, measured: Points, cancelled: Sequence[int], limits: np.ndarray) -> Tuning:
    """It looks at a few of the measured points, and adds any at which the margin breaks."""
    watched = telling(plant, measured)
    objective = Objective(plant, measured.at(watched), cancelled, limits)
    gains = _start(objective)
    for stage in _STAGES:
        gains = _improved(objective, gains, *stage)
    for stage in _REPAIRS:
        if not len(broken := _broken(objective, gains, measured)):
            break
        watched = np.union1d(watched, broken)
        objective = Objective(plant, measured.at(watched), cancelled, limits)
        gains = _improved(objective, gains, *stage)
    return Tuning.of(plant, gains)
