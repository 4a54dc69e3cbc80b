"""What the two sliding observers share."""

from ....core.checks import flat, number, positive
from ..linear_estimator import LinearEstimator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..model import Model

DEFAULTS = {"pole": 0.5, "boundary": 2.0, "rate": 0.1}


class SlidingObserver(LinearEstimator):
    """`bound` is the most that disturbances add to each sensor's reading in one sample.

    The gains come from the best reduced-order observer. The linear injection alone would shrink
    the output error by `pole` each sample. Within `boundary` times `bound` of zero the sign is a
    ramp. With 0 it is the pure sign, which chatters, and which rounding can flip so that
    `stillbeam check` fails. `Q` says where disturbances enter: by default through G, or else B.

    `linear_gain`, which may be 0, and `switching_gain` together replace `pole` and `Q`. Each has a
    row for each state and a column for each sensor:
    x' = A x + B u + linear_gain e + switching_gain v, where e = y - C x.
    """

    ESTIMATES = LinearEstimator.ESTIMATES + ("switching",)
    bound: "Any"
    pole: float
    boundary: float
    HOME: str  # as `Kernel` takes it
    OWN: tuple = ()  # fields with a value for each sensor
    TUNING: tuple = ("pole", "boundary")  # and `bound`, whose size the model decides
    _given: tuple = ()  # (name, matrix) of each gain that replaces a designed one

    def __init__(
        self,
        model: "Model",
        bound: "Any",
        *,
        Q: "Any" = None,
        linear_gain: "Any" = None,
        switching_gain: "Any" = None,
        state: "Any" = None,
        engine: "str | None" = None,
        design: "Any" = None,
        **tuning: float,
    ) -> None:
        if linear_gain is None and switching_gain is None:
            (gain,) = self._design(model, design, "sliding", Q)
        elif linear_gain is None or switching_gain is None or Q is not None or "pole" in tuning:
            raise ValueError("give linear_gain and switching_gain together, and no Q or pole")
        else:
            gain, linear = self._design(model, design, "given_sliding", linear_gain, switching_gain)
            self._given += (("linear_gain", linear),)
            self.TUNING = self.TUNING[1:]
        p = model.sensors
        self.TUNING = (("bound", p),) + self.TUNING
        own: tuple = tuple((name, p) for name in ("error", "switching") + self.OWN)
        own += (("gain", model.states, p),)
        self._build(self.HOME, own, state, engine, matrices=dict(self._given))
        self["gain"] = gain
        self.tune(bound=bound, **{name: DEFAULTS[name] for name in self.TUNING[1:]})
        self.tune(**tuning)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "bound":
            bounds = [positive(name, each) for each in flat(value)]
            return bounds * self.sensors if len(bounds) == 1 else bounds
        if name != "boundary" and not number(name, value, 0) < 1:
            raise ValueError("%s must be below 1, not %r" % (name, value))
        return number(name, value, 0)

    def _at(self, x: list) -> "dict[str, Any]":
        return {"state": x, "error": [0] * self.sensors}  # the next step would inject it

    @property
    def switching(self) -> "list[float]":
        """The latest switching term, in each sensor's units."""
        return self._cells("switching")
