"""Counts the longest path through each kernel's machine code."""

import copy
import functools
import importlib
import pkgutil
from array import array
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..compiler import cycles
from ..compiler.emulator import Emulator
from ..compiler.longest_path import longest_path
from ..errors import UserError
from . import cases, tones

Watched = TypeVar("Watched")


class Watch:
    """Call it on one component with the `thumb` engine; it returns it, and audits its steps.

    `steps` holds each step's buffers as the kernel found them, and `worst` the highest counts
    among them, which the longest path bounds.
    """

    def __init__(self) -> None:
        self.kernel: Any = None
        self.code = b""
        self.steps: list[tuple[array, ...]] = []
        self.worst = cycles.Cost(0, 0)

    def __call__(self, component: Watched) -> Watched:
        watched: Any = component
        emulator = watched.execute
        if not isinstance(emulator, Emulator):
            raise ValueError(f'build the watched {type(component).__name__} with engine="thumb"')
        self.kernel, self.code = watched.kernel, emulator.code

        def run(*buffers: array) -> None:
            self.steps.append(tuple(map(copy.copy, buffers)))
            self.worst = self.worst.worst(cycles.cost(emulator.audit(*buffers)))

        watched.execute = run
        return component


def _cases() -> dict[str, Callable[[Watch], None]]:
    found = {}
    for module in pkgutil.iter_modules(cases.__path__):
        found.update(importlib.import_module(f"{cases.__name__}.{module.name}").CASES)
    return found


def kernel_names() -> list[str]:
    return list(_cases())


@functools.cache
def run_case(name: str) -> Watch:
    known = _cases()
    if name not in known:
        choices = ", ".join([*known, *tones.SHARES])
        raise UserError(f"no kernel is called {name!r}: choose from {choices}")
    watch = Watch()
    known[name](watch)
    if not watch.steps:
        raise ValueError(f"the case {name!r} never stepped a watched component")
    return watch


def row(name: str, *codes: bytes) -> dict[str, Any]:
    """Of kernels that run one after another."""
    cost = functools.reduce(cycles.Cost.plus, map(longest_path, codes))
    return {"name": name, **cost._asdict(), "code_bytes": sum(map(len, codes))}


def _measured(name: str) -> dict[str, Any]:
    if name not in tones.SHARES:
        return row(name, run_case(name).code)
    kernels = tuple(run_case(case).kernel for case in tones.CASES)
    more, less = (row(name, *tones.code_without(kernels, parts)) for parts in tones.SHARES[name])
    return {key: name if key == "name" else more[key] - less[key] for key in more}


def measure(names: Iterable[str] | None = None) -> list[dict[str, Any]]:
    """For each kernel, and each share of one: `name`, `instructions`, `cycles` (an estimate) and
    `code_bytes`."""
    return [*map(_measured, [*kernel_names(), *tones.SHARES] if names is None else names)]
