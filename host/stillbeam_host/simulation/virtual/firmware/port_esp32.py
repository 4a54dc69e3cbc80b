"""What the ESP32 port adds to the virtual board's `machine`: the RTC's memory."""

import machine
from kept import Kept

_kept = Kept(bytearray(64), ("soft", "hard", "watchdog"))  # its length, then its bytes


class RTC:
    def memory(self, data: "bytes | None" = None) -> "bytes | None":
        cells = _kept.cells
        if data is None:
            return bytes(cells[1 : 1 + cells[0]])
        cells[0] = len(data)
        for i in range(len(data)):
            cells[1 + i] = data[i]
        _kept.save()
        return None


machine.RTC = RTC
