"""Holds each sensor's reading through a glitch or a missing sample."""

from ..core.ops import LARGEST_SAMPLE, at_most, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields

_MEMORY = 4096  # samples


def step(s: "Fields", signals: "Fields", names: tuple) -> None:
    s.count = at_most(s.count + 1, _MEMORY)
    for at, name in enumerate(names):
        sound = abs(signals.y[at]) < LARGEST_SAMPLE
        y = where(sound, signals.y[at], getattr(s, name))
        setattr(s, name, y)
        s.mean[at] += (y - s.mean[at]) / s.count
        s.skipped += where(sound, 0.0, 1.0)
