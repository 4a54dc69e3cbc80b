"""A record cut into overlapping bands an octave apart, each at the least rate that holds it.

One model cannot serve modes two decades apart: its horizon is too short for the lowest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

FEWEST_SAMPLES = 40
# As fractions of a band's top. Its edges bend the spectrum, so only its core is believed.
BOTTOM, CORE_BOTTOM, CORE_TOP = 1 / 8, 1 / 3, 2 / 3
OVERLAP = 1.05


@dataclass(frozen=True)
class Band:
    """`signals` are shifted down by `shift_hz`, which leaves decay rates and shapes as they are.

    `missing` is the part of each sample that comes from a gap in the record.
    """

    signals: np.ndarray
    missing: np.ndarray
    ts: float
    shift_hz: float
    core_hz: tuple[float, float]

    @property
    def duration(self) -> float:
        return len(self.signals) * self.ts

    def poles(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The record's poles over 2 pi: minus the half-width plus j times the frequency, in Hz."""
        return np.log(eigenvalues + 1e-300j) / (2 * np.pi * self.ts) + 1j * self.shift_hz

    def in_core(self, poles: np.ndarray) -> np.ndarray:
        return (self.core_hz[0] < poles.imag) & (poles.imag < self.core_hz[1])

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        hertz = fft.rfftfreq(len(self.signals), self.ts) + self.shift_hz
        return hertz, fft.rfft(self.signals, axis=0, norm="forward")

    def lines(
        self, centre_hz: float, reach_hz: float, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies and Fourier coefficients near `centre_hz`, of motion in that shape."""
        hertz, lines = self._spectrum
        near = slice(*np.searchsorted(hertz, [centre_hz - reach_hz, centre_hz + reach_hz]))
        return hertz[near], lines[near] @ shape.conj()

    def power_in_time(self, centre_hz: float, reach_hz: float, shape: np.ndarray) -> np.ndarray:
        """The squared envelope of those lines, at even steps through the record."""
        lines = self.lines(centre_hz, reach_hz, shape)[1]
        return np.abs(fft.ifft(lines, fft.next_fast_len(2 * len(lines)), norm="forward")) ** 2


def octaves(signals: np.ndarray, missing: np.ndarray, ts: float) -> Iterator[Band]:
    """From the lowest band up."""
    count = len(signals)
    # A cosine transform mirrors the record's ends, so that drift leaks into no band.
    lines = fft.dct(signals, axis=0, norm="ortho")
    line_hz = 1 / (2 * count * ts)
    missing_so_far = np.concatenate([[0], np.cumsum(missing)])
    for octave in reversed(range(count.bit_length())):
        top = count >> octave
        size = fft.prev_fast_len(round(top * (1 - BOTTOM)), real=True)
        if size < FEWEST_SAMPLES:
            continue
        core_top = OVERLAP * CORE_TOP if octave else 0.98
        edges = np.interp(np.linspace(0, count, size + 1), np.arange(count + 1), missing_so_far)
        yield Band(
            signals=fft.idct(lines[top - size : top], axis=0, norm="ortho") * np.sqrt(size / count),
            missing=np.diff(edges) * size / count,
            ts=ts * count / size,
            shift_hz=(top - size) * line_hz,
            core_hz=(CORE_BOTTOM * top * line_hz, core_top * top * line_hz),
        )
