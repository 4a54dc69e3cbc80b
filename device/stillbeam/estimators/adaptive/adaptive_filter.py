"""The buffer, the tuning and the starting point that `EKF` and `DKF` share."""

import math

from ...core.checks import number
from ...core.engines import load
from ...core.layout import SYMMETRIC
from ..single_mode import ModeEstimator, radians_per_sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from numpy.typing import NDArray

    from ...core.engines import Kernel

# Fields that are used together lie together: those of innovations.py, then those of listening.py
# and adaptation.py.
_MEANS = (
    "origin", "impact_gate", "forgetting", "power", "R", "mean", "stiffness_trend",
    "damping_trend", "last_innovation", "autocorrelation", "impacts",
)  # fmt: skip
ADAPTATION = (
    "spread", "resetting", "lag1", "lag2", "samples", "past1", "past2", "listening",
    "slowest", "tracking", "peak", "stiffness", "gain_variance", "undriven", "inflation",
    ("Q", 5), ("means", _MEANS), "assessing", "planning", "reporting", "innovation",
)  # fmt: skip

STAGE = (("x", 6), ("P", 6, SYMMETRIC))  # of the states in observer.py

TUNING = (
    "noise_floor", "disturbance", "drift", "offset_drift", "quiet_sigmas", "impact_sigmas",
    "impact_change", "misfit_change",
)  # fmt: skip


class AdaptiveFilter(ModeEstimator):
    TUNING = TUNING
    LISTENS = True
    KERNEL: "Kernel"
    STAGES: "tuple[str, ...]"
    REACH: float  # how many times too high or too low the guess may be
    noise_floor: float
    disturbance: float
    drift: float
    offset_drift: float
    quiet_sigmas: float
    impact_sigmas: float
    impact_change: float
    misfit_change: float

    def __init__(
        self,
        ts: float,
        frequency_hz: float,
        *,
        damping_ratio: float = 0.01,
        static_gain: float = 0.0,
        covariance: "Any" = None,
        engine: "str | None" = None,
        **tuning: float,
    ) -> None:
        angle = radians_per_sample(ts, frequency_hz)
        if not number("damping_ratio", damping_ratio, 0) < 1:
            raise ValueError("damping_ratio must be below 1, not %r" % damping_ratio)
        super().__init__(self.KERNEL, ts, frequency_hz, engine)

        # The pole less one, from half angles: 1 - cos loses its digits at a high sample rate.
        radius = math.exp(-angle * damping_ratio)
        turn = angle * math.sqrt(1 - damping_ratio**2)
        real = radius - 1 - 2 * radius * math.sin(turn / 2) ** 2
        spring = -(real**2) - (radius * math.sin(turn)) ** 2
        gain = -number("static_gain", static_gain) * spring / 2

        for stage in self.STAGES:
            self[stage + ".x"] = (0, 0, 2 * real, spring, gain, 0)
            if covariance is not None:
                checked = load("core.matrices", "symmetric_positive")
                self[stage + ".P"] = checked("covariance", covariance, 6)
        self["resetting"] = self["undriven"] = covariance is None
        self["slowest"] = angle / self.REACH
        self["spread"] = 0.6 * min(self.REACH * angle, 1.4) ** 2  # of the spring about its guess
        self["change"] = (real, 1, spring + real * real, real)
        self["drive"] = (gain, gain * (2 + real))

        self.tune(
            disturbance=0.03,
            drift=1e-5,
            offset_drift=0.018,
            quiet_sigmas=3,
            impact_sigmas=5,
            impact_change=0.3,
            misfit_change=0.3,
        )
        self.tune(**tuning)

    @property
    def covariance(self) -> "NDArray[Any]":
        """Of the six states that docs/estimators.md defines."""
        return self[self.STAGES[-1] + ".P"]

    @property
    def noise(self) -> float:
        """The standard deviation of the measurement's noise, as estimated."""
        return math.sqrt(abs(self["means.R"]))
