"""The library alone, with no loop: which kernels and modules the classes that a user names need."""

import ast
import inspect
from collections.abc import Sequence
from typing import Any

import stillbeam
from stillbeam.companion import Component, Controller, Estimator, Kernel

from ...compiler import engines
from ...errors import UserError
from ...rig import Assembly, Rig
from . import library, outlines, rewriting
from .merging import Trees

# Any values will do for these: they are data to a kernel, and set none of its sizes.
_PLACEHOLDERS = {"ts": 0.01, "frequency_hz": 5}


def _kind(name: str) -> Any:
    known = {each.lower(): each for each in dir(stillbeam)}
    if name.lower() not in known:
        raise UserError(
            f"--library: there is no class {name}: choose from {', '.join(dir(stillbeam))}"
        )
    return getattr(stillbeam, known[name.lower()])


def _derives(kind: Any, base: type) -> bool:
    return isinstance(kind, type) and issubclass(kind, base)


def _by_default(kind: Any, **given: Any) -> Any:
    """One with its default sizes, or None if it has none."""
    parameters = inspect.signature(kind).parameters
    required = [name for name, each in parameters.items() if each.default is each.empty]
    arguments = {name: _PLACEHOLDERS[name] for name in required if name in _PLACEHOLDERS}
    try:
        return kind(**arguments, **given)
    except (TypeError, ValueError):
        return None


def _bind(kinds: list[Any], rig: Rig | None, compiled: bool) -> list[Kernel]:
    """Each controller is made for each estimator that it can work from."""
    with engines.watching() as kernels:
        made = list(Assembly(rig, "scalar").components.values()) if rig else []
        described = {part.kind for part in (*rig.parts, *rig.extras)} if rig else set()
        for kind in sorted(kinds, key=lambda kind: _derives(kind, Controller)):
            if _derives(kind, Controller):
                estimators = [each for each in made if isinstance(each, Estimator)]
                new = [_by_default(kind, estimator=each) for each in estimators]
            else:
                new = [_by_default(kind, engine="scalar")] * _derives(kind, Component)
            made += new
            unmade = all(each is None for each in new) and kind not in described
            if compiled and unmade and _derives(kind, Component):
                raise UserError(_why_not(kind))
    return kernels


def _why_not(kind: Any) -> str:
    remedy = "describe it in a rig file, and give that as well as --library"
    if _derives(kind, Controller):
        return f"--library: name an estimator that {kind.__name__} can work from, or {remedy}"
    return f"--library: {kind.__name__} is compiled for its own arguments: {remedy}"


def _wanted_later(trees: Trees, interpreted: bool) -> set[str]:
    """With no PC to help, a board designs its own filters, and ulab runs any form of a class."""
    found = {name for tree in trees.values() for name in rewriting.imported(tree)}
    found -= set() if interpreted else {"views", "accessors"}
    for name in rewriting.paths() if interpreted else ():
        if name.endswith("_equations") and any(name.startswith(f"{home}_") for home in trees):
            found |= {name, name.removesuffix("_equations")} & set(rewriting.paths())
    return found - set(trees)


def _ready_parts(rig: Rig, engine: str) -> ast.Module:
    """The module `stillbeam.rig` of a board that has no loop: the parts, with their calibration."""
    assembly = Assembly(rig, "scalar")
    lines = outlines.constructions(assembly, engine)
    if engine != "ulab":
        made: dict[str, Any] = {}  # afresh, since the assembly's filters are attached already
        for name, call in assembly.calls.items():
            made[name] = call.make(made)
        lines = [
            "from array import array",
            "from stillbeam.core.component import Component",
            "Component._deferring = True",
            "try:",
            *(f"    {line}" for line in lines),
            "finally:",
            "    Component._deferring = False",
            *(f"{name}.adopt(array('f', {bytes(each.buffer)!r}))" for name, each in made.items()),
        ]
    return rewriting.other_code("\n".join(lines + outlines.attachments(assembly)), inside=True)


def select(
    names: Sequence[str], rig: Rig | None, target: library.Target
) -> tuple[list[str], Trees, list[Kernel]]:
    """The classes' names, their modules, and their kernels. `rig` adds its parts and extras."""
    kinds = [_kind(name) for name in names]
    kernels = _bind(kinds, rig, target.engine != "ulab")
    kinds += [part.kind for part in (*rig.parts, *rig.extras)] if rig else []
    if not kinds:
        raise UserError("--library needs the names of classes, such as DKF LQR, or a rig file")
    chosen = list(dict.fromkeys(kind.__name__ for kind in kinds))
    ready = {"rig": _ready_parts(rig, target.engine)} if rig else {}
    modules = [rewriting.public()[name] for name in chosen]
    modules += [name for tree in ready.values() for name in rewriting.imported(tree)]
    trees = library.needed(modules, kernels, target)
    while more := _wanted_later(trees, target.engine == "ulab"):
        trees = library.needed([*trees, *more], kernels, target)
    return chosen, trees | ready, kernels
