"""Why a design achieves little: found by taking away one obstacle at a time."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from . import forces, prediction
from .descent import best_lqg
from .feedback import as_real, tall, wide
from .lqg import regulator
from .plant import Plant
from .requirements import Points, grid

LITTLE_DB = 4.0
_WORTHWHILE_DB = 2.0  # what the removal of an obstacle must gain, to be named
_RATE = 0.3  # of the regulator that stands for all that the actuators can do
_DAMPED = 0.05

_ACTUATOR = "the actuator: it has too little hold on the modes, even if they were known exactly"
_ALREADY = ". They are well damped already"
_DELAY = "the delay of {:.2g} ms: use faster filters and amplifiers, or a lower ts"
_NOISE = "the sensor: its noise or hum would drive the actuator. Amplify it, or use a quieter one"
_PLACE = "the sensor: it cannot tell the modes apart from where it is. Move it, or add another"
_FIT = "the fit: the measured response is too far from the modes. Record for longer"


def _on_true_state(plant: Plant, limits: np.ndarray) -> float:
    """The decibels that the actuators would give with no delay, and every mode known."""
    units, slowness = forces.unit_states(plant, limits), forces.slowness(plant)
    kicks = tall(np.diag(forces.strength(1 / slowness) * (1 - plant.poles)))
    deflection, A = wide(np.diag(slowness**2 + 0j)), as_real(plant.poles)
    pushed = tall(plant.drives / units[:, None]) @ wide(regulator(plant, limits, _RATE) * units)
    free, held = (
        np.trace(deflection @ linalg.solve_discrete_lyapunov(step, kicks @ kicks.T) @ deflection.T)
        for step in (A, A - pushed)
    )
    return 10 * np.log10(free / held)


def _roughly(plant: Plant, limits: np.ndarray) -> float:
    """The decibels of a quick design, if the model were exact."""
    angle = grid(plant)
    tuning = best_lqg(plant, Points(angle, plant.response(angle)), [], limits)
    return prediction.reduction_db(plant, tuning.gains(plant), [], limits)


def cause(plant: Plant, limits: np.ndarray, achieved_db: float) -> str:
    if _on_true_state(plant, limits) < max(LITTLE_DB, achieved_db) + _WORTHWHILE_DB:
        return _ACTUATOR + _ALREADY * bool(plant.tables[0]["damping_ratio"] > _DAMPED)
    prompt = replace(plant, delay=0, feedthrough=plant.feedthrough.sum(axis=2, keepdims=True))
    quiet = replace(plant, noise=plant.noise / 1000, hums=[])
    exact = _roughly(plant, limits)
    gained = {
        _FIT: exact - achieved_db,
        _DELAY.format(1000 * plant.delay * plant.ts): _roughly(prompt, limits) - exact,
        _NOISE: _roughly(quiet, limits) - exact,
        _PLACE: _WORTHWHILE_DB,
    }
    return max(gained, key=gained.__getitem__)
