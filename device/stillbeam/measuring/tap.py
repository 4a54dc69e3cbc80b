"""Stands between a loop and its hardware: adds the shaker to the first actuator, and keeps each
reading of the first sensor. The loop does not know, and its limits and faults hold as ever.

A frame is a line: `%`, then in base 64 the number of its first sample, the readings and a CRC-32.
"""

import struct
from array import array
from binascii import b2a_base64, crc32

from ..runtime.viper import micropython, ptr16, ptr32
from .shaker import shake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware.interface import Hardware
    from ..loop import Loop

ON, READING, TAKEN, SENT, WANTED, MASK, SHIFT, NEUTRAL, LOW, HIGH = range(10)
FRAME = 64  # readings; the ring holds a power of two of frames
_PATIENCE_MS, _SPARE_BYTES = 5000, 3000


class Tap:
    # A fault here is not the installed rig's, and that rig's is not this one's.
    reset_by_watchdog, latched, latch = False, 0, bool

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware, self._enable = hardware, hardware.enable
        self._read, self._write = hardware.reads[0], hardware.writes[0]
        self.reads = (self.read,) + tuple(hardware.reads[1:])
        self.writes = (self.write,) + tuple(hardware.writes[1:])
        self.micros, self.cycles, self.stinger = hardware.micros, hardware.cycles, hardware.stinger
        self.counts = array("i", [0] * (HIGH + 1))
        self.ring: Any = None
        self.shaker: Any = None

    def __getattr__(self, name: str) -> object:
        return getattr(self._hardware, name)

    def prepare(self, ring: "Any", shaker: list, samples: int, codes: tuple) -> None:
        """The ring's length is a power of two, and `codes` are the counts from SHIFT on."""
        self.shaker, self.ring = array("i", shaker), ring
        self.counts[WANTED:] = array("i", (samples, len(ring) - 1) + codes)

    def enable(self, level: int) -> None:
        self.counts[ON] = level
        self._enable(level)

    def read(self) -> int:
        self.counts[READING] = code = self._read()
        return code

    @micropython.viper
    def write(self, code: int) -> object:
        c = ptr32(self.counts)
        if c[ON] and c[TAKEN] < c[WANTED]:
            reading = c[READING] >> c[SHIFT]
            ptr16(self.ring)[c[TAKEN] & c[MASK]] = reading
            c[TAKEN] += 1
            if c[TAKEN] - c[SENT] > c[MASK]:  # the link is too slow: a shorter record, but whole
                c[WANTED] = c[TAKEN]
            code += int(shake(self.shaker, reading)) - c[NEUTRAL]
            if code < c[LOW]:
                code = c[LOW]
            if code > c[HIGH]:
                code = c[HIGH]
        self._write(code)
        return None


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
    tap.prepare(_ring(room), *settings)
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
