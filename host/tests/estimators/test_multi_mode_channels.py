"""`MultiModeEKF` and its `LQR` on eight crowded modes, with two sensors and two actuators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from modal_rig import amplitude, by_mode
from stillbeam import LQR, MultiModeEKF

TS, PERIOD, DELAY, DAMPING = 0.002, 50, 2, 0.006
HERTZ = np.array([10, 24, 26, 40, 47, 53, 63, 68])
# Each sensor lies beside an actuator. The second reads in units a thousand times as large.
AT_ACTUATORS = np.array(
    [[1, 1, 0.1, 0.6, -0.8, 0.3, 0.7, 0.1], [1, 0.1, 1, -0.7, 0.2, 0.9, 0.2, -0.8]]
)
UNITS = np.array([1, 1e-3])
SHAPES, STATICS = UNITS[:, None] * AT_ACTUATORS, (0.2 / HERTZ * AT_ACTUATORS).T
NOISE, CROSSTALK = 0.003 * UNITS, 1e-3 * UNITS[:, None] * [[1, 0], [-2, 3]]


class Plate:
    def __init__(self, **control):
        tables = [
            {"frequency_hz": hertz, "damping_ratio": DAMPING, "gain": [*gain], "shape": [*shape]}
            | {"bandwidth": 4 / hertz}
            for hertz, gain, shape in zip(HERTZ, STATICS, SHAPES.T, strict=True)
        ]
        self.filter = MultiModeEKF(
            TS, tables, noise_floor=[*NOISE], delay=DELAY,
            feedthrough=CROSSTALK[..., None].tolist(), engine="scalar",
        )  # fmt: skip
        self.lqr = LQR(self.filter, **{"damping": [*(1.2 / HERTZ)]} | control)
        self.hertz, self.tone, self.states = HERTZ * 1.0, (0, 0), np.zeros(len(HERTZ), complex)
        self._inputs, self._chance, self._k = np.zeros((DELAY + 1, 2)), np.random.default_rng(1), 0

    def strike(self):
        self.states += 12j * np.sqrt(10 / HERTZ)

    def run(self, periods):
        """The readings in the first one's units and without noise, and the volts."""
        poles = np.exp(2 * np.pi * self.hertz * TS * complex(-DAMPING, np.sqrt(1 - DAMPING**2)))
        rows = []
        for _ in range(periods * PERIOD):
            self._k += 1
            force = self.tone[1] * np.sin(2 * np.pi * self.tone[0] * TS * self._k) * 0.2 / HERTZ
            self.states = poles * self.states + (1 - poles) * (STATICS @ self._inputs[-1] + force)
            y = SHAPES @ self.states.real + CROSSTALK @ self._inputs[0]
            noisy = y + NOISE * self._chance.normal(size=2)
            self.filter.step([*noisy], [*self._inputs[0]])
            self._inputs = np.vstack([self.lqr.step(), self._inputs[:-1]])
            rows.append([y / UNITS, self._inputs[0]])
        return np.moveaxis(rows, 0, -1)

    def found_hz(self):
        return [mode.frequency_hz for mode in self.filter.modes]


def test_the_model_predicts_every_sensor_to_its_noise_and_damps_every_mode():
    plate = Plate()
    plate.run(2)
    plate.strike()
    plate.run(4)
    for _ in range(3):  # while the volts are still large
        assert abs(plate.run(1)[1]).max() > 2 and (abs(plate.filter.innovation / NOISE) < 8).all()
    plate.run(25)
    assert abs(plate.states).max() < 0.2
    assert_allclose(plate.found_hz(), HERTZ, rtol=1e-5)


@pytest.mark.parametrize("factor", [0.85, 1.1])
def test_crowded_modes_that_change_together_keep_their_places(factor):
    plate = Plate()
    plate.run(2)
    before = by_mode(plate.filter, "correction")
    plate.hertz *= factor
    for _ in range(2):
        plate.strike()
        plate.run(30)
    assert_allclose(plate.found_hz(), plate.hertz, atol=0.5)  # a quarter of the nearest two's gap
    assert_allclose(by_mode(plate.filter, "correction"), factor * before, rtol=0.02)
    assert abs(plate.states).max() < 0.3


def test_one_mode_that_changes_alone_takes_no_other_along():
    plate = Plate()
    plate.run(2)
    plate.hertz[0] = 8.5
    for _ in range(3):
        plate.strike()
        plate.run(25)
    assert_allclose(plate.found_hz(), plate.hertz, rtol=0.015)


def test_a_tone_is_cancelled_at_both_sensors():
    plate = Plate()
    plate.tone = 32, 20
    plate.run(80)
    readings, volts = plate.run(5)
    poles = np.exp(2 * np.pi * HERTZ * TS * complex(-DAMPING, np.sqrt(1 - DAMPING**2)))
    force = 20 * 0.2 * np.sin(2 * np.pi * 32 * TS * np.arange(1, 85 * PERIOD + 1))
    free = [lfilter([1 - pole], [1, -pole], force)[-5 * PERIOD :].real for pole in poles]
    uncontrolled = AT_ACTUATORS / HERTZ @ free
    for left, before in zip(readings, uncontrolled, strict=True):
        assert amplitude(left) < 0.05 * amplitude(before)
    (tone,) = plate.filter.tones
    assert tone.frequency_hz == pytest.approx(32, rel=2e-3)
    assert tone.uncontrolled == pytest.approx(np.hypot(*map(amplitude, uncontrolled)), rel=0.1)
    assert tone.volts == pytest.approx(np.hypot(*map(amplitude, volts)), rel=0.1)


def test_each_actuator_keeps_its_own_limits_and_its_share():
    plate = Plate(limits=[(-5, 5), (-20, 30)])
    plate.strike()
    volts = plate.run(3)[1]
    assert_allclose([volts.min(axis=1), volts.max(axis=1)], [[-5, -20], [5, 30]])

    plate = Plate(shares=[[1, 0]] * len(HERTZ))
    plate.strike()
    first, second = abs(plate.run(1)[1]).max(axis=1)
    assert first > 10 and second == 0
    with pytest.raises(ValueError, match="shares must have 8 rows of 2"):
        Plate(shares=[1] * 8)
