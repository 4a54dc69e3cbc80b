"""Chooses the observer's and the regulator's gains, within the margin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import forces, prediction, shortfall, with_proof_mass
from .at_rest import AtRest, loud_hums
from .descent import best_lqg, descend
from .feedback import Feedback, least_singular, regulator_poles
from .in_phase import in_phase
from .plant import Plant, rounded
from .requirements import MARGIN, MOST_MISMATCH, Points, grid
from .stability import is_stable
from .tuning import Tuning

_MINOR = 0.07  # of the lowest mode's energy: a cantilever's other modes have half as much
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


def noise_warnings(rest_volts: np.ndarray, limits: np.ndarray) -> list[str]:
    warning = f"noise and hum will drive the actuator at {rest_volts.max():.2g} V RMS"
    return [warning] * bool((rest_volts > _NOISY_SHARE * limits).any())


def _search(plant: Plant, measured: Points, limits: np.ndarray) -> tuple[Tuning, list[int]]:
    """With the hums to follow. Where one channel has only the lowest mode to damp, phases would
    gain little, and gains without them outlast a change of the other modes' shapes."""
    plain = measured.response[0].size == 1 and forces.higher_share(plant, limits) < _MINOR
    draft, search = (in_phase, in_phase) if plain else (best_lqg, descend)
    if plant.own:
        draft = search = with_proof_mass.search
    cancelled = []
    if plant.hums:
        gains = draft(plant, measured, [], limits).gains(plant)
        cancelled = loud_hums(plant, grid(plant), gains, limits)
    return search(plant, measured, cancelled, limits), cancelled


def _within_margin(
    plant: Plant, tuning: Tuning, feedback: Feedback, measured: np.ndarray
) -> tuple[Tuning, np.ndarray]:
    """Weakened until it holds at every measured point, and I + L there."""
    while True:  # with no damping at all, the margin is 1
        tuning = tuning._replace(damping=tuning.damping * (tuning.damping >= _LEAST_DAMPING))
        gains = tuning.gains(plant)
        Q, radius = feedback.youla_parameter(gains), np.abs(regulator_poles(plant, gains.K)).max()
        difference = feedback.return_difference(Q, measured)
        mismatch = feedback.mismatch(Q, measured).max()
        if not (
            least_singular(difference).min() < MARGIN or mismatch > MOST_MISMATCH or radius > 1
        ):
            return tuning, difference
        tuning = tuning._replace(
            damping=np.array([rounded(_WEAKER * d, 3) for d in tuning.damping])
        )


def design(
    plant: Plant, angle: np.ndarray, measured: np.ndarray, limits: Sequence[float] | np.ndarray
) -> Design:
    """`measured` is (F, S, A), at each `angle` in radians a sample. `limits` are in volts."""
    limits = np.asarray(limits, float)
    tuning, cancelled = _search(plant, Points(angle, measured), limits)
    tuning, difference = _within_margin(plant, tuning, Feedback(plant, angle, cancelled), measured)

    gains, dense = tuning.gains(plant), grid(plant)
    Q = Feedback(plant, dense, cancelled).youla_parameter(gains)
    at_rest = AtRest(plant, dense, cancelled)
    rest = at_rest.volts(Q, at_rest.at_hums(gains))
    reduction, warnings = prediction.reduction_db(plant, gains, cancelled, limits), []
    if reduction < shortfall.LITTLE_DB and tuning.damping.any():
        warnings.append(
            f"control will achieve little, about {reduction:.1f} dB under a random force."
            f" The cause is {shortfall.cause(plant, limits, reduction)}"
        )
    return Design(
        estimator=tuning.estimator(plant, cancelled),
        controller=tuning.controller(),
        damps=bool(tuning.damping.any()) and is_stable(plant, gains, cancelled),
        loop=difference - np.eye(len(limits)),
        controlled=measured @ np.linalg.inv(difference),
        margin=float(least_singular(difference).min()),
        damping=prediction.controlled_damping(plant, gains, cancelled),
        reach=prediction.reach(plant, limits),
        reduction_db=reduction,
        rest_volts=rest,
        warnings=warnings + noise_warnings(rest, limits),
    )
