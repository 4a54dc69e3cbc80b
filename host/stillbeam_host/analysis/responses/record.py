"""A record that has a given response, with as much noise as that response is uncertain."""

import numpy as np
from scipy import fft, ndimage

from .sampling import Seen

_PERIODS, _FEWEST_SAMPLES, _MOST_SAMPLES = 300, 1 << 13, 1 << 16
_OUTSIDE = 3e-4  # the input's strength outside the band
# The fit would spend taps, and the board its time, on what no real structure keeps to.
_LEAST_ERROR, _LEAST_ERROR_OF_ALL = 0.01, 0.001


def lines(ts: float, lowest_hz: float) -> np.ndarray:
    """The record's, in radians a sample, without the one at 0."""
    half = int(np.clip(_PERIODS / (lowest_hz * ts), _FEWEST_SAMPLES, _MOST_SAMPLES)) // 2
    half = fft.next_fast_len(half, real=True)
    return np.pi * np.arange(1, half + 1) / half


def _level(angle: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The magnitude without its peaks and notches."""
    even = np.geomspace(angle[0], angle[-1], 400)
    level = ndimage.median_filter(np.interp(even, angle, np.abs(values)), 41, mode="nearest")
    return np.interp(angle, even, level)


def record(seen: Seen, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One period of u and of y, on the `lines` at `angle`. Its size is arbitrary."""
    at, random = np.searchsorted(seen.angle, angle), np.random.default_rng(0)
    values, inside = seen.values[at], seen.inside[at, None]
    strength = np.where(inside, 1 / seen.doubt[at].max(axis=1), _OUTSIDE)
    u = strength * np.exp(2j * np.pi * random.random(strength.shape))
    levels = np.apply_along_axis(lambda path: _level(angle, path), 0, values)
    typical = np.sqrt(np.mean(levels**2, axis=0))
    error = np.hypot(seen.scatter[at], _LEAST_ERROR * levels + _LEAST_ERROR_OF_ALL * typical)
    noise = random.standard_normal((*values.shape[:2], 2)) @ [1, 1j] / np.sqrt(2)
    spread = np.linalg.norm(error, axis=2)
    # Outside the band the input is faint, and more noise would only count as a misfit.
    spread = np.where(inside, spread, np.minimum(spread, np.median(spread[inside[:, 0]], axis=0)))
    y = np.einsum("fsa,fa->fs", values, u) + spread * noise
    return tuple(fft.irfft(np.pad(each, ((1, 0), (0, 0))), axis=0) for each in (u, y))
