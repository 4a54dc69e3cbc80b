"""Actuators on a timer's PWM. Each function returns `write(code)`, which runs in an interrupt.

`outputs` are (pin, channel), all of one timer. A new width takes effect at its next period.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .portable import Machine


def filtered(
    hardware: "Machine", timer: int, hz: int, outputs: tuple, bits: int
) -> "Callable[[int], None]":
    """One pin, whose mean voltage stands in for a DAC's."""
    counts, (width,) = hardware.pwm(timer, hz, outputs, False)
    return lambda code: width(code * counts >> bits)


def bridge(
    hardware: "Machine", timer: int, hz: int, outputs: tuple, bits: int
) -> "Callable[[int], None]":
    """Two inputs. Between pulses both are high, which shorts the coil on every common bridge:
    its mean voltage is then in proportion to the code, which it is not if the bridge coasts."""
    counts, widths = hardware.pwm(timer, hz, outputs, True)
    shift = bits - 1

    def write(code: int) -> None:
        drive = code - (1 << shift)
        low = abs(drive) * counts >> shift
        widths[0](low if drive < 0 else 0)
        widths[1](low if drive > 0 else 0)

    return write


def signed(
    hardware: "Machine", timer: int, hz: int, outputs: tuple, bits: int, direction: str
) -> "Callable[[int], None]":
    """A bridge with one input for the size of the drive, and one that is high if it is positive."""
    forward = hardware.output(direction, 0)
    counts, (width,) = hardware.pwm(timer, hz, outputs, False)
    shift = bits - 1

    def write(code: int) -> None:
        drive = code - (1 << shift)
        forward(drive > 0)
        width(abs(drive) * counts >> shift)

    return write
