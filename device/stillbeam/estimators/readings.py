"""Stands in for an estimator, for a controller that works from the sensors alone."""

from ..core.engines import Kernel
from ..core.estimator import HEALTH, SIGNALS, Estimator


class Readings(Estimator):
    """Each sensor's last sound reading and mean. `frequency_hz` is roughly the lowest mode's."""

    inputs = 0

    def __init__(
        self,
        ts: float,
        sensors: int = 1,
        frequency_hz: "float | None" = None,
        engine: "str | None" = None,
    ) -> None:
        self.sensors, self.reported = sensors, tuple("reading%d" % at for at in range(sensors))
        self.guess_hz = frequency_hz or 0.0
        layouts = HEALTH + self.reported + (("mean", sensors), "count"), SIGNALS
        super().__init__(Kernel(__name__, layouts, "_%d" % sensors, (self.reported,)), ts, engine)

    def __repr__(self) -> str:
        return "<Readings %s>" % ", ".join("%.4g" % self[name] for name in self.reported)
