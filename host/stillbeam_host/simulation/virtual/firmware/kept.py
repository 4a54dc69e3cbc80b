"""Memory of the virtual board that outlives some resets."""

import lab

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Kept:
    """`cells` start as zeros, except after the resets that it `outlives`."""

    def __init__(self, cells: "Any", outlives: tuple) -> None:
        mode = "r+b" if lab.settings["reset"] in outlives else "w+b"
        self._file = open(lab.settings["flash"] + ".kept", mode)  # noqa: SIM115
        self.cells = cells
        self._file.readinto(cells)  # type: ignore[attr-defined]

    def save(self) -> None:
        """It does not allocate."""
        self._file.seek(0)
        self._file.write(self.cells)
