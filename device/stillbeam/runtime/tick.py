"""What a tick works from, and what it does on rare samples. None of that allocates."""

from .faults import EXCEPTION, FAULTS, INTERRUPTED, TOO_SLOW
from .registers import (
    ACTUATOR_COUNT,
    BEGAN,
    CHOICE,
    CONTROLLER_BIT,
    DAC,
    ESTIMATOR_BIT,
    FAULT,
    FEEDING,
    HALVES_WIRE,
    MEGAHERTZ,
    NEUTRAL,
    OVERRUNS,
    PERIOD,
    RECEIVED,
    REPORTED,
    STAGES,
    STAGES_WIRE,
    STALE,
    STINGER,
    STRAIN,
    STUNG,
    UNKNOWN,
    WIRE_COUNT,
    WORDS_WIRE,
    WRAP,
)
from .viper import micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware.interface import Hardware

# An overrun adds this much strain, and a good tick takes one away: five in a row trip the loop,
# and so does a steady one in eight.
_OVERRUN_STRAIN = 8
_MOST_STRAIN = 32
# A tick that is late by more than both of these trips the loop at once.
_STALL_PERIODS, _STALL_US = 4, 20_000


@micropython.viper
def address(buffer: object, halves: int) -> uint:  # type: ignore[valid-type]
    """Under viper, a number: that is much the fastest thing to make a pointer of."""
    return uint(ptr16(buffer)) if halves else uint(ptr32(buffer))


class Tick:
    """`run(timer)` is the tick. `exchange` makes it: that of exchange.py, or its twin."""

    def __init__(self, hardware: "Hardware", registers: "Any", exchange: "Callable") -> None:
        self.hardware, self.registers = hardware, registers
        write = hardware.writes[0] if hardware.writes else bool
        self.wiring: Any = [address(registers, 0), self, hardware.reads[0], write]
        self.wiring += [None] * (WIRE_COUNT - STAGES_WIRE)
        self.run = exchange(self)
        # Adding an attribute later would allocate, and hide the others from a tick meanwhile.
        self.mail: Any = None  # (target, index, value) for each write of one change
        self.error: Any = None
        self.feed: Any = None
        self.ring: Any = None
        self.restart_clock()

    def plan(self, calls: list, logged: list, choice: tuple, reported: int) -> list:
        """The writes that switch to `calls`.

        `logged` are the buffers of an estimator and a controller, and `choice` their numbers.
        """
        stages, r = tuple((call + (None,))[:4] for call in calls[:-1]), self.registers
        objects = (stages,) + calls[-1] + tuple(address(buffer, 0) for buffer in logged)
        writes: list = [(self.wiring, STAGES_WIRE + at, each) for at, each in enumerate(objects)]
        status = choice[0] << ESTIMATOR_BIT | choice[1] << CONTROLLER_BIT
        return writes + [(r, CHOICE, status), (r, REPORTED, reported), (r, STAGES, len(stages))]

    def log_to(self, halves: "Any", words: "Any") -> None:
        self.ring = halves, words  # an address does not keep them from the garbage collector
        self.wiring[HALVES_WIRE], self.wiring[WORDS_WIRE] = address(halves, 1), address(words, 0)

    def keep_feeding(self, feed: "Any") -> None:
        self.feed, self.registers[FEEDING] = feed, 1

    @micropython.viper
    def apply_mail(self) -> object:  # viper takes only a type's name as an annotation
        for target, index, value in self.mail:
            target[index] = value
        return None

    def rest(self) -> None:
        """Switch the amplifier off, then put the outputs at neutral."""
        r, hardware = self.registers, self.hardware
        hardware.enable(0)
        hardware.stinger(0)
        r[STUNG] = r[STINGER] = 0
        for i in range(r[ACTUATOR_COUNT]):
            r[DAC + i] = r[NEUTRAL + i]
            hardware.writes[i](r[NEUTRAL + i])

    def trip(self, fault: int) -> None:
        if not self.registers[FAULT]:
            self.registers[FAULT] = fault
            self.hardware.latch(fault)
        self.rest()

    def restart_clock(self) -> None:
        r = self.registers
        r[BEGAN], r[STRAIN], r[MEGAHERTZ] = UNKNOWN, 0, self.hardware.megahertz
        for at in range(STALE, RECEIVED):
            r[at] = 0

    def crashed(self, error: "Any") -> None:
        """Trip with the fault that `error` stands for. A driver's may name one as its message."""
        fault = INTERRUPTED if isinstance(error, KeyboardInterrupt) else EXCEPTION
        if error.args and error.args[0] in FAULTS:
            fault = FAULTS.index(error.args[0]) or fault
        if not self.registers[FAULT]:
            self.error = error
        self._trip_quietly(fault)

    def _trip_quietly(self, fault: int) -> None:
        # Nothing may escape a tick: the firmware would stop the timer and leave the outputs.
        try:
            self.trip(fault)
        except BaseException:  # an output itself failed, after the amplifier was switched off
            pass

    def overran(self, late: int) -> None:
        r = self.registers
        r[OVERRUNS] = (r[OVERRUNS] + 1) & WRAP
        if r[STRAIN] <= _MOST_STRAIN:
            r[STRAIN] += _OVERRUN_STRAIN
        stalled = late > _STALL_US and late > _STALL_PERIODS * r[PERIOD]
        if stalled or r[STRAIN] > _MOST_STRAIN:
            self._trip_quietly(TOO_SLOW)
