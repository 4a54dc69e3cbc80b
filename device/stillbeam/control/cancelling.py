"""Cancels the tones that the estimator follows, on top of the damping.

Each tone adds its phasor, times the gain that makes the whole input at that frequency what the
tone needs. The phasors come from the innovation, which the input does not reach while the model is
right. So the damped loop keeps its poles, and nothing can wind up.
"""

from ..core.ops import TINY, array, at_least, at_most, clip, dot, np, rows, sqrt, where
from ..core.phasors import Phasors, read
from ..core.resonances import Swing
from ..estimators.disturbance.tone_layout import TONES
from ..estimators.disturbance.tone_tracking import size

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


def _share(s: "Fields", tone: "Fields", asked: "Scalar", budget: "Scalar") -> "Scalar":
    """How much of the tone to cancel. The volts go where they take most from the reading."""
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


def limits(s: "Fields") -> list:
    """(low, high) for each actuator."""
    return list(s.limits) if len(s.u) > 1 else [s.limits]


def _asked(s: "Fields", needed: Phasors) -> "tuple[Scalar, Scalar]":
    """The amplitude at the actuator that it strains most, in terms of the first one's budget; and
    that budget."""
    budgets = [BUDGET * at_least(at_most(-low, high), 0.0) for low, high in limits(s)]
    volts = [sqrt(each) for each in needed.squared_size()]
    for other, budget in list(zip(volts, budgets))[1:]:
        volts[0] = at_least(volts[0], other * budgets[0] / (budget + TINY))
    return volts[0], budgets[0]


def plan(s: "Fields", modes: "Fields") -> None:
    """The gains for the tone that the estimator has just tended."""
    tone, needed = rows(modes, "tone", TONES)[-1], read(modes.needed)
    low, high = s.cancel * s.radians_a_hertz
    wanted = where((tone.angle > low) & (tone.angle < high) & (s.withheld <= 0), tone.sure, 0.0)
    amplitude, (volts, budget) = sqrt(size(tone.phasor)), _asked(s, needed)
    share = _share(s, tone, wanted * amplitude * volts, budget)
    engaged = wanted * at_most(s.engaged[0] + ENGAGING * modes.tending_pace, 1.0)
    s.engaged = _in_turn(s.engaged, engaged)

    several, back = len(modes.direction.re) > 1, Phasors(tone.turn.re, -tone.turn.im)
    along = Phasors(modes.direction.re, -modes.direction.im) if several else Phasors(1.0, 0.0)
    for at, output in enumerate(rows(s, "output", len(s.u))):
        # The damping answers the innovation, and the input itself. The phasor is a sample ahead.
        K, gains = read(output.K), rows(output, "per_tone", TONES)
        damped = Swing.read(modes.with_tone).seen(K * read(modes.over_delay))
        own = Swing.read(modes.with_needed).seen(K)
        whole = (Phasors(needed.re[at], needed.im[at]) + own) * back
        for slot in range(TONES - 1):
            read(gains[slot + 1]).store(gains[slot])
        (along * ((damped + whole * share) * engaged)).store(gains[-1])

    planned = (1 - share) * tone.free + (modes.out_of_reach * amplitude if several else 0.0)
    beyond = at_least(tone.left - planned, 0.0)
    failing = beyond * beyond > FAILING * size(tone.phasor) + 2 * modes.residual_power
    s.failing = _in_turn(s.failing, where(failing & (engaged >= 1), 1.0, 0.0))


def cancel(output: "Fields", modes: "Fields") -> "Scalar":
    """The volts to add to that actuator's damping."""
    pairs = zip(rows(output, "per_tone", TONES), rows(modes, "tone", TONES))
    return sum(dot(gain.re, tone.phasor.re) - dot(gain.im, tone.phasor.im) for gain, tone in pairs)
