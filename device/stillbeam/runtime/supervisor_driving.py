"""The supervisor while control drives: it weighs the work against the relief that it brings."""

from ..core.ops import at_least, at_most, clip, where
from .supervisor_constants import (
    AT_REST,
    BEYOND_REACH,
    BLOCK,
    BLOW,
    DEEP_FALL,
    EXCUSED_STRAIN,
    FORGIVEN,
    FORGOTTEN,
    FULL_REACH,
    GENTLE,
    GRADUAL,
    HARD,
    IDLE,
    LEAST_BLOW,
    LEAST_DOUBT,
    LOUD,
    NEW_LOW,
    SATURATED,
    SHORT_REACH,
    SLOW_STRAIN,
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
    forced = (s.level < s.baseline) & (s.doubt <= 0)
    s.reach = where(on, where(disconnected | forced, FULL_REACH, reach), SHORT_REACH)
    least = where(s.failures + s.misfit > 0, LEAST_BLOW, LOUD)
    s.blow_level = where(on, BLOW * s.driven_level + least, 2.0)


def _near(level: "Scalar", other: "Scalar", factor: float) -> "Scalar":
    return (level < factor * other) & (factor * level > other)


def _strain(s: "Fields", offers: "Offers") -> "Scalar":
    """What this cycle adds, unless it brings relief."""
    level, work = s.level, s.work
    # The user's PRBS is answered with some work for as long as it lasts.
    busy = ((work > GENTLE) | ((work > IDLE) & (level > LOUD))) & (s.excite_left <= 0)
    hard = (work > SATURATED * at_most(s.reach * s.reach, 1.0)) | (s.clipped * work > IDLE)
    if offers.calibrated:
        known = s.doubt < at_most(s.tones, 1.0)
        strain = where(hard, where(is_in(s, ON_TRIAL), where(known, 0.0, 1.0), s.doubt), 0.0)
        strain = at_least(strain, where(busy, SLOW_STRAIN * s.doubt, 0.0))
        # Damping has no work to do far below the lowest mode, where the model cannot be checked.
        strain = at_least(strain, where((work > GENTLE) & (s.cycle > SWAY), SLOW_STRAIN, 0.0))
        distrust = clip(s.failures, LEAST_DOUBT, 1.0)
        strain = at_least(strain, where(work > HARD, distrust * work, 0.0))
        # It knows its period, so a slow swing counts for its whole length.
        strain *= at_least(s.cycle, 1.0)
        unchanged, changed = EXCUSED_STRAIN * s.doubt, SLOW_STRAIN * s.doubt
    else:  # a limit cycle is steady, and the answer to a random force is not
        steady = where(_near(level, s.driven_level, STEADY), 1.0, 0.0)
        some = clip(at_most(s.doubt + steady, 1.0) * work * (1 / HARD), SLOW_STRAIN, 1.0)
        strain = where(hard, 1.0, where(busy, some, 0.0))
        unhelped = where(work > SQUARE, 1.0, where(level > DEEP_FALL * s.baseline, steady, 0.0))
        unchanged = 2 * SLOW_STRAIN * at_least(s.doubt, unhelped)
        changed = at_least(0.5 * at_most(steady + s.doubt, 1.0), SLOW_STRAIN)

    # The force that a test has found may end, and leave a vibration of the loop's own in its place.
    excused = (level < WORSE * s.baseline) & (s.clipped + s.misfit <= 0)
    excused = excused & ((work < SATURATED) | (level > BEYOND_REACH * s.baseline))
    most = where(_near(level, s.usual_level, UNCHANGED), unchanged, changed)
    strain = where(excused, at_most(strain, most), strain)
    return where(strain > 0, strain, -SLOW_STRAIN)


def drive(s: "Fields", offers: "Offers") -> None:
    """`on` and `on trial`."""
    level, on_trial = s.level, is_in(s, ON_TRIAL)
    fell = (level < DEEP_FALL * s.highest) & (s.work < SATURATED)
    anew, lower = fell | (level > s.highest), level < NEW_LOW * s.lowest
    s.highest, s.lowest = where(anew, level, s.highest), where(anew | lower, level, s.lowest)
    s.blind = s.clipped * at_least(s.blind - 1, 0.0)
    strain = at_least(s.strain + where(lower, -1.0, _strain(s, offers)), 0.0)
    s.strain = strain = where(fell | (s.blind > 0), 0.0, strain)
    # It settles in the first cycles after a test, and then only creeps.
    s.counted += 1
    s.usual_level += where(s.counted < 4 * BLOCK, 0.5, 0.004) * (level - s.usual_level)

    rests = s.work < AT_REST
    calmed, relieved = where(rests, s.worked, 0.0), where(rests | fell, s.worked, 0.0)
    s.worked = where(s.work > GENTLE, 1.0, s.worked - calmed)
    s.failures = at_least(s.failures - where(on_trial, 0.0, FORGIVEN * calmed), 0.0)
    s.baseline = where(rests, FORGOTTEN * s.baseline, s.baseline)
    if not offers.calibrated:
        s.proven = at_least(s.proven, relieved)
    s.block = where(calmed > 0, BLOCK, s.block)
    s.driven_level += 0.5 * (level - s.driven_level)
    s.driven_gauge += 0.5 * (s.gauge - s.driven_gauge)

    helps = (relieved > 0) | ((s.counted > 4 * BLOCK) & (GRADUAL * s.driven_level < s.baseline))
    tested = at_least(strain, s.misgiving) >= s.fuse
    s.state = where(tested, TESTING, where(helps, ON, s.state))
    s.paused_level, s.hidden, s.counted = level, s.clipped, where(tested, 0.0, s.counted)
    s.block_sum = s.votes = s.falls = s.last_block = 0.0
