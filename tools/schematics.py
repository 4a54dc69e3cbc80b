"""The two schematics of docs/wiring.md. The board's pins are read from the example rigs."""

import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import schemdraw
from schemdraw import elements

from stillbeam_host.rig.boards import BOARDS

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PIN_COLOUR, BLOCK_FILL = "#1f5fa8", "#f0f0f0"

Point = tuple[float, float]
Align = Literal["left", "center", "right"]


class Sheet:
    """A drawing whose parts are placed by their coordinates."""

    def __init__(self) -> None:
        self.drawing = schemdraw.Drawing(canvas="matplotlib", show=False)
        self.drawing.config(fontsize=11, lw=1.3, inches_per_unit=0.42, bgcolor="white", margin=0.6)

    def add(self, element: Any) -> Any:
        return self.drawing.add(element)

    def text(self, at: Point, text: str, align: Align = "center", **style: Any) -> None:
        label = elements.Label().at((at[0] - 0.08, at[1] - 0.08)).theta(0)  # it draws a little high
        self.add(label.label(text, halign=align, valign="center", ofst=0, **style))

    def heading(self, at: Point, text: str) -> None:
        self.text(at, text, "left", fontsize=13)

    def wire(self, *points: Point) -> None:
        for start, end in pairwise(points):
            self.add(elements.Line().endpoints(start, end))

    def joints(self, *points: Point) -> None:
        for point in points:
            self.add(elements.Dot().at(point))

    def part(self, kind: Any, start: Point, end: Point, label: str) -> None:
        """A part with two leads. Its label is above it, or to its right if it stands upright."""
        self.add(kind().endpoints(start, end))
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if start[0] == end[0]:
            self.text((x + 0.45, y), label, "left")
        else:
            self.text((x, y + 0.6), label)

    def ground(self, at: Point) -> None:
        self.add(elements.Ground().at(at).theta(0))

    def supply(self, at: Point, name: str) -> None:
        self.add(elements.Vdd().at(at).theta(0).label(name))

    def to_ground(self, at: Point, label: str, kind: Any = elements.Resistor) -> None:
        foot = (at[0], at[1] - 1.8)
        self.part(kind, at, foot, label)
        self.ground(foot)
        self.joints(at)

    def to_3_volts(self, at: Point, label: str) -> None:
        head = (at[0], at[1] + 1.8)
        self.part(elements.Resistor, at, head, label)
        self.supply(head, "3 V")
        self.joints(at)

    def board_pin(self, at: Point, name: str, side: int = -1) -> None:
        self.add(elements.Dot(open=True, radius=0.12).at(at).color(PIN_COLOUR))
        align: Align = "left" if side > 0 else "right"
        self.text((at[0] + 0.3 * side, at[1]), name, align, color=PIN_COLOUR, fontsize=13)

    def block(self, corner: Point, opposite: Point, name: str) -> None:
        self.add(elements.Rect(corner, opposite).at((0, 0)).theta(0).fill(BLOCK_FILL).zorder(0))
        self.text(
            ((corner[0] + opposite[0]) / 2, opposite[1] - 0.3 - 0.25 * len(name.split("\n"))), name
        )

    def terminals(self, x: float, side: int, names: dict[float, str], **style: Any) -> None:
        """Names inside a block's left (-1) or right (1) edge, by their heights."""
        for y, name in names.items():
            self.text((x - 0.15 * side, y), name, "right" if side > 0 else "left", **style)

    def op_amp(self, plus: Point, name: str) -> tuple[Point, Point]:
        """An op-amp with its + input on top. Returns its other input and its output."""
        amp = self.add(elements.Opamp().right().flip().anchor("in2").at(plus))
        self.text((plus[0] + 0.8, plus[1] + 0.7), name, "left")
        return tuple(amp.in1), tuple(amp.out)

    def save(self, path: Path) -> None:
        self.drawing.save(str(path), transparent=False, dpi=100)


def _rig(name: str) -> dict[str, Any]:
    return tomllib.loads((EXAMPLES / name).read_text(encoding="utf-8"))


def _sensor_stage(sheet: Sheet, y: float, pin: str) -> None:
    sheet.heading((-2, y + 3.5), "Sensor: pin = 1.5 V + 0.15 · signal")
    sheet.block((-2, y - 1.5), (1, y + 1.5), "Sensor\n±10 V")
    sheet.terminals(1, 1, {y: "OUT", y - 1: "GND"})
    sheet.wire((1, y - 1), (1.6, y - 1))
    sheet.ground((1.6, y - 1))
    sheet.part(elements.Resistor, (1, y), (5, y), "R1 100 kΩ")
    sheet.to_3_volts((5, y), "R2 30 kΩ")
    sheet.to_ground((5, y), "R3 43 kΩ")
    sheet.wire((5, y), (9, y))
    minus, (x, level) = sheet.op_amp((9, y), "U1, on 3 V and ground")
    sheet.wire(minus, (8.4, minus[1]), (8.4, y - 2.4), (11.8, y - 2.4), (11.8, level))
    sheet.joints((11.8, level))
    sheet.wire((x, level), (11.8, level))
    sheet.part(elements.Resistor, (11.8, level), (15.5, level), "R4 1 kΩ")
    sheet.to_ground((15.5, level), "C1 10 nF", elements.Capacitor)
    sheet.to_ground((18.5, level), "R5 1 MΩ")
    sheet.wire((15.5, level), (21, level))
    sheet.board_pin((21, level), pin, 1)


