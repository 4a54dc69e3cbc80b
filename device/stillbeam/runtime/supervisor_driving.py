"""The supervisor while control drives: it weighs the work against the relief that it brings."""

from ..core.ops import at_least, at_most, clip, where
from .supervisor_constants import (
    AT_REST,
    BEYOND_REACH,
    BLOCK,
    BLOW,
    DEEP_FALL,
    FORCED_OVERWORK,
    FORGOTTEN,
    FULL_REACH,
    GENTLE,
    GRADUAL,
    HARD,
    IDLE,
    LEAST_BLOW,
    LEAST_MISMATCH,
    LOUD,
    NEW_LOW,
    RECOVERY,
    SATURATED,
    SHORT_REACH,
    SLOW_OVERWORK,
    SQUARE,
    STEADY,
    SWAY,
    UNCHANGED,
    WORSE,
)
from .supervisor_states import (
    ON,
    ON_TRIAL,
    TESTING,
    is_in,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar
    from .buffers import Offers


def ration(s: "Fields") -> None:
    """A guessed model can turn unstable at any time. So it gets the full drive only against what
    is plainly from outside: a jump of the reading, a force that a test has found, or the PRBS."""
    on, disconnected = is_in(s, ON), s.control_wait + s.excite_left + 1 > s.control
    # A blow can end a cycle before the controller has answered it, and that cycle is no rest.
    rests = (s.work < AT_REST) & (s.level < UNCHANGED * s.driven_level)
    reach = where(rests, SHORT_REACH, s.reach)
    forced = (s.level < s.baseline) & (s.mismatch <= 0)
    s.reach = where(on, where(disconnected | forced, FULL_REACH, reach), SHORT_REACH)
    least = where(s.failures + s.misfit > 0, LEAST_BLOW, LOUD)
    s.blow_level = where(on, BLOW * s.driven_level + least, 2.0)


def _near(level: "Scalar", other: "Scalar", factor: float) -> "Scalar":
    return (level < factor * other) & (factor * level > other)


def _overwork(s: "Fields", offers: "Offers") -> "Scalar":
    """What this cycle adds, unless it brings relief."""
    level, work = s.level, s.work
    # The user's PRBS is answered with some work for as long as it lasts.
    busy = ((work > GENTLE) | ((work > IDLE) & (level > LOUD))) & (s.excite_left <= 0)
    hard = (work > SATURATED * at_most(s.reach * s.reach, 1.0)) | (s.clipped * work > IDLE)
    if offers.calibrated:
        known = s.mismatch < at_most(s.tones, 1.0)
        overwork = where(hard, where(is_in(s, ON_TRIAL), where(known, 0.0, 1.0), s.mismatch), 0.0)
        overwork = at_least(overwork, where(busy, SLOW_OVERWORK * s.mismatch, 0.0))
        # Damping has no work to do far below the lowest mode, where the model cannot be checked.
        overwork = at_least(overwork, where((work > GENTLE) & (s.cycle > SWAY), SLOW_OVERWORK, 0.0))
        least_mismatch = clip(s.failures, LEAST_MISMATCH, 1.0)
        overwork = at_least(overwork, where(work > HARD, least_mismatch * work, 0.0))
        # It knows its period, so a slow swing counts for its whole length.
        overwork *= at_least(s.cycle, 1.0)
        unchanged, changed = FORCED_OVERWORK * s.mismatch, SLOW_OVERWORK * s.mismatch
    else:  # a limit cycle is steady, and the answer to a random force is not
        steady = where(_near(level, s.driven_level, STEADY), 1.0, 0.0)
        some = clip(at_most(s.mismatch + steady, 1.0) * work * (1 / HARD), SLOW_OVERWORK, 1.0)
        overwork = where(hard, 1.0, where(busy, some, 0.0))
        unhelped = where(work > SQUARE, 1.0, where(level > DEEP_FALL * s.baseline, steady, 0.0))
        unchanged = 2 * SLOW_OVERWORK * at_least(s.mismatch, unhelped)
        changed = at_least(0.5 * at_most(steady + s.mismatch, 1.0), SLOW_OVERWORK)

    # The force that a test has found may end, and leave a vibration of the loop's own in its place.
    explained = (level < WORSE * s.baseline) & (s.clipped + s.misfit <= 0)
    explained = explained & ((work < SATURATED) | (level > BEYOND_REACH * s.baseline))
    most = where(_near(level, s.usual_level, UNCHANGED), unchanged, changed)
    overwork = where(explained, at_most(overwork, most), overwork)
    return where(overwork > 0, overwork, -SLOW_OVERWORK)


def drive(s: "Fields", offers: "Offers") -> None:
    """`on` and `on trial`."""
    level, on_trial = s.level, is_in(s, ON_TRIAL)
    fell = (level < DEEP_FALL * s.highest) & (s.work < SATURATED)
    anew, lower = fell | (level > s.highest), level < NEW_LOW * s.lowest
    s.highest, s.lowest = where(anew, level, s.highest), where(anew | lower, level, s.lowest)
    s.clipped_grace = s.clipped * at_least(s.clipped_grace - 1, 0.0)
    overwork = at_least(s.overwork + where(lower, -1.0, _overwork(s, offers)), 0.0)
    s.overwork = overwork = where(fell | (s.clipped_grace > 0), 0.0, overwork)
    # It settles in the first cycles after a test, and then only creeps.
    s.counted += 1
    s.usual_level += where(s.counted < 4 * BLOCK, 0.5, 0.004) * (level - s.usual_level)

    rests = s.work < AT_REST
    calmed, relieved = where(rests, s.worked, 0.0), where(rests | fell, s.worked, 0.0)
    s.worked = where(s.work > GENTLE, 1.0, s.worked - calmed)
    s.failures = at_least(s.failures - where(on_trial, 0.0, RECOVERY * calmed), 0.0)
    s.baseline = where(rests, FORGOTTEN * s.baseline, s.baseline)
    if not offers.calibrated:
        s.proven = at_least(s.proven, relieved)
    s.block = where(calmed > 0, BLOCK, s.block)
    s.driven_level += 0.5 * (level - s.driven_level)
    s.driven_power += 0.5 * (s.tested_power - s.driven_power)

    helps = (relieved > 0) | ((s.counted > 4 * BLOCK) & (GRADUAL * s.driven_level < s.baseline))
    alarm = at_least(s.tone_alarm, s.strayed) if offers.calibrated else s.tone_alarm
    tested = at_least(overwork, alarm) >= s.allowance
    s.state = where(tested, TESTING, where(helps, ON, s.state))
    s.paused_level, s.hidden, s.counted = level, s.clipped, where(tested, 0.0, s.counted)
    s.block_sum = s.votes = s.falls = s.last_block = 0.0
