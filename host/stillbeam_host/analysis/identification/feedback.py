"""Finds the rows at which a controller made the input, and what can still be learnt beside it.

Under feedback the input follows whatever else moves the structure. While such a force acts, the
ratio of output to input is the controller's inverse and not the structure.
"""

import math

import numpy as np
from scipy import ndimage, signal

from . import stretches
from .screening import runs
from .spectrum import periodogram

_FEWEST_CYCLES = 8  # of shaking
_FADED = 0.05  # of a blow's amplitude
_RESTING = 0.02  # of the largest RMS
_FOLLOWS = 0.85  # the correlation of the input with what the output foretells of it
_MOST_ROWS = 20_000  # of a regression
UNKNOWABLE = (
    "a controller drove the input while a force that was not recorded moved the structure, so the "
    "record cannot tell the two apart: record some shaking with control off, as a rig's start-up "
    "or stillbeam calibrate does, or choose such a stretch with --start and --end"
)


def _past(values: np.ndarray, rows: np.ndarray, lags: np.ndarray) -> np.ndarray:
    return values.take(rows[:, None] - lags, mode="clip")


def _left(terms: np.ndarray, target: np.ndarray) -> float:
    return float(np.var(target - terms @ np.linalg.lstsq(terms, target, 1e-7)[0]))


def _local(values: np.ndarray, rows: int) -> np.ndarray:
    return ndimage.uniform_filter1d(values, rows)


def following(u: np.ndarray, demand: np.ndarray, rows: int = 40) -> np.ndarray:
    """Where the input follows a controller's demand, or rests."""
    energy = np.abs(_local(u * u, rows))
    follows = _local(demand * u, rows) > _FOLLOWS * np.sqrt(
        np.abs(_local(demand**2, rows)) * energy
    )
    return follows | (energy < _RESTING**2 * energy.max())


def guessed(y: np.ndarray, u: np.ndarray, angle: float) -> np.ndarray | None:
    """The controlled rows of a file that does not mark them, if it has any.

    There the input is a filter of the output. So is any sine or sweep, but only a controller
    also passes on what was new in the output. A broad input is taken to be the user's own.
    """
    cycle = max(round(2 * math.pi / angle), 4)
    if len(y) < 4 * (window := _FEWEST_CYCLES * cycle):
        return None
    y, u = y - _local(y, window), u - _local(u, window)
    level = np.sqrt(np.abs(_local(u * u, window)))
    lags = np.unique(np.r_[:6, np.linspace(0, cycle, 12)].astype(int))
    rows = acting = np.flatnonzero(level > 1e-4 * level.max())[:: 1 + len(y) // _MOST_ROWS]
    level += _RESTING * level.max()
    taps = np.zeros(lags[-1] + 1)
    for _ in range(2):  # the second time without what was not the controller's
        if len(rows) < max(10 * len(lags), 0.2 * len(acting)):
            return None
        weighed = _past(y, rows, lags) / level[rows, None], u[rows] / level[rows]
        taps[lags] = np.linalg.lstsq(*weighed, 1e-7)[0]
        controlled = following(u, signal.oaconvolve(y, taps)[: len(y)], window)
        rows = acting[controlled[acting]]
    spacing, levels = periodogram(u * controlled)
    narrow = levels[round(0.5 * angle / spacing) : round(2 * angle / spacing)].sum()
    if len(rows) < 10 * len(lags) or narrow < 0.75 * levels.sum():
        return None
    own = _past(u, rows, lags + 1)
    passed_on = _left(np.c_[own, _past(y, rows, lags)], u[rows]) + 1e-7 * u[rows].var()
    return (
        ndimage.maximum_filter1d(controlled, window)
        if passed_on < _left(own, u[rows]) / 2
        else None
    )


def trusted(
    y: np.ndarray, u: np.ndarray, controlled: np.ndarray, angle: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that were shaken with control off, and those of blows that died away under it."""
    cycle = max(round(2 * math.pi / angle), 4)
    shaken, blows = np.zeros((2, len(y)), bool)
    for first, last in runs(~controlled):
        changes = first + np.flatnonzero(np.diff(u[first:last], axis=0).any(axis=1))
        if len(changes) and np.ptp(changes) > _FEWEST_CYCLES * cycle:
            shaken[first:last] = np.ptp(u[first:last], axis=0).max() > _FADED * np.ptp(u)
    for first, last in runs(controlled):
        for start, end in stretches.between_blows(y[first:last], cycle):
            part = y[first + start : first + end]
            if len(part) > 4 * cycle and part[-2 * cycle :].std() < _FADED * part[:cycle].std():
                blows[first + start : first + end] = True
    return shaken, blows
