"""Lists the tones of a record, and decides which are the sensor's pick-up and which vibration."""

from typing import NamedTuple

import numpy as np

from ...rig import Rig
from ..modal import HeardTone, ModalFit
from ..modal.drifting import SHORTEST_REST
from .dead_channels import sensor_name

_MAINS_HZ, _FEWEST_MULTIPLES, _MOST_MULTIPLES = (50, 60), 3, 13
_TOLERANCE = 0.002  # of a frequency: a grid stays within it, and an induction motor slips by more
_MOST_COVERED = 0.03  # of all frequencies may pass for the mains, as its multiples alias
_MOST_PICK_UP = 0.01  # of the sensor's range, as an amplitude


class Tone(NamedTuple):
    """At its apparent frequency. `masked_hz` is the band that the fit left to it, if it drifts.

    `sensor` counts from 0. A tone is listed for each sensor that hears it.
    """

    frequency_hz: float
    amplitude: float
    hum: bool
    reason: str
    masked_hz: tuple[float, float] | None
    sensor: int = 0

    @property
    def decision(self) -> str:
        return "hum" if self.hum else "vibration"


def _steady_at_rest(fit: ModalFit) -> list[HeardTone]:
    """One that is absent at rest is distortion: a sensor on its own clock makes such beats."""
    rest = (fit.channel.y - fit.offset)[: fit.channel.rest]
    hums = fit.hums
    if len(rest) >= SHORTEST_REST:
        turns = -2j * np.pi * fit.ts * np.arange(len(rest))
        chance = 2 * fit.noise * np.sqrt(2 / len(rest))
        hums = tuple(
            hum
            for hum in hums
            if 2 * abs(np.mean(rest * np.exp(turns * hum.frequency_hz))) + chance
            > hum.amplitude / 2
        )
    return [HeardTone(hum.frequency_hz, hum.amplitude) for hum in hums]


def _mains_hz(ts: float) -> list[float]:
    """The multiples that count. At a low sample rate, all of them would alias onto everything."""
    multiples = np.outer(np.arange(1, _MOST_MULTIPLES + 1), _MAINS_HZ).ravel()
    covered = np.cumsum(2 * _TOLERANCE * multiples) * 2 * ts
    count = max(np.count_nonzero(covered < _MOST_COVERED), _FEWEST_MULTIPLES * len(_MAINS_HZ))
    return multiples[:count].tolist()


def _is_at(tone: HeardTone, hertz: float, fit: ModalFit) -> bool:
    """Whether it is where that frequency appears in the samples."""
    distance = abs(tone.frequency_hz - abs((hertz * fit.ts + 0.5) % 1 - 0.5) / fit.ts)
    within = _TOLERANCE * hertz + 0.25 / (fit.channel.record.size * fit.ts)
    if any(hertz % mains == 0 for mains in _MAINS_HZ):  # a motor may drift across it
        return max(distance, tone.spread_hz) < within
    return distance < within + 3 * tone.spread_hz


def decided(
    rig: Rig, at: int, fit: ModalFit, drifting: list[HeardTone]
) -> tuple[list[Tone], list[str]]:
    """The tones of the sensor `at`, the strongest first, and warnings."""
    sensor, name = rig.sensors[at], sensor_name(rig, at)
    where = f" in {name}" * (len(rig.sensors) > 1)
    heard = sorted(_steady_at_rest(fit) + drifting, key=lambda tone: -tone.amplitude)
    stated, tones, warnings = sensor.hum_hz, [], []
    for tone in heard:
        mains = [hertz for hertz in _mains_hz(fit.ts) if _is_at(tone, hertz, fit)]
        if stated is not None:
            hum = any(_is_at(tone, hertz, fit) for hertz in stated)
            reason = f"{'in' if hum else 'not in'} the sensor's hum_hz"
        elif not mains:
            hum, reason = False, "not on the mains"
        elif tone.amplitude <= _MOST_PICK_UP * abs(sensor.scale) * sensor.codes:
            hum, reason = True, f"on the mains at {mains[0]:g} Hz"
        else:
            hum, reason = False, f"on the mains at {mains[0]:g} Hz, but too strong for pick-up"
            warnings.append(
                f"the tone at {tone.frequency_hz:.4g} Hz{where} is {reason}, so it will be"
                " cancelled as a machine's. If it stays with the machines off, shield the sensor's"
                f" cable, or give the [[sensor]] hum_hz = [{mains[0]:g}] and calibrate again"
            )
        tones.append(Tone(tone.frequency_hz, tone.amplitude, hum, reason, tone.masked_hz, at))
    warnings += [
        f"the sensor's hum_hz names {hertz:g} Hz, but no tone was heard there{where}"
        for hertz in stated or ()
        if not any(_is_at(tone, hertz, fit) for tone in heard)
    ]
    return tones, warnings
