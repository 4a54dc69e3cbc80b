"""The form that `LQR` takes for a known model: a linear one, or that of a `ModelEKF`."""

from ..core.checks import flat, number
from ..core.controller import Controller
from ..core.engines import Kernel
from ..core.estimator import HEALTH
from ..estimators.linear.model import work_out
from .lqr import LQR as ModeLQR
from .state_feedback import checked, tuning, tuning_layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class LQR(ModeLQR):
    """u = -gain x, clamped to `limits`, about the steady state that `setpoint` asks for.

    The gain minimises the sum of x'Qx + u'Ru, or is given. `setpoint` is the first sensor's
    reading. `design` is what `designed()` gave on a PC.
    """

    def __init__(
        self,
        estimator: "Any",
        limits: "Any" = 100.0,
        *,
        Q: "Any" = None,
        R: "Any" = None,
        gain: "Any" = None,
        setpoint: float = 0.0,
        design: "Any" = None,
    ) -> None:
        field, n = estimator.reported[1]
        self._linear = field == "state"
        if gain is None and not self._linear:
            raise ValueError("LQR needs gain= to work from ModelEKF, as its model is not linear")
        if (Q is None) != (R is None) or (Q is None) == (gain is None):
            name = type(self).__name__
            raise ValueError("%s of a known model takes both Q and R, or else gain" % name)
        self.outputs = m = estimator.inputs
        self.TUNING = tuning_layout(m, n) + ("setpoint",)
        self._model = estimator.model.A if self._linear else estimator.kernel.name
        if design is None and self._linear:
            design = work_out("regulator", estimator.model, Q, R, gain)
        elif design is None:
            design = estimator._regulator(checked("gain", gain, self.TUNING))
        self._designed = design

        own = (("u", m), ("holding", m), ("steady_state", n), ("steady_input", m)) + self.TUNING
        read = estimator.reported[:2]
        variant = "_%dx%d" % (n, m) + ("" if self._linear else "_%d" % estimator.sensors)
        kernel = Kernel(__name__, (own, HEALTH + read), variant, (field,))
        self._build(kernel, estimator)
        if design[1:]:
            self["steady_state"], self["steady_input"] = design[1:]
        self.tune(limits=limits, gain=design[0], setpoint=setpoint)

    def _build(self, kernel: Kernel, estimator: "Any") -> None:
        """`MPC` extends the kernel here."""
        Controller.__init__(self, kernel, estimator)

    def designed(self) -> "dict[str, Any]":
        """Keyword arguments with which a board builds this controller without design code."""
        return {"design": self._designed}

    def accepts(self, estimator: "Any") -> bool:
        # The gain means nothing in another model's coordinates.
        return Controller.accepts(self, estimator) and self._model == (
            estimator.model.A if self._linear else estimator.kernel.name
        )

    def tune(self, **changes: "Any") -> None:
        Controller.tune(self, **changes)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name != "setpoint":
            return checked(name, value, self.TUNING)
        if number(name, value) and not self._designed[1:]:
            raise ValueError(
                "setpoint must stay 0, as no steady state was found for another: the first"
                " sensor must see a constant input, and the gain must stabilise the model"
            )
        return value

    @property
    def tuning(self) -> "dict[str, Any]":
        return self._tuning()

    def _tuning(self) -> "dict[str, Any]":
        values = tuning(self)
        values["setpoint"] = self["setpoint"]
        return values

    @property
    def gain(self) -> "Any":
        """K, with a row for each input."""
        return self.tuning["gain"]

    @gain.setter
    def gain(self, value: "Any") -> None:
        self.tune(gain=value)

    def _idle(self) -> str:
        if not abs(sum(self.estimator._cells(self.estimator.reported[1][0]))) < 1e38:
            return ", idle: the estimate is not finite"
        return "" if any(flat(self.gain)) else ", idle: the gain is zero"

    def __repr__(self) -> str:
        u = ", ".join("%.4g" % each for each in flat(self["u"]))
        values = type(self).__name__, u, self.setpoint, self._idle(), self.engine
        return "<%s u %s, setpoint %g%s; %s>" % values
