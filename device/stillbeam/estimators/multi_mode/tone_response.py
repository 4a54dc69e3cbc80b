"""The adopted model's response at a tone's frequency."""

from ...core.ops import TINY, at_least, clip, dot, rows, sqrt
from ...core.phasors import Phasors, power, read
from ...core.resonances import Resonance, Swing
from ..disturbance.tone_tracking import size, vibration
from .channels import actuators, for_each_mode, joined, listed, sensors, shapes, weighted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...core.ops import Array, Fields

_RIDGE = 1e-4  # two actuators give up what they reach 100 times less well than the rest


def _polynomial(coefficients: "Array", back: Phasors) -> Phasors:
    """The sum of coefficients[age] * back^age, by Goertzel's recurrence."""
    trace, newer, older = back.re + back.re, 0.0, 0.0
    for age in range(len(coefficients) - 1, -1, -1):
        newer, older = coefficients[age] - older + trace * newer, newer
    return Phasors(newer - back.re * older, back.im * older)


def _inner(left: Phasors, right: Phasors) -> Phasors:
    """The sum of the first's conjugate times the second."""
    re = dot(left.re, right.re) + dot(left.im, right.im)
    return Phasors(re, dot(left.re, right.im) - dot(left.im, right.re))


def _resonance(s: "Fields", mode: "Fields") -> Resonance:
    return Resonance(read(mode.pole), read(s.tone0.turn))


def _add_observed(s: "Fields", mode: "Fields") -> None:
    if len(s.innovation) > 1:
        parts = [weighted(mode.correction, each) for each in (s.direction.re, s.direction.im)]
    else:
        parts = listed(mode.correction)
    swing = _resonance(s, mode).swing(*parts)
    swing.store(mode.with_tone)
    predicted = Swing(swing.at_peak * read(mode.pole), swing.before_peak * read(mode.pole))
    (read(s.free) + joined([predicted.seen(each) for each in shapes(mode)])).store(s.free)


def _add_driven(s: "Fields", mode: "Fields") -> None:
    fields = rows(mode, "with_volt", len(s.last_input))
    for source, drive, field in zip(actuators(s), listed(mode.drive), fields):
        swing = _resonance(s, mode).swing(drive)
        swing.store(field)
        (read(source.path) + joined([swing.seen(each) for each in shapes(mode)])).store(source.path)


def _per_volt(s: "Fields", at: int, delay: int, extras: tuple) -> Phasors:
    """From that actuator to each sensor, once its `path` holds the modes' part."""
    source, turn = actuators(s)[at], read(s.tone0.turn)
    back, paths = turn.conjugate(), listed(source.path)
    if extras:
        for owner, pole, drive in zip(extras, listed(s.extra_pole), listed(source.extra_drive)):
            paths[owner] += Resonance(pole, turn).swing(drive).seen(Phasors(1.0, 0.0))
    found = []
    for sensor, path in zip(sensors(s), paths):
        path = path + back * sensor.at_rest[at]
        path = path * power(back, delay) if delay else path
        found.append(path + _polynomial(sensor.feedthrough[at], back) * back)
    return joined(found)


def _least_squares(paths: "list[Phasors]", wanted: Phasors) -> "list[Phasors]":
    """The volts that bring the readings nearest to `wanted`."""
    # In units of the paths' size, whose square can be below float32's range.
    unit = 1 / (sum(sum(abs(each.re) + abs(each.im)) for each in paths) + TINY)
    paths = [each * unit for each in paths]
    sizes = [sum(each.squared_size()) for each in paths]
    along = [_inner(each, wanted) for each in paths]
    if len(paths) == 1:
        return [along[0] * (unit / (sizes[0] + 1e-9))]
    ridge, shared = _RIDGE * (sizes[0] + sizes[1]) + 1e-9, _inner(*paths)
    first, second = sizes[0] + ridge, sizes[1] + ridge
    scale = unit / (first * second - shared.squared_size())
    return [
        (along[0] * second - shared * along[1]) * scale,
        (along[1] * first - Phasors(shared.re, -shared.im) * along[0]) * scale,
    ]


def _within_strokes(
    s: "Fields", strokes: tuple, needed: "list[Phasors]", paths: "list[Phasors]", free: Phasors
) -> "list[Phasors]":
    """As much of the volts as keeps each travel within its amplitude, or else nearest to it."""
    amplitude, driven = sqrt(size(s.tone0.phasor)), free * 0.0
    for path, volts in zip(paths, needed):
        driven = driven + path * volts
    share = 1.0
    for at, most in enumerate(strokes):
        if most:
            unit = amplitude / (most * s.scale[at])
            alone, added = (listed(each)[at] * unit for each in (free, driven))
            square, both = added.squared_size(), alone * added.conjugate()
            root = sqrt(at_least(square - both.im * both.im, 0.0))
            share = clip((root - both.re + 1e-9) / (square + 1e-9), 0.0, share)
    return [each * share for each in needed]


def hear(s: "Fields") -> None:
    """For the first tone, at one unit in the innovation and along `direction`: sets the readings
    without control."""
    (read(s.direction) if len(s.innovation) > 1 else Phasors(1.0, 0.0)).store(s.free)
    for_each_mode(s, lambda mode: _add_observed(s, mode))


def respond(s: "Fields", delay: int, extras: tuple) -> None:
    """`hear` and `reach` in one loop, for one sensor and one actuator."""
    Phasors(1.0, 0.0).store(s.free)
    reach(s, delay, extras, _add_observed)


def reach(
    s: "Fields", delay: int, extras: tuple, also: "Callable | None" = None, strokes: tuple = ()
) -> None:
    """Sets the volts that would cancel those readings, and what they would leave.

    `strokes` is the estimator's argument.
    """

    def add(mode: "Fields") -> None:
        _add_driven(s, mode)
        if also:
            also(s, mode)

    for source in actuators(s):
        source.path.re = source.path.im = 0.0
    for_each_mode(s, add)
    paths, left = [_per_volt(s, at, delay, extras) for at in range(len(s.last_input))], read(s.free)
    everywhere = paths, left
    if any(strokes):
        paths, left = [vibration(each, strokes) for each in paths], vibration(left, strokes)
    needed = _least_squares(paths, left * -1.0)
    if any(strokes):
        needed = _within_strokes(s, strokes, needed, *everywhere)
        left.store(s.free)
    joined(needed).store(s.needed)
    if len(s.innovation) > 1:
        for path, volts in zip(paths, needed):
            left = left + path * volts
        s.out_of_reach = sqrt(sum(left.squared_size()))
