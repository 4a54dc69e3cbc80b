"""The adopted model's response at a tone's frequency."""

from ...core.phasors import Phasors, Resonances, inverse, power, read
from .candidate import split

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields


def _polynomial(coefficients: "Array", back: Phasors) -> Phasors:
    """The sum of coefficients[age] * back^age, by Goertzel's recurrence."""
    trace, newer, older = back.re + back.re, 0.0, 0.0
    for age in range(len(coefficients) - 1, -1, -1):
        newer, older = trace * newer - older + coefficients[age], newer
    return Phasors(newer - back.re * older, back.im * older)


def respond(s: "Fields", turn: Phasors, delay: int, extras: int) -> "tuple[Phasors, Phasors]":
    """For a tone of one unit in the innovation: the reading without control, and the volts that
    would cancel it."""
    pole, back = read(s.pole), Phasors(turn.re, -turn.im)
    modes = Resonances(pole, turn)
    free = modes.response(pole * read(s.correction))
    free = Phasors(free.re + 1, free.im)

    delayed = modes.response(pole * read(s.static)) * Phasors(1 - turn.re, -turn.im)
    delayed = Phasors(delayed.re + (split(s.adopted)[1][0] - 1) * s.deflection, delayed.im)
    if extras:
        slow = Resonances(read(s.extra_pole), turn).response(read(s.extra_drive))
        delayed = delayed + slow * turn
    delayed = delayed * power(back, delay) if delay else delayed
    return free, free * inverse((delayed + _polynomial(s.feedthrough, back)) * back) * -1.0
