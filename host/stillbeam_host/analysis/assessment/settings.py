"""The readings that count for each setting, and their spectra, which all share one window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import UserError
from . import spectra, stretches
from .spectra import Spectrum
from .stretches import Stretches
from .trace import OFF, Trace, about_its_trend, length

_BLOCK_PERIODS = 3
_LONGEST_SEGMENT, _SHORTEST_SEGMENT = 1 << 14, 16
_OFF_SEGMENTS, _ON_SEGMENTS = 5, 2  # at least so many fit end to end


@dataclass(frozen=True)
class Setting:
    """What was measured with control off, or under one controller."""

    stretches: list[slice]
    kept: list[slice]
    pieces: list[np.ndarray]  # the vibration sensors' readings there, about their trends
    spectrum: Spectrum

    @property
    def rows(self) -> np.ndarray:
        return np.r_[tuple(self.kept)]

    @property
    def ages(self) -> np.ndarray:
        """Of each kept row, since its stretch began."""
        starts = np.array([each.start for each in self.stretches])
        return self.rows - starts[np.searchsorted(starts, self.rows, "right") - 1]


def _readings(trace: Trace, kept: Sequence[slice]) -> list[np.ndarray]:
    return [about_its_trend(trace.y[each][:, trace.vibration]) for each in kept]


def _logged(pieces: Sequence[np.ndarray]) -> int:
    return sum(int(np.isfinite(each[:, 0]).sum()) for each in pieces)


def block_rows(trace: Trace, off: Sequence[slice]) -> int:
    """Rows over which the power is averaged, so that it does not ripple with the swing."""
    pieces = _readings(trace, off)
    spectrum = spectra.of_steady_motion(pieces, min(spectra.usual_length(pieces), 8192), 1)
    shares = (spectrum.density / spectrum.density.sum(0)).sum(1).cumsum()
    turns = max(spectrum.hertz[np.searchsorted(shares, 0.2 * shares[-1])], spectrum.bin_hz)
    return int(np.clip(round(_BLOCK_PERIODS / turns), 4, max(map(length, off)) // 12))


def when_steady(trace: Trace, found: Stretches, block: int, least: int) -> dict[int, Setting]:
    kept = {
        at: stretches.steady(trace, own, block, least * (at == OFF)) for at, own in found.items()
    }
    pieces = {at: _readings(trace, own) for at, own in kept.items()}
    rows = _LONGEST_SEGMENT
    for at, own in pieces.items():
        share = _logged(own) // (_OFF_SEGMENTS if at == OFF else _ON_SEGMENTS)
        rows = min(rows, max(share, _SHORTEST_SEGMENT), spectra.usual_length(own) if share else 0)
    if rows < _SHORTEST_SEGMENT:
        raise UserError(
            "too few samples in a row are left for a spectrum: record longer, or with --decimate"
        )
    rows = min(rows, max(100 * block, 1024))
    return {
        at: Setting(found[at], kept[at], own, spectra.of_steady_motion(own, rows, trace.step_s))
        for at, own in pieces.items()
    }


def when_struck(trace: Trace, found: Stretches) -> dict[int, Setting] | None:
    settings = {}
    for at, windows in (stretches.after_strikes(trace, found) or {}).items():
        whole = [each for each in windows if np.isfinite(trace.y[each]).all()]
        if not whole:
            return None
        pieces = _readings(trace, whole)
        settings[at] = Setting(found[at], whole, pieces, spectra.of_strikes(pieces, trace.step_s))
    return settings or None
