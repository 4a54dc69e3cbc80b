"""The noise on each line, estimated from what a fit leaves."""

import numpy as np

from .record import Record

BLOCK = 32  # lines; a block must be wide enough that a missed mode stands out of it


def noise_floor(record: Record, residual: np.ndarray) -> np.ndarray:
    """Each line's variance, from medians over blocks that widen with the frequency."""
    used = np.flatnonzero(record.used)
    power, signal = np.abs(residual[used]) ** 2, np.abs(record.y[used]) ** 2
    edges = [0]
    while edges[-1] < len(used):
        edges.append(edges[-1] + max(BLOCK, edges[-1] // 16))
    edges = edges[:-2] + [len(used)] if len(edges) > 2 else [0, len(used)]  # noqa: RUF005
    centres, levels = [], []
    for low, high in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        centres.append(used[(low + high) // 2])
        block = np.sort(power[low:high])
        # The mean of an exponential distribution, from a sample that is capped at its 80 % point.
        kept = max(1, int(0.8 * len(block)))
        level = np.minimum(block, block[kept - 1]).sum() / kept
        # No structure is linear to 1 part in 10,000, and a record without noise needs some weight.
        levels.append(level + 1e-8 * signal[low:high].mean())
    logs = np.log(np.array(levels) + 1e-12 * signal.mean() + 1e-200)
    return np.exp(np.interp(np.arange(len(residual)), centres, logs))


def noise_with_peaks(record: Record, residual: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """The floor, and a peak at each mode: distortion and unrecorded forces pass through it too.

    Each end of a mask may have a peak as well, for what the skirts leave of its tone.
    """
    variance = noise_floor(record, residual)
    heights = np.r_[0, np.geomspace(0.3, 1e5, 24)][:, None]
    for pole in np.r_[poles, 1j * np.ravel(record.masks) - 2 * record.spacing]:
        width = max(abs(pole.real), record.spacing / 2)
        distance = (record.angle - pole.imag) / width
        near = np.flatnonzero(record.used & (np.abs(distance) < 8 + 16 * record.spacing / width))
        near = near[:: len(near) // 1000 + 1]
        if not len(near):
            continue
        profile = 1 / (1 + distance**2)
        profile *= np.median(variance[near]) / (1 + (distance / 30) ** 2)
        trial = variance[near] + heights * profile[near]
        cost = (np.log(trial) + np.abs(residual[near]) ** 2 / trial).sum(axis=1)
        if cost.min() < cost[0] - 1.5:
            variance = variance + heights[cost.argmin(), 0] * profile
    return variance
