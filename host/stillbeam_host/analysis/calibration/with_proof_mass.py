"""The gains for a structure that proof masses damp.

A proof mass's own mode is no vibration to remove: its travel is what the damping costs. But it must
be observed as quickly as the structure, since a controller keeps the stroke by that estimate.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from . import forces, margins, prediction
from .at_rest import AtRest
from .feedback import Feedback, as_real, tall, wide
from .lqg import optimal
from .plant import Plant
from .requirements import AIMED_MARGIN, SHIFT, SHIFTED_MARGIN, Points, grid, telling
from .stability import is_stable
from .tuning import Gains, Tuning

# About the damping ratios that the lowest mode gets, and a proof mass. These and `_UNASKED` were
# chosen with `python -m trials.frames`, on seeds below 100.
_OBSERVED = (0.03, 0.1, 0.2, 0.35, 0.6)
_REGULATED = (0.015, 0.035, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4)
_OWN_DAMPING = 0.4
_MASS_RATIO = 0.05  # of a proof mass to its mode's, as is usual: a calibration cannot tell it
_UNASKED = 8  # times a blow's effect on the states


def _units(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """The states that one blow leaves. It gives a proof mass the structure's speed, which is little
    beside what the actuator can do to so light a mass."""
    units = forces.unit_states(plant, limits)
    for own in plant.own:
        tuning = plant.angles[own] / plant.angles[0]
        units[own] = _MASS_RATIO * tuning * np.linalg.norm(plant.statics[own] * limits)
    return units


def _observer(plant: Plant, limits: np.ndarray, units: np.ndarray, rate: float) -> np.ndarray:
    """A Kalman filter for blows, and for forces that the actuators add unasked. Those recover much
    of the regulator's own margin, which is least around a proof mass's mode."""
    n, shapes = len(units), plant.shapes * units / plant.noise[:, None]
    lowest, unasked = np.linalg.norm(shapes[:, 0]), tall(plant.drives * limits / units[:, None])
    unasked *= _UNASKED / np.linalg.norm(unasked, axis=0)
    kicks = 8 * (rate * plant.angles[0]) ** 2 * (np.eye(2 * n) + unasked @ unasked.T)
    C, one = wide(shapes / lowest), np.eye(len(shapes))
    P = linalg.solve_discrete_are(as_real(plant.poles).T, C.T, kicks, one)
    L = np.linalg.solve(one + C @ P @ C.T, C @ P).T / lowest
    return units[:, None] * (L[:n] + 1j * L[n:]) / plant.noise


def _regulator(plant: Plant, limits: np.ndarray, rate: float) -> np.ndarray:
    units, n = forces.unit_states(plant, limits), len(plant.poles)
    rates = rate * forces.slowness(plant)
    for own in plant.own:
        units[own], rates[own] = np.linalg.norm(plant.statics[own] * limits), _OWN_DAMPING
    B = tall(plant.drives * limits / units[:, None])
    K = optimal(plant.poles, B, 2 * rates**2) @ as_real(plant.poles)
    return limits[:, None] * (K[:, :n] - 1j * K[:, n:]) / units


def search(plant: Plant, measured: Points, cancelled: Sequence[int], limits: np.ndarray) -> Tuning:
    """Of some LQG designs, the one that damps most within the margins."""
    angle, units = grid(plant, 20), _units(plant, limits)
    points = measured.at(telling(plant, measured))
    on_grid, there = Feedback(plant, angle, cancelled), Feedback(plant, points.angle, cancelled)
    at_rest, shifts = AtRest(plant, angle, cancelled), (-SHIFT, SHIFT)
    shifted = [plant.response(angle, each * plant.angles) for each in shifts]

    def rank(gains: Gains) -> tuple[float, float]:
        if not (0 < gains.correction(plant) < 1.8 and is_stable(plant, gains, cancelled)):
            return np.inf, 0
        Q = on_grid.youla_parameter(gains)
        beyond = at_rest.penalty(Q, gains, limits)[0]
        beyond += margins.sensitive(Q, on_grid.model, on_grid.model, AIMED_MARGIN)[0]
        beyond += sum(margins.sensitive(Q, on_grid.model, e, SHIFTED_MARGIN)[0] for e in shifted)
        beyond += margins.on_measured(there.youla_parameter(gains), there.model, points.response)[0]
        return beyond, -prediction.reduction_db(plant, gains, cancelled, limits)

    observers = [_observer(plant, limits, units, rate) for rate in _OBSERVED]
    regulators = [_regulator(plant, limits, rate) for rate in _REGULATED]
    designs = itertools.starmap(Gains, itertools.product(observers, regulators))
    return Tuning.of(plant, min(designs, key=rank))
