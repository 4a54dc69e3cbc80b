"""From the sensors through the kernels to the actuators, and the sample's record in the log's ring.

This runs on any hardware. A rig on an STM32F4's own ADC and DAC gets a twin in machine code
instead, from the host's board/packaging/direct.py: change both, and a test will hold them equal.
"""

from .registers import (
    ACTUATOR_COUNT,
    ADC,
    BEGAN,
    CHOICE,
    CHUNK,
    CYCLES,
    DAC,
    DEMANDS,
    FAULT,
    FIRST_REPORTED,
    HALVES,
    HEAD,
    HIGH,
    INTERVAL,
    LOGGED_ADC,
    LOGGED_DAC,
    LOGGED_STATUS,
    LOGGED_SUPERVISOR,
    LOGGING,
    LOW,
    MEGAHERTZ,
    NEUTRAL,
    PERIOD,
    REPORTED,
    SENSOR_COUNT,
    SHIFT,
    STAGES,
    STINGER,
    STINGER_BIT,
    STUNG,
    SUPERVISOR,
    TOOK,
    UNKNOWN,
    VERDICT,
    WIDTH,
    WRAP,
)
from .viper import micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_caught: "Any" = None  # viper cannot compile `except ... as` for a local


@micropython.viper
def exchange(wiring: object) -> object:
    """In viper an attribute is slow, so it unpacks one list. The first channel has no loop."""
    global _caught
    wires: Any = wiring  # viper takes only a type's name as an argument's annotation
    (registers, micros, read, write, cycles, tick, stages, finish, codes, io, estimator,
     controller, reported, demand, halves, words, _) = wires  # fmt: skip
    r = ptr32(uint(registers))
    began = int(micros()) & WRAP
    count = int(cycles()) & WRAP
    try:
        r[ADC] = int(read()) >> r[SHIFT]
        if r[SENSOR_COUNT] > 1:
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

    r[INTERVAL] = r[PERIOD]
    if r[BEGAN] != UNKNOWN:
        # `micros` stands still while flash is erased, and the cycle counter during sleep.
        interval = (began - r[BEGAN]) & WRAP
        counted = ((count - r[CYCLES]) & WRAP) // r[MEGAHERTZ]
        r[INTERVAL] = interval if interval > counted else counted
    r[BEGAN] = began
    r[CYCLES] = count

    # The record at the head is always free. The tick decides whether it stays.
    if r[LOGGING]:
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
    r[TOOK] = (int(micros()) - began) & WRAP
    return None
