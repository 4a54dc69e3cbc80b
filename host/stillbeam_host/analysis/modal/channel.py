"""What a fit knows of one sensor, and which of its lines tell most about a shape."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .least_squares import Shape, Solution
from .noise import noise_floor, noise_with_peaks
from .record import Lines, Record, inside

BESIDE_A_MASK = 16  # lines


class Channel:
    """A sensor's readings, the best solution so far, and the noise that it leaves.

    A NaN in `y` is a missing sample. `record` gives the inputs, the rows and the masks.
    """

    def __init__(self, record: Record, y: np.ndarray, nothing: Shape) -> None:
        self.u, self.missing = record.u, np.isnan(y)
        known = np.flatnonzero(~self.missing)
        self.y = np.interp(np.arange(len(y)), known, y[known])
        self.record = record.of_sensor(self.y)
        self.solution, self.residual = Solution(nothing, np.zeros(0), np.inf), self.record.y
        self.variance = noise_floor(self.record, self.residual)

    @property
    def size(self) -> float:
        """Of the readings. Over it, sensors of any kind and unit can be compared."""
        return float(np.linalg.norm(self.record.y[self.record.used])) + 1e-100

    @property
    def rest(self) -> int:
        """The samples before any input first changes."""
        return rest_samples(self.u.T)

    def move_to(self, record: Record) -> None:
        """The same record, from another row on."""
        self.variance = np.interp(record.angle, self.record.angle, self.variance)
        self.record = record.of_sensor(self.y)

    def adopt(self, solution: Solution) -> float:
        """Also fills the missing samples from it, and returns what that took off the cost."""
        record, gain = self.record, 0.0
        self.solution, self.residual = solution, solution.residual(record)
        if (missing := self.missing[record.rows]).any():
            error = fft.irfft(self.residual, record.size)
            error = np.where(missing, error - error[~missing].mean(), 0)
            self.y[record.rows] -= error
            change = fft.rfft(error)
            record.y, self.residual = record.y - change, self.residual - change
            gain = float((np.abs(change) ** 2 / self.variance)[record.used].sum())
        self.variance = noise_with_peaks(record, self.residual, solution.shape.poles)
        return gain


def rest_samples(u: np.ndarray) -> int:
    """Before any column first changes, or 0 if none does."""
    return int(np.argmax((u != u[0]).reshape(len(u), -1).any(axis=1)))


def telling_lines(channels: Sequence[Channel], shape: Shape, most: int) -> list[Lines]:
    """At most so many, the same of each sensor, drawn by what they tell of the shape."""
    record = channels[0].record
    index = np.flatnonzero(record.used)
    if len(index) > most:
        angle, power = record.angle[index], record.input_power(shape.start)[index]
        each_sensor = [power / each.variance[index] for each in channels]
        excited = np.mean([each / (each.sum() + 1e-200) for each in each_sensor], axis=0)
        worth = 2 * excited + 0.3 / len(index)
        for pole in np.r_[shape.poles, 1j * shape.tones]:
            nearness = 1 / (np.abs(1j * angle - pole) + record.spacing)
            driven = nearness * excited
            worth += driven / (driven.sum() + 1e-200) + 0.3 * nearness**2 / (nearness @ nearness)
        # A skirt that is fitted only from afar may be far off beside its mask.
        reach = BESIDE_A_MASK * record.spacing
        worth[inside(angle, [(low - reach, high + reach) for low, high in record.masks])] = np.inf
        priority = worth / np.random.default_rng(0).uniform(1e-9, 1, len(index))
        index = index[np.sort(np.argpartition(-priority, most)[:most])]
    return [each.record.lines(index, each.variance) for each in channels]
