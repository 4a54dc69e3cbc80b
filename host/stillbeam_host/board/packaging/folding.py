"""Folds the portable hardware class and a port's into one, less the methods that go unused.

A board then pays no heap for what its port replaces, or for drivers that its rig does not have.
"""

import ast

from .merging import Trees
from .rewriting import imported, prune, stored_names

_PORTABLE = "portable"
_OPTIONAL = {"pwm", "spi", "i2c", "let_go", "pulsed"}


def _class(tree: ast.Module) -> ast.ClassDef:
    return next(node for node in tree.body if isinstance(node, ast.ClassDef))


def _names(node: ast.stmt) -> set[str]:
    return {node.name} if isinstance(node, ast.FunctionDef) else stored_names(node)


def fold(trees: Trees, rig: ast.Module) -> None:
    port = next((name for name, tree in trees.items() if _PORTABLE in imported(tree)), None)
    if not port:  # CircuitPython, or the portable class as it is
        return
    portable, tree = trees.pop(_PORTABLE), trees[port]
    base, derived = _class(portable), _class(tree)
    nodes = (node for each in (rig, *trees.values()) for node in ast.walk(each))
    unused = _OPTIONAL - {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    replaced = set().union(*map(_names, derived.body))
    members = [node for node in base.body if not _names(node) & replaced] + derived.body
    methods = {node.name: node for node in members if isinstance(node, ast.FunctionDef)}
    methods["__init__"].body[-1:] = methods["prepare"].body  # in place of its call
    unused.add("prepare")
    derived.bases, derived.body = [], [node for node in members if not _names(node) & unused]
    body = [node for node in portable.body + tree.body if node is not base]
    tree.body = list({ast.dump(node): node for node in body}.values())  # both import `machine`
    prune(tree)
