import gc
import math
import time

import machine
import micropython
from stillbeam.rig import loop

from stillbeam.runtime.buffers import CONTROL, EXCITE_LEFT, STRIKE_WAIT, WINDOW
from stillbeam.runtime.registers import (
    ADC,
    BEGAN,
    EVERY,
    FINISH_WIRE,
    JITTER,
    LONGEST,
    NEUTRAL,
    OVERRUNS,
    REPORTED_WIRE,
    SAMPLE,
    SHIFT,
    STAGES_WIRE,
    TAIL,
    UNKNOWN,
    WIRE_COUNT,
)
from stillbeam.runtime.stream import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

clock: "Any" = time
heap: "Any" = gc
_WAKING_RADIANS, _MOST_WAKING = 40, 10_000
_TRIES = 50  # of each sensor and actuator
_CALLS = (20, 500)  # timed, on an engine that allocates and on one that does not


def _spin(count: int, function: "Callable", first: object, second: object) -> int:
    began = clock.ticks_us()
    for _ in range(count):
        function(first, second)
    return clock.ticks_diff(clock.ticks_us(), began)


def _mean(count: int, function: "Callable", first: object, second: object) -> float:
    """Less the loop's own time, and a built-in's call."""
    gc.collect()
    return (_spin(count, function, first, second) - _spin(count, isinstance, None, ())) / count


def _interrupted(count: int, direct_us: float) -> "tuple[float, int, int]":
    """What a hard timer's ticks take from the main program: entry and return included."""
    r, period = loop._tick.registers, max(4 * direct_us, 20)
    spins = int(count * period * 1000 / _spin(1000, isinstance, None, ()))
    alone = _spin(spins, isinstance, None, ())
    timer = loop._hardware.timer(period / 1e6, loop._tick.run, True)
    try:
        used, first = heap.mem_alloc(), r[SAMPLE]
        shared = _spin(spins, isinstance, None, ())
        ticks, used = r[SAMPLE] - first, heap.mem_alloc() - used
    finally:
        timer.deinit()
        loop.stop()  # takes the timer back, to feed a watchdog
    return (shared - alone) / ticks, ticks, used


def _tick_us(ticks: int) -> "tuple[float, int, int | None]":
    tick, hard = loop._tick, loop.engine == "thumb"

    def once(timer: object, _: object) -> None:
        if not hard:  # a collection between two calls is no stall
            tick.registers[BEGAN] = UNKNOWN
        tick.run(timer)

    tick.restart_clock()
    direct_us = _mean(_CALLS[hard], once, None, None)
    tick.restart_clock()
    return _interrupted(ticks, direct_us) if hard else (direct_us, _CALLS[hard], None)


def _channel(function: "Callable", code: "int | None") -> "tuple[float, bool]":
    """The time of a read, or a write of `code`, and whether an interrupt would refuse it memory."""

    def call(_first: object, _second: object) -> None:
        function() if code is None else function(code)

    allocates = False
    try:
        for _ in range(_TRIES):
            loop._hardware.sleep(1000)  # for a new sample, which may take another path
            micropython.heap_lock()
            try:
                call(None, None)
            finally:
                micropython.heap_unlock()
    except MemoryError:
        allocates = True
    return _mean(_TRIES, call, None, None), allocates


def _wake(angle: float) -> None:
    """An estimator that has seen no vibration yet may skip most of its work."""
    r, wiring = loop._tick.registers, loop._tick.wiring
    for i, read in enumerate(loop._hardware.reads):
        r[ADC + i] = read() >> r[SHIFT + i]
    at_rest = r[ADC]
    calls = wiring[STAGES_WIRE] + (wiring[FINISH_WIRE:REPORTED_WIRE],)
    for k in range(min(int(_WAKING_RADIANS / angle), _MOST_WAKING)):
        r[ADC] = at_rest + round(20 * math.sin(angle * k) * math.exp(-0.1 * angle * k))
        for call in calls:
            call[0](*[each for each in call[1:] if each is not None])


def _parts_us() -> list:
    estimators, controllers, filters = loop._names
    times = []
    for name in filters + estimators + controllers:
        part = loop.part(name)
        other = part.estimator if name in controllers else loop.part(estimators[0])._signals
        step = part.kernel.bind(part.engine)[1]
        times.append((name, _mean(_CALLS[loop.engine == "thumb"], step, part.handle, other.handle)))
    return times


def main(ticks: int, words: int, angle: float, each_part: bool) -> dict:
    """The amplifier stays off and the DAC at neutral. What the rig had learnt is forgotten.

    `angle` is that of the lowest mode in one sample. To time `each_part` takes their classes' heap.
    """
    if each_part:
        loop.part(loop._names[0][0])  # first, so that it fails soon if it must
    r = loop._tick.registers
    counters = r[LONGEST], r[JITTER], r[OVERRUNS]
    if loop._watchdog_ms:  # it may be armed already, and this takes the timer that feeds it
        loop._tick.keep_feeding(loop._hardware.watchdog(loop._watchdog_ms))
    try:
        loop.reset()
        sensors = [_channel(read, None) for read in loop._hardware.reads]
        actuators = [_channel(each, r[NEUTRAL + i]) for i, each in enumerate(loop._hardware.writes)]
        loop._command({CONTROL: 0, EXCITE_LEFT: 0, STRIKE_WAIT: 0})
        _wake(angle)
        # Every tick then takes the fault checks' longest path, and finds room in the log.
        loop._command({WINDOW: 1})
        Stream(loop, len, 1, 8, words)
        r[TAIL], loop._listener = 1 << 20, None
        mean_us, ticks, allocated = _tick_us(ticks)
        fault = loop.fault
        kernels = _parts_us() if each_part else []
    finally:
        r[EVERY] = 0
        r[LONGEST], r[JITTER], r[OVERRUNS] = counters
        loop.reset()
    hertz = getattr(machine, "freq", int)()
    return {
        "kernels": kernels,
        "channels": (("sensor", sensors), ("actuator", actuators)),
        "tick": {"microseconds": mean_us, "ticks": ticks, "allocated_bytes": allocated},
        "fault": fault,
        "direct": len(loop._tick.wiring) > WIRE_COUNT,
        "ts": loop.ts,
        "engine": loop.engine,
        "clock_hz": hertz[0] if isinstance(hertz, tuple) else hertz,
    }
