"""The `board` of a rig file: a known one's name, or a [board] table that describes another."""

from ..compiler import mpy
from ..support.tables import Table
from . import boards, chips
from .boards import Board

_BUSES = {"spi": ("sck", "miso", "mosi"), "i2c": ("scl", "sda")}
_KEYS = ("name", "like", "pins", "adc_pins", "adc_bits", "march", "megahertz", "heap_kb", *_BUSES)
_UNKNOWN = Board("", 3.3, {}, [], {}, ("",) * 4, ("",) * 2, {}, {}, chips.OTHER_CHIP)
_UNKNOWN = _UNKNOWN._replace(flash_bytes=1 << 30, oldest=(1, 27))  # a deploy finds out its flash


def _known(table: Table, key: str) -> tuple[str, Board]:
    name = table.choice(key, [*boards.BOARDS, *boards.ALIASES])
    name = boards.ALIASES.get(name, name)
    return name, boards.BOARDS[name]


def _pin(table: Table, base: Board, written: object) -> str:
    if not isinstance(written, str) or not written.strip().replace("_", "").isalnum():
        table.refuse(f'a pin is a name in quotes, such as "GP4" or "D5", not {written!r}')
    pin = boards.named(base, written.strip())
    timed = (each for pins in base.chip.pwm.values() for each in pins)
    if base.chip.port in (chips.RP2, chips.ESP32) and pin not in timed:
        table.refuse(f"the {base.chip.family} has no pin {written}: name it as in {base.bridge[0]}")
    return written.strip() if base is _UNKNOWN else pin


def _pins(table: Table, key: str, base: Board, usual: list[str]) -> list[str]:
    if not isinstance(written := table.get(key, usual), list):
        table.refuse(f'{key} must be a list of names, as in ["D4", "D5"], not {written!r}')
    return [_pin(table, base, each) for each in written]


def _whole(table: Table, key: str, usual: int | None, known: range) -> int:
    value = table.number(key) if usual is None else table.number(key, usual)
    if value not in known:
        table.refuse(f"{key} must be a whole number from {known[0]} to {known[-1]}, not {value:g}")
    return int(value)


def _bus(table: Table, key: str, base: Board) -> dict[int, tuple[str, ...]]:
    if key not in table.values:
        return getattr(base, key)
    bus = table.table(key, ("bus", *_BUSES[key]))
    pins = tuple(_pin(bus, base, bus.get(each)) for each in _BUSES[key])
    return {_whole(bus, "bus", None, range(16)): pins}


def read(rig: Table) -> tuple[str, Board]:
    """Its name and its profile."""
    if not isinstance(rig.get("board"), dict):
        return _known(rig, "board")
    table = rig.table("board", _KEYS)
    base = _known(table, "like")[1] if "like" in table.values else _UNKNOWN
    chip = base.chip
    if chip.port is chips.STM32 and "adc_pins" in table.values:
        table.refuse("an STM32F4's ADC pins are the same on every board: list them in pins")
    adc = _pins(table, "adc_pins", base, chip.adc.pins)
    free = _pins(table, "pins", base, base.free)
    free = list(dict.fromkeys(free + adc * ("adc_pins" in table.values)))
    if not free:
        table.refuse('list its free pins in pins, or name a board that it is like = "RPI_PICO"')
    marches = [*filter(None, mpy.ARCHITECTURES), "none"]
    march = table.choice("march", marches, chip.architecture or "none")
    chip = chip._replace(
        architecture=march if march != "none" else None,
        hz=1e6 * table.positive("megahertz", chip.hz / 1e6),
        adc=chip.adc._replace(
            pins=adc, bits=_whole(table, "adc_bits", chip.adc.bits, range(8, 17))
        ),
        pwm=chip.pwm or chips.any_pwm(free),
    )
    return table.text("name", "your board"), base._replace(
        machine="",
        labels=base.labels | {pin.upper(): pin for pin in free},
        free=free,
        taken={},
        bridge=base.bridge if base.bridge[0] else (free[0], free[-1]),
        spi=_bus(table, "spi", base),
        i2c=_bus(table, "i2c", base),
        chip=chip,
        firmwares=(boards.MICROPYTHON,),
        heap_bytes=round(1024 * table.positive("heap_kb", base.heap_bytes / 1024)),
    )
