"""Welch's spectrum of some pieces of a run, with the error of the power in any band."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal, special

from .trace import length, runs

_MOST_SEGMENTS = 400  # more are merged, to bound the memory
_HANN_STEP, _HANN_BINS = 0.53, 1.94  # segments and bins that are worth one independent value
_POOLED = 0.006  # of the frequency: the width of a point on a chart, where bins are narrower


def unbroken(pieces: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The pieces, cut at their gaps."""
    return [each[run] for each in pieces for run in runs(np.isfinite(each[:, 0]))]


def usual_length(pieces: Sequence[np.ndarray]) -> int:
    """Two thirds of the rows lie in unbroken pieces of at least this length."""
    sizes = np.sort([length(run) for each in pieces for run in runs(np.isfinite(each[:, 0]))])
    return int(sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 3)])


@dataclass(frozen=True)
class Spectrum:
    """`segments` is (segment, bin, sensor), in squared units for one hertz."""

    segments: np.ndarray
    averages: float  # independent ones
    window: np.ndarray
    step_s: float
    transient: bool  # each segment begins with a strike

    @cached_property
    def density(self) -> np.ndarray:
        return self.segments.mean(0)

    @cached_property
    def hertz(self) -> np.ndarray:
        return np.fft.rfftfreq(len(self.window), self.step_s)

    @property
    def bin_hz(self) -> float:
        return float(self.hertz[1])

    def near(self, hertz: float, share: float, bins: float) -> np.ndarray:
        """Which bins lie within that share of the frequency, or within so many bins."""
        return abs(self.hertz - hertz) <= max(share * hertz, bins * self.bin_hz)

    def pools(self) -> list[np.ndarray]:
        """Neighbouring bins, for a logarithmic axis. The first two hold the offset's leakage."""
        bins = np.arange(2, len(self.hertz))
        return np.split(bins, 1 + np.flatnonzero(np.diff(np.log(bins) // _POOLED)))

    def power(self, bins: np.ndarray, sensor: int) -> float:
        return float(self.density[bins, sensor].sum() * self.bin_hz)

    def scatter(self, bins: np.ndarray, sensor: int) -> float:
        """The error of that power's logarithm, from the segments alone."""
        powers = self.segments[:, bins, sensor].sum(1)
        return float(powers.std() / powers.mean() / np.sqrt(max(self.averages - 1, 1)))

    def error(self, bins: np.ndarray, sensor: int) -> float:
        """As `scatter`, but at least that of random motion: few segments may agree by luck."""
        own = self.density[bins, sensor]
        values = self.averages * (1 + (own.sum() ** 2 / (own @ own) - 1) / _HANN_BINS)
        random = 1.0
        if self.transient and self.averages > 1:  # strikes repeat, and only the noise is random
            random = min(4 * self._floor[sensor] / own.mean(), 1)
        return max(self.scatter(bins, sensor), float(np.sqrt(random * special.zeta(2, values))))

    @cached_property
    def _floor(self) -> np.ndarray:
        return np.percentile(self.density, 25, axis=0)

    def resonance(self, hertz: float, half_width_hz: float) -> np.ndarray:
        """1 / ((f - hertz)^2 + half_width_hz^2), as this window blurs it."""
        rows, step = len(self.window), self.step_s
        ring = np.exp(2 * np.pi * step * (1j * hertz - half_width_hz) * np.arange(rows))
        if self.transient:
            shape = abs(2 * np.pi * step * np.fft.fft(self.window * ring)) ** 2
        else:
            shape = (2 * np.fft.fft(self._overlap * ring).real - 1) * np.pi * step / half_width_hz
        return np.maximum(shape[: len(self.hertz)], 0)

    @cached_property
    def _overlap(self) -> np.ndarray:
        sums = signal.correlate(self.window, self.window)[len(self.window) - 1 :]
        return sums / sums[0]


def _spectrum(
    segments: list[np.ndarray], averages: float, window: np.ndarray, step_s: float, transient: bool
) -> Spectrum:
    scale = 2 * step_s / (len(window) if transient else window @ window)

    def density(segment: np.ndarray) -> np.ndarray:
        tapered = window[:, None] * (segment - window @ segment / window.sum())
        return scale * abs(np.fft.rfft(tapered, axis=0)) ** 2

    groups = np.array_split(np.arange(len(segments)), min(len(segments), _MOST_SEGMENTS))
    merged = np.array([np.mean([density(segments[at]) for at in each], 0) for each in groups])
    return Spectrum(merged + 1e-60, averages, window, step_s, transient)


def of_steady_motion(pieces: Sequence[np.ndarray], rows: int, step_s: float) -> Spectrum:
    segments, averages = [], 0.0
    for each in unbroken(pieces):
        if (spare := len(each) - rows) >= 0:
            starts = np.linspace(0, spare, 1 + int(np.ceil(spare / (0.4 * rows)))).astype(int)
            segments += [each[at : at + rows] for at in starts]
            averages += 1 + spare / (_HANN_STEP * rows)
    return _spectrum(segments, averages, signal.windows.hann(rows, sym=False), step_s, False)


def of_strikes(pieces: Sequence[np.ndarray], step_s: float) -> Spectrum:
    """The pieces are equally long and unbroken. Only their ends are tapered."""
    window = signal.windows.tukey(2 * len(pieces[0]), 0.3)[len(pieces[0]) :]
    return _spectrum(list(pieces), len(pieces), window, step_s, True)
