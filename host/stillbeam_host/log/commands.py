"""What the loop had been told to do at each sample, from a log's snapshots and changes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_FIELDS = ("control", "control_wait", "excite_left", "amplitude0")


class Commanded(NamedTuple):
    """`control` stays True while the supervisor pauses it. `shaking` is the PRBS's volts."""

    control: np.ndarray
    shaking: np.ndarray


def among(content: Mapping[str, Any]) -> dict[str, float]:
    """The commands in a snapshot or a change."""
    loop = content.get("loop", {})
    return {name: loop[name] for name in _FIELDS if name in loop}


def at_samples(written: Sequence[tuple[int, dict[str, float]]], samples: np.ndarray) -> Commanded:
    def latest(name: str) -> tuple[np.ndarray, np.ndarray]:
        """The value that was last written, and how many samples ago."""
        own = [(-1, 0.0), *((at, fields[name]) for at, fields in written if name in fields)]
        when, values = np.array(sorted(own, key=lambda each: each[0])).T
        last = np.searchsorted(when, samples, "right") - 1
        return values[last], samples - when[last]

    waiting, exciting = (np.greater(*latest(name)) for name in ("control_wait", "excite_left"))
    return Commanded((latest("control")[0] > 0) & ~waiting, exciting * latest("amplitude0")[0])
