"""Single readings that are wrong, as after a glitch on a sensor's wire."""

from .motion import PICOSECONDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Spikes:
    """Each waits for its sensor's next reading. Times are in picoseconds."""

    def __init__(self, sensors: int) -> None:
        self._sizes, self._waiting = [0.0] * sensors, [0.0] * sensors
        self._due: int | None = None
        self._every = 0

    def change(self, changes: "dict[str, Any]", now: int) -> None:
        if "spike" in changes:
            size = changes["spike"]
            self._sizes = size if isinstance(size, list) else [size] * len(self._sizes)
            self._due, self._every = now, round(changes.get("spike_every_s", 0) * PICOSECONDS)

    def advance(self, end: int) -> None:
        if self._due is not None and self._due < end:
            self._waiting = list(self._sizes)
            self._due = end + (self._due - end) % self._every if self._every else None

    def take(self, channel: int) -> float:
        size, self._waiting[channel] = self._waiting[channel], 0.0
        return size
