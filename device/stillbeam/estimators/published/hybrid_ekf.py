"""The continuous-discrete extended Kalman filter."""

import math

from ...core.block import Block
from ...core.checks import number, positive
from ...core.engines import Kernel
from ...core.estimator import SIGNALS
from ...core.layout import SYMMETRIC, offset
from ..single_mode import MODE, radians_per_sample
from .published_filter import Published, vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_X = ("position", "velocity", "k", "b", "c", "force")
_K, _B, _C, _FORCE = offset(_X, "k"), offset(_X, "b"), offset(_X, "c"), offset(_X, "force")
_STATE = ("interval", "equivalent_mass", "unit", "innovation", ("x", 6), ("P", 6, SYMMETRIC))
_TUNING = (("Q", 6), "R", ("lower", 3), ("upper", 3))
_KERNEL = Kernel(__name__, (MODE + _STATE + _TUNING, SIGNALS))

# The defaults hold for the beam of Takacs et al., and are scaled to the user's. They are that
# paper's, except that position and parameters may wander faster: its Q takes minutes to adapt.
_MASS, _STIFFNESS, _DAMPING, _FORCE_PER_VOLT = 0.178, 450.0, 0.1, 1e-3
_COVARIANCE = (1e-5, 1e-2, 1e4, 1e-2, 1e-5, 1e-1)
_Q, _R = (1e-6, 1e-4, 1e4, 1e-6, 1e-6, 1e-2), 1e-9


class HybridEKF(Published):
    """Estimates position, velocity, stiffness, damping, force per volt and an outside force.

    `mass` is in kg, and `units_per_metre` is 1000 if `y` is in mm. `state`, which holds those six,
    `covariance` and the tuning are in SI units. `Q` is the diagonal of one second's process noise,
    and `R` the sensor's variance. `covariance` and `R` default to the paper's, scaled to the beam.

    The stiffness, damping and `force_per_volt` are clipped between `lower` and `upper`. By default
    the mode stays between a twentieth of the guess and half the sample rate, the damping is never
    negative, and the gain stays within 0.01 to 10,000 times its guess.
    """

    TUNING = _TUNING
    ESTIMATES = Published.ESTIMATES + ("stiffness", "damping", "force_per_volt", "force")
    STATES = 6
    PREFIXES = ("",)
    lower: "Any"
    upper: "Any"

    def __init__(
        self,
        ts: float,
        frequency_hz: float,
        mass: float,
        units_per_metre: float,
        *,
        damping_ratio: float = _DAMPING / (2 * math.sqrt(_STIFFNESS * _MASS)),
        force_per_volt: float = _FORCE_PER_VOLT,
        covariance: "Any" = None,
        engine: "str | None" = None,
        **tuning: "Any",
    ) -> None:
        omega = radians_per_sample(ts, frequency_hz) / ts
        mass, unit = positive("mass", mass), 1 / positive("units_per_metre", units_per_metre)
        k, b = mass * omega**2, 2 * mass * omega * number("damping_ratio", damping_ratio, 0)
        c = number("force_per_volt", force_per_volt)
        if not c:
            raise ValueError("force_per_volt must not be 0: give its sign and rough size")
        super().__init__(_KERNEL, ts, frequency_hz, engine)
        self["interval"], self["equivalent_mass"], self["unit"] = ts, mass, unit
        self["x"], self["gain_trust"] = (0, 0, k, b, c, 0), 1

        pace, stiffer = omega / math.sqrt(_STIFFNESS / _MASS), k / _STIFFNESS
        scales = (1, pace, stiffer, stiffer / pace, c / _FORCE_PER_VOLT, stiffer)
        if covariance is None:
            covariance = [each * scale**2 for each, scale in zip(_COVARIANCE, scales)]
        # At no stiffness or no gain a controller has nothing to work from; above Nyquist, or with
        # a decay far faster than a sample, the series of the discretisation would not converge.
        weakest, strongest = sorted((c / 100, c * 1e4))
        self.tune(
            Q=[each * scale**2 * pace for each, scale in zip(_Q, scales)],
            R=_R,
            lower=(k / 400, 0, weakest),
            upper=(mass * (math.pi / ts) ** 2, mass * math.pi / ts, strongest),
        )
        self.tune(**tuning)

        # With no covariance yet, a sample at rest only publishes the guess as a model.
        self.step(0.0)
        self.covariance = covariance
        self._start = None  # construction is not over

    def tune(self, **changes: "Any") -> None:
        ends = [self._checked(end, changes.get(end, self[end])) for end in ("lower", "upper")]
        if any(low > high for low, high in zip(*ends)):
            raise ValueError("lower %r must not exceed upper %r" % tuple(ends))
        super().tune(**changes)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name in ("lower", "upper"):
            return vector(name, value, 3)
        return super()._checked(name, value)

    def _at(self, x: "list[float]") -> "dict[str, Any]":
        # With no covariance, a sample at rest only publishes the parameters as a model.
        scratch = Block(self.layout, self.engine, self.buffer[:])
        scratch["x"], scratch["P"] = [0, 0] + x[_K:_FORCE] + [0], [0] * (len(x) * len(x))
        self.execute(scratch.handle, Block(SIGNALS, self.engine).handle)
        found, unit = super()._at(x), self["unit"]
        found["state"] = x[0] / unit, x[1] * self.ts / unit
        found["change"], found["drive"] = scratch["change"], scratch["drive"]
        return found

    @property
    def stiffness(self) -> float:
        return float(self.state[_K])

    @property
    def damping(self) -> float:
        return float(self.state[_B])

    @property
    def force_per_volt(self) -> float:
        return float(self.state[_C])

    @property
    def force(self) -> float:
        """The outside force, in N."""
        return float(self.state[_FORCE])
