"""Keeps the shaking within each actuator's stroke."""

import functools
import math
from array import array

import numpy as np
from scipy import signal

from stillbeam.companion import shaker

from ...rig import Rig
from ...rig.channels import ProofMass, Sensor

# The shaker aims at 40 % of a sensor's span and falls silent at 65 %. A proof mass swings on after
# that, and unlike a converter it may never reach its end, so its span is narrower than its stroke.
_SPAN = 0.7
_MODELLED = 0.4  # of a stroke that no sensor reads, at the highest peak of the strongest shaking
_PERIODS = 400  # for which that peak is sought


def span(sensor: Sensor) -> tuple[int, int]:
    """The lowest and the highest code that the shaker may share out."""
    if not sensor.limits:
        return 0, sensor.codes - 1
    low, high = sorted(round(sensor.zero + _SPAN * each / sensor.scale) for each in sensor.limits)
    return low, high


@functools.cache
def _strongest(period: float) -> np.ndarray:
    """The shaking, in shares of the reach, if no sensor holds it back."""
    state = shaker.shaker(1, period, [(0, 2)], [(shaker.FULL, 0, 2 * shaker.FULL)])
    state[shaker.SENSORS_AT + shaker.READING], codes = 1, array("i")
    for _ in range(round(_PERIODS * period)):
        shaker.shake(state)
        codes.append(state[state[shaker.ACTUATORS_AT] + shaker.CODE])
    return np.array(codes) / shaker.FULL - 1


def _reach(mass: ProofMass, limits: tuple[float, float], ts: float, period: float) -> float:
    rate, (low, high) = 2 * math.pi * mass.frequency_hz * ts, limits
    b, a = signal.bilinear([rate**2], [1, 2 * mass.damping_ratio * rate, rate**2])
    volts = (high - low) / 2 * np.abs(signal.lfilter(b, a, _strongest(period))).max()
    # An amplifier that drives mainly one way is stepped to its middle, which overshoots.
    return _MODELLED * mass.stroke_mm / (mass.mm_per_volt * (volts + abs(high + low)))


def reaches(rig: Rig, period: float) -> list[float]:
    """The share of each actuator's limits that may be used. `period` is in samples."""
    return [
        _reach(each.proof_mass, each.limits, rig.ts, period) if each.proof_mass else 1.0
        for each in rig.actuators
    ]
