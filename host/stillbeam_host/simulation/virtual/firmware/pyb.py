"""The parts of the STM32 port's `pyb` that the loop uses, on the virtual board."""

import sys

import lab
import wires

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

micros = lab.micros
_TIMER_HZ = 84_000_000
delay = lab.delay


def udelay(microseconds: int) -> None:
    pass


class DAC:
    def __init__(self, given: "Pin", bits: int = 8, *, buffering: "bool | None" = None) -> None:
        if (pin := given.wire) not in ("PA4", "PA5"):
            raise ValueError("Pin(%s) doesn't have DAC capabilities" % pin[1:])
        self._pin, self._shift = pin, 12 - bits
        lab.levels.setdefault(pin, 0)

    def write(self, code: int) -> None:
        lab.levels[self._pin] = code << self._shift & 0xFFF


class _Channel:
    def __init__(self, pin: str, counts: int, inverted: bool) -> None:
        self._pin, self._counts, self._inverted = pin, counts, inverted
        wires.periods[pin] = counts

    def pulse_width(self, width: int) -> None:
        width = min(width & 0xFFFF, self._counts)
        lab.levels[self._pin] = self._counts - width if self._inverted else width


class Timer(lab.Timer):
    PWM, PWM_INVERTED = 0, 1

    def __init__(
        self, number: int, *, freq: float, callback: "Callable | None" = None, hard: bool = True
    ) -> None:
        self._counts = int(_TIMER_HZ // freq)
        while self._counts > 0xFFFF:
            self._counts //= 5
        super().__init__(round(1e6 / freq), callback, hard)

    def period(self) -> int:
        return self._counts - 1

    def channel(self, number: int, mode: int, *, pin: "Pin", pulse_width: int = 0) -> _Channel:
        made = _Channel(pin.wire, self._counts, mode == self.PWM_INVERTED)
        made.pulse_width(pulse_width)
        return made


class USB_VCP:
    def isconnected(self) -> bool:
        return True

    def send(self, data: bytes, *, timeout: int) -> int:
        return sys.stdout.buffer.write(data[:256]) if lab.room_for_output() else 0
