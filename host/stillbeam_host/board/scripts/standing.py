from stillbeam.runtime.buffers import (
    CONTROL_WAIT,
    EXCITE_LEFT,
    LOOP_BUFFER,
    STRIKE_EVERY,
    STRIKE_WAIT,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def standing(loop: "Any") -> tuple:
    """As `Standing` in analysis/assessment/schedule.py lists it."""
    io = loop._buffers[LOOP_BUFFER]
    loop._require_sound()
    verdict = loop.warning if loop.state == "off" else None
    counts = io[CONTROL_WAIT], io[EXCITE_LEFT], io[STRIKE_WAIT], io[STRIKE_EVERY]
    return (loop._controller_at, verdict) + counts  # noqa: RUF005


def main() -> tuple:
    from stillbeam import rig

    return standing(rig.loop)
