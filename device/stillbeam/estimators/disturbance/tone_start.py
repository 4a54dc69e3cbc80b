"""The first values of the tones' fields."""

import math

from .tone_layout import BINS, TONES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.block import Block

_LOWEST, _HIGHEST = 0.45, 2.8  # times the lowest mode's angle; radians a sample


def start_tones(block: "Block", lowest_angle: float, turns_apart: float) -> None:
    """The bins are resonators of one Q that overlap at half power. One tone is tended in every
    `turns_apart` samples."""
    first = min(_LOWEST * lowest_angle, 0.2)
    ratio = (_HIGHEST / first) ** (1 / (BINS - 1))
    angles = [first * ratio**at for at in range(BINS)]
    radii = [math.exp(-0.5 * math.log(ratio) * each) for each in angles]
    block["bins.cos"] = [math.cos(each) for each in angles]
    block["bins.trace"] = [2 * radius * math.cos(angle) for radius, angle in zip(radii, angles)]
    block["bins.determinant"] = [each**2 for each in radii]
    block["bins.weight"] = [2 * (1 - each) ** 2 for each in radii]
    for at in range(TONES):
        block["tone%d.slot" % at], block["tone%d.turn.im" % at] = at, 1
    block["attended"] = [at == 0 for at in range(len(block["attended"]))]
    block["scout.turn.im"], block["tone_pace"] = 1, min(lowest_angle, 0.6)
    block["tending_pace"] = TONES * turns_apart * lowest_angle / (2 * math.pi)
