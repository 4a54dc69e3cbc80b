"""The library's modules as a board gets them: which are needed, and in what form."""

import ast
import functools
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from stillbeam.companion import Kernel

from ...compiler import engines, mpy
from .merging import Trees
from .rewriting import (
    PACKAGE,
    imported,
    library_module,
    on_board,
    paths,
    public,
    stored_names,
    unparse,
)
from .trimming import trimmed

_DESIGN_CODE = "gains"  # a deployed rig is designed on the PC, and goes without it
# With the compiled engines a rig's buffers come filled from the PC, and it goes without this too.
FILLING_CODE = "modal_model"
_INTERPRETED = ("views", "recording", "linearisation")  # they need ulab


class Target(NamedTuple):
    """`architecture` is mpy-cross's name for it, or None where machine code cannot be loaded."""

    engine: str = "thumb"
    architecture: str | None = mpy.CORTEX_M4F
    compiled: bool = True  # .mpy rather than .py
    packed: bool = False  # into one compressed file, which needs `deflate` and `vfs`
    machine: str | None = None  # as its firmware names it; None trusts the rig file
    compact: bool = False  # shorter machine code, at the cost of some cycles

    @property
    def viper(self) -> bool:
        # The ulab engine gains nothing from it, and its buffers may hold doubles.
        return self.engine != "ulab" and self.architecture is not None


def everything() -> list[str]:
    return [*public().values(), _DESIGN_CODE, FILLING_CODE]


@functools.cache
def _imports(name: str, viper: bool) -> list[str]:
    return imported(library_module(name, viper))


def needed(modules: Iterable[str], kernels: Iterable[Kernel], target: Target) -> Trees:
    """`modules` and all that they import, by their names on a board."""
    interpreted, kernels = target.engine == "ulab", list(kernels)
    waiting = [
        "__init__",
        public()["where"],
        *modules,
        *(on_board(k.equations) for k in kernels if interpreted),
    ]
    # A kernel brings its class, which for a form of LQR no import names.
    homes = (on_board(k.equations).removesuffix("_equations") for k in kernels)
    waiting += [home for home in homes if home in paths()]
    unasked = {_DESIGN_CODE} if interpreted else {_DESIGN_CODE, FILLING_CODE, *_INTERPRETED}
    unasked |= {"accessors"} if target.architecture else set()  # they are for CircuitPython
    found: Trees = {}
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = library_module(name, target.viper)
            waiting += [each for each in _imports(name, target.viper) if each not in unasked]
    for node in found["__init__"].body:
        if isinstance(node, ast.Assign) and stored_names(node) == {"_HOMES"}:
            pairs = (f"{name} {home}" for name, home in public().items() if home in found)
            node.value = ast.Constant(" ".join(pairs))
    return dict(sorted(found.items()))


def packaged(name: str, source: str, target: Target, lines: bool = True) -> tuple[str, bytes]:
    """The file that holds `source`, whose path on the board would be `name`.py."""
    if target.compiled:
        # A board holds the module's name anyway, so it serves tracebacks at no cost.
        shown = f"{name}.py" if lines else name.replace("/", ".").removesuffix(".__init__")
        return f"{name}.mpy", mpy.compile_source(source, shown, target.architecture, lines)
    return f"{name}.py", source.encode()


@functools.lru_cache(1000)
def _source(pickled_tree: bytes, compiled: bool) -> str:
    return unparse(trimmed(pickle.loads(pickled_tree), compiled))


def printed(trees: Trees, target: Target) -> dict[str, bytes]:
    """Their line numbers would not be those of the source, so tracebacks go without them."""
    return dict(
        packaged(f"{PACKAGE}/{name}", _source(pickle.dumps(tree), target.compiled), target, False)
        for name, tree in trees.items()
    )


def generated(kernels: Iterable[Kernel], engine: str, target: Target) -> dict[str, bytes]:
    form: engines.Form = "compact" if target.compact else "fast"
    sources = {
        f"{each.name}_{engine}": engines.module_source(each, engine, form) for each in kernels
    }
    return dict(
        packaged(f"{PACKAGE}/{name}", source, target, lines=False)
        for name, source in sources.items()
    )


def write(contents: dict[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
