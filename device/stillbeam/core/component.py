"""What estimators and controllers share: a buffer, a kernel, and tuning that is data."""

import sys
from array import array

from .block import Block, apply
from .checks import flat, number
from .engines import SOURCE, load
from .layout import fields, length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .engines import Kernel

_WIRING = ("buffer", "handle", "execute", "deliver", "predictor")  # a loop assigns these
_COMPILED_IN = ("ts", "engine", "model", "sensors", "inputs", "estimator")


class Component(Block):
    """The kernel's first buffer is the component's own, and ends with the `TUNING` fields.

    A class sets its public attributes before it calls this constructor, which fixes them.
    """

    SETTABLE: tuple = ()  # the properties that have a setter
    execute: "Any"
    _built = False
    _deferring = False  # while a rig makes its parts: the loop steps them, with code of its own
    _misfit: "Any" = None  # a loop sets it: tells of a part whether it fails to fit the readings
    _start: "Any" = None  # the buffer as constructed, kept from just before its first change

    def __init__(self, kernel: "Kernel", engine: "str | None") -> None:
        self.kernel = kernel
        if engine and self._deferring:
            self.engine, self.execute = engine, self._first_execute
        else:
            self.engine, self.execute = kernel.bind(engine)
        super().__init__(kernel.layouts[0], self.engine)
        self._built = True
        if sys.implementation.name == "circuitpython":
            load("core.accessors", "install")(self)

    def _first_execute(self, *buffers: "Any") -> None:
        self.execute = self.kernel.bind(self.engine)[1]
        self.execute(*buffers)

    @property
    def tuning(self) -> "dict[str, Any]":
        """A copy of the present tuning, as `tune` takes it."""
        values = {}
        for name, _, _, shape in fields(self.TUNING):
            values[name] = self._cells(name) if shape else self[name]
        return values

    def _cells(self, name: str) -> "list[float]":
        return [float(cell) for cell in flat(self[name])]

    def tune(self, **changes: "Any") -> None:
        """Change tuning. All the changes take effect on one sample, or none does."""
        writes = []
        for name, value in changes.items():
            if not self._tunes(name):
                known = ", ".join(field[0] for field in fields(self.TUNING))
                raise ValueError(
                    "%s has no tuning %r, only %s" % (type(self).__name__, name, known)
                )
            writes += self.writes(name, self._checked(name, value))
        (self.deliver or apply)(writes)

    def reset(self) -> None:
        """Forget every sample, and start again as constructed. Tuning stays."""
        buffer, start = self.buffer, self._start
        if start:
            start = start() if callable(start) else start  # a rig's waits in flash
            cells = array("d" if len(start) > 4 * len(buffer) else "f", start)
            count = len(buffer) - length(self.TUNING)
            (self.deliver or apply)([(buffer, at, cells[at]) for at in range(count)])

    def _assign(self, values: "dict[str, Any]") -> None:
        """Change fields that are not tuning, all on one sample."""
        self._start = self._start or bytes(self.buffer)
        (self.deliver or apply)(
            [each for name in values for each in self.writes(name, values[name])]
        )

    def _advance(self, *others: "Any") -> None:
        """Run the kernel once. `others` are the handles of its other buffers."""
        if not self._start:
            self._start = bytes(self.buffer)
        self.execute(self.handle, *others)

    def _checked(self, name: str, value: "Any") -> "Any":
        return number(name, value, 0)

    def _tunes(self, name: str) -> bool:
        return any(name == field[0] for field in fields(self.TUNING))

    if TYPE_CHECKING:
        pass  # each class declares its tuning, so that a checker finds a misspelt name
    else:

        def __getattr__(self, name: str) -> "Any":
            if not self._tunes(name):
                raise AttributeError("%s has no attribute %r" % (type(self).__name__, name))
            return self.tuning[name]

        def __setattr__(self, name: str, value: "Any") -> None:
            if self._tunes(name):
                return self.tune(**{name: value})
            if self._built and name[0] != "_" and name not in _WIRING + self.SETTABLE:
                self._guard(name, value)
            object.__setattr__(self, name, value)

    def _guard(self, name: str, value: "Any") -> None:
        """Refuse an assignment that would do nothing. A user's subclass may add attributes."""
        kind, fixed = type(self), name in _COMPILED_IN and hasattr(self, name)
        if getattr(self, name) != value if fixed else kind.__module__.startswith("stillbeam."):
            known = ", ".join(list(self.tuning) + list(self.SETTABLE))
            remedy = "construct a new one" if fixed or not known else "assign " + known
            # In a loop it has always been a ValueError.
            error = ValueError if self.deliver else AttributeError
            raise error("%s.%s cannot be assigned: %s" % (kind.__name__, name, remedy))

    if SOURCE == "numpy":

        def designed(self) -> "dict[str, Any]":
            """Keyword arguments with which a board builds it without design code."""
            return {}

        def __dir__(self) -> "list[str]":
            return sorted({*super().__dir__(), *self.tuning})

        def __getstate__(self) -> "dict[str, Any]":
            """A copy belongs to no loop, and finds its own code."""
            state = super().__getstate__()
            state.pop("deliver", None)
            state.pop("_misfit", None)
            state["execute"] = self._asked()
            return state

        def __setstate__(self, state: "dict[str, Any]") -> None:
            super().__setstate__(state)
            self.execute = self.kernel.bind(state["execute"])[1]
            for name in ("_signals", "predictor"):  # a shallow copy would share their buffers
                if state.get(name):
                    setattr(self, name, __import__("copy").copy(state[name]))

        def _asked(self) -> "str | None":
            """The `engine` argument that gives the same code again."""
            return None if hasattr(self.execute, "unrolled") else self.engine
