"""From the converters' codes to the signals, in the user's units."""

from ..core.ops import at_least, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

MISSING = 1e35  # every filter and estimator skips such a reading, and counts it
GLITCH = 4  # times the largest recent step, plus
LEAST_GLITCH = 1 / 128  # this share of the range
STEP_PACE = 1.5  # that step fades by a factor of e so many times a period


def _is_glitch(s: "Fields", sensor: "Fields", code: "Scalar", bits: int) -> "Scalar":
    """A jump is skipped once. If the next sample has jumped too, it was a blow."""
    step, usual = abs(code - sensor.accepted), sensor.usual_step
    glitch = step * sensor.in_step > GLITCH * usual + LEAST_GLITCH * (1 << bits)
    sensor.usual_step = where(glitch, usual, at_least(step, usual - STEP_PACE * s.pace * usual))
    sensor.accepted, sensor.in_step = where(glitch, sensor.accepted, code), where(glitch, 0.0, 1.0)
    return glitch


def step(codes: "Fields", s: "Fields", signals: "Fields", widths: tuple, actuators: int) -> None:
    """Filters rewrite `signals`, so `s` keeps a copy as measured."""
    for i, bits in enumerate(widths):
        sensor, code = getattr(s, "sensor%d" % i), getattr(codes, "adc%d" % i)
        reading = (code - sensor.zero) * sensor.scale
        s.y[i] = reading
        signals.y[i] = where(_is_glitch(s, sensor, code, bits), MISSING, reading)
    # The input is what the DAC really held, after rounding and limits.
    for i in range(actuators):
        actuator = getattr(s, "actuator%d" % i)
        signals.u[i] = s.u[i] = (getattr(codes, "dac%d" % i) - actuator.zero) * actuator.scale
