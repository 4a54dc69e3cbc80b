"""Cancels the tones that the estimator follows, on top of the damping.

Each tone adds its phasor, times the gain that makes the whole input at that frequency what the
tone needs. The phasors come from the innovation, which the input does not reach while the model is
right. So the damped loop keeps its poles, and nothing can wind up.
"""

from ..core.ops import TINY, array, at_least, at_most, clip, np, repeat, rows, sqrt, where
from ..core.phasors import Phasors, Resonances, read
from ..estimators.disturbance.tone_layout import TONES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Array, Fields, Scalar

BUDGET = 0.93  # of the limit, for all the tones' amplitudes together
HOPELESS = 4.0  # budgets would take 2.5 dB from a tone. At twice as many it gets nothing
ENGAGING = 0.25  # a period. A sudden start would ring the structure
FAILING = 0.1  # of its power in the innovation is left beyond the plan
GIVING_WAY = 1.5  # times its present amplitude is the most that a tone is left at


def _in_turn(values: "Array", last: "Scalar") -> "Array":
    """The tones move up one place whenever the estimator has tended the first."""
    return np.concatenate((values[1:], array([last])))


def _share(s: "Fields", tone: "Fields", asked: "Scalar") -> "Scalar":
    """How much of the tone to cancel. The volts go where they take most from the reading."""
    low, high = s.limits
    budget = BUDGET * at_least(at_most(-low, high), 0.0)
    cost = asked / (tone.free * tone.free + TINY)
    # Towards a null of the actuator a tone asks for ever more, and gets ever less.
    most = clip(2 * budget - asked * (1 / HOPELESS), 0.0, budget)
    s.unreached = _in_turn(s.unreached, where(most < 0.5 * budget, tone.angle, 0.0))
    s.asked, s.cost = _in_turn(s.asked, asked), _in_turn(s.cost, cost)

    # One step of Newton's method towards the price of a volt at which the budget is just spent.
    served = [where(s.price * each < 1, volts, 0.0) for volts, each in zip(s.asked, s.cost)]
    slope = sum(volts * each for volts, each in zip(served, s.cost))
    s.price = price = at_least(sum(served) - budget, 0.0) / (slope + TINY)
    share = clip(1 - price * cost, 0.0, at_most(most / (asked + TINY), 1.0))
    # Near a resonance what is left takes long to build up, and must not be hurried there.
    return at_least(share, 1 - GIVING_WAY * tone.left / (tone.free + TINY))


def _plan(s: "Fields", modes: "Fields") -> None:
    tone, K, needed = rows(modes, "tone", TONES)[-1], Phasors(s.K[0], -s.K[1]), read(modes.needed)
    low, high = s.cancel * s.radians_a_hertz
    wanted = where((tone.angle > low) & (tone.angle < high) & (s.withheld <= 0), tone.sure, 0.0)
    asked = wanted * sqrt(needed.squared_size() * read(tone.phasor).squared_size())
    engaged = wanted * at_most(s.engaged[0] + ENGAGING * modes.tending_pace, 1.0)
    s.engaged = _in_turn(s.engaged, engaged)

    # The damping answers the innovation, and the input itself. The phasor is a sample ahead.
    resonances = Resonances(read(modes.pole), read(tone.turn))
    damped = resonances.response(K * read(modes.over_delay) * read(modes.correction))
    own = resonances.response(K * read(modes.drive))
    whole = needed * Phasors(own.re + 1, own.im) * Phasors(tone.turn.re, -tone.turn.im)
    share = _share(s, tone, asked)
    gain = (damped + whole * share) * engaged
    beyond = at_least(tone.left - (1 - share) * tone.free, 0.0)
    failing = (
        beyond * beyond > FAILING * read(tone.phasor).squared_size() + 2 * modes.residual_power
    )
    s.failing = _in_turn(s.failing, where(failing & (engaged >= 1), 1.0, 0.0))
    Phasors(_in_turn(s.per_tone.re, gain.re), _in_turn(s.per_tone.im, gain.im)).store(s.per_tone)


def cancel(s: "Fields", modes: "Fields") -> "Scalar":
    """The volts to add to the damping's."""
    s.planning = modes.tending
    repeat(s, 1, lambda: _plan(s, modes), "planning")
    gains = zip(s.per_tone.re, s.per_tone.im, rows(modes, "tone", TONES))
    return sum(re * tone.phasor.re - im * tone.phasor.im for re, im, tone in gains)
