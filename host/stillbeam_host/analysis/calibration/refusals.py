"""Why a record, or the fit to it, cannot give a rig. Each names the cause and the remedy."""

from collections.abc import Sequence

import numpy as np

from stillbeam.companion import modal_model

from ...errors import UserError
from ...rig import Rig
from ...rig.channels import Sensor
from ..modal import ModalFit
from ..modal.channel import rest_samples
from .dead_channels import actuator_name, require_live_channels, sensor_name

_FEWEST_SAMPLES, _FEWEST_PERIODS, _ADVISED_PERIODS = 200, 20, 300
_FEWEST_A_PERIOD, _ADVISED_A_PERIOD = 5, 40
_CLIPPED = 0.002  # of the samples
_NO_RESPONSE, _POOR_FIT = 0.9, 0.5  # shares of the RMS that the fit leaves
_UNSURE_GAIN = 0.25
_LEAST_OWN = 0.1  # of an input's RMS: the part that the other input does not foretell
_FILTER_TAPS = 8


def _driven_samples(u: np.ndarray) -> int:
    return len(u) - rest_samples(u)


def _clipped_share(sensor: Sensor, y: np.ndarray) -> float:
    """At the converter's ends, or piled up at the record's own as a clipped amplifier does."""
    codes = sensor.zero + y / sensor.scale
    railed = np.mean((np.abs(codes) < 1) | (np.abs(codes - sensor.codes + 1) < 1))
    levels, counts = np.unique(y, return_counts=True)
    piled = sum(n for n, inner in ((counts[0], counts[1:6]), (counts[-1], counts[-6:-1]))
                if n > 4 + inner.sum())  # fmt: skip
    return max(float(railed), piled / len(y) if len(levels) > 30 else 0.0)


def require_usable_record(rig: Rig, u: np.ndarray, y: np.ndarray) -> None:
    """`u` and `y` have a column for each channel."""
    if not rig.actuators:
        raise UserError("the rig has no [[actuator]], so there is nothing to calibrate: add one")
    for columns, channels, kind in ((u, rig.actuators, "actuator"), (y, rig.sensors, "sensor")):
        if columns.shape[1] > len(channels):
            raise UserError(
                f"the record has {columns.shape[1]} {kind}s and the rig has {len(channels)}:"
                f" give the rig a [[{kind}]] for each"
            )
    if not np.isfinite(u).all() or (2 * np.isfinite(y).sum(axis=0) < len(y)).any():
        raise UserError("the record has gaps in u, or lacks most of y: record again without gaps")
    if len(u) and not np.ptp(u, axis=0).any():
        raise UserError("u never changes, so nothing shook the structure: record a broadband input")
    if not len(u) or _driven_samples(u) < _FEWEST_SAMPLES:
        raise UserError(
            f"the record is too short, with {_driven_samples(u) if len(u) else 0} driven samples:"
            f" record about {_ADVISED_PERIODS} periods of the lowest mode"
        )
    _require_independent_inputs(rig, u)
    for at, readings in enumerate(y.T):
        _require_usable_readings(rig, at, readings, rest_samples(u))


def _require_independent_inputs(rig: Rig, u: np.ndarray) -> None:
    for at in np.flatnonzero(np.ptp(u, axis=0) == 0).tolist():
        raise UserError(
            f"{actuator_name(rig, at)} was never driven: shake every actuator in one record,"
            " each with a random signal of its own"
        )
    if u.shape[1] == 1:
        return
    first, second = (u - u.mean(axis=0)).T
    around = np.lib.stride_tricks.sliding_window_view(first, 2 * _FILTER_TAPS + 1)
    second = second[_FILTER_TAPS:-_FILTER_TAPS]
    own = second - around @ np.linalg.lstsq(around, second, None)[0]
    if own.std() < _LEAST_OWN * second.std():
        raise UserError(
            "both actuators were shaken with the same signal, so their responses cannot be told"
            " apart: give each a random signal of its own"
        )


def _require_usable_readings(rig: Rig, at: int, y: np.ndarray, resting: int) -> None:
    name, known, rest = sensor_name(rig, at), y[np.isfinite(y)], y[:resting]
    if not np.ptp(known):
        raise UserError(f"no response: {name} reads one value. Check its supply and its cable")
    if (share := _clipped_share(rig.sensors[at], known)) > _CLIPPED:
        remedy = (
            "it does so before the shaking begins, so lower the sensor's gain or stop the machine"
            if len(rest) and np.mean((rest == known.min()) | (rest == known.max())) > _CLIPPED
            else "shake more gently, or lower the sensor's gain"
        )
        raise UserError(f"{name} is clipping in {share:.1%} of the record: {remedy}")


def unexplained_share(fit: ModalFit) -> float:
    """Of the response's RMS, without tones. Modes that were found but not kept are explained."""
    channel, record = fit.channel, fit.channel.record
    left = fit.misfit * np.linalg.norm(record.y[record.used])
    if len(fit.left_out_hz):
        left = np.linalg.norm(channel.residual[record.used])
    driven = channel.solution.driven_part(record)[record.used | record.masked]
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


def require_usable_fit(
    rig: Rig, fits: Sequence[ModalFit], u: np.ndarray, guess_hz: float | None
) -> None:
    """The best sensor decides, since a noisy one beside it is only trusted less."""
    misfits = [unexplained_share(fit) for fit in fits]
    fit, misfit = fits[0], min(misfits)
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
    require_live_channels(rig, fits, np.less_equal(misfits, _NO_RESPONSE))
    unsure = min(each.residue_std[fit.lowest] / abs(each.residues[fit.lowest]) for each in fits)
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
