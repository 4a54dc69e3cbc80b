"""Between a mode and the rig's sensors and actuators.

Each sensor's reading is scaled to the first one's noise, and each mode's state so that its shape
has a size of 1. A single sensor therefore reads the sum of the states' real parts, and the compiler
folds its shape away.
"""

from ...core.ops import array, dot, for_each, rows
from ...core.phasors import Phasors, read

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...core.ops import Array, Fields, Scalar


def modes(s: "Fields") -> list:
    return rows(s, "mode", len(s.angle))


def for_each_mode(s: "Fields", body: "Callable[[Fields], None]") -> None:
    """As `for_each`. What `body` gathers from the modes, it adds to fields of `s`."""
    for_each(s, "mode", len(s.angle), body)


def sensors(s: "Fields") -> list:
    return rows(s, "sensor", len(s.innovation))


def actuators(s: "Fields") -> list:
    return rows(s, "input", len(s.last_input))


def one_path(s: "Fields") -> bool:
    return len(s.direction.re) == len(s.needed.re) == 1


def listed(field: "Fields") -> "list[Phasors]":
    """A field's phasor for each channel."""
    return [Phasors(*each) for each in zip(field.re, field.im)]


def joined(values: "list[Phasors]") -> Phasors:
    return Phasors(array([each.re for each in values]), array([each.im for each in values]))


def shapes(mode: "Fields") -> "list[Phasors]":
    return listed(mode.shape) if len(mode.correction.re) > 1 else [Phasors(1.0, 0.0)]


def weighted(field: "Fields", weights: "Array") -> Phasors:
    """The sum over the channels."""
    return Phasors(dot(field.re, weights), dot(field.im, weights))


def seen(mode: "Fields", state: Phasors) -> "Array":
    """What each sensor reads of it."""
    return array([state.real_product(each) for each in shapes(mode)])


def matched(mode: "Fields", errors: "Array") -> Phasors:
    """The part of the sensors' errors that has the mode's shape. Correcting the states by a real
    multiple of it only takes energy out of their error, wherever the poles are."""
    return weighted(mode.shape, errors).conjugate() if len(errors) > 1 else Phasors(errors[0], 0.0)


def run_free(mode: "Fields", field: "Fields", state: Phasors) -> "Array":
    """Keep that state a sample on in the field. Gives what the sensors will read of it."""
    state = read(mode.pole) * state
    state.store(field)
    return seen(mode, state)


def correct(mode: "Fields", field: "Fields", errors: "Array") -> None:
    (read(field) + matched(mode, errors) * mode.wide).store(field)


def deflections(s: "Fields", volts: "Array") -> "Array":
    """The lowest mode's static deflection, at each sensor that sees it."""
    return array([dot(each.deflection, volts) for each in sensors(s)])


def noise_power(s: "Fields") -> "Scalar":
    """Of all the sensors together."""
    return s.noise_floor * s.noise_floor * len(s.innovation)
