"""Fits a record, designs the control, and gathers what the user is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stillbeam.companion import modal_model

from ...rig import Rig
from ...support.progress import progress
from ..modal import ModalFit, fit_beside_tones, fit_sensors, measured_response
from ..modal.record import Band
from . import inertial, refusals
from .controllers import KEEP, LQR, Problem, require_checkable, tables
from .dead_channels import sensor_name
from .from_fit import clearest, from_fit
from .inheritance import inherited
from .plant import Plant, rounded
from .requirements import Points
from .tones import Tone, decided
from .within_board import for_board, require_room

MOST_MODES = modal_model.MOST_MODES
_DOUBTFUL_FIT, _FAR_FROM_GUESS, _FEW_A_PERIOD = 0.2, 2.5, 10
_CROWDED = 0.1  # of a sensor's RMS


class Findings(NamedTuple):
    """What a record shows. The margin is held on `measured`, the response at `frequency_hz`.

    That is by frequency, sensor and actuator, and `coherence` by frequency and sensor.
    `crowded` is whether modes that matter were left out of `plant` for want of room.
    `limiting` has the controller's keys that keep a stroke.
    """

    plant: Plant
    frequency_hz: np.ndarray
    measured: np.ndarray
    coherence: np.ndarray
    delay_s: float
    crowded: bool
    tones: list[Tone]
    warnings: list[str]
    limiting: Mapping[str, Any] = MappingProxyType({})


@dataclass(frozen=True)
class Calibration:
    """`table` is the new rig's, with its files in `folder`. The lowest of `modes` comes first.

    `source` is the text of the rig file that was measured, if there was one.
    The responses are by frequency, sensor and actuator, and `coherence` by frequency and sensor.
    `controlled` is the response to a voltage added at an actuator, and `loop` is L, broken there.
    `reach` is each actuator's share of each mode. `predicted_db` is how far the whole structure's
    deflection will fall under a random force. All that is of the first of `controllers`.
    If the rig's own were `kept`, it is of the worst, and `failures` say which must not be used.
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
    reach: np.ndarray
    predicted_db: float
    controllers: list[dict[str, Any]]
    kept: bool
    failures: list[str]

    @property
    def hum_hz(self) -> list[float]:
        return list(dict.fromkeys(tone.frequency_hz for tone in self.tones if tone.hum))


def guess_hz(rig: Rig) -> float | None:
    """The lowest frequency that the rig states."""
    for part in rig.parts:
        stated = (part.arguments.get("modes") or [part.arguments])[0]
        if part.role != "filter" and isinstance(stated, dict) and "frequency_hz" in stated:
            return float(stated["frequency_hz"])
    return None


def _is_crowded(fits: Sequence[ModalFit]) -> bool:
    """Whether the modes that found no room are a fair part of what some sensor reads."""
    return any(len(fit.left_out_hz) and fit.misfit > _CROWDED for fit in fits)


def _warnings(rig: Rig, fits: Sequence[ModalFit], plant: Plant) -> list[str]:
    hertz, guess, ts, found = plant.tables[0]["frequency_hz"], guess_hz(rig), rig.ts, []
    for at, fit in enumerate(fits):
        if (misfit := refusals.unexplained_share(fit)) > _DOUBTFUL_FIT:
            where = f" at {sensor_name(rig, at)}" * (len(fits) > 1)
            found.append(
                f"the modes leave {misfit:.0%} of the response{where} unexplained:"
                " a longer or stronger record, with no other forces, may give better control"
            )
    if guess and not 1 / _FAR_FROM_GUESS < hertz / guess < _FAR_FROM_GUESS:
        found.append(
            f"the lowest mode was found at {hertz:.4g} Hz, and the rig's guess was {guess:.4g} Hz:"
            " look in the figure for a mode that was missed"
        )
    if len(fits[0].left_out_hz):
        listed = ", ".join(f"{each:.4g}" for each in fits[0].left_out_hz)
        found.append(
            f"there are more than {len(plant.tables)} modes: those at {listed} Hz count in the"
            " margin but are not damped"
            + ", and the rig does not follow changes"
            * _is_crowded(fits)
        )
    if (samples := round(1 / (hertz * ts), 1)) < _FEW_A_PERIOD:
        found.append(f"a period has only {samples:.1f} samples: a lower ts damps better")
    return found


def require_possible(rig: Rig, kinds: Sequence[str]) -> None:
    """What can be refused before anything is measured."""
    (require_checkable if KEEP in kinds else require_room)(rig)


