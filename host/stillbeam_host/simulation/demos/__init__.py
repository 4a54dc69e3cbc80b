"""What `stillbeam demo` does to the virtual board, and how it judges the log."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...log import Log
from ..structure import Structure
from ..truth import Comparison


class Findings(NamedTuple):
    """For the report: its JSON keys, its first lines, and the estimates beside their truths."""

    data: dict[str, Any]
    lines: list[str]
    estimates: list[Comparison]
    passed: bool = True


class Demo(NamedTuple):
    """`script` has statements for the board, and when to run them. `judge` draws the figure,
    and its last argument is the simulation's seed."""

    scenario: dict[str, Any]
    noun: str
    calibrated: bool
    summary: str
    seconds: float
    script: list[tuple[float, str]]
    judge: Callable[[Structure, Log, Path, int], Findings]


def changing(change: dict[str, Any]) -> str:
    """The statement that does to the simulated structure what such an event would."""
    return f"from lab import world; world.change(**{change})"
