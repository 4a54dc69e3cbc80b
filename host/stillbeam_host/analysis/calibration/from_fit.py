"""The fit, cut down to what `MultiModeEKF` carries, and written as its tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stillbeam.companion import modal_layout, modal_model

from ..modal import ModalFit
from ..modal.delay import impulse_response
from .plant import Plant, polar, rounded
from .tones import Tone

_LEAST_DAMPING = 1e-4  # a fit to a short record can give less, or below zero
_FAINT = 0.05  # of the median mode's peak
_MOST_SLOW = 2  # for each sensor
_LEAD, _MOST_LEAD = np.pi / 8, np.pi / 4
_INERTIAL_LEAD = np.pi / 3  # the damper of a proof mass makes the structure's modes lead


def _seen(fits: Sequence[ModalFit]) -> np.ndarray:
    """The residues by sensor and by mode, free of the sensors' units."""
    return np.array([fit.residues / fit.channel.size for fit in fits])


def clearest(fits: Sequence[ModalFit]) -> ModalFit:
    """The fit of the sensor that shows the lowest mode best."""
    return min(fits, key=lambda fit: fit.residue_std[fit.lowest] / abs(fit.residues[fit.lowest]))


def _lags(fit: ModalFit, inertial: bool) -> int:
    """The lags of amplifier and filter, in whole samples.

    If they are counted as delay, the lowest mode's gain keeps its phase when its frequency changes.
    """
    pole = fit.poles[fit.lowest]
    # The modes may have started as early as the taps, and then they seem to lead.
    early = np.count_nonzero(fit.fir[: fit.lag].any(axis=1))
    lead = _INERTIAL_LEAD if inertial else min(_LEAD + early * np.angle(pole), _MOST_LEAD)
    # The sensor's kind turns the static response by quarters, and a lag turns it back from there.
    behind = (lead - np.angle(fit.residues[fit.lowest] / (1 - pole))) % (np.pi / 2)
    more = round((behind - lead) / np.angle(pole))
    soonest = min(max(int(fit.delay_s / fit.ts) + 1, 0) - fit.lag, 0)
    return max(min(more, max(modal_model.LONGEST_DELAY - fit.lag, 0)), soonest)


def _delayed(fit: ModalFit, more: int) -> ModalFit:
    """The same response, with modes that start so many samples later, or sooner if negative."""
    poles, residues = fit.states()
    fir = np.pad(fit.fir, ((0, max(fit.lag + max(more, 0) - len(fit.fir), 0)), (0, 0)))
    first, residues = fit.lag + min(more, 0), residues * poles[:, None] ** min(more, 0)
    between = impulse_response(np.log(poles), residues, abs(more))
    fir[first : first + abs(more)] += np.sign(more) * between
    return replace(
        fit,
        lag=fit.lag + more,
        fir=fir,
        residues=fit.residues * fit.poles**more,
        slow_residues=fit.slow_residues * fit.slow_poles**more,
    )


def _mode_table(fits: Sequence[ModalFit], at: int) -> dict[str, Any]:
    """The sensor that shows the mode most has a real shape: 1, if it is the first."""
    fit, strongest = fits[0], fits[int(np.abs(_seen(fits)[:, at]).argmax())]
    residue = strongest.residues[at] * fit.channel.size / strongest.channel.size
    table = {
        "frequency_hz": rounded(fit.frequency_hz[at], 7),
        "damping_ratio": rounded(max(fit.damping_ratio[at], _LEAST_DAMPING), 4),
        **polar(residue * fit.directions[at] / (1 - fit.poles[at])),
    }
    shape = [each.residues[at] / residue for each in fits]
    return table | (polar(shape, "shape", "shape_deg") if len(fits) > 1 else {})


def _slow_tables(fit: ModalFit) -> list[dict[str, Any]]:
    exponents = np.log(fit.slow_poles.astype(complex)) / fit.ts
    return [
        {
            "rate": rounded(max(-exponents[at].real, 0)),
            "frequency_hz": rounded(exponents[at].imag / (2 * np.pi)),
            **polar(fit.slow_residues[at] * fit.slow_directions[at] / fit.ts),
        }
        for at in np.argsort(-np.abs(fit.slow_residues))[:_MOST_SLOW]
    ]


def _feedthrough(fits: Sequence[ModalFit]) -> np.ndarray:
    length = max(len(fit.fir) for fit in fits)
    taps = np.array([np.pad(fit.fir, ((0, length - len(fit.fir)), (0, 0))).T for fit in fits])
    return np.vectorize(rounded, otypes=[float])(taps[:, :, : modal_model.MOST_TAPS])


def _order(fits: Sequence[ModalFit]) -> list[int]:
    """The lowest first. Only the first few are followed singly, so among many the faint go last."""
    fit = fits[0]
    peaks = np.linalg.norm(_seen(fits), axis=0) / np.maximum(1 - np.abs(fit.poles), 1e-9)
    faint = (peaks < _FAINT * np.median(peaks)) & (len(peaks) > modal_layout.FOLLOWED)
    return sorted(range(len(peaks)), key=lambda at: (at != fit.lowest, faint[at]))


def from_fit(
    fits: Sequence[ModalFit], tones: Sequence[Tone], noise: np.ndarray, inertial: bool = False
) -> Plant:
    """`fits` and `noise` have an entry for each sensor. An `inertial` actuator has a proof mass."""
    more, ts = _lags(clearest(fits), inertial), fits[0].ts
    order = _order(fits)
    fits = [_delayed(fit, more) for fit in fits]
    return Plant(
        ts=ts,
        tables=[_mode_table(fits, at) for at in order],
        delay=fits[0].lag,
        feedthrough=_feedthrough(fits),
        slow=[
            table | ({"sensor": number} if len(fits) > 1 else {})
            for number, fit in enumerate(fits, 1)
            for table in _slow_tables(fit)
        ],
        hums=[(2 * np.pi * ts * t.frequency_hz, t.amplitude, t.sensor) for t in tones if t.hum],
        noise=np.array([rounded(each, 3) for each in noise]),
    )
