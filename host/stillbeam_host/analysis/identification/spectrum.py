"""The strongest peaks of a signal's spectrum, which give its time scale before any fit."""

import math

import numpy as np
from scipy import fft

from ..modal.record import Band

_WIDTHS = (0.015, 0.06, 0.25)  # half-widths of a peak, as shares of its frequency
_SIGMAS = 4


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def periodogram(y: np.ndarray) -> tuple[float, np.ndarray]:
    """The angle between lines, and their power. White noise has its variance on each."""
    size = fft.next_fast_len(len(y), real=True)
    return 2 * math.pi / size, power(fft.rfft(y - y.mean(), size)) / len(y)


def peaks(y: np.ndarray, band: Band) -> list[float]:
    """The angles that stand clear of both flanks, by falling energy. There is at least one."""
    spacing, levels = periodogram(y)
    total, count = np.r_[0, np.cumsum(levels)], len(levels)
    first = min(math.ceil(band[0] / spacing), count - 1)
    last = max(min(int(band[1] / spacing), count - 1), first)

    def mean(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        low, high = np.clip(low, 1, count), np.clip(high, 1, count)
        return np.maximum(total[high] - total[low], 0) / np.maximum(high - low, 1)

    # A heavily damped mode has no peak, so the octave with most energy above the noise comes last.
    centres = np.rint(np.geomspace(first, last, 40)).astype(int)
    bulk = (mean(centres * 3 // 4, centres * 3 // 2 + 1) - 2 * np.median(levels)) * centres
    found = [(0.0, centres[bulk.argmax()])]
    for width in _WIDTHS:
        centres = np.geomspace(max(first, 2), max(last, 2), math.ceil(3 * math.log(count) / width))
        centres = np.unique(np.rint(centres).astype(int))
        half = np.rint(width * centres).astype(int)
        low, high, flank = centres - half, centres + half + 1, 2 * half + 2
        below, above = mean(low - flank, low), mean(high, high + 2 * flank)
        # Under random forcing a well damped mode has little more than a shoulder on its low side.
        background = np.maximum(below * np.where(high < count, 1 - 2 * width, 1), above)
        excess = (mean(low, high) - background * (1 + _SIGMAS / np.sqrt(high - low))) * (high - low)
        for at in np.argsort(-excess)[: min(np.count_nonzero(excess > 0), 100)]:
            start = min(max(low[at], first), last)
            top = start + levels[start : min(high[at], last + 1)].argmax()
            if levels[top] >= levels[top - 1 : top + 2].max():
                found.append((excess[at], top))
    return [float(top * spacing) for top in dict.fromkeys(at for _, at in sorted(found)[::-1])]
