"""What every estimator of a linear model shares."""

from ...core.checks import flat
from ...core.engines import Kernel
from ...core.estimator import HEALTH, SIGNALS, Estimator
from ...core.layout import offset
from .model import Model, matrix, rows_of, work_out

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def reported(states: int, forces: int = 0) -> tuple:
    """`fit` is the first sensor's reading as the estimate explains it."""
    return ("fit", ("state", states)) + ((("force", forces),) if forces else ())


_STATE = offset(HEALTH + reported(1), "state")


def pattern(value: "Any") -> str:
    return "".join("1" if cell else "0" for cell in flat(value))


def shaped(matrices: "dict[str, list]") -> tuple:
    return tuple((name, len(matrices[name]), len(matrices[name][0])) for name in sorted(matrices))


def _digest(variant: tuple) -> int:
    """The same on every runtime, as `hash` is not."""
    total = 0
    for part in flat(variant):
        for letter in str(part) + ",":
            total = (total * 61 + ord(letter)) % 16777213
    return total


class LinearEstimator(Estimator):
    """`design` is what `designed()` gave on a PC. It stands in for the checks and the design."""

    FORMS = ("lqr_linear", "mpc_linear")
    ESTIMATES: tuple = ("state", "fit", "innovation")
    SETTABLE: tuple = ("state",)

    def _design(self, model: Model, design: "Any", method: str, *arguments: "Any") -> list:
        """Check the model and work out what the filter needs, with `method` of design/gains.py."""
        if not isinstance(model, Model):
            remedy = "Model(system, ts=...) converts one from SciPy or python-control"
            raise ValueError("model must be a Model, not %s: %s" % (type(model).__name__, remedy))
        self.model, self.sensors, self.inputs = model, model.sensors, model.inputs
        self._designed = work_out(method, model, *arguments) if design is None else design
        return self._designed

    def designed(self) -> "dict[str, Any]":
        """Keyword arguments with which a board builds this estimator without design code."""
        return {"design": self._designed}

    def _build(
        self,
        home: str,
        own: tuple,
        state: "Any",
        engine: "str | None",
        *,
        forces: int = 0,
        matrices: "dict[str, list] | None" = None,
        zeros: "dict[str, str] | None" = None,
        options: tuple = (),
    ) -> None:
        """`matrices` join the model's in the buffer. Their zeros and `zeros` are compiled in."""
        model = self.model
        constants = {"A": model.A, "B": model.B, "C": model.C, "D": model.D}
        constants.update(matrices or {})
        self._zeros = {name: pattern(value) for name, value in constants.items()}
        self._zeros.update(zeros or {})
        options = (tuple(sorted(self._zeros.items())),) + options
        self.reported = reported(model.states, forces)
        layout = HEALTH + self.reported + own + (("innovation", model.sensors),)
        layout += shaped(constants) + self.TUNING
        variant = "_%dx%d_%06x" % (model.states, model.sensors, _digest((layout, options)))
        super().__init__(Kernel(home, (layout, SIGNALS), variant, options), model.ts, engine)
        for name, value in constants.items():
            self[name] = value
        if state is not None:
            self["state"] = matrix("state", state, model.states, 1)

    def _checked(self, name: str, value: "Any") -> "Any":
        if name == "gain":
            return matrix(name, value, self.model.states, self.sensors)
        return super()._checked(name, value)

    @property
    def tuning(self) -> "dict[str, Any]":
        values = {}
        for entry in self.TUNING:
            name = entry if isinstance(entry, str) else entry[0]
            values[name] = self._tuned(name, entry[1:] if entry != name else ())
        return values

    def _tuned(self, name: str, shape: tuple) -> "Any":
        cells = self._cells(name)
        return rows_of(cells, shape[1]) if shape[1:] else cells if shape else cells[0]

    @property
    def state(self) -> "list[float]":
        """A copy of the estimate at the latest sample."""
        return list(self.buffer[_STATE : _STATE + self.model.states])  # whole, between two ticks

    @state.setter
    def state(self, value: "Any") -> None:
        self._assign(self._at(matrix("state", value, self.model.states, 1)))

    def _at(self, x: list) -> "dict[str, Any]":
        """The fields that follow from a state."""
        return {"state": x}

    @property
    def fit(self) -> float:
        """The first sensor's reading, as the estimate explains it."""
        return self["fit"]

    def __repr__(self) -> str:
        state = ", ".join("%.4g" % each for each in self.state)
        skipped = ", %d skipped" % self.skipped if self.skipped else ""
        return "<%s state (%s)%s; %s>" % (type(self).__name__, state, skipped, self.engine)
