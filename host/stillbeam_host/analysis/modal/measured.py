"""The frequency response as the record shows it, whatever the fit says."""

import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .model import ModalFit
from .noise import noise_with_peaks
from .record import Record

WIDTHS = (7, 17, 41, 101, 251)  # lines, after the fewest that leave some over for the noise
AGREEMENT = 2.5  # standard deviations


def measured_response(
    u: ArrayLike, y: ArrayLike, ts: float, fit: ModalFit
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies up to Nyquist in Hz, the complex response, its standard deviation, the coherence.

    It is the fit's response plus a local estimate of what the fit leaves. The fit takes the sharp
    peaks, the hum and the leakage out first, so averaging blunts none of its modes. Each line is
    averaged with as many neighbours as agree with it, so a mode that the fit missed stays sharp.
    The frequencies are the record's lines, with more points across each fitted peak. Under a
    masked tone the correction comes from either side, and the coherence is 0.
    If `u` has columns, so have the response and its deviation; the coherence is with all of them.
    """
    channel, u = fit.channel, np.asarray(u, float)
    same_input = np.array_equal(u.reshape(len(u), -1).T, channel.u)
    if ts != fit.ts or not (same_input and np.shape(y) == channel.y.shape):
        raise ValueError("the fit was made from another record")
    record = copy.copy(channel.record)
    record.used = (record.angle > 0) & ~record.masked  # also outside the band that was fitted

    def fitted(hz: np.ndarray) -> np.ndarray:
        """With the modes and taps that were found but not kept."""
        return channel.solution.response(np.exp(-2j * np.pi * ts * hz)).T

    left, drive = channel.residual[1:], (record.delayed(0) * record.used).T[1:]
    correction, std = _correction(record, left, drive, channel.solution.shape.poles)

    lines_hz = record.angle[1:] / (2 * np.pi * ts)
    on_lines = fitted(lines_hz)
    # Where the input has no power, the response is taken to be no further off than it is large.
    sizes = np.abs(on_lines)
    level = np.maximum(sizes, np.sqrt(np.mean(sizes[record.used[1:]] ** 2, axis=0)))
    correction *= np.where(std > level, np.minimum(level / (np.abs(correction) + 1e-200), 1), 1)
    explained = _sum(np.abs(((on_lines + correction) * drive).sum(axis=1)) ** 2, 9)
    unexplained = _sum(np.abs(left - (correction * drive).sum(axis=1)) ** 2, 9)
    coherence = explained / (explained + unexplained + 1e-200) * record.used[1:]
    exponents = np.log(fit.poles)[:, None] / (2 * np.pi * ts)
    peaks = (exponents.imag + exponents.real * np.tan(np.linspace(-1.45, 1.45, 30))).ravel()
    hz = np.union1d(lines_hz, peaks[(peaks > lines_hz[0]) & (peaks < lines_hz[-1])])
    correction, std = (
        np.transpose([np.interp(hz, lines_hz, path) for path in each.T])
        for each in (correction, std)
    )
    shape = (len(hz), *u.shape[1:])
    response = (fitted(hz) + correction).reshape(shape)
    return hz, response, std.reshape(shape), np.interp(hz, lines_hz, coherence)


def _correction(
    record: Record, left: np.ndarray, drive: np.ndarray, poles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The response in what the fit leaves, and its standard deviation, by line and by input."""
    power, cross = drive.conj()[:, :, None] * drive[:, None], left[:, None] * drive.conj()
    inputs, fewest = drive.shape[1], 2 * drive.shape[1] + 1
    power += np.diag(1e-12 * np.diag(power.mean(axis=0)) + 1e-100)

    def averaged(weight: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.inv(_sum(power * weight[:, None, None], width))
        estimate = np.einsum("fab,fb->fa", covariance, _sum(cross * weight[:, None], width))
        return estimate, np.sqrt(np.abs(np.einsum("faa->fa", covariance)))

    # What so few lines leave is noise, even on a missed mode's flank. Each input uses up one.
    scatter = left - (averaged(np.ones(len(left)), fewest)[0] * drive).sum(axis=1)
    scatter *= np.sqrt(fewest / (fewest - inputs))
    weight = 1 / noise_with_peaks(record, np.r_[0, scatter], poles)[1:]
    correction, std = np.zeros_like(drive), np.zeros(drive.shape)
    narrower: list[tuple[np.ndarray, np.ndarray]] = []
    agreed = np.ones(drive.shape, bool)
    for width in (fewest, *WIDTHS):
        estimate, spread = averaged(weight, width)
        for other, other_spread in narrower:
            agreed &= np.abs(estimate - other) <= AGREEMENT * other_spread
        # What the wider average changes may be bias rather than noise.
        doubt = np.hypot(spread, np.abs(estimate - narrower[-1][0]) / 2) if narrower else spread
        correction[agreed], std[agreed] = estimate[agreed], doubt[agreed]
        narrower.append((estimate, spread))
    return correction, std


def _sum(values: np.ndarray, width: int) -> np.ndarray:
    # Not a running sum, whose rounding errors would swamp the faint lines.
    return ndimage.convolve1d(values, np.ones(width), axis=0, mode="constant")
