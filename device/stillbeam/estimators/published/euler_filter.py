"""The starting point and the default tuning that `EulerEKF` and `EulerDKF` share."""

import math

from ...core.checks import number, positive
from ...core.layout import SYMMETRIC
from ..single_mode import radians_per_sample
from .published_filter import Published

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...core.engines import Kernel

STAGE = (("x", 5), ("P", 5, SYMMETRIC))


class Euler(Published):
    """The defaults are multiples of `noise`, the sensor's standard deviation, and of the guess.

    `frequency_hz`, `damping_ratio` and `static_gain` are the first guess, from which `state` and
    `covariance`, the paper's x0 and P0, follow unless they are given. `Q` is the diagonal of one
    sample's process noise, and `R` the sensor's variance.

    `state` is (position, velocity, x3, x4, x5) of Euler's model. The frequency, damping and gain
    come from its poles and steady state, since reading x3 as -omega^2 is far off at 15 ms.
    """

    STATES = 5
    KERNEL: "Kernel"

    def __init__(
        self,
        ts: float,
        frequency_hz: float,
        *,
        noise: float = 0.01,
        damping_ratio: float = 0.01,
        static_gain: float = 0.0,
        state: "Any" = None,
        covariance: "Any" = None,
        engine: "str | None" = None,
        **tuning: "Any",
    ) -> None:
        angle = radians_per_sample(ts, frequency_hz)
        noise, gain = positive("noise", noise), number("static_gain", static_gain)
        if not number("damping_ratio", damping_ratio, 0) < 1:
            raise ValueError("damping_ratio must be below 1, not %r" % damping_ratio)
        super().__init__(self.KERNEL, ts, frequency_hz, engine)

        if state is None:
            # Not -omega^2 and -2 zeta omega: Euler's poles would then lie outside the mode's.
            radius = math.exp(-angle * damping_ratio)
            bend = 4 * radius * math.sin(angle * math.sqrt(1 - damping_ratio**2) / 2) ** 2
            x3 = -((1 - radius) ** 2 + bend) / ts**2
            state = (0, 0, x3, -(2 * (1 - radius) + bend) / ts, -gain * x3)
        omega = angle / ts
        sizes = (noise, noise * omega, omega**2, omega, omega**2 * (abs(gain) or noise))
        if covariance is None:
            spread = (1e3, 1e3, 10, 1, 1 if gain else 10)
            covariance = [(times * size) ** 2 for times, size in zip(spread, sizes)]
        self.state, self.covariance = state, covariance
        self["state"] = 0, 0  # a controller has nothing to work from before the first sample
        self._start = None  # construction is not over
        self["interval"], self["gain_trust"] = ts, 1

        wander = (1, 3, 1e-2, 1e-2, 3e-4)  # over one radian of the vibration
        Q = [angle * (times * size) ** 2 for times, size in zip(wander, sizes)]
        self.tune(Q=Q, R=noise * noise)
        self.tune(**tuning)

    def _at(self, x: "list[float]") -> "dict[str, Any]":
        position, velocity, x3, x4, x5 = x
        found, ts = super()._at(x), self.ts
        found["state"] = position, ts * velocity
        found["change"], found["drive"] = (0, 1, ts * ts * x3, ts * x4), (0, ts * ts * x5)
        return found
