"""The keys of each type of [[actuator]]."""

import math
from typing import Any

from ..support.tables import Table
from . import strokes
from .channels import FILE_KEYS, Actuator, Driver, Resources, from_file, scaling, typed

_COMMON = ("limits", "proof_mass")
_KEYS = {
    "DAC": ("type", "pin", "gain", "offset", *_COMMON),
    "PWM": ("type", "pin", "gain", "offset", *_COMMON, "pwm_hz"),
    "H-bridge": ("type", "pins", "pin", "direction_pin", "supply_volts", *_COMMON, "pwm_hz"),
    "file": (*FILE_KEYS, *_COMMON),
}
_USUAL_HZ = 20_000  # above hearing
# A code of the most bits, times the counts in the longest period, stays a small integer on a board.
_SLOWEST_HZ, _FASTEST_HZ, _MOST_DUTY_BITS = 1000, 200_000, 12
_FEWEST_PULSES = 4  # in a sample


def _limited(
    table: Table, pin: str, bits: int, scale: float, exact_zero: float, driver: Driver | None = None
) -> Actuator:
    count = 1 << bits
    zero = min(round(exact_zero), count - 1)
    low, high = table.numbers("limits", 2, table.get("limits"))
    if not isinstance(table.get("limits"), (list, tuple)):
        low = -low
    if not low <= 0 <= high or low == high:
        table.refuse(f"limits must be [low, high] around 0, not [{low:g}, {high:g}]")
    ends = sorted(zero + limit / scale for limit in (low, high))
    key = next(each for each in ("gain", "supply_volts", "scale") if each in table.values)
    if ends[0] < -1 or ends[1] > count + 1:
        reach = sorted((code - zero) * scale for code in (0, count))
        cause = "this gain and offset reach" if key == "gain" else f"this {key} reaches"
        table.refuse(
            f"{cause} only {reach[0]:.4g} to {reach[1]:.4g} V: narrow the limits or mend the {key}"
        )
    # Rounded inwards, so that no code is beyond a limit.
    codes = max(math.ceil(ends[0]), 0), min(math.floor(ends[1]), count - 1)
    if codes[0] == codes[1]:
        step = "the output" if driver else "the DAC"
        table.refuse(f"the limits are within one step of {step}: widen them or lower the {key}")
    return Actuator(pin, bits, scale, zero, *codes, (low, high), driver)


def _pwm(table: Table, pins: list[str], at_hand: Resources, sign_bits: int) -> dict[str, Any]:
    """The arguments of a function in the library's hardware/pwm.py."""
    slowest = max(_SLOWEST_HZ, math.ceil(_FEWEST_PULSES / at_hand.ts - 1e-6))
    hz = round(table.positive("pwm_hz", max(_USUAL_HZ, slowest)))
    if not slowest <= hz <= _FASTEST_HZ:
        table.refuse(f"pwm_hz must be from {slowest} to {_FASTEST_HZ}, not {hz}")
    timer, outputs = at_hand.timer(table, pins, hz)
    duty_bits = min((at_hand.profile.chip.timer_hz // hz).bit_length() - 1, _MOST_DUTY_BITS)
    return {"timer": timer, "hz": hz, "outputs": outputs, "bits": duty_bits + sign_bits}


def _bridge(table: Table, at_hand: Resources) -> Actuator:
    given = {key for key in ("pins", "pin", "direction_pin") if key in table.values}
    if given == {"pin", "direction_pin"}:
        pins = [at_hand.take(table, "pin", "PWM")]
        direction = {"direction": at_hand.take(table, "direction_pin", "output")}
        driver = Driver("signed", _pwm(table, pins, at_hand, 1) | direction)
    else:
        pins = at_hand.several(table, "PWM")
        if given != {"pins"} or len(pins) != 2:
            pair = list(at_hand.profile.bridge)
            table.refuse(f"name its two inputs, as in pins = {pair}, or a pin and a direction_pin")
        driver = Driver("bridge", _pwm(table, pins, at_hand, 1))
    bits = driver.arguments["bits"]
    half = 1 << bits - 1
    return _limited(table, pins[0], bits, table.positive("supply_volts") / half, half, driver)


def _channel(kind: str, table: Table, at_hand: Resources) -> Actuator:
    if kind == "H-bridge":
        return _bridge(table, at_hand)
    if kind == "file":
        return _limited(table, *from_file(table, at_hand))
    if kind == "DAC" and not at_hand.profile.chip.dac.pins:
        table.refuse(f'{at_hand.board} has no DAC: set type = "PWM" or "H-bridge"')
    pin = at_hand.take(table, "pin", kind)
    driver = Driver("filtered", _pwm(table, [pin], at_hand, 0)) if kind == "PWM" else None
    bits = driver.arguments["bits"] if driver else at_hand.profile.chip.dac.bits
    return _limited(table, pin, bits, *scaling(table, "gain", at_hand.reference, 1 << bits), driver)


def read(content: Any, where: str, at_hand: Resources) -> Actuator:
    kind, table = typed(content, where, _KEYS)
    return _channel(kind, table, at_hand)._replace(proof_mass=strokes.proof_mass(table, at_hand.ts))
