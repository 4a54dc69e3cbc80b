"""What the digital accelerometers share: setting up, their axes, and their faults.

`read` runs in an interrupt. It fails with an error that was made beforehand, whose message names
the fault, and then leaves the bus alone until `connect`.
"""

from ..runtime.registers import FROZEN_US, READ_BITS, WRAP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .portable import Machine

_SETTLING_US = 50_000


class Accelerometer:
    """A chip's class has `IDENTITY`, `_get`, `_set`, `_wake` and `_fetch`.

    `settings` are (register, value). An axis's low byte is at `low` + 2 * axis in `_data`, and its
    high byte at `high` + 2 * axis.
    """

    IDENTITY: "tuple[int, ...]"  # the register, then all that it may hold

    def __init__(
        self, hardware: "Machine", settings: tuple, bits: int, size: int, low: int, high: int
    ) -> None:
        self._hardware = hardware
        self._settings, self._bits, self._low, self._high = settings, bits, low, high
        self._data = bytearray(size)
        self._bus_error = RuntimeError("sensor bus error")
        self._frozen = RuntimeError("sensor frozen")
        self._error: Any = self._bus_error
        self._stale_since: int | None = None
        self._shared = False

    if TYPE_CHECKING:

        def _wake(self) -> None:
            """Make the bus ready."""

        def _get(self, register: int) -> int:
            raise NotImplementedError

        def _set(self, register: int, value: int) -> None: ...

        def _fetch(self) -> int:
            """Fill `_data`. True if the sample is new."""
            raise NotImplementedError

    def _settings_of(self, identity: int) -> tuple:
        return self._settings

    def connect(self) -> None:
        """Set the bus and the chip up afresh."""
        self._error, self._stale_since = self._bus_error, None
        try:
            self._wake()
            found = self._get(self.IDENTITY[0])
            if found in self.IDENTITY[1:]:
                settings = self._settings_of(found)
                for register, value in settings:
                    self._set(register, value)
                self._hardware.sleep(_SETTLING_US)
                if all(self._get(register) == value for register, value in settings):
                    self._error = None
            elif 0 < found < 0xFF:  # otherwise nothing drives the line
                cause = "it says 0x%02X, not 0x%02X" % (found, self.IDENTITY[1])
                self._error = RuntimeError("wrong sensor identity", cause)
        except OSError:
            pass
        self._require_sound()

    def _require_sound(self) -> None:
        if self._error:
            self._error.__traceback__ = None  # which would grow with each tick
            raise self._error

    def _update(self) -> None:
        if not self._error:
            try:
                if self._fetch():
                    self._stale_since = None
                elif self._stale_since is None:
                    self._stale_since = self._hardware.micros()
                elif (self._hardware.micros() - self._stale_since) & WRAP > FROZEN_US:
                    self._error = self._frozen
            except OSError:
                self._error = self._bus_error
        self._require_sound()

    def reader(self, axis: int) -> "Callable[[], int]":
        """Of x, y or z: 0, 1 or 2. The first reader fetches a sample, and later ones share it."""
        self._shared, update = True, self._require_sound if self._shared else self._update
        places = self._low + 2 * axis, self._high + 2 * axis, READ_BITS - self._bits
        data = self._data

        def read() -> int:
            update()
            low, high, shift = places
            signed = ((data[high] << 8 | data[low]) ^ 0x8000) - 0x8000
            return min(max((signed << shift) + 0x8000, 0), 0xFFFF)

        return read
