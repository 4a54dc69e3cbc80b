"""Prepares the signals for the on-line estimator: the input's timing, decimation and the band."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from . import stretches
from .readings import Reading

SAMPLES_A_CYCLE = 10  # decimation keeps at least this many
_FEWEST_STEPS = 200
_TAPS = 4  # for each sample left out; few, so that a short decay is not used up
_BAND_ORDER = 4
_FOLLOWING_CYCLES = 12  # a window this long passes about 6 % either side
# From a smooth input's samples to the held input that moves a mass the same way.
_AS_HELD = np.array([-1, 7, 7, -1]) / 12


class Steps(NamedTuple):
    """What `step(y, u)` gets. Step k is at sample `first + k * factor` of the recording."""

    y: np.ndarray
    u: np.ndarray
    factor: int
    first: float
    settling: int  # steps in which the band-pass filter's start still shows

    @property
    def rows(self) -> np.ndarray:
        return self.first + self.factor * np.arange(len(self.y))


def delayed(u: np.ndarray, samples: float) -> np.ndarray:
    if not samples:
        return u
    return ndimage.shift(u, samples, order=3 if samples % 1 else 0, mode="nearest")


def _decimated(values: np.ndarray, factor: int) -> np.ndarray:
    """Only whole windows of a finite filter, which leave a decay's poles as they are."""
    taps = signal.firwin(_TAPS * factor, 0.8 / factor).reshape(_TAPS, factor)
    blocks = values[: len(values) // factor * factor].reshape(-1, factor)
    count = len(blocks) - _TAPS + 1
    return np.sum([blocks[at : at + count] @ taps[at] for at in range(_TAPS)], axis=0)


def _band_passed(values: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    low, high = band[0] / math.pi, band[1] / math.pi
    missing = np.isnan(values)
    values = stretches.filled(values)
    for edge, kind in ((low, "highpass"), (high, "lowpass")):
        if 1e-4 < edge < 0.95:
            sections = signal.butter(_BAND_ORDER, edge, kind, output="sos")
            values = signal.sosfilt(sections, values, zi=signal.sosfilt_zi(sections) * values[0])[0]
    return np.where(missing, np.nan, values)


def _input(u: np.ndarray, reading: Reading, angle: float, factor: int) -> np.ndarray:
    u = stretches.filled(u)
    held, delay, derivative = reading.held, reading.delay, reading.derivative
    # A velocity or an acceleration obeys the displacement's equation, with the input's derivative.
    if derivative == 1:
        u = np.gradient(u) / math.sin(min(angle, 2))
    elif derivative == 2:
        u = ndimage.convolve1d(u, (1, -2, 1), mode="nearest") / (2 - 2 * math.cos(angle))
    if held and factor == 1:
        return delayed(u, delay + 1)  # step() takes the input held since the last sample
    u = delayed(u, delay + 0.5 * held)
    u = _decimated(u, factor) if factor > 1 else u
    return ndimage.correlate1d(u, _AS_HELD, mode="nearest")


def prepare(
    y: np.ndarray,
    driven: tuple[np.ndarray, Reading] | None,
    angle: float,
    band: tuple[float, float] | None,
) -> Steps:
    fastest = max(angle, band[1] * 3 / SAMPLES_A_CYCLE if band and band[1] < 8 * angle else 0)
    factor = max(1, min(int(2 * math.pi / fastest / SAMPLES_A_CYCLE), len(y) // _FEWEST_STEPS))
    if factor > 1:
        thinned = _decimated(stretches.bridged(y, angle), factor)
        if np.isfinite(thinned).sum() < len(thinned) / 4:  # each gap takes a window with it
            thinned = _decimated(stretches.filled(y), factor)
        y = thinned
    driving = _input(*driven, angle, factor) if driven else np.zeros(len(y))
    settling = 0
    if band:
        edges = (band[0] * factor, band[1] * factor)
        y, driving = _band_passed(y, edges), _band_passed(driving, edges)
        settling = min(round(4 * math.pi / max(edges[0], angle * factor / 4)), len(y) // 4)
    return Steps(y, driving, factor, (_TAPS * factor - 1) / 2 if factor > 1 else 0, settling)


def following(steps: Steps, angles: np.ndarray, typical: float) -> Steps:
    """Through a narrow band that follows `angles`, a first trace of a frequency that moves.

    No fixed band can hold such a mode and keep out a neighbour, which pulls any estimate its way.
    """
    angles = np.nan_to_num(angles.astype(float), nan=typical)
    slowest = np.clip(np.quantile(angles, 0.2), typical / 2, typical)
    width = min(round(_FOLLOWING_CYCLES * 2 * math.pi / slowest), len(angles) // 2) | 1
    centre = ndimage.median_filter(angles, width)
    carrier = np.exp(1j * np.cumsum(centre))
    window = signal.windows.hann(width)
    slow = signal.oaconvolve(stretches.filled(steps.y) / carrier, window / window.sum(), "same")
    return steps._replace(y=np.where(np.isnan(steps.y), np.nan, 2 * (slow * carrier).real))
