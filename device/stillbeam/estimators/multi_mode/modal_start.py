"""From a calibration's tables to the numbers that `MultiModeEKF` starts with."""

import math

from ...core.checks import flat, number, positive
from ..single_mode import radians_per_sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A mode that seems more damped than this is taken for an aliased one, which can move further.
ALIASED_DAMPING = 0.02

# The candidate's gain on each state, as a share of the mode's angle.
_LOWEST_WIDTH, _WIDTH, _WIDEST = 0.87, 0.45, 0.93
_WIDTH_BY_NEED, _DOUBT_BY_NEED = 0.48, 0.2  # exponents
# First deviations of the relative frequency, and of the gain's two parts.
_LOWEST_DOUBT, _DOUBT = (0.19, 0.28, 0.035), (0.27, 0.56, 0.48)
_FAINT_DOUBT = 0.06, 0.08  # of the lowest mode's gain: a node can move off the sensor
_MOST_GAIN, _MOST_DOUBT = 8.0, 20.0  # the first gives way to the lowest mode's gain
_OFF_ITS_NODE = 0.5  # a load can give a mode this much of that gain, over their frequencies' ratio
_CROWDED = 0.25  # of its frequency from a neighbour
_ELBOW = 0.06  # of the way to its neighbour is the most deviation that a crowded mode has by itself
_GAIN_BY_ITSELF = 0.07  # the most then for a higher one's gain: it has kept its shape
_BEAT = 2.0  # beats between two modes are needed to tell them apart


def entries(
    name: str, tables: "Any", required: tuple, optional: "dict[str, Any]", listed: tuple = ()
) -> "list[dict]":
    """Each of a list of tables, with its defaults and with finite numbers only. The keys that are
    `listed` may have a number for each channel."""
    keys = required + tuple(sorted(optional))
    found = []
    for table in tables if isinstance(tables, (list, tuple)) else (None,):
        if not isinstance(table, dict):
            raise ValueError("%s must be a list of tables with %s" % (name, ", ".join(keys)))
        for key in tuple(table) + required:
            if key not in keys:
                raise ValueError("%s has no key %r, only %s" % (name, key, ", ".join(keys)))
            if key not in table:
                raise ValueError("each of %s needs %s" % (name, key))
        row: dict = {}
        for key in keys:
            value = table.get(key, optional.get(key))
            row[key] = (
                [number(key, e) for e in flat(value)] if key in listed else number(key, value)
            )
        found.append(row)
    return found


def phasor(size: float, radians: float) -> complex:
    return complex(size * math.cos(radians), size * math.sin(radians))


