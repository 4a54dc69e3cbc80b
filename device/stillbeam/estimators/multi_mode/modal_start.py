"""From a calibration's tables to the numbers that `MultiModeEKF` starts with."""

import math

from ...core.checks import flat, number, positive
from ..single_mode import radians_per_sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A mode that seems more damped than this is taken for an aliased one, which can move further.
ALIASED_DAMPING = 0.02
_OFF_ITS_NODE = 0.5  # a load can give a mode this much of that gain, over their frequencies' ratio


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
        self.unit = unit = _unit(shapes)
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


def discrete_gains(rates: list) -> list:
    """Together they take at most twice an innovation, which keeps an observer stable."""
    share = 1 / (1 + sum(rate.real for rate in rates) / 2)
    return [rate * share for rate in rates]
