"""Why a record, or the fit to it, cannot give a rig. Each names the cause and the remedy."""

import numpy as np

from stillbeam.companion import modal_model

from ...errors import UserError
from ...rig import Rig
from ..modal import ModalFit

_FEWEST_SAMPLES, _FEWEST_PERIODS, _ADVISED_PERIODS = 200, 20, 300
_FEWEST_A_PERIOD, _ADVISED_A_PERIOD = 5, 40
_CLIPPED = 0.002  # of the samples
_NO_RESPONSE, _POOR_FIT = 0.9, 0.5  # shares of the RMS that the fit leaves
_UNSURE_GAIN = 0.25


def rest_samples(u: np.ndarray) -> int:
    """Before the input first changes."""
    return int(np.argmax(u != u[0]))


def _driven_samples(u: np.ndarray) -> int:
    return len(u) - rest_samples(u)


def _clipped_share(rig: Rig, y: np.ndarray) -> float:
    """At the converter's ends, or piled up at the record's own as a clipped amplifier does."""
    sensor = rig.sensors[0]
    codes = sensor.zero + y / sensor.scale
    railed = np.mean((np.abs(codes) < 1) | (np.abs(codes - sensor.codes + 1) < 1))
    levels, counts = np.unique(y, return_counts=True)
    piled = sum(n for n, inner in ((counts[0], counts[1:6]), (counts[-1], counts[-6:-1]))
                if n > 4 + inner.sum())  # fmt: skip
    return max(float(railed), piled / len(y) if len(levels) > 30 else 0.0)


def require_usable_record(rig: Rig, u: np.ndarray, y: np.ndarray) -> None:
    if not rig.actuators:
        raise UserError("the rig has no [[actuator]], so there is nothing to calibrate: add one")
    if not (np.isfinite(u).all() and np.isfinite(y).mean() > 0.5):
        raise UserError("the record has gaps in u, or lacks most of y: record again without gaps")
    if len(u) and not np.ptp(u):
        raise UserError("u never changes, so nothing shook the structure: record a broadband input")
    if not len(u) or _driven_samples(u) < _FEWEST_SAMPLES:
        raise UserError(
            f"the record is too short, with {_driven_samples(u) if len(u) else 0} driven samples:"
            f" record about {_ADVISED_PERIODS} periods of the lowest mode"
        )
    known = y[np.isfinite(y)]
    if not np.ptp(known):
        raise UserError("no response: the sensor reads one value. Check its supply and its cable")
    if (share := _clipped_share(rig, known)) > _CLIPPED:
        rest = y[: rest_samples(u)]
        remedy = (
            "it does so before the shaking begins, so lower the sensor's gain or stop the machine"
            if len(rest) and np.mean((rest == known.min()) | (rest == known.max())) > _CLIPPED
            else "shake more gently, or lower the sensor's gain"
        )
        raise UserError(f"the sensor is clipping in {share:.1%} of the record: {remedy}")


def unexplained_share(fit: ModalFit) -> float:
    """Of the response's RMS, without tones. Modes that were found but not kept are explained."""
    search, record = fit.search, fit.search.record
    left = fit.misfit * np.linalg.norm(record.y[record.used])
    if len(fit.left_out_hz):
        left = np.linalg.norm(search.residual[record.used])
    driven = search.solution.driven_part(record)[record.used | record.masked]
    return float(left / np.hypot(left, np.linalg.norm(driven)))


def require_enough_samples(hertz: float, ts: float, what: str, slack: float = 1) -> None:
    if hertz * ts * _FEWEST_A_PERIOD > slack:
        raise UserError(
            f"the sample rate is too low: {what} at {hertz:.4g} Hz has {1 / (hertz * ts):.1f}"
            f" samples a period. Lower ts to about {1 / (_ADVISED_A_PERIOD * hertz):.2g}"
        )


def require_enough_periods(hertz: float, ts: float, u: np.ndarray) -> None:
    if (periods := _driven_samples(u) * ts * hertz) < _FEWEST_PERIODS:
        raise UserError(
            f"the record is too short, with {periods:.0f} driven periods at {hertz:.3g} Hz:"
            f" record about {_ADVISED_PERIODS / hertz:.3g} s"
        )


def require_usable_fit(fit: ModalFit, u: np.ndarray, guess_hz: float | None) -> None:
    misfit = unexplained_share(fit)
    if guess_hz and (not len(fit.poles) or misfit > _POOR_FIT):
        require_enough_periods(guess_hz, fit.ts, u)
    if misfit > _NO_RESPONSE:
        raise UserError(
            "no response: the sensor's reading does not follow the input."
            " Check the amplifier, the actuator and the sensor, or shake harder"
        )
    if not len(fit.poles):
        raise UserError(
            "no response of a mode: the sensor follows the input, but nothing resonates."
            " Check that the actuator moves the structure, and that ts suits its lowest mode"
        )
    hertz = float(fit.frequency_hz[fit.lowest])
    require_enough_periods(hertz, fit.ts, u)
    require_enough_samples(hertz, fit.ts, "the lowest mode")
    unsure = fit.residue_std[fit.lowest] / abs(fit.residues[fit.lowest])
    if misfit > _POOR_FIT or unsure > _UNSURE_GAIN:
        raise UserError(
            f"a poor fit: the modes leave {misfit:.0%} of the response unexplained, and the"
            f" lowest one's gain is uncertain by {unsure:.0%}. Keep other forces off the"
            " structure, tighten what rattles, and record for longer"
        )
    if fit.lag > (longest := modal_model.LONGEST_DELAY):
        raise UserError(
            f"the delay is {fit.lag} samples, and at most {longest} can be predicted:"
            f" raise ts to about {2 * fit.lag * fit.ts / longest:.2g}"
        )
