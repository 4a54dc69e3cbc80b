import select
import sys

import micropython

from stillbeam import rig
from stillbeam.runtime.stream import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ctrl_c = getattr(micropython, "kbd_intr", int)  # CircuitPython cannot switch it off


def _action(statement: str, names: dict) -> "Callable":
    code = compile(statement, "--at", "exec")

    def act() -> None:
        _ctrl_c(3)  # a statement that never ends must still give way
        exec(code, names)
        rig.resume = rig.loop.running
        _ctrl_c(-1)

    return act


def main(samples: int, ring: tuple, parts: list, timed: list, stop: str, guest: "Any") -> None:
    """`stop` is the character that ends it early. As an exception, Ctrl-C would tear a frame.

    A `guest` has `actions` of its own, and `restore` to undo them.
    """
    names = {name: getattr(rig, name) for name in parts}
    actions = guest.actions if guest else [(at, _action(code, names)) for at, code in timed]
    keys = select.poll()
    keys.register(sys.stdin, select.POLLIN)
    _ctrl_c(-1)
    try:
        record(rig.loop, samples, ring, actions, lambda: keys.poll(0) and sys.stdin.read(1) == stop)
    finally:
        try:
            if guest:
                guest.restore()
        finally:
            _ctrl_c(3)
