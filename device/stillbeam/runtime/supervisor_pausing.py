"""The supervisor while control is paused: it tests for a force, and has the model relearnt."""

from ..core.ops import TINY, at_least, at_most, where
from .supervisor_constants import (
    DEEP_FALL,
    FADES,
    GRADUAL,
    LONGEST_BLOCK,
    LONGEST_PROBE,
    LOUDER,
    MOST_FAILURES,
    REVISION,
    SHORTEST_PROBE,
    VOTE_LOST,
    VOTES,
    WORSE,
)
from .supervisor_states import (
    AMPLIFIED,
    CLIPPED,
    MISMATCHED,
    OFF,
    ON,
    ON_TRIAL,
    RELEARNING,
    SHOOK,
    TESTING,
    is_in,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar
    from .buffers import Offers


def _vote(s: "Fields") -> "tuple[Scalar, Scalar]":
    """Each block that does not fade votes for a force. Gives its mean, and if it is whole."""
    s.counted, s.block_sum = s.counted + 1, s.block_sum + s.tested_power
    whole, mean = s.counted >= s.block, s.block_sum / s.counted
    compared, kept_up = whole & (s.last_block > 0), mean > FADES * s.last_block
    vote = where(compared, where(kept_up, 1.0, -VOTE_LOST), 0.0)
    falls = where(compared, where(kept_up, 0.0, s.falls + 1), s.falls)
    s.last_block = where(whole, mean + TINY, s.last_block)
    s.counted, s.block_sum = where(whole, 0.0, s.counted), where(whole, 0.0, s.block_sum)
    s.hidden *= s.clipped  # a reading that has been clipped from the start shows nothing
    vote = where(falls < VOTES, vote, -s.votes)  # a ring-down shows that a blow made it rise
    s.votes, s.falls = (1 - s.hidden) * at_least(s.votes + vote, 0.0), (1 - s.hidden) * falls
    return mean, whole


def pause(s: "Fields", offers: "Offers") -> None:
    """`testing`."""
    mean, whole = _vote(s)
    gradual = (s.level < GRADUAL * s.highest) & (s.level > GRADUAL * s.driven_level)
    forced = (s.votes > VOTES - 2 * VOTE_LOST + 0.1) | ((s.clipped > s.hidden) & gradual)
    gone = mean < (DEEP_FALL if offers.calibrated else DEEP_FALL * DEEP_FALL) * s.driven_power
    own = ((s.falls >= VOTES) & (mean < s.driven_power)) | (whole & gone)
    amplified = forced & (s.driven_power > WORSE * WORSE * mean)
    if offers.calibrated:  # if the model is right, a tone's innovation is the same without control
        louder = (s.driven_tones > 0) & (mean > WORSE * WORSE * s.driven_power)
        amplified = amplified | (forced & louder)
    shook = own | (s.revised > 0)
    s.cause = where(shook, SHOOK, where(amplified, AMPLIFIED, CLIPPED * s.hidden))

    s.paused_level += 0.5 * (s.level - s.paused_level)
    found = where(amplified, s.paused_level, at_least(s.paused_level, s.driven_level))
    s.baseline = where(forced, found, where(own, 0.0, s.baseline))
    # A mode that fades too slowly for one test is caught by a longer one.
    s.block = where(forced, at_most(2 * s.block, LONGEST_BLOCK), s.block)

    failed = where(s.revised > 0, REVISION, where(own | amplified, 1.0, 0.0))
    s.failures += failed
    if offers.cancels:  # a model that is too poor to cancel with may still be good enough to damp
        s.withheld = where((failed > 0) & (s.machine > 0) & (s.failures > 1), 1.0, s.withheld)
    again = RELEARNING if offers.adapts else ON_TRIAL
    state = where(failed > 0, again, where(forced, ON, TESTING))
    s.state = where(s.failures >= MOST_FAILURES, OFF, state)
    s.counted = where(is_in(s, TESTING), s.counted, 0.0)
    s.overwork = s.worked = s.probed = 0.0
    s.highest = s.lowest = s.level


def probe(s: "Fields", offers: "Offers") -> None:
    """`relearning`."""
    s.probed += s.cycle
    s.highest = s.lowest = s.level
    done, after = s.probed > LONGEST_PROBE, ON_TRIAL
    if offers.calibrated:  # it needs no trial to tell whether its model fits the probe's answer
        refuted, heard = s.fits + s.relearnt < 0, s.probed > SHORTEST_PROBE
        after, s.cause = where(refuted, OFF, ON_TRIAL), where(done & refuted, MISMATCHED, s.cause)
        settled = (s.fits > s.mismatch) | (s.relearnt * s.probed > 2 * SHORTEST_PROBE + s.machine)
        done = done | (heard & settled & (s.revised <= 0))
        buried = heard & (abs(s.fits) + s.relearnt <= 0) & (s.tested_power < GRADUAL * s.last_block)
        louder = where(buried, LOUDER, 1.0)
        s.probe *= where(s.level > GRADUAL * s.paused_level, 1 / LOUDER, louder)
    s.state = where(done, after, s.state)


def reconsider(s: "Fields", _offers: "Offers") -> None:
    """`off`, and the estimator has adopted a new model."""
    s.failures += REVISION
    s.state, s.probed = where(s.failures < MOST_FAILURES, RELEARNING, OFF), 0.0
