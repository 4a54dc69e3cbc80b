"""Whether a frequency moves, with the time or with the amplitude of a free decay."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..modal.record import Band
from . import stretches
from .estimates import Mode
from .spectrum import power

LEAST_MOVEMENT = 0.005  # of the frequency
_WINDOW_CYCLES = 3
_FAINTEST = 0.06  # of the largest amplitude
_MOST_SAMPLES = 200_000
_FRAME_CYCLES, _REACH = (16, 48, 144), 1.7  # a ridge is sought within this ratio of frequencies
_ABSENT = 0.1  # of the power that a frequency has at other times
_LEAST_RIDGE = 1.015  # a ratio of frequencies


class Movement(NamedTuple):
    """The angles at the largest amplitude and at the least, or else the lowest and highest."""

    first: float
    last: float
    with_amplitude: bool


class Ridge(NamedTuple):
    """The strongest frequency near a peak, and its amplitude, in each loud frame of a record."""

    angles: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, y: np.ndarray, angle: float, band: Band) -> "Ridge | None":
        """None unless one frequency gives way to another. Two modes sound together."""
        factor = max(1, int(math.pi / angle / _REACH / 2))
        y = signal.resample_poly(y - y.mean(), 1, factor, padtype="line")
        for cycles in _FRAME_CYCLES:
            size = round(cycles * 2 * math.pi / angle / factor)
            if len(y) < 2.5 * size:
                break
            frames = np.lib.stride_tricks.sliding_window_view(y, size)
            frames = frames[:: max(size // 4, len(y) // 2000)]
            frames = (frames - frames.mean(axis=1, keepdims=True)) * signal.windows.hann(size)
            lines = 2 * math.pi * np.fft.rfftfreq(4 * size) / factor
            near = (max(angle / _REACH, band[0]) <= lines) & (lines <= min(angle * _REACH, band[1]))
            if near.sum() < 8:
                continue
            levels = power(np.fft.rfft(frames, 4 * size)[:, near])
            heights = levels.max(axis=1)
            loud = heights > max(0.01 * heights.max(), 30 * np.median(levels))
            if loud.sum() < 6:
                continue
            levels = levels[loud] / heights[loud, None]
            tops = levels.argmax(axis=1)
            low, high = np.quantile(tops, (0.15, 0.85), method="nearest")
            lingering = max(levels[tops <= low, high].mean(), levels[tops >= high, low].mean())
            crests = np.maximum(levels - 0.5, 0)
            angles, times = crests @ lines[near] / crests.sum(axis=1), np.flatnonzero(loud)
            off = np.std(angles - np.polyval(np.polyfit(times, angles, 1), times))
            # A glide may be too slight for any frame to resolve, but chance is never so straight.
            glides = len(times) > 12 and off < np.ptp(angles) / 25
            ends = np.quantile(angles, (0.1, 0.9))
            if (glides or lingering < _ABSENT) and ends[1] > _LEAST_RIDGE * ends[0]:
                return cls(angles, np.sqrt(heights[loud]))
        return None

    @property
    def is_steady(self) -> bool:
        """As a machine's tone is."""
        return bool(self.sizes.std() < 0.3 * self.sizes.mean())

    @property
    def is_sweep(self) -> bool:
        """Whether the frequency glides through a resonance, which no blow has begun."""
        top, sizes = int(self.sizes.argmax()), self.sizes
        faint = np.flatnonzero(sizes < 0.5 * sizes[top])
        if not (faint < top).any() or not (faint > top).any():
            return False
        first, last = faint[faint < top].max(), faint[faint > top].min()
        steps = np.diff(self.angles[first : last + 1])
        return bool(0.9 * np.abs(steps).sum() < abs(steps.sum()) > 4 * np.abs(steps).max())

    def holds(self, mode: Mode) -> bool:
        return bool(self.angles.min() / 1.05 < mode.angle < self.angles.max() * 1.05)


class Decay:
    """The complex envelope of a mode as it fades."""

    def __init__(self, y: np.ndarray, angle: float) -> None:
        self._y, self.angle = y - y.mean(), angle
        self._window = signal.windows.hann(round(_WINDOW_CYCLES * 2 * math.pi / angle) + 2)[1:-1]
        envelope = self._around(angle)
        faint = np.abs(envelope) < _FAINTEST * np.abs(envelope).max()
        self.envelope = envelope[: faint.argmax() if faint.any() else None]

    @classmethod
    def of(cls, y: np.ndarray, angle: float) -> "Decay | None":
        """From the strongest stretch, if the mode fades steadily in it."""
        y = stretches.bridged(y, angle)
        part = max((y[each] for each in stretches.choose(y, angle)), key=np.nanvar)
        part = stretches.filled(part[:_MOST_SAMPLES])
        if len(part) * angle < 2 * math.pi * 3 * _WINDOW_CYCLES:
            return None
        decay = cls(part, angle)
        if len(decay.envelope) * angle < 2 * math.pi * _WINDOW_CYCLES:
            return None
        level = np.log(np.abs(decay.envelope) + 1e-300)
        time = np.linspace(0, 1, len(level))
        trend = np.polyval(np.polyfit(time, level, 2), time)
        fall = trend[0] - trend[-1]
        return decay if fall > 0.4 and np.std(level - trend) < 0.03 * fall else None

    def _around(self, angle: float) -> np.ndarray:
        turned = self._y * np.exp(-1j * angle * np.arange(len(self._y)))
        return signal.oaconvolve(turned, self._window / self._window.sum(), "valid")

    def movement(self, mode: Mode) -> Movement | None:
        size, phase = np.abs(self.envelope), np.unwrap(np.angle(self.envelope))
        size, time = size / size[0], np.arange(len(size))

        def fitted(*terms: np.ndarray) -> tuple[np.ndarray, float]:
            matrix = np.array([size**0, time, *terms]).T * size[:, None]
            found = np.linalg.lstsq(matrix, phase * size, None)[0]
            return found, float(np.linalg.norm(matrix @ found - phase * size))

        # The frequency is a power of the amplitude, and the phase is its integral.
        order, (found, left) = min(
            ((order, fitted(np.cumsum(size**order))) for order in (0.5, 1, 2)),
            key=lambda each: each[1][1],
        )
        first, last = self.angle + found[1] + found[2] * size[[0, -1]] ** order
        independent = len(size) / len(self._window)
        explained = left < min(0.3, math.sqrt(independent) / 12) * fitted()[1]
        if not explained or abs(first - last) < max(LEAST_MOVEMENT, mode.damping / 2) * mode.angle:
            return None
        # The window hides the first cycles, where the amplitude is larger still.
        before = min(len(self._window) // 2, len(size) - 1)
        return Movement(first + found[2] * (size[before] ** -order - 1), last, True)

    def has_harmonic(self, order: int, nonlinear: bool) -> bool:
        """Whether what lies at this multiple is a small power of the mode, in step with it."""
        found, expected = self._around(order * self.angle)[: len(self.envelope)], self.envelope
        if np.linalg.norm(found) > (0.6 if nonlinear else 0.25) * np.linalg.norm(expected):
            return False
        loud = np.abs(expected) > 0.3 * np.abs(expected).max()
        found, expected = found[loud], expected[loud] ** order
        match = abs(np.vdot(expected, found)) / np.linalg.norm(expected) / np.linalg.norm(found)
        return bool(match > (0.9 if nonlinear else 0.99))
