"""From a channel's keys to its codes, on values that differ from every default."""

import pytest

from stillbeam_host import rig
from stillbeam_host.errors import UserError

PWM = {"type": "PWM", "gain": 10, "limits": 5}
BRIDGE = {"type": "H-bridge", "supply_volts": 24, "limits": [-6, 12]}
OWN = {"file": "mine.py", "bits": 10, "scale": -0.25}


def made(name="STM32F4DISC", **keys):
    return rig.from_table(rig.default_table(name) | keys, folder=None)


@pytest.mark.parametrize(
    ("board", "pin", "volts"),
    [
        ("STM32F4DISC", "PA1", 3.0),
        ("PYBV11", "X19", 3.3),
        ("NUCLEO_F446RE", "A0", 3.3),
        ("ADAFRUIT_F405_EXPRESS", "A2", 3.3),
        ("WEACT_F411_BLACKPILL", "A1", 3.3),
        ("RPI_PICO", "ADC1", 3.3),
        ("RPI_PICO2", "GP28", 3.3),
        ("ESP32_GENERIC_S3", "GPIO10", 3.1),
    ],
)
def test_an_adc_spans_the_volts_that_its_board_can_read(board, pin, volts):
    (stated,) = made(board, sensor={"pin": pin, "scale": -7, "offset": 1.2}).sensors
    assert (stated.scale, stated.zero) == pytest.approx((-7 * volts / 4096, 4096 * 1.2 / volts))
    (centred,) = made(board, sensor={"pin": pin, "scale": 7}).sensors
    assert (centred.zero, centred.codes, centred.unit) == (pytest.approx(2048), 4096, "")
    (usual,) = made(board).sensors
    assert (usual.scale, usual.zero) == pytest.approx((30 / 4096, 2048))
    with pytest.raises(UserError, match=f"at most {volts:g}, not 3.4"):
        made(board, sensor={"pin": pin, "scale": 1, "offset": 3.4})


def test_a_stated_reference_scales_every_converter():
    dac = {"pin": "PA4", "gain": -8, "offset": 0.5, "limits": [-7, 3]}
    chosen = made(
        reference_volts=2.5, sensor={"pin": "PA1", "scale": 2}, actuator=[dac, PWM | {"pin": "PB0"}]
    )
    first, second = chosen.actuators
    assert (chosen.sensors[0].scale, chosen.reference_volts) == (5 / 4096, 2.5)
    assert (first.scale, first.zero, first.limits) == (-20 / 4096, 819, (-7, 3))
    assert (first.low, first.high) == (819 - 614, 819 + 1433)  # 614.4 and 1433.6, inwards
    assert (second.scale, second.low, second.high) == (25 / 4096, 2048 - 819, 2048 + 819)


@pytest.mark.parametrize(
    ("keys", "codes"),
    [
        ({"limits": 15}, (2048, 0, 4095)),
        ({"offset": 0, "limits": [0, 15]}, (0, 0, 2048)),
        ({"offset": 3, "limits": [-15, 0]}, (4095, 2047, 4095)),
        ({"offset": 1.0005, "limits": 1}, (1366, 1230, 1502)),
    ],
)
def test_limits_may_reach_the_rails_and_no_code_is_beyond_them(keys, codes):
    (found,) = made(actuator={"pin": "PA4", "gain": 10} | keys).actuators
    assert (found.zero, found.low, found.high) == codes


@pytest.mark.parametrize(
    ("board", "pin", "hz"),
    [
        ("STM32F4DISC", "PB0", 20_500),
        ("WEACT_F411_BLACKPILL", "B0", 11_700),
        ("ESP32_GENERIC_S3", "GPIO5", 19_500),
        ("RPI_PICO", "GP14", 30_500),
        ("RPI_PICO2", "GP14", 36_600),
    ],
)
def test_a_duty_has_12_bits_and_loses_one_at_each_doubling_of_its_rate(board, pin, hz):
    rates = 1000, hz, hz + 100, 2 * hz, 2 * hz + 200
    found = [made(board, actuator=PWM | {"pin": pin, "pwm_hz": at}).actuators[0] for at in rates]
    assert [each.bits for each in found] == [12, 12, 11, 11, 10]
    assert found[-1].scale == pytest.approx((30 if board == "STM32F4DISC" else 33) / 1024)


def test_a_bridge_has_a_bit_for_its_sign_and_its_pins_in_the_order_given():
    signed = BRIDGE | {"pin": "PE11", "direction_pin": "PD8", "pwm_hz": 50_000}
    two, one = made(actuator=[BRIDGE | {"pins": ["PB1", " pb0"]}, signed]).actuators
    assert two[:6] == ("PB1", 13, 24 / 4096, 4096, 3072, 6144)
    outputs = ("PB1", 4), ("PB0", 3)
    assert two.driver[:2] == ("bridge", {"timer": 3, "hz": 20_000, "outputs": outputs, "bits": 13})
    assert one[:6] == ("PE11", 11, 24 / 1024, 1024, 768, 1536) and one.bridge_pins == ["PE11"]
    assert list(one.driver.arguments.values()) == [1, 50_000, (("PE11", 2),), 11, "PD8"]


def test_a_fast_loop_gets_four_pulses_in_a_sample():
    keys = {"ts": 1e-4, "actuator": PWM | {"pin": "PB0"}}
    (found,) = made(**keys).actuators
    assert found.driver.arguments["hz"] == 40_000 and not found.bridge_pins
    with pytest.raises(UserError, match="from 40000 to 200000, not 39999"):
        made(ts=1e-4, actuator=keys["actuator"] | {"pwm_hz": 39_999})


