"""Any linear controller: a transfer function, second-order sections or a state-space system."""

from ..core.checks import flat, number, positive
from ..core.controller import Controller, intervals
from ..core.engines import SOURCE, Kernel, load
from ..estimators.readings import Readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class LinearController(Controller):
    """u = K gain (y - setpoint), clamped to `limits`. No sign is added: K holds the minus.

    K is `system`, which is a SciPy or python-control object, or else it is `numerator` and
    `denominator` in falling powers of s or z, `sos`, or `A`, `B`, `C` and `D`. With those arrays,
    say whether it is `continuous`. `frequency_hz` is roughly that of the structure's lowest mode.
    `design` is what `designed()` gave on a PC, and `readings` are a rig's.
    """

    TRACKS_DRIVE = True
    limits: "Any"
    gain: float
    setpoint: float

    def __init__(
        self,
        ts: float,
        system: "Any" = None,
        limits: "Any" = 100.0,
        *,
        numerator: "Any" = None,
        denominator: "Any" = None,
        sos: "Any" = None,
        A: "Any" = None,
        B: "Any" = None,
        C: "Any" = None,
        D: "Any" = None,
        antiwindup: "Any" = None,
        continuous: "bool | None" = None,
        gain: float = 1.0,
        setpoint: float = 0.0,
        frequency_hz: "float | None" = None,
        engine: "str | None" = None,
        design: "Any" = None,
        readings: "Readings | None" = None,
    ) -> None:
        self.ts = positive("ts", ts)
        if SOURCE == "numpy":  # noqa: SIM102 (a build drops the block)
            if design is None:
                arrays = {"numerator": numerator, "denominator": denominator, "sos": sos}
                arrays |= {"A": A, "B": B, "C": C, "D": D, "antiwindup": antiwindup}
                arrays["continuous"] = continuous
                self._keys = load("control.systems", "described")(system, arrays, self.ts)
                if frequency_hz is not None:
                    self._keys["frequency_hz"] = positive("frequency_hz", frequency_hz)
                design = load("control.realisation", "realised")(self._keys, self.ts)
        if design is None:
            raise ValueError("a board takes a LinearController ready-made: put it in a rig file")
        self._designed = design
        variant, (self.sensors, m, states, count), rejects_offset, sums, weights = design
        source = readings or Readings(ts, self.sensors, None, engine)
        self.outputs, options = m, (source.reported[: self.sensors], sums, states)
        self.TUNING = (("limits", m, 2), "gain", "setpoint")
        own = (("u", m), ("applied", m), ("wanted", m), ("origin", self.sensors), "seeking_origin")
        layout = own + (("state", states or 1), ("weights", count)) + self.TUNING
        variant += "_%d" % source.sensors
        super().__init__(Kernel(__name__, (layout, source.layout), variant, options), source)
        if weights:  # a rig's buffers come filled from the PC
            self["weights"] = weights
        if readings:
            # A sensor's offset would otherwise reach the actuator as a step, at its first use.
            self["seeking_origin"] = rejects_offset
            limits = flat(limits)[: 2 * m]
        self.tune(limits=limits, gain=gain, setpoint=setpoint)

    def step(self, y: "Any") -> "Any":  # type: ignore[override]
        """The input to apply from now until the next sample. A missing `y` counts as the last."""
        self.estimator.step(y)
        return super().step()

    def reset(self) -> None:
        super().reset()
        self.estimator.reset()

    def designed(self) -> "dict[str, Any]":
        """Keyword arguments with which a board builds this controller without design code."""
        return {"design": self._designed}

    def _checked(self, name: str, value: "Any") -> "Any":
        return intervals(name, value, self.outputs) if name == "limits" else number(name, value)

    def __repr__(self) -> str:
        u = ", ".join("%.4g" % each for each in self._cells("u"))
        values = self._designed[1][2], u, self.gain, self.engine
        return "<LinearController of order %d, u %s, gain %g; %s>" % values

    if SOURCE == "numpy":

        def rig_table(self) -> str:
            """Its `[[controller]]` table, to paste into a rig file."""
            keys = {"type": "LinearController"} | self._keys
            keys |= {"gain": self.gain, "setpoint": self.setpoint}
            dumps = __import__("json").dumps
            return "[[controller]]\n" + "".join("%s = %s\n" % (k, dumps(keys[k])) for k in keys)

        def __getstate__(self) -> "dict[str, Any]":
            """A shallow copy would share the readings."""
            return super().__getstate__() | {"estimator": __import__("copy").copy(self.estimator)}
