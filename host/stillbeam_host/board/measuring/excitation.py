"""Sets up the shaker for a rig, and turns its codes into the rig's units."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stillbeam.companion import registers, shaker

from ... import rig as rigs
from ...errors import UserError
from . import gentle

PERIODS = 300
_REST_SHARE = 0.1
_SAMPLES_A_PERIOD = 30  # assumed of a rig that guesses no frequency
_MOST_SAMPLES = 5_000_000
_CONTROLLED_PERIODS = 130
_CONTROLLED_REACH = 0.4  # leaves the controller room to answer


class Excitation(NamedTuple):
    """`period` is the lowest mode's, in samples, and `reach` a share of the actuators' limits."""

    rig: rigs.Rig
    samples: int
    period: float
    reach: float = 1

    def state(self) -> array:
        """The shaker's, at the start."""
        rest = max(round(_REST_SHARE * self.samples), 1)
        reaches = [
            [zero + int(min(self.reach, most) * (code - zero)) for code in (zero, low, high)]
            for (zero, low, high), most in zip(
                self._limits(), gentle.reaches(self.rig, self.period), strict=True
            )
        ]
        spans = [gentle.span(each) for each in self.rig.sensors]
        return shaker.shaker(rest, self.period, spans, reaches)

    def _limits(self) -> list[tuple[int, int, int]]:
        return [(each.zero, each.low, each.high) for each in self.rig.actuators]

    @property
    def shifts(self) -> list[int]:
        """From what the hardware reads to each sensor's codes."""
        return [registers.READ_BITS - each.bits for each in self.rig.sensors]

    def tap_settings(self) -> tuple[list[int], int, list[int]]:
        """What `Tap.prepare` takes after its ring."""
        limits = [code for each in self._limits() for code in each]
        return list(self.state()), self.samples, limits

    def in_units(self, written: ArrayLike, readings: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """u and y, from the codes of one sample after another."""
        u, y = (
            (np.reshape(codes, (-1, len(parts))) - np.array([each.zero for each in parts], float))
            * [each.scale for each in parts]
            for codes, parts in ((written, self.rig.actuators), (readings, self.rig.sensors))
        )
        return u + 0.0, y

    def replayed(self, readings: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """From the codes that a tap kept: the volts that the shaker gave, and y."""
        state, count = self.state(), len(self.rig.sensors)
        whole = len(readings) - len(readings) % count
        written = [answer(state, readings[at : at + count]) for at in range(0, whole, count)]
        return self.in_units(written, readings[:whole])


def answer(state: array, readings: Sequence[int]) -> array:
    """Step the shaker: from each sensor's code, each actuator's."""
    actuators_at = state[shaker.ACTUATORS_AT]
    first_reading = shaker.SENSORS_AT + shaker.READING
    state[first_reading : actuators_at : shaker.SENSOR_CELLS] = array("i", readings)
    shaker.shake(state)
    return state[actuators_at + shaker.CODE :: shaker.ACTUATOR_CELLS]


def uncontrolled(rig: rigs.Rig, seconds: float | None = None) -> Excitation:
    """By default it lasts 300 periods of the rig's guess. Its rig has no parts that drive."""
    if not rig.actuators:
        raise UserError("the rig has no [[actuator]] to shake the structure with: add one")
    parts = rigs.Assembly(rig, "numpy").components.values()
    guesses = [each.guess_hz for each in parts if getattr(each, "guess_hz", 0)]
    period = 1 / (min(guesses) * rig.ts) if guesses else _SAMPLES_A_PERIOD
    samples = max(round(seconds / rig.ts if seconds else PERIODS * period), 1)
    if samples > _MOST_SAMPLES:
        raise UserError(f"that would be {samples:,} samples: give fewer --seconds, or a longer ts")

    # A loop needs an estimator, so it gets one that has nothing to do and cannot go wrong.
    idle = {"type": "KalmanFilter", "model": {"A": [[0]], "C": [[1]]}, "Q": 1, "R": 1}
    parts_keys = (*rigs.parts.ROLES, rigs.parts.EXTRA, "startup")
    wiring = {key: value for key, value in rig.table.items() if key.lower() not in parts_keys}
    bare = rigs.from_table(wiring | {"estimator": [idle]}, folder=rig.folder)
    return Excitation(bare, samples, period)


def controlled(rig: rigs.Rig, lowest_hz: float) -> Excitation:
    """A disturbance at the actuators, while a calibrated rig is in control."""
    period = 1 / (lowest_hz * rig.ts)
    return Excitation(rig, round(_CONTROLLED_PERIODS * period), period, _CONTROLLED_REACH)


class Measurement(NamedTuple):
    """`u` has a column for each actuator, and `y` one for each sensor.

    It is shorter than was asked for after a fault, or if the link could not keep up.
    """

    u: np.ndarray
    y: np.ndarray
    fault: str | None
