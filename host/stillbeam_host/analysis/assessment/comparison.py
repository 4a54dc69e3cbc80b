"""Holds each controller against no control. docs/assess.md defines what is reported."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from . import levels, peaks, stretches
from .levels import DECIBELS, Level, Memory
from .peaks import Peak, Resonance
from .settings import Setting, block_rows, when_steady, when_struck
from .trace import LIGHT_DAMPING, OFF, KnownMode, Trace, about_its_trend, length

CLEAR = 3  # uncertainties, for a difference to be claimed
_FINEST_DB = 0.1  # no structure and no sensor repeat more closely
_SETTLING, _TONAL_SETTLING = 1.5, 4  # time constants
_DISPROOF = 40  # time constants of data weigh as much as the assumption of light damping
_ERRORS_OF_SWELL = 6  # a lesser one may be the random motion of the modes
_NOTICEABLE = 0.05  # of the power
_MODE_BAND = 0.05  # of its frequency, to either side
_FALSE_MARK = 0.02  # the chance that a whole spectrum gets a false mark of amplification
_NOISE_LIKE = 0.3  # of the floor's power, in the peaks
_MOST_DAMPING = 200  # times a mode's own
_RAIL = 0.002  # of the range


class Reduction(NamedTuple):
    """In decibels. Positive is better, and the uncertainty is one standard error."""

    reduction_db: float
    uncertainty_db: float

    @classmethod
    def of(cls, off: float, on: float, *errors: float) -> "Reduction":
        uncertainty = max(DECIBELS * math.hypot(*errors), _FINEST_DB)
        return cls(DECIBELS * math.log(off / on), uncertainty)

    @property
    def verdict(self) -> str:
        if abs(self.reduction_db) <= CLEAR * self.uncertainty_db:
            return "no clear difference"
        return "reduced" if self.reduction_db > 0 else "amplified"


class Mode(NamedTuple):
    frequency_hz: float
    reduction_db: float
    uncertainty_db: float
    damping_off: float
    damping_on: float
    sensor: int  # from 1


class Tone(NamedTuple):
    frequency_hz: float
    reduction_db: float
    uncertainty_db: float
    amplitude_off: float
    amplitude_on: float
    sensor: int


class Difference(NamedTuple):
    """One sensor's reduction at each frequency, and where it is clearly negative."""

    hertz: np.ndarray
    reduction_db: np.ndarray
    uncertainty_db: np.ndarray
    amplified: np.ndarray


