"""The library's runtime/exchange.py, with its drivers' reads and writes, in STM32F4 machine code.

It works the chip's registers and branches straight to the kernels, where the portable tick makes a
call through MicroPython for each. The drivers still set everything up. Addresses and bits are those
of ST's CMSIS headers for the F4.
"""

from ....rig import Rig
from .listing import ARGUMENT_COUNT, MACHINE_CODE, WIRING_WORD, Listing
from .tick import write_tick

FAMILY = "STM32F4"


def suits(rig: Rig, machine: str | None) -> bool:
    """A user's own driver is Python, and may raise: only the portable tick can catch that."""
    known = rig.profile.chip.family == FAMILY and FAMILY in (machine or FAMILY)
    return known and not any(driver.name == "file" for driver in rig.drivers)


def function(rig: Rig, staged: bool, split: bool, tapped: bool = False) -> str:
    """The source of the tick. It is `staged` if any of the loop's plans has several kernels.

    If it is `split`, the actuators are written before the late part of the last kernel, so that the
    fault checks do not delay them. If it is `tapped`, their codes pass through the tap on the way.
    """
    listing = Listing()
    write_tick(listing, rig, staged, split, tapped)
    body = ["    " + line for line in listing.lines]
    return "\n".join(["@micropython.asm_thumb", "def _run(r0):", *body])


def joining(rig: Rig, kernel: str, late: str | None, tapped: bool) -> list[str]:
    """The source of `exchange`, given the names of a kernel of four buffers and of the late one."""
    # The firmware sets each channel's sampling time, and starts the cycle counter.
    first_calls = [f"reads[{i}]" for i, each in enumerate(rig.sensors) if not each.driver]
    return [
        "from machine import mem32 as _memory",
        f"if {FAMILY!r} not in __import__('sys').implementation._machine"
        f" or _memory[id({kernel}) + {ARGUMENT_COUNT}] != 4:",
        f"    raise ImportError('built for an {FAMILY}: deploy to this board')",
        "def exchange(tick):",
        "    hardware = tick.hardware",
        *(f"    hardware.{call}()" for call in [*first_calls, "cycles"]),
        "    tick.wiring += [hardware.micros, tick.apply_mail, tick.overran,"
        f" {late}, {'hardware.mix' if tapped else None}]",
        f"    _memory[_memory[id(_run) + {MACHINE_CODE}] + {WIRING_WORD}] = id(tick.wiring)",
        "    return _run",
    ]
