"""A second look at a segment that failed, in case rounding alone decided a comparison in it.

The equations make yes-or-no decisions, such as whether a line is a tone. Once in a long while one
is so close that the board goes one way, and the reference and its shadows the other. So the segment
is replayed many times with each result rounded up or down at random, and the replays nearest to the
log take the others' place. The tolerance is then worked out as before, on the board's own branch.
Where no decision was close the replays all agree, and an altered value fails again.
"""

from typing import Any

import numpy as np

from .batch import Batch, difference
from .compare import RELATIVE
from .vectors import RandomRounding

_REPLAYS = 256


def _distance(replayed: np.ndarray, logged: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Of each replay. It grows so slowly that no single altered value chooses among them."""
    errors = difference(replayed, logged) / (RELATIVE * size + np.finfo(np.float32).tiny)
    return np.log1p(np.fmin(errors, 1 / RELATIVE)).reshape(-1, _REPLAYS).sum(axis=0)


def reconsider(batch: Batch, lane: int, header: dict[str, Any]) -> None:
    """Give that lane of the batch the reference and the shadows that decided as the board did."""
    segment, steps = batch.segments[lane], batch.sound[:, lane].sum()
    rounding = RandomRounding(_REPLAYS, header["float_bits"] == 30)
    trials = Batch([segment] * _REPLAYS, batch.parts, header, [rounding])
    logged, (ends, sizes, _) = trials.rows[:steps, :, :1].astype(float), trials.final
    distance = _distance(trials.reference[:steps], logged, abs(logged).max(axis=0, initial=0))
    if segment.end and steps == segment.length:
        state = np.vstack([batch.cells(part, [segment.end]) for part in batch.parts.blocks])
        distance += _distance(ends, state, sizes.max(axis=1, keepdims=True))

    replaced = (batch.reference, *batch.shadows)
    best, *others = nearest = np.argsort(distance)[: len(replaced)]
    # The DAC's tolerance allows for one code of rounding already, and must not grow by another.
    codes = slice(batch.parts.dac_at, batch.parts.demand_at)
    kept = np.zeros(trials.rows.shape[:2], bool)
    first_codes = batch.reference[: segment.length, codes, lane]
    kept[:, codes] = abs(trials.reference[:, codes, best] - first_codes) <= 1
    for results, trial in zip(replaced, nearest, strict=True):
        np.copyto(results[: segment.length, :, lane], trials.reference[..., trial], where=~kept)
    strayed = difference(ends[:, others], ends[:, [best]]).max(axis=1)
    batch.final[..., lane] = ends[:, best], sizes[:, best], strayed
