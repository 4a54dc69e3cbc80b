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
from ..estimators.multi_mode.channels import listed, modes, one_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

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
    per_square = 1 / (tone.free * tone.free + TINY)
    cost = asked * per_square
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
    return at_least(share, 1 - GIVING_WAY * tone.left * (tone.free * per_square))


def limits(s: "Fields") -> list:
    """(low, high) for each actuator."""
    return list(s.limits) if len(s.u) > 1 else [s.limits]


def _asked(s: "Fields", needed: Phasors) -> "tuple[Scalar, Scalar]":
    """The squared amplitude at the actuator that it strains most, in terms of the first one's
    budget; and that budget."""
    budgets = [BUDGET * at_least(at_most(-low, high), 0.0) for low, high in limits(s)]
    squares = needed.squared_size()
    most = squares[0]
    for other, budget in list(zip(squares, budgets))[1:]:
        most = at_least(most, other * budgets[0] * budgets[0] / (budget * budget + 1e-9))
    return most, budgets[0]


def _pairs(output: "Fields", estimate: "Fields") -> "Iterator[tuple[Phasors, Fields]]":
    return zip(listed(output.K), modes(estimate))


def aim(s: "Fields", estimate: "Fields") -> None:
    """What the damping does about the tone that the estimator has begun to tend."""
    for output in rows(s, "output", len(s.u)):
        damped = Phasors(0.0, 0.0)
        for K, mode in _pairs(output, estimate):
            damped = damped + Swing.read(mode.with_tone).seen(K * read(mode.over_delay))
        damped.store(output.damped)
    if one_path(estimate):
        reach(s, estimate)


def reach(s: "Fields", estimate: "Fields") -> None:
    """The damping also answers the input itself, so the volts that are needed take `whole`."""
    needed, back = listed(estimate.needed), read(estimate.tone0.turn).conjugate()
    for output, whole in zip(rows(s, "output", len(s.u)), needed):
        for at, volts in enumerate(needed):
            own = Phasors(0.0, 0.0)
            for K, mode in _pairs(output, estimate):
                own = own + Swing.read(rows(mode, "with_volt", len(needed))[at]).seen(K)
            whole = whole + own * volts
        (whole * back).store(output.whole)  # the tone's phasor is a sample ahead


def plan(s: "Fields", estimate: "Fields") -> None:
    """The gains for the tone that the estimator has just tended."""
    tone, needed = rows(estimate, "tone", TONES)[-1], read(estimate.needed)
    low, high = s.cancel * s.radians_a_hertz
    wanted = where((tone.angle > low) & (tone.angle < high) & (s.withheld <= 0), tone.sure, 0.0)
    square, (volts, budget) = size(tone.phasor), _asked(s, needed)
    share = _share(s, tone, wanted * sqrt(square * volts), budget)
    engaged = wanted * at_most(s.engaged[0] + ENGAGING * estimate.tending_pace, 1.0)
    s.engaged = _in_turn(s.engaged, engaged)

    several = len(estimate.direction.re) > 1
    along = read(estimate.direction).conjugate() if several else Phasors(1.0, 0.0)
    for output in rows(s, "output", len(s.u)):
        gains = rows(output, "per_tone", TONES)
        for slot in range(TONES - 1):
            read(gains[slot + 1]).store(gains[slot])
        (along * ((read(output.damped) + read(output.whole) * share) * engaged)).store(gains[-1])

    planned = (1 - share) * tone.free + (estimate.out_of_reach * sqrt(square) if several else 0.0)
    beyond = at_least(tone.left - planned, 0.0)
    failing = beyond * beyond > FAILING * square + 2 * estimate.residual_power
    s.failing = _in_turn(s.failing, where(failing & (engaged >= 1), 1.0, 0.0))


def cancel(output: "Fields", estimate: "Fields") -> "Scalar":
    """The volts to add to that actuator's damping."""
    pairs = zip(rows(output, "per_tone", TONES), rows(estimate, "tone", TONES))
    return sum(dot(gain.re, tone.phasor.re) - dot(gain.im, tone.phasor.im) for gain, tone in pairs)
