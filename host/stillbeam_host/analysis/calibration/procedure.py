"""Fits a record, designs the control, and gathers what the user is told."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UserError
from ...rig import Rig
from ...support.progress import progress
from ..modal import ModalFit, fit_beside_tones, fit_modes, measured_response
from . import refusals
from .design import Design, design
from .feedback import controlled_damping, unpack
from .inheritance import inherited
from .plant import Plant, from_fit, rounded
from .tones import Tone, decided

_DOUBTFUL_FIT, _FAR_FROM_GUESS, _FEW_A_PERIOD, _SMALL_GAIN = 0.2, 2.5, 10, 10
_NOISY_SHARE = 0.05  # of the actuator's limit
_CYCLES_A_MODE, _CLOCK_HZ = 2400, 168e6


@dataclass(frozen=True)
class Calibration:
    """`table` is the new rig's, with its files in `folder`. The lowest of `modes` comes first.

    `source` is the text of the rig file that was measured, if there was one.
    `controlled` is the response to a voltage added at the actuator, and `loop` is L.
    """

    table: dict[str, Any]
    folder: Path | None
    source: str
    modes: list[dict[str, float]]
    delay_s: float
    margin: float
    warnings: list[str]
    tones: list[Tone]
    frequency_hz: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    controlled: np.ndarray
    loop: np.ndarray
    coherence: np.ndarray

    @property
    def hum_hz(self) -> list[float]:
        return [tone.frequency_hz for tone in self.tones if tone.hum]


def _guess_hz(rig: Rig) -> float | None:
    for part in rig.parts:
        stated = (part.arguments.get("modes") or [part.arguments])[0]
        if part.role == "estimator" and isinstance(stated, dict) and "frequency_hz" in stated:
            return float(stated["frequency_hz"])
    return None


def _parts(plant: Plant, chosen: Design, follow: bool) -> dict[str, Any]:
    damping, bandwidths, quadrature = unpack(chosen.setting)
    modes = [t | {"bandwidth": float(b)} for t, b in zip(plant.tables, bandwidths, strict=True)]
    modes[0]["quadrature"] = float(quadrature[0])
    hum = [
        {
            "frequency_hz": rounded(min(angle, np.pi) / (2 * np.pi * plant.ts), 7),
            "amplitude": rounded(amplitude, 3),
            "cancel": angle in chosen.cancelled,
        }
        for angle, amplitude in plant.hums
    ]
    estimator = {"type": "MultiModeEKF", "modes": modes, "delay": plant.delay}
    estimator |= {"noise_floor": plant.noise}
    optional = {"hum": hum, "slow": plant.slow, "feedthrough": plant.feedthrough}
    estimator |= {key: value for key, value in optional.items() if value}
    estimator |= {} if follow else {"follow": False}
    return {"estimator": [estimator], "controller": [{"type": "LQR", "damping": damping.tolist()}]}


def _warnings(fit: ModalFit, lowest: dict[str, float], guess: float | None) -> list[str]:
    hertz, ts, found = lowest["frequency_hz"], fit.ts, []
    if (misfit := refusals.unexplained_share(fit)) > _DOUBTFUL_FIT:
        found.append(
            f"the modes leave {misfit:.0%} of the response unexplained:"
            " a longer or stronger record, with no other forces, may give better control"
        )
    if guess and not 1 / _FAR_FROM_GUESS < hertz / guess < _FAR_FROM_GUESS:
        found.append(
            f"the lowest mode was found at {hertz:.4g} Hz, and the rig's guess was {guess:.4g} Hz:"
            " look in the figure for a mode that was missed"
        )
    if len(fit.left_out_hz):
        listed = ", ".join(f"{each:.4g}" for each in fit.left_out_hz)
        found.append(
            f"there are more than six modes: those at {listed} Hz count in the margin but are not"
            " damped, and the rig does not follow changes"
        )
    if hertz * ts * _FEW_A_PERIOD > 1:
        found.append(f"a period has only {1 / (hertz * ts):.1f} samples: a lower ts damps better")
    if lowest["controlled_damping_ratio"] < _SMALL_GAIN * lowest["damping_ratio"] < 0.3:
        found.append(
            "the margin and the noise allow only a little damping:"
            " a shorter delay, a quieter sensor or a stronger actuator would allow more"
        )
    if _CYCLES_A_MODE * len(fit.poles) > 0.7 * _CLOCK_HZ * ts:
        found.append("a tick may not fit the sample time: run stillbeam bench --port to see")
    return found


def _as_the_loop_reads(fit: ModalFit, u: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """`y` as it was just before each row's `u`, if the record has it from just after."""
    if (misfit := refusals.unexplained_share(fit)) < _DOUBTFUL_FIT / 4:
        return None
    sooner = fit_modes(u, y, fit.ts, earliest=0, masks=fit.search.record.masks)
    if refusals.unexplained_share(sooner) > misfit / 2:
        return None
    at_once = sooner.simulate([1.0, 0.0, 0.0])[0]
    return y - at_once * np.diff(u, prepend=u[0])


