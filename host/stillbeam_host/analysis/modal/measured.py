"""The frequency response as the record shows it, whatever the fit says."""

import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .model import ModalFit
from .noise import noise_with_peaks

WIDTHS = (3, 7, 17, 41, 101, 251)  # lines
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
    """
    search, record = fit.search, fit.search.record
    if ts != fit.ts or not (np.array_equal(u, search.u) and np.shape(y) == search.y.shape):
        raise ValueError("the fit was made from another record")
    record = copy.copy(record)
    record.used = (record.angle > 0) & ~record.masked  # also outside the band that was fitted

    def fitted(hz: np.ndarray) -> np.ndarray:
        """With the modes and taps that were found but not kept."""
        return search.solution.response(np.exp(-2j * np.pi * ts * hz))

    left, drive = search.residual[1:], (record.delayed(0) * record.used)[1:]
    power, cross = np.abs(drive) ** 2, left * drive.conj()
    power += 1e-12 * power.mean() + 1e-200

    # What three lines leave is noise, even on a missed mode's flank. Their estimate uses up one.
    scatter = (left - _sum(cross, 3) / _sum(power, 3) * drive) * np.sqrt(1.5)
    variance = noise_with_peaks(record, np.r_[0, scatter], search.solution.shape.poles)[1:]
    correction, std = np.zeros_like(left), np.zeros(len(left))
    narrower: list[tuple[np.ndarray, np.ndarray]] = []
    agreed = np.ones(len(left), bool)
    for width in WIDTHS:
        weight = _sum(power / variance, width)
        estimate, spread = _sum(cross / variance, width) / weight, weight**-0.5
        for other, other_spread in narrower:
            agreed &= np.abs(estimate - other) <= AGREEMENT * other_spread
        # What the wider average changes may be bias rather than noise.
        doubt = np.hypot(spread, np.abs(estimate - narrower[-1][0]) / 2) if narrower else spread
        correction[agreed], std[agreed] = estimate[agreed], doubt[agreed]
        narrower.append((estimate, spread))

    lines_hz = record.angle[1:] / (2 * np.pi * ts)
    explained = _sum(np.abs((fitted(lines_hz) + correction) * drive) ** 2, 9)
    coherence = explained / (explained + _sum(np.abs(left - correction * drive) ** 2, 9) + 1e-200)
    coherence *= record.used[1:]
    exponents = np.log(fit.poles)[:, None] / (2 * np.pi * ts)
    peaks = (exponents.imag + exponents.real * np.tan(np.linspace(-1.45, 1.45, 30))).ravel()
    hz = np.union1d(lines_hz, peaks[(peaks > lines_hz[0]) & (peaks < lines_hz[-1])])
    return (
        hz,
        fitted(hz) + np.interp(hz, lines_hz, correction),
        np.interp(hz, lines_hz, std),
        np.interp(hz, lines_hz, coherence),
    )


def _sum(values: np.ndarray, width: int) -> np.ndarray:
    # Not a running sum, whose rounding errors would swamp the faint lines.
    return ndimage.convolve1d(values, np.ones(width), mode="constant")
