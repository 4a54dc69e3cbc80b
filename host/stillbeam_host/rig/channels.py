"""A rig's sensors and actuators in converter codes, and the pins and timers that they take."""

import keyword
from typing import Any, NamedTuple

from ..support.tables import Table
from . import boards

MOST_BITS = 16
FILE_KEYS = ("type", "file", "pins", "options", "bits", "scale", "zero")
_UNITS_IN_A_G = {"m/s2": 9.80665, "g": 1.0}


class Driver(NamedTuple):
    """What reads or writes a channel in place of the chip's own converter.

    `name` is a class or function in the library's hardware/, or "file" for the user's `file`.
    """

    name: str
    arguments: dict[str, Any]  # in the order in which it takes them
    axis: int = 0
    file: str = ""


class Sensor(NamedTuple):
    pin: str  # or, of an accelerometer, its place and its axis
    bits: int
    scale: float  # units for one code
    zero: float  # the code at rest
    unit: str
    driver: Driver | None = None
    hum_hz: tuple[float, ...] | None = None  # its pick-up, if the user has stated it
    limits: tuple[float, float] | None = None  # its readings at the stops, if it reads a stroke
    actuator: int | None = None  # whose stroke that is, from 0

    @property
    def codes(self) -> int:
        return 1 << self.bits


class ProofMass(NamedTuple):
    """Of an inertial actuator whose stroke no sensor reads."""

    frequency_hz: float
    damping_ratio: float
    stroke_mm: float  # from rest to either stop
    mm_per_volt: float
    sensor: int | None  # the accelerometer on the structure beside it, from 0


class Actuator(NamedTuple):
    pin: str  # its first
    bits: int
    scale: float  # volts at the actuator for one code
    zero: int
    low: int
    high: int
    limits: tuple[float, float]
    driver: Driver | None = None
    proof_mass: ProofMass | None = None

    @property
    def bridge_pins(self) -> list[str]:
        """Of an H-bridge, the inputs that switch it off when they are low."""
        if not self.driver or self.driver.name not in ("bridge", "signed"):
            return []
        return [pin for pin, _ in self.driver.arguments["outputs"]]


class Resources:
    """Hands out a board's pins, buses and timers, and holds what every channel needs to know."""

    def __init__(
        self, board: str, profile: boards.Board, ts: float, reference: float, tick_timer: int
    ) -> None:
        self.board, self.profile = board, profile
        self.ts, self.reference = ts, reference
        self.chips: dict[str, Driver] = {}  # by their place on a bus
        self._tick_timer = tick_timer
        self._used: dict[str, str] = {}  # by pin: the bus that has it, or ""
        self._timer_hz: dict[int, int] = {}
        self._channels: set[tuple[int, int]] = set()

    def resolve(self, table: Table, written: str, job: str) -> str:
        try:
            return boards.resolve(self.board, self.profile, written, job)
        except ValueError as error:
            table.refuse(str(error))

    def claim(self, table: Table, pin: str, bus: str = "") -> str:
        if pin in self._used and not (bus and self._used[pin] == bus):
            shared = bus or self._used[pin]
            table.refuse(f"{pin} is used twice" + (f": {shared} needs it" if shared else ""))
        self._used[pin] = bus
        return pin

    def take(self, table: Table, key: str, job: str) -> str:
        return self.claim(table, self.resolve(table, table.text(key), job))

    def optional(self, table: Table, key: str) -> str | None:
        return self.take(table, key, "output") if key in table.values else None

    def several(self, table: Table, job: str) -> list[str]:
        written = table.get("pins", [])
        if not isinstance(written, list) or not all(isinstance(each, str) for each in written):
            pair = list(self.profile.bridge)
            table.refuse(f"pins must be a list of names, as in {pair}, not {written!r}")
        return [self.claim(table, self.resolve(table, each.strip(), job)) for each in written]

    def bus(self, table: Table, kind: str) -> tuple[int, tuple[str, ...]]:
        """The number and the pins of the table's "SPI" or "I2C" bus, which others may share."""
        buses = self.profile.spi if kind == "SPI" else self.profile.i2c
        if not buses:
            table.refuse(f"{self.board} has no {kind} bus: add {kind.lower()} to [board]")
        number = one_of(table, "bus", list(buses), next(iter(buses)))
        return number, tuple(self.claim(table, pin, f"{kind} {number}") for pin in buses[number])

    def timer(self, table: Table, pins: list[str], hz: int) -> tuple[int, tuple]:
        """A timer that reaches all the pins, and (pin, channel) for each."""
        cause = f"no one timer reaches {' and '.join(pins)}"
        for number, reached in self.profile.chip.pwm.items():
            if not all(pin in reached for pin in pins):
                continue
            channels = {(number, reached[pin]) for pin in pins}
            if number == self._tick_timer:
                cause = f"timer {number} runs the loop, and {pins[0]} needs it: change timer"
            elif len(channels) < len(pins) or channels & self._channels:
                cause = f"{pins[-1]} shares its channel of timer {number} with another pin"
            elif self._timer_hz.setdefault(number, hz) != hz:
                cause = f"both actuators are on timer {number}: give them the same pwm_hz"
            else:
                self._channels |= channels
                return number, tuple((pin, reached[pin]) for pin in pins)
        pair = " and ".join(self.profile.bridge)
        table.refuse(cause + (f": {pair} would do" if len(pins) > 1 else ""))


