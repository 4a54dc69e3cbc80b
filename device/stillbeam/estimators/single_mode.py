"""What every single-mode estimator offers to users, to controllers and to the loop."""

import math

from ..core.checks import positive
from ..core.estimator import HEALTH, Estimator
from ..core.layout import offset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core.engines import Kernel

# The model is x' = x + change x + drive u, with x = (position, velocity * ts): written as a
# change, it keeps its digits at any sample rate.
REPORTED = (
    ("state", 2),
    ("change", 2, 2),
    ("drive", 2),
    "gain_trust",  # 0 while the actuator's gain cannot be told from zero, towards 1 once it can
    "offset",
)
MODE = HEALTH + REPORTED
_POSITION = offset(MODE, "state")
_MODEL, _MODEL_END = offset(MODE, "change"), offset(MODE, "gain_trust")
_NAN = float("nan")


def _log1p(x: float) -> float:
    # MicroPython has no log1p. Dividing by what 1 + x really added undoes its rounding.
    total = 1 + x
    return x if total == 1 else math.log(total) * x / (total - 1)


def frequency_and_damping(a: float, b: float, ts: float) -> "tuple[float, float]":
    """Of the poles 1 + s, where s * s - a * s - b = 0. NaN if no oscillator has such poles."""
    half = a / 2
    spread = half * half + b
    root = math.sqrt(abs(spread))
    if spread < 0:
        decay = _log1p(a - b) / 2
        angle = math.sqrt(decay * decay + math.atan2(root, 1 + half) ** 2)
    elif b < 0 and half - root > -1:
        first, second = _log1p(half + root), _log1p(half - root)
        decay, angle = (first + second) / 2, math.sqrt(abs(first * second))
    else:
        return _NAN, _NAN
    return angle / (2 * math.pi * ts), -decay / angle if angle else _NAN


def radians_per_sample(ts: float, frequency_hz: float) -> float:
    cycles = positive("ts", ts) * positive("frequency_hz", frequency_hz)
    if cycles > 0.5000001:
        raise ValueError(
            "frequency_hz=%g is above Nyquist, %g Hz at ts=%g: lower the guess or ts"
            % (frequency_hz, 0.5 / ts, ts)
        )
    return 2 * math.pi * cycles


class ModeEstimator(Estimator):
    ESTIMATES: tuple = (
        "frequency_hz", "damping_ratio", "static_gain", "position", "velocity", "offset", "state",
        "innovation", "quiet",
    )  # fmt: skip
    ADAPTS = True
    reported = REPORTED

    def __init__(self, kernel: "Kernel", ts: float, guess_hz: float, engine: "str | None") -> None:
        self.guess_hz = float(guess_hz)
        super().__init__(kernel, ts, engine)

    def _modal(self) -> "tuple[float, float, float]":
        # One slice, so that an interrupt is unlikely to land between the values.
        d11, d12, d21, d22, b1, b2 = self.buffer[_MODEL:_MODEL_END]
        stiffness = d11 * d22 - d12 * d21
        gain = (d12 * b2 - d22 * b1) / stiffness if stiffness else _NAN
        return frequency_and_damping(d11 + d22, -stiffness, self.ts) + (gain,)

    @property
    def frequency_hz(self) -> float:
        """The undamped natural frequency."""
        return self._modal()[0]

    @property
    def damping_ratio(self) -> float:
        return self._modal()[1]

    @property
    def static_gain(self) -> float:
        """The steady `y` for one unit of `u`."""
        return self._modal()[2]

    @property
    def position(self) -> float:
        """The filtered `y`, less the sensor's offset."""
        return self.buffer[_POSITION]

    @property
    def velocity(self) -> float:
        return self.buffer[_POSITION + 1] / self.ts

    @property
    def state(self) -> "Any":
        """(position, velocity), on which `model` acts."""
        return [self.position, self.velocity]

    @property
    def offset(self) -> float:
        return self["offset"]

    @property
    def quiet(self) -> bool:
        """True while the signal is too near the noise to learn from."""
        return not self["activity"] > 0

    @property
    def model(self) -> "tuple[Any, Any]":
        """(A, B) of x' = A x + B u over one sample, with x = (position, velocity)."""
        d11, d12, d21, d22, b1, b2 = self.buffer[_MODEL:_MODEL_END]
        ts = self.ts
        return [[1 + d11, d12 * ts], [d21 / ts, 1 + d22]], [[b1], [b2 / ts]]

    def __repr__(self) -> str:
        text = "<%s %.5g Hz, damping %.3g, gain %.4g" % ((type(self).__name__,) + self._modal())
        skipped = ", %d skipped" % self.skipped if self.skipped else ""
        if math.isnan(self.frequency_hz) or (self._misfit and self._misfit(self)):
            skipped += ", does not fit: run stillbeam calibrate"
        return "%s%s%s; %s>" % (text, ", quiet" if self.quiet else "", skipped, self.engine)