def test_a_users_driver_has_the_codes_that_it_states():
    options = {"count": 8, "names": ["a", 1.5]}
    chosen = made(
        sensor=[OWN | {"unit": "N"}, OWN | {"zero": 1023, "pins": ["PC1", "PC2"], "bits": 16}],
        actuator=OWN | {"zero": 100.4, "limits": [-50, 10], "options": options},
    )
    first, second = chosen.sensors
    assert first[1:5] == (10, -0.25, 512, "N") and second[:5] == ("PC1", 16, -0.25, 1023, "")
    assert second.driver.arguments["pins"] == ("PC1", "PC2")
    (actuator,) = chosen.actuators
    assert actuator[1:6] == (10, -0.25, 100, 60, 300)
    assert actuator.driver == ("file", {"pins": (), "options": options}, 0, "mine.py")
    assert chosen.drivers == [first.driver, second.driver, actuator.driver]


def test_an_accelerometers_keys_reach_its_driver():
    mpu = {"type": "MPU6050", "axis": "\u2212y", "address": 0x69, "bandwidth_hz": 44, "bus": 2}
    adxl = {"type": "ADXL345", "axis": "+x", "cs_pin": "PD9", "rate_hz": 100, "range_g": 8}
    usual = {"type": "MPU6050", "axis": "z", "unit": "m/s\u00b2", "offset": 9.80665}
    found = made(sensor=[mpu | {"unit": "G", "offset": 0.5}, adxl, usual]).sensors
    assert [(each.driver.axis, *each.driver.arguments.values()) for each in found] == [
        (1, 2, ("PB10", "PB11"), 0x69, 44, 4),
        (0, 2, ("PB13", "PB14", "PB15"), "PD9", 100, 8),
        (2, 1, ("PB6", "PB7"), 0x68, 260, 4),
    ]
    assert (found[0].scale, found[0].zero) == (-1 / 8192, 32768 - 4096)
    assert (found[1].bits, found[2].zero) == (12, pytest.approx(32768 + 8192))


def test_every_setting_in_the_data_sheets_is_accepted():
    mpu, adxl = {"type": "MPU6050", "axis": "x"}, {"type": "ADXL345", "axis": "x", "cs_pin": "PD9"}
    for sensor, key, values in (
        (mpu, "bandwidth_hz", (260, 184, 94, 44, 21, 10, 5)),
        (adxl, "rate_hz", (100, 200, 400, 800, 1600, 3200)),
    ):
        for value in values:
            assert made(sensor=sensor | {key: value}).drivers[0].arguments[key] == value


@pytest.mark.parametrize(
    ("keys", "hum"),
    [({}, None), ({"hum_hz": []}, ()), ({"hum_hz": 60}, (60,)), ({"hum_hz": [50, 7]}, (50, 7))],
)
def test_no_hum_differs_from_none_stated(keys, hum):
    assert made(sensor={"pin": "PA1", "scale": 1} | keys).sensors[0].hum_hz == hum


ADC, DAC = {"pin": "PA1", "scale": 1}, {"pin": "PA4", "gain": 10}
ADXL = {"type": "ADXL345", "axis": "z", "cs_pin": "PB12"}
REFUSED = [
    ({"sensor": ADC | {"offset": -0.1}}, "offset must be"),
    ({"sensor": ADC | {"hum_hz": True}}, "list of frequencies"),
    ({"sensor": ADC | {"hum_hz": [50, -1]}}, "hum_hz must"),
    ({"sensor": ADXL | {"offset": -4, "unit": "g"}}, "within 4 g of 0"),
    ({"sensor": ADXL, "ts": 2e-4}, r"3200 samples a second: make ts at least 0.0003125$"),
    ({"sensor": ADXL, "enable_pin": "PB12"}, "PB12 is used twice$"),
    ({"sensor": OWN | {"bits": 1}}, "from 2 to 16, not 1"),
    ({"sensor": OWN | {"options": {"class": 1}}}, "options must be"),
    ({"sensor": OWN | {"options": {"a": [{}]}}}, "table of numbers"),
    ({"actuator": DAC | {"limits": [-15.1, 1]}}, "reach only -15 to 15 V"),
    ({"actuator": DAC | {"limits": [-1, 21], "offset": 1}}, "reach only -9.998 to 20 V"),
    ({"actuator": DAC | {"limits": 0}}, "around 0"),
    ({"actuator": DAC | {"limits": [-9, -1]}}, r"not \[-9, -1\]"),
    ({"actuator": DAC | {"limits": 0.007}}, "one step of the DAC"),
    ({"actuator": OWN | {"limits": 0.2}}, "one step of the output: widen them or lower the scale"),
    ({"actuator": PWM | {"pin": "PB0", "pwm_hz": 200_001}}, "to 200000"),
    ({"actuator": [PWM | {"pin": "PB0"}, PWM | {"pin": "PC8"}], "timer": 8}, "timer 8 runs"),
    ({"actuator": BRIDGE | {"pins": ["PB0"]}}, "name its two inputs"),
]


@pytest.mark.parametrize(("keys", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_value_just_beyond_its_range_is_refused(keys, cause):
    with pytest.raises(UserError, match=cause):
        made(**keys)
