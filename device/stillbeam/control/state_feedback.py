"""What the controllers with a fixed gain share: `ModalControl`, and the linear form of `LQR`."""

from ..core.controller import intervals
from ..estimators.linear.model import matrix, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def tuning_layout(outputs: int, states: int) -> tuple:
    return ("limits", outputs, 2), ("gain", outputs, states)


def checked(name: str, value: "Any", layout: tuple) -> list:
    """`gain`, or `limits`: one interval for all the outputs, or a pair for each."""
    _, outputs, states = layout[1]
    if name == "gain":
        return matrix(name, value, outputs, states)
    return intervals(name, value, outputs)


def tuning(controller: "Any") -> "dict[str, Any]":
    """`limits` and `gain`, each with a row for each output."""
    return {
        name: rows_of(controller._cells(name), width) for name, _, width in controller.TUNING[:2]
    }
