"""Finds the tones that drift, in what a fit does not put down to the input.

A steady tone is one term of the fit. A machine's speed wanders in ways that no few terms describe,
so the lines that its tones cover are masked, and the structure is fitted from those on either side.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from .least_squares import Solution
from .model import ModalFit
from .record import Band, Record, inside

MOST_MASKS, MOST_REFITS = 12, 3
SHORTEST_REST = 100  # samples
KAISER, LOBE = 10, 4  # the window's shape, and the lines to either side that it gives a tone
PEAK, EDGE = 30, 3  # times the floor: a tone reaches the first, and ends at the second
UNSEEN = 0.25  # of a tone's drift is added on each side, since the window hides the record's ends
NEIGHBOURS, FEWEST_NEIGHBOURS = 0.15, 60  # give the floor: a share of the frequency, and lines
CLUSTER = 0.02  # of their frequency: steady tones so near each other
FLATTENED = 0.25  # the damping ratio that whitening gives to every mode
MOST_RIPPLE = 0.2  # of a tone's envelope; that of noise in a band is 0.52


class HeardTone(NamedTuple):
    """`spread_hz` is its frequency's standard deviation. A steady tone has no `masked_hz`."""

    frequency_hz: float
    amplitude: float
    spread_hz: float = 0
    masked_hz: Band | None = None


def fit_beside_tones(
    fitter: Callable[[list[Band]], list[ModalFit]],
) -> tuple[list[ModalFit], list[list[HeardTone]]]:
    """Fit again with masks, until they cover the tones. `fitter` fits the sensors with given masks.

    The sensors share the masks, and each has a list of the tones that it hears in them.
    """
    masks: list[Band] = []
    fits = fitter(masks)
    heard: list[list[Band]] = [[] for _ in fits]
    for _ in range(MOST_REFITS):
        bands = [_tone_bands(fit) for fit in fits]
        found, slack = _joined(bands), LOBE * fits[0].channel.record.spacing
        if len(found) == len(masks) and np.allclose(found, masks, rtol=0.005, atol=slack):
            break
        fits, heard = fitter(masks := found), bands
    tones = []
    for fit, own in zip(fits, heard, strict=True):
        power = _spectrum(_undriven(fit), fit.channel.record.size)
        centres = np.array([sum(band) / 2 for band in own])
        tones.append([_described(m, power, fit) for m in masks if inside(centres, [m]).any()])
    return fits, tones


def _joined(bands: list[list[Band]]) -> list[Band]:
    """Every sensor's bands, with those that overlap as one."""
    joined: list[Band] = []
    for low, high in sorted(band for own in bands for band in own):
        if joined and low < joined[-1][1]:
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return joined


def _steady_tones(fit: ModalFit, with_clusters: bool = False) -> Solution:
    """A cluster of steady tones may stand in for one that drifts."""
    solution = fit.channel.solution
    tones, first = solution.shape.tones, len(solution.shape.poles)
    near = np.abs(tones - tones[:, None]) < CLUSTER * tones + LOBE * fit.channel.record.spacing
    steady = (near.sum(axis=1) == 1) | with_clusters
    shape = replace(solution.shape.only(slice(0)), tones=tones[steady], skirts=())
    return Solution(shape, solution.amplitudes[first:][: len(tones)][steady].view(float), 0)


def _undriven(fit: ModalFit, keep_clusters: bool = True) -> np.ndarray:
    """The transform of the output, without the input's doing and the fit's steady tones."""
    record, solution = fit.channel.record, fit.channel.solution
    steady = _steady_tones(fit, with_clusters=not keep_clusters)
    left = record.y - solution.driven_part(record) - steady.free_part(record)
    return np.where(record.angle > 0, left, 0)


def _whitened(left: np.ndarray, fit: ModalFit) -> np.ndarray:
    """Without the modes' peaks, so that distortion, blows and random forces leave none."""
    back = fit.channel.record.back
    exponents = np.log(np.r_[fit.poles, fit.left_out_poles])
    lowest = exponents[fit.lowest].imag if len(exponents) else 0
    for exponent in exponents:
        blunt = complex(min(exponent.real, -FLATTENED * max(exponent.imag, lowest)), exponent.imag)
        for turn in (np.positive, np.conj):
            left = left * (1 - np.exp(turn(exponent)) * back) / (1 - np.exp(turn(blunt)) * back)
    return left


