"""An extended Kalman filter for your own model."""

from ...core.checks import count, flat, number, positive
from ...core.engines import SOURCE, Kernel, load
from ...core.estimator import HEALTH, INPUTS, SENSORS, SIGNALS, Estimator
from ...core.layout import SYMMETRIC, offset
from ...core.matrices import symmetric_positive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from numpy.typing import NDArray

_MOST_STATES, _MOST_READINGS, _MOST_INPUTS = 12, 6, 3
_WIDE_SIGNALS = (("y", _MOST_READINGS), ("u", _MOST_INPUTS))  # more than a loop has


def _variances(R: "Any") -> "list[float]":
    """From a number, a list or a diagonal matrix."""
    cells = flat(R)
    size = len(R) if len(cells) > 1 else 1
    if len(cells) == size * size > 1:
        if any(cell for at, cell in enumerate(cells) if at % (size + 1)):
            raise ValueError("R must be diagonal, as the readings are taken one at a time")
        cells = cells[:: size + 1]
    return [positive("R", each) for each in cells]


def _tape(name: str, function: "Any", sizes: tuple, results: int) -> "Any":
    """See recording.py. A board without it has the model in its compiled kernel."""
    if function is None or isinstance(function, (tuple, list)):
        return function
    try:
        record = load("estimators.custom.recording", "record")
    except ImportError:
        return None
    return record(name, function, sizes, results)


class ModelEKF(Estimator):
    """`f(x, u)` gives the next state, or its rate if `continuous`; `h(x)` gives the readings.

    `Q` (added each `ts`) and `covariance` (of `x0`) are matrices, diagonals or numbers, and `R`
    has a variance for each reading. `u` is a number, or a list if there are several `inputs`.
    `angles` numbers, from 0, the readings that wrap at pi. `f` and `h` are run here and never
    again, so the globals that they read keep the values that they have now.
    """

    FORMS = ("lqr_linear", "mpc_linear")
    ESTIMATES = ("state", "covariance", "predicted", "innovation")
    SETTABLE = ("state", "covariance")
    Q: "Any"
    R: "Any"

    def __init__(
        self,
        f: "Callable[..., Any] | None",
        h: "Callable[..., Any] | None",
        ts: float,
        x0: "Any",
        covariance: "Any",
        Q: "Any",
        R: "Any",
        *,
        continuous: bool = False,
        inputs: int = 1,
        angles: "Iterable[int]" = (),
        label: str = "own",
        engine: "str | None" = None,
    ) -> None:
        """`label` names the kernel. A deployed kernel stands in for an `f` and `h` of None."""
        start, p = [number("x0", each) for each in flat(x0)], len(_variances(R))
        n = count("the length of x0", len(start), 1, _MOST_STATES)
        self.inputs = m = count("inputs", inputs, 1, _MOST_INPUTS)
        moves, reads = _tape("f", f, (n, m if m > 1 else 0), n), _tape("h", h, (n,), p)
        if moves and len(moves[2]) != n:
            raise ValueError("f returns %d values, but x0 has %d" % (len(moves[2]), n))
        if reads and len(reads[2]) != p > 1:
            raise ValueError("h returns %d values, but R has %d" % (len(reads[2]), p))
        self.sensors = p = count("the readings", len(reads[2]) if reads else p, 1, _MOST_READINGS)
        wrapping = tuple(count("each of angles", each, 0, p - 1) for each in flat(angles))
        self._timed = continuous or not moves or moves[0] > n + m

        self.reported = (("predicted", p), ("x", n))
        self.TUNING = (("Q", n, SYMMETRIC), ("R", p))
        # `overtime` is how much longer than `ts` this step is, as a share of it.
        own = (("P", n, SYMMETRIC), ("innovation", p), "overtime")
        layout = HEALTH + self.reported + own + self.TUNING
        self._overtime_at = offset(layout, "overtime")
        signals = SIGNALS if p <= SENSORS and m <= INPUTS else _WIDE_SIGNALS
        options = (moves, reads, m, positive("ts", ts), bool(continuous), wrapping)
        super().__init__(Kernel(__name__, (layout, signals), "_" + label, options), ts, engine)
        self["x"], self["P"] = start, symmetric_positive("covariance", covariance, n, False)
        self.tune(Q=Q, R=R)

    def designed(self) -> "dict[str, Any]":
        """Keyword arguments with which a board builds this estimator without `f` and `h`."""
        return dict(zip(("f", "h"), self.kernel.options))

    def _regulator(self, gain: list) -> list:
        """What `LQR` takes as its `design`."""
        if self.kernel.options[0]:
            return load("estimators.custom.linearisation", "regulator")(self, gain)
        if SOURCE == "numpy":  # a log's reader has no model, and needs only the layout
            return [gain, [0] * len(self.state), [0] * self.inputs]
        else:
            return [gain]

    def step(self, y: "Any", u: "Any" = 0.0, dt: "float | None" = None) -> None:
        """`dt` is the time since the last sample, if that is not `ts`. `Q` grows in proportion."""
        if dt is None:
            return super().step(y, u)
        if not self._timed:
            raise ValueError("dt needs continuous=True, or an f(x, u, dt) with no default for dt")
        self._start = self._start or bytes(self.buffer)
        self.buffer[self._overtime_at] = number("dt", dt, 0) / self.ts - 1
        try:
            super().step(y, u)
        finally:
            self.buffer[self._overtime_at] = 0

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "Q":
            return symmetric_positive(name, value, self.reported[1][1], False)
        variances = _variances(value)
        return variances * self.sensors if len(variances) == 1 else variances

    @property
    def state(self) -> "NDArray[Any]":
        return self["x"]

    @state.setter
    def state(self, value: "Any") -> None:
        cells, n = [number("state's elements", each) for each in flat(value)], self.reported[1][1]
        if len(cells) != n:
            raise ValueError("state must hold %d values, not %d" % (n, len(cells)))
        self._assign({"x": cells})

    @property
    def covariance(self) -> "NDArray[Any]":
        """Of the error in `state`."""
        return self["P"]

    @covariance.setter
    def covariance(self, value: "Any") -> None:
        self._assign({"P": symmetric_positive("covariance", value, self.reported[1][1], False)})

    @property
    def predicted(self) -> "NDArray[Any]":
        """What each sensor was expected to read, before the latest sample was seen."""
        return self["predicted"]

    def __repr__(self) -> str:
        state = ", ".join("%.4g" % each for each in self["x"])
        return "<ModelEKF state (%s); %s>" % (state, self.engine)
