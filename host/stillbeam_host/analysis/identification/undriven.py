"""Surveys a recording that has no input: free decays by the modal fit, all else as ambient."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import ambient
from ..modal import ModalFit, fit_sensors
from ..modal.record import Band
from . import stretches
from .estimates import Mode
from .movement import Decay, Ridge
from .spectrum import peaks, periodogram, power
from .survey import SEPARABLE, UNIT_TS, Survey, Wanted, modes_of

_MOST_CYCLES = 3000  # of a decay
_FEWEST_LINES = 24  # on each side of a peak
# What a free decay may leave of its peak. Random motion that hardly fades can be fitted well too.
_LEFT_BY_FADING, _LEFT_BY_STEADY = 0.1, 0.01
_STEADY = 0.15  # nepers over the record
_MOSTLY = 0.7  # of the energy
_SAME_MODE = 1.02  # a ratio of frequencies


class _Stretch(NamedTuple):
    """Rows between blows, and the strongest mode near the record's peak if it is free there."""

    y: np.ndarray
    energy: float
    free: Mode | None


def _fit(y: np.ndarray, band: Band, count: int) -> list[ModalFit]:
    band = 0.99 * band[0], band[1]
    return fit_sensors(None, y, UNIT_TS, most_modes=count, band_hz=band, survey=True)


def _stretch(y: np.ndarray, angle: float, band: Band) -> _Stretch:
    y = y[: round(_MOST_CYCLES * 2 * math.pi / angle)]
    reach = _FEWEST_LINES * 2 * math.pi / len(y)
    low, high = min(angle / SEPARABLE, angle - reach), max(angle * SEPARABLE, angle + reach)
    if (min(high, band[1]) - max(low, band[0])) > reach:
        low, high = max(low, band[0]), min(high, band[1])
    first = stretches.filled(y[:, 0])
    spacing, levels = periodogram(first)
    levels = np.sort(levels[max(int(low / spacing), 1) : math.ceil(high / spacing) + 1])
    stretch = _Stretch(y, levels.sum(), None)
    early, late = (half.var() for half in np.array_split(first, 2))
    # What neither fades nor grows, and yet is spread over many lines, needs no fit to be random.
    spread = levels[-_FEWEST_LINES // 2 :].sum() < _MOSTLY * levels.sum()
    if spread and early / 1.5 < late < early * 1.5:
        return stretch
    fits = _fit(y, (low, high), 2)
    record = fits[0].channel.record
    if not (modes := modes_of(fits)):
        return stretch
    mode = max(modes, key=lambda each: each.energy)
    left = np.sum([power(each.channel.residual) for each in fits], axis=0)
    reach = max(4 * mode.damping * mode.angle, reach / 3)
    near = left[record.used & (np.abs(record.angle - mode.angle) < reach)]
    floor = np.quantile(left[record.used], 0.25) / math.log(4 / 3)
    noise = floor * (len(near) + 4 * math.sqrt(len(near)))
    fades = mode.damping * mode.angle * len(y) > 1
    allowed = (_LEFT_BY_FADING if fades else _LEFT_BY_STEADY) * mode.energy * record.size
    free = near.sum() - noise < allowed or (fades and Decay.of(y[:, 0], mode.angle))
    return stretch._replace(free=mode if free else None)


def _of_decays(found: list[_Stretch], y: np.ndarray, wanted: Wanted) -> Survey | None:
    """The strongest decay gives the modes, and all of them give the main one's mean and scatter."""
    free = [each for each in found if each.free]
    if sum(each.energy for each in free) < _MOSTLY * sum(each.energy for each in found):
        return None
    strongest = max(free, key=lambda each: each.energy)
    fits = _fit(strongest.y, wanted.band, wanted.modes + 3)
    if not (survey := Survey.of("decay", modes_of(fits), y, wanted)):
        return None
    survey.tones = [hum.frequency_hz for hum in fits[0].hums]
    survey.drop_distortion(y)
    mode = survey.mode
    repeats = [each.free for each in free if each.free and each is not strongest]
    repeats = [mode, *(each for each in repeats if each.ratio_to(mode.angle) < _SAME_MODE)]
    if len(repeats) > 1 and not any(each.ratio_to(mode.angle) < 1.04 for each in survey.others):
        energies = [each.energy for each in repeats]
        angle, damping = np.average([(m.angle, m.damping) for m in repeats], 0, energies)
        survey.mode = replace(mode, angle=angle, damping=damping)
        survey.widen(repeats)
    return survey


def _of_ambient(outputs: np.ndarray, ts: float, wanted: Wanted) -> Survey:
    to_angle = 2 * math.pi * ts
    band_hz = [each / to_angle for each in wanted.band]
    found = ambient.identify(outputs, ts, [""] * outputs.shape[1], band_hz)  # they share a scale
    modes = [
        Mode(
            angle=each.frequency_hz * to_angle,
            damping=each.damping_ratio,
            angle_sigma=each.frequency_uncertainty_hz / each.frequency_hz,
            damping_sigma=each.damping_uncertainty,
            energy=each.share,
            shape=each.shape,
        )
        for each in found.modes
    ]
    survey = Survey.of("ambient", modes, outputs[:, 0], wanted)
    survey = survey or Survey("ambient", Mode(math.nan), [], outputs[:, 0], clear=False)
    survey.tones = [each.frequency_hz * to_angle for each in found.tones]
    survey.diagram = found.diagram
    return survey


def _is_steady(mode: Mode, rows: int) -> bool:
    return abs(mode.damping) < max(3 * mode.damping_sigma, _STEADY / (mode.angle * rows))


def survey(outputs: np.ndarray, ts: float, wanted: Wanted) -> Survey:
    y = outputs[:, 0]
    angle = wanted.likeliest(peaks(stretches.filled(y), wanted.band))
    if (settled := stretches.without_moves(y, angle)) is not None:
        y, angle = settled, wanted.likeliest(peaks(stretches.filled(settled), wanted.band))
    whole = stretches.bridged(y, angle)
    found = [_stretch(outputs[rows], angle, wanted.band) for rows in stretches.choose(whole, angle)]
    decays = _of_decays(found, y, wanted)
    if decays and decays.moves:
        return decays
    ridge = Ridge.of(stretches.filled(whole), angle, wanted.band)
    survey = decays or _of_ambient(outputs, ts, wanted)
    steady = decays and _is_steady(decays.mode, len(y))
    if steady and (beside := _of_ambient(outputs, ts, wanted)).clear:
        survey, decays = beside, None  # it was a tone, and louder than any mode
    if ridge and not decays and survey.clear and len(found) == 1 and ridge.is_sweep:
        survey.doubts.append(
            "this looks like the response to a sweep that was not recorded, and holds only if "
            "the sweep's force was level: name the force with --input"
        )
    elif ridge and (decays or not (ridge.is_steady and survey.clear) or ridge.holds(survey.mode)):
        nearest = min([survey.mode, *survey.others], key=lambda each: each.ratio_to(angle))
        mode = nearest if ridge.holds(nearest) else Mode(angle)
        return Survey(survey.kind, mode, [], y, moves=True)
    tones = [each for each in survey.tones if wanted.band[0] <= each <= wanted.band[1]]
    if not survey.clear and tones:  # which is all that a mode with no damping can show
        resolution = 1 / (tones[0] * len(y))
        survey.mode, survey.clear = Mode(tones[0], 0, resolution, resolution), True
    elif not survey.clear:
        survey.mode = Mode(angle)
    return survey
