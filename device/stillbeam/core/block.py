"""A preallocated buffer whose fields have names."""

from array import array

from .checks import flat
from .engines import SOURCE, load
from .layout import SYMMETRIC, find, length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

if SOURCE == "numpy":  # a simulation asks for the same fields on every sample
    find = __import__("functools").cache(find)


def window(buffer: "Any", offset: int, size: int, shape: tuple) -> "Any":
    """A NumPy or ulab array over part of `buffer`, sharing its memory."""
    np = __import__("numpy") if SOURCE == "numpy" else __import__("ulab").numpy
    if SOURCE == "numpy":
        cells = np.asarray(buffer)[offset : offset + size]
    else:
        width = len(bytes(buffer[:1]))
        if width != np.array([0.0]).itemsize:
            raise ValueError
        cells = np.frombuffer(buffer, dtype=np.float, count=size, offset=offset * width)
    return cells.reshape((shape[0], size // shape[0])) if len(shape) == 2 else cells


class Block:
    """`block[name]` reads or writes a field. `handle` is what the engine's kernels take."""

    TUNING: tuple = ()  # the last fields of the layout
    deliver: "Any" = None  # set by a loop, which applies changes between two ticks

    def __init__(self, layout: tuple, engine: str, buffer: "array | None" = None) -> None:
        self.layout = layout
        self.engine = engine
        typecode = load("core.views", "FLOAT") if engine == SOURCE else "f"
        self.adopt(buffer or array(typecode, bytes(length(layout) * (8 if typecode == "d" else 4))))

    def adopt(self, buffer: "Any") -> None:
        self.handle = self.buffer = buffer
        if self.engine == SOURCE:
            self.handle = load("core.views", "view")(
                self.layout, buffer, isinstance(buffer[0], int)
            )
        elif self.engine == "thumb" and SOURCE == "ulab":
            # Machine code is called several times faster with an address than with an array.
            self.handle = __import__("uctypes").addressof(buffer)

    def writes(self, name: str, value: "Any") -> "list[tuple]":
        """(buffer, index, number) for each element that setting a field would write."""
        _, offset, size, _ = find(self.layout, name)
        numbers = flat(value)
        if len(numbers) != size:
            raise ValueError("%s holds %d values, not %d" % (name, size, len(numbers)))
        return [(self.buffer, offset + at, float(each)) for at, each in enumerate(numbers)]

    def __getitem__(self, name: str) -> "Any":
        """A copy. Without NumPy or ulab an array is a list."""
        _, offset, size, shape = find(self.layout, name)
        buffer = self.buffer
        if not shape:
            return buffer[offset]
        rows = shape[0]
        if shape[-1] == SYMMETRIC:
            for i in range(rows):
                for j in range(i):
                    buffer[offset + i * rows + j] = buffer[offset + j * rows + i]
        try:
            return window(buffer, offset, size, shape).copy()
        except (ImportError, ValueError):  # ValueError: ulab's floats are not the buffer's
            cells, width = list(buffer[offset : offset + size]), size // rows
            return [cells[i : i + width] for i in range(0, size, width)] if shape[1:] else cells

    def __setitem__(self, name: str, value: "Any") -> None:
        apply(self.writes(name, value))

    if SOURCE == "numpy":
        # The fields from the first of two up to the second hold the way to a result. Rounding can
        # choose another way to the same one, so `check` does not compare them.
        ROUTE: tuple = ()

        # A handle is a view of one buffer, so each copy makes its own.

        def __getstate__(self) -> "dict[str, Any]":
            return {name: value for name, value in vars(self).items() if name != "handle"}

        def __setstate__(self, state: "dict[str, Any]") -> None:
            vars(self).update(state)
            self.adopt(self.buffer[:])


def apply(writes: "list[tuple]") -> None:
    for target, index, value in writes:
        target[index] = value
