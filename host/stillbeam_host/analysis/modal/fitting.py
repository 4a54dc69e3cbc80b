"""Runs the search on a record."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .forces import with_forces
from .least_squares import solve
from .model import ModalFit
from .peaks import merge_peaks, split_peaks
from .record import Band
from .search import Search
from .sorting import sorted_poles
from .summary import summary

FEWEST_SAMPLES = 16
SPARE_POLES = 4  # fitted beyond the modes asked for, so that what is left out biases nothing


def fit_modes(u: ArrayLike | None, y: ArrayLike, ts: float, **options: Any) -> ModalFit:
    """`fit_sensors` for one sensor, whose readings are a vector."""
    return fit_sensors(u, np.asarray(y)[:, None], ts, **options)[0]


def fit_sensors(
    u: ArrayLike | None,
    y: ArrayLike,
    ts: float,
    *,
    most_modes: int = 6,
    guess_hz: float | None = None,
    band_hz: tuple[float, float] | None = None,
    earliest: int = 1,
    restarts: Sequence[int] = (),
    survey: bool = False,
    masks: Sequence[Band] = (),
    progress: Callable[[float], object] | None = None,
) -> list[ModalFit]:
    """Fit a record in which u[k] is held from row k on. With no response, the fit has no modes.

    `u` has a column for each input and `y` one for each sensor, which gets one fit in the list.
    With no `u`, the record is a free decay.
    `guess_hz` is a rough frequency of the lowest mode. `band_hz` limits the lines that are fitted.
    `earliest` is the least delay in rows from u to y. At the rows `restarts` the structure's state
    may jump, and a NaN in y is a missing sample. The lines inside `masks`, in radians a sample, are
    left to drifting tones. `progress` is called with the share done.

    A controller needs the response, however many poles describe it. A `survey` counts the modes:
    it keeps those that only other forces move, splits merged ones, and gives none two poles.
    It goes past `most_modes` while strong peaks are left.
    """
    y, free = np.asarray(y, float), u is None
    u = np.zeros(len(y)) if free else np.asarray(u, float)
    if {u.ndim, y.ndim} - {1, 2} or len(u) != len(y):
        raise ValueError(f"u and y must be columns of one length, not {u.shape} and {y.shape}")
    if not (np.isfinite(u).all() and np.isfinite(y).any(axis=0).all()) or np.isinf(y).any():
        raise ValueError("u and y must be finite")
    if len(u) < FEWEST_SAMPLES:
        raise ValueError(f"a fit needs {FEWEST_SAMPLES} samples, and the record has {len(u)}")
    to_angle = 2 * np.pi * ts
    band = (band_hz[0] * to_angle, band_hz[1] * to_angle) if band_hz else (0.0, np.inf)
    guess = guess_hz * to_angle if guess_hz else None
    tell = progress or (lambda share: None)
    u, y = (np.ascontiguousarray(each.reshape(len(each), -1).T) for each in (u, y))
    search = Search(None if free else u, y, earliest, band, tuple(restarts), tuple(masks), survey)
    search.grow(most_modes + SPARE_POLES, guess, lambda rounds: tell(0.8 * (1 - 0.7**rounds)))
    search.prune()
    doubts = split_peaks(search) if survey else []
    fitted = search.finish()
    tell(0.9)
    if forced := with_forces(search, most_modes + SPARE_POLES):
        search.adopt([forced.fitted.solution])
    if survey and (merged := merge_peaks(search)):
        fitted, forced, doubts = search.finish(steps=0), None, doubts + merged
    if forced:
        sensors, (information, _) = [forced.fitted], forced.information()
        covariances = [solve(information, np.eye(len(information)))]
    else:
        sensors, excess = fitted.sensors, max(1.0, fitted.cost / fitted.equations)
        covariances = [excess * each for each in fitted.covariances()]
    for pole, shift in doubts if len(search.shape.poles) else ():
        rows = (
            search.shape.taps.stop + 2 * np.abs(search.shape.poles - pole).argmin() + np.arange(2)
        )
        for each in covariances:
            each[rows, rows] += np.square([shift.real, shift.imag])
    evidence = np.array([each.evidence() for each in sensors])
    roles = sorted_poles(search, evidence, most_modes, guess)
    fits = [summary(search, at, roles, each, ts) for at, each in enumerate(covariances)]
    tell(1.0)
    return fits
