"""Decides whether the controller may drive, from what control is seen to do to the vibration.

A loop that shakes its structure and a loop that fights a force look alike while they run. So work
that brings no relief earns a test: control pauses, and only an outside force keeps the vibration
up. docs/safety.md has the table of states, and each has a function that is imported here.

Time is counted in the vibration's own cycles, since a rig's guess of the frequency may be far off.
"""

from ..core.ops import at_least, at_most, choose, clip, dot, repeat, where
from .supervisor_constants import (
    ALLOWANCE,
    AUDIBLE,
    BIAS_PACE,
    BLOCK,
    CENTRE_PACE,
    DEEP_FALL,
    FADING,
    FULL_REACH,
    GENTLE,
    HARD,
    LONGEST_CYCLE,
    MOST_LEFT,
    PROBE,
    PURE,
    RAIL,
    RESUMING,
    SATURATED,
    SHORTEST_CYCLE,
    SLOW_BIAS_PACE,
    SLOW_OVERWORK,
    STRAYED,
    STRAYED_OVERWORK,
    UNHELD,
    WORSENED_OVERWORK,
)
from .supervisor_driving import drive, ration
from .supervisor_pausing import pause, probe, reconsider
from .supervisor_states import (
    OFF,
    ON,
    ON_TRIAL,
    RELEARNING,
    TESTING,
    is_in,
)
from .supervisor_surges import glance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields
    from .buffers import Offers


def watch(
    s: "Fields", readings: list, demands: list, estimator: "Fields", offers: "Offers"
) -> None:
    """On every sample. Each reading is a share of its range and each demand of its limit, and
    comes after its channel's fields."""
    pace, deviations = CENTRE_PACE * s.pace, []
    for channel, value in readings + demands:
        deviations.append(value - channel.centre)
        channel.centre += pace * deviations[-1]
    level = sum(each * each for each in deviations[: len(readings)])
    s.level_sum += level
    for (channel, _), each in zip(demands, deviations[len(readings) :]):
        channel.work_sum += each * each
    for _, value in readings:
        s.extreme = at_least(s.extreme, abs(value - 0.5))
    if offers.calibrated:
        power = dot(estimator.innovation, estimator.innovation)
        s.tested_sum, s.glance_sum = s.tested_sum + power, s.glance_sum + power
        s.glance_ended, s.glanced = s.glanced - s.glance + 1.5, s.glanced + 1
    if offers.guesses:
        s.reach = where(level > s.blow_level, FULL_REACH, s.reach)
    s.passed += s.fade * (s.connected - s.passed)

    s.cycle = cycle = s.cycle + s.pace
    rising, s.deviation = (deviations[0] > 0) & (s.deviation <= 0), deviations[0]
    s.cycle_ended = cycle - where(rising, SHORTEST_CYCLE, LONGEST_CYCLE)
    if offers.calibrated:
        repeat(s, 1, lambda: glance(s), "glance_ended")
    repeat(s, 1, lambda: _judge(s, [each for each, _ in demands], estimator, offers), "cycle_ended")


def _doubt_baseline(s: "Fields", estimator: "Fields") -> None:
    """Tones that change have another machine behind them, or another structure. Unless they are
    still held far down, only a test can tell whether control is better than none."""
    power, known = estimator.tone_power, s.known_power
    changed = (power > STRAYED * known) | (STRAYED * power < known)
    unheld = (s.cancelling > 0) & (s.level > UNHELD * s.baseline + AUDIBLE)
    unheld = unheld & (estimator.share_left > MOST_LEFT)
    strayed = changed & unheld & (estimator.residual_power < PURE * power)
    added = where(strayed, STRAYED_OVERWORK * BLOCK / s.block, -2 * STRAYED_OVERWORK)
    s.strayed = s.connected * at_least(s.strayed + added, 0.0)


