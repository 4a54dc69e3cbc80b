"""Each board's and each firmware's profile. With chips.py, all that is peculiar to one of them.

Pins are named as in MicroPython's `ports/*/boards/*/pins.csv`.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .chips import ESP32S3, RP2040, RP2350, STM32, STM32F4, STM32F411, Chip, numbered


def _span(port: str, *numbers: int) -> list[str]:
    return numbered(f"P{port}", *numbers)


def _labels(prefix: str, first: int, pins: str) -> dict[str, str]:
    return {f"{prefix}{n}": f"P{pin}" for n, pin in enumerate(pins.split(), first) if pin != "-"}


def _printed(prefix: str, count: int) -> dict[str, str]:
    """Not the bare number, which on a Pico may mean the header's pin."""
    return {f"{each}{n}": f"{prefix}{n}" for each in ("GP", "GPIO", "IO") for n in range(count)}


class Firmware(NamedTuple):
    name: str  # as `sys.implementation` gives it
    title: str
    hardware: tuple[str, str] | None  # as a `Port` has it; None leaves it to the chip's port
    engines: tuple[str, ...]
    autostart: tuple[str, ...]  # lines for its start-up script
    watchdog: bool = False
    drivers: bool = False  # of accelerometers, PWM and the user's own
    gc_threshold: bool = False
    on_drive: bool = False  # it is installed on a USB drive, as source


_IMPORT, _REPORT = "from stillbeam.rig import loop", "print('tripped:', loop.fault)"
MICROPYTHON = Firmware(
    "micropython",
    "MicroPython",
    None,
    ("thumb", "ulab", "scalar"),
    (_IMPORT, f"{_REPORT} if loop.fault else loop.start()"),
    watchdog=True,
    drivers=True,
    gc_threshold=True,
)
CIRCUITPYTHON = Firmware(
    "circuitpython",
    "CircuitPython",
    ("stillbeam.hardware.circuitpython", "CircuitPython"),
    ("ulab", "scalar"),
    (
        "import supervisor; supervisor.runtime.autoreload = False",  # a write would end the run
        _IMPORT,
        # A reload forgets the fault, so only a hard reset may start the rig.
        f"if supervisor.runtime.run_reason == supervisor.RunReason.STARTUP: loop.run(); {_REPORT}",
        "else: print('press reset to start the rig')",
    ),
    on_drive=True,
)
FIRMWARES = {each.name: each for each in (MICROPYTHON, CIRCUITPYTHON)}


class Board(NamedTuple):
    """`free` pins reach a header and serve nothing else; `taken` says what others serve."""

    machine: str  # how its firmware begins `sys.implementation._machine`
    reference_volts: float
    labels: dict[str, str]
    free: list[str]
    taken: dict[str, str]
    defaults: tuple[str, str, str, str]  # sensor, actuator, enable, stinger
    bridge: tuple[str, str]  # two pins of one timer, for an H-bridge
    i2c: Mapping[int, tuple[str, ...]]  # by bus, best first: SCL and SDA
    spi: Mapping[int, tuple[str, ...]] = {2: ("PB13", "PB14", "PB15")}  # SCK, MISO and MOSI
    chip: Chip = STM32F4
    firmwares: tuple[Firmware, ...] = (MICROPYTHON,)
    # Pins that the firmware itself drives, and what for. Only a DAC may share one.
    driven: Mapping[str, str] = {}
    # Other pins' levels, which boot.py must set before a channel can use this one.
    levels_for: Mapping[str, dict[str, int]] = {}
    flash_bytes: int = 92_160  # free on its MicroPython filesystem, when that is new
    oldest: tuple[int, int] = (1, 23)  # MicroPython
    heap_bytes: int = 98_000  # free under MicroPython
    ts: float = 0.01  # of its default rig


