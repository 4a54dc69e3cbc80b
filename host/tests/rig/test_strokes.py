"""The keys that tell of a stroke."""

import tomllib

import pytest

from stillbeam_host import rig as rigs
from stillbeam_host.errors import UserError
from workbench import EXAMPLES

TABLE = tomllib.loads((EXAMPLES / "frame.toml").read_text())
(ROOF, STROKE), (SHAKER,) = TABLE["sensor"], TABLE["actuator"]
MASS = {"frequency_hz": 1.3, "damping_ratio": 0.1, "stroke_mm": 30, "mm_per_volt": 1.2}
TWO = [SHAKER, SHAKER | {"pin": "PA5"}]
PENDULUM = {"type": "KalmanFilter", "model": {"A": [[1.1]], "B": [[1]], "C": [[1]]}, "Q": 1, "R": 1}


def sensed(**keys):
    return {"sensor": [ROOF, {k: v for k, v in (STROKE | keys).items() if v is not None}]}


def told(**keys):
    mass = {k: v for k, v in (MASS | keys).items() if v is not None}
    return {"sensor": [ROOF], "actuator": [SHAKER | {"proof_mass": mass}]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (sensed(role="strok"), "did you mean stroke?"),
        (sensed(role=None), 'only a stroke has limits: add role = "stroke"'),
        (sensed(limits=None), "a stroke needs limits"),
        (sensed(limits=[30, -30]), "around 0"),
        (sensed(limits=[0, 30]), "around 0"),
        (sensed(limits=[-30, 0, 30]), "must hold 2 numbers"),
        (sensed(limits=50), "it reads only -45 to 45"),
        (sensed(limits=0.03), "in the sensor's units"),
        (sensed(actuator=2), "actuator 2, which the rig lacks"),
        (sensed(actuator=3), "actuator 3, which the rig lacks"),
        (sensed(limits=[-46, 9]), "it reads only"),
        (sensed(limits=[-9, 46]), "it reads only"),
        (sensed(limits=[-9, 0.7], scale=-30), "within 32 codes"),
        (sensed(limits=[-0.7, 9]), "within 32 codes"),
        (sensed(actuator=1.5), "counted from 1"),
        ({"sensor": [STROKE, ROOF]}, "sensor 1 must read the vibration"),
        ({"sensor": [ROOF, STROKE, STROKE | {"pin": "PA3"}]}, "told twice"),
        ({"actuator": []}, "which the rig lacks"),
        ({"actuator": TWO}, "say whose stroke sensor 2 reads"),
        ({"actuator": [SHAKER | {"proof_mass": MASS}]}, "told twice"),
        ({"estimator": [PENDULUM]}, "would topple it"),
        (told(stroke_mm=None), "stroke_mm is missing"),
        (told(stroke=30), "did you mean stroke_mm?"),
        (told(damping_ratio=10), "5 % is 0.05"),
        (told(frequency_hz=50), "lower ts"),
        (told(mm_per_volt=0), "must be above 0"),
        (told(sensor=2), "must be an accelerometer"),
        (told(sensor=1) | {"sensor": [ROOF | {"unit": "mm"}]}, "must be an accelerometer"),
    ],
)
def test_a_bad_stroke_gets_one_line(change, cause):
    with pytest.raises(UserError) as refused:
        rigs.from_table(TABLE | change)
    assert cause in str(refused.value) and "\n" not in str(refused.value)


def test_one_number_is_both_limits_and_a_stroke_names_its_actuator():
    rig = rigs.from_table(TABLE | sensed(limits=20, actuator=2) | {"actuator": TWO})
    assert [(each.limits, each.actuator) for each in rig.sensors] == [(None, None), ((-20, 20), 1)]


def test_a_reversed_sensor_reads_a_stroke_from_32_codes_to_its_whole_range():
    rig = rigs.from_table(TABLE | sensed(limits=[-45, 0.71], scale=-30))
    assert rig.sensors[1].limits == (-45, 0.71) and rig.has_stroke
    assert rigs.from_table(TABLE | told()).has_stroke and not rigs.load(None).has_stroke


def test_a_rig_with_no_stroke_has_no_guard():
    def fields(table):
        return str(rigs.Assembly(rigs.from_table(table), "numpy").wiring.io.layout)

    assert "stroke0" in fields(TABLE) and "stroke0" in fields(TABLE | told())
    assert "stroke" not in fields(TABLE | sensed(role=None, limits=None))
