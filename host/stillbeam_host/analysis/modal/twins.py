"""Tells two close modes from two poles that mimic one mode which is not linear."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .least_squares import Regressors

DISTINCT = 0.005  # of the frequency
ALIKE = 0.9  # the modal assurance criterion: the squared cosine between two vectors


def _parallel(first: np.ndarray, second: np.ndarray) -> bool:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(abs(np.vdot(first, second)) ** 2 >= ALIKE * lengths**2)


def confused(sensors: Sequence[Regressors], a: int, b: int) -> tuple[bool, bool]:
    """Whether the inputs cannot tell these two poles apart, and whether the sensors cannot."""
    directions = sensors[0].shape.directions * sensors[0].lines.record.levels
    seen = np.array([each.solution.sizes * each.lines.weight.mean() for each in sensors]).T
    return _parallel(directions[a], directions[b]), _parallel(seen[a], seen[b])


def _on_one_peak(sensors: Sequence[Regressors]) -> Iterator[tuple[int, bool, bool]]:
    """The later pole of each such pair, and whether the inputs and the sensors confuse the two."""
    shape, record = sensors[0].shape, sensors[0].lines.record
    for (other, first), (at, second) in itertools.combinations(enumerate(shape.poles), 2):
        narrow, wide = sorted(abs(each.real) + record.spacing / 2 for each in (first, second))
        apart = abs(first.imag - second.imag)
        alike = wide < 6 * narrow and apart < min(narrow + wide, DISTINCT * first.imag)
        if first.imag > 3 * record.spacing and (alike or abs(first - second) < 0.7 * narrow):
            yield at, *confused(sensors, other, at)


def twin(sensors: Sequence[Regressors]) -> int | None:
    """A pole that shares another's peak, its direction, and its shape over the sensors."""
    return next((at for at, driven, seen in _on_one_peak(sensors) if driven and seen), None)


def lookalikes(sensors: Sequence[Regressors]) -> list[int]:
    """Poles that share a peak and one of the two, so that the other pole might do for both."""
    return [at for at, driven, seen in _on_one_peak(sensors) if driven != seen]
