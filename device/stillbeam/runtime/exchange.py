"""One tick: from the sensors through the kernels to the actuators, then its record and its timing.

This runs on any hardware, and allocates nothing. An STM32F4 gets a twin in machine code instead,
from the host's board/packaging/direct/: change both, and a test will hold them equal.
"""

from .registers import (
    ACTUATOR_COUNT,
    ADC,
    BEGAN,
    BUSY,
    CHOICE,
    CHUNK,
    CYCLES,
    DAC,
    DEMANDS,
    DISPATCH_US,
    EVERY,
    FAULT,
    FEEDING,
    FIRST,
    FIRST_REPORTED,
    HALVES,
    HEAD,
    HIGH,
    INTERVAL,
    JITTER,
    LOGGED_ADC,
    LOGGED_DAC,
    LOGGED_STATUS,
    LOGGED_SUPERVISOR,
    LONGEST,
    LOW,
    MAIL,
    MAILED_AT,
    MEGAHERTZ,
    NEUTRAL,
    PERIOD,
    RECORDS,
    REPORTED,
    SAMPLE,
    SENSOR_COUNT,
    SHIFT,
    STAGES,
    STINGER,
    STINGER_BIT,
    STRAIN,
    STUNG,
    SUPERVISOR,
    TAIL,
    TOOK,
    UNKNOWN,
    VERDICT,
    WAIT,
    WIDTH,
    WRAP,
)
from .viper import micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_caught: "Any" = None  # viper cannot compile `except ... as` for a local


def exchange(tick: "Any") -> "Callable":
    """Make the function that the timer calls.

    In viper an attribute, a global name or a call costs a tenth of the estimator. So this is one
    function that unpacks one list, and the first channel has no loop.
    """
    micros, cycles = tick.hardware.micros, tick.hardware.cycles
    wiring: Any = tick.wiring

    @micropython.viper
    def run(_timer: object) -> object:
        global _caught
        began = int(micros()) & WRAP
        count = int(cycles()) & WRAP
        (registers, tick, read, write, stages, finish, codes, io, estimator, controller,
         reported, demand, halves, words) = wiring  # fmt: skip
        r = ptr32(uint(registers))
        r[BUSY] = 1
        try:
            r[ADC] = int(read()) >> r[SHIFT]
            for i in range(1, r[SENSOR_COUNT]):
                r[ADC + i] = int(tick.hardware.reads[i]()) >> r[SHIFT + i]
            # After a fault the state stays as it was, to be looked at.
            if not r[FAULT]:
                if r[STAGES]:
                    for step, first, second, third in stages:
                        if third:
                            step(first, second, third)
                        else:
                            step(first, second)
                finish(codes, io, estimator, controller)
                if r[VERDICT]:
                    tick.trip(r[VERDICT])
            if r[FAULT] or r[DAC] < r[LOW] or r[DAC] > r[HIGH]:
                r[DAC] = r[NEUTRAL]
            write(r[DAC])
            if r[ACTUATOR_COUNT] > 1:
                if r[FAULT] or r[DAC + 1] < r[LOW + 1] or r[DAC + 1] > r[HIGH + 1]:
                    r[DAC + 1] = r[NEUTRAL + 1]
                tick.hardware.writes[1](r[DAC + 1])
            if r[STINGER] != r[STUNG]:
                r[STUNG] = r[STINGER]
                tick.hardware.stinger(r[STINGER])
        except BaseException as _caught:
            tick.crashed(_caught)

        if r[EVERY] and r[WAIT]:
            r[WAIT] -= 1
        elif r[EVERY]:  # the record at the ring's head is always free
            r[WAIT] = r[EVERY] - 1
            half = ptr16(uint(halves) + 2 * HALVES * r[HEAD])
            half[LOGGED_STATUS] = r[FAULT] | r[STUNG] << STINGER_BIT | r[CHOICE]
            half[LOGGED_ADC] = r[ADC]
            half[LOGGED_ADC + 1] = r[ADC + 1]
            half[LOGGED_ADC + 2] = r[ADC + 2]
            half[LOGGED_ADC + 3] = r[ADC + 3]
            half[LOGGED_DAC] = r[DAC]
            half[LOGGED_DAC + 1] = r[DAC + 1]
            half[LOGGED_SUPERVISOR] = r[SUPERVISOR]
            ring = ptr32(uint(words) + 4 * r[WIDTH] * r[HEAD])
            source = ptr32(uint(demand))
            ring[0] = source[0]
            ring[1] = source[1]
            # Constant indices are eight times faster than a loop's.
            source = ptr32(uint(reported))
            left = r[REPORTED]
            while left > 0:
                ring[DEMANDS] = source[FIRST_REPORTED]
                ring[DEMANDS + 1] = source[FIRST_REPORTED + 1]
                ring[DEMANDS + 2] = source[FIRST_REPORTED + 2]
                ring[DEMANDS + 3] = source[FIRST_REPORTED + 3]
                ring[DEMANDS + 4] = source[FIRST_REPORTED + 4]
                ring = ptr32(uint(ring) + 4 * CHUNK)
                source = ptr32(uint(source) + 4 * CHUNK)
                left -= CHUNK
            following = r[HEAD] + 1
            if following == r[RECORDS]:
                following = 0
            if following == r[TAIL]:
                # Full. Staying off until it is empty keeps the logged stretches long.
                r[EVERY] = 0
            else:
                if r[FIRST] == UNKNOWN:
                    r[FIRST] = r[SAMPLE]
                r[HEAD] = following
        r[SAMPLE] = (r[SAMPLE] + 1) & WRAP

        if r[MAIL]:  # changes wait until here, where they cannot delay the output
            tick.apply_mail()
            r[MAILED_AT] = r[SAMPLE]
            r[MAIL] = 0
        if r[FEEDING]:
            tick.feed()

        interval = r[PERIOD]
        if r[BEGAN] != UNKNOWN:
            # `micros` stands still while flash is erased, and the cycle counter during sleep.
            interval = (began - r[BEGAN]) & WRAP
            counted = ((count - r[CYCLES]) & WRAP) // r[MEGAHERTZ]
            if counted > interval:
                interval = counted
        r[INTERVAL] = interval
        r[BEGAN] = began
        r[CYCLES] = count
        late = interval - r[PERIOD]
        jitter = late if late > 0 else 0 - late
        if jitter > r[JITTER]:
            r[JITTER] = jitter
        r[TOOK] = ((int(micros()) - began) & WRAP) + DISPATCH_US
        if r[TOOK] > r[LONGEST]:
            r[LONGEST] = r[TOOK]
        if r[TOOK] > r[PERIOD] or late + late > r[PERIOD]:
            tick.overran(late)
        elif r[STRAIN]:
            r[STRAIN] -= 1
        r[BUSY] = 0
        return None  # viper takes only a type's name as an annotation

    return run
