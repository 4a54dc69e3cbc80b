"""The published double Kalman filter."""

from ...core.checks import number
from ...core.engines import Kernel
from ...core.estimator import SIGNALS
from ..single_mode import MODE, frequency_and_damping
from .euler_filter import STAGE, Euler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WINDOW = (("past_y", 4), ("past_u", 3), "filled", "solved", ("phi", 4))
_STAGES = ("interval", "innovation", ("auxiliary", STAGE), ("linearised", STAGE))
_TUNING = (("Q", 5), "R", ("Q_auxiliary", 5), "eta", "conditioning")
_LAYOUTS = (MODE + _STAGES + _WINDOW + _TUNING, SIGNALS)
_VARIANTS = {"phi2": "", "difference": "_difference"}


class Stage:
    """One stage's estimate, as it stood when it was read."""

    def __init__(self, dkf: "EulerDKF", name: str) -> None:
        self.state = x = [float(each) for each in dkf[name + ".x"]]
        self.covariance = [[float(each) for each in row] for row in dkf[name + ".P"]]
        ts = dkf.ts
        self.frequency_hz, self.damping_ratio = frequency_and_damping(ts * x[3], ts * ts * x[2], ts)
        self.static_gain = -x[4] / x[2] if x[2] else float("nan")

    def __repr__(self) -> str:
        values = self.frequency_hz, self.damping_ratio, self.static_gain
        return "<stage %.5g Hz, damping %.3g, gain %.4g>" % values


class EulerDKF(Euler):
    """Algorithm 2 of Abdollahpouri et al. Its other arguments are `EulerEKF`'s.

    `velocity` is what multiplies the damping in the first stage: "phi2" as printed, or the newest
    "difference" of the samples. `Q_auxiliary` is that stage's process noise, by default `Q`, and
    `eta` is that of (12). `conditioning` is the least normalised determinant to trust: 0.1, or less
    above 20 samples a cycle. Near zero, rounding biases the filter badly.
    """

    TUNING = _TUNING
    PREFIXES = ("auxiliary.", "linearised.")
    Q_auxiliary: "Any"
    eta: float
    conditioning: float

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
        velocity: str = "phi2",
        engine: "str | None" = None,
        **tuning: "Any",
    ) -> None:
        if velocity not in ("phi2", "difference"):
            raise ValueError('velocity must be "phi2" or "difference", not %r' % (velocity,))
        self.KERNEL = Kernel(__name__, _LAYOUTS, _VARIANTS[velocity], (velocity != "phi2",))
        super().__init__(
            ts, frequency_hz, noise=noise, damping_ratio=damping_ratio, static_gain=static_gain,
            state=state, covariance=covariance, engine=engine, **tuning
        )  # fmt: skip
        self["past_y"] = [self.state[0]] * 4
        self["phi"] = self.state[1:]
        # The faster the sampling, the more alike the window's rows, however good the signal.
        conditioning = min(0.1, 2 * ts * frequency_hz)
        defaults = {"Q_auxiliary": self.Q, "eta": 0.5, "conditioning": conditioning}
        self.tune(**{name: tuning.get(name, value) for name, value in defaults.items()})

    def _checked(self, name: str, value: "Any") -> "Any":
        return number(name, value) if name == "eta" else super()._checked(name, value)

    @property
    def auxiliary(self) -> Stage:
        return Stage(self, "auxiliary")

    @property
    def linearised(self) -> Stage:
        """The second stage, which is the filter's result."""
        return Stage(self, "linearised")

    @property
    def phi(self) -> "Any":
        """(phi2, phi3, phi4, phi5): velocity and parameters, from the last five samples alone."""
        return self["phi"]

    @property
    def solved(self) -> int:
        """How many of phi3 to phi5 those samples gave: 3, 2 without input, 0 without motion."""
        return round(self["solved"])
