"""A discrete linear model of a structure."""

import gc

from ...core.checks import flat, number, positive
from ...core.engines import SOURCE, load
from ...core.estimator import INPUTS, SENSORS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STATES, FORCES = 12, 2
_ATTRIBUTES = ("A", "B", "C", "D", "G", "H", "ts", "states", "sensors", "inputs", "forces")
NEGLIGIBLE = 1e-30  # counts as zero, so that float32 and float64 find the same zeros


def _tidy() -> None:
    """What lasts must not be made among garbage, or it cuts a board's heap into scraps."""
    if SOURCE != "numpy":
        gc.collect()


def _afresh(value: "Any") -> "Any":
    return [_afresh(each) for each in value] if isinstance(value, list) else value + 0.0


def work_out(function: str, *arguments: "Any") -> list:
    """Call a function that design/gains.py offers."""
    _tidy()
    try:
        design = load("estimators.linear.design.gains", function)
    except ImportError:
        raise ValueError("this board holds no design code: design it in a rig file and deploy")
    found = design(*arguments)
    _tidy()
    return _afresh(found)


def listed(value: "Any") -> "Any":
    """An array as lists of Python's own numbers. A row of NumPy's `matrix` is a matrix again."""
    return value.tolist() if hasattr(value, "tolist") else value


def matrix(name: str, value: "Any", rows: int = 0, columns: int = 0) -> "list[list[float]]":
    """Rows of floats. A size of 0 is free, and a flat list is one row or one column."""
    value = listed(value)
    cells = [number(name + "'s elements", cell) for cell in flat(value)]
    try:
        widths = [len(row) for row in value]
    except TypeError:
        one_row = rows == 1 or (not rows and columns != 1)
        widths = [len(cells)] if one_row else [1] * len(cells)
    if not cells or min(widths) != max(widths) or sum(widths) != len(cells):
        raise ValueError("%s must be a matrix: give it rows of one length" % name)
    height, width = len(widths), widths[0]
    if (height, width) != (rows or height, columns or width):
        shapes = (name, rows or height, columns or width, height, width)
        raise ValueError("%s must have shape (%d, %d) to fit the model, not (%d, %d)" % shapes)
    cells = [cell if abs(cell) > NEGLIGIBLE else 0.0 for cell in cells]
    return rows_of(cells, width)


def rows_of(cells: list, width: int) -> list:
    return [cells[i : i + width] for i in range(0, len(cells), width)]


def added(left: list, right: list) -> list:
    return [[a + b for a, b in zip(first, second)] for first, second in zip(left, right)]


def product(left: list, right: list) -> list:
    columns = list(zip(*right))
    return [[sum(a * b for a, b in zip(row, column)) for column in columns] for row in left]


def _within(name: str, size: int, what: str, limit: int) -> int:
    if size > limit:
        raise ValueError("%s has %d %s: reduce the model to at most %d" % (name, size, what, limit))
    return size


if SOURCE == "numpy":
    from ...core.engines import offered

    def _unpacked(system: "Any", others: tuple, ts: "float | None") -> tuple:
        if any(each is not None for each in others):
            raise ValueError("give either a system or its matrices, and give ts by name")
        to_model = offered("to_model")
        if to_model is None:
            raise ValueError("a whole system needs Stillbeam's companion: give its matrices")
        try:
            model = to_model(system, ts)
        except ValueError as error:
            where = ", to stillbeam_host.models.to_model" if "feedthrough" in str(error) else ""
            raise ValueError(str(error) + where) from None
        return model.A, model.B, model.C, model.D, model.ts


class Model:
    """x' = A x + B u + G f and y = C x + D u + H f, sampled every `ts` seconds.

    `u` is the known input, held since the last sample in both equations. `f` is the unknown
    force, held until the next. A matrix left out is zero. On a PC, `A` may be a whole system of
    SciPy or python-control, and a continuous one is discretised with a zero-order hold.
    """

    def __init__(
        self,
        A: "Any",
        B: "Any" = None,
        C: "Any" = None,
        D: "Any" = None,
        *,
        ts: "float | None" = None,
        G: "Any" = None,
        H: "Any" = None,
    ) -> None:
        if SOURCE == "numpy":  # noqa: SIM102 (a build drops the block)
            if hasattr(A, "dt"):
                A, B, C, D, ts = _unpacked(A, (B, C, D), ts)
        self.ts = positive("ts", ts)
        self.A = matrix("A", A)
        self.states = n = _within("A", len(self.A), "states", STATES)
        if len(self.A[0]) != n:
            raise ValueError("A must be square, not of shape (%d, %d)" % (n, len(self.A[0])))
        if C is None:
            raise ValueError("C is missing: give it a row for each sensor")
        self.C = matrix("C", C, 0, n)
        self.sensors = _within("C", len(self.C), "sensors", SENSORS)
        self.B, self.D = self._pair("BD", B, D, "inputs", INPUTS)
        self.G, self.H = self._pair("GH", G, H, "forces", FORCES)
        self.inputs = len(self.B[0])
        self.forces = len(self.G[0]) if any(flat([self.G, self.H])) else 0

    def _pair(self, names: str, first: "Any", second: "Any", what: str, limit: int) -> tuple:
        """How one kind of input enters the state, and how it enters the sensors."""
        width = 0
        # As SciPy and python-control write "none": no columns, or a plain 0.
        first, second = (
            None if each is None or each == 0 or not flat(each) else each
            for each in (listed(first), listed(second))
        )
        if first is not None:
            first = matrix(names[0], first, self.states)
            width = _within(names[0], len(first[0]), what, limit)
        if second is not None:
            second = matrix(names[1], second, self.sensors, width)
            width = _within(names[1], len(second[0]), what, limit)
        zero = [0.0] * (width or 1)
        return first or [zero[:] for _ in self.A], second or [zero[:] for _ in self.C]

    if TYPE_CHECKING:
        pass
    else:

        def __setattr__(self, name: str, value: "Any") -> None:
            if type(self) is Model and name[0] != "_" and name not in _ATTRIBUTES:
                raise AttributeError(
                    "Model.%s cannot be assigned: it has A, B, C, D, G, H, ts" % name
                )
            object.__setattr__(self, name, value)

    @property
    def modes(self) -> "list[tuple[float, float]]":
        """(frequency in Hz, damping ratio) of each oscillating mode, from the lowest."""
        return [(hertz, ratio) for hertz, ratio, _ in work_out("modes", self.A, self.ts)]

    def __repr__(self) -> str:
        sizes = (self.states, self.sensors, self.inputs, self.forces, self.ts)
        return "<Model states %d, sensors %d, inputs %d, forces %d; ts %g>" % sizes
