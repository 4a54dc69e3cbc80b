"""What joins the virtual board's pins and buses to the structure: converters, chips and bridges.

At the REPL, `from wires import on_bus` gives the accelerometers, by their select pin or address.
"""

import chips

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

codes: "dict[str, int]" = {}  # by pin, for the ADC
levels: "dict[str, Any]" = {}  # by pin: DAC codes, digital outputs, and the counts that PWM is high
periods: "dict[str, int]" = {}  # by pin, in counts, while it gives PWM
on_bus: "dict[tuple, Any]" = {}  # by "SPI" or "I2C", the bus, and the select pin or the address
_DAC_BITS, _GRAVITY = 12, 9.80665


def _driver(channel: dict) -> tuple:
    """Its name, its arguments and its axis."""
    return tuple(channel["driver"][:3]) if channel["driver"] else (None, {}, 0)


def _chip(name: str, arguments: dict) -> "Any":
    spi = "cs" in arguments
    place = "SPI" if spi else "I2C", arguments["bus"], arguments["cs" if spi else "address"]
    if place not in on_bus:
        on_bus[place] = getattr(chips, name)(arguments["pins"])
    return on_bus[place]


def connect(plan: dict, outputs: list) -> None:
    for pin in [each["pin"] for each in plan["actuators"]] + outputs:
        levels[pin] = None
    for name, arguments, _ in map(_driver, plan["sensors"]):
        if "range_g" in arguments:
            _chip(name, arguments)


def _duty(pin: str) -> float:
    return min((levels.get(pin) or 0) / periods.get(pin, 1), 1)


def _held(actuator: dict) -> float:
    """What its pins amount to, in the actuator's codes."""
    (name, arguments, _), pin, bits = _driver(actuator), actuator["pin"], actuator["bits"]
    if name == "bridge":
        share = _duty(pin) - _duty(arguments["outputs"][1][0])
    elif name == "signed":
        share = _duty(pin) * (1 if levels.get(arguments["direction"]) else -1)
    elif levels[pin] is None:
        return actuator["zero"]
    elif pin in periods:
        return _duty(pin) * (1 << bits)
    else:
        return levels[pin] * 2 ** (bits - _DAC_BITS)
    return (1 + share) * (1 << bits - 1)


def drive(world: "Any", plan: dict) -> None:
    for channel, actuator in enumerate(plan["actuators"]):
        world.write(channel, _held(actuator))


def sample(world: "Any", plan: dict, microseconds: int) -> None:
    for channel, sensor in enumerate(plan["sensors"]):
        name, arguments, axis = _driver(sensor)
        code = codes[sensor["pin"]] = world.read(channel)
        if "range_g" in arguments:
            signed = (code >> 16 - sensor["bits"]) - (1 << sensor["bits"] - 1)
            in_a_g = 1 if sensor["unit"].lower() == "g" else _GRAVITY
            _chip(name, arguments).g[axis] = signed * abs(sensor["scale"]) / in_a_g
    for chip in on_bus.values():
        chip.answers, chip.converts = world.sensor != "unplugged", world.sensor != "stuck"
        chip.sense(microseconds)
