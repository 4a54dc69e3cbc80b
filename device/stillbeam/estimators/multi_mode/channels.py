"""Between the modes and the rig's sensors and actuators.

Each sensor's reading is scaled to the first one's noise, and each mode's state so that its shape
has a size of 1. A single sensor therefore reads the sum of the states' real parts, and the compiler
folds its shape away.
"""

from ...core.ops import array, dot, rows
from ...core.phasors import Phasors, read

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar


def sensors(s: "Fields") -> list:
    return rows(s, "sensor", len(s.innovation))


def actuators(s: "Fields") -> list:
    return rows(s, "input", len(s.last_input))


def shapes(s: "Fields") -> "list[Phasors]":
    several = len(s.innovation) > 1
    return [read(each.shape) for each in sensors(s)] if several else [Phasors(1.0, 0.0)]


def weighted(parts: "list[Phasors]", weights: "Array") -> Phasors:
    total = parts[0] * weights[0]
    for at in range(1, len(parts)):
        total = total + parts[at] * weights[at]
    return total


def by_inputs(s: "Fields", name: str, volts: "Array") -> Phasors:
    """The sum of that field of each actuator, times its volts."""
    return weighted([read(getattr(each, name)) for each in actuators(s)], volts)


def seen(s: "Fields", state: Phasors) -> "Array":
    """What each sensor reads of it."""
    return array([sum(state.re * each.re) - sum(state.im * each.im) for each in shapes(s)])


def matched(s: "Fields", errors: "Array") -> Phasors:
    """The part of the sensors' errors that has each mode's shape. Correcting the states by a real
    multiple of it only takes energy out of their error, wherever the poles are."""
    return weighted([Phasors(each.re, -each.im) for each in shapes(s)], errors)


def corrected(s: "Fields", state: Phasors, errors: "Array") -> Phasors:
    share = matched(s, errors)
    return Phasors(state.re + s.wide * share.re, state.im + s.wide * share.im)


def deflections(s: "Fields", volts: "Array") -> "Array":
    """The lowest mode's static deflection, at each sensor that sees it."""
    return array([dot(each.deflection, volts) for each in sensors(s)])


def noise_power(s: "Fields") -> "Scalar":
    """Of all the sensors together."""
    return s.noise_floor * s.noise_floor * len(s.innovation)
