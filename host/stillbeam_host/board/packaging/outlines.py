"""Leaves a calibration's numbers, and the fields that only kernels use, out of a board's parts.

There, a rig's buffers come filled, and a constructor needs only the sizes. Each float or name that
is left out saves 16 to 32 bytes of heap, and a large rig has hundreds.
"""

import ast
import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from stillbeam import LinearController, MultiModeEKF
from stillbeam.companion import length

from ...rig import Assembly
from ...rig.parts import Call
from .merging import Trees

_LAYOUT = "modal_layout"
_IN_THE_BUFFER = ("damping", "shares", "lead_deg")  # of the estimator's controller


def _ones(value: Any) -> list[int]:
    return [1] * np.size(value)


def _of_estimator(arguments: dict[str, Any]) -> dict[str, Any]:
    first, *others = arguments["modes"]
    sizes = {key: _ones(first.get(key, 1)) for key in ("gain", "shape")}
    taps = np.abs(np.ravel(arguments.get("feedthrough", ())))
    outline = {
        "modes": [{"frequency_hz": first["frequency_hz"]} | sizes, *_ones(others)],
        "feedthrough": [int(0 < each == taps.max()) for each in taps],  # the largest is crosstalk
    }
    for name in ("hum", "slow"):
        tables = arguments.get(name, ())
        outline[name] = [{k: each[k] for k in ("cancel", "sensor") if k in each} for each in tables]
    return arguments | outline


def _outlined(arguments: dict[str, Any], component: Any) -> dict[str, Any]:
    if isinstance(component, MultiModeEKF):
        return _of_estimator(arguments)
    if isinstance(component, LinearController):  # its sums are compiled in
        return arguments | {"design": [*arguments["design"][:3], (), ()]}
    if isinstance(getattr(component, "estimator", None), MultiModeEKF):
        return {key: value for key, value in arguments.items() if key not in _IN_THE_BUFFER}
    return arguments


def constructions(assembly: Assembly, engine: str) -> list[str]:
    """The lines that make a rig's parts on a board. On `ulab` they fill their own buffers."""
    calls = list(assembly.calls.values())
    calls += [each for c in calls for each in c.arguments.values() if isinstance(each, Call)]
    kinds = dict.fromkeys(call.kind for call in calls)
    lines = [f"from {kind.__module__} import {kind.__name__}" for kind in kinds]
    compiled_in = {} if engine == "ulab" else {"f": None, "h": None}
    on_board: dict[str, Any] = {"engine": engine} | compiled_in
    for name, call in assembly.calls.items():
        arguments = {key: on_board.get(key, value) for key, value in call.arguments.items()}
        if compiled_in:
            arguments = _outlined(arguments, assembly.components[name])
        lines.append(f"{name} = {call._replace(arguments=arguments)!r}")
    return lines


def attachments(assembly: Assembly) -> list[str]:
    """The lines that join its filters to the parts that follow them."""
    estimators, controllers, filters = assembly.names()
    following = f"[{', '.join(estimators)}], [{', '.join(controllers)}]"
    return [f"{name}.attach({following})" for name in filters]


def _asked(trees: Iterable[ast.Module]) -> set[str]:
    """The words of every string, which hold the name of any field that the code can ask for."""
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = [node.value for node in nodes if isinstance(node.value, str)]
    return {word for text in texts for word in _unnumbered(text).split(".")}


def _unnumbered(name: str) -> str:
    return re.sub(r"%d|\d", "", name)


def _pruned(layout: tuple, asked: set[str], groups: dict[str, str]) -> str:
    """As source. Every field keeps its place, and each group's layout is added to `groups` once."""
    entries = []
    for wanted, run in itertools.groupby(
        layout, lambda entry: _unnumbered(entry if isinstance(entry, str) else entry[0]) in asked
    ):
        for entry in run if wanted else [("", length(tuple(run)))]:
            if isinstance(entry, tuple) and isinstance(entry[-1], tuple):
                inner = _pruned(entry[1], asked, groups)
                entries.append(f"({entry[0]!r}, {groups.setdefault(inner, f'_{len(groups)}')})")
            else:
                entries.append(repr(entry))
    return f"({', '.join(entries)},)"


def prune_layouts(trees: Trees, components: Iterable[Any]) -> None:
    """Put the layouts of the rig's own estimators in place of the module that works out any."""
    if _LAYOUT not in trees:
        return
    asked = _asked(tree for name, tree in trees.items() if not name.endswith("_layout"))
    groups: dict[str, str] = {}
    cases = []
    for each in components:
        if isinstance(each, MultiModeEKF):
            rest = each.layout[len(each.for_control) : -len(each.TUNING)]
            pruned = (_pruned(part, asked, groups) for part in (each.for_control, rest))
            cases.append(f"{each.sizes}: ({each.reported}, {', '.join(pruned)})")
    lines = [f"{name} = {source}" for source, name in groups.items()]
    lines += [f"_KNOWN = {{{', '.join(cases)}}}", "def layouts(*sizes): return _KNOWN[sizes]"]
    trees[_LAYOUT] = ast.parse("\n".join(lines))
