"""The adopted model's observer, which the controller works from."""

from ...core.ops import array, clip, dot
from ...core.phasors import Phasors, power, read
from ..disturbance import tone_tracking
from .channels import actuators, deflections, listed, run_free, sensors, weighted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields


def held(s: "Fields", age: int) -> "Array":
    """Each actuator's volts of so many samples ago."""
    return array([each.held[age] for each in actuators(s)])


def as_adopted(s: "Fields", modal: "Array", volts: "Array") -> "Array":
    return modal - deflections(s, volts) * (s.mode0.adopted[1] - 1)


def _of_sensor(values: "Array", extras: tuple, sensor: int) -> "Array":
    """The sum of the extra states' values that belong to it."""
    return sum(value for value, owner in zip(values, extras) if owner == sensor)


def predict(s: "Fields", mode: "Fields") -> None:
    s.predicted += run_free(mode, mode.state, read(mode.state) - weighted(mode.static, s.change))


def innovate(s: "Fields", delay: int, extras: tuple, y: "Array") -> None:
    """`extras` has the sensor of each hum, and of each slow state that is no mode."""
    arriving = held(s, delay)
    if extras:
        extra = read(s.extra_pole) * read(s.extra)
        for source, volts in zip(actuators(s), arriving):
            extra = extra + read(source.extra_drive) * volts
        y = y - array([_of_sensor(extra.re, extras, at) for at in range(len(y))])
    direct = [
        sum(dot(each.feedthrough[at], source.held) for at, source in enumerate(actuators(s)))
        for each in sensors(s)
    ]
    modal = y - array(direct)
    missed = as_adopted(s, modal, arriving) - s.predicted
    s.innovation = innovation = missed * s.valid
    s.position = y[0] - missed[0]

    # A blow must not reach the offsets and the hum, which would be slow to forget it.
    limited = array([clip(each, -s.hum_limit, s.hum_limit) for each in innovation])
    s.offsets = s.offsets + (limited * s.offset_gain + s.drift)
    s.offset = s.offsets[0]
    if extras:
        own = array([limited[owner] for owner in extras])
        Phasors(extra.re + s.extra_gain * own, extra.im).store(s.extra)
    absent = missed - innovation  # the prediction stands in for a missing reading
    tone_tracking.subtract(s, innovation, y - absent, modal - absent)


def correct(s: "Fields", mode: "Fields", delay: int) -> None:
    correction = weighted(mode.correction, s.innovation)
    (read(mode.state) + correction).store(mode.state)
    correction = read(mode.over_delay) * correction if delay else correction
    ahead = read(mode.pole) * read(mode.ahead) + weighted(mode.drive, held(s, 0))
    (ahead + correction).store(mode.ahead)


def look_ahead(s: "Fields", mode: "Fields", delay: int) -> None:
    """The mode once the inputs that are still under way have arrived. `correct` carries this on
    from sample to sample, which holds only while the model stays the same."""
    ahead, pole = read(mode.state) + weighted(mode.static, held(s, delay)), read(mode.pole)
    if delay:
        over_delay = power(pole, delay)
        over_delay.store(mode.over_delay)
        ahead = over_delay * ahead
        trace, determinant = pole.re + pole.re, pole.squared_size()
        for source, drive in zip(actuators(s), listed(mode.drive)):
            # Goertzel's recurrence sums pole^age * held[age] with half the work of a complex one.
            newer = older = 0.0
            for age in range(delay - 1, -1, -1):
                newer, older = source.held[age] - determinant * older + trace * newer, newer
            ahead = ahead + drive * Phasors(newer - pole.re * older, pole.im * older)
    ahead.store(mode.ahead)
