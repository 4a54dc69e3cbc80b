"""Tones told from modes. Random forces make a mode swell and fade; a tone keeps its amplitude."""

import numpy as np

from .bands import Band
from .findings import Pole, Tone

# The variance of the power over its squared mean is 1 for a mode and 0 for a tone.
MOST_FLUCTUATION = 0.4
WIDEST_WANDER = 0.1
# A peak that is sharper than this, and whose width the record does not show, is no structure's.
LEAST_DAMPING = 5e-4
HIGHEST_HARMONIC = 12
TOWERING = 4  # a steady tone's line has so many times the power of any other nearby


def tone_at(band: Band, pole: Pole, known: list[Tone]) -> Tone | None:
    """The tone that this pole is, or is a part of."""
    steady = _steady_tone(band, pole)
    if steady and is_part_of(steady, pole, band):
        return steady
    # A harmonic may be too faint for its own amplitude to show what it is.
    for tone in known:
        times = round(pole.hertz / tone.frequency_hz)
        harmonic = Tone(times * tone.frequency_hz, times * tone.wander_hz, pole.share)
        if 1 < times <= HIGHEST_HARMONIC and is_part_of(harmonic, pole, band):
            return harmonic
    least_hz = LEAST_DAMPING * pole.hertz
    if (
        pole.half_width_hz < min(3 * pole.uncertainty.real, least_hz)
        and pole.uncertainty.real < least_hz
    ):
        return Tone(pole.hertz, 0.0, pole.share)
    if is_buried(band, pole):
        reach_hz = max(10 / band.duration, 3 * pole.uncertainty.imag)
        hertz, lines = band.lines(pole.hertz, reach_hz, pole.shape)
        power = np.abs(lines) ** 2
        line_hz = float(hertz[np.argmax(power)])
        new = all(abs(line_hz - tone.frequency_hz) > reach_hz for tone in known)
        others = power[np.abs(hertz - line_hz) > 1.5 / band.duration]
        if new and power.max() > TOWERING * others.max():
            return Tone(line_hz, 0.0, pole.share)
    return None


def is_buried(band: Band, pole: Pole) -> bool:
    """Whether its width cannot be told from zero, for a cause other than the record's length."""
    line_hz = 1 / (2 * np.pi * band.duration)
    in_the_clear_hz = np.sqrt(max(pole.half_width_hz, line_hz) * line_hz)
    return pole.uncertainty.real > max(pole.half_width_hz / 2, 1.5 * in_the_clear_hz)


def is_part_of(tone: Tone, pole: Pole, band: Band) -> bool:
    """Whether the pole lies where the tone goes, and is no wider than that."""
    reach_hz = 1.5 * tone.wander_hz + 1 / band.duration
    apart_hz = abs(pole.hertz - tone.frequency_hz)
    return pole.half_width_hz < reach_hz and apart_hz < reach_hz + tone.wander_hz


def _steady_tone(band: Band, pole: Pole) -> Tone | None:
    """Only a passband that holds all of a wandering tone shows that its amplitude is steady."""
    reach_hz = max(8 / band.duration, 2 * pole.half_width_hz)
    widest_hz = max(reach_hz, WIDEST_WANDER * pole.hertz)
    least, steadiest = MOST_FLUCTUATION, None
    while reach_hz <= widest_hz:
        power = band.power_in_time(pole.hertz, reach_hz, pole.shape)
        power = power[len(power) // 16 : -len(power) // 16]  # the passband rings at the ends
        if (fluctuation := power.var() / power.mean() ** 2) < least:
            tone = _as_tone(band, pole, reach_hz)
            # A mode that dies away only a few times in the record has little chance to fluctuate.
            decays = 2 * np.pi * band.duration * max(pole.half_width_hz, tone.wander_hz / 3)
            if fluctuation < MOST_FLUCTUATION * (decays + 1) / (decays + 12):
                least, steadiest = fluctuation, tone
        reach_hz *= 2
    return steadiest


def _as_tone(band: Band, pole: Pole, reach_hz: float) -> Tone:
    hertz, lines = band.lines(pole.hertz, reach_hz, pole.shape)
    power = np.abs(lines) ** 2
    # The middle 70 %, since the extremes may belong to a mode beneath the tone.
    low, high = hertz[np.searchsorted(np.cumsum(power) / power.sum(), [0.15, 0.85])]
    if (
        max(high - pole.hertz, pole.hertz - low) < 1 / band.duration
    ):  # the pole is finer than a line
        return Tone(pole.hertz, 0.0, pole.share)
    mean_hz = np.average(np.clip(hertz, low, high), weights=power)
    return Tone(float(mean_hz), float(high - low) / 0.7 / 2, pole.share)
