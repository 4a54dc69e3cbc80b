"""Removes a running mean."""

from ..core.checks import positive
from .conditioner import Conditioner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCKS = 10
_LEAST_RATIO = 5  # a mode this far above the window's frequency is turned by under 7 degrees


class MeanRemover(Conditioner):
    """Subtracts the mean of the last 1 / `frequency_hz` seconds, or of all the samples so far."""

    def __init__(
        self,
        ts: float,
        frequency_hz: float = 0.1,
        *,
        sensors: int = 1,
        inputs: int = 1,
        engine: "str | None" = None,
    ) -> None:
        samples = 1 / positive("ts", ts) / positive("frequency_hz", frequency_hz)
        if not _BLOCKS - 0.5 <= samples <= 1 << 24:
            bounds = (1 / ts / (1 << 24), 1 / ts / _BLOCKS, ts, frequency_hz)
            raise ValueError("frequency_hz must be from %g to %g at ts=%g, not %g" % bounds)
        layouts = ("block", "filled", "seen", "due"), ("newest", "total", ("sums", _BLOCKS))
        block = round(samples / _BLOCKS)
        self.frequency_hz = 1 / (_BLOCKS * block * ts)
        super().__init__(__name__, "", layouts, ts, (sensors, inputs), engine)
        self["block"] = block

    def attach(self, estimators: "Any", controllers: "Any") -> None:
        super().attach(estimators, controllers)
        for each in estimators if controllers else ():
            most = (each.guess_hz or float("inf")) / _LEAST_RATIO
            if self.frequency_hz > 1.001 * most:
                raise ValueError(
                    "MeanRemover would shift the phase of the mode under control: lower its "
                    "frequency_hz to %g or less" % most
                )

    def __repr__(self) -> str:
        return "<MeanRemover over %g s; %s>" % (1 / self.frequency_hz, self.engine)
