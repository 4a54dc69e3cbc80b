"""The lines of a rig's module that make its hardware and attach the drivers that it names."""

import ast
from pathlib import Path
from typing import Any

from ...errors import UserError
from ...rig import Rig
from ...rig.channels import Driver
from ...support.files import read_text

_HARDWARE = "stillbeam.hardware"


def _in_order(arguments: dict[str, Any]) -> str:
    """By position, since a build renames the arguments of what users do not call."""
    return ", ".join(map(repr, arguments.values()))


def _source(path: Path, function: str) -> str:
    """It imports a board's modules, so it is read here and never run."""
    source = read_text(path)
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise UserError(f"{path}, line {line}: {cause}") from None
    defined = (node for node in ast.walk(tree) if isinstance(node, (ast.FunctionDef, ast.ClassDef)))
    if function not in (node.name for node in defined):
        raise UserError(f"{path} must define {function}(): see docs/wiring.md")
    return source


def _own_files(rig: Rig) -> dict[str, str]:
    """Each one's module on a board. Channels that name one file share it."""
    files = dict.fromkeys(each.file for each in rig.drivers if each.name == "file")
    return {file: f"_driver{number}" for number, file in enumerate(files)}


def own_modules(rig: Rig) -> dict[str, str]:
    """The source of the user's files, by module. Nothing but a board needs them."""
    modules, folder = _own_files(rig), rig.folder or Path()
    return {
        modules[each.driver.file]: _source(folder / each.driver.file, function)
        for function, channels in (("sensor", rig.sensors), ("actuator", rig.actuators))
        for each in channels
        if each.driver and each.driver.name == "file"
    }


def _attaching(rig: Rig, hardware: str) -> list[str]:
    modules = _own_files(rig)
    imports: list[str] = []
    lines: list[str] = []

    def made(driver: Driver) -> str:
        return f"{driver.name}({hardware}, {_in_order(driver.arguments)})"

    def own(driver: Driver, function: str, joiner: str, **more: int) -> str:
        module = modules[driver.file]
        imports.append(f"from {_HARDWARE}.own_driver import {joiner}")
        imports.append(f"from .{module} import {function} as {module}_{function}")
        return f"{joiner}({hardware}, {module}_{function}, {_in_order(driver.arguments | more)})"

    for i, actuator in enumerate(rig.actuators):
        if (driver := actuator.driver) and driver.name == "file":
            lines.append(f"{hardware}.writes[{i}] = {own(driver, 'actuator', 'writer')}")
        elif driver:
            imports.append(f"from {_HARDWARE}.pwm import {driver.name}")
            lines.append(f"{hardware}.writes[{i}] = {made(driver)}")
        if driver:  # at once, in case a sensor's driver fails
            lines.append(f"{hardware}.writes[{i}]({actuator.zero})")

    chips: list[str] = []
    for i, sensor in enumerate(rig.sensors):
        if (driver := sensor.driver) and driver.name == "file":
            lines.append(
                f"{hardware}.reads[{i}] = {own(driver, 'sensor', 'reader', bits=sensor.bits)}"
            )
        elif driver:
            imports.append(f"from {_HARDWARE}.{driver.name.lower()} import {driver.name}")
            if (chip := made(driver)) not in chips:
                chips.append(chip)
                lines.append(f"{hardware}.chips.append({chip})")
            reader = f"{hardware}.chips[{chips.index(chip)}].reader({driver.axis})"
            lines.append(f"{hardware}.reads[{i}] = {reader}")
    return [*dict.fromkeys(imports), *lines]


def pulsed(rig: Rig) -> dict[str, bool]:
    """Each PWM pin, and whether it must float when idle: low is full drive through a filter."""
    return {
        pin: driver.name == "filtered"
        for driver in rig.drivers
        for pin, _ in driver.arguments.get("outputs", ())
    }


def hardware(rig: Rig, name: str, tapped: bool) -> list[str]:
    """They leave it in the variable `name`. If it is `tapped`, that is the tap in front of it."""
    port = rig.profile.chip.port
    module, kind = rig.firmware.hardware or port.hardware
    channels = [
        tuple((None if c.driver else c.pin, c.bits) for c in each)
        for each in (rig.sensors, rig.actuators)
    ]
    wired = (*channels, rig.enable_pin, rig.stinger_pin, rig.timer)
    pins = "".join(f"({name}.pin({pin!r}), {floats}), " for pin, floats in pulsed(rig).items())
    return [
        f"from {module} import {kind}",
        f"{name} = {kind}{wired}",
        *[f"{name}.pulsed = ({pins})"] * port.lets_go,
        *_attaching(rig, name),
        *["from stillbeam.measuring.tap import Tap", f"{name} = Tap({name})"] * tapped,
    ]
