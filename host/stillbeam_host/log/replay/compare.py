"""Holds what a board logged against what the replay computed.

The reference is replayed in float64, and one or two shadows in the board's own precision. How
far they stray is what rounding alone can do at that point of that log, and so sets the
tolerance: rounding errors grow a thousandfold while a filter is uncertain. A DAC code may differ by
one more.
"""

from typing import NamedTuple

import numpy as np

from ..state import Parts, cell_names
from .batch import ESTIMATOR, FAULT, STINGER, SUPERVISOR, Batch, difference
from .segments import Mismatch

RELATIVE = 1e-5  # of the quantity's largest size so far in the segment
ROUNDINGS = 32  # times the furthest that the shadow has strayed so far
_STATE_RELATIVE = 1e-3  # in a snapshot, whose cells the replay looks at only now and then
_AHEAD = 32  # samples more that count as "so far", since one rounding may happen to be exact
_MODE_NAMES = {"state_0": "position", "state_1": "velocity"}


class Outcome(NamedTuple):
    mismatch: Mismatch | None
    verified: int
    worst_share: float  # of the tolerance
    typical: float  # tolerance, relative to the quantity's size
    lane: int  # of the mismatch


def _so_far(values: np.ndarray) -> np.ndarray:
    running = np.fmax.accumulate(values, axis=0)
    return running[np.minimum(np.arange(len(values)) + _AHEAD, len(values) - 1)]


def _usual(strayed: np.ndarray) -> np.ndarray:
    """The median over the segments in which the shadow strayed at all, along the last axis.

    A value that changes once in a segment can round exactly in the shadow and not on the board.
    """
    return np.ma.median(np.ma.masked_equal(strayed, 0), axis=-1).filled(0)[..., None]


def _detail(holder: str, logged: float, wanted: float, tolerance: float) -> str:
    return (
        f"the {holder} has {logged:.7g} and the reference {wanted:.7g}, tolerance {tolerance:.2g}"
    )


def _quantity(parts: Parts, column: int, estimator: int) -> str:
    if column < parts.reported_at:
        names = {FAULT: "fault", STINGER: "stinger", SUPERVISOR: "supervisor"}
        return names.get(column, "dac" if column < parts.demand_at else "demand")
    reported = parts.reported[estimator % len(parts.reported)]
    name = [*reported, "padding"][min(column - parts.reported_at, len(reported))]
    return _MODE_NAMES.get(name, name) if "change_3" in reported else name


def _column(batch: Batch, column: int) -> tuple[Mismatch | None, float, np.ndarray]:
    """Its first mismatch, the largest share of the tolerance, and some relative tolerances."""
    parts, sound = batch.parts, batch.sound
    logged, wanted = batch.rows[:, column], batch.reference[:, column]
    size = _so_far(np.where(sound, abs(wanted), 0))
    strays = [difference(shadow[:, column], wanted) for shadow in batch.shadows]
    strayed = _so_far(np.where(sound, np.max(strays, axis=0), 0))
    is_dac = parts.dac_at <= column < parts.demand_at
    if not is_dac:  # a code that strays in one segment says nothing of the others
        strayed = np.maximum(strayed, _usual(strayed[-1:]))
    tolerance, compared = RELATIVE * size + ROUNDINGS * batch.coarseness * strayed, sound
    if is_dac:
        # After a fault nothing is computed, but the DAC must be at neutral.
        tolerance = np.where(sound, 1 + tolerance, 0)
        wanted = np.where(sound, wanted, parts.rig.actuators[column - parts.dac_at].zero)
        compared = sound | (batch.rows[:, FAULT] != 0)
    error = np.where(compared, difference(logged, wanted), 0)

    for lane, step in np.argwhere((error > tolerance).T)[:1].tolist():
        quantity = _quantity(parts, column, int(batch.rows[step, ESTIMATOR, lane]))
        detail = _detail("log", logged[step, lane], wanted[step, lane], tolerance[step, lane])
        return Mismatch(batch.segments[lane].first + step, quantity, detail), 0, np.zeros(0)
    if column < parts.demand_at:
        return None, 0, np.zeros(0)
    share = float(np.nanmax(error / tolerance, initial=0))
    return None, share, (tolerance / size)[sound & (size > 0)][::64]


def _next_snapshots(batch: Batch) -> Mismatch | None:
    """They hold what samples do not: covariances, and the estimators that are not in use."""
    parts, segments = batch.parts, batch.segments
    whole = batch.sound.sum(axis=0) == batch.lengths
    lanes = [lane for lane, each in enumerate(segments) if each.end and whole[lane]]
    if not lanes:
        return None
    ends = [segments[lane].end or {} for lane in lanes]
    logged = np.vstack([batch.cells(part, ends) for part in parts.blocks])
    wanted, size, strayed = (each[:, lanes] for each in batch.final)
    strayed = np.maximum(strayed, _usual(strayed))
    tolerance = _STATE_RELATIVE * size + ROUNDINGS * batch.coarseness * strayed
    wrong = difference(logged, wanted) > tolerance
    wrong[parts.redundant()] = False
    for at, cell in np.argwhere(wrong.T)[:1].tolist():
        names = [f"{p}.{n}" for p, block in parts.blocks.items() for n in cell_names(block.layout)]
        detail = _detail("snapshot", logged[cell, at], wanted[cell, at], tolerance[cell, at])
        return Mismatch(segments[lanes[at]].first + segments[lanes[at]].length, names[cell], detail)
    return None


def compare(batch: Batch) -> Outcome:
    parts = batch.parts
    # Of one sample's mismatches the cause is named: they are tried in the order of computing.
    order = [*range(parts.reported_at, parts.row_width), *range(parts.demand_at, parts.reported_at)]
    order += [SUPERVISOR, *range(parts.dac_at, parts.demand_at), STINGER, FAULT]
    mismatches, shares, relative = zip(*(_column(batch, column) for column in order), strict=True)
    in_snapshot = _next_snapshots(batch)
    found = [each for each in (in_snapshot, *mismatches) if each]
    first = min(found, key=lambda each: each.sample, default=None)
    # A snapshot has the number of the sample after the segment that led to it.
    last_computed = first.sample - (first is in_snapshot) if first else 0
    tolerances = np.concatenate(relative)
    return Outcome(
        first,
        int(batch.sound.sum()),
        max(shares),
        float(np.median(tolerances)) if tolerances.size else 0,
        max(sum(each.first <= last_computed for each in batch.segments) - 1, 0),
    )
