"""One mode in observer form: the states, the model, its Jacobian and its process noise.

    position   = reading - offset
    reading'   = reading + increment + pole_sum * position + gain * u
    increment' = increment + spring * position + 2 * gain * u
    y          = reading

The poles are 1 + s for the roots of s^2 - pole_sum * s - spring, and the static gain is
-2 * gain / spring. Well below Nyquist, spring is -(radians per sample)^2, and spring - pole_sum is
proportional to the damping.
"""

from collections import namedtuple

from ...core.ops import Pattern
from .constants import IMPACT_CORRELATION

STATES = ("reading", "increment", "pole_sum", "spring", "gain", "offset")
READING, INCREMENT, POLE_SUM, SPRING, GAIN, OFFSET = range(len(STATES))

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...core.ops import Array, Scalar

    State = Any
else:
    State = namedtuple("State", STATES)

_: "Scalar" = None
_JACOBIAN = Pattern(
    (_, 1, _, 0, _, _),
    (_, 1, 0, _, _, _),
    (0, 0, 1, 0, 0, 0),
    (0, 0, 0, 1, 0, 0),
    (0, 0, 0, 0, 1, 0),
    (0, 0, 0, 0, 0, 1),
)
_NOISE = Pattern(
    (_, _, 0, 0, 0, 0),
    (_, _, 0, 0, 0, 0),
    (0, 0, _, _, 0, 0),
    (0, 0, _, _, 0, 0),
    (0, 0, 0, 0, _, 0),
    (0, 0, 0, 0, 0, _),
)


def predict(x: "State", position: "Scalar", u: "Scalar") -> "State":
    """The model. Each filter says which estimate of the position goes into its two products."""
    push = x.gain * u
    reading = x.reading + (x.increment + x.pole_sum * position + push)
    increment = x.increment + (x.spring * position + push + push)
    return State(reading, increment, x.pole_sum, x.spring, x.gain, x.offset)


def jacobian(
    now: "Any", position: "Scalar", pole_sum: "Scalar", spring: "Scalar", by_offset: "Scalar"
) -> "Array":
    """Of `predict`. `by_offset` is the increment's derivative by the last state."""
    # When quiet, the parameters are cut off from the reading.
    position, u = now.activity * position, now.activity * now.u
    return _JACOBIAN(
        1 + pole_sum, position, u, -pole_sum,
        spring, position, u + u, by_offset,
    )  # fmt: skip


def covariance(variances: "State") -> "Array":
    """With the correlations that the model implies.

    `reading` is an impact's variance, which the increment shares. `pole_sum` includes `spring`,
    since a change of frequency moves both.
    """
    impact, increment, pole_sum, spring, gain, offset = variances
    shared = IMPACT_CORRELATION * impact
    return _NOISE(
        impact, shared,
        shared, impact + increment,
        pole_sum, spring,
        spring, spring,
        gain,
        offset,
    )  # fmt: skip
