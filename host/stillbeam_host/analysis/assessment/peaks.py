"""The peaks of the spectrum without control: which are tones, and how damped the others are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal

from stillbeam.companion import supervisor_constants

from .spectra import Spectrum, unbroken
from .trace import KnownMode, Trace

LOBE = 2.5  # bins to either side of a tone
WANDER = 0.02  # of a tone's frequency
MAINS_HZ = (50, 60)
_MOST_PEAKS = 16
_LEAST_RISE, _ERRORS_OF_RISE = np.log(4), 5.5  # of a peak above its surroundings
_SURROUNDINGS = 0.35  # of its frequency, to either side
_CONSTANT, _VERY_CONSTANT = 0.2, 0.01  # variance of the power over its square: 1 if it is random
_DROWNING = 300  # times its height
_FEWEST_LOOKS, _CONVINCING_PERIODS = 8, 300
_FIT_SHARE, _FIT_BINS = 0.15, 7  # to either side of a mode
LEAST_DAMPING = 3e-4  # a fit that ends here has not resolved the peak
_WORTH_A_FLOOR = 3  # in the log-likelihood


class Peak(NamedTuple):
    hertz: float
    sensor: int  # the one in which it stands out most, as a column of the spectrum
    tone: bool
    known: KnownMode | None  # the calibrated mode at this frequency


class Resonance(NamedTuple):
    """The spectrum near a mode is its `strength` times a resonance, tilted, on a floor."""

    hertz: float
    damping_ratio: float
    strength: float
    tilt: float
    floor: float


def apparent(hertz: float, step_s: float) -> float:
    """Where sampling puts that frequency."""
    return abs(hertz - round(hertz * step_s) / step_s)


def _maxima(spectrum: Spectrum) -> list[tuple[float, int]]:
    """Each peak's frequency and sensor, the most prominent first."""
    pools, found = spectrum.pools(), []
    for sensor, density in enumerate(spectrum.density.T):
        logs = np.log([density[each].mean() for each in pools])
        # A dip in a spectrum of few averages is deep, and is no ground to measure a peak from.
        ground = np.maximum(logs, ndimage.median_filter(logs, 5, mode="nearest"))
        places, shapes = signal.find_peaks(ground, prominence=_LEAST_RISE)
        for at, rise in zip(places, shapes["prominences"], strict=True):
            error = 1 / np.sqrt(spectrum.averages * (1 + len(pools[at])) / 2)
            # The lobes of a PRBS rise far above its nulls too, but they are broad.
            beside = spectrum.near(spectrum.hertz[pools[at][0]], _SURROUNDINGS, 2 * _FIT_BINS)
            sharp = logs[at] - np.log(np.percentile(density[beside], 40)) > _LEAST_RISE
            if sharp and rise > _ERRORS_OF_RISE * min(error, 0.6):
                top = pools[at][np.argmax(density[pools[at]])]
                lobe = slice(top - 2, top + 3)
                found.append(
                    (rise, np.average(spectrum.hertz[lobe], weights=density[lobe]), sensor)
                )
    kept: list[tuple[float, int]] = []
    for _, hertz, sensor in sorted(found, reverse=True):
        apart = max(LOBE * spectrum.bin_hz, WANDER * hertz)
        if all(abs(hertz - other) > apart for other, _ in kept):
            kept.append((float(hertz), sensor))
    return kept[:_MOST_PEAKS]