def designed(rig: Rig, findings: Findings, kinds: Sequence[str] = (LQR,)) -> Calibration:
    """`kinds` are of controller: see controllers.py."""
    plant, angle = findings.plant, 2 * np.pi * rig.ts * findings.frequency_hz
    measured = findings.measured
    problem = Problem(rig, plant, Points(angle, measured), not findings.crowded, findings.limiting)
    if KEEP in kinds:
        held = {name: problem.kept(name) for name in rig.names("controller")}
        designs = {name: each for name, (each, _) in held.items()}
        table, omissions, failures = (
            rig.table,
            list[str](),
            [why for _, why in held.values() if why],
        )
        chosen = min(designs.values(), key=lambda each: (each.reduction_db > 0, each.margin))
    else:
        designs = for_board(problem, kinds)
        table, omissions = inherited(rig, tables(designs), measured.shape[1:])
        chosen, failures = next(iter(designs.values())), []
    said = dict.fromkeys(warning for each in designs.values() for warning in each.warnings)
    return Calibration(
        table=table,
        folder=rig.folder,
        source=rig.text,
        modes=[
            {key: mode[key] for key in ("frequency_hz", "damping_ratio")}
            | {"controlled_damping_ratio": rounded(controlled, 3)}
            for mode, controlled in zip(plant.tables, chosen.damping, strict=True)
        ],
        delay_s=findings.delay_s,
        margin=chosen.margin,
        warnings=[*findings.warnings, *said, *omissions],
        tones=findings.tones,
        frequency_hz=findings.frequency_hz,
        measured=measured,
        fitted=plant.response(angle),
        controlled=chosen.controlled,
        loop=chosen.loop,
        coherence=findings.coherence,
        reach=chosen.reach,
        predicted_db=chosen.reduction_db,
        controllers=[
            {"name": name, "margin": each.margin, "predicted_db": each.reduction_db}
            for name, each in designs.items()
        ],
        kept=KEEP in kinds,
        failures=failures,
    )


def _as_the_loop_reads(fits: Sequence[ModalFit], u: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """`y` as it was just before each row's `u`, if the record has it from just after."""
    misfits = np.array([refusals.unexplained_share(fit) for fit in fits])
    if misfits.max() < _DOUBTFUL_FIT / 4:
        return None
    masks = fits[0].channel.record.masks
    sooner = fit_sensors(u, y, fits[0].ts, most_modes=MOST_MODES, earliest=0, masks=masks)
    if not any(map(np.less_equal, map(refusals.unexplained_share, sooner), misfits / 2)):
        return None
    at_once = [[fit.simulate([1.0, 0.0, 0.0], at)[0] for fit in sooner] for at in range(len(u.T))]
    return y - np.diff(u, axis=0, prepend=u[:1]) @ at_once


def _columns(u: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """A last actuator that was not driven is left out: `loop.excite` drives only the first."""
    u, y = (np.column_stack([np.asarray(each, float)]) for each in (u, y))
    while len(u) and u.shape[1] > 1 and np.ptp(u[:, -1]) == 0:
        u = u[:, :-1]
    return u, y


def fitted(rig: Rig, u: ArrayLike, y: ArrayLike) -> Findings:
    """`u` is in volts, held from each row on, and `y` in the sensors' units.

    Each is a vector, or has columns for the rig's first so many actuators or sensors.
    """
    (u, y), guess = _columns(u, y), guess_hz(rig)
    refusals.require_usable_record(rig, u, y)
    if guess:  # a mode this fast could appear anywhere, so the fit would not show it
        refusals.require_enough_samples(guess, rig.ts, "the guessed mode", slack=1.6)
    with progress("fitting", None, 100, " %") as bar:

        def advance(done: float) -> None:
            bar.update(max(int(100 * done) - bar.n, 0))

        def fit(y: np.ndarray, masks: Sequence[Band]) -> list[ModalFit]:
            return fit_sensors(
                u, y, rig.ts, most_modes=MOST_MODES, guess_hz=guess, masks=masks, progress=advance
            )

        fits, drifting = fit_beside_tones(partial(fit, y))
        tones, doubts = [], []
        if (earlier := _as_the_loop_reads(fits, u, y)) is not None:
            fits = fit(earlier, fits[0].channel.record.masks)
            doubts.append(
                "y answers to the u of its own row, which a board reads one sample later."
                " The design allows for that, if u was held from each row on"
            )
    fits = inertial.of_the_structure(rig, fits, guess)
    refusals.require_usable_fit(rig, fits, u, guess)
    for at, each in enumerate(fits):
        heard, unsure = decided(rig, at, each, drifting[at])
        tones += heard
        doubts += unsure
    hertz, measured, _, coherence = zip(
        *(measured_response(u, each.channel.y, rig.ts, each) for each in fits), strict=True
    )
    rounding = [abs(each.scale) / np.sqrt(12) for each in rig.sensors[: len(fits)]]
    noise = np.maximum([each.noise for each in fits], rounding)
    plant = from_fit(fits, tones, noise, rig.has_stroke)
    limiting, unlimited = inertial.limiting(rig, fits)
    return Findings(
        plant=inertial.with_own_modes(rig, fits, plant),
        frequency_hz=hertz[0],
        measured=np.stack(measured, axis=1),
        coherence=np.stack(coherence, axis=1),
        delay_s=clearest(fits).delay_s,
        crowded=_is_crowded(fits),
        tones=tones,
        warnings=_warnings(rig, fits, plant) + doubts + inertial.warnings(rig, fits) + unlimited,
        limiting=limiting,
    )


def calibrate(rig: Rig, u: ArrayLike, y: ArrayLike, kinds: Sequence[str] = (LQR,)) -> Calibration:
    """`u` and `y` are as for `fitted`."""
    return designed(rig, fitted(rig, u, y), kinds)
