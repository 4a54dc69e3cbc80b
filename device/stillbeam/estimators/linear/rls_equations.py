"""Recursive least squares on y = parameters past, where `past` lists earlier readings and inputs.

Forgetting is directional: it acts only along `past`, and takes away no more information than
this sample brings. So the covariance cannot wind up, in silence or under a single tone.

No one starting variance suits all units, so each is cut down to suit its signal as that arrives.
"""

from ...core.ops import TINY, array, at_least, at_most, dot, outer, where
from .factored_equations import keep, narrow, unpacked
from .linear_equations import all_of, finite

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Fields

MOST_FORGOTTEN = 0.5  # of the information along `past`, on one sample
MOST_LEVERAGE = 1e12  # so the start has next to no say, and float32's rounding is no information
FAINTEST = 1e-12  # a fainter signal would take its variance out of float32's range


def _widest(recent: list, channels: int) -> list:
    """For each channel, the largest variance that its parameters may have."""
    own = [array([recent[at] for at in range(i, len(recent), channels)]) for i in range(channels)]
    return [MOST_LEVERAGE / (dot(each, each) + FAINTEST**2) for each in own]


def step(s: "Fields", signals: "Fields", inputs: int) -> None:
    sensors, size = s.parameters.shape
    lags = size // (sensors + inputs)
    (y, present), (u, known) = finite(signals.y, sensors), finite(signals.u, inputs)
    complete, readings = all_of(present + known), list(s.readings)
    past = array(readings + u + list(s.drives)[: size - len(readings) - inputs])
    valid = where(s.waiting > 0, 0.0, complete)

    P = unpacked(s.factors, size)
    widest = (
        _widest(y + readings, sensors) * lags + _widest(list(past)[len(readings) :], inputs) * lags
    )
    P.d = [at_most(variance, most) for variance, most in zip(P.d, widest)]
    seen = array([dot(past, column) for column in P.columns])
    leverage = dot(seen * seen, array(P.d))  # past' P past
    forgotten = at_most(size * (1 - s.forgetting), MOST_FORGOTTEN)
    weight = valid * at_least(1 - forgotten / (leverage + TINY), -1.0)
    gain = narrow(P, past, weight) * (valid * (1 + weight * leverage) / (1 + leverage))

    predicted = dot(s.parameters, past)
    error = array(y) - predicted
    s.parameters, s.innovation = s.parameters + outer(error, gain), error * array(present)
    s.fit = dot(s.parameters[0], past)
    keep(s, P)

    s.readings, s.drives = array((y + readings)[: len(readings)]), past[len(readings) :]
    # A missing value spoils `past` until it has moved through.
    s.waiting = where(complete > 0, at_least(s.waiting - 1, 0.0), lags)
    s.skipped = s.skipped + (1 - complete)
