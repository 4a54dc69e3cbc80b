"""What the RP2040 and the RP2350 add: hard timers, and their own ways through a reset.

Registers are those of the Pico SDK's hardware/regs/watchdog.h.
"""

import sys

import machine

from .farewell import at_soft_reset
from .portable import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Worked out once: these addresses are beyond a small integer, so adding to one allocates.
_WATCHDOG = 0x40058000 if "RP2040" in sys.implementation._machine else 0x400D8000
_REASON, _LATCH, _ARMED = _WATCHDOG + 0x08, _WATCHDOG + 0x18, _WATCHDOG + 0x1C  # scratch 3 and 4
_CLEAR_CONTROL, _ENABLE, _TIMED_OUT = _WATCHDOG + 0x3000, 1 << 30, 1
_BY_WDT = 0x6AB73121  # in scratch 4 from `machine.WDT` on, until `machine.reset` clears it
_OURS = 0x5B00


class RP2(Machine):
    def prepare(self) -> None:
        kept = machine.mem32[_LATCH]
        self.latched = kept & 0xFF if kept & ~0xFF == _OURS else 0
        # `reset_cause` takes `machine.reset` for the watchdog, and keeps both through soft resets.
        timed_out = bool(machine.mem32[_REASON] & _TIMED_OUT)
        self.reset_by_watchdog = timed_out and machine.mem32[_ARMED] == _BY_WDT
        machine.mem32[_ARMED] = 0
        self._watched = False
        self._farewell = at_soft_reset(self._wind_down)

    def _wind_down(self) -> None:
        """A soft reset ends the ticks, but freezes each PWM pin high or low or lets it pulse on."""
        self.let_go()
        if self._watched:
            machine.mem32[_CLEAR_CONTROL] = _ENABLE
            machine.mem32[_ARMED] = 0

    def latch(self, fault: int) -> None:
        machine.mem32[_LATCH] = _OURS | fault

    def timer(self, ts: float, callback: "Callable", hard: bool) -> "Any":
        period = round(1e6 * ts)
        return machine.Timer(period=period, tick_hz=1_000_000, callback=callback, hard=hard)

    def watchdog(self, milliseconds: int) -> "Callable":
        self._watched = True
        return machine.WDT(timeout=milliseconds).feed
