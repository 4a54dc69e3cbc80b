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
better than the model in use (adoption.py), and once no tone can be the cause (admission.py). The
tones that are known (../disturbance) are taken out of all that it learns from.
"""

from ...core.ops import LARGEST_SAMPLE, array, at_least, choose, dot, np, sqrt, where
from ...core.phasors import read
from ..disturbance import tone_search, tone_tending, tone_tracking
from . import actuator, adoption
from .candidate import learn
from .channels import actuators, by_inputs, corrected, deflections, seen
from .observer import as_adopted, held, observe
from .tone_response import respond

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields


def _test_the_model(s: "Fields", tap: int) -> None:
    """The candidates, and as their reference the adopted model under their gains."""
    modal, volts, energy = s.notched.modal, s.notched.input, s.energy
    step, s.last_input = volts - s.last_input, volts
    reference = read(s.pole) * (read(s.reference) - by_inputs(s, "static", step))
    missed = (as_adopted(s, modal, volts) - seen(s, reference)) * s.valid
    corrected(s, reference, missed).store(s.reference)
    energy.reference += dot(missed, missed)
    energy.lowest += 2 * s.candidate.im[0] * s.candidate.im[0]  # higher modes reach this part less
    energy.input += dot(volts, volts)
    still = 0.0
    for change in held(s, 0) - held(s, 1):
        still = where(abs(change) > 0, still, 1.0)
    s.admission.clamped += still
    s.total = s.total + missed
    actuator.regress(s, missed, tap)
    learn(s, modal, step, deflections(s, volts))


def _review_the_tones(s: "Fields", extras: tuple, hums: int) -> None:
    if extras:  # what a hum has beyond its calibrated size is a tone
        sizes = zip(read(s.extra).squared_size(), s.extra_most)
        shares = array([most / at_least(sqrt(size), most) for size, most in sizes])
        (read(s.extra) * shares).store(s.extra)
    tone_search.judge_scout(s, hums)
    tone_tracking.review(s)


def _take_turn(s: "Fields", delay: int, tap: int, extras: tuple, hums: int) -> None:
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


def step(s: "Fields", signals: "Fields", delay: int, tap: int, extras: tuple, hums: int) -> None:
    s.most_splits = 0  # its code would otherwise outgrow a board's heap
    y, u = signals.y[: len(s.innovation)], signals.u[: len(s.last_input)]
    finite = sum(abs(y)) + sum(abs(u)) < LARGEST_SAMPLE
    s.valid = valid = where(finite, 1.0, 0.0)
    s.skipped += 1 - valid
    for source, volts in zip(actuators(s), u):
        newest: Array = array([where(abs(volts) < LARGEST_SAMPLE, volts, 0.0)])
        source.held = np.concatenate((newest, source.held[:-1]))

    # The first readings are the first offsets.
    y = array([where(finite, *each) for each in zip(y * s.scale, s.offsets)])
    s.offsets = array([where(s.started > 0, *each) for each in zip(s.offsets, y)])
    s.started, y = where(finite, 1.0, s.started), y - s.offsets
    s.energy.reading += dot(y, y)
    observe(s, delay, extras, y)
    tone_search.listen(s)
    _test_the_model(s, tap)
    _take_turn(s, delay, tap, extras, hums)
