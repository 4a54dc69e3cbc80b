"""Catches an unstable mode while it grows, several periods before it would saturate the drive.

A calibrated estimator's innovation holds no trace of the input while the model is right. A blow
raises it at once, and a machine or a random force to a steady size. Only a wrong model makes it
grow by a like factor again and again. A machine that runs up fast comes near, and costs a test.
"""

from ..core.ops import where
from .supervisor_constants import (
    CALM_FALL,
    CALM_RISE,
    LEAST_GROWTH,
    LEAST_SURGE,
    MOST_GROWTH,
    SPURTS,
    SURGE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields


def glance(s: "Fields") -> None:
    """Several times a period. A surge ends the cycle, so that it is judged at once."""
    power, last = s.glance_sum / s.glanced, s.glance_power
    gradual = power < MOST_GROWTH * last
    grew = gradual & (power > LEAST_GROWTH * last)
    s.spurts = spurts = where(grew, s.spurts + 1, 0.0)
    loud = (power > SURGE * s.calm_power) & (s.level_sum * s.pace > LEAST_SURGE * s.cycle)
    s.surged = where(loud & (spurts > SPURTS - 0.5), s.connected * s.control, 0.0)
    s.cycle_ended = where(s.surged > 0, 1.0, s.cycle_ended)

    change = power - s.calm_power
    rise = where(gradual, CALM_RISE, 1.0)  # a jump is a force's, which may go on
    s.calm_power += where(grew, 0.0, where(change > 0, rise, CALM_FALL)) * change
    s.glance_power, s.glanced, s.glance_sum = power, 0.0, 0.0
