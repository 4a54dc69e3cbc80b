"""What a rig's sensors read with the amplifier off: the work of `doctor --sensor`."""

import math
from typing import Any, NamedTuple

from stillbeam.companion import registers

from .. import rig as rigs
from ..errors import UserError
from ..rig.channels import Sensor
from . import facts as board_facts
from .link import Link
from .scripts import script

_SECONDS, _FEWEST, _MOST = 2, 20, 1000
_SHORTEST_S, _LONGEST_S = 0.001, 0.1  # between readings
_RAIL = 1 / 256  # of the range, at either end
_OFF_CENTRE = 0.02  # of the range


class Findings(NamedTuple):
    sensors: list[dict[str, Any]]
    lines: list[str]
    problems: list[str]
    advice: list[str]


def _described(sensor: Sensor, samples: int, sums: list[int]) -> dict[str, Any]:
    total, squares, lowest, highest = sums
    noise = math.sqrt(samples * squares - total**2) / samples

    def in_units(*codes: float) -> list[float]:
        return sorted((code - sensor.zero) * sensor.scale for code in codes)

    return {
        "pin": sensor.pin,
        "unit": sensor.unit,
        "samples": samples,
        "reading": in_units(total / samples)[0],
        "noise": noise * abs(sensor.scale),
        "noise_codes": noise,
        "seen": in_units(lowest, highest),
        "range": in_units(0, sensor.codes - 1),
    }


def _centring(sensor: Sensor, code: float, reference: float) -> str:
    """The line of the rig file that makes `code` read 0."""
    if not sensor.driver:
        return f"offset = {code / sensor.codes * reference:.4g}"
    if sensor.driver.name == "file":
        return f"zero = {code:.0f}"
    return f"offset = {(code - sensor.codes / 2) * sensor.scale:.4g}"


def examine(link: Link, facts: board_facts.Facts) -> Findings:
    if facts.running:
        raise UserError("the loop is running: read loop.y at the REPL, or call loop.stop() first")
    rig = rigs.from_table(board_facts.load_current_rig(link, facts)["rig"], folder=None)
    pause = min(max(rig.ts, _SHORTEST_S), _LONGEST_S)
    samples = min(max(round(_SECONDS / pause), _FEWEST), _MOST)
    shifts = [registers.READ_BITS - each.bits for each in rig.sensors]
    answer = link.call(script("readings"), samples, round(1e6 * pause), shifts, silence_s=60)
    found = Findings([], [], [], [])
    if isinstance(answer, str):
        found.problems.append(f"the sensor cannot be read ({answer}): see docs/wiring.md")
        return found

    for number, (sensor, sums) in enumerate(zip(rig.sensors, answer, strict=True), 1):
        row, name = _described(sensor, samples, sums), f"sensor {number}"
        unit = f" {sensor.unit}".rstrip()
        found.sensors.append(row)
        found.lines.extend(
            [
                f"{name:11} {sensor.pin}: {samples} readings with the amplifier off",
                f"  reading   {row['reading']:.4g}{unit}",
                f"  noise     {row['noise']:.3g}{unit} rms, or {row['noise_codes']:.2g} codes",
                *(
                    f"  {key:9} {row[key][0]:.4g} to {row[key][1]:.4g}{unit}"
                    for key in ("seen", "range")
                ),
            ]
        )
        mean, lowest, highest = sums[0] / samples, sums[2], sums[3]
        if min(lowest, sensor.codes - 1 - highest) < _RAIL * sensor.codes:
            found.problems.append(f"{name} reaches the end of its range: is it plugged in?")
        elif lowest == highest:
            found.advice.append(
                f"{name} gave one code throughout: tap the structure, and try again"
            )
        elif abs(mean - sensor.zero) > max(_OFF_CENTRE * sensor.codes, 3 * row["noise_codes"]):
            line = _centring(sensor, mean, rig.reference_volts * rig.profile.chip.adc.span)
            found.advice.append(f"{name} does not read 0 at rest: set {line} in its [[sensor]]")
    return found
