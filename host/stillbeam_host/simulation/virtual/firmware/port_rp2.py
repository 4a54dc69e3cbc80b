"""What the rp2 port adds to the virtual board's `machine`: the watchdog's registers."""

from array import array

import lab
import machine
from kept import Kept

_BASE = 0x40058000 if lab.settings["family"] == "RP2040" else 0x400D8000
_REASON, _SCRATCH, _CLEAR_CONTROL, _ENABLE = 0x08, 0x0C, 0x3000, 1 << 30
_BY_WDT, _LONGEST_MS = 0x6AB73121, 8388
_kept = Kept(array("I", bytes(4 * 11)), ("soft", "hard", "watchdog"))


class _Memory:
    def _cell(self, address: int) -> int:
        if not _BASE + _REASON <= address < _BASE + 4 * len(_kept.cells):
            raise ValueError("the virtual board has no register at %x" % address)
        return (address - _BASE) >> 2

    def __getitem__(self, address: int) -> int:
        return _kept.cells[self._cell(address)]

    def __setitem__(self, address: int, value: int) -> None:
        if address != _BASE + _CLEAR_CONTROL:
            _kept.cells[self._cell(address)] = value
            _kept.save()
        elif value & _ENABLE:
            lab.tell("0")


def _arming(timeout: int) -> None:
    if timeout > _LONGEST_MS:
        raise ValueError("timeout exceeds %d" % _LONGEST_MS)
    mem32[_BASE + _SCRATCH + 16] = _BY_WDT


def reset_cause() -> int:
    return machine.WDT_RESET if mem32[_BASE + _REASON] else machine.PWRON_RESET


mem32 = _Memory()
if lab.settings["reset"] == "hard":  # `machine.reset` forces the watchdog
    mem32[_BASE + _REASON], mem32[_BASE + _SCRATCH + 16] = 2, 0
elif lab.settings["reset"] == "watchdog":
    mem32[_BASE + _REASON] = 1
machine.mem32, machine.reset_cause, lab.arming = mem32, reset_cause, _arming
del machine.SOFT_RESET, machine.HARD_RESET
