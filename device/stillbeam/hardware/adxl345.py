"""Analog Devices' ADXL345 on four-wire SPI, in full resolution: the same scale at any range."""

from .accelerometer import Accelerometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .portable import Machine

_DEVID, _BW_RATE, _POWER_CTL, _INT_ENABLE = 0x00, 0x2C, 0x2D, 0x2E
_INT_SOURCE, _DATA_FORMAT, _FIFO_CTL = 0x30, 0x31, 0x38
_READ, _SEVERAL = 0x80, 0x40  # in the first byte of a transfer
_MEASURE, _FULL_RES, _DATA_READY = 0x08, 0x08, 0x80
_RATE_100_HZ = 0x0A
_CLOCK_HZ = 5_000_000  # its highest; the firmware rounds down


class ADXL345(Accelerometer):
    IDENTITY = (_DEVID, 0xE5)

    def __init__(
        self, hardware: "Machine", bus: int, pins: tuple, cs: str, rate_hz: int, range_g: int
    ) -> None:
        span = (2, 4, 8, 16).index(range_g)
        rate = _RATE_100_HZ + (100, 200, 400, 800, 1600, 3200).index(rate_hz)
        self._format = _FULL_RES | span
        settings = (
            (_DATA_FORMAT, self._format), (_BW_RATE, rate), (_FIFO_CTL, 0),
            (_INT_ENABLE, _DATA_READY), (_POWER_CTL, _MEASURE),
        )  # fmt: skip
        # One transfer: the command, INT_SOURCE, DATA_FORMAT, then x, y and z, low byte first.
        self._command = bytes([_READ | _SEVERAL | _INT_SOURCE]) + bytes(8)
        super().__init__(hardware, settings, 10 + span, len(self._command), low=3, high=4)
        self._select = hardware.output(cs, 1)
        self._spi = hardware.spi(bus, pins, _CLOCK_HZ)
        self._lost = OSError()

    def _transfer(self, sent: bytes, received: bytearray, select: int = 0) -> None:
        try:
            self._select(select)
            self._spi(sent, received)
        finally:
            self._select(1)

    def _wake(self) -> None:
        # The clock line goes to its idle level only with the first transfer.
        self._transfer(b"\0", bytearray(1), select=1)

    def _get(self, register: int) -> int:
        received = bytearray(2)
        self._transfer(bytes([_READ | register, 0]), received)
        return received[1]

    def _set(self, register: int, value: int) -> None:
        self._transfer(bytes([register, value]), bytearray(2))

    def _fetch(self) -> int:
        data = self._data
        self._transfer(self._command, data)
        # SPI has no acknowledgement. A loose wire, or a chip that lost power, shows here.
        if data[2] != self._format:
            raise self._lost
        return data[1] & _DATA_READY
