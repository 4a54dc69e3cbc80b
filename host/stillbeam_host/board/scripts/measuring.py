import select
import sys
import time

import machine
import micropython
from stillbeam.rig import loop

from stillbeam.measuring.tap import measure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

clock: "Any" = time


def main(silence_ms: int, pins_off: str, *settings: "Any") -> None:
    """It goes on only while bytes keep coming from the PC, and until one of them is Ctrl-C."""
    keys = select.poll()
    keys.register(sys.stdin, select.POLLIN)
    heard, lost = clock.ticks_ms(), False

    def wanted() -> bool:
        nonlocal heard, lost
        while keys.poll(0):
            if sys.stdin.read(1) == "\x03":
                return False
            heard = clock.ticks_ms()
        lost = clock.ticks_diff(clock.ticks_ms(), heard) > silence_ms
        return not lost

    micropython.kbd_intr(-1)  # as an exception, Ctrl-C could cut into the loop's stop
    try:
        fault = measure(loop, wanted, *settings)
    finally:
        micropython.kbd_intr(3)
    if lost:  # do what the PC would have done, or this rig would hide the installed one
        exec(pins_off)
        machine.soft_reset()
    print("=", repr(fault))
