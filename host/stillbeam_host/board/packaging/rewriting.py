"""Rewrites a module's syntax tree for a board.

The source is laid out for its readers. A board gets one flat folder, since each folder costs it
flash and heap, with whole-number constants worked out and without what only a PC needs.
"""

import ast
import functools
import importlib
import importlib.util
import pickle
from pathlib import Path
from typing import Any

import stillbeam

ROOT = Path(stillbeam.__file__).parent
PACKAGE = "stillbeam"
_VIPER_TWINS = "stillbeam.runtime.viper"


@functools.cache
def paths() -> dict[str, Path]:
    """Each module's source, by its name on a board."""
    found = {"__init__": ROOT / "core" / "lazy_package.py"}
    for path in sorted(ROOT.rglob("[!_]*.py")):
        if (other := found.setdefault(path.stem, path)) != path:
            raise RuntimeError(f"{path} and {other} would be one file on a board: rename one")
    return found


def on_board(module: str) -> str:
    """The name there of a module that is named in full, or from the package down."""
    return module.rpartition(".")[2]


def public() -> dict[str, str]:
    """Each public name's module, by its name on a board."""
    return {name: on_board(getattr(stillbeam, name).__module__) for name in dir(stillbeam)}


def in_full(path: Path) -> str:
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def _is_module(name: str) -> bool:
    return on_board(name) in paths() and in_full(paths()[on_board(name)]) == name


@functools.cache
def _constants(module: str) -> dict[str, int]:
    """What the module sets in statements that set only upper-case names, to whole numbers."""
    try:
        loaded = importlib.import_module(module)
    except ImportError:  # it needs a board's own modules
        return {}
    found: dict[str, int] = {}
    for node in ast.parse(Path(str(loaded.__file__)).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Assign):
            values = {name: getattr(loaded, name, None) for name in stored_names(node)}
            if all(name.isupper() and type(value) is int for name, value in values.items()):
                found |= values  # type: ignore[arg-type]
    return found


def stored_names(node: ast.AST) -> set[str]:
    places = node.targets if isinstance(node, ast.Assign) else [node]  # less comprehensions' own
    names = (each for place in places for each in ast.walk(place) if isinstance(each, ast.Name))
    return {each.id for each in names if isinstance(each.ctx, ast.Store)}


def loaded_module(node: ast.AST) -> ast.Constant | None:
    """The first argument, if `node` is a call such as `load("core.views", name)`."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "load":
        return node.args[0] if isinstance(node.args[0], ast.Constant) else None
    return None


class _Rewriter(ast.NodeTransformer):
    """`path` is a library module's. Code from elsewhere is `inside` if it lands in the package."""

    def __init__(self, path: Path | None, viper: bool, inside: bool) -> None:
        self._viper, self._inside = viper, inside
        self._package = in_full(path.with_name("__init__.py")) if path else PACKAGE
        self._name = f"{PACKAGE}.{path.stem}" if path else None
        self._values: dict[str, Any] = dict(_constants(in_full(path))) if path else {}

    def visit_If(self, node: ast.If) -> Any:
        if ast.unparse(node.test) not in ("TYPE_CHECKING", "SOURCE == 'numpy'"):
            return self.generic_visit(node)
        return self.visit(ast.Module(node.orelse, [])).body

    def visit_Assign(self, node: ast.Assign) -> Any:
        names = stored_names(node)
        if names and names <= {"TYPE_CHECKING", *self._values} and not node.col_offset:
            return None
        if names == {"__version__"}:
            node.value = ast.Constant(stillbeam.__version__)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id == "__name__" and self._name:
            return ast.Constant(self._name)
        if node.id not in self._values:
            return node
        if isinstance(node.ctx, ast.Store):
            raise RuntimeError(f"{self._name} assigns to its constant {node.id}: rename one")
        return ast.parse(repr(self._values[node.id]), mode="eval").body

    def visit_Call(self, node: ast.Call) -> Any:
        if name := loaded_module(node):
            name.value = on_board(str(name.value))
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        if not self._viper:
            kept = (
                each for each in node.decorator_list if ast.unparse(each) != "micropython.viper"
            )
            node.decorator_list = list(kept)
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        source = importlib.util.resolve_name("." * node.level + (node.module or ""), self._package)
        if source == _VIPER_TWINS and self._viper:
            return None
        statements: list[ast.stmt] = []
        names = []
        for alias in node.names:
            if _is_module(f"{source}.{alias.name}"):
                statements.append(
                    ast.Import([ast.alias(f"{PACKAGE}.{alias.name}", alias.asname or alias.name)])
                )
            elif _is_module(source) and alias.name in _constants(source):
                self._values[alias.asname or alias.name] = _constants(source)[alias.name]
            else:
                names.append(alias)
        if _is_module(source):
            flat = on_board(source)
            node.module, node.level = (flat, 1) if self._inside else (f"{PACKAGE}.{flat}", 0)
        node.names = names
        return [*statements, node] if names else statements


def prune(tree: ast.Module) -> None:
    """Drop the imports and private values that served only what is gone."""
    while True:
        names = (each for each in ast.walk(tree) if isinstance(each, ast.Name))
        used = {each.id for each in names if isinstance(each.ctx, ast.Load)}
        kept = []
        for node in tree.body:
            needed = True
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                node.names = [each for each in node.names if (each.asname or each.name) in used]
                needed = bool(node.names)
            elif isinstance(node, (ast.Assign, ast.AnnAssign)):
                bound = stored_names(node)
                needed = not bound or any(n[0] != "_" or n[-2:] == "__" or n in used for n in bound)
            kept += [node] if needed else []
        if len(kept) == len(tree.body):
            return
        tree.body = kept


def copied(tree: ast.Module) -> ast.Module:
    return pickle.loads(pickle.dumps(tree))  # many times faster than copy.deepcopy


def library_module(name: str, viper: bool) -> ast.Module:
    return pickle.loads(_pickled_module(name, viper))


@functools.cache
def _pickled_module(name: str, viper: bool) -> bytes:
    path = paths()[name]
    tree = _Rewriter(path, viper, True).visit(ast.parse(path.read_text(encoding="utf-8")))
    prune(tree)
    return pickle.dumps(tree)


def other_code(source: str, inside: bool = False) -> ast.Module:
    """Code that imports from the library by the source's names, made to run on a board."""
    return _Rewriter(None, True, inside).visit(ast.parse(source))


def unparse(tree: ast.Module) -> str:
    """`ast.unparse` writes `a, b = (c, d)`, and in brackets MicroPython allocates the pair."""
    tree = copied(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            node.value = ast.Name(ast.unparse(node.value)[1:-1] or "()")
    return ast.unparse(tree) + "\n"


def imported(tree: ast.Module, lazily: bool = True) -> list[str]:
    """The library's modules that a rewritten tree imports, and `lazily` those that it loads."""
    found: list[Any] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            found.append(node.module)
        elif isinstance(node, ast.Import):
            found += [on_board(a.name) for a in node.names if a.name.startswith(f"{PACKAGE}.")]
        elif lazily and (name := loaded_module(node)):
            found.append(name.value)
    return [name for name in found if name in paths()]
