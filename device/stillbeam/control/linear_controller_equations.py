"""Any linear system, as a list of weighted sums. realisation.py arranges them.

The signals are numbered: the errors, the excesses, the states, and then each sum as it is made.
A term is a signal's number, which takes the next weight, or the complement of one, which takes
none. The last sums are the outputs, and then the next states.
"""

from ..core.ops import clip, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields


def step(s: "Fields", readings: "Fields", names: tuple, sums: tuple, states: int) -> None:
    signals = []
    for at, name in enumerate(names):
        y = getattr(readings, name)
        s.origin[at] += s.seeking_origin * readings.mean[at]
        signals.append(s.gain * (y - s.origin[at] - (0.0 if at else s.setpoint)))
    s.seeking_origin = 0.0
    signals += list(s.applied - s.wanted) + list(s.state)[:states]

    weights = iter(s.weights)
    for terms in sums:
        parts = [signals[~term] if term < 0 else next(weights) * signals[term] for term in terms]
        signals.append(sum(parts[1:], parts[0]) if parts else 0.0)

    first = len(signals) - states
    for at, (low, high) in enumerate(s.limits):
        s.wanted[at] = u = signals[first - len(s.u) + at]
        s.u[at] = s.applied[at] = where(abs(u) < 1e38, clip(u, low, high), 0.0)
    for at in range(states):
        s.state[at] = signals[first + at]
