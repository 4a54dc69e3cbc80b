"""Sends the loop's log to the PC, outside the tick and without ever waiting for it.

A frame is a line: `#`, then in base 64 a kind, a sequence number, a sample number, a body and a
CRC-32. No byte of it means anything to the raw REPL.
"""

import struct
from array import array
from binascii import b2a_base64, crc32

from .buffers import LOOP_BUFFER, REGISTERS_BUFFER
from .registers import (
    BUSY,
    CONVERTER_COUNT,
    EVERY,
    FIRST,
    HALVES,
    HEAD,
    JITTER,
    LONGEST,
    OVERRUNS,
    RECORDS,
    SAMPLE,
    TAIL,
    UNKNOWN,
    WAIT,
    WIDTH,
    WRAP,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..loop import Loop

SAMPLES, SNAPSHOT, CHANGE, GAP, END = range(5)
HEADING = "<BHI"
WRITE = "<HHd"  # in a change: the part, the index and the value
SNAPSHOT_EVERY = 128
_FRAME_RECORDS = 16
_TRIES = 500
_PIECE_CELLS = 60  # a heap that holds a large rig has only small holes
_SNAPSHOT_CELLS = 256  # in one piece
_POLL_BYTES = 2048  # a fifth of a second on a UART


def _encoded(data: bytes, body: "Any") -> "Any":
    """Yield a frame's line in pieces, so that a large snapshot is never on the heap twice.

    It copies little: in a full heap, finding room takes most of the time. Three cells of any size
    are a whole number of base 64's groups.
    """
    crc = 0
    yield b"#"
    if isinstance(body, bytes):
        data, body = data + body, ()
    for cells in body:
        at, end = 0, len(cells)
        while at < end:
            if len(data) % 3 or end - at < 3:
                data, at = data + cells[at : at + 1], at + 1
                continue
            if data:
                piece, data = data, b""
            else:
                count = min(end - at, _PIECE_CELLS) // 3 * 3
                piece, at = bytes(cells[at : at + count]), at + count
            crc = crc32(piece, crc)
            yield memoryview(b2a_base64(piece))[:-1]
    yield b2a_base64(data + struct.pack("<I", crc32(data, crc)))


class Stream:
    def __init__(
        self, loop: "Loop", send: "Callable", every: int, records: int, words: int
    ) -> None:
        """The ring holds up to `records` samples, each of `words` floats."""
        self._loop, self._send, self._every = loop, send, every
        self._r = r = loop._tick.registers
        r[EVERY] = r[HEAD] = r[TAIL] = 0
        loop._tick.ring = None  # an earlier recording's
        self._buffers = loop._buffers[: LOOP_BUFFER + len(loop._states)]
        while True:
            try:  # from a range, there is no second copy meanwhile
                values = array("f", range(records * words))
                halves = array("H", range(records * HALVES))
                break
            except MemoryError:  # the heap is in pieces
                if records < 2 * _FRAME_RECORDS:
                    raise
                records //= 2
        # Room is kept for a frame's records and a snapshot, since a heap in use soon has none.
        self._frame: Any = (
            array("H", range(_FRAME_RECORDS * HALVES)),
            array("f", range(_FRAME_RECORDS * words)),
        )
        self._views = self._pieces(False)
        self._copies, self._lent = self._pieces(True), False
        r[RECORDS], r[WIDTH] = records, words
        loop._tick.log_to(halves, values)
        self._events: list[tuple] = []  # each waits for the samples before it
        self._unsent: Any = b""
        self._rest: Any = iter(())  # of the frame in hand
        self._frames = 0
        self._open, self.torn = True, False
        self._resume()
        if not loop.running:  # starting it takes the first snapshot
            self._snapshot_at = r[SAMPLE]
        elif not self.snapshot(_TRIES):
            r[EVERY] = 0
            raise ValueError("the loop is too busy to be joined: stop it, then record")
        self._next = self._snapshot_at
        # While it listens, the loop's counters are those of this recording alone.
        self._earlier = r[LONGEST], r[JITTER], r[OVERRUNS]
        r[LONGEST] = r[JITTER] = r[OVERRUNS] = 0
        loop._listener = self

    def _pieces(self, copied: bool) -> list:
        """Views of the buffers, or of new copies."""
        return [
            memoryview((buffer if copied else memoryview(buffer))[at : at + _SNAPSHOT_CELLS])
            for buffer in self._buffers
            for at in range(0, len(buffer), _SNAPSHOT_CELLS)
        ]

    def _resume(self) -> None:
        r = self._r
        self._fresh, self._snapshot_at = True, r[SAMPLE] - SNAPSHOT_EVERY * self._every
        r[FIRST], r[WAIT], r[EVERY] = UNKNOWN, 0, self._every

    def snapshot(self, tries: int = 8) -> bool:
        """Copy the state between two ticks. False if one came every time, or there is no room."""
        r = self._r
        # Finding room on the heap can take longer than a sample, so it comes first.
        try:
            copies = self._pieces(True) if self._lent else list(self._copies)
        except MemoryError:
            return False
        pairs = list(zip(copies, self._views))
        for _ in range(tries):
            sample, busy = r[SAMPLE], r[BUSY]
            for copy, buffer in pairs:
                copy[:] = buffer
            if not (busy or r[BUSY] or r[SAMPLE] != sample):
                break
            if r[BUSY]:  # where ticks come from another thread, spinning cannot outlast one
                self._loop._hardware.sleep(0)
        else:
            return False
        self._lent = True
        copies[REGISTERS_BUFFER] = copies[REGISTERS_BUFFER][:CONVERTER_COUNT]
        if self._events and self._events[-1][:2] == (SNAPSHOT, sample):
            self._events.pop()
        self._events.append((SNAPSHOT, sample, copies))
        self._snapshot_at = sample
        return True

    def changed(self, sample: int, writes: "list[tuple]") -> None:
        body = b""
        for number, buffer in enumerate(self._buffers[LOOP_BUFFER:]):
            for target, index, value in writes:
                if target is buffer:
                    body += struct.pack(WRITE, number, index, value)
        if body:
            self._events.append((CHANGE, sample, body))

    def _records(self, most: int) -> tuple:
        r = self._r
        head, tail, records = r[HEAD], r[TAIL], r[RECORDS]
        end = min(head if head > tail else records, tail + most)
        body = []
        for room, cells, width in zip(self._frame, self._loop._tick.ring, (HALVES, r[WIDTH])):
            copy = memoryview(room)[: (end - tail) * width]
            copy[:] = memoryview(cells)[tail * width : end * width]
            body.append(copy)
        r[TAIL] = end % records
        first, self._next = self._next, (self._next + (end - tail) * self._every) & WRAP
        return SAMPLES, first, body

    def _gap(self, until: int) -> "tuple | None":
        first, missed = self._next, (until - self._next) & WRAP
        self._next = until
        if 0 < missed <= WRAP // 2:
            return GAP, first, struct.pack("<I", missed)
        return None

    def _pending(self) -> "tuple | None":
        """The next frame's kind, sample and body."""
        r, events = self._r, self._events
        if not (self._open or events):
            return None
        stalled = not r[EVERY]
        waiting = r[HEAD] != r[TAIL]
        ahead = (events[0][1] - self._next) & WRAP if events else WRAP // 2
        if events and (ahead == 0 or ahead > WRAP // 2):
            return events.pop(0)
        if waiting and self._fresh:
            self._fresh = False
            return self._gap(r[FIRST]) or self._pending()
        if waiting:
            return self._records(min(_FRAME_RECORDS, (ahead - 1) // self._every + 1))
        if stalled and events:
            return self._gap(events[0][1])
        if stalled:
            self._resume()
        return None

    def poll(self, more: bool = True) -> bool:
        """Send what the link takes now, or only the frame in hand. True if none of that is left."""
        self.torn = True  # stays so if Ctrl-C lands here, when a frame may be lost
        done = self._pump(more)
        self.torn = False
        return done

    def _pump(self, more: bool) -> bool:
        # Bounded, since a fast loop can fill the ring as fast as this drains it.
        budget = _POLL_BYTES
        while budget > 0:
            if not self._unsent:
                self._unsent = b""
                for piece in self._rest:
                    self._unsent = memoryview(piece)
                    break
            if not self._unsent:
                self._lent = bool(self._events)
                if not more:
                    return True
                age = (self._r[SAMPLE] - self._snapshot_at) & WRAP
                if age >= SNAPSHOT_EVERY * self._every and self._r[EVERY] and not self._events:
                    self.snapshot()
                frame = self._pending()
                if not frame:
                    return True
                heading = struct.pack(HEADING, frame[0], self._frames, frame[1])
                self._rest = _encoded(heading, frame[2])
                self._frames = (self._frames + 1) & 0xFFFF
            while self._unsent:
                sent = self._send(self._unsent)
                if not sent:
                    return False
                self._unsent, budget = self._unsent[sent:], budget - sent
        return False

    def close(self) -> None:
        """Queue the last frames. Keep calling `poll` until they are sent."""
        loop, r = self._loop, self._r
        last = self._snapshot_at if self.snapshot(_TRIES) else r[SAMPLE]
        r[EVERY], self._open, loop._listener = 0, False, None
        summary = dict(loop.counters, fault=loop.fault, warning=loop.warning)
        longest, jitter, overruns = self._earlier
        r[LONGEST], r[JITTER] = max(r[LONGEST], longest), max(r[JITTER], jitter)
        r[OVERRUNS] = (r[OVERRUNS] + overruns) & WRAP
        self._events.append((END, last, repr(summary).encode()))


def record(
    loop: "Loop", samples: int, ring: tuple, actions: list, stopping: "Callable" = bool
) -> None:
    """Log that many samples, or until `stopping()`.

    `ring` is for `Stream`, and `actions` are (sample, function).
    A loop that was running is left running; otherwise it is started, and stopped again.
    """
    r, was_running = loop._tick.registers, loop.running
    if not was_running:
        loop._require_sound()
    stream = Stream(loop, loop._hardware.sender(), *ring)
    seen, done = r[SAMPLE], 0
    try:
        if not was_running:
            loop.start()
        while done < samples and loop.fault != "interrupted" and not stopping():
            # What an action prints must not land inside a frame.
            while actions and actions[0][0] <= done and stream.poll(False):
                actions.pop(0)[1]()
            loop.poll()
            stream.poll(not actions or actions[0][0] > done)
            ticks = (r[SAMPLE] - seen) & WRAP
            seen, done = (seen + ticks) & WRAP, done + (ticks if loop.running else 1)
    finally:
        if not was_running:
            loop.stop()
        if not stream.torn:
            stream.poll()  # which frees the room for the last snapshot
        stream.close()
        for _ in range(2000):
            if stream.torn or stream.poll():
                break
            loop._hardware.sleep(1000)
        loop._tick.ring = None  # the parts may need its heap
