"""The form that `MPC` takes for `MultiModeEKF`."""

import math

from ..core.checks import count, flat, number
from ..core.layout import phasors, table
from . import lqr_modes, mpc
from .mpc_planning import LONGEST, Planning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core.engines import Kernel
    from ..estimators.multi_mode.multi_mode_ekf import MultiModeEKF

MOST_MODES = 6


class MPC(Planning, lqr_modes.LQR, mpc.MPC):
    """`LQR` of several modes, with the least departure from it that keeps the limits.

    Each of `output_limits` is a table with `limits`, and with a `sensor`, or a `shape` and perhaps
    `shape_deg` that have a number for each mode. `rate_limits` are in volts a second. The
    `horizon` begins after the delay, and is by default one period of the lowest mode.
    """

    _REGULATOR = lqr_modes.LQR
    form = staticmethod(mpc.MPC.form)

    def __init__(
        self,
        estimator: "MultiModeEKF",
        limits: "Any" = 100.0,
        *,
        damping: "Any" = None,
        cancel: "Any" = True,
        shares: "Any" = None,
        lead_deg: "Any" = None,
        horizon: "int | None" = None,
        moves: "int | None" = None,
        iterations: "int | None" = None,
        rate_limits: "Any" = None,
        output_limits: "Any" = (),
    ) -> None:
        n = count("the number of modes for MPC", len(flat(estimator["angle"])), 1, MOST_MODES)
        tables, m = self._read_outputs(output_limits, ("shape", "shape_deg")), estimator.inputs
        # For each output: its sensor from 0, or -1.
        self._sensors = tuple(
            count("sensor", each["sensor"], 1, estimator.sensors) - 1 if "sensor" in each else -1
            for each in tables
        )
        owners = estimator.kernel.options[2]
        self._slow = tuple(at for at in estimator._slow if owners[at] in self._sensors)
        if horizon is None:
            horizon = min(math.ceil(1 / (estimator.guess_hz * estimator.ts) - 1e-3), LONGEST)
        states = 2 * (n + len(self._slow))
        sizes = states, m, 0 if rate_limits is None else m, len(tables)
        self._size(sizes, states * (2 + 2 * m + len(tables)), horizon, moves, iterations)
        lqr_modes.LQR.__init__(
            self,
            estimator,
            limits,
            damping=damping,
            cancel=cancel,
            shares=shares,
            lead_deg=lead_deg,
        )
        for at, each in enumerate(() if self._deferring else tables):
            weights = self._weights(each, self._sensors[at], n)
            self["limited%d.weights.re" % at] = [z.real for z in weights]
            self["limited%d.weights.im" % at] = [z.imag for z in weights]
        self._prepare(rate_limits, tables, [[i == j for j in range(m)] for i in range(m)])
        if tables:
            self._require_within("output_limits", [0.0] * len(tables))

    def _build(self, kernel: "Kernel", estimator: "Any") -> None:
        states, m, _, outputs = self._numbers[:4]
        each = (states // 2,)
        model = (("wish", m),) + phasors(each, "pole")
        model += table("source", m, phasors(each, "drive", "K"))
        model += table("limited", outputs, phasors(each, "weights") + (("direct", m),))
        kernel.layouts = kernel.layouts[0], estimator.layout  # the feedthrough lies further on
        kernel = self._extend(__name__, kernel, model, (self._sensors, self._slow))
        kernel.name = kernel.name.replace("-", "n") + estimator.kernel.name[len("multi_mode_ekf") :]
        lqr_modes.LQR._build(self, kernel, estimator)

    def _weights(self, output: dict, sensor: int, n: int) -> "list[complex]":
        """The output is the real part of their products with the states in the buffer."""
        estimator: Any = self.estimator
        if sensor < 0:
            sizes, angles = (
                [number(key, each) for each in flat(output.get(key, [0] * n))]
                for key in ("shape", "shape_deg")
            )
            if not len(sizes) == len(angles) == n:
                raise ValueError("shape and shape_deg need a number for each of %d modes" % n)
            turns = [complex(math.cos(each), math.sin(each)) for each in map(math.radians, angles)]
            weights = [
                size * turn / unit for size, turn, unit in zip(sizes, turns, estimator._units)
            ]
            return weights + [0j] * len(self._slow)
        shapes = [1 + 0j] * n
        for at in range(n if estimator.sensors > 1 else 0):
            re, im = (estimator._cells("mode%d.shape.%s" % (at, part)) for part in ("re", "im"))
            shapes[at] = complex(re[sensor], im[sensor])
        shapes += [complex(estimator.kernel.options[2][at] == sensor) for at in self._slow]
        return [each / estimator._cells("scale")[sensor] for each in shapes]
