"""What the ESP32 port adds: memory that outlives a reset, a heap that must be grown, and a UART."""

import sys
import time

import machine

from .farewell import at_soft_reset
from .portable import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

clock: "Any" = time
_OURS = b"stillbeam"
_MORE_HEAP_WORDS = 20_000
_FIFO_BYTES, _BYTE_US = 120, 88  # of the UART, at 115,200 baud


class ESP32(Machine):
    def prepare(self) -> None:
        self.reset_by_watchdog = machine.reset_cause() == machine.WDT_RESET
        self._memory, self._kept = machine.RTC().memory, bytearray(_OURS + b"\0")
        kept = self._memory()
        self.latched = kept[-1] if kept[:-1] == _OURS else 0
        self._farewell = at_soft_reset(self.let_go)  # the firmware leaves the amplifier on
        # The heap grows only once it is full, so a rig that nearly fills it would collect garbage
        # many times a tick. The stump of a large list keeps a second area from being given back.
        try:
            self._stump = [0] * _MORE_HEAP_WORDS
            self._stump.clear()
        except MemoryError:
            pass

    def latch(self, fault: int) -> None:
        self._kept[-1] = fault
        self._memory(self._kept)

    def sender(self) -> "Callable":
        """All output goes to the UART, even with USB. If that is full, no tick runs for 10 ms."""
        write: Any = sys.stdout.buffer.write
        empty_at = clock.ticks_us()

        def send(data: memoryview) -> int:
            nonlocal empty_at
            now = clock.ticks_us()
            busy_us = clock.ticks_diff(empty_at, now)
            if not 0 < busy_us <= _FIFO_BYTES * _BYTE_US:
                busy_us = 0
            count = min(len(data), (_FIFO_BYTES * _BYTE_US - busy_us) // _BYTE_US)
            if count < min(len(data), _FIFO_BYTES // 4):
                return 0
            empty_at = clock.ticks_add(now, busy_us + count * _BYTE_US)
            return write(data[:count])

        return send
