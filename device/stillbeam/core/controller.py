"""What every controller offers to users and to the loop."""

from .checks import flat, number
from .component import Component
from .engines import SOURCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .engines import Kernel
    from .estimator import Estimator


def interval(name: str, value: "Any") -> "list[float]":
    """(low, high), from a pair or from one number for both sides of zero."""
    ends = [number(name, end) for end in flat(value)]
    if len(ends) == 1:
        ends = [-ends[0], ends[0]]
    if len(ends) != 2 or not ends[0] <= 0 <= ends[1] or ends[0] == ends[1]:
        raise ValueError("%s must be positive, or (low, high) around 0, not %r" % (name, value))
    return ends


def intervals(name: str, value: "Any", outputs: int) -> "list[list[float]]":
    """One interval for each output, from a pair for each or from one for all."""
    ends = flat(value)
    if len(ends) == 2 * outputs > 2:
        return [interval(name, ends[at : at + 2]) for at in range(0, len(ends), 2)]
    return [interval(name, value)] * outputs


class Controller(Component):
    """The kernel takes the controller's buffer, which begins with its outputs, and the estimator's.

    Its second layout is the beginning of the buffer of any estimator that it can work from.
    """

    # For each tone its buffer gives `unreached`, the angle a sample of one that it leaves, and
    # `failing`, which is 1 if more is left of one than it means to. The supervisor sets `withheld`.
    CANCELS = False
    # Its buffer has `applied`: each output, which the loop scales by the share that passes.
    TRACKS_DRIVE = False
    outputs = 1
    predictor: "Any" = None  # a component that the controller reads in the estimator's place

    def __init__(self, kernel: "Kernel", estimator: "Estimator") -> None:
        self.kernel = kernel
        self.require(estimator)
        self.estimator = estimator
        engine: str | None = estimator.engine
        if SOURCE == "numpy":
            engine = estimator._asked()
        super().__init__(kernel, engine)

    def accepts(self, estimator: "Any") -> bool:
        needed = self.kernel.layouts[1]
        return getattr(estimator, "layout", ())[: len(needed)] == needed

    def require(self, estimator: "Any") -> None:
        if not self.accepts(estimator):
            names = type(self).__name__, type(estimator).__name__
            raise ValueError("%s cannot work from %s: see docs/estimators.md" % names)

    def step(self) -> "Any":
        """The input to apply from now until the next sample, from the estimator's latest step."""
        self._advance(self.estimator.handle)
        return self.buffer[0] if self.outputs == 1 else list(self.buffer[: self.outputs])

    def reset(self) -> None:
        super().reset()
        if self.predictor:
            self.predictor.reset()

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "setpoint":
            return number(name, value)
        return interval(name, value) if name == "limits" else number(name, value, 0)
