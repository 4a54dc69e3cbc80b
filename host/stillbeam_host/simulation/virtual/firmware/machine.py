"""The parts of the STM32 port's `machine` that the loop uses, on the virtual board."""

import _thread

import lab
import wires

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ENODEV = 19
PWRON_RESET, HARD_RESET, WDT_RESET, SOFT_RESET = 1, 2, 3, 0
_CAUSES = {"power": PWRON_RESET, "hard": HARD_RESET, "watchdog": WDT_RESET, "soft": SOFT_RESET}


def reset_cause() -> int:
    return _CAUSES[lab.settings["reset"]]


def reset() -> None:
    lab.reset("hard")


def soft_reset() -> None:
    lab.reset("soft")


def freq() -> "tuple[int]":
    return (0,)  # no such figure holds for a PC


class _Chip:
    def __getattr__(self, name: str) -> str:
        return "P" + name


class Pin:
    OUT, OPEN_DRAIN = 1, 17
    cpu = _Chip()

    def __init__(self, pin: str, mode: int = OUT, *, value: int = 0) -> None:
        self._pin = pin
        lab.levels[pin] = value
        wires.periods.pop(pin, None)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return lab.levels[self._pin]
        lab.levels[self._pin] = level
        return None


class ADC:
    def __init__(self, pin: str) -> None:
        self._pin = pin

    def read_u16(self) -> int:
        lab.sample_if_idle()
        return wires.codes.get(self._pin, 0)  # a pin with nothing on it


class SPI:
    def __init__(self, bus: int, baudrate: int, *, polarity: int = 0, phase: int = 0) -> None:
        self._mode, self._hz = 2 * polarity + phase, baudrate
        self._chips = [(at[2], chip) for at, chip in wires.on_bus.items() if at[:2] == ("SPI", bus)]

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
    def __init__(self, bus: int, *, freq: int = 400_000, timeout: int = 50_000) -> None:
        self._chips = {at[2]: chip for at, chip in wires.on_bus.items() if at[:2] == ("I2C", bus)}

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
