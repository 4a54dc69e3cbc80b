"""Takes out of a module what costs a board heap and serves only a reader.

A board keeps each distinct name that it meets, at about 20 bytes: every argument's in compiled
code, and every variable's too in source.
"""

import ast
import builtins
import functools
import string
from collections.abc import Iterator
from pathlib import Path

import stillbeam
from stillbeam.companion import Readings

from .deferring import REST
from .rewriting import copied, paths

# Every MicroPython has these names in its flash already. Source gets letters, which mislead no one.
_BUILT_IN_NAMES = """value key start end sep args count index items keys values step stop read write
send find join split strip lower upper pop sort copy clear close insert remove update""".split()  # noqa: SIM905
_Function, _Scope = ast.FunctionDef | ast.Lambda, ast.FunctionDef | ast.ClassDef


class _Undocumented(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.Assign([node.target], self.visit(node.value), lineno=0)

    def generic_visit(self, node: ast.AST) -> ast.AST:
        had_body = bool(getattr(node, "body", None))
        super().generic_visit(node)
        if isinstance(node, ast.FunctionDef):
            node.returns = None
        if had_body and not node.body:  # type: ignore[attr-defined]
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node


@functools.cache
def _keywords() -> frozenset[str]:
    """The arguments that the library, or a script that is sent to a board, passes by name."""
    sources = [*paths().values(), *(Path(__file__).parents[1] / "scripts").glob("*.py")]
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    return frozenset(node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg)


@functools.cache
def _users_classes() -> frozenset[str]:
    kinds = [getattr(stillbeam, name) for name in dir(stillbeam)] + [Readings]  # a rig makes it
    return frozenset(base.__name__ for kind in kinds for base in getattr(kind, "__mro__", ()))


def _functions(tree: ast.Module) -> Iterator[tuple[ast.FunctionDef, bool]]:
    """The outermost, and whether a user may call each."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            yield node, node.name in dir(stillbeam)
        elif isinstance(node, ast.ClassDef):
            for each in node.body:
                if isinstance(each, ast.FunctionDef):
                    plain, made = each.name[0] != "_", each.name in ("__init__", "__new__")
                    usable = node.name in _users_classes() and (plain or made)
                    yield each, usable or (node.name in ("Loop", REST) and plain)


def _bound(node: ast.AST) -> set[str]:
    """The names that a statement binds other than by assignment."""
    if isinstance(node, (ast.FunctionDef, ast.ClassDef, ast.ExceptHandler)):
        return {node.name or ""}
    if isinstance(node, ast.alias):
        return {(node.asname or node.name).partition(".")[0]}
    return set(node.names) if isinstance(node, ast.Global) else set()


def _rename(function: ast.FunctionDef, public: bool, outer: set[str], spare: list[str]) -> None:
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    if "asm_thumb" in map(lambda each: getattr(each, "attr", ""), function.decorator_list):
        return  # its arguments are registers
    if any(isinstance(node, ast.ClassDef) for node in nodes):
        return
    own = [node for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    arguments = own + [node for node in nodes if isinstance(node, ast.arg)]
    variables = [node for node in nodes if isinstance(node, ast.Name)]

    kept = outer | {"self", "cls"}.union(*map(_bound, nodes))
    kept |= {each.arg for each in arguments} & _keywords()
    for each in [function, *(node for node in nodes if isinstance(node, _Function))]:
        if each.args.kwarg or (public and each is function):
            kept |= {node.arg for node in ast.walk(each.args) if isinstance(node, ast.arg)}
    local = [each.arg for each in arguments]
    local += [each.id for each in variables if isinstance(each.ctx, ast.Store)]
    old = [name for name in dict.fromkeys(local) if name not in kept]
    staying = (kept | {each.id for each in variables}) - set(old)
    new = [name for name in spare if name not in staying]
    new += [f"v{n}" for n in range(len(old) + len(staying)) if f"v{n}" not in staying]
    names = dict(zip(old, new, strict=False))
    for argument in arguments:
        argument.arg = names.get(argument.arg, argument.arg)
    for variable in variables:
        variable.id = names.get(variable.id, variable.id)
    for node in nodes:
        if isinstance(node, ast.Nonlocal):
            node.names = [names.get(name, name) for name in node.names]


def trimmed(tree: ast.Module, compiled: bool) -> ast.Module:
    """A copy whose local names are drawn from one short list, but for those that a caller uses."""
    tree = copied(tree)
    if not compiled:  # mpy-cross drops them itself, and viper needs the annotations
        tree = _Undocumented().visit(tree)
    outer = set(dir(builtins))
    for statement in tree.body:
        inside = [] if isinstance(statement, _Scope) else ast.walk(statement)
        for node in [statement, *inside]:
            outer |= {node.id} if isinstance(node, ast.Name) else _bound(node)
    spare = _BUILT_IN_NAMES if compiled else list(string.ascii_lowercase)
    for function, public in _functions(tree):
        _rename(function, public, outer, spare)
    return tree
