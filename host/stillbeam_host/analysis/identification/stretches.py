"""Bridges short gaps, and cuts a recording into stretches that hold no gap, blow or move."""

import math

import numpy as np
from scipy import ndimage

from .screening import runs

_BRIDGED_CYCLES = 0.4
_CONTEXT_CYCLES = 0.75  # either side of a missing sample
_FEWEST_CYCLES = 4
_MOST_STRETCHES = 6
_BLOW = 3  # times the largest of the cycles before
_CYCLES_BEFORE = 4
_IMPULSIVE = 20  # standard deviations
_SURPRISE = 6  # times the usual error of a prediction
_NEGLIGIBLE = 0.02  # of the strongest stretch's energy, or of the largest amplitude


def filled(values: np.ndarray) -> np.ndarray:
    """With straight lines across every gap."""
    if values.ndim > 1:
        return np.column_stack([filled(each) for each in values.T])
    missing = np.isnan(values)
    if not missing.any():
        return values
    values = values.copy()
    values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
    return values


def long_gaps(missing: np.ndarray, angle: float) -> np.ndarray:
    longest = max(1, round(_BRIDGED_CYCLES * 2 * math.pi / angle))
    gaps = runs(missing)
    lengths = gaps[:, 1] - gaps[:, 0]
    long = missing.copy()
    long[missing] = np.repeat(lengths > longest, lengths)
    return long


