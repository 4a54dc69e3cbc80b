"""What a stroke's guard is told, from the rig's keys and its calibration."""

import cmath
import math

import numpy as np
import pytest

from stillbeam_host import rig
from stillbeam_host.rig import stroke_guard

TS, HERTZ = 0.005, 4
ROOF = {"pin": "PA1", "scale": 3, "unit": "g"}
STROKE = {"pin": "PA2", "scale": -40, "role": "stroke", "limits": [-30, 20], "actuator": 2}
PUSHER = {"pin": "PA4", "gain": 20, "limits": 5}
SHAKER = {"pin": "PA5", "gain": 20, "limits": [-10, 15]}
MASS = {"frequency_hz": 2, "damping_ratio": 0.1, "stroke_mm": 25, "mm_per_volt": 1.5}


def mode(hertz, ratio, shape, gain, **keys):
    return {"frequency_hz": hertz, "damping_ratio": ratio, "shape": shape, "gain": gain} | keys


def calibration(*modes, **keys):
    return {"type": "MultiModeEKF", "modes": list(modes), "noise_floor": [0.01, 0.01]} | keys


def made(sensors, shaker=SHAKER, estimator=None):
    keys = {"ts": TS, "sensor": sensors, "actuator": [PUSHER, shaker], "controller": []}
    return rig.from_table(
        rig.default_table() | keys | ({"estimator": estimator} if estimator else {})
    )


def guard(*arguments, **keys):
    (stroke,), values = stroke_guard.guards(made(*arguments, **keys), HERTZ)
    return stroke, {name.removeprefix("stroke1."): value for name, value in values.items()}


def assert_is_a_mode(values, hertz, ratio):
    """The guard's step is: speed = kept speed - angle travel, and then travel += angle speed."""
    angle, kept = values["angle"], values["kept"]
    poles = np.linalg.eigvals([[1 - angle**2, angle * kept], [-angle, kept]])
    pole = cmath.log(poles[0]) / TS
    assert (abs(pole) / 2 / math.pi, -pole.real / abs(pole)) == pytest.approx((hertz, ratio), 0.02)


def test_before_a_calibration_a_measured_stroke_has_only_its_limits():
    stroke, values = guard([ROOF, STROKE])
    assert stroke == (1, 1, True, False, 0)
    assert (values["per_unit"], values["stops"], values["per_volt"]) == (1 / 20, [-1.5, 1], 0)
    assert values["ends"] == pytest.approx([0.92 * 1.5, 0.92])
    assert values["allowed"] == values["least_allowed"] == 0.25
    assert_is_a_mode(values, HERTZ / 4, 0)
    assert stroke_guard.for_tones(made([ROOF, STROKE])) == pytest.approx([0, 12])


def test_the_observer_has_three_poles_at_five_times_the_structures_frequency():
    _, values = guard([ROOF, STROKE])
    h = values["angle"]
    step = np.array([[1, h, h * h], [0, 1, h], [0, 0, 1]])  # of a free mass under a steady force
    error = (np.eye(3) - np.outer(values["gains"], [1, 0, 0])) @ step
    pole = math.exp(-5 * 2 * math.pi * HERTZ * TS)
    assert np.poly(error) == pytest.approx(np.poly([pole] * 3))
    assert values["polarity.pace"] == pytest.approx(1 - pole**0.2)
    assert values["polarity.step"] == pytest.approx(6 / 50)


MODES = (
    mode(4, 0.01, [1, 0.1], [9, 2]),
    mode(2, 0.1, [0.2, 1], [7, 2.4], shape_deg=[0, 100], phase_deg=[0, 20]),
    mode(9, 0.02, [1, 0.5], [30, 1]),
)


def test_the_mass_is_the_mode_that_gives_most_of_the_steady_travel_by_its_own_path():
    stroke, values = guard([ROOF, STROKE], estimator=calibration(*MODES, delay=2))
    assert stroke == (1, 1, True, True, 2) and values["polarity.sign"] == 1
    assert_is_a_mode(values, 2, 0.1)
    assert values["per_volt"] == pytest.approx(-1.2 / 20)
    # So +15 V pushes to the lower side with 0.9 strokes, and -10 V to the upper with 0.6.
    assert values["brakes"] == pytest.approx([0.3, 0.45])
    assert (values["lead"], values["memory"]) == (0.27, pytest.approx(300, abs=1))


def test_a_well_damped_mass_is_found_among_the_slow_states_and_a_drift_is_not():
    states = (2, 3 * math.pi, 2, 100), (2, 0.1, 0.3, 900), (1, 9, 3, 900)
    slow = [
        {"sensor": at, "rate": rate, "frequency_hz": hz, "gain": [1, gain], "phase_deg": [0, -90]}
        for at, rate, hz, gain in states
    ]
    _, values = guard([ROOF, STROKE], estimator=calibration(*MODES, slow=slow))
    assert values["kept"] == pytest.approx(math.exp(-6 * math.pi * TS))
    assert values["angle"] == pytest.approx(5 * math.pi * TS, rel=1e-3)
    # The real part of -100j / (3 pi - 4 pi j).
    assert values["per_volt"] == pytest.approx(16 / math.pi / 20)


def test_with_no_accelerometer_or_no_calibration_the_volts_get_a_third_of_the_stroke():
    known = calibration(*MODES, delay=2)
    for mass, estimator in ((MASS | {"sensor": 1}, None), (MASS, known)):
        sensors = [ROOF, ROOF | {"pin": "PA2"}]
        stroke, values = guard(sensors, SHAKER | {"proof_mass": mass}, estimator)
        assert stroke == (1, 0, False, True, 0)
        assert (values["per_unit"], values["per_volt"], values["polarity.known"]) == (0, 0.06, 1)
        assert values["ends"] + values["brakes"] == pytest.approx([1 / 3, 1 / 3, 0.45, 0.3])
        assert_is_a_mode(values, 2, 0.1)


@pytest.mark.parametrize(
    ("unit", "hertz", "degrees", "mm_s2"),
    [("g", 2, 0, -9806.65), ("m/s2", 2, 180, 1000), ("m/s2", 12, 0, 1000)],
)
def test_the_mounts_acceleration_is_a_force_in_strokes(unit, hertz, degrees, mm_s2):
    shaker = SHAKER | {"proof_mass": MASS | {"sensor": 2, "frequency_hz": hertz}}
    known = calibration(mode(4, 0.01, [-1, 0.5], [-3, 2], phase_deg=[0, degrees]), delay=1)
    stroke, values = guard([ROOF, ROOF | {"pin": "PA2", "unit": unit}], shaker, known)
    rate = 2 * math.pi * hertz
    assert stroke == (1, 1, False, True, 1) and values["ends"] == pytest.approx([0.92, 0.92])
    assert values["per_unit"] == pytest.approx(mm_s2 / rate**2 / 25)
    assert values["lead"] == pytest.approx(max(0.27, 2 * rate * TS))
    assert (values["weight"], values["least_weight"]) == pytest.approx((1, rate * TS / 20), 0.01)
