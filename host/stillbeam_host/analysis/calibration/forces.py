"""How a force at an unknown place reaches the modes and the sensors.

A calibration measures only the product of a mode's shape at the actuators and at the sensors. The
two are taken to be equal, as they are for a collocated pair, and all modes to be equally heavy. A
mode with a faint response then counts as hard to reach, and not as small.
"""

import numpy as np

from .plant import Plant

_BAND = 3.0  # times the lowest mode's frequency: the force falls off above it
_LEAST_REACH, _MOST_REACH = 0.03, 4.0


def slowness(plant: Plant) -> np.ndarray:
    """The lowest frequency over each mode's."""
    return np.minimum(plant.angles[0] / plant.scales, 1)


def structural(plant: Plant) -> np.ndarray:
    """1 for each mode of the structure, and 0 for a proof mass's own."""
    return 1.0 * ~np.isin(np.arange(len(plant.poles)), plant.own)


def strength(ratio: np.ndarray) -> np.ndarray:
    """Of the force, at multiples of the lowest mode's frequency."""
    return 1 / np.hypot(1, ratio / _BAND)


def derivatives(plant: Plant) -> np.ndarray:
    """For each sensor: 0 if it reads a deflection, 1 if a velocity and 2 if an acceleration."""
    lowest = np.outer(plant.shapes[:, 0], plant.statics[0])
    static = (plant.shapes @ plant.statics).real + plant.feedthrough.sum(axis=2)
    # An accelerometer's feedthrough cancels the modes' static responses.
    cancelled = (static * lowest.real).sum(axis=1) < 0.5 * (np.abs(lowest) ** 2).sum(axis=1)
    return np.where((lowest**2).sum(axis=1).real < 0, 1, 2 * cancelled)


def reach(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """The force that the actuators together put on each mode, over that on the lowest."""
    driven = np.linalg.norm(plant.statics * limits, axis=1)
    residues = np.abs(plant.shapes) * driven * slowness(plant) ** (derivatives(plant)[:, None] - 2)
    # Each sensor counts alike, whatever its units.
    typical = np.linalg.norm(residues * slowness(plant), axis=1, keepdims=True)
    products = np.linalg.norm(residues / (typical + 1e-300), axis=0)
    return np.clip(np.sqrt(products / products[0]), _LEAST_REACH, _MOST_REACH)


def unit_states(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """Each mode's rest under the force that the actuators can put on the lowest."""
    statics = plant.statics * limits
    # Each actuator's sign drops out of the squares, which leaves the lag that they share.
    lag = np.exp(0.5j * np.angle((statics**2).sum(axis=1)))
    return np.linalg.norm(statics, axis=1) * lag / reach(plant, limits)


def sensor_sizes(plant: Plant, limits: np.ndarray) -> np.ndarray:
    """What each reads of the modes, in its own units."""
    return np.linalg.norm(plant.shapes * unit_states(plant, limits), axis=1) + plant.noise


def higher_share(plant: Plant, limits: np.ndarray) -> float:
    """The energy of the other modes that is within reach, over the lowest's, at equal damping."""
    slow = slowness(plant)
    energies = slow * (strength(1 / slow) * np.minimum(reach(plant, limits), 1)) ** 2
    return energies[1:].sum() / energies[0]


def read_at_once(plant: Plant, units: np.ndarray) -> np.ndarray:
    """(S, n): what each sensor reads of such a force on each mode, before the mode has moved."""
    return (derivatives(plant) == 2)[:, None] * -(plant.shapes * units).real
