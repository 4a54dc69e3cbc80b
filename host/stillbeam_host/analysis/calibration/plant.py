"""A structure as `MultiModeEKF` carries it: n modes, S sensors and A actuators.

z[k+1] = pole z[k] + (1 - pole) static @ u[k - delay]
y[k]   = Re(shape @ z[k]) + sum_j feedthrough[:, :, j] @ u[k - 1 - j] + slow + hum + offset
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stillbeam.companion import modal_model, modal_start


def rounded(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def by_channel(values: Any) -> Any:
    """For a rig's table: a list, or a plain number where there is one channel."""
    listed = [float(each) for each in np.ravel(values)]
    return listed[0] if len(listed) == 1 else listed


def polar(values: Any, size: str = "gain", angle: str = "phase_deg") -> dict[str, Any]:
    """The two keys of a rig's table that hold a complex number for each channel."""
    return {
        size: by_channel([rounded(each) for each in np.abs(np.ravel(values))]),
        angle: by_channel([round(float(each), 2) for each in np.angle(np.ravel(values), deg=True)]),
    }


def _phasors(table: dict[str, Any], size: str, angle: str) -> np.ndarray:
    return np.ravel(table.get(size, 1.0)) * np.exp(1j * np.radians(table.get(angle, 0.0)))


def pairs(residues: np.ndarray, poles: np.ndarray, q: np.ndarray) -> np.ndarray:
    """A row for each pole: the response of Re z, where z' = pole z + residue x, at each q."""
    residues, poles = residues[:, None], poles[:, None]
    return (residues / (q - poles) + residues.conj() / (q - poles.conj())) / 2


@dataclass(frozen=True)
class Plant:
    """`tables` and `slow` are as in a rig, and the lowest mode comes first.

    `feedthrough` is (S, A, taps) and `noise` is (S,).
    `hums` are (radians a sample, amplitude, the sensor's index from 0).
    `own` are the indices of the modes that are proof masses' own, and not the structure's.
    """

    ts: float
    tables: list[dict[str, Any]]
    delay: int
    feedthrough: np.ndarray
    slow: list[dict[str, Any]]
    hums: list[tuple[float, float, int]]
    noise: np.ndarray
    own: tuple[int, ...] = ()

    @cached_property
    def _exponents(self) -> np.ndarray:
        hertz, damping = np.transpose(
            [(t["frequency_hz"], t["damping_ratio"]) for t in self.tables]
        )
        return 2 * np.pi * self.ts * hertz * (1j * np.sqrt(1 - damping**2) - damping)

    @property
    def angles(self) -> np.ndarray:
        """Of the poles, in radians a sample."""
        return self._exponents.imag

    @property
    def decays(self) -> np.ndarray:
        return -self._exponents.real

    @cached_property
    def scales(self) -> np.ndarray:
        """The angles that the modes would have if none were aliased, as their decays tell."""
        unfolded = np.maximum(self.angles, self.decays / modal_start.ALIASED_DAMPING)
        return np.r_[self.angles[0], unfolded[1:]]

    @cached_property
    def poles(self) -> np.ndarray:
        return np.exp(self._exponents)

    @cached_property
    def statics(self) -> np.ndarray:
        """(n, A)"""
        return np.array([_phasors(table, "gain", "phase_deg") for table in self.tables])

    @cached_property
    def drives(self) -> np.ndarray:
        """(n, A)"""
        return self.statics * (1 - self.poles)[:, None]

    @cached_property
    def shapes(self) -> np.ndarray:
        """(S, n)"""
        return np.array([_phasors(table, "shape", "shape_deg") for table in self.tables]).T

    def retuned(self, factor: float) -> "Plant":
        """With every frequency multiplied, as the estimator follows it: the decays stay."""
        changed = [
            {
                "frequency_hz": t["frequency_hz"] * factor,
                "damping_ratio": min(t["damping_ratio"] / factor, 0.99),
            }
            for t in self.tables
        ]
        return replace(self, tables=[a | b for a, b in zip(self.tables, changed, strict=True)])

    def with_modes(self, count: int) -> "Plant":
        """The first so many. The static response of the others joins the feedthrough."""
        taps = np.pad(self.feedthrough, ((0, 0), (0, 0), (0, self.delay + 1)))
        taps[:, :, self.delay] += (self.shapes[:, count:] @ self.statics[count:]).real
        length = min(max(self.feedthrough.shape[2], self.delay + 1), modal_model.MOST_TAPS)
        taps = np.vectorize(rounded)(taps[:, :, :length])
        return replace(self, tables=self.tables[:count], feedthrough=taps)

    def mode_response(self, angle: np.ndarray, at: int) -> np.ndarray:
        """(F, S, A): one mode's, less its static part."""
        alone = replace(self, tables=[self.tables[at]], slow=[], feedthrough=0 * self.feedthrough)
        static = alone.response(np.zeros(1)) * np.exp(-1j * (self.delay + 1) * angle)[:, None, None]
        return alone.response(angle) - static

    def response(self, angle: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """(F, S, A) at radians a sample. `shift` turns the poles, and keeps the static response."""
        q, poles = np.exp(1j * angle), self.poles * np.exp(1j * shift)
        residues = np.einsum("si,ia,i->isa", self.shapes, self.statics, (1 - poles) / 2)
        delayed = np.tensordot(1 / (q[:, None] - poles), residues, 1)
        delayed += np.tensordot(1 / (q[:, None] - poles.conj()), residues.conj(), 1)
        for table in self.slow:
            pole = np.exp([complex(-table["rate"], 2 * np.pi * table["frequency_hz"]) * self.ts])
            drives = _phasors(table, "gain", "phase_deg") * self.ts
            delayed[:, table.get("sensor", 1) - 1] += pairs(drives, pole, q).T
        ages = np.exp(-1j * np.outer(angle, 1 + np.arange(self.feedthrough.shape[2])))
        direct = np.tensordot(ages, self.feedthrough, (1, 2))
        return delayed * (q**-self.delay)[:, None, None] + direct
