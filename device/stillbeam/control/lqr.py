"""The linear-quadratic regulator."""

from ..core.checks import count, flat, positive
from ..core.controller import Controller
from ..core.engines import SOURCE, Kernel, load
from ..core.estimator import Estimator
from ..core.layout import SYMMETRIC, offset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Generic, overload

    from typing_extensions import TypeVar

    from ..estimators.single_mode import ModeEstimator

    Input = TypeVar("Input", default=float)

    class Regulator(Controller, Generic[Input]):
        """Tells a checker that `step` gives a number, unless the model may have two inputs."""
else:
    Regulator, Input = (Controller,), 0  # a board has no Generic

_TUNING = (("limits", 2), "effort", ("Q", 2, 2), "R", "setpoint")
OUTPUTS = ("u", ("K", 2), "ts", "holding")  # the last is the input that holds the set-point
SOLVED_FOR = ("solving", ("solved_for", 12))  # the model and tuning that K belongs to
_KEPT = ("setpoint_push",) + SOLVED_FOR
_U, _GAIN = offset(OUTPUTS, "u"), offset(OUTPUTS, "K")
_TRUSTED = 0.05  # the input is scaled by `gain_trust`, so below this it hardly acts


class LQR(Regulator[Input]):
    """u = -K x, clamped to `limits`, with K solved afresh whenever the model changes.

    It minimises the sum of x'Qx + R u^2 over x = (position, velocity). Without `Q` and `R` the
    cost is position^2 + (velocity / omega)^2 + effort * (static_gain * u)^2, which needs no
    units and gives a damping ratio near 1 / sqrt(2 * effort). The sum is infinite, unless `horizon`
    gives its number of steps. `setpoint` is the position to hold.

    From an estimator of a `Model` it takes `Q` and `R` of that model's sizes, and designs K once.
    From those, and from `ModelEKF`, it also takes K itself as `gain`.
    """

    PLANS = False
    TUNING: tuple = _TUNING
    limits: "Any"
    effort: float
    Q: "Any"
    R: "Any"
    setpoint: float

    @classmethod
    def form(cls, estimator: "Any") -> "Any":
        """The class that it makes for that estimator, which names the module."""
        module = getattr(estimator, "FORMS", Estimator.FORMS)[cls.PLANS]
        return load(__name__[len("stillbeam.") : -len("lqr")] + module, ("LQR", "MPC")[cls.PLANS])

    def __new__(cls, estimator: "Any" = None, *rest: "Any", **named: "Any") -> "Any":
        kind = cls.form(estimator) if cls is cls.form(None) else cls
        if SOURCE == "numpy":
            kind = _in_form(kind, cls.form(estimator))
        self: Any = object.__new__(kind)
        if SOURCE != "numpy" and type(self) is not cls:  # MicroPython leaves a subclass to us
            self.__init__(estimator, *rest, **named)
        return self

    if TYPE_CHECKING:

        @overload
        def __init__(
            self: "LQR[float]",
            estimator: ModeEstimator,
            limits: float | tuple[float, float] = 100.0,
            *,
            effort: float = 8.0,
            Q: Any = None,
            R: float | None = None,
            setpoint: float = 0.0,
            horizon: int | None = None,
        ) -> None: ...
        @overload
        def __init__(
            self: "LQR[Any]",
            estimator: Estimator,
            limits: Any = 100.0,
            *,
            Q: Any = None,
            R: Any = None,
            gain: Any = None,
            setpoint: float = 0.0,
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
        horizon: "int | None" = None,
    ) -> None:
        mode = load("estimators.single_mode", "MODE")  # the other forms need not pay heap for it
        kernel = Kernel(__name__, (OUTPUTS + _KEPT + _TUNING, mode))
        if horizon is not None:
            steps = count("horizon", horizon, 1, 10000)
            layout = OUTPUTS + ("unit", ("B", 2), ("P", 2, SYMMETRIC), ("weights", 2, SYMMETRIC))
            kernel = Kernel(
                __name__ + "_horizon", (layout + _KEPT + _TUNING, mode), "_%d" % steps, (steps,)
            )
        self._begin(kernel, estimator, limits, effort, Q, R, setpoint)

    if SOURCE == "numpy":
        vars(__new__)["__wrapped__"] = __init__  # so that `help` and editors show its arguments

    def _begin(
        self,
        kernel: Kernel,
        estimator: "Any",
        limits: "Any",
        effort: float,
        Q: "Any",
        R: "Any",
        setpoint: float,
    ) -> None:
        super().__init__(kernel, estimator)
        self["ts"], self["Q"] = estimator.ts, (1, 0, 0, 0)
        self.tune(limits=limits, effort=effort, setpoint=setpoint)
        if (Q is None) != (R is None):
            raise ValueError("give both Q and R, or neither")
        if Q is not None:
            self.tune(Q=Q, R=positive("R", R))

    def step(self) -> "Input":
        if not self.predictor:
            return super().step()
        self.predictor.step(self.estimator)
        self._advance(self.predictor.handle)
        return self.buffer[_U]

    def tune(self, **changes: "Any") -> None:
        if "Q" in changes and "R" not in changes and not self["R"]:
            raise ValueError("Q has no effect while R is 0, which means `effort`: give R too")
        super().tune(**changes)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "Q":
            cells = flat(value)
            value = (cells[:2], cells[2:]) if len(cells) == 4 else value
            return load("core.matrices", "symmetric_positive")(name, value, 2, False)
        return positive(name, value) if name == "effort" else super()._checked(name, value)

    @property
    def gain(self) -> "Any":
        """K of the latest step, on (position, velocity)."""
        return self.buffer[_GAIN], self.buffer[_GAIN + 1] * self["ts"]

    def _idle(self) -> str:
        """Why the input stays at 0, as the end of a `repr`."""
        estimator = self.estimator
        state, driven = estimator._cells("state"), any(estimator._cells("drive"))
        if not abs(sum(state)) < 1e38:
            return ", idle: the estimate is not finite"
        if estimator["gain_trust"] > _TRUSTED and driven:
            return ""
        if driven and not any(state):
            return ", idle: no vibration heard yet"
        return ", idle: the actuator's gain is unknown, so excite it (PRBS) or give static_gain"

    def __repr__(self) -> str:
        values: tuple = (type(self).__name__, self.buffer[_U]) + self.gain + tuple(self.limits)
        text = "<%s u %.4g, gain (%.4g, %.4g), limits %g to %g" % values
        text += ", setpoint %g" % self.setpoint if self.setpoint else ""
        return "%s%s; %s>" % (text, self._idle(), self.engine)


if SOURCE == "numpy":

    def _in_form(kind: "Any", form: type) -> type:
        """A user's subclass of `LQR`, with the form between the two. A board cannot order them."""
        ours = next(each for each in kind.__mro__ if each.__module__.startswith("stillbeam."))
        if ours is not kind.form(None) or form is ours or issubclass(kind, form):
            return kind

        def reduce(self: "Any", _: int) -> tuple:  # pickle cannot find this class by its name
            return LQR.__new__, (kind, self.estimator), self.__getstate__()

        members = {"__module__": kind.__module__, "__reduce_ex__": reduce}
        return type(kind.__name__, (kind, form), members)
