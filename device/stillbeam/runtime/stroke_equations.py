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

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar
    from .buffers import Stroke

# With no model: the swings below which the volts may grow, and above which they are withheld.
CALM, WIDE = 0.3, 0.6
GROWING, SHRINKING = 0.25, 1.0  # of the volts that are allowed, in a radian


def _moved(g: "Fields", travel: "Scalar", speed: "Scalar", force: "Scalar") -> tuple:
    speed = g.kept * speed + g.angle * (force + g.outside - travel)
    return travel + g.angle * speed, speed


def _follow(g: "Fields", stroke: "Stroke", reading: "Scalar", per_volt: "Scalar") -> tuple:
    """The travel and the speed, once the volts that are under way have arrived."""
    travel, speed = _moved(g, g.travel, g.speed, per_volt * g.held[-1])
    if stroke.measured:
        missed = reading - travel
        travel, speed = travel + g.gains[0] * missed, speed + g.gains[1] * missed
        g.outside += g.gains[2] * missed
    else:  # the reading is the mount's acceleration, and its mean is an offset
        g.mean += g.weight * (reading - g.mean)
        g.weight = at_least(g.weight / (1 + g.weight), g.least_weight)
        g.outside = reading - g.mean
    g.travel, g.speed = travel, speed
    for age in range(stroke.delay - 1, -1, -1):
        travel, speed = _moved(g, travel, speed, per_volt * g.held[age])
    return travel, speed


def _most_force(g: "Fields", side: int, travel: "Scalar", speed: "Scalar") -> "Scalar":
    """Towards the stop on that side. It lets the turning point near the stop ever more slowly."""
    sign = 2 * side - 1
    brake = at_least(g.brakes[side] - g.p0 * g.tremor, g.p3 * g.brakes[side])
    centred, outwards = sign * travel + brake, at_least(sign * speed, 0.0)
    radius = sqrt(centred * centred + outwards * outwards)
    room = g.ends[side] + brake - radius
    most = room * radius / (g.lead * (outwards + g.lead * brake)) - brake - sign * g.outside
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
) -> "Scalar":
    """What to apply of `volts`. The actuator has held `applied` since the last sample.

    `strength` is its gain over the model's, and is negative if it has been reversed.
    """
    g.held = np.concatenate((array([applied]), g.held[:-1])) if stroke.delay else array([applied])
    per_volt = g.per_volt * strength
    travel, speed = _follow(g, stroke, reading * g.per_unit, per_volt)
    if not stroke.modelled:
        return _withheld(g, volts, travel * travel + speed * speed)

    # It brakes only a motion that the loop may have caused, so a loop that is off stays at 0 V.
    g.armed = where(abs(volts) > 0, g.memory, at_least(g.armed - 1, 0.0))
    g.tremor = at_least(g.tremor * (1 - g.p4 * g.angle), abs(g.outside))
    low, high = -_most_force(g, 0, travel, speed), _most_force(g, 1, travel, speed)
    volts = volts / (1 + g.restraint)
    force = per_volt * volts
    change = clip(force, low, high) - force
    cut = at_most(abs(change) / (g.brakes[0] + g.brakes[1]), 1.0)
    g.restraint += g.angle * (g.p1 * cut * (1 + g.restraint) - g.p2 * g.restraint)
    return volts + change * per_volt / (per_volt * per_volt + 1e-30)