_PYBOARD = _labels("X", 1, "A0 A1 A2 A3 A4 A5 A6 A7 B6 B7 C4 C5 - - - - B3 C13 C0 C1 C2 C3")
_PYBOARD |= _labels("Y", 1, "C6 C7 B8 B9 B12 B13 B14 B15 B10 B11 B0 B1")
_NUCLEO = _labels("D", 0, "A3 A2 A10 B3 B5 B4 B10 A8 A9 C7 B6 A7 A6 A5 B9 B8")
_NUCLEO |= _labels("A", 0, "A0 A1 A4 B0 C1 C0")
_FEATHER = _labels("D", 0, "B11 B10 - - - C7 C6 - - B8 B9 C3 C2 C1")
_FEATHER |= _labels("A", 0, "A4 A5 A6 A7 C4 C5")
_FEATHER |= {"SCL": "PB6", "SDA": "PB7", "SCK": "PB13", "MISO": "PB14", "MOSI": "PB15"}
_BLACKPILL = _span("A", 1, 2, 3, 8) + _span("B", 0, 1, 3, 5, 6, 7, 8, 9, 10, 12, 13, 14, 15)
_I2C = {1: ("PB6", "PB7"), 2: ("PB10", "PB11")}
_PICO = Board(
    "Raspberry Pi Pico with",
    3.3,
    _printed("GP", 30) | {f"ADC{n}": f"GP{26 + n}" for n in range(3)},
    numbered("GP", *range(23), 26, 27, 28),
    {"GP23": "the regulator", "GP24": "VBUS", "GP25": "the LED", "GP29": "VSYS"},
    ("GP26", "GP14", "GP13", "GP20"),
    ("GP14", "GP15"),
    {0: ("GP5", "GP4"), 1: ("GP7", "GP6")},
    {0: ("GP18", "GP16", "GP19"), 1: ("GP10", "GP12", "GP11")},
    RP2040,
    flash_bytes=1_430_000,
    oldest=(1, 27),
    heap_bytes=235_000,
    ts=0.02,
)

