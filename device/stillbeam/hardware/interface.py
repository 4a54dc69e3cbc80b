"""All that the loop asks of a board. Only type checkers and tests import this module.

portable.py implements it on any MicroPython board.

A board's class is made as `Class(sensors, actuators, enable, stinger, timer)`. Each sensor and
actuator is (pin, bits), `enable` and `stinger` are a pin or None, and `timer` is a number.
"""

from collections.abc import Callable, Sequence
from typing import Protocol


class Timer(Protocol):
    def deinit(self) -> None: ...


class Hardware(Protocol):
    """The tick calls the first six from an interrupt, so they must not allocate."""

    @property
    def reads(self) -> Sequence[Callable[[], int]]:
        """For each sensor: its code, in the top of 16 bits. It may raise as `connect` does."""

    @property
    def writes(self) -> Sequence[Callable[[int], object]]:
        """For each actuator: takes a code of its own width."""

    enable: Callable[[int], object]  # the amplifier, which starts switched off
    stinger: Callable[[int], object]

    def micros(self) -> int:
        """The clock. It may wrap at any power of two from 2 ** 30 up."""

    # A second clock, for a board whose `micros` stands still while interrupts are held off. It may
    # stop in sleep, and wrap as `micros` may. Without one, it is `int`.
    cycles: Callable[[], int]

    @property
    def megahertz(self) -> int:
        """The rate of `cycles`, rounded up: at least 1."""

    def connect(self) -> object:
        """Set up the sensors that need it. An error's message may be one of the loop's FAULTS."""

    def sleep(self, microseconds: int) -> None:
        """Wait, and let ticks that are queued run."""

    def timer(self, ts: float, callback: Callable, hard: bool) -> Timer | None:
        """Call `callback(timer)` every `ts` seconds. None means that the loop must poll."""

    def watchdog(self, milliseconds: int) -> Callable[[], object]:
        """Arm it, and return the function that feeds it. Without one, raise ValueError."""

    reset_by_watchdog: bool

    def latch(self, fault: int) -> None:
        """Keep a fault's number through soft resets; 0 clears it. It must not allocate."""

    latched: int  # what that held when the board's class was made

    def sender(self) -> Callable[[memoryview], int]:
        """A function that sends what it can without waiting for the PC, and says how much."""
