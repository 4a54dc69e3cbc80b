"""The default code on a PC: the equations, unrolled into plain Python on float64.

NumPy spends far longer on calling an operation than on a few elements. `engine="numpy"` still
runs the equations as they are written, and so does `stillbeam check`. No board gets this file.
"""

from .engines import offered

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .engines import Kernel


class Unrolled:
    """Takes the same handles as the equations do. It is compiled when it is first called."""

    unrolled = True

    def __init__(self, kernel: "Kernel") -> None:
        self._kernel = kernel
        self._code: Callable | None = None

    def code(self) -> "Callable":
        if self._code is None:
            unroll = offered("unroll")
            self._code = unroll(self._kernel) if unroll else self._kernel.source()
        return self._code

    def __call__(self, *handles: "Any") -> None:
        (self._code or self.code())(*handles)