def calibrate(rig: Rig, u: np.ndarray, y: np.ndarray) -> Calibration:
    """`u` is in volts, held from each row on, and `y` in the first sensor's units."""
    u, y, guess = np.asarray(u, float), np.asarray(y, float), _guess_hz(rig)
    refusals.require_usable_record(rig, u, y)
    if guess:  # a mode this fast could appear anywhere, so the fit would not show it
        refusals.require_enough_samples(guess, rig.ts, "the guessed mode", slack=1.6)
    with progress("fitting", None, 100, " %") as bar:

        def advance(done: float) -> None:
            bar.update(max(int(90 * done) - bar.n, 0))

        fit, drifting = fit_beside_tones(
            lambda masks: fit_modes(u, y, rig.ts, guess_hz=guess, masks=masks, progress=advance)
        )
        if (earlier := _as_the_loop_reads(fit, u, y)) is not None:
            y = earlier
            fit = fit_modes(u, y, rig.ts, guess_hz=guess, masks=fit.search.record.masks)
        refusals.require_usable_fit(fit, u, guess)
        hertz, measured, _, coherence = measured_response(u, y, rig.ts, fit)
        tones, doubts = decided(fit, drifting, rig.sensors[0])
        hums = [(tone.frequency_hz, tone.amplitude) for tone in tones if tone.hum]
        plant = from_fit(fit, hums, abs(rig.sensors[0].scale) / np.sqrt(12))
        low, high = rig.actuators[0].limits
        limit, angle = min(-low, high) or (high - low) / 2, 2 * np.pi * rig.ts * hertz
        chosen = design(plant, angle, measured, limit)
    if not unpack(chosen.setting)[0].any():
        raise UserError(
            "a poor fit: the measured response is too far from the modes for any safe control."
            " Record for longer, with an input that reaches every frequency"
        )

    modes = [
        {key: table[key] for key in ("frequency_hz", "damping_ratio")}
        | {"controlled_damping_ratio": rounded(controlled, 3)}
        for table, controlled in zip(
            plant.tables, controlled_damping(plant, chosen.setting), strict=True
        )
    ]
    warnings = _warnings(fit, modes[0], guess) + doubts
    if earlier is not None:
        warnings.append(
            "y answers to the u of its own row, which a board reads one sample later."
            " The design allows for that, if u was held from each row on"
        )
    if chosen.rest_volts > _NOISY_SHARE * limit:
        warnings.append(f"noise and hum will drive the actuator at {chosen.rest_volts:.2g} V RMS")
    # A mode that is left out would draw the estimate of another to itself.
    table, omissions = inherited(rig, _parts(plant, chosen, follow=not len(fit.left_out_hz)))
    return Calibration(
        table=table,
        folder=rig.folder,
        source=rig.text,
        modes=modes,
        delay_s=fit.delay_s,
        margin=float(np.abs(1 + chosen.loop).min()),
        warnings=warnings + omissions,
        tones=tones,
        frequency_hz=hertz,
        measured=measured,
        fitted=plant.response(angle),
        controlled=measured / (1 + chosen.loop),
        loop=chosen.loop,
        coherence=coherence,
    )
