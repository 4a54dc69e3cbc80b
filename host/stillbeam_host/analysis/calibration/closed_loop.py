"""The response that was measured under control, held against the one that was predicted."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .procedure import Calibration

_SEGMENT_PERIODS = 12
_BAND = 1.06  # neighbouring bins are pooled until they span this ratio
_COHERENT, _COHERENT_BESIDE_A_TONE = 0.5, 0.8
_LOBE, _DRIFT = 2, 0.04  # how far a tone reaches: in bins, and as a share of its frequency


class ClosedLoop(NamedTuple):
    """From a voltage added at the first actuator to the first sensor, where the two are coherent.

    The reductions are at the lowest mode's frequency, from the fitted response without control.
    Where a tone drowns that frequency, the prediction is scaled to the bins on either side.
    """

    frequency_hz: np.ndarray
    response: np.ndarray
    reduction_db: float
    predicted_reduction_db: float


def _beside_a_tone(calibration: Calibration, hertz: np.ndarray, bin_hz: float) -> np.ndarray:
    tones = np.array([tone.frequency_hz for tone in calibration.tones if not tone.hum])
    return (np.abs(hertz[:, None] - tones) < _LOBE * bin_hz + _DRIFT * tones).any(axis=1)


def closed_loop(
    calibration: Calibration, added: np.ndarray, y: np.ndarray, ts: float
) -> ClosedLoop:
    lowest = calibration.modes[0]["frequency_hz"]
    fitted, controlled = np.abs([calibration.fitted, calibration.controlled])[:, :, 0, 0]
    start = int(np.argmax(added[:, 0] != 0))
    columns = np.c_[added[start:, 0], y[start:, 0], added[start:, 1:]].T
    options = {
        "fs": 1 / ts,
        "nperseg": min(round(_SEGMENT_PERIODS / (lowest * ts)), len(columns.T) // 4),
    }
    hertz, spectra = signal.csd(columns[:, None], columns, **options)
    bin_hz = hertz[1]

    # The first two bins hold what the window leaks from the offset.
    _, bands = np.unique(np.floor(np.log(hertz[2:]) / np.log(_BAND)), return_index=True)
    hertz, spectra, count = (
        np.add.reduceat(each[..., 2:], bands, -1) for each in (hertz, spectra, 0 * hertz + 1)
    )
    # What another actuator's shaking explains is taken out.
    for other in range(2, len(columns)):
        spectra = spectra - spectra[:, other, None] * spectra[other] / (
            spectra[other, other] + 1e-300
        )
    cross, drive, motion = spectra[0, 1], spectra[0, 0].real, spectra[1, 1].real
    hertz, response = hertz / count, cross / drive
    coherence, size = np.abs(cross) ** 2 / (drive * motion), np.abs(response)
    drowned = _beside_a_tone(calibration, hertz, bin_hz) & (coherence < _COHERENT_BESIDE_A_TONE)
    coherent = (coherence > _COHERENT) & ~drowned
    if coherent.any():
        expected = np.interp(hertz, calibration.frequency_hz, controlled)
        scale = np.interp(hertz, hertz[coherent], (size / expected)[coherent])
        size = np.where(drowned, scale * expected, size)

    peak = np.interp(lowest, calibration.frequency_hz, fitted)
    predicted = np.interp(lowest, calibration.frequency_hz, controlled)
    reductions = 20 * np.log10(peak / np.array([np.interp(lowest, hertz, size), predicted]))
    return ClosedLoop(hertz[coherent], response[coherent], *map(float, reductions))
