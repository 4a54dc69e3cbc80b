"""Stands between a loop and its hardware: adds the shaker to every actuator, and keeps each
reading of every sensor. The loop does not know, and its limits and faults hold as ever.

A frame is a line: `%`, then in base 64 the number of its first reading, the readings and a CRC-32.
The sensors take turns, and a sample may straddle two frames.
"""

import struct
from array import array
from binascii import b2a_base64, crc32

from ..runtime.registers import ADC
from ..runtime.viper import micropython, ptr16, ptr32
from .shaker import ACTUATOR_CELLS, ACTUATORS_AT, CODE, READING, SENSOR_CELLS, SENSORS_AT, shake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware.interface import Hardware
    from ..loop import Loop

# The counts are these cells, then a block for each actuator.
ON, SHAKING, TAKEN, SENT, WANTED, MASK, SENSORS, LIMITS_AT = range(8)
NEUTRAL, LOW, HIGH, LIMIT_CELLS = range(4)
FRAME = 64  # readings; the ring holds a power of two of frames
_PATIENCE_MS, _SPARE_BYTES = 5000, 3000


def _through(mix: "Callable", channel: int, write: "Callable") -> "Callable":
    return lambda code: write(mix(channel, code))


class Tap:
    # A fault here is not the installed rig's, and that rig's is not this one's.
    reset_by_watchdog, latched, latch = False, 0, bool

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware, self._enable = hardware, hardware.enable
        self.reads = hardware.reads
        self.writes = tuple(_through(self.mix, *each) for each in enumerate(hardware.writes))
        self.micros, self.cycles, self.stinger = hardware.micros, hardware.cycles, hardware.stinger
        self.counts = array("i", [0] * LIMITS_AT)
        self.ring: Any = None
        self.shaker: Any = None
        self.registers: Any = None

    def __getattr__(self, name: str) -> object:
        return getattr(self._hardware, name)

    def prepare(self, loop: "Loop", ring: "Any", shaker: list, samples: int, codes: list) -> None:
        """The ring's length is a power of two, and `codes` are the counts from LIMITS_AT on."""
        self.shaker, self.ring, sensors = array("i", shaker), ring, len(self.reads)
        self.registers = loop._tick.registers
        self.counts[WANTED:] = array("i", [samples * sensors, len(ring) - 1, sensors] + codes)

    def enable(self, level: int) -> None:
        self.counts[ON], self.counts[SHAKING] = level, 0
        self._enable(level)

    @micropython.viper
    def mix(self, channel: int, code: int) -> int:
        """The code for an actuator, from the loop's. By then the tick has read every sensor."""
        c = ptr32(self.counts)
        if not channel:
            c[SHAKING] = c[ON] if c[TAKEN] < c[WANTED] else 0
        if c[SHAKING]:
            s = ptr32(self.shaker)
            if not channel:
                ring = ptr16(self.ring)
                r = ptr32(self.registers)
                for i in range(c[SENSORS]):
                    s[SENSORS_AT + i * SENSOR_CELLS + READING] = r[ADC + i]
                    ring[(c[TAKEN] + i) & c[MASK]] = r[ADC + i]
                c[TAKEN] += c[SENSORS]
                # With no room for another sample the link is too slow: a shorter record, but whole.
                if c[TAKEN] + c[SENSORS] - c[SENT] > c[MASK] + 1:
                    c[WANTED] = c[TAKEN]
                shake(self.shaker)
            at = LIMITS_AT + channel * LIMIT_CELLS
            code += s[s[ACTUATORS_AT] + channel * ACTUATOR_CELLS + CODE] - c[at + NEUTRAL]
            if code < c[at + LOW]:
                code = c[at + LOW]
            if code > c[at + HIGH]:
                code = c[at + HIGH]
        return code


def _ring(room: int) -> "Any":
    """As long as the heap allows, up to `room`, with some to spare for the frames."""
    while True:
        try:
            ring = array("H", range(room))  # from bytes there would be two copies meanwhile
            bytes(_SPARE_BYTES)
            return ring
        except MemoryError:
            if room <= 2 * FRAME:
                raise
            ring, room = None, room // 2


def _frame(tap: Tap, least: int) -> "memoryview | None":
    first = tap.counts[SENT]
    count, at = min(tap.counts[TAKEN] - first, FRAME), first & tap.counts[MASK]
    if count < least:
        return None
    data = struct.pack("<I", first) + bytes(memoryview(tap.ring)[at : at + count])
    tap.counts[SENT] = first + count
    return memoryview(b"%" + b2a_base64(data + struct.pack("<I", crc32(data))))


def measure(loop: "Loop", wanted: "Callable", room: int, *settings: "Any") -> "str | None":
    """Send the readings while `wanted()`, and return the loop's fault.

    `settings` are those of `Tap.prepare`.
    """
    tap: Any = loop._hardware
    tap.prepare(loop, _ring(room), *settings)
    counts, send = tap.counts, tap.sender()
    unsent, waited = None, 0
    try:
        loop.excite(None, 0)  # so that it knows of a force, and does not pause to look for one
        loop.start()
        while waited < _PATIENCE_MS and wanted():
            if loop.running and (counts[TAKEN] == counts[WANTED] or loop.fault):
                loop.stop()
            unsent = unsent or _frame(tap, FRAME if loop.running else 1)
            if unsent and (sent := send(unsent)):
                unsent, waited = unsent[sent:], 0
            elif loop.running or unsent:
                tap.sleep(1000)
                waited += not loop.running
            else:
                break
    finally:
        loop.stop()
    return loop.fault
