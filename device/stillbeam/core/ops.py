"""What equations may use besides arithmetic. Each works on numbers and on the host's symbols.

The `ulab` and `numpy` engines run a `step` function as it stands. The host also runs it on symbols
to generate the `thumb` and `scalar` engines, so it may not branch on a signal: it decides with
`where`, loops with `repeat`, and never divides by zero or takes the root of a negative number.
"""

import math
import sys

from .selection import where as where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    import numpy as np

    Scalar = Any  # a float, or a symbol while the host compiles
    Array = Any  # a NumPy or ulab array of them
    Fields = Any  # the named fields of one buffer
else:
    try:
        from ulab import numpy as np
    except ImportError:
        import numpy as np

ULAB = sys.implementation.name != "cpython"
TINY = 1e-36  # keeps a divisor above zero, and is still a normal float32
LARGEST_SAMPLE = 1e15  # beyond it a variance would overflow float32

array = np.array
diag = np.diag
dot = np.dot


def sqrt(x: "Scalar") -> "Scalar":
    if not ULAB and hasattr(x, "sqrt"):
        return x.sqrt()
    return math.sqrt(x) if x >= 0 else float("nan")


def at_least(x: "Scalar", low: "Scalar") -> "Scalar":
    """The larger of the two. NaN in `x` passes through, so that a fault stays visible."""
    return where(x < low, low, x)


def at_most(x: "Scalar", high: "Scalar") -> "Scalar":
    return where(x > high, high, x)


def clip(x: "Scalar", low: "Scalar", high: "Scalar") -> "Scalar":
    return at_most(at_least(x, low), high)


def above(ratio: "Scalar") -> "Scalar":
    """0 up to a ratio of 1, and 1 from an eighth more. Engines that round differently agree on a
    ramp, where they might not on a step."""
    return clip(8 * (ratio - 1), 0.0, 1.0)


def outer(column: "Array", row: "Array") -> "Array":
    return column.reshape((len(column), 1)) * row


class Pattern:
    """A matrix with blanks (None). A call fills them, by rows, and holds until the next call."""

    def __init__(self, *rows: tuple) -> None:
        self.shape = len(rows), len(rows[0])
        self.cells: Any = [cell for row in rows for cell in row]
        self.blanks = [at for at, cell in enumerate(self.cells) if cell is None]
        if ULAB:  # which builds an array far more slowly than it multiplies two
            cells: Array = np.array([cell or 0 for cell in self.cells])
            self.cells, self.matrix = memoryview(cells), cells.reshape(self.shape)

    def __call__(self, *values: "Scalar") -> "Array":
        cells, taken = self.cells if ULAB else list(self.cells), 0
        for at in self.blanks:
            cells[at] = values[taken]
            taken += 1  # noqa: SIM113 (enumerate allocates a tuple for each)
        return self.matrix if ULAB else array(cells).reshape(self.shape)


def choose(s: "Fields", bodies: tuple, *arguments: "Any") -> None:
    """Of the pairs (flag, body), call `body(s, *arguments)` for the first whose flag is above 0.

    The flags are scalar fields of `s`. It compiles to branches, so a step pays for one body
    alone. Values pass through fields, as in `repeat`.
    """
    traced = not ULAB and hasattr(s, "traced_repeat")
    for flag, body in bodies:
        if traced:
            s.traced_repeat(1, lambda body=body: body(s, *arguments), flag, flag != bodies[0][0])
        elif getattr(s, flag) > 0:
            return body(s, *arguments)


def rows(s: "Fields", name: str, count: int) -> list:
    """The groups of fields that `layout.table` lays out."""
    return [getattr(s, "%s%d" % (name, at)) for at in range(count)]


def for_each(
    s: "Fields", name: str, count: int, body: "Callable[[Fields], None]", first: int = 0
) -> None:
    """Call `body` with each of those rows from the `first` on. It may use no other of them.

    It compiles to one copy of `body`, which saves a board's heap. Values pass as in `repeat`.
    """
    if not ULAB and hasattr(s, "traced_rows"):
        s.traced_rows(name, count, body, first)
        return
    for row in rows(s, name, count)[first:]:
        body(row)


def with_row(
    s: "Fields", name: str, count: int, index: str, body: "Callable[[Fields], None]"
) -> None:
    """As `for_each`, for the one row whose number is in the scalar field of `s` named `index`.

    A number that the table does not have stands for its first row.
    """
    if not ULAB and hasattr(s, "traced_row"):
        s.traced_row(name, count, index, body)
        return
    at = getattr(s, index)
    body(getattr(s, "%s%d" % (name, int(at) if 0 <= at < count else 0)))


def repeat(s: "Fields", times: int, body: "Callable[[], None]", pending: str = "") -> None:
    """Call `body` `times` times, or only while the scalar field of `s` named `pending` is above 0.

    It compiles to a loop. Values enter and leave it through the buffers' fields alone.
    """
    if not ULAB and hasattr(s, "traced_repeat"):
        s.traced_repeat(times, body, pending)
        return
    for _ in range(times):
        if pending and not getattr(s, pending) > 0:
            return
        body()