def per_g(unit: str) -> float:
    """How many of that unit make 1 g, or 0 if it is no acceleration's."""
    return _UNITS_IN_A_G.get(unit.lower().replace("^", "").replace("\u00b2", "2"), 0.0)


def one_of(table: Table, key: str, known: list[int], default: int) -> int:
    value = table.number(key, default)
    if value not in known:
        table.refuse(f"{key} must be one of {', '.join(map(str, known))}, not {value:g}")
    return int(value)


def typed(content: Any, where: str, keys: dict[str, tuple[str, ...]]) -> tuple[str, Table]:
    """A channel's type, of which the first is the default, and its table."""
    head = Table(content, where, ("type", "file"), others=True)
    kind = head.choice("type", keys, "file" if "file" in head.values else next(iter(keys)))
    return kind, Table(content, where, keys[kind])


def nonzero(table: Table, key: str) -> float:
    value = table.number(key)
    if not abs(value) > 1e-30:
        table.refuse(f"{key} cannot be 0")
    return value


def scaling(table: Table, key: str, reference: float, codes: int) -> tuple[float, float]:
    """The scale and the zero of a channel that is described in volts at its pin."""
    factor, offset = nonzero(table, key), table.number("offset", reference / 2, 0)
    if offset > reference:
        table.refuse(f"offset is the pin's voltage, at most {reference:g}, not {offset:g}")
    return factor * reference / codes, offset / reference * codes


def _plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_plain, value))
    return isinstance(value, str) or (isinstance(value, (int, float)) and abs(value) < 1e37)


def from_file(table: Table, at_hand: Resources) -> tuple[str, int, float, float, Driver]:
    """The first pin, the bits, the scale, the zero and the driver of a user's own channel."""
    name, pins = table.text("file"), at_hand.several(table, "output")
    bits = table.number("bits")
    if bits not in range(2, MOST_BITS + 1):
        table.refuse(f"bits must be a whole number from 2 to {MOST_BITS}, not {bits:g}")
    top = (1 << int(bits)) - 1
    zero = table.number("zero", (top + 1) / 2, 0)
    if zero > top:
        table.refuse(f"zero is a code, at most {top}, not {zero:g}")
    options = table.get("options", {})
    if not isinstance(options, dict) or not all(
        key.isidentifier() and not keyword.iskeyword(key) and _plain(value)
        for key, value in options.items()
    ):
        table.refuse("options must be a table of numbers, text or lists, as in { count = 8 }")
    driver = Driver("file", {"pins": tuple(pins), "options": options}, file=name)
    return pins[0] if pins else table.where, int(bits), nonzero(table, "scale"), zero, driver