def _consult(s: "Fields", estimator: "Fields") -> None:
    """A calibrated estimator knows more than the readings tell."""
    s.fits, s.revised = estimator.fits, estimator.revisions - s.revisions
    s.revisions = estimator.revisions
    s.withheld = where(s.revised > 0, 0.0, s.withheld)
    s.relearnt = where(s.revised > 0, 1.0, s.relearnt * (1 - s.connected))
    # The level before a tone is cancelled is one that the loop did not cause.
    heard = (estimator.tone_count > s.tones) & (s.work < HARD) & (s.connected > 0)
    s.baseline = where(heard, at_least(s.baseline, s.level), s.baseline)
    s.known_power = where(heard | is_in(s, TESTING), estimator.tone_power, s.known_power)
    s.tones, s.machine = estimator.tone_count, estimator.machine
    s.driven_tones = where(s.connected > 0, s.tones, s.driven_tones)
    _doubt_baseline(s, estimator)

    # A limit cycle can pass for a tone, but cancelling a real one neither saturates nor raises it.
    worsened = estimator.worsened
    overworked = where(s.work > SATURATED, s.tones, 0.0)
    s.mismatch = at_most(estimator.mismatch + s.clipped + overworked + worsened + s.surged, 1.0)
    failing = where(s.level > DEEP_FALL * s.baseline, s.failing, 0.0)
    added = WORSENED_OVERWORK * worsened + SLOW_OVERWORK * (estimator.undecided + failing)
    # Unlike overwork it knows no relief, but it grows slower after each test that finds a force.
    added = where(added > 0, added * BLOCK / s.block, -SLOW_OVERWORK / 4)
    s.tone_alarm = s.connected * at_least(s.tone_alarm + added, 0.0) + ALLOWANCE * s.surged


def _judge(s: "Fields", actuators: list, estimator: "Fields", offers: "Offers") -> None:
    """Once a cycle."""
    per_sample = s.pace / s.cycle
    hardest = actuators[0].work_sum
    for each in actuators:
        hardest, each.work_sum = at_least(hardest, each.work_sum), 0.0
    s.level, s.work = s.level_sum * per_sample, hardest * per_sample
    # A mode that rings as the model says is no part of the innovation, which sharpens a test.
    s.tested_power = s.tested_sum * per_sample if offers.calibrated else s.level
    s.clipped = where(s.extreme > RAIL, 1.0, 0.0)
    if offers.calibrated:
        _consult(s, estimator)
    else:
        s.mismatch = where(s.failures + s.misfit > 0, 1.0, 1 - s.proven)

    s.driving, s.probing = s.connected, s.probe
    s.pausing = where(is_in(s, TESTING), 1.0, 0.0)
    states: list = [("driving", drive), ("pausing", pause), ("probing", probe)]
    if offers.calibrated:
        s.reconsidering = where(is_in(s, OFF), s.revised, 0.0)
        states.append(("reconsidering", reconsider))
    choose(s, tuple(states), offers)
    if offers.calibrated:  # a mean over cycles lags far behind a surge
        s.driven_power, s.surged = where(s.surged > 0, s.glance_power, s.driven_power), 0.0

    if offers.listens:  # it has long been sure of the gain, and must begin again to learn another
        kept = where(is_in(s, RELEARNING) & (s.probe <= 0), 0.0, 1.0)
        estimator.tracking, s.misfit = kept * estimator.tracking, kept * s.misfit
    s.connected = where(is_in(s, ON) | is_in(s, ON_TRIAL), 1.0, 0.0)
    s.probe = where(is_in(s, RELEARNING), clip(s.probe, PROBE, 1.0), 0.0)
    # Cutting a steady drive at once rings the structure, so a routine test fades it.
    leaving = where(
        s.driving > 0,
        where((s.mismatch > 0.5) | (s.work > SATURATED), 1.0, FADING * s.pace),
        s.fade,
    )
    leaving = leaving if offers.calibrated else 1.0
    s.fade = where(s.connected > 0, at_most(RESUMING * s.pace, 1.0), leaving)
    if offers.calibrated:
        estimator.probed = s.probe
    if offers.guesses:
        ration(s)
    else:
        s.reach = FULL_REACH
    s.centring = where(
        s.work < GENTLE, (BIAS_PACE if offers.guesses else SLOW_BIAS_PACE) * s.pace, 0.0
    )
    s.level_sum = s.tested_sum = s.extreme = s.cycle = 0.0
