"""What a rig's keys, and their defaults in docs/rig.md, put in the loop's own buffers."""

import math

import pytest

from stillbeam.runtime import registers
from stillbeam_host import rig
from stillbeam_host.errors import UserError
from stillbeam_host.rig import model_file

SENSORS = [
    {"pin": "PA1", "scale": -8, "offset": 0.75},
    {"file": "mine.py", "bits": 10, "scale": 0.5, "zero": 768},
]
ACTUATORS = [
    {"pin": "PA4", "gain": -80, "limits": [-30, 90]},
    {"pin": "PA5", "gain": 8, "offset": 0, "limits": [0, 12]},
]
GAIN = {"type": "LinearController", "numerator": 1, "denominator": 1, "continuous": False}

BOTH = {"type": "LinearController", "name": "both", "continuous": False}
BOTH |= {"A": [[0.5]], "B": [[1]], "C": [[1], [2]], "D": [[0], [0]]}


def guess(hertz, **keys):
    return {"type": "DKF", "frequency_hz": hertz, "name": f"at{hertz}"} | keys


def known(pole, **model):
    model = {"A": [[pole]], "B": [[1]], "C": [[1]]} | model
    return {"type": "KalmanFilter", "model": model, "Q": 1, "R": 1}


def assembled(*without, **keys):
    table = {k: v for k, v in (rig.default_table() | keys).items() if k not in without}
    return rig.Assembly(rig.from_table({"ts": 0.004} | table, folder=None), "numpy")


def settings(names, *without, **keys):
    io = assembled("ts", *without, **keys).wiring.io
    return [io[name] for name in names.split()]


TIMES = "control_wait excite_left window actuator0.prbs.hold pace"


@pytest.mark.parametrize(
    ("estimators", "expected"),
    [
        ([guess(10), guess(2), guess(7)], [1875, 1875, 188, 21, 1 / 125]),
        ([guess(25)], [750, 750, 62, 2, 1 / 10]),
        ([guess(110)], [750, 750, 62, 1, 1 / 2]),
        ([known(0.9)], [0, 0, 62, 1, 1 / 42]),
    ],
)
def test_the_times_follow_from_the_lowest_guess(estimators, expected):
    assert settings(TIMES, estimator=estimators, controller=[]) == pytest.approx(expected)


def test_stated_times_are_counted_in_samples():
    keys = {
        "startup": {"seconds": 0.5, "amplitude": 7, "hold": 3},
        "guards": {"window_s": 2, "patience": 9, "allowance_s": 5},
        "stinger_pulse_s": 0.1,
        "actuator": ACTUATORS,
    }
    names = f"{TIMES} patience allowance pulse amplitude0 amplitude1 actuator1.prbs.hold"
    assert settings(names, **keys) == pytest.approx([125, 125, 500, 3, 0.02, 9, 25, 25, 7, 7, 3])


def test_no_time_is_too_short_to_work_or_too_long_to_count():
    guards = {"window_s": 0.001, "allowance_s": 0.1}
    keys = {"guards": guards, "stinger_pulse_s": 1e-4, "startup": {"seconds": 1e8}}
    assert settings("window allowance pulse control_wait", **keys) == [8, 3, 1, 2**24]
    assert settings("control_wait excite_left", startup={"seconds": 0}) == [0, 0]


def test_what_is_not_stated_has_its_default():
    names = "control patience allowance pulse amplitude0 amplitude1 connected passed fade block"
    assert settings(names, actuator=ACTUATORS) == [1, 6, 3, 5, 15, 6, 1, 1, 1, 3]
    assert settings("clipped_grace reach") == [48, 2]
    assert settings("control pulse", "stinger_pin", controller=[]) == [0, 0]
    assert settings("control_wait excite_left", controller=[], actuator=[]) == [0, 0]


@pytest.mark.parametrize(("pole", "tested"), [(1, True), (0.5, True), (-1.001, False)])
def test_control_is_never_paused_where_the_model_falls_without_it(pole, tested):
    estimators = [guess(5), known(pole)]
    (allowance,) = settings("allowance", estimator=estimators)
    assert allowance == 3 if tested else allowance > 1e20


def test_each_channel_has_its_own_scale_and_width():
    wiring = assembled("ts", sensor=SENSORS, actuator=ACTUATORS).wiring
    io, r = wiring.io, wiring.codes.buffer

    def channel(name, fields):
        return [io[f"{name}.{each}"] for each in fields.split()]

    of_sensor, of_actuator = "scale zero lowest centre accepted stride", "scale zero low high"
    assert channel("sensor0", of_sensor) == [-24 / 4096, 1024, 4095, 0.25, 1024, -4096]
    assert channel("sensor1", of_sensor) == [0.5, 768, 1023, 0.75, 768, -1024]
    assert channel("actuator0", of_actuator) == [-240 / 4096, 2048, 512, 2560]
    assert channel("actuator1", of_actuator) == [24 / 4096, 0, 0, 2048]
    assert io["runaway"] == 100 * 24
    pairs = registers.SHIFT, registers.LOW, registers.NEUTRAL, registers.HIGH
    assert [list(r[at : at + 2]) for at in pairs] == [[4, 6], [512, 0], [2048, 0], [2560, 2048]]
    assert r[registers.PERIOD] == 4000
    assert 0 != io["actuator0.prbs.register"] != io["actuator1.prbs.register"] != 0