BOARDS = {
    "STM32F4DISC": Board(
        "F4DISC",
        3.0,
        {},
        _span("A", 1, 2, 3, 4, 5)
        + _span("B", 0, 1, 11, 12, 13, 14, 15)
        + _span("C", 1, 2, 4, 5, 6, 8, 9)
        + _span("D", 8, 9, 10, 11)
        + _span("E", *range(7, 16)),
        {
            "PA0": "the user button",
            "PA6": "the accelerometer",
            "PA7": "the accelerometer",
            "PC0": "the USB power switch",
            "PC3": "the microphone",
            "PE3": "the accelerometer",
        },
        ("PA1", "PA4", "PE8", "PE7"),
        ("PB0", "PB1"),
        _I2C,
        levels_for={"PA5": {"PE3": 1}},  # deselects the accelerometer, whose clock is PA5
    ),
    "PYBV11": Board(
        "PYBv1.1",
        3.3,
        _PYBOARD,
        sorted(set(_PYBOARD.values()) - {"PB3", "PB6", "PB7", "PB10", "PB11"}),
        {"PB3": "the user button"}
        | dict.fromkeys(_span("B", 6, 7, 10, 11), "I2C, whose resistors pull it high"),
        ("PC0", "PA4", "PC7", "PC6"),
        ("PB0", "PB1"),
        _I2C,
        {2: ("PB13", "PB14", "PB15"), 1: ("PA5", "PA6", "PA7")},
    ),
    "NUCLEO_F446RE": Board(
        "NUCLEO-F446RE",
        3.3,
        _NUCLEO,
        _span("A", 0, 1, 4, 5, 6, 7, 8, 9, 10)
        + _span("B", 0, 1, 5, 6, 7, 8, 9, 10, 12, 13, 14, 15)
        + _span("C", *range(13)),
        {
            "PA2": "the REPL's UART",
            "PA3": "the REPL's UART",
            "PB3": "the debug port",
            "PB4": "the debug port, which pulls it high at reset",
            "PC13": "the user button",
        },
        ("PA0", "PA4", "PA8", "PA9"),
        ("PA6", "PA7"),
        {1: ("PB8", "PB9")},
        driven={"PA5": "its LED"},
        flash_bytes=47_104,
        heap_bytes=87_000,
        oldest=(1, 24),  # before it, the REPL's UART loses bytes while flash is erased
    ),
    "ADAFRUIT_F405_EXPRESS": Board(
        "Adafruit Feather STM32F405",
        3.3,
        _FEATHER,
        sorted(set(_FEATHER.values()) - {"PB6", "PB7", "PC1"}),
        {"PA3": "the battery monitor", "PC0": "the NeoPixel", "PC1": "the LED"}
        | dict.fromkeys(_span("B", 6, 7), "I2C, whose resistors pull it high"),
        ("PA6", "PA4", "PC7", "PC6"),
        ("PB8", "PB9"),
        _I2C,
        firmwares=(MICROPYTHON, CIRCUITPYTHON),
        flash_bytes=2_000_000,
    ),
    "WEACT_F411_BLACKPILL": Board(
        "WEACT_F411_BLACKPILL",
        3.3,
        {pin[1:]: pin for pin in _span("A", *range(16)) + _span("B", *range(16))},
        _BLACKPILL,
        {"PA0": "the user button", "PB2": "BOOT1", "PC13": "the LED"}
        | dict.fromkeys([*_span("A", 4, 5, 6, 7), "PB4"], "the place for a flash chip")
        | dict.fromkeys(_span("A", 9, 10), "the REPL's UART")
        | dict.fromkeys(_span("A", 11, 12), "USB")
        | {"PA15": "the debug port, which pulls it high at reset"},
        ("PA1", "PB0", "PB5", "PA8"),
        ("PB0", "PB1"),
        {1: ("PB6", "PB7"), 2: ("PB10", "PB9"), 3: ("PA8", "PB8")},
        chip=STM32F411,
        flash_bytes=43_008,  # the NUCLEO's filesystem, less the files of a board with USB
        oldest=(1, 25),  # the first that was built for it
    ),
    "RPI_PICO": _PICO,
    "RPI_PICO2": _PICO._replace(
        machine="Raspberry Pi Pico2 with",
        chip=RP2350,
        flash_bytes=3_130_000,
        oldest=(1, 26),  # the first with hard timers
        heap_bytes=480_000,
        ts=0.01,
    ),
    "ESP32_GENERIC_S3": Board(
        "Generic ESP32S3 module",
        3.3,
        _printed("GPIO", 49),
        numbered("GPIO", 1, 2, *range(4, 18), 21, 40, 41, 42, 47),
        dict.fromkeys(numbered("GPIO", 0, 3, 45, 46), "the choice of how the chip starts")
        | dict.fromkeys(numbered("GPIO", 19, 20), "USB")
        | dict.fromkeys(numbered("GPIO", *range(26, 38)), "the flash or the PSRAM")
        | dict.fromkeys(numbered("GPIO", 38, 48), "the LED of some modules")
        | dict.fromkeys(numbered("GPIO", 43, 44), "the REPL's UART")
        | dict.fromkeys(numbered("GPIO", 18, 39), "logic that can take it high at power-up"),
        ("GPIO4", "GPIO5", "GPIO7", "GPIO15"),
        ("GPIO5", "GPIO6"),
        {0: ("GPIO9", "GPIO8")},
        {1: ("GPIO12", "GPIO13", "GPIO11")},
        ESP32S3,
        flash_bytes=2_000_000,
        oldest=(1, 27),
        heap_bytes=200_000,
        ts=0.02,
    ),
}
ALIASES = {
    "FEATHER_F405": "ADAFRUIT_F405_EXPRESS",
    "BLACKPILL": "WEACT_F411_BLACKPILL",
    "PICO": "RPI_PICO",
    "PICO2": "RPI_PICO2",
    "ESP32_S3": "ESP32_GENERIC_S3",
}


def named(profile: Board, written: str) -> str:
    """The chip's name for a pin, which need not be a free one."""
    pin = profile.labels.get(written.upper(), written.upper())
    if profile.chip.port is STM32 and (found := re.fullmatch(r"(P[A-K])(\d+)", pin)):
        return f"{found[1]}{int(found[2])}"
    return pin


def resolve(board: str, profile: Board, written: str, job: str) -> str:
    """The chip's name for a pin that can do `job`: "ADC", "DAC", "PWM" or "output"."""
    pin = named(profile, written)
    chip = profile.chip
    timed = [each for pins in chip.pwm.values() for each in pins]
    able = {"ADC": chip.adc.pins, "DAC": chip.dac.pins, "PWM": timed}.get(job, profile.free)
    usable = [each for each in profile.free if each in able]
    usable = [each for each in usable if job == "DAC" or each not in profile.driven]
    if pin in usable:
        return pin
    cause = f"is wired to {profile.taken[pin]}" if pin in profile.taken else f"is no free {job} pin"
    raise ValueError(f"{written} {cause} on {board}: use one of {', '.join(usable)}")
