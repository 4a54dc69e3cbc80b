"""The best settling of clamped LQ on the true state, with no delay and no hysteresis."""

import numpy as np
from scipy import linalg

from stillbeam_host.simulation.linear import linear, true_modes
from stillbeam_host.simulation.structure import Structure

from .measures import settling
from .specimens import VOLTS, Specimen

_PERIODS = 40
_EFFORTS = np.logspace(-3, 1.5, 10)


def bound(specimen: Specimen, structure: Structure) -> float:
    """Of the RMS deflection, in the specimen's periods. `structure` is its own, or a changed one.

    It is the best of a sweep of the effort's weight, against four measures of the motion.
    """
    system, modes, actuators = linear(structure), structure.modes, len(structure.rig.actuators)
    size = 2 * len(modes) + actuators  # the sensors' filters play no part
    rates = 2 * np.pi * np.array([hertz for hertz, _ in true_modes(structure)])
    # In these units full drive is 1, and so is the first mode's static deflection under it.
    static = VOLTS * abs(modes[0]["force_per_volt"][0]) / modes[0]["stiffness"]
    units = np.r_[static * np.column_stack([0 * rates + 1, rates]).ravel(), [VOLTS] * actuators]
    moved, pushed = system.held(specimen.ts)
    A, B = moved[:size, :size] * units / units[:, None], pushed[:size, :-1] * VOLTS / units[:, None]

    rms, faster = np.array([mode["rms"] for mode in modes]), rates / rates[0]
    gains = []
    # The deflection; each mode's amplitude; one between that and the energy; the energy.
    for position, velocity in ((1, 0), (1, 1), (faster, faster), (faster**2, faster**2)):
        weights = np.column_stack([position * rms**2, velocity * rms**2]).ravel() / rms[0] ** 2
        Q = np.diag(np.r_[weights, [0] * actuators])
        for R in _EFFORTS[:, None, None] * np.eye(actuators):
            P = linalg.solve_discrete_are(A, B, Q, R)
            gains.append(np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))

    # The system is linear, so the strike's own motion is added to what the control does.
    impulse, length = (structure.effects[key] for key in ("impulse", "strike_s"))
    struck = system.struck(impulse, length, specimen.ts, specimen.samples(_PERIODS))
    K, controlled, deflections = np.array(gains), np.zeros((len(gains), size)), []
    for free in struck[:, :size] / units:
        state = controlled + free
        deflections.append(np.linalg.norm(state[:, : 2 * len(modes) : 2] * rms, axis=1))
        controlled = controlled @ A.T + np.clip(-(K @ state[..., None])[..., 0], -1, 1) @ B.T
    return min(settling(specimen, each, 0, _PERIODS) for each in np.transpose(deflections))