def test_the_parts_get_their_noise_floor_and_their_limits_from_the_channels():
    estimators = [guess(5), guess(6, noise_floor=0.25)]
    controllers = [{"type": "LQR"}, {"type": "LQR", "name": "own", "limits": 5}, BOTH]
    made = assembled(
        sensor=SENSORS, actuator=ACTUATORS, estimator=estimators, controller=controllers
    )
    parts = made.components
    assert parts["at5"].noise_floor == pytest.approx(24 / 4096 / math.sqrt(12))
    assert parts["at6"].noise_floor == 0.25
    assert [tuple(parts[name].limits) for name in ("lqr", "own")] == [(-30, 90), (-5, 5)]
    assert made.calls["both"].arguments["limits"] == [(-30, 90), (0, 12)]
    assert made.names() == (("at5", "at6", "readings"), ("lqr", "own", "both"), ())


def test_linear_controllers_give_the_loop_their_lowest_guess():
    controllers = [GAIN | {"name": f"at{hertz}", "frequency_hz": hertz} for hertz in (10, 2)]
    found = settings(TIMES, estimator=[], controller=[GAIN, *controllers])
    assert found == pytest.approx([0, 0, 188, 21, 1 / 125])


CALIBRATED = {
    "type": "MultiModeEKF",
    "modes": [{"frequency_hz": 5, "damping_ratio": 0.01, "gain": 1}],
}


@pytest.mark.parametrize(
    ("estimator", "controller", "offered"),
    [
        (guess(5), [{"type": "LQR"}], "adapts guesses listens controls"),
        (guess(5), [], "adapts listens"),
        (
            CALIBRATED | {"noise_floor": 0.1},
            [{"type": "LQR"}],
            "adapts calibrated controls cancels",
        ),
        ([], [GAIN], "controls tracks_drive"),
    ],
)
def test_the_last_kernel_is_told_what_the_parts_offer(estimator, controller, offered):
    wiring = assembled(estimator=estimator, controller=controller).wiring
    *_, (drive, _) = wiring.stages(wiring.estimators[0], (*wiring.controllers, None)[0])
    offers = drive.options[-1]._asdict()
    assert [name for name in offers if offers[name]] == offered.split()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("\ndef f(:", r"mine\.py, line 2: invalid syntax"),
        ("def g():\n    return 1 / 0\n\ng()", r"mine\.py, line 2: ZeroDivisionError"),
        ("f = abs\nh = 1", "but has no h$"),
        ("", "has no f or h$"),
    ],
)
def test_a_model_file_that_cannot_be_loaded_is_refused_with_its_line(tmp_path, source, cause):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(UserError, match=cause):
        model_file.load(tmp_path / "mine.py")


MODEL_OF_TWO = known(0.9, C=[[1], [2]]) | {"R": [1, 1]}
REFUSED = [
    ({"ts": 1.9e-5}, "from 2e-05 to 10, not 1.9e-05"),
    ({"ts": 10.1}, "from 2e-05 to 10, not 10.1"),
    ({"timer": 15}, "timer must be from 1 to 14"),
    ({"guards": {"watchdog_s": 0.029}}, "from 0.03 to 32"),
    ({"guards": {"watchdog_s": 0.009}, "ts": 0.001}, "from 0.01 to 32"),
    ({"guards": {"watchdog_s": 33}}, "to 32, or 0"),
    ({"guards": {"patience": 0}}, "patience must be above 0"),
    ({"guards": {"window_s": 2e9}}, "window_s must be at most"),
    ({"startup": {"seconds": -1}}, "seconds must be"),
    ({"stinger_pulse_s": 2e9}, "stinger_pulse_s must be at most"),
    ({"firmware": "circuitpython"}, "supported on ADAFRUIT_F405_EXPRESS only"),
    ({"sensor": []}, r"1 to 4 \[\[sensor\]\] tables, not 0"),
    ({"sensor": SENSORS[:1] * 5}, "tables, not 5"),
    ({"actuator": ACTUATORS[:1] * 3}, "0 to 2 .* not 3"),
    ({"actuator": []}, "no .*actuator.* for it to drive"),
    ({"estimator": [guess(n) for n in range(1, 17)]}, "at most 16 filters"),
    ({"extra": [{"type": "PRBS"}] * 101}, "at most 100"),
    ({"estimator": []}, "it needs an .*estimator"),
    ({"estimator": [], "controller": [], "filter": {"type": "MeanRemover"}}, "a rig needs an"),
    ({"estimator": [MODEL_OF_TWO], "controller": []}, "it reads 2 sensors"),
    ({"controller": BOTH}, "it has 2 outputs"),
    *(({"estimator": guess(5, name=name)}, "cannot be its name") for name in ("Loop", "if", "é")),
]


@pytest.mark.parametrize(("keys", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_the_loop_cannot_run_is_refused(keys, cause):
    with pytest.raises(UserError, match=cause):
        assembled(**keys)
