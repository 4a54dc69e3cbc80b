"""Chooses the observer's and the regulator's gains, within the margin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import prediction
from .descent import best_start, descend, lqg_designs
from .feedback import Feedback, hum_powers, least_singular
from .in_phase import in_phase
from .objective import Objective
from .plant import Plant, rounded
from .requirements import MARGIN, MOST_CANCELLED, MOST_MISMATCH, grid, telling
from .tuning import Gains, Tuning
from .vibration import Vibration

_CANCELLED_SHARE = 0.007  # of an actuator's limit: hum is followed if it drives this much
_NOISY_SHARE = 0.05
_WEAKER, _LEAST_DAMPING = 0.93, 2e-4


class Design(NamedTuple):
    """`estimator` and `controller` are the rig's tables. If no control is safe, `damps` is False.

    On the measured response, `loop` (F, A, A) is L at the actuators, `controlled` (F, S, A) is the
    response to volts added there, and `margin` is the least singular value of I + L.
    `damping` (n) is each mode's under control, and `reach` (n, A) each actuator's share of a mode.
    `reduction_db` is that of the whole structure's deflection under a random force.
    `rest_volts` (A) is the RMS that noise and hum cause.
    """

    estimator: dict[str, Any]
    controller: dict[str, Any]
    damps: bool
    loop: np.ndarray
    controlled: np.ndarray
    margin: float
    damping: np.ndarray
    reach: np.ndarray
    reduction_db: float
    rest_volts: np.ndarray
    warnings: list[str]


def _of_hums(plant: Plant, gains: Gains) -> np.ndarray:
    """(hums, A): the size of Q from each hum, if it is not cancelled."""
    angles, _, sensors = np.reshape(plant.hums, (-1, 3)).T
    Q = (
        Feedback(plant, angles, []).of_surprise(gains)
        if plant.hums
        else np.zeros((0, len(gains.K), 1))
    )
    return np.abs(Q[np.arange(len(Q)), :, sensors.astype(int)])


def _loud_hums(plant: Plant, gains: Gains, limits: np.ndarray) -> list[int]:
    shares = (_of_hums(plant, gains) / limits).max(axis=1) * np.sqrt(hum_powers(plant, []))
    loud: list[int] = []
    for at in np.argsort(-shares):
        beside = sum(plant.hums[each][2] == plant.hums[at][2] for each in loud)
        if shares[at] > _CANCELLED_SHARE and beside < MOST_CANCELLED:
            loud.append(int(at))
    return loud


def _best(plant: Plant, points: tuple, cancelled: Sequence[int], limits: np.ndarray) -> Tuning:
    if points[1].shape[1:] == (1, 1):
        return in_phase(plant, points, cancelled, limits[0])
    objective = Objective(plant, points, cancelled, limits)
    start = best_start(objective, lqg_designs(plant, limits))
    return Tuning.of(plant, descend(plant, objective, start, limits))


def _within_margin(
    plant: Plant, tuning: Tuning, feedback: Feedback, measured: np.ndarray
) -> tuple[Tuning, np.ndarray]:
    """Weakened until it holds at every measured point, and I + L there."""
    while True:  # with no damping at all, the margin is 1
        tuning = tuning._replace(damping=tuning.damping * (tuning.damping >= _LEAST_DAMPING))
        Q = feedback.of_surprise(tuning.gains(plant))
        difference = feedback.return_difference(Q, measured)
        mismatch = np.linalg.norm(Q @ (feedback.model - measured), 2, axis=(1, 2)).max()
        if not (least_singular(difference).min() < MARGIN or mismatch > MOST_MISMATCH):
            return tuning, difference
        tuning = tuning._replace(
            damping=np.array([rounded(_WEAKER * d, 3) for d in tuning.damping])
        )


def design(
    plant: Plant, angle: np.ndarray, measured: np.ndarray, limits: Sequence[float] | np.ndarray
) -> Design:
    """`measured` is (F, S, A), at each `angle` in radians a sample. `limits` are in volts."""
    limits, points = np.asarray(limits, float), telling(plant, angle, measured)
    tuning = _best(plant, points, [], limits)
    if cancelled := _loud_hums(plant, tuning.gains(plant), limits):
        tuning = _best(plant, points, cancelled, limits)
    tuning, difference = _within_margin(plant, tuning, Feedback(plant, angle, cancelled), measured)

    gains, dense = tuning.gains(plant), grid(plant)
    vibration, Q = (
        Vibration(plant, dense, limits),
        Feedback(plant, dense, cancelled).of_surprise(gains),
    )
    noise = vibration.widths @ (np.abs(Q) ** 2 @ plant.noise**2)
    rest = np.sqrt(noise + hum_powers(plant, cancelled) @ _of_hums(plant, gains) ** 2)
    warnings = []
    if (rest > _NOISY_SHARE * limits).any():
        warnings.append(f"noise and hum will drive the actuator at {rest.max():.2g} V RMS")
    return Design(
        estimator=tuning.estimator(plant, cancelled),
        controller=tuning.controller(),
        damps=bool(tuning.damping.any()),
        loop=difference - np.eye(len(limits)),
        controlled=measured @ np.linalg.inv(difference),
        margin=float(least_singular(difference).min()),
        damping=prediction.controlled_damping(plant, gains, cancelled),
        reach=prediction.reach(plant, limits),
        reduction_db=vibration.reduction_db(Q),
        rest_volts=rest,
        warnings=warnings,
    )