@lru_cache(maxsize=2)
def _window(size: int) -> np.ndarray:
    return signal.windows.kaiser(size, KAISER)


def _spectrum(transform: np.ndarray, size: int) -> np.ndarray:
    """Without leakage. The lines of a tone add up to its amplitude squared."""
    window = _window(size)
    windowed = fft.rfft(fft.irfft(transform, size) * window)
    return 4 * np.abs(windowed) ** 2 / (size * window @ window)


def _over_floor(power: np.ndarray) -> np.ndarray:
    """The floor comes from the lower quartile, which holds even if tones cover half the lines."""
    centres = np.unique(np.geomspace(1, len(power), 200).astype(int))
    reaches = np.maximum(NEIGHBOURS * centres, FEWEST_NEIGHBOURS).astype(int)
    quartiles = [
        np.quantile(power[max(at - reach, 0) : at + reach], 0.25)
        for at, reach in zip(centres, reaches, strict=True)
    ]
    floor = np.interp(np.arange(len(power)), centres, quartiles) / np.log(4 / 3)
    return power / (floor + 1e-9 * power.max() + 1e-200)


def _heights(whitened: np.ndarray, size: int) -> np.ndarray:
    return ndimage.convolve1d(_over_floor(_spectrum(whitened, size)), np.full(5, 0.2))


def _at_rest(fit: ModalFit) -> np.ndarray:
    """The angles at which something but a steady tone stands out before the input first changes."""
    rest = fit.channel.y[: fit.channel.rest]
    if len(rest) < SHORTEST_REST:
        return np.zeros(0)
    steady, times = _steady_tones(fit), np.arange(len(rest)) - fit.channel.record.skip
    rest = rest - (np.exp(1j * np.outer(times, steady.shape.tones)) @ steady.amplitudes).real
    height = _over_floor(_spectrum(fft.rfft(rest - rest.mean()), len(rest)))
    return np.flatnonzero(height > PEAK / 2) * 2 * np.pi / len(rest)


def _has_steady_envelope(whitened: np.ndarray, record: Record, band: Band) -> bool:
    window = _window(record.size)
    lines = fft.rfft(fft.irfft(whitened, record.size) * window) * inside(record.angle, [band])
    envelope = (np.abs(fft.ifft(lines, record.size)) / window)[window > 0.1]
    return bool(envelope.std() < MOST_RIPPLE * envelope.mean())


def _tone_bands(fit: ModalFit) -> list[Band]:
    """The strongest, by rising frequency."""
    record, whitened = fit.channel.record, _whitened(_undriven(fit), fit)
    power = _spectrum(whitened, record.size)
    height = _heights(whitened, record.size)
    unfitted = _heights(_whitened(_undriven(fit, keep_clusters=False), fit), record.size)
    covered = np.zeros(len(height), bool)
    for (run,) in ndimage.find_objects(ndimage.label(height > EDGE)[0]):
        # What reaches down to 0 Hz is a drift of the offset.
        if min(height[run].max(), unfitted[run].max()) > PEAK and run.start > LOBE:
            more = int(UNSEEN * max(run.stop - run.start - 2 * LOBE, 0))
            covered[max(run.start - more, 1) : run.stop + more] = True

    heard, found = _at_rest(fit), []
    for (run,) in ndimage.find_objects(ndimage.label(covered)[0]):
        band = (run.start - 0.5) * record.spacing, min((run.stop - 0.5) * record.spacing, np.pi)
        # A mode that the fit missed leaves a peak too, and that one must stay in view.
        if inside(heard, [band]).any() or _has_steady_envelope(whitened, record, band):
            found.append((power[run].sum(), band))
    return sorted(band for _, band in sorted(found, reverse=True)[:MOST_MASKS])


def _described(mask: Band, power: np.ndarray, fit: ModalFit) -> HeardTone:
    record, to_hz = fit.channel.record, 1 / (2 * np.pi * fit.ts)
    lines = inside(record.angle, [mask])
    hertz, power = record.angle[lines] * to_hz, power[lines]
    mean = np.average(hertz, weights=power)
    window = _window(record.size)
    own = np.sum(np.diff(window) ** 2) / (window @ window) * to_hz**2  # the window's own spread
    spread = np.sqrt(max(np.average((hertz - mean) ** 2, weights=power) - own, 0))
    band = float(mask[0] * to_hz), float(mask[1] * to_hz)
    return HeardTone(float(mean), float(np.sqrt(power.sum())), float(spread), band)
