"""Finds the code that runs a kernel on each engine."""

import gc
import sys

from .layout import length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

SOURCE = "numpy" if sys.implementation.name == "cpython" else "ulab"
ENGINES = ("thumb", SOURCE, "scalar")  # best first
_PACKAGE = "stillbeam."

preferred: "str | None" = None  # stands in for `engine=None`; the shared tests set it
compiler: "Callable | None" = None  # on a PC, the companion sets it

if SOURCE == "numpy":
    offers: "dict[str, Callable]" = {}  # what else the companion does for the library

    def offered(name: str) -> "Callable | None":
        """None if the library was copied without its companion."""
        if not offers:
            from importlib.metadata import entry_points

            for plugin in entry_points(group="stillbeam"):
                plugin.load()
        return offers.get(name)


def load(module: str, name: str) -> "Any":
    return getattr(__import__(_PACKAGE + module, None, None, (name,)), name)


class Kernel:
    """A step function and the layouts of its buffers. Those numbered in `whole` hold integers.

    `home` is the `__name__` of a module such as dkf.py, and the step is in dkf_equations.py beside
    it. It gets `options` after the buffers. They and the layouts are compiled in, so each set of
    them needs its own `variant`.
    """

    def __init__(
        self, home: str, layouts: tuple, variant: str = "", options: tuple = (), whole: tuple = ()
    ) -> None:
        self.name = home.split(".")[-1] + variant
        self.layouts = layouts
        self.whole = whole
        self.equations = home[len(_PACKAGE) :] + "_equations"
        self.options = options

    def source(self) -> "Callable":
        step, options = load(self.equations, "step"), self.options
        return (lambda *buffers: step(*(buffers + options))) if options else step

    def _on(self, engine: str) -> "Callable":
        if engine == SOURCE:
            return self.source()
        if compiler:
            return compiler(self, engine)
        gc.collect()  # the code needs one unbroken stretch of heap
        module = "%s_%s" % (self.name, engine)
        # Machine code has no bounds checks, so it must not meet another version's buffers.
        if load(module, "SIZES") != tuple(length(layout) for layout in self.layouts):
            raise ImportError("it was built for another version")
        return load(module, "step")

    def bind(self, engine: "str | None") -> "tuple[str, Callable]":
        """The engine's name and its code. None asks for the best that runs here."""
        engine = engine or preferred
        if SOURCE == "numpy":  # noqa: SIM102 (a build drops the block)
            if engine is None:
                return SOURCE, load("core.unrolled", "Unrolled")(self)
        if engine in ("ulab", "numpy"):
            engine = SOURCE
        if engine and engine not in ENGINES:
            raise ValueError("engine must be one of %s, not %r" % (", ".join(ENGINES), engine))
        for name in (engine,) if engine else ENGINES:
            try:
                return name, self._on(name)
            except (ImportError, ValueError) as error:  # ValueError: a .mpy for another chip
                cause = error
        remedy = "import stillbeam_host first" if SOURCE == "numpy" else "run stillbeam deploy"
        raise ValueError("%s has no %s engine here (%s): %s" % (self.name, name, cause, remedy))