class Comparison:
    """`settings` has OFF and each controller that ran, which `controllers` lists in order.

    Sensors are numbered here as the columns of `Setting.pieces`.
    """

    def __init__(self, trace: Trace) -> None:
        self.trace, found = trace, stretches.under_one_shaking(trace)
        self.controllers = [at for at in found if at != OFF]
        self.sensors = range(len(trace.vibration))
        self.block = block_rows(trace, found[OFF])
        struck = when_struck(trace, found)
        self.struck = bool(struck)
        self._measure(struck or when_steady(trace, found, self.block, 0))
        if not struck:  # the first pass has found the modes, which say how long a transition lasts
            least = max(map(self._settling, self.sensors))
            self._measure(when_steady(trace, found, self.block, least))

    def _measure(self, settings: dict[int, Setting]) -> None:
        self.settings, off = settings, settings[OFF].spectrum
        self.peaks = peaks.find(self.trace, off, settings[OFF].pieces)
        self._free: dict[Peak, Resonance] = {
            each: peaks.without_control(off, each, self.peaks)
            for each in self.peaks
            if not each.tone
        }
        self._levels: dict[tuple[int, ...], Level] = {}
        self._dampings: dict[tuple[int, Peak], float] = {}

    def _damping(self, setting: int, peak: Peak) -> float:
        spectrum, free = self.settings[setting].spectrum, self._free[peak]
        if setting != OFF and (setting, peak) not in self._dampings:
            found = peaks.damping_under_control(spectrum, peak, self.peaks, free)
            self._dampings[setting, peak] = found
        return self._dampings.get((setting, peak), free.damping_ratio)

    def _time_constant(self, setting: int, peak: Peak) -> float:
        """In rows. A short run that happens to be calm also makes a mode look well damped, so a
        calibration is preferred, and without one a light damping is assumed until disproved."""
        step = self.trace.step_s
        if peak.tone or (peak.known and setting == OFF):
            return peak.known.time_constant_s / step if peak.known else 0
        measured = KnownMode(peak.hertz, self._damping(setting, peak)).time_constant_s / step
        if setting != OFF:
            return min(2 * measured, self._time_constant(OFF, peak))
        light = KnownMode(peak.hertz, LIGHT_DAMPING).time_constant_s / step
        doubt = _DISPROOF / (_DISPROOF + len(self.settings[OFF].rows) / measured)
        return measured * max(light / measured, 1) ** doubt

    def memories(self, setting: int, sensors: Sequence[int]) -> list[Memory]:
        spectrum, found = self.settings[setting].spectrum, []
        for peak in self.peaks:
            if rows := self._time_constant(setting, peak):
                bins = peaks.around(spectrum, peak, self.peaks, 2 * _MODE_BAND, peaks.LOBE)
                share = (
                    spectrum.density[bins][:, sensors].sum() / spectrum.density[:, sensors].sum()
                )
                found.append(Memory(float(share), rows, peak.tone))
        return found

    def _settling(self, sensor: int) -> int:
        large = [each for each in self.memories(OFF, [sensor]) if each.share > _NOTICEABLE]
        waits = [each.rows * (_TONAL_SETTLING if each.tonal else _SETTLING) for each in large]
        return int(max(waits, default=0))

    def clipped(self, setting: int, sensor: int) -> float:
        """The share of the kept readings that lie at an end of the range."""
        own = self.trace.vibration[sensor]
        (low, high), y = self.trace.rails(own), self.trace.y[self.settings[setting].rows, own]
        beyond = abs(y - (low + high) / 2) > (0.5 - _RAIL) * (high - low)
        return float(beyond.sum() / np.isfinite(y).sum())

    def unsettled(self, sensors: Sequence[int]) -> float:
        """By how much the level without control may still have had to rise, as a logarithm."""
        ages = self.settings[OFF].ages
        missing = sum(each.shortfall(ages) for each in self.memories(OFF, sensors))
        return 0.0 if self.struck else -float(np.log1p(-min(missing, 0.99)))

    def tested(self, setting: int, sensors: Sequence[int]) -> float:
        """By how much the level would rise, if the tests that were left out always recurred."""
        own, columns = self.settings[setting], [self.trace.vibration[at] for at in sensors]
        usual = np.nanmean(np.concatenate(own.pieces)[:, sensors] ** 2) + 1e-60
        extra = 0.0
        for stretch in own.stretches if not self.struck else ():
            left_out = np.ones(length(stretch), bool)
            for side in stretches.around_the_first_test(self.trace, stretch):
                left_out[side.start - stretch.start : side.stop - stretch.start] = False
            y = about_its_trend(self.trace.y[stretch][:, columns])[left_out]
            extra += np.nansum((y**2).mean(1) / usual - 1)
        return math.log1p(max(extra, 0) / sum(map(length, own.stretches)))

    def level(self, setting: int, sensors: Sequence[int]) -> Level:
        """Of the sum of those sensors' powers."""
        if (key := (setting, *sensors)) not in self._levels:
            self._levels[key] = self._level(setting, sensors)
        return self._levels[key]

    def _level(self, setting: int, sensors: Sequence[int]) -> Level:
        own = self.settings[setting]
        rounding = sum(
            self.trace.rig.sensors[self.trace.vibration[at]].scale ** 2 for at in sensors
        )
        # No converter shows less than its rounding, which keeps the decibels finite.
        powers = [(each[:, sensors] ** 2).sum(1) + rounding * 1e-3 for each in own.pieces]
        expected = sum(each.variance(own.kept) for each in self.memories(setting, sensors))
        if self.struck:
            level = levels.of_strikes(powers)
        else:
            level = levels.of_steady_motion(powers, self.block, expected)
        lost = levels.clipped_away(max(self.clipped(setting, at) for at in sensors))
        unseen = self.unsettled(sensors) if setting == OFF else self.tested(setting, sensors) / 3
        swell = self._swell(sensors) if setting == OFF and not self.struck else 0
        if swell > _ERRORS_OF_SWELL * math.sqrt(expected):
            unseen = max(unseen, swell)
        return level._replace(error=math.hypot(level.error, lost, unseen))

    def _swell(self, sensors: Sequence[int]) -> float:
        """How much the level without control depends on the time since the switch. That does not
        average out, whether it is a transition's end or a force that swells in step with it."""
        own, columns = self.settings[OFF], [self.trace.vibration[at] for at in sensors]
        parts = []
        for kept in own.kept:
            start = max(each.start for each in own.stretches if each.start <= kept.start)
            first = (start + kept.start) // 2
            power = (about_its_trend(self.trace.y[first : kept.stop][:, columns]) ** 2).sum(1)
            parts.append(np.split(power, [kept.start - first, len(power) - length(kept) // 2]))
        pooled = [np.concatenate(each) for each in zip(*parts, strict=True)]
        means = [
            np.nanmean(each) + 1e-60 for each in pooled if np.isfinite(each).sum() >= self.block
        ]
        return float(np.ptp(np.log(means or [1])))

    def hears_only_noise(self, setting: int) -> bool:
        spectrum, trace = self.settings[setting].spectrum, self.trace
        return not self.struck and all(
            peaks.above_the_floor(spectrum, at, peaks.MAINS_HZ) < _NOISE_LIKE
            and self.level(setting, [at]).power < peaks.quiet(trace, at)
            for at in self.sensors
        )

    def _lobe(self, tone: Peak) -> np.ndarray:
        return peaks.around(self.settings[OFF].spectrum, tone, self.peaks, peaks.WANDER, peaks.LOBE)

    def fell_silent(self, controller: int) -> bool:
        """Control can cancel a tone to the noise. If it seems to do so to more random motion than
        damping could take away, the knocks or the force have stopped."""
        spectrum, tones = self.settings[OFF].spectrum, [p for p in self.peaks if p.tone]
        tonal = sum(spectrum.power(self._lobe(each), 0) for each in tones)
        off, on = (self.level(at, [0]).power for at in (OFF, controller))
        return 2 * tonal < off > _MOST_DAMPING * on and self.hears_only_noise(controller)

    def reduction(self, controller: int, sensors: Sequence[int]) -> Reduction:
        off, on = self.level(OFF, sensors), self.level(controller, sensors)
        doubt = math.log(off.power / on.power) / 2 * self.fell_silent(controller)
        return Reduction.of(off.power, on.power, off.error, on.error, doubt)

    @property
    def groups(self) -> list[list[int]]:
        """The sensors that share a unit, and whose powers can therefore be added."""
        units = [self.trace.rig.sensors[at].unit for at in self.trace.vibration]
        return [[at for at in self.sensors if units[at] == unit] for unit in dict.fromkeys(units)]

    def overall(self, controller: int) -> Reduction:
        """The groups see the same motion, so their errors do not average out."""
        return Reduction(*np.mean([self.reduction(controller, g) for g in self.groups], 0).tolist())

    def _disturbance(self, controller: int, sensor: int) -> float:
        """The error that a changed disturbance puts on every frequency."""
        both = (self.level(at, [sensor]) for at in (OFF, controller))
        return math.hypot(*(each.error for each in both if each.spread))

    def _error(self, setting: int, bins: np.ndarray, sensor: int) -> float:
        """Of a band's power. Segments are not independent where a mode outlasts them."""
        own = self.settings[setting]
        errors = [own.spectrum.error(bins, sensor)]
        low, high = own.spectrum.hertz[bins[[0, -1]]] + np.array([-2, 2]) * own.spectrum.bin_hz
        for peak in self._free if not self.struck else ():
            if low < peak.hertz < high:
                memory = Memory(1, self._time_constant(setting, peak), False)
                errors.append(np.sqrt(memory.variance(own.kept)))
        return max(errors)

    def _in_band(self, controller: int, bins: np.ndarray, sensor: int, further: float) -> Reduction:
        off, on = (self.settings[at].spectrum.power(bins, sensor) for at in (OFF, controller))
        errors = [self._error(at, bins, sensor) for at in (OFF, controller)]
        return Reduction.of(off, on, *errors, further)

    def modes(self, controller: int) -> list[Mode]:
        found, spectrum = [], self.settings[OFF].spectrum
        for peak, free in self._free.items():
            bins = peaks.around(spectrum, peak, self.peaks, _MODE_BAND, peaks.LOBE)
            further = self._disturbance(controller, peak.sensor)
            reduction = self._in_band(controller, bins, peak.sensor, further)
            dampings = [float(self._damping(at, peak)) for at in (OFF, controller)]
            dampings = [each if each > 1.01 * peaks.LEAST_DAMPING else np.nan for each in dampings]
            number = self.trace.vibration[peak.sensor] + 1
            found.append(Mode(float(free.hertz), *reduction, dampings[0], dampings[1], number))
        return found

    def tones(self, controller: int) -> list[Tone]:
        found, both = [], [self.settings[at].spectrum for at in (OFF, controller)]
        for peak in (each for each in self.peaks if each.tone):
            bins = self._lobe(peak)
            off, on = (each.power(bins, peak.sensor) for each in both)
            errors = [each.scatter(bins, peak.sensor) for each in both]
            reduction = Reduction.of(off, on, *errors, self._disturbance(controller, peak.sensor))
            number = self.trace.vibration[peak.sensor] + 1
            found.append(Tone(peak.hertz, *reduction, (2 * off) ** 0.5, (2 * on) ** 0.5, number))
        return found

    @property
    def lowest_hz(self) -> float:
        """Of interest: further below the peaks there are too few bins to tell anything."""
        lowest = min((each.hertz for each in self.peaks), default=0)
        return max(lowest / 5, 2 * self.settings[OFF].spectrum.bin_hz)

    def difference(self, controller: int, sensor: int, share: float = 0.03) -> Difference:
        """Each point takes in the bins within that share of its frequency."""
        spectrum, further = self.settings[OFF].spectrum, self._disturbance(controller, sensor)
        hertz = np.array([spectrum.hertz[each].mean() for each in spectrum.pools()])
        hertz = hertz[hertz >= self.lowest_hz]
        bands = [2 + np.flatnonzero(spectrum.near(each, share, 1.01)[2:]) for each in hertz]
        points = np.array([self._in_band(controller, each, sensor, further) for each in bands]).T
        looks = np.sum(np.gradient(hertz) / [len(each) * spectrum.bin_hz for each in bands])
        sure = stats.norm.isf(_FALSE_MARK / max(2 * looks, 1))
        return Difference(hertz, points[0], points[1], points[0] < -np.maximum(sure * points[1], 1))