def spread(name: str, value: "Any", count: int) -> "list[float]":
    """A number for each of so many channels."""
    values = flat(value)
    if len(values) not in (1, count):
        raise ValueError("%s must be one number or %d, not %r" % (name, count, value))
    return values * (count // len(values))


def _polar(table: dict, size: str, degrees: str) -> "list[complex]":
    sizes = flat(table.get(size, 1))
    angles = spread(degrees, table.get(degrees, 0), len(sizes))
    return [phasor(each, math.radians(angle)) for each, angle in zip(sizes, angles)]


def static_responses(table: dict) -> "list[complex]":
    """To one volt at each actuator."""
    return _polar(table, "gain", "phase_deg")


def static_response(table: dict) -> complex:
    return static_responses(table)[0]


def norm(values: "list[complex]") -> float:
    """Without squaring a size that is too small for a board's floats."""
    most = max(abs(each) for each in values)
    return most and most * math.sqrt(sum((abs(each) / most) ** 2 for each in values))


def _unit(shapes: "list[complex]") -> complex:
    """Over this, a shape has a size of 1 and is as real as it can be."""
    largest = max(shapes, key=abs)
    squares = sum((each / largest) * (each / largest) for each in shapes)
    return largest * phasor(norm(shapes) / abs(largest), math.atan2(squares.imag, squares.real) / 2)


class Mode:
    """`angle` and `decay` are its pole's, in a sample. `scale` is the angle that it would have
    if it were not aliased, as far as its decay tells. `static` is the size of its `statics`.

    `weights` scale the sensors, as channels.py does.
    """

    def __init__(self, table: dict, ts: float, lowest: bool, weights: "Any" = None) -> None:
        damping = positive("damping_ratio", table["damping_ratio"])
        statics, shapes = static_responses(table), _polar(table, "shape", "shape_deg")
        if damping >= 1 or not (any(statics) and any(shapes)):
            raise ValueError("a mode needs a damping_ratio below 1, and a gain and a shape not 0")
        size = radians_per_sample(ts, table["frequency_hz"] * math.sqrt(1 - damping * damping))
        self.angle, self.decay = size, size * damping / math.sqrt(1 - damping * damping)
        self.scale = size if lowest else max(size, self.decay / ALIASED_DAMPING)
        self.pole = phasor(math.exp(-self.decay), size)

        shapes = [each * weight for each, weight in zip(shapes, weights or [1] * len(shapes))]
        unit = _unit(shapes)
        self.shapes, self.statics = [each / unit for each in shapes], [z * unit for z in statics]
        self.static = self.statics[0] if len(statics) == 1 else complex(norm(self.statics))
        parts = []
        for key in ("bandwidth", "quadrature"):
            values = spread(key, table[key], len(shapes))
            if len(flat(table[key])) == 1:  # the sensors that see the mode best do most
                values = [each * abs(shape) ** 2 for each, shape in zip(values, self.shapes)]
            parts.append(values)
        self.rates = [
            complex(bandwidth, -quadrature) * size for bandwidth, quadrature in zip(*parts)
        ]


def overlap(mode: Mode, other: Mode) -> float:
    """1 if the sensors see the two alike, and 0 if they can tell them apart at once."""
    return abs(sum(a * complex(b.real, -b.imag) for a, b in zip(mode.shapes, other.shapes))) ** 2


def need(mode: Mode, lowest: Mode) -> float:
    """Towards 1 if the mode's peak would make the lowest mode's feedback unstable, else 0."""
    strength = max(abs(mode.static / lowest.static), _OFF_ITS_NODE * lowest.angle / mode.scale)
    peak = strength * abs(1 - mode.pole) / (2 * mode.decay)
    loop_gain = peak * min(1, lowest.angle / mode.angle)
    return max(loop_gain / (loop_gain + 1), 1e-3)


def spacing(mode: Mode, modes: "list[Mode]") -> float:
    others = [(other, overlap(mode, other) + 1e-9) for other in modes if other is not mode]
    apart = [(abs(mode.angle - other.angle) + mode.decay) / alike for other, alike in others]
    return min(apart + [math.pi])


def crowded(modes: "list[Mode]") -> bool:
    """Whether most modes have a near neighbour, other than by aliasing."""
    angles = [each.angle for each in modes if each.scale == each.angle]
    near = [sum(abs(angle - other) < _CROWDED * angle for other in angles) > 1 for angle in angles]
    return 2 * sum(near) > len(modes)


def among_neighbours(mode: Mode, modes: "list[Mode]", deviations: tuple) -> tuple:
    """Those of a mode by itself, where together.py makes the large changes."""
    gain = _MOST_DOUBT if mode is modes[0] else _GAIN_BY_ITSELF
    return tuple(map(min, deviations, (_ELBOW * spacing(mode, modes), gain, gain)))


def time_scale(modes: "list[Mode]") -> float:
    """Samples until a blow's trace leaves the observers: a period, unless modes are close."""
    slowest = modes[0].angle
    for mode in modes:
        for other in modes:
            if other is not mode:
                apart = abs(mode.angle - other.angle) + mode.decay + other.decay
                balance = min(abs(mode.static / other.static), abs(other.static / mode.static))
                # An aliased mode is faint after a blow, which lasts many of its cycles.
                balance *= (mode.angle * other.angle / (mode.scale * other.scale)) ** 2
                beats = _BEAT * min(1, 4 * balance) * (overlap(mode, other) + 1e-9)
                slowest = min(slowest, apart / beats)
    return 2 * math.pi / slowest


def discrete_gains(rates: list) -> list:
    """Together they take at most twice an innovation, which keeps an observer stable."""
    share = 1 / (1 + sum(rate.real for rate in rates) / 2)
    return [rate * share for rate in rates]


def candidate_gains(modes: "list[Mode]") -> "list[float]":
    widths = [_LOWEST_WIDTH * modes[0].angle]
    for mode in modes[1:]:
        width = min(_WIDTH * mode.scale, _WIDEST, spacing(mode, modes))
        widths.append(width * need(mode, modes[0]) ** _WIDTH_BY_NEED)
    return [each.real for each in discrete_gains([complex(each) for each in widths])]


def parameters(mode: Mode, lowest: Mode) -> "list[tuple]":
    """Their first values, deviations, least and most values, in the order of candidate.py."""
    rows: list[tuple]
    if mode is lowest:
        angle, (frequency, in_phase, quadrature) = lowest.angle, _LOWEST_DOUBT
        rows = [(angle, frequency * angle, 0.3 * angle, min(1.8 * angle, math.pi))]
        return list(zip(*(rows + [(1, in_phase, 0, 4), (0, quadrature, -1, 1)])))
    share, faint = need(mode, lowest) ** _DOUBT_BY_NEED, abs(lowest.static / mode.static)
    low, high = mode.angle - min(0.5 * mode.scale, 1.5), mode.angle + min(0.4 * mode.scale, 1.2)
    rows = [(mode.angle, share * _DOUBT[0] * min(mode.scale, math.pi), low, high)]
    for part in (0, 1):
        deviation = share * _DOUBT[1 + part] + min(_FAINT_DOUBT[part] * faint, _MOST_DOUBT)
        most = max(_MOST_GAIN, faint)
        rows.append((1 - part, deviation, -most, most))
    return list(zip(*rows))
