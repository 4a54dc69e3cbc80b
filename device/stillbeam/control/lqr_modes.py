"""The form that `LQR` takes for `MultiModeEKF`."""

from ..core.checks import flat, number
from ..core.controller import Controller
from ..core.engines import Kernel
from ..core.layout import phasors
from ..estimators.disturbance.tone_layout import TONES
from ..estimators.multi_mode.modal_layout import for_control
from . import lqr

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimators.multi_mode.multi_mode_ekf import MultiModeEKF

_LOWEST_DAMPING = 0.3
_BY_TONE = tuple((name, TONES) for name in ("asked", "cost", "engaged", "unreached", "failing"))
_CANCELLING = (
    phasors((TONES,), "per_tone") + _BY_TONE + ("price", "planning", "withheld", "radians_a_hertz")
)
_EVERYWHERE = 1e9  # Hz


class LQR(lqr.LQR):
    """u = -K x, clamped to `limits`, with K worked out afresh from the estimate on every step.

    `damping` is the damping ratio to add to each mode. By default only the lowest gets any.
    `cancel` is the band in Hz in which it also cancels the estimator's tones, or True for all of
    them, or False for none.
    """

    CANCELS = True
    damping: "Any"
    cancel: "Any"

    def __init__(
        self,
        estimator: "MultiModeEKF",
        limits: "float | tuple[float, float]" = 100.0,
        *,
        damping: "Any" = None,
        cancel: "Any" = True,
    ) -> None:
        n = len(flat(estimator["angle"]))  # not its `modes`: in a rig it is yet to be filled
        self.TUNING: tuple = (("limits", 2), ("damping", n), ("cancel", 2))
        layouts = ("u", ("K", 2, n)) + _CANCELLING + self.TUNING, for_control(n)
        Controller.__init__(self, Kernel(__name__, layouts, "_%d" % n), estimator)
        default = [_LOWEST_DAMPING] + [0] * (n - 1)
        self["radians_a_hertz"] = 6.283185307 * estimator.ts
        self.tune(limits=limits, damping=default if damping is None else damping, cancel=cancel)

    def tune(self, **changes: "Any") -> None:
        Controller.tune(self, **changes)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "damping":
            return [number(name, each, 0) for each in flat(value)]
        if name == "cancel":
            band = (0, _EVERYWHERE * value) if value is True or value is False else flat(value)
            low, high = [number(name, each) for each in band] if len(band) == 2 else (0, -1)
            if not (0 <= low < high or low == high == 0):
                raise ValueError(
                    "cancel is true, false or [lowest, highest] in Hz, not %r" % (value,)
                )
            return band
        return Controller._checked(self, name, value)

    @property
    def gain(self) -> "Any":
        """K of the latest step: for each mode, on the real and imaginary parts of its state."""
        cells = flat(self["K"])
        return list(zip(cells[: len(cells) // 2], cells[len(cells) // 2 :]))

    def __repr__(self) -> str:
        damping = ", ".join("%.3g" % each for each in self.damping)
        values: tuple = (self["u"], damping) + tuple(self.limits) + (self.engine,)
        return "<LQR u %.4g, damping (%s), limits %g to %g; %s>" % values
