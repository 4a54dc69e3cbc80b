"""The form that `LQR` takes for `MultiModeEKF`."""

import math

from ..core.checks import flat, number
from ..core.controller import Controller, intervals
from ..core.engines import Kernel
from ..core.layout import phasors, table
from ..estimators.disturbance.tone_layout import TONES
from . import lqr

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..estimators.multi_mode.multi_mode_ekf import MultiModeEKF

_LOWEST_DAMPING = 0.3
_BY_TONE = tuple((name, TONES) for name in ("asked", "cost", "engaged", "unreached", "failing"))
_CANCELLING = _BY_TONE + (
    "price",
    "aiming",
    "reaching",
    "planning",
    "solving",
    "withheld",
    "radians_a_hertz",
)
_EVERYWHERE = 1e9  # Hz


class LQR(lqr.LQR):
    """u = -K x, clamped to `limits`, with K worked out from the estimate.

    `damping` is the damping ratio to add to each mode. By default only the lowest gets any.
    `cancel` is the band in Hz in which it also cancels the estimator's tones, or True for all of
    them, or False for none. `shares` and `lead_deg` have a row for each mode, and give each
    actuator's part in its damping. By default the one that reaches a mode better does more.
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
        shares: "Any" = None,
        lead_deg: "Any" = None,
    ) -> None:
        n = len(flat(estimator["angle"]))  # not its `modes`: in a rig it is yet to be filled
        self.outputs = outputs = estimator.inputs
        sensors = estimator.sensors
        ends = ("limits", 2) if outputs == 1 else ("limits", outputs, 2)
        self.TUNING: tuple = (ends, ("damping", n), ("cancel", 2))
        output = phasors((n,), "K", "weight") + phasors((), "damped", "whole")
        output += table("per_tone", TONES, (("re", sensors), ("im", sensors)))
        own = (("u", outputs),) + table("output", outputs, output) + _CANCELLING + self.TUNING
        layouts, variant = (own, estimator.for_control), "_%d_%dx%d"
        self._build(Kernel(__name__, layouts, variant % (n, sensors, outputs)), estimator)
        if not self._deferring:  # a rig's buffers come filled from the PC
            self._weigh(n, shares, lead_deg)
        default = [_LOWEST_DAMPING] + [0] * (n - 1)
        self["radians_a_hertz"], self["solving"] = 6.283185307 * estimator.ts, 1
        self.tune(limits=limits, damping=default if damping is None else damping, cancel=cancel)

    def _build(self, kernel: Kernel, estimator: "Any") -> None:
        """`MPC` extends the kernel here."""
        Controller.__init__(self, kernel, estimator)

    def _weigh(self, n: int, shares: "Any", lead_deg: "Any") -> None:
        outputs = self.outputs
        if shares is None:
            parts = [
                [self.estimator._cells("mode%d.drive.%s" % (at, part)) for part in ("re", "im")]
                for at in range(n)
            ]
            sizes = [[abs(complex(*each)) for each in zip(*mode)] for mode in parts]
            squares = [[(each / (max(mode) or 1)) ** 2 for each in mode] for mode in sizes]
            shares = [[each / (sum(mode) or 1) for each in mode] for mode in squares]
        columns = []
        for name, value in (("shares", shares), ("lead_deg", lead_deg)):
            cells = [0] * (n * outputs) if value is None else flat(value)
            if len(cells) != n * outputs:
                raise ValueError("%s must have %d rows of %d" % (name, n, outputs))
            columns.append([number(name, each) for each in cells])
        weights = [(size, math.radians(lead)) for size, lead in zip(*columns)]
        for at in range(outputs):
            own = [weights[mode * outputs + at] for mode in range(n)]
            self["output%d.weight.re" % at] = [size * math.cos(lead) for size, lead in own]
            self["output%d.weight.im" % at] = [size * math.sin(lead) for size, lead in own]

    def tune(self, **changes: "Any") -> None:
        Controller.tune(self, **changes)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "damping":
            return [number(name, each, 0) for each in flat(value)]
        if name == "limits":
            return intervals(name, value, self.outputs)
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
    def tuning(self) -> "dict[str, Any]":
        return self._tuning()

    def _tuning(self) -> "dict[str, Any]":
        values = {name: self._cells(name) for name in ("limits", "damping", "cancel")}
        ends: Any = values["limits"]
        values["limits"] = [ends[:2], ends[2:]] if self.outputs > 1 else ends
        return values

    @property
    def gain(self) -> "Any":
        """K of the latest step: for each mode, on the real and imaginary parts of its state. Two
        actuators have such a list each."""
        found = []
        for at in range(self.outputs):
            parts = zip(self._cells("output%d.K.re" % at), self._cells("output%d.K.im" % at))
            found.append([(re, -im) for re, im in parts])
        return found if self.outputs > 1 else found[0]

    def __repr__(self) -> str:
        u = ", ".join("%.4g" % each for each in self._cells("u"))
        damping = ", ".join("%.3g" % each for each in self.damping)
        ends = self._cells("limits")
        limits = " and ".join(
            "%g to %g" % (ends[at], ends[at + 1]) for at in range(0, len(ends), 2)
        )
        values = type(self).__name__, u, damping, limits, self.engine
        return "<%s u %s, damping (%s), limits %s; %s>" % values
