"""Holds any linear controller against the measured response."""

import numpy as np

from . import prediction
from .at_rest import AtRest
from .design import Design, noise_warnings
from .feedback import least_singular
from .law import Law
from .plant import Plant
from .requirements import Points, grid
from .vibration import Vibration

_STEADY = 1e-6  # radians a sample


def encircles(determinant: np.ndarray) -> bool:
    """Nyquist's criterion, on a stable system's values from near 0 up to half the sample rate."""
    phase = np.unwrap(np.angle(determinant))
    return bool(max(abs(phase[0]), abs(phase[-1])) > np.pi / 2)


def unstable_hz(plant: Plant, measured: Points, law: Law, sign: int = 1) -> float | None:
    """Roughly where the loop is unstable, if it is. The model fills in between measured points."""
    angle = np.unique(np.r_[_STEADY, grid(plant, 60), measured.angle, law.angles])
    errors = (measured.response - plant.response(measured.angle)).reshape(len(measured.angle), -1)
    error = np.transpose([np.interp(angle, measured.angle, each, left=0) for each in errors.T])
    response = plant.response(angle) + error.reshape(-1, *measured.response.shape[1:])
    N, D = law.at(angle)
    determinant = np.linalg.det(D - sign * N @ response)
    if not (law.diverges or encircles(determinant)):
        return None
    # The phase falls for good by a whole turn at each pair of unstable poles.
    phase = np.unwrap(np.angle(determinant))
    last = np.flatnonzero(np.abs(phase) < np.pi)[-1:].sum() if abs(phase[0]) < np.pi / 2 else 0
    return float(angle[last] / (2 * np.pi * plant.ts)) * bool(last)


def appraised(plant: Plant, measured: Points, limits: np.ndarray, law: Law) -> Design:
    """With no tables. An unstable loop has a margin of 0, and NaN for what it would achieve."""

    def youla_parameter(angle: np.ndarray) -> np.ndarray:
        N, D = law.at(angle)
        return np.linalg.solve(D - N @ plant.response(angle), N)

    N, D = law.at(measured.angle)
    loop, dense = -np.linalg.solve(D, N) @ measured.response, grid(plant, 60)
    difference, Q = np.eye(len(limits)) + loop, youla_parameter(dense)
    vibration, at_rest = Vibration(plant, dense, limits), AtRest(plant, dense, [])
    rest = at_rest.volts(Q, youla_parameter(at_rest.hum_angles))
    stable = unstable_hz(plant, measured, law) is None
    sense = 1 if stable else np.nan
    return Design(
        estimator={},
        controller={},
        damps=stable,
        loop=loop,
        controlled=sense * measured.response @ np.linalg.inv(difference),
        margin=stable * float(least_singular(difference).min()),
        damping=sense * vibration.damping_factors(Q) * [t["damping_ratio"] for t in plant.tables],
        reach=prediction.reach(plant, limits),
        reduction_db=sense * vibration.reduction_db(Q),
        rest_volts=rest,
        warnings=noise_warnings(rest, limits) * stable,
    )
