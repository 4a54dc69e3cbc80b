"""The parts of `machine` that the loop uses, on the virtual board."""

import _thread

import lab
import wires

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ENODEV = 19
_STM32 = lab.settings["platform"] == "pyboard"
PWRON_RESET, HARD_RESET, WDT_RESET, SOFT_RESET = 1, 2, 3, 0
_CAUSES = {"power": PWRON_RESET, "hard": HARD_RESET, "watchdog": WDT_RESET, "soft": SOFT_RESET}


def reset_cause() -> int:
    return _CAUSES[lab.settings["reset"]]


def reset() -> None:
    lab.reset("hard")


def soft_reset() -> None:
    lab.reset("soft")


def freq() -> "tuple[int] | int":
    return (0,) if _STM32 else 0  # no such figure holds for a PC


class _Chip:
    def __getattr__(self, name: str) -> "Pin":
        return Pin("P" + name)


def _wire(given: "Any") -> str:
    """The rig's name for a pin."""
    if isinstance(given, Pin):
        return given.wire
    for name in lab.settings["pins"]:
        if given == name or str(given) == name.lstrip("GPIO"):
            return name
    if _STM32 and isinstance(given, str):
        return given
    raise ValueError("invalid pin")


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 17
    cpu = _Chip()

    def __init__(self, pin: "Any", mode: "int | None" = None, *, value: int = 0) -> None:
        self.wire = _wire(pin)
        if mode is not None:
            self.init(mode, value=value)

    def init(self, mode: int, *, value: int = 0) -> None:
        lab.levels[self.wire] = None if mode == self.IN else value
        wires.periods.pop(self.wire, None)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return lab.levels[self.wire]
        lab.levels[self.wire] = level
        return None


class PWM:
    def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
        self._wire = pin.wire
        wires.periods[pin.wire] = 0xFFFF
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        if not 0 <= duty <= 0xFFFF:
            raise ValueError("duty_u16 must be from 0 to 65535")
        if self._wire in wires.periods:
            lab.levels[self._wire] = duty


class Timer(lab.Timer):
    def __init__(
        self,
        number: int = -1,
        *,
        period: int,
        callback: "Any",
        tick_hz: int = 1000,
        hard: bool = False,
    ) -> None:
        if hard and lab.settings["platform"] != "rp2":
            raise ValueError("hard Timers are not implemented")
        super().__init__(period * 1_000_000 // tick_hz, callback, hard)


class ADC:
    def __init__(self, pin: "Any") -> None:
        self._pin = _wire(pin)

    def read_u16(self) -> int:
        lab.sample_if_idle()
        return wires.codes.get(self._pin, 0)  # a pin with nothing on it


def _on_bus(kind: str, bus: int, pins: dict, roles: tuple) -> dict:
    """Its chips, by select pin or address. Only an STM32 knows a bus's pins by itself."""
    if _STM32 and pins:
        raise ValueError("explicit choice of pins is not implemented")
    given = None if _STM32 else [pins[role].wire for role in roles]
    return {
        at[2]: chip
        for at, chip in wires.on_bus.items()
        if at[:2] == (kind, bus) and given in (None, chip.pins)
    }


class SPI:
    def __init__(
        self, bus: int, baudrate: int, *, polarity: int = 0, phase: int = 0, **pins: Pin
    ) -> None:
        self._mode, self._hz = 2 * polarity + phase, baudrate
        self._chips = list(_on_bus("SPI", bus, pins, ("sck", "miso", "mosi")).items())

    def write_readinto(self, sent: bytes, received: bytearray) -> None:
        if len(sent) != len(received):
            raise ValueError("buffers must be the same length")
        lab.sample_if_idle()
        for i in range(len(received)):
            received[i] = 0xFF
        for select, chip in self._chips:
            if lab.levels.get(select) == 0:
                chip.transfer(sent, received, self._mode, self._hz)


class I2C:
    def __init__(
        self, bus: int, *, freq: int = 400_000, timeout: int = 50_000, **pins: Pin
    ) -> None:
        self._chips = _on_bus("I2C", bus, pins, ("scl", "sda"))

    def _chip(self, address: int) -> "Any":
        lab.sample_if_idle()
        if address not in self._chips or not self._chips[address].answers:
            raise OSError(_ENODEV)
        return self._chips[address]

    def readfrom_mem_into(self, address: int, register: int, received: bytearray) -> None:
        self._chip(address).read(register, received)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        received = bytearray(count)
        self.readfrom_mem_into(address, register, received)
        return bytes(received)

    def writeto_mem(self, address: int, register: int, sent: bytes) -> None:
        self._chip(address).write(register, sent)


def disable_irq() -> bool:
    return True


def enable_irq(_state: bool = True) -> None:
    pass


class WDT:
    """There is one, and making it again changes its timeout."""

    _timeout = _fed = 0

    def __init__(self, *, timeout: int) -> None:
        lab.arming(timeout)
        armed, WDT._timeout = WDT._timeout, timeout
        self.feed()
        lab.tell(str(timeout))
        if not armed:
            _thread.start_new_thread(self._watch, ())

    def feed(self) -> None:
        WDT._fed = lab.real.ticks_ms()

    def _watch(self) -> None:
        while lab.real.ticks_diff(lab.real.ticks_ms(), WDT._fed) < WDT._timeout:
            lab.real.sleep_ms(10)
        lab.reset("watchdog")


if lab.settings["watchdog_ms"]:  # it outlives a soft reset
    WDT(timeout=lab.settings["watchdog_ms"])
