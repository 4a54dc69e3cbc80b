"""Turns a kernel into a board's module, and runs that module's code on the PC."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, Literal

from stillbeam.companion import Kernel

from . import mpy, scalar, thumb
from .emulator import Emulator
from .trace import Routine, trace

# Of machine code. The last two split nothing: see `thumb.emit`.
Form = Literal["fast", "compact", "draft"]

# By equations: the kernels that give up some speed to fit a board's heap and flash.
_MOST_SPLITS = {
    "control.mpc_equations": 90,
    "control.mpc_linear_equations": 90,
    "control.mpc_modes_equations": 400,
    "control.lqr_modes_equations": 400,
    "estimators.multi_mode.multi_mode_ekf_equations": 420,
    "runtime.fused_equations": 90,
}
_routines: dict[tuple, Routine] = {}
_sources: dict[tuple, str] = {}
_watchers: list[list[Kernel]] = []


def _identity(kernel: Kernel) -> tuple:
    options = (_identity(each) if isinstance(each, Kernel) else each for each in kernel.options)
    return kernel.name, kernel.layouts, *options


def most_splits(kernel: Kernel) -> int | None:
    """See `thumb.emit`. The late part of a tick gets none, since it does not delay the drive."""
    return 0 if "late" in kernel.options else _MOST_SPLITS.get(kernel.equations)


def traced_afresh(kernel: Kernel) -> Routine:
    whole = [number in kernel.whole for number in range(len(kernel.layouts))]
    return trace(kernel.source(), kernel.layouts, whole)


def routine(kernel: Kernel) -> Routine:
    key = _identity(kernel)
    if key not in _routines:
        _routines[key] = traced_afresh(kernel)
    return _routines[key]


def forget() -> None:
    """For a tool that changes the equations while it runs."""
    _routines.clear()
    _sources.clear()


def module_source(kernel: Kernel, engine: str, form: Form = "fast") -> str:
    """The generated module, which a board imports as `stillbeam.<name>_<engine>`."""
    key = (_identity(kernel), engine, form)
    if key not in _sources:
        traced, splits = routine(kernel), most_splits(kernel) if form == "fast" else 0
        step = (
            thumb.emit(traced, splits, form == "draft")
            if engine == "thumb"
            else scalar.emit(traced)
        )
        banner = f"# Generated from stillbeam.{kernel.equations}. Do not edit.\n"
        _sources[key] = f"{banner}{step}\n\nSIZES = {traced.sizes}\n"
    return _sources[key]


def machine_code(kernel: Kernel, form: Form = "fast") -> bytes:
    """What a board gets, taken from its `.mpy`."""
    source = module_source(kernel, "thumb", form)
    return mpy.machine_code(mpy.compile_source(source, f"{kernel.name}_thumb.py", mpy.CORTEX_M4F))


def emulator(kernel: Kernel) -> Emulator:
    return _emulator(machine_code(kernel), routine(kernel).sizes)


_emulator = functools.cache(Emulator)


@functools.cache
def _python(source: str) -> Callable:
    namespace: dict[str, Any] = {}
    exec(compile(source, "<scalar kernel>", "exec"), namespace)
    return namespace["step"]


@contextlib.contextmanager
def watching() -> Iterator[list[Kernel]]:
    """Yield a list that gains each kernel bound to `scalar` or `thumb` meanwhile."""
    _watchers.append([])
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def bind(kernel: Kernel, engine: str) -> Callable:
    for bound in _watchers:
        bound.append(kernel)
    return emulator(kernel) if engine == "thumb" else _python(module_source(kernel, engine))
