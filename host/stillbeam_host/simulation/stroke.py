"""How near a simulated run came to each stop."""

from collections.abc import Sequence

import numpy as np

from ..log.arrays import channel
from ..support.report import Report
from .frame import MILLIMETRES
from .run import Run
from .structure import Structure


def stops(structure: Structure) -> dict[str, Sequence[float]]:
    """By column: a stroke sensor's limits, or else a frame's own in mm."""
    sensors = enumerate(structure.rig.sensors)
    sensed: dict[str, Sequence[float]] = {channel("y", i): s.limits for i, s in sensors if s.limits}
    if sensed or not structure.frame:
        return sensed
    return {"travel": (-structure.frame.stroke_mm, structure.frame.stroke_mm)}


def used(travel: np.ndarray, limits: Sequence[float]) -> float:
    """The largest share of the way from rest to a stop."""
    return float(max(travel.min() / limits[0], travel.max() / limits[1]))


def _furthest(structure: Structure, run: Run) -> float:
    return max(
        used(run.columns[name] * (MILLIMETRES if name == "travel" else 1), limits)
        for name, limits in stops(structure).items()
    )


def report(structure: Structure, run: Run, free: Run | None) -> Report:
    """`free` is the same run without control."""
    share = _furthest(structure, run)
    text = f"{share:.0%} of the stroke"
    text += f", and {_furthest(structure, free):.0%} without control" if free else ""
    warnings = [f"the mass passed its stops: it took {text}"] * (share > 1)
    return Report({"stroke_used": share, "warnings": warnings}, f"  travel: {text}")
