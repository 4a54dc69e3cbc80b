"""Complex arithmetic on pairs of real arrays, which every engine can run."""

from .ops import TINY, sqrt, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .ops import Array, Fields


class Phasors:
    """One complex number, or an array of them. A factor that is not `Phasors` is real."""

    def __init__(self, re: "Array", im: "Array") -> None:
        self.re, self.im = re, im

    def __add__(self, other: "Phasors") -> "Phasors":
        return Phasors(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Phasors") -> "Phasors":
        return Phasors(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Any") -> "Phasors":
        if not isinstance(other, Phasors):
            return Phasors(self.re * other, self.im * other)
        re = self.re * other.re - self.im * other.im
        return Phasors(re, self.re * other.im + self.im * other.re)

    def conjugate(self) -> "Phasors":
        return Phasors(self.re, -self.im)

    def real_product(self, other: "Phasors") -> "Array":
        return self.re * other.re - self.im * other.im

    def squared_size(self) -> "Array":
        return self.re * self.re + self.im * self.im

    def on_the_circle(self) -> "Phasors":
        """Of size 1, if it has only drifted from there by rounding."""
        return self * (1.5 - 0.5 * self.squared_size())

    def angle(self) -> "Any":
        """Of one number of size 1: from 0 to pi, by three halvings and a short series."""
        cos, beyond = sqrt(abs(0.5 + 0.5 * self.re)), sqrt(abs(0.5 - 0.5 * self.re))
        sin = where(self.re > 0, 0.5 * abs(self.im) / (cos + TINY), beyond)
        tangent = sin / (1 + cos + sqrt(2 + 2 * cos))
        x = tangent * tangent
        return tangent * (((x * (-8 / 7) + 8 / 5) * x - 8 / 3) * x + 8)

    def store(self, field: "Fields") -> None:
        field.re, field.im = self.re, self.im


def read(field: "Fields") -> Phasors:
    """A view: storing into the field changes it."""
    return Phasors(field.re, field.im)


def _squared(value: Phasors) -> Phasors:
    return Phasors(value.real_product(value), (value.re + value.re) * value.im)


def rotation(angle: "Array") -> Phasors:
    """exp(j angle), to float32's precision up to Nyquist: a quarter's polynomial, squared twice."""
    quarter = angle * 0.25
    x = quarter * quarter
    cos = ((x * -0.00135870035 + 0.0416555066) * x - 0.499998825) * x + 1
    sin = (((x * -0.0001948277 + 0.00833187564) * x - 0.166666488) * x + 1) * quarter
    return _squared(_squared(Phasors(cos, sin)))


def power(base: Phasors, exponent: int) -> Phasors:
    if exponent == 1:
        return base
    even = _squared(power(base, exponent // 2))
    return even * base if exponent % 2 else even


def inverse(value: Phasors) -> Phasors:
    """Zero gives zero. Scaling first keeps the square within float32's range."""
    unit = 1 / (abs(value.re) + abs(value.im) + TINY)
    scaled = Phasors(value.re * unit, value.im * -unit)
    return scaled * (unit / (scaled.squared_size() + 1e-9))
