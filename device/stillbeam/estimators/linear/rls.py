"""Recursive least squares."""

from ...core.checks import count, positive
from ...core.engines import Kernel
from ...core.estimator import HEALTH, INPUTS, SENSORS, SIGNALS, Estimator
from .factored_filter import expanded, factors, packed, square
from .model import STATES, Model, matrix, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class RLS(Estimator):
    """Fits y[k] = a1 y[k-1] + ... + b1 u[k-1] + ..., with `order` terms of each kind.

    With several sensors or inputs, each a and b is a matrix. A `forgetting` below 1 gives a
    memory of about 1 / (1 - forgetting) samples, of those that carry information.
    """

    TUNING = ("forgetting",)
    ESTIMATES = ("parameters", "fit", "innovation")
    SETTABLE = ("parameters", "covariance")
    forgetting: float

    def __init__(
        self,
        ts: float,
        order: int = 2,
        *,
        sensors: int = 1,
        inputs: int = 1,
        forgetting: float = 0.999,
        covariance: "Any" = 1e36,
        engine: "str | None" = None,
    ) -> None:
        self.sensors = p = count("sensors", sensors, 1, SENSORS)
        self.inputs = m = count("inputs", inputs, 1, INPUTS)
        self.order = lags = count("order", order, 1, STATES // p)
        size = lags * (p + m)
        self.reported = ("fit", ("parameters", p, size))
        own: tuple = (
            packed("factors", size),
            ("readings", lags * p),
            ("drives", lags * m),
            "waiting",
        )
        own += (("innovation", p),)
        layouts = (HEALTH + self.reported + own + self.TUNING, SIGNALS)
        kernel = Kernel(__name__, layouts, "_%dx%dx%d" % (lags, p, m), (m,))
        super().__init__(kernel, positive("ts", ts), engine)
        self["factors"] = factors("covariance", square("covariance", covariance, size), True)
        self["waiting"] = lags
        self.tune(forgetting=forgetting)

    def _checked(self, name: str, value: "Any") -> "Any":
        if positive(name, value) > 1:
            raise ValueError("forgetting must be at most 1, not %r" % value)
        return value

    @property
    def parameters(self) -> "list[list[float]]":
        """A row for each sensor: a1, a2, ..., then b1, b2, ..."""
        cells = self._cells("parameters")
        return rows_of(cells, len(cells) // self.sensors)

    @parameters.setter
    def parameters(self, value: "Any") -> None:
        self._assign({"parameters": matrix("parameters", value, *self.reported[1][1:])})

    @property
    def fit(self) -> float:
        """The first sensor's reading, as the fit explains it."""
        return self["fit"]

    @property
    def covariance(self) -> "list[list[float]]":
        """Of each row of `parameters`, for a prediction error of unit variance."""
        return expanded(self._cells("factors"))

    @covariance.setter
    def covariance(self, value: "Any") -> None:
        rows = square("covariance", value, self.reported[1][2])
        self._assign({"factors": factors("covariance", rows, True)})

    @property
    def model(self) -> Model:
        """The fit in observer canonical form, whose first states are the readings."""
        p, m, n, rows = self.sensors, self.inputs, self.order * self.sensors, self.parameters
        A, B = [], []
        for state in range(n):
            lag, row = state // p, rows[state % p]
            A.append(row[lag * p :][:p] + [float(j == state) for j in range(n - p)])
            B.append(row[n + lag * m :][:m])
        return Model(A, B, [[float(i == j) for j in range(n)] for i in range(p)], ts=self.ts)

    def __repr__(self) -> str:
        rows = "; ".join(", ".join("%.5g" % each for each in row) for row in self.parameters)
        return "<RLS parameters (%s); %s>" % (rows, self.engine)
