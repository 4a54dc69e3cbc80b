"""The adopted model's observer, which the controller works from."""

from ...core.ops import array, clip, dot
from ...core.phasors import Phasors, read
from ..disturbance import tone_tracking
from .candidate import split
from .channels import actuators, by_inputs, deflections, seen, sensors, weighted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields


def held(s: "Fields", age: int) -> "Array":
    """Each actuator's volts of so many samples ago."""
    return array([each.held[age] for each in actuators(s)])


def as_adopted(s: "Fields", modal: "Array", volts: "Array") -> "Array":
    return modal - deflections(s, volts) * (split(s.adopted)[1][0] - 1)


def of_sensor(values: "Array", extras: tuple, sensor: int) -> "Array":
    """The sum of the extra states' values that belong to it."""
    return sum(value for value, owner in zip(values, extras) if owner == sensor)


def observe(s: "Fields", delay: int, extras: tuple, y: "Array") -> None:
    """`extras` has the sensor of each hum, and of each slow state that is no mode."""
    arriving, channels = held(s, delay), sensors(s)
    if extras:
        extra = read(s.extra_pole) * read(s.extra) + by_inputs(s, "extra_drive", arriving)
        y = y - array([of_sensor(extra.re, extras, at) for at in range(len(y))])
    direct = [
        sum(dot(each.feedthrough[at], source.held) for at, source in enumerate(actuators(s)))
        for each in channels
    ]
    modal, pole = y - array(direct), read(s.pole)
    state = pole * (read(s.state) - by_inputs(s, "static", arriving - held(s, delay + 1)))
    missed = as_adopted(s, modal, arriving) - seen(s, state)
    s.innovation = innovation = missed * s.valid
    correction = weighted([read(each.correction) for each in channels], innovation)
    (state + correction).store(s.state)
    s.position = y[0] - missed[0]

    drives = [read(getattr(s, "drive%d" % at)) for at in range(len(arriving))]
    correction = read(s.over_delay) * correction if delay else correction
    (pole * read(s.ahead) + weighted(drives, held(s, 0)) + correction).store(s.ahead)

    # A blow must not reach the offsets and the hum, which would be slow to forget it.
    limited = array([clip(each, -s.hum_limit, s.hum_limit) for each in innovation])
    s.offsets = s.offsets + (limited * s.offset_gain + s.drift)
    s.offset = s.offsets[0]
    if extras:
        own = array([limited[owner] for owner in extras])
        Phasors(extra.re + s.extra_gain * own, extra.im).store(s.extra)
    absent = missed - innovation  # the prediction stands in for a missing reading
    tone_tracking.follow(s, innovation, y - absent, modal - absent, arriving)


def look_ahead(s: "Fields", delay: int) -> None:
    """The modes once the inputs that are still under way have arrived. `observe` carries this on
    from sample to sample, which holds only while the model stays the same."""
    ahead, pole = read(s.state) + by_inputs(s, "static", held(s, delay)), read(s.pole)
    if delay:
        ahead = read(s.over_delay) * ahead
        trace, determinant = pole.re + pole.re, pole.squared_size()
        for at, source in enumerate(actuators(s)):
            # Goertzel's recurrence sums pole^age * held[age] with half the work of a complex one.
            newer = older = pole.re * 0.0
            for age in range(delay - 1, -1, -1):
                newer, older = trace * newer - determinant * older + source.held[age], newer
            pending = Phasors(newer - pole.re * older, pole.im * older)
            ahead = ahead + read(getattr(s, "drive%d" % at)) * pending
    ahead.store(s.ahead)
