"""Joins the `sensor` or `actuator` function of a user's file to the loop. See docs/wiring.md."""

from ..runtime.registers import READ_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .portable import Machine


def writer(hardware: "Machine", make: "Callable", pins: tuple, options: dict) -> "Callable":
    function = make(*map(hardware.pin, pins), **options)
    if not callable(function):
        raise TypeError("a driver must return a function, not %r" % (function,))
    return function


def reader(
    hardware: "Machine", make: "Callable", pins: tuple, options: dict, bits: int
) -> "Callable[[], int]":
    read = writer(hardware, make, pins, options)
    bus_error = RuntimeError("sensor bus error")
    beyond = ValueError("the driver's code does not fit its bits")

    def checked() -> int:
        try:
            code = read()
            if not code >> bits:
                return code << READ_BITS - bits
            error: Exception = beyond
        except OSError:
            error = bus_error
        error.__traceback__ = None  # which would grow with each tick
        raise error

    return checked
