"""The fit, cut down to what `MultiModeEKF` carries, and written as its tables."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stillbeam.companion import modal_model, modal_start

from ..modal import ModalFit

_LEAST_DAMPING = 1e-4  # a fit to a short record can give less, or below zero
_MOST_SLOW = 2
_MOST_LEAD = np.pi / 8


def rounded(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def _polar(gain: complex) -> dict[str, float]:
    return {"gain": rounded(abs(gain)), "phase_deg": round(float(np.angle(gain, deg=True)), 2)}


def pairs(residues: np.ndarray, poles: np.ndarray, q: np.ndarray) -> np.ndarray:
    """A row for each pole: the response of Re z, where z' = pole z + residue x, at each q."""
    residues, poles = residues[:, None], poles[:, None]
    return (residues / (q - poles) + residues.conj() / (q - poles.conj())) / 2


@dataclass(frozen=True)
class Plant:
    """`tables` begins with the lowest mode. `hums` are (radians a sample, amplitude)."""

    ts: float
    tables: list[dict[str, float]]
    delay: int
    feedthrough: list[float]
    slow: list[dict[str, float]]
    hums: list[tuple[float, float]]
    noise: float

    @cached_property
    def modes(self) -> list[Any]:
        """As the estimator itself reads them."""
        gains = {"bandwidth": 0, "quadrature": 0}
        return [modal_start.Mode(t | gains, self.ts, t is self.tables[0]) for t in self.tables]

    def each(self, name: str) -> np.ndarray:
        return np.array([getattr(mode, name) for mode in self.modes])

    def response(self, angle: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """At radians a sample. `shift` turns the poles, and leaves the static response alone."""
        q, static = np.exp(1j * angle), self.each("static")
        poles = self.each("pole") * np.exp(1j * shift)
        delayed = pairs(static * (1 - poles), poles, q).sum(axis=0)
        for table in self.slow:
            exponent = complex(-table["rate"], 2 * np.pi * table["frequency_hz"]) * self.ts
            residue = modal_start.static_response(table) * self.ts
            delayed += pairs(np.array([residue]), np.exp([exponent]), q)[0]
        return delayed * q**-self.delay + np.polyval([*self.feedthrough[::-1], 0], 1 / q)


def _with_whole_delay(fit: ModalFit) -> ModalFit:
    """The same response, with the lags of amplifier and filter counted as delay.

    The lowest mode's gain then keeps its phase when its frequency changes.
    """
    pole = fit.poles[fit.lowest]
    # The sensor's kind turns the static response by quarters, and a lag turns it back from there.
    behind = (_MOST_LEAD - np.angle(fit.residues[fit.lowest] / (1 - pole))) % (np.pi / 2)
    more = round((behind - _MOST_LEAD) / np.angle(pole))
    more = max(min(more, modal_model.LONGEST_DELAY - fit.lag), 0)
    poles, residues = np.r_[fit.poles, fit.slow_poles], np.r_[fit.residues, fit.slow_residues]
    fir = np.r_[fit.fir, np.zeros(max(fit.lag + more - len(fit.fir), 0))]
    fir[fit.lag : fit.lag + more] += (poles ** np.arange(more)[:, None] @ residues).real
    return replace(
        fit,
        lag=fit.lag + more,
        fir=fir,
        residues=fit.residues * fit.poles**more,
        slow_residues=fit.slow_residues * fit.slow_poles**more,
    )


def from_fit(fit: ModalFit, hums: list[tuple[float, float]], least_noise: float) -> Plant:
    """`hums` are the tones that are pick-up, as (hertz, amplitude)."""
    fit, ts = _with_whole_delay(fit), fit.ts
    tables = []
    for at in sorted(range(len(fit.poles)), key=lambda at: at != fit.lowest):
        tables.append(
            {
                "frequency_hz": rounded(fit.frequency_hz[at], 7),
                "damping_ratio": rounded(max(fit.damping_ratio[at], _LEAST_DAMPING), 4),
                **_polar(fit.residues[at] / (1 - fit.poles[at])),
            }
        )
    exponents = np.log(fit.slow_poles.astype(complex)) / ts
    slow = [
        {
            "rate": rounded(max(-exponents[at].real, 0)),
            "frequency_hz": rounded(exponents[at].imag / (2 * np.pi)),
            **_polar(fit.slow_residues[at] / ts),
        }
        for at in np.argsort(-np.abs(fit.slow_residues))[:_MOST_SLOW]
    ]
    return Plant(
        ts=ts,
        tables=tables,
        delay=fit.lag,
        feedthrough=[rounded(tap) for tap in fit.fir[: modal_model.MOST_TAPS]],
        slow=slow,
        hums=[(2 * np.pi * ts * hertz, amplitude) for hertz, amplitude in hums],
        noise=rounded(max(fit.noise, least_noise), 3),
    )
