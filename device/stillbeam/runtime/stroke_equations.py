"""The last guard of an actuator's stroke, between any demand and the DAC.

Lengths are in strokes, and time is in radians of the proof mass's own mode. A force is the travel
at which it would hold the mass:

    travel'' + 2 damping travel' + travel = per_volt * volts + outside

Under a steady braking force the mass swings on a circle around that force's travel, which tells
where it would turn. The guard lets through any force that keeps this point short of the stop. Its
own force only ever opposes the mass's motion.

With no model it knows neither the size nor the sign of a volt's force, so it can only withhold.
"""

from ..core.ops import array, at_least, at_most, clip, np, sqrt, where
from . import polarity_equations as polarity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar
    from .buffers import Stroke

# Paces are for one radian. They were chosen with `python -m trials.frames`, on seeds below 100.
SHAKEN, LEAST_BRAKE = 0.5, 0.2  # of the outside force's peak is taken off the brake; what stays
TREMOR_FADES = 0.3
RESTRAINING, RELEASING, MOST_RESTRAINT = 1.0, 0.3, 100.0
# With no model: the swings below which the volts may grow, and above which they are withheld.
CALM, WIDE = 0.3, 0.6
GROWING, SHRINKING = 0.25, 1.0


def _moved(g: "Fields", travel: "Scalar", speed: "Scalar", force: "Scalar") -> tuple:
    speed = g.kept * speed + g.angle * (force - travel)
    return travel + g.angle * speed, speed


def _observe(g: "Fields", part: "Fields", force: "Scalar", reading: "Scalar") -> None:
    travel, speed = _moved(g, part.travel, part.speed, force + part.outside)
    missed = reading - travel
    part.travel, part.speed = travel + g.gains[0] * missed, speed + g.gains[1] * missed
    part.outside += g.gains[2] * missed


def _swing(part: "Fields") -> "Scalar":
    """The square of how far the mass would travel if it were left alone."""
    return part.travel * part.travel + part.speed * part.speed


def _measured(g: "Fields", reading: "Scalar") -> tuple:
    """The observer is linear, and its answers to the readings and to the volts are kept apart."""
    heard, driven, sign = g.heard, g.driven, g.polarity.sign
    _observe(g, heard, 0.0, reading)
    _observe(g, driven, g.per_volt * g.held[-1], 0.0)
    calm, struck = _swing(heard) < WIDE * WIDE, (reading < g.stops[0]) | (reading > g.stops[1])
    polarity.judge(g.polarity, g.angle, heard.outside, -driven.outside, calm, struck)
    return (
        heard.travel + sign * driven.travel,
        heard.speed + sign * driven.speed,
        heard.outside + sign * driven.outside,
    )


def _modelled(g: "Fields", reading: "Scalar", strength: "Scalar") -> tuple:
    """The reading is the mount's acceleration, and its mean is an offset."""
    g.mean += g.weight * (reading - g.mean)
    g.weight = at_least(g.weight / (1 + g.weight), g.least_weight)
    g.polarity.sign, outside, part = where(strength < 0, -1.0, 1.0), reading - g.mean, g.heard
    force = g.polarity.sign * g.per_volt * g.held[-1] + outside
    part.travel, part.speed = _moved(g, part.travel, part.speed, force)
    return part.travel, part.speed, outside


def _most_force(
    g: "Fields",
    end: "Scalar",
    brake: "Scalar",
    travel: "Scalar",
    speed: "Scalar",
    outside: "Scalar",
) -> "Scalar":
    """Towards a stop on the positive side. The turning point may near `end` ever more slowly."""
    brake = at_least(brake - SHAKEN * g.tremor, LEAST_BRAKE * brake)
    centred, outwards = travel + brake, at_least(speed, 0.0)
    radius = sqrt(centred * centred + outwards * outwards)
    room = end + brake - radius
    most = room * radius / (g.lead * (outwards + g.lead * brake)) - brake - outside
    most = where(room > 0, most, at_most(most, 0.0))
    return where(outwards * g.armed > 0, most, at_least(most, 0.0))


def _withheld(g: "Fields", volts: "Scalar", swing: "Scalar") -> "Scalar":
    """The volts that are allowed grow while more are asked for and the mass stays calm."""
    change = where((swing < CALM * CALM) & (abs(volts) > g.allowed), GROWING, 0.0)
    change = where(swing < WIDE * WIDE, change, -SHRINKING)
    g.allowed = allowed = at_least(g.allowed * (1 + g.angle * change), g.least_allowed)
    return where(swing < WIDE * WIDE, clip(volts, -allowed, allowed), 0.0)


def guarded(
    g: "Fields",
    stroke: "Stroke",
    volts: "Scalar",
    applied: "Scalar",
    reading: "Scalar",
    strength: "Scalar",
    level: "Scalar",
) -> "Scalar":
    """What to apply of `volts`. The actuator has held `applied` since the last sample.

    `strength` is its gain as the estimator has it, which is negative if it has been reversed.
    `level` is the PRBS's.
    """
    reading = reading * g.per_unit
    if not stroke.modelled:
        _observe(g, g.heard, 0.0, reading)
        return _withheld(g, volts, _swing(g.heard))

    g.held = np.concatenate((array([applied]), g.held[:-1])) if stroke.delay else array([applied])
    travel, speed, outside = (
        _measured(g, reading) if stroke.measured else _modelled(g, reading, strength)
    )
    per_volt = g.polarity.sign * g.per_volt
    for age in range(stroke.delay - 1, -1, -1):  # the volts that are still under way
        travel, speed = _moved(g, travel, speed, per_volt * g.held[age] + outside)

    # It brakes only a motion that the loop may have caused, so a loop that is off stays at 0 V.
    g.armed = where(
        abs(volts) + abs(applied) * g.polarity.known > 0, g.memory, at_least(g.armed - 1, 0.0)
    )
    g.tremor = at_least(g.tremor * (1 - TREMOR_FADES * g.angle), abs(outside))
    up, down = (where(g.polarity.sign > 0, g.brakes[at], g.brakes[1 - at]) for at in (0, 1))
    low = -_most_force(g, g.ends[0], up, -travel, -speed, -outside)
    high = _most_force(g, g.ends[1], down, travel, speed, outside)

    # Cutting a demand short shifts its phase, which can shake the structure. Scaling it does not.
    volts = volts / (1 + g.restraint)
    change = clip(per_volt * volts, low, high) - per_volt * volts
    cut = at_most(abs(change) / (up + down), 1.0)
    restraint = g.restraint + g.angle * (
        RESTRAINING * cut * (1 + g.restraint) - RELEASING * g.restraint
    )
    g.restraint = at_most(restraint, MOST_RESTRAINT)
    volts += change / per_volt
    if not stroke.measured:
        return volts
    # Near a stop, even a probe is too much.
    probe = polarity.probe(g.polarity, level, g.armed > 0) / g.per_volt
    probe = where(g.heard.travel * g.heard.travel < WIDE * WIDE, probe, 0.0)
    g.restraint *= g.polarity.known
    return where(g.polarity.known > 0, volts, probe)
