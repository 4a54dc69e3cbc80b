"""The exact modes of an Euler-Bernoulli cantilever with a mass at its tip.

Places are in beam lengths. Every shape is scaled to a quarter of the beam's mass, which makes a
bare mode's coordinate its deflection at the tip.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SENSORS = ("displacement", "velocity", "acceleration", "strain")
_MODAL_SHARE = 0.25
_INTERVALS = 120  # of Simpson's rule


def _cosh_sinh(x: float) -> "tuple[float, float]":
    up = math.exp(x)
    return (up + 1 / up) / 2, (up - 1 / up) / 2


def _wavenumber(number: int, load: float) -> float:
    """The root of the frequency equation that lies between `number` and `number + 1` times pi."""

    def excess(b: float) -> float:
        cosh, sinh = _cosh_sinh(b)
        return 1 + math.cos(b) * cosh + load * b * (math.cos(b) * sinh - math.sin(b) * cosh)

    low, high = number * math.pi, (number + 1) * math.pi
    for _ in range(55):
        middle = (low + high) / 2
        if (excess(middle) > 0) == (number % 2 == 0):
            low = middle
        else:
            high = middle
    return low


class Shape:
    """Mode `number`, from 0, under a tip mass of `load` times the beam's."""

    def __init__(self, number: int, load: float) -> None:
        self.load, self._scale = load, 1.0
        self.wavenumber = b = _wavenumber(number, load)
        sinh = _cosh_sinh(b)[1]
        # One less the usual ratio, in a form that keeps its digits in the higher modes.
        self._rest = (math.sin(b) - math.cos(b) - math.exp(-b)) / (sinh + math.sin(b))
        self._scale = (-1) ** number / math.sqrt(self.share_of(self))

    def _terms(self, place: float) -> "tuple[float, float, float, float]":
        x, ratio = self.wavenumber * place, 1 - self._rest
        return self._rest / 2 * math.exp(x), (1 + ratio) / 2 * math.exp(-x), x, ratio

    def at(self, place: float) -> float:
        rising, falling, x, ratio = self._terms(place)
        return self._scale * (rising + falling - math.cos(x) + ratio * math.sin(x))

    def turn(self, start: float, end: float) -> float:
        """The change of slope along a patch: how hard it drives this mode, and its strain."""
        slopes = [
            rising - falling + math.sin(x) + ratio * math.cos(x)
            for rising, falling, x, ratio in (self._terms(start), self._terms(end))
        ]
        return self._scale * self.wavenumber * (slopes[1] - slopes[0])

    def share_of(self, other: "Shape") -> float:
        """This mode's coordinate when the beam is bent into the `other` shape."""
        total = 0.0
        for i in range(1, _INTERVALS + 1):
            weight = 1 if i == _INTERVALS else 4 if i % 2 else 2
            total += weight * self.at(i / _INTERVALS) * other.at(i / _INTERVALS)
        return (total / (3 * _INTERVALS) + self.load * self.at(1) * other.at(1)) / _MODAL_SHARE


def shapes(beam: "dict[str, Any]", tip_mass: float) -> "list[Shape]":
    return [Shape(i, tip_mass / beam["mass"]) for i in range(len(beam["damping_ratio"]))]


def modes(beam: "dict[str, Any]", tip_mass: float) -> "list[dict[str, Any]]":
    """A scenario's [cantilever] as its [[mode]] tables."""
    bare, mass = Shape(0, 0), _MODAL_SHARE * beam["mass"]
    found = []
    for shape, ratio in zip(shapes(beam, tip_mass), beam["damping_ratio"]):
        rate = 2 * math.pi * beam["frequency_hz"] * (shape.wavenumber / bare.wavenumber) ** 2
        strain = shape.turn(*beam["patch"]) / bare.turn(*beam["patch"])
        seen = strain if beam["sensor"] == "strain" else shape.at(beam["sensor_at"])
        mode: dict[str, Any] = {kind: [0.0] for kind in SENSORS}
        mode[beam["sensor"]] = [beam["sensor_gain"] * seen]
        mode.update(
            mass=mass,
            stiffness=mass * rate * rate,
            damping=2 * ratio * mass * rate,
            force_per_volt=[beam["force_per_volt"] * strain],
            load=shape.at(beam["load_at"]),
            tip=shape.at(1),
            rms=0.0,
        )
        found.append(mode)
    return found
