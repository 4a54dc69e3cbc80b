"""The keys of each type of sensor and actuator."""

import pytest

from stillbeam_host import rig
from stillbeam_host.board.packaging import drivers, library, package
from stillbeam_host.errors import UserError
from stillbeam_host.rig.boards import BOARDS

ADXL = {"type": "ADXL345", "cs_pin": "PB12", "axis": "z"}
MPU = {"type": "mpu-6050", "axis": "x"}
BRIDGE = {"type": "H-bridge", "pins": ["PB0", "PB1"], "supply_volts": 12, "limits": 9}
PWM = {"type": "PWM", "pin": "PC6", "gain": 80, "limits": 100}
OWN = {"file": "mine.py", "bits": 10, "scale": 0.1}


def made(board="STM32F4DISC", folder=None, **keys):
    return rig.from_table(rig.default_table(board) | keys, folder=folder)


@pytest.mark.parametrize(
    ("sensor", "range_g", "bits", "codes_in_a_g"),
    [(ADXL, 2, 10, 256), (ADXL, 16, 13, 256), (MPU, 2, 16, 16384), (MPU, 16, 16, 2048)],
)
def test_an_accelerometer_has_the_width_and_scale_of_its_data_sheet(
    sensor, range_g, bits, codes_in_a_g
):
    (found,) = made(sensor=sensor | {"range_g": range_g}).sensors
    assert (found.bits, found.zero, found.unit) == (bits, 1 << bits - 1, "m/s2")
    assert found.scale * codes_in_a_g == pytest.approx(9.80665)


def test_the_adxl345_gives_more_codes_in_its_own_plane():
    found = made(sensor=[ADXL | {"axis": axis, "unit": "g"} for axis in "xyz"]).sensors
    assert [1 / each.scale for each in found] == pytest.approx([265, 265, 256])


def test_an_axis_may_be_reversed_and_its_gravity_taken_off():
    (found,) = made(sensor=ADXL | {"axis": "-Z", "unit": "g", "offset": -1}).sensors
    assert (found.scale, found.zero) == (-1 / 256, 1024 + 256)


@pytest.mark.parametrize(("ts", "rate"), [(0.01, 800), (0.00125, 800), (0.001, 1600), (4e-4, 3200)])
def test_the_adxl345_keeps_up_with_the_loop_and_its_lowest_bit_where_it_can(ts, rate):
    assert made(sensor=ADXL, ts=ts).sensors[0].driver.arguments["rate_hz"] == rate


@pytest.mark.parametrize("board", BOARDS)
def test_each_board_takes_both_accelerometers_and_a_bridge(board):
    profile = BOARDS[board]
    sensors = [ADXL | {"cs_pin": profile.defaults[0]}, MPU, MPU | {"axis": "y"}]
    (bridge,) = made(
        board, sensor=sensors, actuator=BRIDGE | {"pins": list(profile.bridge)}
    ).actuators
    volts = [(code - bridge.zero) * bridge.scale for code in (bridge.low, bridge.high)]
    assert volts == pytest.approx([-9, 9], abs=0.01) and bridge.bridge_pins == list(profile.bridge)


