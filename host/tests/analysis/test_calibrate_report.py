"""What `stillbeam calibrate` prints of an outcome that is given."""

from pathlib import Path

import numpy as np

from handmade import calibration_of, rig_of
from stillbeam_host.analysis.calibration.closed_loop import ClosedLoop
from stillbeam_host.analysis.calibration.tones import Tone
from stillbeam_host.board.measuring.procedure import Outcome
from stillbeam_host.commands.calibrate_report import report

OUT, FIGURE = Path("new.toml"), Path("new.png")
TONES = [
    Tone(33.0, 0.5, False, "not on the mains", (30, 36)),
    Tone(50.0, 0.02, True, "so", None, 1),
]
CLOSED = ClosedLoop(np.zeros(0), np.zeros(0), 24.0, 27.5)


def test_each_key_and_each_line_has_its_own_value():
    result = calibration_of(tones=TONES, warnings=["already among the outcome's"])
    outcome = Outcome(result, rig_of(), ["a doubt"], CLOSED, None, ("a guess",))
    data, text, passed = report(outcome, OUT, FIGURE)
    first, second = result.modes
    keys = ("frequency_hz", "amplitude", "decision", "reason", "sensor")
    tones = (33, 0.5, "vibration", "not on the mains", 1), (50, 0.02, "hum", "so", 2)
    assert passed and data == {
        "sensors": 2,
        "actuators": 2,
        "modes": [first | {"reach": [0.75, 0.25]}, second | {"reach": [0.1, 0.9]}],
        "delay_s": 0.0065,
        "margin": 0.57,
        "predicted_db": 11.5,
        "controllers": [{"name": "lqr", "margin": 0.57, "predicted_db": 11.5}],
        "failures": [],
        "hum_hz": [50],
        "tones": [dict(zip(keys, each, strict=True)) for each in tones],
        "reduction_db": 24,
        "fault": None,
        "assumed": ["a guess"],
        "rig": OUT,
        "figure": FIGURE,
        "warnings": ["a doubt"],
    }
    assert text.splitlines() == [
        "assumed  a guess",
        "channels 2 sensors, 2 actuators",
        "mode 1   8 Hz, damping 0.01, under control 0.25;"
        " reached 75% by actuator 1, 25% by actuator 2",
        "mode 2   21 Hz, damping 0.015, under control 0.06;"
        " reached 10% by actuator 1, 90% by actuator 2",
        "tone     33 Hz, 0.5 mm at sensor 1: vibration (not on the mains)",
        "tone     50 Hz, 0.02 g at sensor 2: hum (so)",
        "delay    6.5 ms",
        "margin   0.57",
        "expect   11.5 dB less deflection under a random force",
        "trial    the lowest mode's peak from actuator 1 to sensor 1 fell by 24.0 dB;"
        " 27.5 were predicted",
        "figure   new.png",
        "rig      new.toml",
    ]


def test_a_kept_controller_that_fails_has_no_margin_and_fails_the_command():
    said = [("wild", 0, np.nan), ("worse", 0.8, -1.5)]
    result = calibration_of(
        1,
        1,
        modes=[{"frequency_hz": 8, "damping_ratio": 0.01, "controlled_damping_ratio": np.nan}],
        reach=np.ones((1, 1)),
        controllers=[{"name": n, "margin": m, "predicted_db": db} for n, m, db in said],
        failures=["wild is unstable"],
    )
    data, text, passed = report(Outcome(result, rig_of(), []), None, FIGURE)
    assert not passed and data["reduction_db"] is None
    assert text.splitlines() == [
        "mode 1   8 Hz, damping 0.01",
        "delay    6.5 ms",
        "margin   0.80 with worse",
        "expect   1.5 dB more deflection under a random force with worse",
        "FAILED   wild is unstable",
        "figure   new.png",
    ]


def test_a_fault_in_the_trial_fails_the_command():
    outcome = Outcome(calibration_of(2, 1), rig_of(), [], fault="sensor railed")
    data, text, passed = report(outcome, OUT, FIGURE)
    assert (passed, data["fault"]) == (False, "sensor railed")
    assert (data["sensors"], data["actuators"]) == (2, 1) and "2 sensors, 1 actuator\n" in text
