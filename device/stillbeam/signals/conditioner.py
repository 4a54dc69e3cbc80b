"""What the filters in front of the estimators share."""

from ..core.block import Block
from ..core.checks import count, flat, positive
from ..core.component import Component
from ..core.engines import Kernel
from ..core.estimator import INPUTS, SENSORS, SIGNALS, U, Y

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Conditioner(Component):
    """Filters the sensors and the inputs alike, so that the estimators still see the same plant.

    `layouts` are those of the fields that the channels share, and of each channel's own.
    """

    def __init__(
        self,
        home: str,
        variant: str,
        layouts: "tuple[tuple, tuple]",
        ts: float,
        channels: "tuple[int, int]",
        engine: "str | None",
    ) -> None:
        self.ts = positive("ts", ts)
        self.sensors = count("sensors", channels[0], 1, SENSORS)
        self.inputs = count("inputs", channels[1], 0, INPUTS)
        options = self.sensors, self.inputs
        channel = ("started", "held", "origin", "last") + layouts[1]
        layout = layouts[0] + tuple(("channel%d" % i, channel) for i in range(sum(options)))
        variant += "_%d%d" % options
        super().__init__(Kernel(home, (layout, SIGNALS), variant, options), engine)
        self._signals = Block(SIGNALS, self.engine)

    def step(self, y: "Any", u: "Any" = 0.0) -> tuple:
        """The filtered (y, u), to pass to an estimator's `step`."""
        buffer, spans = self._signals.buffer, []
        for name, value, start, size in (("y", y, Y, self.sensors), ("u", u, U, self.inputs)):
            numbers = flat(value)
            if value is None or (name == "u" and numbers == [0]):
                numbers *= size
            if len(numbers) != size:
                raise ValueError("%s must hold %d values, not %d" % (name, size, len(numbers)))
            for at, each in enumerate(numbers):
                buffer[start + at] = float("nan") if each is None else each
            spans.append((start, size))
        self._advance(self._signals.handle)
        return tuple(list(buffer[at : at + n]) if n > 1 else buffer[at] for at, n in spans)

    def attach(self, estimators: "Any", controllers: "Any") -> None:
        """Join the parts that come after the filter. A loop calls this."""
        for each in estimators:
            if each.sensors > self.sensors or each.inputs > self.inputs:
                names = type(self).__name__, type(each).__name__, each.sensors, each.inputs
                raise ValueError(
                    "%s must filter all that %s reads: give it sensors=%d, inputs=%d" % names
                )
