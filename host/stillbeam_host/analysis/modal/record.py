"""One sensor's Fourier transform, and the transforms of the delayed inputs."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

Band = tuple[float, float]  # radians a sample


@dataclass(frozen=True)
class Lines:
    """Some lines of a record's spectrum. Each is an exact equation, so any of them will do."""

    record: "Record"
    index: np.ndarray
    back: np.ndarray  # 1/z on each line
    y: np.ndarray
    weight: np.ndarray  # one over the noise's standard deviation

    @property
    def angle(self) -> np.ndarray:
        return self.index * self.record.spacing

    def inputs(self, first: int, stop: int) -> np.ndarray:
        """The transform of u[k - delay], by delay from first to stop, by input, and by line."""
        rows = np.empty((stop - first, len(self.record.u), len(self.index)), complex)
        if stop > first:
            rows[0] = self.record.delayed(first)[:, self.index]
        for row, delay in enumerate(range(first + 1, stop), 1):
            rows[row] = rows[row - 1] * self.back + self.record.entering(delay)
        return rows


class Record:
    """Rows `skip` and on of a record. The input of the rows before is known, and so is used.

    `u` has a row for each input, and so has each of its transforms.
    The lines inside the `masks` belong to drifting tones, and say nothing of the structure.
    """

    def __init__(
        self, u: np.ndarray, y: np.ndarray, skip: int, band: Band, masks: tuple[Band, ...] = ()
    ) -> None:
        self.u, self.skip, self.band, self.masks = u, skip, band, masks
        self.levels = u.std(axis=1) + 1e-100
        self.size = _fast_length(len(y) - skip)
        self.rows = slice(skip, skip + self.size)
        self.y = fft.rfft(y[self.rows])
        self.spacing = 2 * np.pi / self.size
        self.angle = self.spacing * np.arange(len(self.y))
        self.back = np.exp(-1j * self.angle)
        # The line at 0 Hz holds the offset.
        self.used = (self.angle > 0) & (self.angle >= band[0]) & (self.angle <= band[1])
        self.masked = inside(self.angle, masks)
        self.used &= ~self.masked
        self._delayed: dict[int, np.ndarray] = {}

    def of_sensor(self, y: np.ndarray) -> "Record":
        """Another sensor's, which shares the inputs' transforms."""
        other = copy.copy(self)
        other.y = fft.rfft(y[self.rows])
        return other

    def delayed(self, delay: int) -> np.ndarray:
        """The transform of u[k - delay]. Beyond the record the input keeps its last value."""
        if delay not in self._delayed:
            if len(self._delayed) >= 4:
                del self._delayed[next(iter(self._delayed))]
            rows = np.arange(self.size) + self.skip - delay
            self._delayed[delay] = fft.rfft(self.u.take(rows, axis=1, mode="clip"))
        return self._delayed[delay]

    def input_power(self, delay: int) -> np.ndarray:
        """Of all the inputs together, on each line."""
        return (np.abs(self.delayed(delay)) ** 2).sum(axis=0)

    def entering(self, delay: int) -> np.ndarray:
        """The samples that enter as the delay grows to this, less those that leave: a column."""
        ends = self.u.take(np.array([0, self.size]) + self.skip - delay, axis=1, mode="clip")
        return -np.diff(ends)

    def filtered(self, taps: np.ndarray, first: int) -> np.ndarray:
        """The transform of the sum of taps[j] @ u[k - first - j]."""
        if not len(taps):
            return np.zeros_like(self.y)
        rows = np.arange(1 - len(taps), self.size) + self.skip - first
        paths = zip(self.u.take(rows, axis=1, mode="clip"), taps.T, strict=True)
        return fft.rfft(sum(np.convolve(u, path, "valid") for u, path in paths))

    def lines(self, index: np.ndarray, variance: np.ndarray) -> Lines:
        weight = variance[index] ** -0.5
        return Lines(self, index, self.back[index], self.y[index] * weight, weight)


def inside(angle: np.ndarray, bands: Iterable[Band]) -> np.ndarray:
    found = np.zeros(np.shape(angle), bool)
    for low, high in bands:
        found |= (low <= angle) & (angle <= high)
    return found


def _fast_length(most: int) -> int:
    while most > 2000 and fft.next_fast_len(most) != most:
        most -= 1
    return most
