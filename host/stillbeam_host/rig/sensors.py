"""The keys of each type of [[sensor]]."""

from typing import Any

from ..support.tables import Table
from . import strokes
from .channels import FILE_KEYS, Driver, Resources, Sensor, from_file, one_of, per_g, scaling, typed

_COMMON = ("unit", "hum_hz")
_ACCELEROMETER = ("type", "bus", "axis", "range_g", "offset", *_COMMON)
_KEYS = {
    "ADC": ("type", "pin", "scale", "offset", *_COMMON, *strokes.SENSOR_KEYS),
    "ADXL345": (*_ACCELEROMETER, "cs_pin", "rate_hz"),
    "MPU6050": (*_ACCELEROMETER, "address", "bandwidth_hz"),
    "file": (*FILE_KEYS, *_COMMON, *strokes.SENSOR_KEYS),
}
_AXES = ("x", "y", "z")
_RANGES_G, _USUAL_RANGE_G = [2, 4, 8, 16], 4
_ADXL345_RATES_HZ = [100, 200, 400, 800, 1600, 3200]
_ADXL345_WHOLE_HZ = 800  # the fastest at which its lowest bit is of use
_ADXL345_CODES_IN_A_G = 256
_ADXL345_IN_PLANE = 265 / 256  # x and y give more at 3.3 V than at the 2.5 V of its ranges
_MPU6050_RATE_HZ, _MPU6050_BANDWIDTHS_HZ = 1000, [260, 184, 94, 44, 21, 10, 5]
_MPU6050_ADDRESSES = [0x68, 0x69]


def _require_rate(table: Table, rate_hz: int, ts: float, remedy: str = "") -> None:
    if rate_hz * ts < 1 - 1e-9:
        table.refuse(
            f"it gives {rate_hz} samples a second: make ts at least {1 / rate_hz:g}{remedy}"
        )


def _adxl345(table: Table, at_hand: Resources, range_g: int) -> tuple[str, int, dict[str, Any]]:
    bus, pins = at_hand.bus(table, "SPI")
    cs = at_hand.resolve(table, table.text("cs_pin"), "output")
    place, fastest = f"SPI {bus} at {cs}", _ADXL345_RATES_HZ[-1]
    if place not in at_hand.chips:
        at_hand.claim(table, cs)
    enough = (each for each in _ADXL345_RATES_HZ if each * at_hand.ts >= 1 - 1e-9)
    rate = one_of(
        table, "rate_hz", _ADXL345_RATES_HZ, max(next(enough, fastest), _ADXL345_WHOLE_HZ)
    )
    _require_rate(table, rate, at_hand.ts, ", or raise rate_hz" * (rate < fastest))
    bits = (range_g * _ADXL345_CODES_IN_A_G).bit_length()
    return place, bits, {"bus": bus, "pins": pins, "cs": cs, "rate_hz": rate}


def _mpu6050(table: Table, at_hand: Resources, _range_g: int) -> tuple[str, int, dict[str, Any]]:
    bus, pins = at_hand.bus(table, "I2C")
    address = table.number("address", _MPU6050_ADDRESSES[0])
    if address not in _MPU6050_ADDRESSES:
        table.refuse("address must be 0x68, or 0x69 if the module's AD0 is high")
    _require_rate(table, _MPU6050_RATE_HZ, at_hand.ts)
    bandwidth = one_of(table, "bandwidth_hz", _MPU6050_BANDWIDTHS_HZ, _MPU6050_BANDWIDTHS_HZ[0])
    arguments = {"bus": bus, "pins": pins, "address": int(address), "bandwidth_hz": bandwidth}
    return f"I2C {bus} at {int(address):#x}", 16, arguments


def _accelerometer(kind: str, table: Table, at_hand: Resources) -> Sensor:
    range_g = one_of(table, "range_g", _RANGES_G, _USUAL_RANGE_G)
    written = table.text("axis").lower().replace("\u2212", "-")
    axis, sign = written.lstrip("+-"), -1 if written.startswith("-") else 1
    if axis not in _AXES:
        table.refuse(f'axis must be "x", "y" or "z", or such as "-z", not {written!r}')
    place, bits, arguments = (_adxl345 if kind == "ADXL345" else _mpu6050)(table, at_hand, range_g)
    driver = Driver(kind, arguments | {"range_g": range_g}, _AXES.index(axis))
    if at_hand.chips.setdefault(place, driver).arguments != driver.arguments:
        table.refuse(f"two axes of the {kind} on {place} must have the same range and rate")

    unit = table.text("unit", "m/s2")
    full = range_g * per_g(unit) / (_ADXL345_IN_PLANE if kind == "ADXL345" and axis != "z" else 1)
    if not full:
        table.refuse(f'unit must be "m/s2" or "g", not {unit!r}')
    offset, half = table.number("offset", 0), 1 << bits - 1
    if abs(offset) >= full:
        table.refuse(f"offset is the reading at rest, within {full:.4g} {unit} of 0")
    scale = sign * full / half
    return Sensor(f"{place}, {axis}", bits, scale, half + offset / scale, unit, driver)


def _hum_hz(table: Table) -> tuple[float, ...] | None:
    if (given := table.get("hum_hz", None)) is None:
        return None
    if isinstance(given, bool):
        table.refuse("hum_hz must be a list of frequencies, such as [50, 150], or [] for none")
    count = len(given) if isinstance(given, (list, tuple)) else 1
    return tuple(table.numbers("hum_hz", count, given, 0))


def _channel(kind: str, table: Table, at_hand: Resources) -> Sensor:
    if kind == "ADC":
        pin, adc = at_hand.take(table, "pin", "ADC"), at_hand.profile.chip.adc
        scale, zero = scaling(table, "scale", at_hand.reference * adc.span, 1 << adc.bits)
        return Sensor(pin, adc.bits, scale, zero, table.text("unit", ""))
    if kind == "file":
        pin, bits, scale, zero, driver = from_file(table, at_hand)
        return Sensor(pin, bits, scale, zero, table.text("unit", ""), driver)
    return _accelerometer(kind, table, at_hand)


def read(content: Any, where: str, at_hand: Resources) -> Sensor:
    kind, table = typed(content, where, _KEYS)
    sensor = _channel(kind, table, at_hand)._replace(hum_hz=_hum_hz(table))
    return strokes.with_role(table, sensor)
