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
_PERIODS, _SAMPLES = (7, 30), 600  # that are watched: so many samples, within those periods
_MOST_SAMPLES, _LOOKS = 4000, 120  # the energy changes slowly, so few looks at it are enough
_TAIL = 0.3  # of the time watched: what is added for each neper of energy that outlasts it


class Blows:
    """Each lands at another place. Arrays are by sample, then by state, then by blow."""

    def __init__(self, plant: Plant, limits: np.ndarray) -> None:
        period, poles, n = 2 * np.pi / plant.angles[0], plant.poles, len(plant.poles)
        self._count = count = round(
            min(np.clip(_SAMPLES, *np.multiply(_PERIODS, period)), _MOST_SAMPLES)
        )
        units, slowness = forces.unit_states(plant, limits), forces.slowness(plant)
        random, shape = np.random.default_rng(0), (n - 1, len(_SIZES))
        places = random.choice([-1, 1], shape) * random.uniform(0.4, 1.3, shape)
        sizes = np.r_[np.ones((1, len(_SIZES))), places] * _SIZES

        # An impulse, less the modes that a pulse of that length is too slow for.
        swings = sizes * (forces.strength(1 / slowness) / slowness)[:, None]
        free = -1j * swings * (poles ** np.arange(count + plant.delay)[:, None])[..., None]
        readings = ((plant.shapes * units) @ free[:count]).real
        readings[0] += forces.read_at_once(plant, units) @ (swings / plant.scales[:, None])

        weights = slowness[:, None] ** 2 / (
            _SETTLED * np.linalg.norm(swings * slowness[:, None] ** 2, axis=0)
        )
        self._weights = np.tile((weights / np.abs(units)[:, None]) ** 2, (2, 1))
        self._looks = np.linspace(0, count - 1, min(_LOOKS, count)).astype(int)
        free = free[plant.delay + self._looks] * units[:, None]
        self._free = np.concatenate([free.real, free.imag], axis=1)

        self._plant, self._limits, self._readings = plant, limits, readings
        self._A = as_real(poles)
        self._ahead = np.c_[as_real(poles**plant.delay), np.eye(2 * n)]
        # The innovation, from the columns that `_run` names.
        self._innovation = np.c_[
            -wide(plant.shapes) @ self._A,
            np.zeros((len(plant.noise), 2 * n + len(limits))),
            np.eye(len(plant.noise)),
        ]
        self._open = np.zeros((4 * n, self._innovation.shape[1]))
        self._open[: 2 * n, : 2 * n] = self._open[2 * n :, 2 * n : 4 * n] = self._A
        self._open[2 * n :, 4 * n : 4 * n + len(limits)] = tall(plant.drives * limits)

    def _run(self, step: np.ndarray) -> np.ndarray:
        """The estimate, the added motion, the drive over its limit, and the next readings."""
        states, rows = len(self._open), np.zeros((self._count + 1, step.shape[1], len(_SIZES)))
        rows[:-1, len(step) :] = self._readings
        for old, new, drive in zip(
            rows, rows[1:, : len(step)], rows[1:, states : len(step)], strict=False
        ):
            np.dot(step, old, out=new)
            np.minimum(np.maximum(drive, -1, out=drive), 1, out=drive)
        return rows

    def settling(self, gains: Gains) -> tuple[float, Gains]:
        """The mean logarithm of the time for which the deflection is above a twentieth of its
        first peak, counted softly. The observer must be stable."""
        n, states = len(gains.L), len(self._open)
        moves = self._open.copy()
        moves[: 2 * n] += tall(gains.L) @ self._innovation
        law = -wide(gains.K / self._limits[:, None]) @ self._ahead
        step = np.r_[moves, law @ moves]
        rows = self._run(step)

        motion = self._free + rows[1 + self._looks, 2 * n : states]
        weighted = motion * self._weights
        energy = np.einsum("kib,kib->kb", weighted, motion)
        tail = _TAIL * len(energy)
        times = (energy / (1 + energy)).sum(axis=0) + tail * np.log1p(energy[-1])
        by_energy = 1 / (1 + energy) ** 2
        by_energy[-1] += tail / (1 + energy[-1])

        by_rows = np.zeros((self._count, len(step), len(_SIZES)))
        by_rows[self._looks, 2 * n : states] = (
            weighted * (2 * by_energy / (times * len(times)))[:, None]
        )
        back, unclamped = (
            step[:, : len(step)].T.copy(),
            1.0 * (np.abs(rows[1:, states : len(step)]) < 1),
        )
        for later, row, drive, passed in zip(
            by_rows[::-1],
            by_rows[-2::-1],
            by_rows[-2::-1, states:],
            unclamped[-2::-1],
            strict=False,
        ):
            row += np.dot(back, later)
            drive *= passed
        by_step = (by_rows @ rows[:-1].swapaxes(1, 2)).sum(axis=0)
        by_L = (by_step[:states] + law.T @ by_step[states:])[: 2 * n] @ self._innovation.T
        by_K = -by_step[states:] @ (self._ahead @ moves).T / self._limits[:, None]
        return float(np.log(times).mean()), Gains(
            by_L[:n] + 1j * by_L[n:], by_K[:, :n] - 1j * by_K[:, n:]
        )
