"""Several modes behind one sensor, each with one complex state:

    state' = pole * (state - static * step)
    y      = sum(Re state) + feedthrough . (recent u) + offset + hum

`state` is the mode's distance from its rest under the present input, `static` is that rest for one
volt, and `step` is the input's change of `delay` samples ago. In this form a new pole or gain
leaves the response far below the mode as it was, and so does an added mass. Only where the sensor
sees the lowest mode's static deflection does that follow the mode's gain.

Feedback hides a mode's resonance, so a force is easily taken for a changed structure. The
controller therefore never sees the Kalman filter's own parameters. They are only a candidate
(candidate.py), which is adopted once it has predicted samples that it was not fitted to far
better than the model in use (adoption.py), and once no tone can be the cause (admission.py). The
tones that are known (../disturbance) are taken out of all that it learns from.
"""

from ...core.ops import LARGEST_SAMPLE, array, at_least, choose, clip, dot, np, sqrt, where
from ...core.phasors import Phasors, read
from ..disturbance import tone_search, tone_tending, tone_tracking
from . import actuator, adoption
from .candidate import learn, split
from .tone_response import respond

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar


def _delayed(s: "Fields", delay: int) -> "tuple[Scalar, Scalar]":
    """The input that reaches the modes now, and its step."""
    return s.inputs[delay], s.inputs[delay] - s.inputs[delay + 1]


def _look_ahead(s: "Fields", delay: int) -> None:
    """The modes once the inputs that are still under way have arrived."""
    ahead = read(s.state) + read(s.static) * s.inputs[delay]
    if delay:
        # Goertzel's recurrence sums pole^age * inputs[age] with half the work of a complex one.
        pole = read(s.pole)
        trace, determinant = pole.re + pole.re, pole.squared_size()
        newer = older = pole.re * 0.0
        for age in range(delay - 1, -1, -1):
            newer, older = trace * newer - determinant * older + s.inputs[age], newer
        pending = Phasors(newer - pole.re * older, pole.im * older)
        ahead = read(s.over_delay) * ahead + read(s.drive) * pending
    ahead.store(s.ahead)


def _as_adopted(s: "Fields", modal: "Scalar", volts: "Scalar") -> "Scalar":
    return modal - (split(s.adopted)[1][0] - 1) * (s.deflection * volts)


def _observe(s: "Fields", delay: int, extras: int, y: "Scalar") -> None:
    """The adopted model, which the controller works from, and the tones."""
    arriving, step = _delayed(s, delay)
    if extras:  # hum, and slow states that are no modes
        extra = read(s.extra_pole) * read(s.extra) + read(s.extra_drive) * arriving
        y = y - sum(extra.re)
    modal = y - dot(s.feedthrough, s.inputs)
    state = read(s.pole) * (read(s.state) - read(s.static) * step)
    missed = _as_adopted(s, modal, arriving) - sum(state.re)
    s.innovation = innovation = s.valid * missed
    (state + read(s.correction) * innovation).store(s.state)
    s.position = y - missed

    # A blow must not reach the offset and the hum, which would be slow to forget it.
    limited = clip(innovation, -s.hum_limit, s.hum_limit)
    s.offset += s.offset_gain * limited + s.drift
    if extras:
        Phasors(extra.re + s.extra_gain * limited, extra.im).store(s.extra)
    absent = missed - innovation  # the prediction stands in for a missing reading
    tone_tracking.follow(s, innovation, y - absent, modal - absent, arriving)


def _test_the_model(s: "Fields", tap: int) -> None:
    """The candidates, and as their reference the adopted model under their gains."""
    modal, volts, energy = s.notched.modal, s.notched.input, s.energy
    step, s.last_input = volts - s.last_input, volts
    reference = read(s.pole) * (read(s.reference) - read(s.static) * step)
    missed = s.valid * (_as_adopted(s, modal, volts) - sum(reference.re))
    Phasors(reference.re + s.wide * missed, reference.im).store(s.reference)
    energy.reference += missed * missed
    energy.lowest += 2 * s.candidate.im[0] * s.candidate.im[0]  # higher modes reach this part less
    energy.input += volts * volts
    s.admission.clamped += where(abs(s.inputs[0] - s.inputs[1]) > 0, 0.0, 1.0)
    s.total += missed
    actuator.regress(s, missed, tap)
    learn(s, modal, step, s.deflection * volts)


def _review_the_tones(s: "Fields", extras: int, hums: int) -> None:
    if extras:  # what a hum has beyond its calibrated size is a tone
        sizes = zip(read(s.extra).squared_size(), s.extra_most)
        shares = array([most / at_least(sqrt(size), most) for size, most in sizes])
        (read(s.extra) * shares).store(s.extra)
    tone_search.judge_scout(s, hums)
    tone_tracking.review(s)


def _take_turn(s: "Fields", delay: int, tap: int, extras: int, hums: int) -> None:
    """A window's work is spread over its samples, which shortens the longest step."""
    s.elapsed = where(s.forgetting > 0, 1.0, s.elapsed + 1)
    s.sending, s.searching, s.forgetting = s.searching, s.forgetting, s.adopting
    s.adopting, s.judging = s.judging, s.weighing
    s.weighing = where(abs(s.elapsed + 3 - s.window) < 0.5, 1.0, 0.0)
    busy = s.sending + s.searching + s.forgetting + s.adopting + s.judging + s.weighing
    s.tending = where(s.trackers > 0, 1 - busy, 0.0)
    turns = (
        ("tending", lambda s: tone_tending.tend(s, hums, lambda at: respond(s, at, delay, extras))),
        ("sending", tone_search.send_scout),
        ("searching", lambda s: _review_the_tones(s, extras, hums)),
        ("forgetting", adoption.forget),
        ("adopting", lambda s: adoption.adopt(s, delay, tap, extras)),
        ("judging", adoption.judge),
        ("weighing", adoption.weigh_actuator),
    )
    choose(s, turns)


def step(s: "Fields", signals: "Fields", delay: int, tap: int, extras: int, hums: int) -> None:
    s.most_splits = 0  # its code would otherwise outgrow a board's heap
    y, u = signals.y[0], signals.u[0]
    finite = abs(y) + abs(u) < LARGEST_SAMPLE
    s.valid = valid = where(finite, 1.0, 0.0)
    s.skipped += 1 - valid
    newest: Array = array([where(abs(u) < LARGEST_SAMPLE, u, 0.0)])
    s.inputs = np.concatenate((newest, s.inputs[:-1]))

    # The first reading is the first offset.
    y = where(finite, y, s.offset)
    s.offset = offset = where(s.started > 0, s.offset, y)
    s.started = where(finite, 1.0, s.started)
    s.energy.reading += (y - offset) * (y - offset)
    _observe(s, delay, extras, y - offset)
    tone_search.listen(s)
    _test_the_model(s, tap)
    _take_turn(s, delay, tap, extras, hums)
    _look_ahead(s, delay)
