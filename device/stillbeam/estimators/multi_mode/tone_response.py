"""The adopted model's response at a tone's frequency."""

from ...core.ops import TINY, array, dot, sqrt
from ...core.phasors import Phasors, power, read
from ...core.resonances import Resonances, Swing
from .channels import actuators, sensors, shapes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar

_RIDGE = 1e-4  # two actuators give up what they reach 100 times less well than the rest


def _polynomial(coefficients: "Array", back: Phasors) -> Phasors:
    """The sum of coefficients[age] * back^age, by Goertzel's recurrence."""
    trace, newer, older = back.re + back.re, 0.0, 0.0
    for age in range(len(coefficients) - 1, -1, -1):
        newer, older = trace * newer - older + coefficients[age], newer
    return Phasors(newer - back.re * older, back.im * older)


def _joined(values: "list[Phasors]") -> Phasors:
    return Phasors(array([each.re for each in values]), array([each.im for each in values]))


def _inner(left: Phasors, right: Phasors) -> Phasors:
    """The sum of the first's conjugate times the second."""
    re = dot(left.re, right.re) + dot(left.im, right.im)
    return Phasors(re, dot(left.re, right.im) - dot(left.im, right.re))


def _per_volt(
    s: "Fields", at: int, swing: Swing, turn: Phasors, delay: int, extras: tuple
) -> Phasors:
    """From that actuator to each sensor."""
    back, found = Phasors(turn.re, -turn.im), []
    if extras:
        slow = Resonances(read(s.extra_pole), turn).swing(read(actuators(s)[at].extra_drive))
    for number, (sensor, shape) in enumerate(zip(sensors(s), shapes(s))):
        delayed = swing.seen(shape) + back * sensor.at_rest[at]
        if number in extras:
            own = array([float(owner == number) for owner in extras])
            delayed = delayed + slow.seen(Phasors(own, 0.0))
        delayed = delayed * power(back, delay) if delay else delayed
        found.append(delayed + _polynomial(sensor.feedthrough[at], back) * back)
    return _joined(found)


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


def respond(s: "Fields", turn: Phasors, delay: int, extras: tuple) -> "Scalar":
    """For a tone of one unit in the innovation, along `direction`: sets the volts that would cancel
    it and what they would leave, and gives the square of the readings without control."""
    pole, channels = read(s.pole), sensors(s)
    modes = Resonances(pole, turn)
    direction = [Phasors(*each) for each in zip(s.direction.re, s.direction.im)]
    direction = direction if len(channels) > 1 else [Phasors(1.0, 0.0)]
    observed = modes.swing_under([read(each.correction) for each in channels], direction)
    observed.store(s.with_tone)
    predicted = observed.times(pole)
    free = _joined([predicted.seen(shape) + each for shape, each in zip(shapes(s), direction)])

    swings = [modes.swing(read(getattr(s, "drive%d" % at))) for at in range(len(s.last_input))]
    paths = [_per_volt(s, at, swing, turn, delay, extras) for at, swing in enumerate(swings)]
    needed = _least_squares(paths, free * -1.0)
    _joined(needed).store(s.needed)
    total, left = swings[0].under(needed[0]), free + paths[0] * needed[0]
    for swing, path, volts in list(zip(swings, paths, needed))[1:]:
        total, left = total + swing.under(volts), left + path * volts
    total.store(s.with_needed)
    if len(channels) > 1:
        s.out_of_reach = sqrt(sum(left.squared_size()))
    return sum(free.squared_size())