REFUSED = [
    ({"sensor": ADXL | {"type": "ADXL354"}}, "did you mean ADXL345"),
    ({"sensor": ADXL | {"axis": "w"}}, "axis must be"),
    ({"sensor": ADXL | {"range_g": 3}}, "one of 2, 4, 8, 16"),
    ({"sensor": ADXL | {"cs_pin": "PB13"}}, "SPI 2 needs it"),
    ({"sensor": ADXL | {"bus": 1}}, "bus must be one of 2"),
    ({"sensor": ADXL | {"rate_hz": 100}, "ts": 0.005}, "or raise rate_hz"),
    ({"sensor": ADXL | {"unit": "mm"}}, "unit must be"),
    ({"sensor": ADXL | {"offset": 50}}, "within 39.23 m/s2"),
    ({"sensor": [ADXL, ADXL | {"axis": "x", "range_g": 8}]}, "same range"),
    ({"sensor": MPU | {"cs_pin": "PB12"}}, "unknown key 'cs_pin'"),
    ({"sensor": MPU | {"address": 68}}, "must be 0x68"),
    ({"sensor": MPU, "ts": 5e-4}, "make ts at least 0.001"),
    ({"sensor": MPU | {"bus": 2}, "enable_pin": "PB11"}, "I2C 2 needs it"),
    ({"actuator": BRIDGE | {"pins": ["PB0", "PE9"]}}, "no one timer.*PB0 and PB1 would do"),
    ({"actuator": BRIDGE | {"pins": ["PB0", "PC8"]}}, "shares its channel"),
    ({"actuator": BRIDGE | {"pins": ["PB0", "PC1"]}}, "no free PWM pin"),
    ({"actuator": BRIDGE | {"pins": "PB0"}}, "list of names"),
    ({"actuator": BRIDGE | {"pin": "PC6"}}, "name its two inputs"),
    ({"actuator": BRIDGE | {"limits": 13}}, "reaches only -12 to 12 V"),
    ({"actuator": BRIDGE, "timer": 3}, "timer 3 runs the loop"),
    ({"actuator": PWM | {"pwm_hz": 50}}, "pwm_hz must be from 1000"),
    (
        {"actuator": [PWM | {"pin": "PC9", "pwm_hz": 9000}, BRIDGE | {"pins": ["PB0", "PC6"]}]},
        "same pwm_hz",
    ),
    ({"sensor": OWN | {"bits": 24}}, "from 2 to 16"),
    ({"sensor": OWN | {"zero": 1024}}, "at most 1023"),
    ({"sensor": OWN | {"options": {"a b": 1}}}, "options must be"),
    ({"sensor": OWN | {"pins": ["PA4"]}}, "PA4 is used twice"),
    ({"board": "WEACT_F411_BLACKPILL", "actuator": {"pin": "PA4"}}, "has no DAC"),
    ({"board": "WEACT_F411_BLACKPILL", "timer": 7}, "timer must be one of"),
    (
        {"board": "ADAFRUIT_F405_EXPRESS", "firmware": "circuitpython", "sensor": MPU},
        "use MicroPython",
    ),
]


@pytest.mark.parametrize(("keys", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_wrong_channel_is_refused(keys, cause):
    with pytest.raises(UserError, match=cause):
        made(**keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "mine.py"), ("def sensor(:\n", "mine.py, line 1"), ("x = 1\n", r"define sensor\(\)")],
)
def test_a_wrong_driver_file_is_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises((UserError, FileNotFoundError), match=cause):
        package.contents(made(sensor=OWN, folder=tmp_path), library.Target())


def test_a_rig_installs_only_the_drivers_that_it_names():
    def drivers(**keys):
        files = package.contents(made(**keys), library.Target("scalar", None))
        known = ("accelerometer", "adxl345", "mpu6050", "pwm", "own_driver")
        return [name for name in known if f"stillbeam/{name}.mpy" in files]

    assert drivers() == []
    assert drivers(sensor=MPU, actuator=BRIDGE) == ["accelerometer", "mpu6050", "pwm"]


def test_a_bridge_is_switched_off_at_boot_and_needs_no_enable_pin():
    table = rig.default_table() | {"actuator": BRIDGE}
    del table["enable_pin"]
    chosen = rig.from_table(table)
    assert not package.warnings(chosen)
    assert sum("cpu.B0," in line or "cpu.B1," in line for line in package.boot_lines(chosen)) == 2
    assert package.warnings(rig.from_table(table | {"actuator": PWM}))


def test_only_a_filtered_pwm_pin_floats_when_idle():
    signed = {key: BRIDGE[key] for key in ("type", "supply_volts", "limits")}
    signed |= {"pin": "PB0", "direction_pin": "PB1"}
    floating = [drivers.pulsed(made(actuator=each)) for each in (BRIDGE, signed, PWM)]
    assert [list(each.values()) for each in floating] == [[False, False], [False], [True]]
