"""How long the structure rings after blows that saturate the actuators, and the slopes of that.

The observer is told the clamped drive, so the loop has two parts: the observer's estimate of the
free motion, and the motion that the drive has added. Slopes come from running it backwards.
"""

import numpy as np

from . import forces
from .feedback import as_real, tall, wide
from .plant import Plant
from .tuning import Gains

_SIZES = np.geomspace(5, 18, 12)  # the lowest mode's swing, over its deflection at full drive
_SETTLED = 0.05  # of the first peak
_PERIODS, _SAMPLES = 20, (400, 4000)  # are watched, if there is one actuator
_LOOKS = 120  # the energy changes slowly, so few looks at it are enough
_TAIL = 0.3  # of the time watched: what is added for each neper of energy that outlasts it


class Blows:
    """Each lands at another place. Arrays are by sample, then by state, then by blow."""

    def __init__(self, plant: Plant, limits: np.ndarray) -> None:
        poles, n, (sensors, actuators) = plant.poles, len(plant.poles), plant.feedthrough.shape[:2]
        count = round(np.clip(_PERIODS / actuators * 2 * np.pi / plant.angles[0], *_SAMPLES))
        units, slowness = forces.unit_states(plant, limits), forces.slowness(plant)
        random, shape = np.random.default_rng(0), (n - 1, len(_SIZES))
        places = random.choice([-1, 1], shape) * random.uniform(0.4, 1.3, shape)
        sizes = np.r_[np.ones((1, len(_SIZES))), places] * _SIZES

        # An impulse, which reaches the higher modes as the random force does.
        swings = sizes * (forces.strength(1 / slowness) / slowness)[:, None]
        first = -1j * swings * units[:, None]
        free = first * (poles ** np.arange(count + plant.delay)[:, None])[..., None]
        self._readings = (plant.shapes @ free[:count]).real
        self._readings[0] += forces.read_at_once(plant, units) @ (swings / plant.scales[:, None])
        self._looks = np.linspace(0, count - 1, _LOOKS).astype(int)
        self._free = np.array([tall(each) for each in free[plant.delay + self._looks]])

        deflections = (slowness**2 / np.abs(units))[:, None]
        settled = _SETTLED * np.linalg.norm(deflections * first, axis=0)
        self._weights = np.tile(deflections / settled, (2, 1)) ** 2

        # These act on the rows that `_run` names.
        A, one = as_real(poles), np.eye(4 * n + actuators + sensors)
        estimate, added, drive, readings = np.split(one, np.cumsum([2 * n, 2 * n, actuators]))
        self._innovation = readings - wide(plant.shapes) @ A @ estimate
        self._open = np.r_[A @ estimate, A @ added + tall(plant.drives * limits) @ drive]
        self._ahead = np.c_[as_real(poles**plant.delay), np.eye(2 * n)]
        self._added, self._drive = slice(2 * n, 4 * n), slice(4 * n, 4 * n + actuators)
        self._limits = limits[:, None]

    def _run(self, step: np.ndarray) -> np.ndarray:
        """The estimate, the added motion, the drive over its limit, and the next readings."""
        rows = np.zeros((len(self._readings) + 1, step.shape[1], len(_SIZES)))
        rows[:-1, len(step) :] = self._readings
        moved, drives = rows[1:, : len(step)], rows[1:, self._drive]
        for old, new, drive in zip(rows, moved, drives, strict=False):
            np.dot(step, old, out=new)
            np.minimum(np.maximum(drive, -1, out=drive), 1, out=drive)
        return rows

    def _time(self, motion: np.ndarray) -> tuple[float, np.ndarray]:
        """And its slope by the motion."""
        weighted, tail = motion * self._weights, _TAIL * _LOOKS
        energy = np.einsum("kib,kib->kb", weighted, motion)
        times = (energy / (1 + energy)).sum(axis=0) + tail * np.log1p(energy[-1])
        by_energy = 1 / (1 + energy) ** 2
        by_energy[-1] += tail / (1 + energy[-1])
        return np.log(times).mean(), weighted * (2 * by_energy / (times * len(times)))[:, None]

    def _run_back(self, step: np.ndarray, rows: np.ndarray, by_motion: np.ndarray) -> np.ndarray:
        """The slope by `step`."""
        slopes = np.zeros((len(rows) - 1, len(step), len(_SIZES)))
        slopes[self._looks, self._added] = by_motion
        back, earlier = step[:, : len(step)].T.copy(), slopes[-2::-1]
        unclamped, drives = 1.0 * (np.abs(rows[-2:0:-1, self._drive]) < 1), earlier[:, self._drive]
        for later, row, drive, passed in zip(
            slopes[::-1], earlier, drives, unclamped, strict=False
        ):
            row += np.dot(back, later)
            drive *= passed
        return (slopes @ rows[:-1].swapaxes(1, 2)).sum(axis=0)

    def settling(self, gains: Gains) -> tuple[float, Gains]:
        """The mean logarithm of the time for which the deflection is above a twentieth of its first
        peak, counted softly. The observer must be stable."""
        n, moves = len(gains.L), self._open.copy()
        moves[: 2 * n] += tall(gains.L) @ self._innovation
        law = -wide(gains.K / self._limits) @ self._ahead
        step = np.r_[moves, law @ moves]
        rows = self._run(step)
        value, by_motion = self._time(self._free + rows[1 + self._looks, self._added])

        by_moves, by_drive = np.split(self._run_back(step, rows, by_motion), [len(moves)])
        by_L = (by_moves + law.T @ by_drive)[: 2 * n] @ self._innovation.T
        by_K = -by_drive @ (self._ahead @ moves).T / self._limits
        return value, Gains(by_L[:n] + 1j * by_L[n:], by_K[:, :n] - 1j * by_K[:, n:])
