"""The loop's hardware, on a simulated structure."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from stillbeam.companion import registers


class Pins(Protocol):
    """What is wired to the board: a `World`, as a rule."""

    sensors: int
    codes: list[int]
    microseconds: int

    def read(self, channel: int) -> int: ...
    def write(self, channel: int, code: int) -> None: ...
    def enable(self, level: int) -> None: ...
    def stinger(self, level: int) -> None: ...
    def advance(self, seconds: float) -> None: ...


class SimulatedHardware:
    """The loop is polled, and time passes only in `sleep`. `send` takes the log's stream."""

    reset_by_watchdog = False
    cycles: Callable[[], int] = int
    megahertz = 1
    connect: Callable[[], object] = int
    latched = 0

    def __init__(self, world: Pins, send: Callable[[memoryview], int] = len) -> None:
        self.world, self.send = world, send
        self.enable: Callable[[int], object] = world.enable
        self.stinger: Callable[[int], object] = world.stinger
        self.reads: tuple = tuple(partial(world.read, i) for i in range(world.sensors))
        self.writes: tuple = tuple(partial(world.write, i) for i in range(len(world.codes)))

    def latch(self, fault: int) -> None:
        self.latched = fault

    def micros(self) -> int:
        return self.world.microseconds & registers.WRAP

    def sleep(self, microseconds: int) -> None:
        if microseconds:
            self.world.advance(microseconds / 1e6)

    def timer(self, ts: float, callback: Callable, hard: bool) -> None:
        return None

    def watchdog(self, milliseconds: int) -> Callable[[], object]:
        raise ValueError("a simulation on the PC has no watchdog: use the virtual board")

    def sender(self) -> Callable[[memoryview], int]:
        return self.send


if TYPE_CHECKING:
    from stillbeam.companion import Hardware

    _implements: "type[Hardware]" = SimulatedHardware
