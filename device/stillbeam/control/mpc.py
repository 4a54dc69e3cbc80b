"""Predictive control with limits on the input."""

from ..core.checks import count
from ..core.engines import Kernel, load
from ..core.layout import SYMMETRIC
from .lqr import LQR, OUTPUTS, SOLVED_FOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, overload

    from ..core.estimator import Estimator
    from ..estimators.single_mode import ModeEstimator
    from .lqr import Input

    class Regulator(LQR[Input]):
        """Tells a checker what `step` gives, as for `LQR`."""
else:
    Regulator, Input = (LQR,), 0  # a board has no Generic

_STATUSES = ("optimal", "stopped short", "unresolved", "limit passed")
_LONGEST = 50  # its machine code is then about 25 KB


def _kernel(horizon: int, iterations: int) -> Kernel:
    results = ("status", "flagged", "sweeps", ("P", 2, SYMMETRIC), ("plan", horizon))
    problem = (("start", 2), ("companion_gain", 2), ("row", 2), "pending", "warm")
    guess = (("held", horizon), ("bound", horizon))
    policy = (("feedback", horizon, 2), ("feedforward", horizon))
    kept = (("to_companion", 2, 2), "steady", "least_status") + SOLVED_FOR
    layout = OUTPUTS + results + problem + guess + policy + kept + LQR.TUNING
    options = (horizon, iterations)
    mode = load("estimators.single_mode", "MODE")  # the other forms need not pay heap for it
    return Kernel(__name__, (layout, mode), "_%d_%d" % options, options)


class MPC(Regulator[Input]):
    """Minimises `LQR`'s cost with the next `horizon` inputs inside `limits`, on every step.

    The solver makes at most `iterations` sweeps, by default three more than the horizon.
    `gain` is the equivalent regulator's.

    From an estimator of a `Model`, or from `MultiModeEKF`, it takes what `LQR` takes from that
    one, and also `rate_limits`, `output_limits` and `moves`.
    """

    PLANS = True

    if TYPE_CHECKING:

        @overload
        def __init__(
            self: "MPC[float]",
            estimator: ModeEstimator,
            limits: float | tuple[float, float] = 100.0,
            *,
            effort: float = 8.0,
            Q: Any = None,
            R: float | None = None,
            setpoint: float = 0.0,
            horizon: int = 10,
            iterations: int | None = None,
        ) -> None: ...
        @overload
        def __init__(
            self: "MPC[Any]",
            estimator: Estimator,
            limits: Any = 100.0,
            *,
            horizon: int | None = None,
            moves: int | None = None,
            iterations: int | None = None,
            rate_limits: Any = None,
            output_limits: Any = (),
            **form: Any,
        ) -> None: ...

    def __init__(  # type: ignore[misc]
        self,
        estimator: "ModeEstimator",
        limits: "float | tuple[float, float]" = 100.0,
        *,
        effort: float = 8.0,
        Q: "Any" = None,
        R: "float | None" = None,
        setpoint: float = 0.0,
        horizon: int = 10,
        iterations: "int | None" = None,
    ) -> None:
        horizon = count("horizon", horizon, 1, _LONGEST)
        iterations = count("iterations", horizon + 3 if iterations is None else iterations, 1, 1000)
        self._begin(_kernel(horizon, iterations), estimator, limits, effort, Q, R, setpoint)

    @property
    def status(self) -> str:
        """Of the latest step: "optimal", "stopped short" of it, or "unresolved" in float32.

        It is "limit passed" for an optimum that cannot keep an output within its limits.
        """
        return _STATUSES[int(self["status"])]

    @property
    def flagged(self) -> int:
        """How many steps were "stopped short" or "unresolved"."""
        return int(self["flagged"])

    @property
    def sweeps(self) -> int:
        """How many iterations the latest step took: 0 if no limit was active."""
        return int(self["sweeps"])

    @property
    def plan(self) -> "list[float]":
        """The inputs that the latest step planned, from the present one on."""
        return [float(u) + self["holding"] for u in self["plan"]]

    @property
    def terminal_weight(self) -> "list[list[float]]":
        """The Riccati equation's solution, on (position, velocity)."""
        (p11, p12), (_, p22) = self["P"]
        ts = self["ts"]
        return [[float(p11), float(p12) * ts], [float(p12) * ts, float(p22) * ts * ts]]

    def __repr__(self) -> str:
        return super().__repr__().replace(";", ", %s;" % self.status)
