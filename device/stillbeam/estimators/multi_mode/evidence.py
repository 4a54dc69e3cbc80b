"""At the end of each window: what the candidates have proved, and whether it is adopted."""

from ...core.ops import TINY, above, array, at_least, at_most, clip, dot, where
from ..disturbance.tone_constants import PROOF
from . import actuator, together
from .admission import admitted
from .candidate import variances
from .channels import for_each_mode, noise_power
from .modal_constants import (
    CONTRADICTED,
    CREDIT,
    DIVERGED,
    GAIN_VARIANCES,
    LAPSES,
    LEAST_GAIN,
    LINE,
    MOST_EVIDENCE,
    NOISE_FLOOR,
    NOT_LEARNING,
    OWN_SHARE,
    PROBED_SHIFT,
    PROBED_WEIGHT,
    STEADY_SHARE,
    STILL_BETTER,
    SURE,
    WEAK_GAIN,
    WORSE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar

_QUIET = 9.0  # times the noise's energy


def _noise(s: "Fields") -> "Scalar":
    """The energy in a window that is evidence of nothing."""
    return (noise_power(s) + s.hum_power + s.leak) * s.window + TINY


def bounded(mode: "Fields", parameters: "Array") -> "Array":
    return array([clip(*each) for each in zip(parameters, mode.least, mode.most)])


def weigh_actuator(s: "Fields") -> None:
    actuator.weigh(s, NOISE_FLOOR * _noise(s))


def _prove(s: "Fields", mode: "Fields") -> None:
    """Evidence multiplies over windows. `odds` are over those that adopt the mode."""
    verdict, unobserved = s.verdict, variances(mode)[0] * mode.first_information[0]
    observed = (1 - above(unobserved * (1 / SURE))) * verdict.credible
    together.poll(s, mode, observed)
    own = at_most(1 + mode.explained * verdict.per_explained, verdict.overall)
    evidence = 1 + observed * (own - 1) * verdict.weight
    mode.odds = odds = clip(mode.odds * evidence * mode.discount, mode.first_odds, CREDIT)
    proved = above(at_most(odds, evidence * (1 / STILL_BETTER))) * verdict.plausible
    verdict.credible = verdict.plausible = 1.0  # only the lowest mode has those tests

    # What is proved stays pending, with the values that it had then, until it is contradicted.
    mode.proposed = mode.proposed + (mode.parameters - mode.proposed) * at_most(8 * proved, 1.0)
    mode.pending = at_least(proved, mode.pending * verdict.held) * (1 - s.restarted)
    s.waiting, s.mismatch = s.waiting + mode.pending, s.mismatch + proved


def prove(s: "Fields") -> None:
    energy, noise, verdict = s.energy, _noise(s), s.verdict
    per_missed = 1 / (energy.frozen + NOISE_FLOOR * noise)
    verdict.overall = at_most(energy.reference * per_missed, MOST_EVIDENCE)
    # A late or reversed actuator is partly explained by the modes' gains, but moves no frequency.
    angle = s.mode0.adopted[0]
    moved = abs(s.mode0.parameters[0] - angle) > PROBED_SHIFT * angle
    verdict.weight = where(moved & (s.probed > 0), PROBED_WEIGHT, 1.0)
    verdict.per_explained = OWN_SHARE * per_missed
    verdict.plausible = above(s.mode0.parameters[1] * (1 / LEAST_GAIN))
    # A step of the offset draws a steady input, and would pass for a change of the lowest's gain.
    verdict.credible = 1 - above(
        dot(s.total, s.last_mean) / (STEADY_SHARE * energy.reference + TINY)
    )
    contradicted = above(energy.frozen / (CONTRADICTED * (energy.reference + noise)))
    verdict.held = where(s.waited < LAPSES, 1 - contradicted, 0.0)
    # A tone that comes or goes changes the signals that the candidates were fitted to.
    s.restarted, s.renewed = at_most(s.renewed, 1.0), at_least(s.renewed - 1, 0.0)
    s.actuator.pending *= 1 - s.restarted
    s.waiting = s.mismatch = 0.0
    for_each_mode(s, lambda mode: _prove(s, mode))
    s.waiting, s.waited = at_most(s.waiting, 1.0), where(s.mismatch > 0, 0.0, s.waited + 1)


def _vet(s: "Fields", mode: "Fields") -> None:
    """The controller acts more weakly on a mode whose gain is uncertain."""
    mode.proposed, spreads = bounded(mode, mode.proposed), variances(mode)
    size = dot(mode.proposed[1:], mode.proposed[1:])
    unsure = (spreads[1] + spreads[2]) * GAIN_VARIANCES + WEAK_GAIN
    mode.proposed_trust = size * (1 + WEAK_GAIN) / (size + unsure)
    s.negative_variance += sum(spreads - abs(spreads))


def judge(s: "Fields") -> None:
    energy, noise, fit, gate = s.energy, _noise(s), s.actuator, s.admission
    s.activity = above(energy.reading / (_QUIET * noise))
    s.diverged = above(s.residual_energy / (DIVERGED * (energy.reading + noise)))

    allowed, follows = admitted(s, noise), where(s.follow > 0, 1.0, 0.0)
    # No force can imitate the answer to a probe.
    s.rescaled = where((allowed > 0.5) | (s.probed > 0), follows * fit.pending, 0.0)
    s.taken = allowed * follows * (1 - at_least(fit.pending, fit.awaited))
    together.decide(s)
    s.revisions += s.rescaled + s.waiting * s.taken
    s.restarted = at_least(s.restarted, s.rescaled)
    failure = at_most(energy.frozen * (1 / WORSE), energy.candidate * (1 / NOT_LEARNING))
    s.failed = at_least(above(failure / (energy.reference + TINY)), s.restarted)

    unsettled = s.mismatch + fit.pending + fit.unconfirmed + above(s.unproved * (1 / LINE))
    s.mismatch = at_most(unsettled, 1.0) * (1 - s.rescaled)
    s.undecided = s.waiting * at_most(s.unproved, 1.0)
    # A line needs longer to count as a tone where it may be a ring-down, or there is no hurry.
    ringing = s.waiting + at_most(gate.struck + gate.changing, 2.0)
    s.proof_needed = PROOF * (1 + ringing + where(energy.input > 0, 0.0, 2.0))
    s.negative_variance = 0.0
    for_each_mode(s, lambda mode: _vet(s, mode))
