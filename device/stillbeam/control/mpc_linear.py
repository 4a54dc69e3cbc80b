"""The form that `MPC` takes for a known linear model."""

from ..core.checks import count
from ..estimators.linear.model import matrix, work_out
from . import lqr_linear, mpc
from .mpc_planning import Planning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core.engines import Kernel

_ROUNDING = 1e-6


def _level(row: list, steady: list) -> float:
    """An output's steady value. That of a velocity, say, must be 0 and not nearly 0."""
    level = sum(a * b for a, b in zip(row, steady))
    return level if abs(level) > _ROUNDING * max(map(abs, row)) * max(map(abs, steady)) else 0.0


class MPC(Planning, lqr_linear.LQR, mpc.MPC):
    """`LQR` of a known model, with the least departure from it that keeps the limits.

    Each of `output_limits` is a table with `limits`, and with a `sensor` or `weights` on the
    states. `rate_limits` are in the input's units a second.
    """

    _REGULATOR = lqr_linear.LQR
    form = staticmethod(mpc.MPC.form)

    def __init__(
        self,
        estimator: "Any",
        limits: "Any" = 100.0,
        *,
        Q: "Any" = None,
        R: "Any" = None,
        gain: "Any" = None,
        setpoint: float = 0.0,
        horizon: int = 10,
        moves: "int | None" = None,
        iterations: "int | None" = None,
        rate_limits: "Any" = None,
        output_limits: "Any" = (),
        design: "Any" = None,
    ) -> None:
        if estimator.reported[1][0] != "state":
            raise ValueError("MPC cannot work from ModelEKF, as its model is not linear: use LQR")
        model, tables = estimator.model, self._read_outputs(output_limits, ("weights",))
        n, m, weights, direct = model.states, model.inputs, [], []
        for table in tables:
            if "sensor" in table:
                at = count("sensor", table["sensor"], 1, model.sensors) - 1
                weights.append(model.C[at])
                direct.append(model.D[at])
            else:
                weights += matrix("weights", table["weights"], 1, n)
                direct.append([0.0] * m)
        sizes = n, m, 0 if rate_limits is None else m, len(tables)
        self._size(sizes, n * (n + 2 * m + len(tables)), horizon, moves, iterations)
        own = design and design[0]
        lqr_linear.LQR.__init__(
            self, estimator, limits, Q=Q, R=R, gain=gain, setpoint=setpoint, design=own
        )
        self._directions = (
            design[1] if design else work_out("directions", model, Q, R, self._designed[0])
        )
        self["A"], self["B"] = model.A, model.B
        self._require_within("limits", [each * setpoint for each in self._cells("steady_input")])
        if tables:
            self["weights"], self["direct"] = weights, direct
            steady = self._cells("steady_state") + self._cells("steady_input")
            self["steady_outputs"] = [_level(a + b, steady) for a, b in zip(weights, direct)]
        self._prepare(rate_limits, tables, self._directions)
        if tables:
            levels = [each * setpoint for each in self._cells("steady_outputs")]
            self._require_within("output_limits", levels)

    def _build(self, kernel: "Kernel", estimator: "Any") -> None:
        n, m, _, outputs = self._numbers[:4]
        model: tuple = (("A", n, n), ("B", n, m), ("K", m, n))
        if outputs:
            model += (("weights", outputs, n), ("direct", outputs, m), ("steady_outputs", outputs))
        lqr_linear.LQR._build(self, self._extend(__name__, kernel, model, ()), estimator)

    def designed(self) -> "dict[str, Any]":
        return {"design": [self._designed, self._directions]}
