"""Several modes, each with one complex state, between any sensors and actuators:

    state' = pole * (state - static . step)
    y      = sum(Re(shape * state)) + feedthrough . (recent u) + offset + hum

`state` is the mode's distance from its rest under the present input, `static` is that rest for one
volt, and `step` is the input's change of `delay` samples ago. In this form a new pole or gain
leaves the response far below the mode as it was, and so does an added mass. Only where the sensor
sees the lowest mode's static deflection does that follow the mode's gain.

Feedback hides a mode's resonance, so a force is easily taken for a changed structure. The
controller therefore never sees the Kalman filter's own parameters. They are only a candidate
(candidate.py), which is adopted once it has predicted samples that it was not fitted to far
better than the model in use (evidence.py), and once no tone can be the cause (admission.py). The
tones that are known (../disturbance) are taken out of all that it learns from.
"""

from ...core.ops import LARGEST_SAMPLE, array, at_least, choose, dot, for_each, np, sqrt, where
from ...core.phasors import read
from ..disturbance import tone_search, tone_tending, tone_tracking
from . import actuator, adoption, candidate, evidence, modal_observer, tone_response
from .channels import actuators, correct, for_each_mode, modes, one_path, run_free, weighted
from .modal_layout import FEW, FOLLOWED, TURNS
from .modal_observer import held

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...core.ops import Array, Fields


def _on_every_sample(s: "Fields", body: "Callable[[Fields, bool], None]") -> None:
    """`body` is also told whether the mode's own parameters are learnt."""
    n = len(s.angle)
    if n > FEW:
        for_each(s, "mode", min(n, FOLLOWED), lambda mode: body(mode, True))
        for_each(s, "mode", n, lambda mode: body(mode, False), FOLLOWED)
    for mode in modes(s) if n <= FEW else ():
        body(mode, True)


def _take_inputs(s: "Fields", u: "Array", delay: int) -> None:
    for source, volts in zip(actuators(s), u):
        newest: Array = array([where(abs(volts) < LARGEST_SAMPLE, volts, 0.0)])
        source.held = np.concatenate((newest, source.held[:-1]))
    for now, before in zip(held(s, 0), held(s, 1)):
        s.admission.clamped += where(abs(now - before) > 0, 0.0, now * now)
    s.change = held(s, delay) - held(s, delay + 1)
    volts = tone_tracking.notch_inputs(s, held(s, delay))
    s.notched_change, s.last_input = volts - s.last_input, volts
    s.energy.input += dot(volts, volts)


def _predict(s: "Fields", mode: "Fields", followed: bool) -> None:
    modal_observer.predict(s, mode)
    # The candidates' reference is the adopted model, under their gains.
    reference = read(mode.reference) - weighted(mode.static, s.notched_change)
    s.missed.reference -= run_free(mode, mode.reference, reference)
    actuator.predict(s, mode)
    candidate.predict(s, mode, followed)


def _test_the_model(s: "Fields", tap: int) -> None:
    modal = modal_observer.as_adopted(s, s.notched.modal, s.notched.input)
    s.missed.reference = missed = (modal + s.missed.reference) * s.valid
    s.energy.reference += dot(missed, missed)
    lowest = s.mode0.candidate.im  # higher modes reach this part less
    s.energy.lowest += (lowest + lowest) * lowest
    s.total = s.total + missed
    actuator.regress(s, tap)
    candidate.innovate(s)


def _correct(s: "Fields", mode: "Fields", followed: bool, delay: int) -> None:
    modal_observer.correct(s, mode, delay)
    correct(mode, mode.reference, s.missed.reference)
    actuator.correct(s, mode)
    candidate.correct(s, mode, followed)


def _align(s: "Fields", delay: int) -> None:
    for_each_mode(s, lambda mode: modal_observer.look_ahead(s, mode, delay))


def _review(s: "Fields", extras: tuple, hums: int) -> None:
    if extras:  # what a hum has beyond its calibrated size is a tone
        sizes = zip(read(s.extra).squared_size(), s.extra_most)
        shares = array([most / at_least(sqrt(size), most) for size, most in sizes])
        (read(s.extra) * shares).store(s.extra)
    tone_search.judge_scout(s, hums)
    tone_tracking.review(s)
    for_each_mode(s, lambda mode: adoption.reopen(s, mode))


def _send(s: "Fields") -> None:
    tone_search.send_scout(s)
    for_each_mode(s, adoption.offer)


def _take_turn(s: "Fields", delay: int, tap: int, extras: tuple, hums: int, strokes: tuple) -> None:
    """A window's work is spread over its last samples, which shortens the longest step. The tones
    are tended on the others, each on two or three."""
    work = {
        "weighing": evidence.weigh_actuator,
        "proving": evidence.prove,
        "judging": evidence.judge,
        "adopting": lambda s: adoption.adopt(s, tap, extras),
        "forgetting": adoption.forget,
        "steadying": adoption.steady,
        "aligning": lambda s: _align(s, delay),
        "searching": lambda s: _review(s, extras, hums),
        "sending": _send,
    }

    def take(at: int) -> None:
        work[TURNS[at]](s)
        setattr(s, TURNS[at], 0.0)
        for following in TURNS[at + 1 : at + 2]:
            setattr(s, following, 1.0)

    def aim(s: "Fields") -> None:
        tone_tending.aim(s)
        s.aimed = 1.0
        if one_path(s):
            tone_response.respond(s, delay, extras)
            s.tending = 1.0
        else:
            tone_response.hear(s)
            s.reaching = 1.0

    def reach(s: "Fields") -> None:
        tone_response.reach(s, delay, extras, strokes=strokes)
        s.reached, s.reaching, s.tending = 1.0, 0.0, 1.0

    s.aimed = s.reached = s.tended = 0.0
    s.weighing = where(s.remaining > 0, 0.0, 1.0)
    s.remaining += s.weighing * s.window - 1
    turns: list = [(TURNS[at], lambda _, at=at: take(at)) for at in range(len(TURNS) - 1, -1, -1)]
    turns.append(("tending", lambda s: tone_tending.tend(s, hums, strokes)))
    turns += [] if one_path(s) else [("reaching", reach)]
    choose(s, tuple(turns + [("trackers", aim)]))


def step(
    s: "Fields",
    signals: "Fields",
    delay: int,
    tap: int,
    extras: tuple,
    hums: int,
    strokes: tuple = (),
) -> None:
    y, u = signals.y[: len(s.innovation)], signals.u[: len(s.last_input)]
    s.valid = where(sum(abs(y)) + sum(abs(u)) < LARGEST_SAMPLE, 1.0, 0.0)
    s.skipped += 1 - s.valid
    _take_inputs(s, u, delay)
    s.predicted = s.missed.reference = s.missed.of_reading = s.missed.of_input = 0.0
    candidate.prepare(s)
    _on_every_sample(s, lambda mode, followed: _predict(s, mode, followed))

    # The first readings are the first offsets.
    y = signals.y[: len(s.innovation)] * s.scale
    y = array([where(s.valid > 0, *each) for each in zip(y, s.offsets)])
    s.offsets = array([where(s.started > 0, *each) for each in zip(s.offsets, y)])
    s.started, y = at_least(s.started, s.valid), y - s.offsets
    s.energy.reading += dot(y, y)
    modal_observer.innovate(s, delay, extras, y)
    _test_the_model(s, tap)
    _on_every_sample(s, lambda mode, followed: _correct(s, mode, followed, delay))
    tone_search.listen(s)
    tone_tracking.follow(s)
    _take_turn(s, delay, tap, extras, hums, strokes)
