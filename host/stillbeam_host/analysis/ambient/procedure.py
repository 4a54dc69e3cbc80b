"""From a record's outputs to its modes and tones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .bands import octaves
from .diagram import Diagram
from .findings import Mode, Tone
from .selection import coincide, select
from .subspace import Subspace


@dataclass(frozen=True)
class Ambient:
    """The strongest come first. Noise alone has neither modes nor tones."""

    modes: tuple[Mode, ...]
    tones: tuple[Tone, ...]
    diagram: Diagram


def identify(
    outputs: np.ndarray,
    ts: float,
    units: Sequence[str] = (),
    band_hz: Sequence[float] | None = None,
) -> Ambient:
    """`outputs` has a row for each sample and a column for each sensor. NaN is a missing sample.

    Outputs that have the same one of `units` add to a mode's share as they are. Otherwise each
    output counts equally, whatever its scale.
    """
    signals, missing = _varying_parts(np.asarray(outputs, float).reshape(len(outputs), -1))
    scales = _scales(signals, units)
    signals /= scales
    low_hz, high_hz = band_hz or (0, np.inf)
    modes: list[Mode] = []
    tones: list[Tone] = []
    points = [np.empty((0, 3))]
    for band in octaves(signals, missing, ts) if signals.any() else ():
        if band.core_hz[1] < low_hz or band.core_hz[0] > high_hz:
            continue
        new_modes, new_tones, new_points = select(Subspace(band), tones)
        # Cores overlap, and the band below has seen such a mode over a longer horizon.
        modes += [new for new in new_modes if not any(coincide(new, old) for old in modes)]
        tones += new_tones
        points.append(new_points)
    in_units = [
        replace(mode, shape=_largest_to_one(mode.shape * scales))
        for mode in modes
        if low_hz <= mode.frequency_hz <= high_hz
    ]
    strongest_modes = tuple(sorted(in_units, key=lambda mode: -mode.share))
    strongest_tones = tuple(sorted(tones, key=lambda tone: -tone.share))
    marks = [mode.frequency_hz for mode in in_units], [tone.frequency_hz for tone in tones]
    diagram = Diagram(np.concatenate(points), signals, ts, *marks)
    return Ambient(strongest_modes, strongest_tones, diagram)


def _varying_parts(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outputs with gaps bridged and trends removed, and the rows at which one has a gap."""
    signals = np.zeros(outputs.shape)
    missing = np.zeros(len(outputs), bool)
    rows = np.arange(len(outputs)) - (len(outputs) - 1) / 2
    for index, output in enumerate(outputs.T):
        known = np.isfinite(output)
        if not known.any():
            continue
        bridged = np.interp(rows, rows[known], output[known])
        varying = bridged - bridged.mean() - rows * (rows @ bridged) / (rows @ rows or 1)
        if varying.std() > 1e-13 * np.abs(output[known]).max():  # more than rounding
            signals[:, index] = varying
            missing |= ~known
    return signals, missing


def _scales(signals: np.ndarray, units: Sequence[str]) -> np.ndarray:
    """What to divide each output by, so that the variances sum to 1."""
    variances = signals.var(axis=0)
    alike = np.array([[one == other for one in units] for other in units] or np.eye(len(variances)))
    pooled = alike @ variances / alike.sum(axis=1)
    return np.where(pooled > 0, np.sqrt(pooled * np.count_nonzero(pooled)), 1.0)


def _largest_to_one(shape: np.ndarray) -> np.ndarray:
    return shape / shape[np.argmax(np.abs(shape))]