def _actuator_stage(sheet: Sheet, y: float, pin: str, enable: str) -> None:
    sheet.heading((-2, y + 3.5), "Actuator: amplifier input = 4 · (pin - 1.5 V)")
    sheet.wire((0, y), (8, y))
    sheet.board_pin((0, y), pin)
    sheet.to_3_volts((1, y), "R6 100 kΩ")
    sheet.to_ground((1, y), "R7 100 kΩ")
    minus, (x, level) = sheet.op_amp((8, y), "U2, on ±12 V")
    low = y - 3.6
    sheet.wire(minus, (7.4, minus[1]), (7.4, low), (4.4, low))
    sheet.to_3_volts((4.4, low), "R8 15 kΩ")
    sheet.to_ground((4.4, low), "R9 30 kΩ")
    sheet.part(elements.Resistor, (7.4, low), (11, low), "R10 30 kΩ")
    sheet.wire((11, low), (11, level))
    sheet.joints((7.4, low), (11, level))
    sheet.wire((x, level), (16, level))
    sheet.block((16, y - 4.4), (20, y + 1), "Piezo amplifier\ngain 20")
    sheet.terminals(16, -1, {level: "IN", y - 2.2: "ENABLE"})
    sheet.terminals(20, 1, {level: "OUT", low: "RETURN"})
    sheet.ground((18, y - 4.4))
    sheet.wire((20, level), (21, level))
    sheet.part(elements.Crystal, (21, level), (21, low), " Piezo\n ±100 V")
    sheet.wire((21, low), (20, low))
    sheet.wire((12.7, y - 2.2), (16, y - 2.2))
    sheet.board_pin((12.7, y - 2.2), enable)
    sheet.to_ground((13.3, y - 2.2), "R11 10 kΩ")


def _stinger(sheet: Sheet, y: float, pin: str) -> None:
    sheet.heading((-2, y + 3.5), "Stinger (optional)")
    sheet.wire((0, y), (1, y))
    sheet.board_pin((0, y), pin)
    sheet.to_ground((1, y), "R12 10 kΩ")
    sheet.part(elements.Resistor, (1, y), (5, y), "R13 100 Ω")
    switch = sheet.add(elements.NFet().right().reverse().anchor("gate").at((5, y)))
    x, drain = switch.drain
    sheet.text((x + 0.45, y), "Q1", "left")
    sheet.ground(tuple(switch.source))
    top = drain + 2.2
    sheet.part(elements.Inductor2, (x, top), (x, drain), " Solenoid")
    sheet.part(elements.Diode, (x + 3, drain), (x + 3, top), "D1")
    for level in (drain, top):
        sheet.wire((x, level), (x + 3, level))
        sheet.joints((x, level))
    sheet.supply((x, top), "12 V")


def piezo_circuit(path: Path) -> None:
    rig, sheet = _rig("rig.toml"), Sheet()
    _sensor_stage(sheet, 0, rig["sensor"][0]["pin"])
    _actuator_stage(sheet, -7.5, rig["actuator"][0]["pin"], rig["enable_pin"])
    _stinger(sheet, -18.5, rig["stinger_pin"])
    note = "Blue pins, and 3 V, are the STM32F4 Discovery's.\nJoin every ground to the board's GND."
    sheet.text((13, -17.5), note, "left", color=PIN_COLOUR)
    sheet.save(path)


def voice_coil(path: Path) -> None:
    rig, sheet = _rig("voice_coil.toml"), Sheet()
    sheet.block((5.5, -1), (10, 10), "Raspberry Pi\nPico 2")
    sheet.block((0, 1), (3, 10), "ADXL345\nmodule")
    sheet.block((16.5, -1), (20.5, 10), "DRV8833\nmodule")

    module = {8: "VCC", 6.5: "CS", 5.5: "SCL", 4.5: "SDO", 3.5: "SDA", 2: "GND"}
    spi_0 = ["3V3", rig["sensor"][0]["cs_pin"], *BOARDS[rig["board"]].spi[0], "GND"]
    sheet.terminals(3, 1, module)
    sheet.terminals(5.5, -1, dict(zip(module, spi_0, strict=True)), color=PIN_COLOUR)
    for y in module:
        sheet.wire((3, y), (5.5, y))

    bridge = {8: "IN1", 4.7: "IN2", 1.4: "SLEEP"}
    pins = [*rig["actuator"][0]["pins"], rig["enable_pin"]]
    sheet.terminals(16.5, -1, bridge)
    for number, (y, pin) in enumerate(zip(bridge, pins, strict=True), 1):
        sheet.terminals(10, 1, {y: pin}, color=PIN_COLOUR)
        sheet.wire((10, y), (16.5, y))
        sheet.to_ground((12, y), f"R{number} 4.7 kΩ")

    sheet.terminals(20.5, 1, {8: "VM", 4.4: "OUT1", 1.4: "OUT2"})
    sheet.wire((20.5, 8), (22, 8))
    sheet.supply((22, 8), f"{rig['actuator'][0]['supply_volts']:g} V")
    sheet.to_ground((22, 8), "C1 100 µF", elements.Capacitor2)
    sheet.wire((20.5, 4.4), (22, 4.4))
    sheet.part(elements.Inductor2, (22, 4.4), (22, 1.4), " Coil, 8 Ω")
    sheet.wire((22, 1.4), (20.5, 1.4))
    for x, colour in ((7.75, PIN_COLOUR), (18.5, "black")):
        sheet.text((x, -0.6), "GND", color=colour)
        sheet.ground((x, -1))
    sheet.save(path)
