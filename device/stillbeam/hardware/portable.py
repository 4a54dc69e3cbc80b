"""The loop's hardware on any MicroPython board, through `machine` alone.

A port's class derives from `Machine`, and replaces what that port does better or differently. A
build folds the two into one class, so a port's methods may not call `super()`.
"""

import select
import sys
import time

import machine
import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Without it an exception in an interrupt has no memory for its message.
if hasattr(micropython, "alloc_emergency_exception_buf"):
    micropython.alloc_emergency_exception_buf(100)


class Machine:
    """A channel without a pin waits for a driver, which the rig's module puts in its place.

    Drivers reach the board through `pin`, `output`, `pwm`, `spi` and `i2c`.
    """

    megahertz: "Any" = 1
    pulsed: tuple = ()  # the rig's module sets it: each PWM pin, and whether it floats when idle

    def __init__(
        self,
        sensors: tuple,
        actuators: tuple,
        enable: "str | None",
        stinger: "str | None",
        timer: int,
    ) -> None:
        self.enable = self.output(enable, 0)
        self.stinger = self.output(stinger, 0)
        self.reads: Any = list(sensors)
        for at, (name, _) in enumerate(sensors):  # a comprehension would cost a function's heap
            self.reads[at] = name and machine.ADC(self.pin(name)).read_u16
        self.writes: Any = list(actuators)
        self.chips: list = []
        self.micros = time.ticks_us  # type: ignore[attr-defined]
        self.cycles: Callable[[], int] = int
        self._timer = timer
        self.prepare()  # last: a build puts its body here

    def prepare(self) -> None:
        """Set up what is the port's own, and find out how the last run ended."""
        self.latched, self.reset_by_watchdog = 0, False

    def latch(self, fault: int) -> None:
        pass  # `machine` has nothing that outlives a reset, so such a rig never starts by itself

    def let_go(self) -> None:
        """Switch everything off, and take each `pulsed` pin from its PWM, without allocating."""
        self.enable(0)
        self.stinger(0)
        for pin, floats in self.pulsed:
            pin.init(pin.IN if floats else pin.OUT, value=0)

    def pin(self, name: str) -> "Any":
        """GP26, GPIO26 and 26 are all pin number 26. Any other name is the firmware's."""
        number = name.lstrip("GPIO")
        return machine.Pin(int(number) if number.isdigit() else name)

    def output(self, name: "str | None", level: int) -> "Callable":
        if not name:
            return bool  # which takes a level and does nothing, without allocating
        pin = self.pin(name)
        pin.init(pin.OUT, value=level)
        return pin.value

    def pwm(self, timer: int, hz: int, outputs: tuple, inverted: bool) -> "tuple[int, list]":
        """The counts in a period, and for each (pin, channel) what sets the width of its pulse.

        The pins start low. An `inverted` pulse is a low one.
        """
        # Not the firmware's own inversion, which would leave a pin high when its PWM is stopped.
        duties = [machine.PWM(self.pin(name), freq=hz, duty_u16=0).duty_u16 for name, _ in outputs]
        if inverted:
            duties = [lambda width, duty=duty: duty(0xFFFF - width) for duty in duties]
        return 0xFFFF, duties

    def spi(self, bus: int, pins: tuple, hz: int) -> "Callable":
        """`transfer(sent, received)`, in mode 3."""
        sck, miso, mosi = map(self.pin, pins)
        return machine.SPI(
            bus, hz, polarity=1, phase=1, sck=sck, miso=miso, mosi=mosi
        ).write_readinto

    def i2c(self, bus: int, pins: tuple, hz: int, timeout_us: int) -> "Any":
        scl, sda = map(self.pin, pins)
        return machine.I2C(bus, scl=scl, sda=sda, freq=hz, timeout=timeout_us)

    def connect(self) -> None:
        for chip in self.chips:
            chip.connect()

    def sleep(self, microseconds: int) -> None:
        # Unlike sleep_us, it runs queued ticks and heeds Ctrl-C.
        time.sleep_ms(microseconds // 1000)  # type: ignore[attr-defined]

    def timer(self, ts: float, callback: "Callable", hard: bool) -> "Any":
        """It queues each tick for the interpreter: not every port has hard callbacks."""
        period = round(1e6 * ts)
        return machine.Timer(self._timer, period=period, tick_hz=1_000_000, callback=callback)

    def watchdog(self, milliseconds: int) -> "Callable":
        return machine.WDT(timeout=milliseconds).feed

    def sender(self) -> "Callable":
        room = select.poll()
        room.register(sys.stdout, select.POLLOUT)
        write: Any = sys.stdout.buffer.write
        # A poll promises room for one byte only, and USB frees a packet of 64 at a time.
        return lambda data: (room.poll(0) and write(data[:64])) or 0


if TYPE_CHECKING:
    from .interface import Hardware

    _implements: "type[Hardware]" = Machine