def bridged(values: np.ndarray, angle: float) -> np.ndarray:
    """Across each short gap, the sinusoid of this frequency that fits the samples around it."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    short = np.flatnonzero(missing & ~long_gaps(missing, angle))
    reach = max(3, round(_CONTEXT_CYCLES * 2 * math.pi / angle))
    low, high = np.maximum(short - reach, 0), np.minimum(short + reach + 1, len(values))

    def around(products: np.ndarray) -> np.ndarray:
        total = np.concatenate(([0], np.cumsum(np.where(missing, 0, products))))
        return total[high] - total[low]

    phases = angle * np.arange(len(values))
    shapes = (np.ones(len(values)), np.cos(phases), np.sin(phases))
    normal = np.array([[around(a * b) for a in shapes] for b in shapes]).T + 1e-4 * np.eye(3)
    sizes = np.linalg.solve(normal, np.array([around(a * values) for a in shapes]).T[..., None])
    values = values.copy()
    values[short] = sum(shape[short] * sizes[:, at, 0] for at, shape in enumerate(shapes))
    return values


def between_blows(y: np.ndarray, cycle: int) -> list[tuple[int, int]]:
    """Each begins at a blow's peak, and ends before the next or soon after it has died away."""
    blocks = y[: len(y) // cycle * cycle].reshape(-1, cycle)
    if len(blocks) < 2 * _FEWEST_CYCLES:
        return [(0, len(y))]
    size = blocks.std(axis=1)
    before = ndimage.maximum_filter1d(size, _CYCLES_BEFORE, origin=1, mode="nearest")
    rose = size[1:] > _BLOW * np.concatenate((size[:1], before[:-2]))
    blows = runs(rose & (size[1:] > 5 * _NEGLIGIBLE * size.max()))[:, 0] + 1
    found = []
    for first, last in zip((0, *blows), (*(blows - 1), len(blocks) + 1), strict=True):
        start = max(first - 1, 0) * cycle
        swing = np.abs(y[start : (first + 2) * cycle] - y[start])
        lead_in = (swing > swing.max() / 5).argmax() > cycle / 8  # as a trigger leaves
        if first or lead_in:
            start += int((swing > 0.9 * swing.max()).argmax())
        loud = np.flatnonzero(size[first:last] > _NEGLIGIBLE * size[first:last].max(initial=0))
        end = min(last, first + 2 * loud.max(initial=0) + 4 * _FEWEST_CYCLES) * cycle
        found.append((start, min(end, len(y))))
    return found


def is_impulsive(u: np.ndarray, angle: float) -> bool:
    """Whether the input is blows, and not bursts of shaking between long rests."""
    size = np.abs(u - np.median(u))
    loud = ndimage.maximum_filter1d(size > size.max() / 4, round(2 * math.pi / angle))
    brief = np.ptp(runs(loud), axis=1).max(initial=0) * angle < 2 * math.pi * 2.5
    return bool(brief and np.ptp(u) > _IMPULSIVE * u.std())


def between_surprises(y: np.ndarray, u: np.ndarray, angle: float) -> np.ndarray:
    """False where `y` does what neither its past nor the input foretells."""
    good, cycle = np.ones(len(y), bool), max(round(2 * math.pi / angle), 4)
    if is_impulsive(u, angle) or len(y) < 2 * _FEWEST_CYCLES * cycle:  # the blows were recorded
        return good
    size = max(cycle // 8, 1)
    y, u = (each[: len(each) // size * size].reshape(-1, size).mean(axis=1) for each in (y, u))
    past = [y[3:-1], y[2:-2], np.ones(len(y) - 4)] + [u[at : len(u) - 4 + at] for at in range(5)]
    terms, target = np.array(past), y[4:]
    calm = np.ones(len(target), bool)
    for _ in range(3):
        sample = np.flatnonzero(calm)[:: 1 + len(calm) // 50_000]
        error = np.abs(target - np.linalg.lstsq(terms.T[sample], target[sample], None)[0] @ terms)
        # The usual error grows with the amplitude, where the structure is not linear.
        usual = ndimage.uniform_filter1d(np.minimum(error, np.percentile(error, 99)), 200)
        usual = np.maximum(1.4 * usual, np.percentile(error, 75))
        calm = error <= np.maximum(_SURPRISE * usual, _NEGLIGIBLE * np.ptp(y))
    for a, b in runs(~calm):
        good[(a + 3) * size : (b + 4) * size] = False
    return good


def without_moves(y: np.ndarray, angle: float) -> np.ndarray | None:
    """With a gap for each move to a new level that the mode rings on from; None if it has none.

    What lies between the moves is brought to one level.
    """
    cycle = max(round(2 * math.pi / angle), 4)
    if len(y) < 3 * _FEWEST_CYCLES * cycle:
        return None
    values = filled(y)
    level = ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, cycle), cycle)
    speed = np.abs(np.gradient(level)) * cycle
    speed[:cycle], speed[-cycle:] = speed[cycle], speed[-cycle]
    swing = np.sqrt(np.abs(ndimage.uniform_filter1d((values - level) ** 2, cycle)))
    moving = speed > np.maximum(6 * np.median(speed), 0.03 * swing)
    gaps = np.zeros(len(y), bool)
    for a, b in runs(moving):
        if b + (_FEWEST_CYCLES + 1) * cycle < len(y):
            ringing = swing[b + cycle // 2]
            lasts = (
                swing[b + _FEWEST_CYCLES * cycle] > 0.3 * ringing > 0.3 * _NEGLIGIBLE * swing.max()
            )
            gaps[a:b] = lasts and np.ptp(level[a:b]) > 2 * ringing
    if not gaps.any():
        return None
    settled = np.where(gaps, np.nan, y)
    for a, b in runs(~gaps):
        settled[a:b] -= np.median(level[a:b])
    return settled


def choose(y: np.ndarray, angle: float) -> list[slice]:
    """The strongest stretches of an output that has been bridged. If none is long enough, all."""
    cycle = max(round(2 * math.pi / angle), 4)
    whole = [(a, b) for a, b in runs(np.isfinite(y)) if b - a >= _FEWEST_CYCLES * cycle]
    whole = sorted(whole, key=lambda each: each[0] - each[1])[: 40 * _MOST_STRETCHES]
    split = []
    for a, b in whole:
        parts = between_blows(y[a:b], cycle)
        split += [(a + c, a + d) for c, d in parts if d - c >= _FEWEST_CYCLES * cycle]
    for option in (split, whole):
        energy = np.array([y[a:b].var() * (b - a) for a, b in option])
        if energy.any():
            least = _NEGLIGIBLE * energy.max()
            strongest = sorted(np.argsort(-energy)[:_MOST_STRETCHES])
            return [slice(*option[at]) for at in strongest if energy[at] > least]
    return [slice(0, len(y))]