def _envelopes(pieces: Sequence[np.ndarray], turns: float, rows: int) -> list[np.ndarray]:
    """Each piece's power at that many turns a row, through a window of `rows` that slides."""
    probe = signal.windows.hann(rows) * np.exp(2j * np.pi * turns * np.arange(rows))
    return [
        abs(signal.fftconvolve(each, probe, "valid")[:: max(rows // 4, 1)]) ** 2
        for each in pieces
        if len(each) > 1.5 * rows
    ]


def _is_constant(pieces: Sequence[np.ndarray], turns: float, rows: int, limit: float) -> bool:
    """A tone keeps its amplitude. That of a mode comes and goes, however narrow its peak is."""
    for window in {min(rows, round(12 / turns)), min(rows, round(40 / turns)), rows // 2}:
        powers = _envelopes(pieces, turns, window)
        if sum(map(len, powers)) >= 2 * _FEWEST_LOOKS:
            joined = np.concatenate(powers)
            each_alone = np.median([each.var() / each.mean() ** 2 for each in powers])
            if (
                joined.var() < limit * joined.mean() ** 2
                or each_alone < limit * _VERY_CONSTANT / _CONSTANT
            ):
                return True
    return False


def find(trace: Trace, spectrum: Spectrum, pieces: Sequence[np.ndarray]) -> list[Peak]:
    """Lowest first. `pieces` are those that the spectrum was made from."""
    step, peaks = trace.step_s, []
    for hertz, sensor in _maxima(spectrum):
        reach = max(1.5 * WANDER * hertz, spectrum.bin_hz)
        distances = [abs(apparent(each.frequency_hz, step) - hertz) for each in trace.modes]
        known = (
            trace.modes[np.argmin(distances)] if min(distances, default=np.inf) < reach else None
        )
        followed = any(abs(apparent(each, step) - hertz) < reach for each in trace.tones_hz)
        own = [each[:, sensor] for each in unbroken(pieces)]
        # A mode that is slow to forget can look constant for a while.
        watched = 0 if known else sum(map(len, own)) * step * hertz / _CONVINCING_PERIODS
        limit = _CONSTANT * float(np.clip(watched**2, 0.05, 1))
        constant = _is_constant(own, hertz * step, len(spectrum.window), limit)
        mains = trace.rig.sensors[trace.vibration[sensor]].hum_hz or MAINS_HZ
        hum = any(abs(apparent(each, step) - hertz) < spectrum.bin_hz / 2 for each in mains)
        faint = spectrum.power(spectrum.near(hertz, 0, LOBE), sensor) < quiet(trace, sensor)
        peaks.append(Peak(hertz, sensor, constant or followed or (hum and faint), known))

    def drowned(peak: Peak) -> bool:
        """A switch of a strong tone rings the modes, and no damping can be had from that."""
        density = spectrum.density[:, peak.sensor]
        heights = {each: density[spectrum.near(each.hertz, 0, 1)].max() for each in peaks}
        loudest = max((heights[each] for each in peaks if each.tone), default=0)
        return not peak.tone and loudest > _DROWNING * heights[peak]

    return sorted(each for each in peaks if not drowned(each))


def around(
    spectrum: Spectrum, peak: Peak, peaks: Sequence[Peak], share: float, bins: float
) -> np.ndarray:
    """The bins near a peak that no other peak has a better claim to."""
    own, distance = spectrum.near(peak.hertz, share, bins), abs(spectrum.hertz - peak.hertz)
    for other in peaks:
        lobe = spectrum.near(other.hertz, WANDER, LOBE) if other.tone else True
        own &= ~(lobe & (abs(spectrum.hertz - other.hertz) < distance))
    own[:2] = False
    return np.flatnonzero(own)


def _misfit(spectrum: Spectrum, sensor: int, bins: np.ndarray, model: Resonance) -> float:
    """Whittle's likelihood, negated, for one independent average."""
    shape = spectrum.resonance(model.hertz, model.damping_ratio * model.hertz)[bins]
    tilted = (spectrum.hertz[bins] / model.hertz) ** model.tilt
    ratios = spectrum.density[bins, sensor] / (model.strength * shape * tilted + model.floor)
    return float(np.sum(ratios - np.log(ratios)))


def without_control(spectrum: Spectrum, peak: Peak, peaks: Sequence[Peak]) -> Resonance:
    bins = around(spectrum, peak, peaks, _FIT_SHARE, _FIT_BINS)
    own, width = spectrum.density[bins, peak.sensor], spectrum.bin_hz / 2
    guess = own.max() / spectrum.resonance(peak.hertz, width)[bins].max()

    def model(x: np.ndarray) -> Resonance:
        damping, strength, floor = np.exp(x[[1, 2, 4]]) * [1, guess, own.min()]
        return Resonance(peak.hertz + x[0] * width, damping, strength, x[3], floor)

    dampings = np.log([LEAST_DAMPING, 0.5])
    start = [0, np.clip(np.log(width / peak.hertz), *dampings), 0, 0, -1]
    bounds = [(-3, 3), dampings, (-9, 9), (-6, 6), (-9, 3)]
    fit = optimize.minimize(
        lambda x: _misfit(spectrum, peak.sensor, bins, model(x)), start, bounds=bounds, tol=1e-5
    )
    return model(fit.x)


def damping_under_control(
    spectrum: Spectrum, peak: Peak, peaks: Sequence[Peak], free: Resonance
) -> float:
    """The damping ratio at which the same force on the same mode would give this spectrum.

    A well damped mode leaves no peak to measure the width of, but the height still tells. A peak
    that has sunk into the floor gives the least damping that could hide it.
    """
    bins = around(spectrum, peak, peaks, _FIT_SHARE, _FIT_BINS)
    reach, dampings = np.ptp(spectrum.hertz[bins]) / 2, np.log([LEAST_DAMPING, 1])
    height = spectrum.density[bins, peak.sensor].max()
    start = np.clip(np.log(np.sqrt(free.strength / height) / free.hertz), *dampings)

    def fitted(floor: float) -> optimize.OptimizeResult:
        def misfit(x: np.ndarray) -> float:
            moved = {"hertz": free.hertz + x[0] * reach, "damping_ratio": np.exp(x[1])}
            model = free._replace(**moved, floor=floor * np.exp(x[2]) + 1e-9 * height)
            return _misfit(spectrum, peak.sensor, bins, model)

        bounds = [(-0.5, 0.5), dampings, (-3, 3)]
        return optimize.minimize(misfit, [0, start, 0], bounds=bounds, tol=1e-5)

    bare, floored = fitted(0), fitted(min(free.floor, height))
    gained = (bare.fun - floored.fun) * spectrum.averages / 2
    return float(np.exp((floored if gained > _WORTH_A_FLOOR else bare).x[1]))


def above_the_floor(spectrum: Spectrum, sensor: int, ignored_hz: Sequence[float] = ()) -> float:
    """The power in the peaks, over that of the smooth floor that is a sensor's noise."""
    density = spectrum.density[:, sensor]
    floor = ndimage.median_filter(density, max(len(density) // 4, 9), mode="mirror")
    counted = np.arange(len(density)) > 1
    for hertz in ignored_hz:
        counted &= ~spectrum.near(apparent(hertz, spectrum.step_s), 0, LOBE)
    return float((density - floor)[counted].sum() / floor.sum())


def quiet(trace: Trace, sensor: int) -> float:
    """The power up to which that vibration sensor's noise and hum may go."""
    return supervisor_constants.LOUD / 8 * float(np.ptp(trace.rails(trace.vibration[sensor]))) ** 2
