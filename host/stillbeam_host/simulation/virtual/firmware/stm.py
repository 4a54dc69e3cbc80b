"""The registers of the STM32 port's `stm` that the loop uses, on the virtual board."""

from kept import Kept

RCC, RCC_AHB1ENR, CRC, CRC_IDR = 0x40023800, 0x30, 0x40023000, 4
_CLOCKS, _CRC_CLOCK = RCC + RCC_AHB1ENR, 1 << 12


class _Memory:
    """The CRC unit's spare byte needs that unit's clock, and outlives a soft reset but no other."""

    def __init__(self) -> None:
        self._spare, self._clocks = Kept(bytearray(1), ("soft",)), 0

    def __getitem__(self, address: int) -> int:
        if address == _CLOCKS:
            return self._clocks
        return self._spare.cells[0] if self._reaches_spare(address) else 0

    def __setitem__(self, address: int, value: int) -> None:
        if address == _CLOCKS:
            self._clocks = value
        elif self._reaches_spare(address):
            self._spare.cells[0] = value & 0xFF
            self._spare.save()

    def _reaches_spare(self, address: int) -> bool:
        if address != CRC + CRC_IDR:
            raise ValueError("the virtual board has no register at %x" % address)
        return bool(self._clocks & _CRC_CLOCK)


mem32 = _Memory()
