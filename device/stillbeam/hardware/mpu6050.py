"""The accelerometer of InvenSense's MPU-6050 and its successors, on I2C: 16 bits, at 1 kHz."""

from .accelerometer import Accelerometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .portable import Machine

_SMPLRT_DIV, _CONFIG, _ACCEL_CONFIG, _INT_ENABLE, _INT_STATUS = 0x19, 0x1A, 0x1C, 0x38, 0x3A
_PWR_MGMT_1, _PWR_MGMT_2, _WHO_AM_I = 0x6B, 0x6C, 0x75
_GYRO_CLOCK, _DATA_READY = 0x01, 0x01
_CLOCK_HZ, _TIMEOUT_US = 400_000, 2000
_POWER_UP_US = 100_000
_ACCEL_CONFIG_2, _MPU6050 = 0x1D, 0x68


class MPU6050(Accelerometer):
    # Modules are sold under its name with a chip of the MPU-6500's family, or an ICM-20689.
    IDENTITY = (_WHO_AM_I, _MPU6050, 0x70, 0x71, 0x73, 0x74, 0x98)

    def __init__(
        self,
        hardware: "Machine",
        bus: int,
        pins: tuple,
        address: int,
        bandwidth_hz: int,
        range_g: int,
    ) -> None:
        self._filter = (260, 184, 94, 44, 21, 10, 5).index(bandwidth_hz)
        settings = (
            (_PWR_MGMT_1, _GYRO_CLOCK),  # which also ends the sleep that it starts in
            (_PWR_MGMT_2, 0),
            (_SMPLRT_DIV, 0),
            (_CONFIG, self._filter),
            (_ACCEL_CONFIG, (2, 4, 8, 16).index(range_g) << 3),
            (_INT_ENABLE, _DATA_READY),
        )
        # One transfer: INT_STATUS, then x, y and z, high byte first.
        super().__init__(hardware, settings, 16, 7, low=2, high=1)
        self._bus, self._pins, self._address = bus, pins, address
        self._i2c: Any = None

    def _settings_of(self, identity: int) -> tuple:
        """On the successors, CONFIG filters the gyroscope alone."""
        return self._settings + ((_ACCEL_CONFIG_2, self._filter),) * (identity != _MPU6050)

    def _wake(self) -> None:
        hardware = self._hardware
        hardware.sleep(_POWER_UP_US)
        # If the board was reset in mid-transfer, the chip holds SDA low until that byte is over.
        clock = hardware.pin(self._pins[0])
        clock.init(clock.OPEN_DRAIN, value=1)
        for edge in range(18):
            clock.value(edge & 1)
            hardware.sleep(1000)
        self._i2c = hardware.i2c(self._bus, self._pins, _CLOCK_HZ, _TIMEOUT_US)

    def _get(self, register: int) -> int:
        return self._i2c.readfrom_mem(self._address, register, 1)[0]

    def _set(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self._address, register, bytes([value]))

    def _fetch(self) -> int:
        data = self._data
        data[0] = 0  # if the chip refuses the register's number, the firmware reads nothing
        self._i2c.readfrom_mem_into(self._address, _INT_STATUS, data)
        return data[0] & _DATA_READY
